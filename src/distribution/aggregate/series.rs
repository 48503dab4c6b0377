//! The filtered Fourier series of a window's tail probability and of its integral.
//!
//! The filter is a Gaussian-smoothed step, so the series converges faster than any power wherever the law is
//! smooth. The error is read from a second series with half the band, as the largest gap within a wavelength: a
//! single point could agree by chance. A lattice that the series resolves in full needs no filter.

use num_complex::Complex64;

use super::engine::Engine;
use super::nodes::{Grid, Nodes};
use super::sharp::up_to;
use super::term::Held;
use super::window::Window;
use super::wraps::Wraps;
use crate::context::abort;
use crate::distribution::Atom;
use crate::distribution::generic::Side;
use crate::figure::Estimate;
use crate::numerics::fft;

const FEWEST_CELLS: usize = 2048;
const MOST_CELLS: usize = 1 << 19;
/// A lattice is resolved in full at once if it has this few points, and when needed if it has this many.
const LATTICE_CELLS: (usize, usize) = (1 << 14, 1 << 21);
/// Points of each interpolation.
const STENCIL: usize = 12;

/// A tilted function on even steps, with the error of its series.
struct Curve {
    values: Vec<f64>,
    gaps: Vec<f64>,
    noise: f64,
}

pub struct Series {
    grid: Grid,
    /// The functions are `exp(ln_scale - tilt y)` times the curves, at `y` above the engine's origin.
    ln_scale: f64,
    spacing: f64,
    first: i64,
    probability: Curve,
    excess: Curve,
    wraps: Wraps,
    /// The width of any structure that is too fine for this series, or 0.
    pub grain: f64,
    pub is_last: bool,
}

/// The transform of the aggregate without its sharp part, scaled to be at most 1.
struct Remainder {
    values: Vec<Complex64>,
    rounding: Vec<f64>,
    inherited: Vec<f64>,
    ln_scale: f64,
    /// Its probability, and its first moment about the origin.
    moments: (f64, f64),
}

impl Remainder {
    fn new(engine: &Engine, window: &Window, claims: &[Held], grid: Grid) -> Self {
        let (context, origin, count) = (&engine.context, engine.origin, grid.cells / 2 + 1);
        let mut exponents: Vec<Complex64> = grid.points().map(|z| -z * origin).collect();
        let mut rounding: Vec<f64> =
            exponents.iter().map(|exponent| 2.0 * f64::EPSILON * (2.0 + exponent.l1_norm())).collect();
        let (mut inherited, mut kept) = (vec![0.0; count], Vec::new());
        for (i, held) in claims.iter().enumerate() {
            let gain = held.gains(grid, context);
            for (k, z) in grid.points().enumerate().inspect(|_| context.checkpoint()) {
                let (exponent, slope) = held.term.frequency.ln_generating_at(gain.values[k]);
                exponents[k] += exponent;
                rounding[k] += slope * (gain.rounding.0 + z.l1_norm() * gain.rounding.1);
                inherited[k] += slope * z.l1_norm() * gain.inherited;
            }
            kept.extend(
                engine.sharp.singles.iter().find(|single| single.term == i).map(|single| (single, held, gain.values)),
            );
        }
        let ln_scale = if window.side == Side::Upper { exponents[0].re.max(0.0) } else { exponents[0].re };
        let mut values = exponents;
        for (k, value) in values.iter_mut().enumerate().inspect(|_| context.checkpoint()) {
            let size = (value.re - ln_scale).exp();
            *value = if size > 1e-25 { Complex64::from_polar(size, value.im) } else { Complex64::ZERO };
            (rounding[k], inherited[k]) = (size * rounding[k] + f64::EPSILON, size * inherited[k]);
        }
        let listed = |atoms: &[Atom]| Nodes::of_atoms(up_to(atoms, window.top).iter().copied(), origin);
        let atoms = listed(&engine.sharp.atoms);
        let mean: f64 = claims.iter().map(|held| held.term.frequency.mean() * held.mean()).sum();
        let mut moments = (1.0 - atoms.total(0.0), mean - origin - atoms.moment());
        if !atoms.is_empty() {
            values.iter_mut().zip(atoms.spectrum(grid, ln_scale, context)).for_each(|(value, part)| *value -= part);
        }
        for (single, held, gains) in kept {
            let moving = single.chosen.iter().filter(|atom| atom.value != 0.0);
            let chosen = Nodes::of_atoms(moving.map(|atom| Atom { value: atom.value.min(held.ceiling), ..*atom }), 0.0);
            let not_zero = single.rest + chosen.total(0.0);
            let companions = listed(&single.companions);
            let weight = companions.total(0.0);
            moments.0 -= weight * single.rest;
            moments.1 -= companions.moment() * single.rest + weight * (held.mean() - chosen.moment());
            let parts =
                companions.spectrum(grid, ln_scale, context).into_iter().zip(chosen.spectrum(grid, 0.0, context));
            for (k, (others, on_atoms)) in parts.enumerate() {
                values[k] -= others * (not_zero + gains[k] - on_atoms);
                rounding[k] += 4.0 * f64::EPSILON * others.l1_norm() * (not_zero + gains[0].re.abs());
            }
        }
        Self { values, rounding, inherited, ln_scale, moments }
    }
}

impl Series {
    pub fn new(engine: &Engine, window: &Window, level: usize) -> Self {
        let (mut grid, is_last) = Self::grid(engine, window, level);
        let _memory = engine.context.reserve_floats(24 * grid.cells).unwrap_or_else(|refusal| abort(refusal));
        let claims = engine.held(&window.ceilings);
        let wraps = Wraps::new(engine, window, &claims, grid.period);
        grid.tilt = wraps.best_tilt(&claims, 0.5 * (window.low + window.high));
        let remainder = Remainder::new(engine, window, &claims, grid);
        let (step, unit) = (engine.texture.step.unwrap_or(0.0), (-remainder.ln_scale).exp());
        let (mut probability, mut excess, mut divisors) = (Vec::new(), Vec::new(), Vec::new());
        for (z, &value) in grid.points().zip(&remainder.values).inspect(|_| engine.context.checkpoint()) {
            // On a lattice, sums take the place of integrals.
            let (lift, slope) = if step > 0.0 {
                ((z * step).exp(), 2.0 * (0.5 * step * z).exp() * (0.5 * step * z).sinh() / step)
            } else {
                (Complex64::ONE, z)
            };
            let slope = slope * grid.period;
            let (first, second) = match window.side {
                Side::Upper => {
                    let first = (value - remainder.moments.0 * unit) / slope;
                    (first, (lift * first - remainder.moments.1 * unit / grid.period) / slope)
                }
                Side::Lower => (-value / slope, lift * value / slope / slope),
            };
            probability.push(first);
            excess.push(second);
            divisors.push(slope.norm());
        }
        let noise = |power: i32| {
            let weighted = |errors: &'_ [f64]| {
                errors.iter().zip(&divisors).map(|(error, divisor)| error / divisor.powi(power)).collect::<Vec<f64>>()
            };
            let (rounding, inherited) = (weighted(&remainder.rounding), weighted(&remainder.inherited));
            8.0 * rounding.iter().map(|error| error * error).sum::<f64>().sqrt() + 2.0 * inherited.iter().sum::<f64>()
        };
        let spacing = if grid.exact { grid.width() } else { 0.5 * grid.width() };
        let first = ((window.low - engine.origin) / spacing) as i64 - 4 * STENCIL as i64;
        let count = ((window.high - window.low) / spacing) as usize + 8 * STENCIL;
        let curve = |transform: &[Complex64], noise: f64| {
            let sum = |band: Option<f64>| {
                engine.context.checkpoint();
                let weight = |k: usize| match band.map(|band| 12.0 * (k as f64 / band - 0.5)) {
                    None => 1.0,
                    Some(6.0..) => 0.0,
                    Some(edge) => 0.5 * xsf::erfc(edge),
                };
                let length = if grid.exact { grid.cells } else { 2 * grid.cells };
                let mut terms: Vec<Complex64> =
                    transform.iter().enumerate().map(|(k, term)| term.conj() * weight(k)).collect();
                terms.resize(length / 2 + 1, Complex64::ZERO);
                let all = fft::inverse(terms);
                (0..count)
                    .map(|i| all[(first + i as i64).rem_euclid(length as i64) as usize] * length as f64)
                    .collect::<Vec<f64>>()
            };
            let band = (!grid.exact).then_some(0.5 * grid.cells as f64);
            let values = sum(band);
            let gaps = band.map(|band| sum(Some(0.5 * band)).iter().zip(&values).map(|(a, b)| (a - b).abs()).collect());
            Curve { values, gaps: gaps.unwrap_or_default(), noise }
        };
        let comb = engine.texture.comb.filter(|comb| *comb < 16.0 * grid.width());
        Self {
            probability: curve(&probability, noise(1)),
            excess: curve(&excess, noise(2)),
            wraps,
            grain: if grid.exact { 0.0 } else { comb.unwrap_or(engine.texture.grain) },
            ln_scale: remainder.ln_scale,
            grid,
            spacing,
            first,
            is_last,
        }
    }

    fn grid(engine: &Engine, window: &Window, level: usize) -> (Grid, bool) {
        let mut period = 4.0 * (window.high - engine.origin);
        let points = engine.texture.step.map(|step| {
            let points = ((period / step).clamp(64.0, 1e18).ceil() as usize).next_power_of_two();
            period = step * points as f64;
            points
        });
        let for_comb = engine
            .texture
            .comb
            .map_or(0, |comb| ((16.0 * period / comb).min(1e18).ceil() as usize).next_power_of_two());
        let wanted = FEWEST_CELLS.max(if for_comb <= MOST_CELLS { for_comb } else { 0 }) << (2 * level);
        let in_full = |points: &usize| {
            *points
                <= if level > 0 || for_comb > MOST_CELLS {
                    LATTICE_CELLS.1
                } else {
                    LATTICE_CELLS.0.max(8 * wanted).min(LATTICE_CELLS.1)
                }
        };
        // Where only an integral's last digits are at stake, the finest series is not worth its time.
        let most = if window.bound.ln_at(window.low) < -35.0 && window.bound.ln_at(window.high) < -35.0 {
            MOST_CELLS / 16
        } else {
            MOST_CELLS
        };
        let (cells, exact) = points
            .filter(in_full)
            .map_or((wanted.min(most.max(for_comb.min(MOST_CELLS))), false), |points| (points, true));
        (Grid { tilt: 0.0, period, cells, exact }, exact || wanted >= most || level + 1 == super::window::LEVELS)
    }

    /// The value at `y`, the error that a finer series would reduce, and the error that it would not.
    fn read(&self, curve: &Curve, engine: &Engine, x: f64) -> (f64, f64, f64) {
        let y = x - engine.origin;
        let (position, factor) = (y / self.spacing - self.first as f64, (self.ln_scale - self.grid.tilt * y).exp());
        let floor = factor * curve.noise + 2.0 * self.wraps.ln_at(self.grid.tilt, x).exp();
        if self.grid.exact {
            return (factor * curve.values[(position.round() as usize).min(curve.values.len() - 1)], 0.0, floor);
        }
        let start =
            (position as usize).saturating_sub(STENCIL / 2 - 1).clamp(STENCIL, curve.values.len() - 2 * STENCIL);
        let gap =
            curve.gaps[start - STENCIL / 2..start + 3 * STENCIL / 2].iter().fold(0.0_f64, |most, gap| most.max(*gap));
        (
            factor * interpolate(&curve.values[start..start + STENCIL], position - start as f64),
            3.0 * factor * gap,
            floor,
        )
    }

    /// The probability on the window's side of `x` without the sharp part, and how much of its error can be refined.
    pub fn probability(&self, engine: &Engine, x: f64) -> (Estimate, f64) {
        let (value, open, floor) = self.read(&self.probability, engine, x);
        (Estimate::numerical(value, open + floor), if open > 4.0 * floor { open } else { 0.0 })
    }

    /// The same for the mean distance beyond `x`.
    pub fn excess(&self, engine: &Engine, x: f64) -> (Estimate, f64) {
        let ((value, open, floor), period) = (self.read(&self.excess, engine, x), self.grid.period);
        (
            Estimate::numerical(value * period, (open + floor) * period),
            if open > 4.0 * floor { open * period } else { 0.0 },
        )
    }

    /// The density without the sharp part.
    pub fn density(&self, engine: &Engine, window: &Window, x: f64) -> f64 {
        let half = if self.grid.exact { self.spacing } else { 0.02 * self.spacing };
        let at = |x: f64| self.read(&self.probability, engine, x).0;
        window.side.sign() * (at(x - half) - at(x + half)) / (2.0 * half)
    }
}

/// The polynomial through values at 0, 1, 2, ..., in barycentric form.
fn interpolate(values: &[f64], at: f64) -> f64 {
    let (mut weight, mut above, mut below) = (1.0, 0.0, 0.0);
    for (i, value) in values.iter().enumerate() {
        let distance = at - i as f64;
        if distance.abs() < 1e-14 {
            return *value;
        }
        (above, below) = (above + weight * value / distance, below + weight / distance);
        weight *= -((values.len() - 1 - i) as f64) / (i + 1) as f64;
    }
    above / below
}
