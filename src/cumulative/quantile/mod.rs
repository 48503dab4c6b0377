//! The value at risk and the conditional value at risk of a sum of exposures, by inverting its transform.
//!
//! The sum is turned so that its lighter tail is the lower one, and measured from a floor that it all but never
//! passes. It is then a positive variable, whose exponent on a line serves every time.

mod slice;

use num_complex::Complex64;

use super::{Exposure, Marginal};
use crate::context::Context;
use crate::distribution::{Rank, Tail, Tails};
use crate::error::{Error, Result};
use crate::figure::Estimate;
use crate::numerics::inversion::{Nodes, POINT_TERMS, band_of};
use crate::numerics::lattice::common_step;
use crate::numerics::special::{derivative, normal_density};
use crate::process::Levy;

/// The sum is below its floor with a probability of at most `exp(-DEPTH)`.
const DEPTH: f64 = 30.0;
const FIRST_TERMS: usize = 2 * POINT_TERMS;
const MOST_TERMS: usize = 1 << 13;
const AIM: f64 = 1e-6;

struct Factor {
    /// The exposure of the turned sum.
    size: f64,
    levy: Levy,
    /// The mean without the drift, or zero where there is none.
    centre: f64,
    has_mean: bool,
}

pub struct Quantile {
    factors: Vec<Factor>,
    /// -1 if the sum is turned.
    sign: f64,
    /// The rank of the quantile in the turned sum.
    rank: Rank,
    conditional: bool,
    /// Whether the factors' parts are wanted, and do not simply follow from the measure.
    splits: bool,
    most_terms: usize,
    /// The rate of jumps, if the sum stays at zero until the first; else infinite.
    activity: f64,
    is_positive: bool,
    span: Option<f64>,
    size: f64,
    /// Tilts towards the lower tail, with the exponent at each.
    tilts: Vec<(f64, f64)>,
    exponents: Nodes<Complex64>,
    /// The factor that sums a transform along the lattice.
    sums: Nodes<Complex64>,
    /// The derivative of each factor's centred exponent.
    slopes: Nodes<Vec<Complex64>>,
    /// Where the last quantile lay above its floor.
    reach: f64,
}

/// The step of the lattice on which the sum moves, if it only jumps and has one.
fn span(exposures: &[Exposure]) -> Option<f64> {
    let mut jumps = Vec::new();
    for Exposure { size, process } in exposures {
        jumps.extend(process.atomic_jumps()?.into_iter().map(|(jump, _)| jump * size));
    }
    common_step(jumps)
}

impl Quantile {
    pub fn new(context: &Context, exposures: &[Exposure], level: f64, conditional: bool, splits: bool) -> Result<Self> {
        let tails = exposures.iter().map(Exposure::tails).fold(Tails::BOUNDED, Tails::heavier);
        let sign = if tails.upper.weight() < tails.lower.weight() { -1.0 } else { 1.0 };
        let lower = tails.scaled(sign).lower;
        if lower.rate() == 0.0 {
            return Err(Error::not_converged(
                "`var` and `cvar` over time need the net losses or the net gains to have an exponential moment, and \
                 both are heavy-tailed here: give the claims on one side a limit",
            ));
        }
        let factor = |exposure: &Exposure| {
            let mean = exposure.process.mean().value - exposure.process.drift;
            let (levy, has_mean) = (Levy::new(context, exposure.process.clone()), mean.is_finite());
            Factor { size: sign * exposure.size, levy, centre: if has_mean { mean } else { 0.0 }, has_mean }
        };
        let factors: Vec<Factor> = exposures.iter().map(factor).collect();
        let sizes = factors.iter().map(|f| f.size.abs() * f.levy.size().unwrap_or(f.levy.process.variance.sqrt()));
        let size = sizes.fold(f64::MIN_POSITIVE, f64::max);
        let limit = factors.iter().map(|f| f.levy.greatest_tilt(-f.size) / f.size.abs()).fold(f64::INFINITY, f64::min);
        let rate = |f: &Factor| if f.levy.process.variance > 0.0 { f64::INFINITY } else { f.levy.process.activity() };
        let mut this = Self {
            sign,
            rank: if sign > 0.0 { Rank::below(level) } else { Rank::above(level) },
            conditional,
            splits: splits && factors.len() > 1,
            most_terms: factors.iter().map(|f| f.levy.most_terms() / 4).fold(MOST_TERMS, usize::min),
            activity: factors.iter().map(rate).sum(),
            is_positive: lower == Tail::Bounded,
            span: span(exposures),
            tilts: Vec::new(),
            exponents: Nodes::new(context),
            sums: Nodes::new(context),
            slopes: Nodes::new(context),
            reach: size,
            size,
            factors,
        };
        let tilts =
            (-30..60).map(|k| 2.0_f64.powi(k) / size).filter(|&s| s < 0.7 * limit).chain([0.7 * limit, 0.9 * limit]);
        let tilts = tilts.filter(|s| s.is_finite()).map(|s| (s, this.exponents([s.into()])[0].re));
        this.tilts = tilts.filter(|(_, exponent)| exponent.is_finite()).collect();
        Ok(this)
    }

    fn exponents<const N: usize>(&self, s: [Complex64; N]) -> [Complex64; N] {
        let parts = self.factors.iter().map(|factor| factor.levy.exponents(s.map(|s| s * factor.size)));
        parts.fold([Complex64::ZERO; N], |sums, part| std::array::from_fn(|i| sums[i] + part[i][0]))
    }

    /// Chernoff's floor, and the least reach of a line that the lower tail allows.
    fn floor(&self, time: f64) -> (f64, f64) {
        let bounds = self.tilts.iter().map(|&(s, exponent)| (-(time * exponent + DEPTH) / s, 12.0 / s));
        let (floor, least) = bounds.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NAN, f64::NAN));
        let floor = self.span.map_or(floor, |span| span * (floor / span).floor());
        if self.is_positive && floor <= 0.0 { (0.0, 0.0) } else { (floor, least) }
    }

    /// The least band above the floor that holds the quantile, or nothing if the quantile is the floor itself.
    fn band(&mut self, time: f64, floor: f64, least: f64) -> Option<f64> {
        let unit = self.span.unwrap_or(self.size);
        let least = least.max(self.span.map_or(0.0, |span| 2.0 * span));
        let holds = |reach: f64| {
            let slice = self.slice(time, floor, reach, FIRST_TERMS, None);
            slice.cdf(&slice.series(true, |_, rest| rest), reach).value >= self.rank.below
        };
        let mut reach = unit * band_of(self.reach.max(least) / unit, 2.0);
        if holds(reach) {
            while reach >= 2.0 * least && holds(0.5 * reach) {
                reach *= 0.5;
                if reach < 1e-15 * self.size {
                    self.reach = reach;
                    return None;
                }
            }
        } else {
            reach *= 2.0;
            while reach < 1e300 && !holds(reach) {
                reach *= 2.0;
            }
        }
        self.reach = reach;
        Some(reach)
    }

    /// The measure of the turned sum, then each factor's part, both without drift.
    fn parts(&mut self, time: f64) -> Vec<Estimate> {
        if self.factors.iter().all(|factor| !factor.levy.process.has_jumps()) {
            return self.normal_parts(time);
        }
        let (floor, least) = self.floor(time);
        let stays = self.is_positive && (-time * self.activity).exp() >= self.rank.below;
        let Some(reach) = (!stays).then(|| self.band(time, floor, least)).flatten() else {
            let counts = f64::from(self.conditional && self.sign > 0.0) / self.rank.above;
            let parts = self.factors.iter().map(|factor| Estimate::closed(counts * factor.centre * time));
            let doubt = if stays { 0.0 } else { 1e-15 * self.size / self.rank.above };
            let total = parts.clone().zip(&self.factors).map(|(part, factor)| part * factor.size).sum::<Estimate>();
            return [total].into_iter().chain(parts).map(|part| part.widen(doubt)).collect();
        };
        if let Some(span) = self.span.filter(|span| 2.0 * reach <= span * self.most_terms as f64) {
            return self.slice(time, floor, reach, (2.0 * reach / span).round() as usize, Some(span)).parts(reach);
        }
        let read = |terms| self.slice(time, floor, reach, terms, None).parts(reach);
        let (mut last, mut terms, mut earlier) =
            (read(FIRST_TERMS / 4 * 3), FIRST_TERMS, vec![0.0; self.factors.len() + 1]);
        let sizes = || [1.0].into_iter().chain(self.factors.iter().map(|factor| factor.size.abs()));
        loop {
            let next = read(terms);
            let moves: Vec<f64> = next.iter().zip(&last).map(|(new, old)| (new.value - old.value).abs()).collect();
            let doubt =
                |i: usize| if terms == FIRST_TERMS { 8.0 * moves[i] } else { (3.0 * moves[i]).max(0.1 * earlier[i]) };
            let settled = sizes()
                .take(next.len())
                .enumerate()
                .all(|(i, size)| doubt(i) <= (AIM * reach / size).max(8.0 * next[i].error));
            if settled || terms >= self.most_terms {
                return next.iter().enumerate().map(|(i, part)| part.widen(doubt(i))).collect();
            }
            (last, earlier, terms) = (next, moves, 2 * terms);
        }
    }

    fn normal_parts(&self, time: f64) -> Vec<Estimate> {
        let covariances = self.factors.iter().map(|factor| factor.size * factor.levy.process.variance * time);
        let sd = covariances.clone().zip(&self.factors).map(|(c, factor)| c * factor.size).sum::<f64>().sqrt();
        let z = self.rank.normal_score();
        let score = if self.conditional { normal_density(z) / self.rank.above } else { z };
        [score * sd].into_iter().chain(covariances.map(|c| score * c / sd)).map(Estimate::closed).collect()
    }
}

impl Factor {
    /// The derivative of the factor's centred exponent, where the sum's argument is `s`.
    fn slope(&self, s: Complex64) -> Complex64 {
        let (z, radius) = (s * self.size, 1e-3 * s.re * self.size.abs());
        derivative(|points| self.levy.exponents(points).map(|both| both[usize::from(self.has_mean)]), z, radius)
    }
}

impl Marginal for Quantile {
    fn at(&mut self, time: f64) -> Vec<Estimate> {
        let mut values = self.parts(time);
        let weighted =
            |values: &[Estimate]| values.iter().zip(&self.factors).map(|(&v, f)| v * f.size).sum::<Estimate>();
        let drifts: Vec<Estimate> = self.factors.iter().map(|f| Estimate::exact(time) * f.levy.process.drift).collect();
        if let ([total], [only]) = (&values[..], &self.factors[..]) {
            values.push(*total / only.size);
        }
        values[0] = (values[0] + weighted(&drifts)) * self.sign;
        values[1..].iter_mut().zip(drifts).for_each(|(value, drift)| *value = *value + drift);
        values
    }

    fn kink(&self) -> f64 {
        if self.is_positive { -self.rank.below.ln() / self.activity } else { 0.0 }
    }

    fn aim(&self) -> f64 {
        if self.factors.iter().any(|factor| factor.levy.has_atoms) { 2e-5 } else { 1e-7 }
    }
}
