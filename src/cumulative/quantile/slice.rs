//! The law of a sum of exposures at one time, on one line.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::{Factor, Quantile};
use crate::figure::Estimate;
use crate::numerics::inversion::{LIGHT_DAMPING, Line, Reading, Series};
use crate::numerics::roots::root;

pub struct Slice<'a> {
    owner: &'a Quantile,
    time: f64,
    floor: f64,
    line: Line,
    /// The span of the lattice, where the series is exact on one.
    span: Option<f64>,
    sums: Arc<Vec<Complex64>>,
    /// The probability of no jump, and at each node its transform and that of the rest.
    atom: f64,
    transforms: Vec<(Complex64, Reading)>,
}

impl Quantile {
    pub(super) fn slice(&self, time: f64, floor: f64, reach: f64, terms: usize, span: Option<f64>) -> Slice<'_> {
        let (line, atom) = (Line::new(reach, 0.0, LIGHT_DAMPING), (-time * self.activity).exp());
        let exponents = self.exponents.in_blocks(line, terms, |nodes| self.exponents(nodes));
        let transform = |(k, exponent): (usize, &Complex64)| {
            let shift = line.node(k) * floor;
            let (whole, still) = (
                (time * exponent + shift).exp(),
                if atom > 0.0 && floor != 0.0 { (shift + atom.ln()).exp() } else { atom.into() },
            );
            let noise = f64::EPSILON * whole.l1_norm() * 4.0 * (shift.l1_norm() + time * exponent.l1_norm());
            (still, Reading { value: whole, noise } - still)
        };
        let transforms = exponents[..terms].iter().enumerate().map(transform).collect();
        let sums = self.sums.get(line, if span.is_some() { terms } else { 0 }, |s, _| {
            self.span.map_or(s, |span| -span / xsf::expm1(-s * span))
        });
        Slice { owner: self, time, floor, line, span, sums, atom, transforms }
    }
}

impl Slice<'_> {
    /// The density, or if `cumulative` the distribution function, of the measure with this transform at each node.
    pub fn series(&self, cumulative: bool, transform: impl Fn(usize, Reading) -> Reading) -> Series {
        let value = |(k, &(_, rest)): (usize, &(Complex64, Reading))| {
            let (s, value) = (self.line.node(k), transform(k, rest));
            match self.span {
                _ if !cumulative => value,
                Some(_) => value * self.sums[k],
                None => value / s,
            }
        };
        let values: Vec<Reading> = self.transforms.iter().enumerate().map(value).collect();
        if self.span.is_some() { Series::on_lattice(self.line, &values) } else { Series::new(self.line, &values) }
    }

    /// The probability of no jump, if zero is at most `x` above the floor.
    fn atom_below(&self, x: f64) -> f64 {
        if x + self.floor >= -0.5 * self.span.unwrap_or(0.0) { self.atom } else { 0.0 }
    }

    pub fn cdf(&self, series: &Series, x: f64) -> Estimate {
        series.at(x).real().widen((-LIGHT_DAMPING).exp()) + self.atom_below(x)
    }

    /// The quantile's height above the floor, and whether it is the place of the atom.
    fn height(&self, cdf: &Series, reach: f64) -> (f64, bool) {
        let excess = |x: f64| self.cdf(cdf, x).value - self.owner.rank.below;
        if let Some(span) = self.span {
            let (mut low, mut high) = (-1.0, (1.5 * reach / span).round());
            while high - low > 1.0 {
                let middle = (0.5 * (low + high)).floor();
                *(if excess(middle * span) < 0.0 { &mut low } else { &mut high }) = middle;
            }
            return (high * span, false);
        }
        let (zero, end) = (-self.floor, 1.25 * reach);
        if zero > 0.0 && zero < end && (0.0..=self.atom).contains(&excess(zero)) {
            return (zero, true);
        }
        (root(excess, 0.3 * reach, end, 1e-13 * reach), false)
    }

    /// The mean of the tail whose quantile is `x` above the floor, in a form that is stationary in `x`.
    fn tail_mean(&self, x: f64) -> Estimate {
        let (owner, quantile) = (self.owner, x + self.floor);
        let summed =
            |k: usize, rest: Reading| if self.span.is_some() { rest * self.sums[k] } else { rest / self.line.node(k) };
        let leak = 5.0 * (-LIGHT_DAMPING).exp() * TAU / self.line.step();
        let short = self.series(true, summed).at(x - self.span.unwrap_or(0.0)).real().widen(leak)
            + self.atom * quantile.max(0.0);
        let mean =
            Estimate::closed(owner.factors.iter().map(|factor| factor.size * factor.centre).sum::<f64>() * self.time);
        let beyond =
            if owner.sign > 0.0 { (short + mean - quantile) / owner.rank.above } else { -short / owner.rank.below };
        beyond + quantile
    }

    /// The measure, then each factor's part if those are wanted, for a quantile of about `reach` above the floor.
    pub fn parts(&self, reach: f64) -> Vec<Estimate> {
        let (owner, time) = (self.owner, self.time);
        let cdf = self.series(true, |_, rest| rest);
        let (x, on_atom) = self.height(&cdf, reach);
        let still = self.span.filter(|span| (x + self.floor).abs() < 0.5 * span).map_or(0.0, |span| self.atom / span);
        let density = self.series(false, |_, rest| rest).at(x).real() + still;
        let excess = self.cdf(&cdf, x) - owner.rank.below;
        let is_continuous = self.span.is_none() && !on_atom;
        let shift = if is_continuous { (excess.error + excess.value.abs()) / density.value.abs() } else { 0.0 };
        let total =
            if owner.conditional { self.tail_mean(x) } else { Estimate::numerical(x + self.floor, shift.min(reach)) };
        let total = total.widen(1e-14 * (reach + self.floor.abs()));
        if !owner.splits {
            return vec![total];
        }
        let slopes = owner
            .slopes
            .get(self.line, self.transforms.len(), |s, _| owner.factors.iter().map(|f| f.slope(s)).collect());
        let part = |(j, factor): (usize, &Factor)| {
            let mean = factor.centre * time;
            // The transform of the factor less its mean, on the paths that have jumped.
            let centred = |k: usize, rest: Reading| {
                let (still, slope) = (self.transforms[k].0, slopes[k][j]);
                (rest + still) * Reading { value: -time * slope, noise: 1e-12 * time * slope.l1_norm() } + mean * still
            };
            let given = if on_atom {
                Estimate::exact(-mean)
            } else {
                (self.series(false, centred).at(x).real() - mean * still) / density
            };
            if !owner.conditional {
                return (given + mean).widen(shift * (given.value + mean).abs() / x.max(shift).max(f64::MIN_POSITIVE));
            }
            let below = self.series(true, centred).at(x).real() - mean * self.atom_below(x);
            let tail = if owner.sign > 0.0 { -owner.rank.above } else { owner.rank.below };
            (below - excess * given) / tail + mean
        };
        [total].into_iter().chain(owner.factors.iter().enumerate().map(part)).collect()
    }
}
