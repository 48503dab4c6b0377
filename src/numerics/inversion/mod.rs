//! Numerical inversion of Laplace transforms, by a windowed Fourier series on a vertical line.
//!
//! The window makes the series converge exponentially wherever the function is smooth, whatever it does
//! elsewhere, and needs the transform only to the right of its singularities. At a kink the error falls as the
//! inverse of the number of terms, which extrapolation removes.

mod column;
mod memo;
mod reading;

use std::f64::consts::TAU;
use std::sync::OnceLock;

use num_complex::Complex64;

use crate::context::Context;
use crate::figure::Estimate;
pub use column::{Column, sum_fractions};
pub use memo::{Memo, Nodes};
pub use reading::Reading;

/// The period of the series, in units of the largest argument. A longer one amplifies rounding less.
const PERIODS: f64 = 4.0;
/// Terms that settle a smooth function at the largest argument of a line.
pub const POINT_TERMS: usize = 64;
/// One line serves a band of arguments whose ends are this far apart, with as many times the terms.
pub const BAND: usize = 4;
/// The damping over one period: later periods leak in by its exponential.
const DAMPING: f64 = 27.0;
/// Less damping, for a transform that is inverted twice, so that rounding is amplified twice.
pub const LIGHT_DAMPING: f64 = 23.0;

/// Neighbouring nodes, which share the work of a transform in the lanes of a vector.
pub type Block = [Complex64; BLOCK];
pub const BLOCK: usize = 8;

/// The nodes at which a transform is needed to recover its function on `(0, reach]`.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    abscissa: f64,
    step: f64,
}

impl Line {
    /// The line for a function that grows no faster than `exp(growth x)`. Its error is relative to that bound.
    pub fn new(reach: f64, growth: f64, damping: f64) -> Self {
        Self { abscissa: growth + damping / (PERIODS * reach), step: TAU / (PERIODS * reach) }
    }

    /// The same nodes, moved to the right.
    #[must_use]
    pub fn shifted(self, by: f64) -> Self {
        Self { abscissa: self.abscissa + by, ..self }
    }

    pub fn step(&self) -> f64 {
        self.step
    }

    pub fn abscissa(&self) -> f64 {
        self.abscissa
    }

    /// Nodes sit half a step off the real axis, clear of the removable singularities that transforms have on it.
    pub fn node(&self, k: usize) -> Complex64 {
        Complex64::new(self.abscissa, (k as f64 + 0.5) * self.step)
    }

    /// The weight of the transform at each node in the value at `x`, without the factor `exp(abscissa x)`.
    /// The mirror image of a node has the conjugate weight.
    pub fn weights(self, x: f64, terms: usize) -> impl Iterator<Item = Complex64> {
        let weight = move |(k, w): (usize, &f64)| Complex64::from_polar(w * self.step / TAU, self.node(k).im * x);
        window(terms).iter().enumerate().map(weight)
    }
}

/// The least power of `ratio` that is at or above a positive `x`.
pub fn band_of(x: f64, ratio: f64) -> f64 {
    let power = (x.log2() / ratio.log2()).ceil() as i32;
    if ratio.powi(power) < x { ratio.powi(power + 1) } else { ratio.powi(power) }
}

/// Weights that fall from 1 to 0 as the integral of `exp(36 sqrt(1 - t^2))`, for a count of `2^k` or `3 * 2^k`.
fn window(terms: usize) -> &'static [f64] {
    static WINDOWS: [OnceLock<Vec<f64>>; 64] = [const { OnceLock::new() }; 64];
    WINDOWS[2 * terms.ilog2() as usize + usize::from(!terms.is_power_of_two())].get_or_init(|| {
        let bump = |k: usize| (36.0 * ((1.0 - (2.0 * k as f64 / terms as f64 - 1.0).powi(2)).sqrt() - 1.0)).exp();
        let mut weights = vec![0.0; terms];
        let mut total = 0.0;
        for k in (0..terms).rev() {
            total += bump(k + 1);
            weights[k] = total;
        }
        weights.iter().map(|weight| weight / total).collect()
    })
}

/// A real function on one line, ready for any argument.
pub struct Series {
    line: Line,
    coefficients: Vec<Complex64>,
    noise: f64,
}

impl Series {
    /// From the transform at the first nodes of the line.
    pub fn new(line: Line, transform: &[Reading]) -> Self {
        Self::weighted(line, transform, window(transform.len()))
    }

    /// Without a window: exact on a lattice, given the nodes up to half the lattice's frequency.
    pub fn on_lattice(line: Line, transform: &[Reading]) -> Self {
        Self::weighted(line, transform, &vec![1.0; transform.len()])
    }

    fn weighted(line: Line, transform: &[Reading], weights: &[f64]) -> Self {
        let scale = 2.0 * line.step / TAU;
        let terms = || transform.iter().zip(weights).map(|(f, w)| (f, scale * w));
        let noises = || terms().map(|(f, w)| w * (f.noise + Reading::ROUNDING * f.value.l1_norm()));
        let largest = noises().fold(f64::MIN_POSITIVE, f64::max);
        let noise = largest * noises().map(|noise| (noise / largest).powi(2)).sum::<f64>().sqrt();
        Self { line, coefficients: terms().map(|(f, w)| f.value * w).collect(), noise }
    }

    /// The real part is the function. The imaginary part is the conjugate series, which shows a ripple even at
    /// its zeros.
    pub fn at(&self, x: f64) -> Reading {
        let scale = (self.line.abscissa * x).exp();
        Reading { value: self.undamped(x) * scale, noise: self.noise * scale }
    }

    /// The series without the factor `exp(abscissa x)`.
    fn undamped(&self, x: f64) -> Complex64 {
        let turn = |steps: f64| Complex64::cis(steps * self.line.step * x);
        let (single, stride) = (turn(1.0), turn(4.0));
        let (mut re, mut im) = ([0.0; 4], [0.0; 4]);
        for row in self.coefficients.as_chunks::<4>().0.iter().rev() {
            for i in 0..4 {
                (re[i], im[i]) = (
                    row[i].re + re[i] * stride.re - im[i] * stride.im,
                    row[i].im + re[i] * stride.im + im[i] * stride.re,
                );
            }
        }
        (0..4).rev().fold(Complex64::ZERO, |sum, i| sum * single + Complex64::new(re[i], im[i])) * turn(0.5)
    }
}

/// How hard to try for a value.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The terms to start from, a power of two, and the most to use.
    pub first: usize,
    pub most: usize,
    /// The error that is good enough, as a share of the value, plus an absolute part.
    pub relative: f64,
    pub absolute: f64,
}

impl Effort {
    /// Takes readings with ever more terms until they agree.
    pub fn settle(self, mut read: impl FnMut(usize) -> Reading) -> Estimate {
        let mut last = read(self.first / 4 * 3).value;
        let (mut terms, mut changes) = (self.first, [0.0; 3]);
        let mut last_change = 0.0;
        loop {
            let Reading { value, noise } = read(terms);
            let change = (value - last).norm();
            let doubt = if terms == self.first { 8.0 * change } else { (3.0 * change).max(0.05 * last_change) };
            changes = [changes[1], changes[2], if terms == self.first { 0.0 } else { value.re - last.re }];
            let (best, doubt) = match kink_correction(changes) {
                Some((correction, error)) if error < doubt => (value.re + correction, error),
                _ => (value.re, doubt),
            };
            let enough = self.relative * best.abs() + self.absolute;
            if doubt <= enough.max(8.0 * noise) || terms >= self.most || doubt.is_nan() {
                return Estimate::numerical(best, doubt + noise + 0.1 * enough);
            }
            (last, last_change, terms) = (value, change, 2 * terms);
        }
    }
}

/// What is left to come, and its error, if three successive changes halve as they do at a kink.
fn kink_correction([first, second, third]: [f64; 3]) -> Option<(f64, f64)> {
    let halves = |earlier: f64, later: f64| (earlier / later - 2.0).abs() < 0.2;
    // A kink very near the argument passes for one on it, and misleads by three times this geometric mean.
    let drift = (2.0 * third - second).abs().max((2.0 * second - first).abs() / 8.0);
    (halves(first, second) && halves(second, third)).then(|| (third, 4.0 * (drift * third.abs()).sqrt()))
}

/// Gives the transform at a number of the first nodes of a line.
type Source = Box<dyn Fn(Line, usize) -> Vec<Reading> + Send + Sync>;

/// A real function on the positive axis, known by its transform. Arguments in one band share their work.
pub struct Inverse {
    source: Source,
    growth: f64,
    damping: f64,
    effort: Effort,
    /// The end of the only band, if there is only one.
    reach: Option<f64>,
    context: Context,
    series: Memo<(u64, usize), Series>,
}

impl Inverse {
    /// `growth` is the real part of the rightmost singularity, or anything greater at some cost in accuracy.
    /// No series takes more than `most` terms.
    pub fn new(
        context: &Context,
        growth: f64,
        most: usize,
        transform: impl Fn(Block) -> Block + Send + Sync + 'static,
    ) -> Self {
        let values = Nodes::<Reading>::new(context);
        let source = move |line, terms| {
            values.in_blocks(line, terms, |nodes| transform(nodes).map(Reading::from))[..terms].to_vec()
        };
        let effort = Effort { first: BAND * POINT_TERMS, most, relative: 1e-8, absolute: 0.0 };
        Self { damping: DAMPING, ..Self::nested(context, growth, effort, source) }
    }

    /// For a transform that is itself found by inversion, the more exactly the more terms are asked of it.
    pub fn nested(
        context: &Context,
        growth: f64,
        effort: Effort,
        source: impl Fn(Line, usize) -> Vec<Reading> + Send + Sync + 'static,
    ) -> Self {
        let (source, context) = (Box::new(source), context.clone());
        Self { source, growth, damping: LIGHT_DAMPING, effort, reach: None, context, series: Memo::default() }
    }

    /// The same function for arguments a little below `reach` only.
    #[must_use]
    pub fn near(self, reach: f64) -> Self {
        Self { reach: Some(reach), ..self }
    }

    /// The function at a positive `x`, plus a `known` part that was left out of the transform.
    pub fn at(&self, x: f64, known: f64) -> Estimate {
        self.at_within(x, known, 0.0)
    }

    /// [`Inverse::at`] where an `absolute` error is good enough, however small the value.
    pub fn at_within(&self, x: f64, known: f64, absolute: f64) -> Estimate {
        let reach = self.reach.unwrap_or_else(|| band_of(x, BAND as f64));
        let line = Line::new(reach, self.growth, self.damping);
        self.context.checkpoint();
        Effort { absolute, ..self.effort }.settle(|terms| {
            self.series.get((reach.to_bits(), terms), || Series::new(line, &(self.source)(line, terms))).at(x) + known
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_honest(got: Estimate, wanted: f64, relative: f64) {
        assert!((got.value - wanted).abs() <= got.error && got.error <= relative * wanted, "{got:?}, wanted {wanted}");
    }

    #[test]
    fn a_tilted_line_keeps_relative_accuracy_far_in_a_tail() {
        let inverse = Inverse::new(&Context::for_tests(), -2.0, 1024, |nodes| nodes.map(|s| (s + 2.0).sqrt().inv()));
        for x in [1e-9, 0.3, 1.0, 1.01, 250.0_f64] {
            assert_honest(inverse.at(x, 0.0), (-2.0 * x).exp() / (std::f64::consts::PI * x).sqrt(), 1e-8);
        }
    }

    #[test]
    fn errors_cover_a_kink_from_any_distance() {
        let capped = Inverse::new(&Context::for_tests(), 0.0, 1 << 15, |nodes| {
            nodes.map(|s| (1.0 - (-3.0 * s).exp()) / (s * s))
        });
        for (x, accuracy) in [(2.0, 1e-8), (2.99, 1e-6), (2.9999, 1e-3), (3.0 - 1e-6, 1e-4), (3.0, 1e-6), (3.5, 1e-8)] {
            assert_honest(capped.at(x, 0.0), x.min(3.0), accuracy);
        }
    }
}
