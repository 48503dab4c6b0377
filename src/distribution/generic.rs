//! What any law can compute from its survival function alone. These are the defaults of [`Law`].

use super::{LEVEL_ALLOWANCE, Law, Rank};
use crate::figure::{Estimate, Method};
use crate::numerics::quadrature::integrate_many;
use crate::numerics::roots::increasing_root;

/// The relative error that integrals of a law aim at.
pub const AIM: f64 = 1e-11;
/// Tail probabilities at which a law is cut for quadrature, on each side.
pub const LADDER: [f64; 6] = [1e-15, 1e-10, 1e-6, 1e-3, 0.04, 0.25];

/// One tail of a law, so that code for the upper tail serves the lower one too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub fn sign(self) -> f64 {
        if self == Self::Upper { 1.0 } else { -1.0 }
    }

    #[must_use]
    pub fn opposite(self) -> Self {
        if self == Self::Upper { Self::Lower } else { Self::Upper }
    }

    /// The probability beyond `x` on this side.
    pub fn beyond<L: Law + ?Sized>(self, law: &L, x: f64) -> f64 {
        if self == Self::Upper { law.survival(x) } else { law.cdf(x) }
    }

    pub fn ln_beyond<L: Law + ?Sized>(self, law: &L, x: f64) -> f64 {
        if self == Self::Upper { law.ln_survival(x) } else { law.ln_cdf(x) }
    }

    pub fn end<L: Law + ?Sized>(self, law: &L) -> f64 {
        if self == Self::Upper { law.support().1 } else { law.support().0 }
    }
}

/// The finite values, ascending and distinct.
pub fn ascending(points: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut points: Vec<f64> = points.into_iter().filter(|x| x.is_finite()).collect();
    points.sort_unstable_by(f64::total_cmp);
    points.dedup();
    points
}

/// The ends of the support, the atoms and the kinks.
pub fn breaks<L: Law + ?Sized>(law: &L) -> Vec<f64> {
    let ends = <[f64; 2]>::from(law.support());
    ascending(law.atoms().iter().map(|atom| atom.value).chain(law.kinks()).chain(ends))
}

pub fn knots<L: Law + ?Sized>(law: &L) -> Vec<f64> {
    let ranks = LADDER.iter().flat_map(|&p| [Rank::below(p), Rank::above(p)]).chain([Rank::below(0.5)]);
    ascending(ranks.map(|rank| law.inverse(rank)).filter(|x| x.abs() < 1e250).chain(breaks(law)))
}

/// Roughly the distance beyond `x` over which the tail falls by a factor of e.
pub fn reach<L: Law + ?Sized>(law: &L, side: Side, x: f64, guess: f64) -> f64 {
    let start = side.ln_beyond(law, x);
    let falls = |distance: f64| side.ln_beyond(law, x + side.sign() * distance) < start - 1.0;
    let least = (4.0 * f64::EPSILON * x.abs()).max(1e-300);
    let mut distance = if guess > least && guess.is_finite() { guess } else { x.abs().max(1.0) };
    while start.is_finite() && distance > least && falls(distance / 4.0) {
        distance /= 4.0;
    }
    while start.is_finite() && distance < 1e3 * (x.abs() + guess.abs() + 1.0) && !falls(distance) {
        distance *= 4.0;
    }
    distance
}

/// Knots for an integral of the tail on `side` over `[a, b]`, whose ends may be infinite.
pub fn span<L: Law + ?Sized>(law: &L, side: Side, a: f64, b: f64) -> Vec<f64> {
    let all = law.knots();
    let centre = all.get(all.len() / 2).copied().unwrap_or(0.0);
    let width = all.last().zip(all.first()).map_or(1.0, |(last, first)| last - first);
    let mut points = ascending(all.into_iter().filter(|&x| a < x && x < b).chain([a, b]));
    let outermost = |side: Side, points: &[f64]| {
        let own = |x: &&f64| **x != if side == Side::Upper { b } else { a };
        if side == Side::Upper { points.iter().rfind(own).copied() } else { points.iter().find(own).copied() }
    };
    // Past the last knot the tail has a scale of its own, which may be far shorter than what is left of the range.
    let edge = outermost(side, &points).unwrap_or(centre);
    let step = reach(law, side, edge, if edge == centre { width } else { (edge - centre).abs() });
    points
        .extend([1.0, 4.0, 16.0, 48.0].map(|k| edge + side.sign() * k * step).into_iter().filter(|&x| a < x && x < b));
    let mut points = ascending(points);
    // A power tail spreads over decades between two quantiles.
    for i in 1..points.len() {
        let (p, q) = (points[i - 1] - centre, points[i] - centre);
        let (mut near, far) = if p > 0.0 { (p, q) } else { (q, p) };
        while near != 0.0 && far / near > 64.0 {
            near *= 16.0_f64.max((far / near).powf(0.05));
            points.push(centre + near);
        }
    }
    let inside = ascending(points.into_iter().filter(|&x| a < x && x < b));
    [a].into_iter().chain(inside).chain([b]).collect()
}

/// The integral over `[a, b]` of `weight(x)` times the probability beyond `x`, with the law's own error carried through.
pub fn tail_integral<L: Law + ?Sized>(
    law: &L,
    side: Side,
    (a, b): (f64, f64),
    weight: impl Fn(f64) -> f64,
) -> Estimate {
    if a >= b {
        return Estimate::exact(0.0);
    }
    let integrand = |x: f64| {
        let (p, w) = (side.beyond(law, x), weight(x));
        if p > 1e-290 && w.is_finite() {
            return [w * p, (w * law.probability_error(x)).abs()];
        }
        // A large weight can outlast the underflow of a power tail.
        let ln_p = side.ln_beyond(law, x);
        [if ln_p == f64::NEG_INFINITY { 0.0 } else { (w.abs().ln() + ln_p).exp().copysign(w) }, 0.0]
    };
    let [integral, inherited] = integrate_many(integrand, &span(law, side, a, b), AIM, 1);
    integral.widen(inherited.value.max(0.0) + crate::figure::ROUNDING * integral.value.abs())
}

/// `E (distance of X beyond x)^order` on one side, for `order >= 1`, in units of `unit^order`.
pub fn partial_moment<L: Law + ?Sized>(law: &L, side: Side, x: f64, order: f64, unit: f64) -> Estimate {
    let tails = law.tails();
    if !(if side == Side::Upper { tails.upper } else { tails.lower }).has_moment(order) {
        return Estimate::exact(f64::INFINITY);
    }
    let range = if side == Side::Upper { (x, side.end(law)) } else { (side.end(law), x) };
    tail_integral(law, side, range, |y| order * ((y - x).abs() / unit).powf(order - 1.0) / unit)
}

pub fn stop_loss<L: Law + ?Sized>(law: &L, x: f64) -> Estimate {
    partial_moment(law, Side::Upper, x, 1.0, 1.0)
}

/// A formula's value, unless cancellation has cost it its digits and `fallback` does better.
pub fn unless_cancelled(formula: Estimate, fallback: impl FnOnce() -> Estimate) -> Estimate {
    if formula.error <= 1e-10 * formula.value {
        return formula;
    }
    let other = fallback();
    if formula.error < other.error { formula } else { other }
}

pub fn shortfall<L: Law + ?Sized>(law: &L, x: f64) -> Estimate {
    let direct = || partial_moment(law, Side::Lower, x, 1.0, 1.0);
    if law.method() > Method::Empirical || law.tails().improper_mean().is_some() {
        return direct();
    }
    unless_cancelled(law.stop_loss(x) + x - law.mean(), direct)
}

pub fn layer_mean<L: Law + ?Sized>(law: &L, a: f64, b: f64) -> Estimate {
    let (low, high) = law.support();
    if b >= high {
        return law.stop_loss(a);
    }
    tail_integral(law, Side::Upper, (a.max(low), b), |_| 1.0) + (b.min(low) - a).max(0.0)
}

pub fn mean<L: Law + ?Sized>(law: &L) -> Estimate {
    if let Some(improper) = law.tails().improper_mean() {
        return Estimate::exact(improper);
    }
    let median = law.inverse(Rank::below(0.5));
    law.stop_loss(median) - partial_moment(law, Side::Lower, median, 1.0, 1.0) + median
}

pub fn variance<L: Law + ?Sized>(law: &L) -> Estimate {
    if !law.tails().has_moment(2.0) {
        return Estimate::exact(f64::INFINITY);
    }
    let mean = law.mean();
    let about_mean = |side| partial_moment(law, side, mean.value, 2.0, 1.0);
    (about_mean(Side::Upper) + about_mean(Side::Lower)).widen(mean.error * mean.error)
}

pub fn density<L: Law + ?Sized>(law: &L, x: f64) -> f64 {
    let (low, high) = law.support();
    if !(low..high).contains(&x) {
        return 0.0;
    }
    let side = if law.survival(x) < 0.5 { Side::Upper } else { Side::Lower };
    let step = 1e-4 * reach(law, side, x, x.abs()).min(reach(law, Side::Upper, x, x.abs()));
    // Stay between the breaks on either side, so that no atom is taken for density.
    let breaks = breaks(law);
    let next = breaks.partition_point(|&b| b <= x);
    let a = next.checked_sub(1).map_or(x - step, |i| breaks[i].max(x - step));
    let b = breaks.get(next).map_or(x + step, |b| b.next_down().min(x + step));
    (side.sign() * (side.beyond(law, a) - side.beyond(law, b)) / (b - a)).max(0.0)
}

/// How near a cumulative probability must come to `rank` to reach it: less in a tail that is itself that small.
pub fn allowance(rank: Rank) -> f64 {
    LEVEL_ALLOWANCE.min(0.01 * rank.below.min(rank.above))
}

/// `F(x) - rank`, from whichever tail keeps its digits.
fn excess<L: Law + ?Sized>(law: &L, rank: Rank, x: f64) -> f64 {
    if rank.is_upper() { rank.above - law.survival(x) } else { law.cdf(x) - rank.below }
}

pub fn inverse<L: Law + ?Sized>(law: &L, rank: Rank) -> f64 {
    inverse_within(law, rank, &breaks(law), law.support())
}

/// The inverse of a law with these `breaks`, known to lie in `range`.
pub fn inverse_within<L: Law + ?Sized>(law: &L, rank: Rank, breaks: &[f64], range: (f64, f64)) -> f64 {
    if rank.below <= 0.0 || rank.above <= 0.0 {
        return if rank.is_upper() { law.support().1 } else { law.support().0 };
    }
    let next = breaks.partition_point(|&b| excess(law, rank, b) < -allowance(rank));
    let (mut low, mut high) = range;
    if let Some(&b) = breaks.get(next) {
        if excess(law, rank, b.next_down()) <= 0.0 {
            return b;
        }
        high = high.min(b.next_down());
    }
    if next > 0 {
        low = low.max(breaks[next - 1]);
    }
    if low >= high {
        return high;
    }
    let gap = |x| if rank.is_upper() { rank.above.ln() - law.ln_survival(x) } else { law.ln_cdf(x) - rank.below.ln() };
    let start = [low, high, 0.0].into_iter().find(|x| x.is_finite()).unwrap_or(0.0);
    let step = [high - low, start.abs()].into_iter().find(|step| step.is_normal()).unwrap_or(1.0);
    increasing_root(gap, start, step, (low, high))
}

/// The inverse, with the distance on either side at which the cdf is surely below and surely past the rank.
pub fn quantile<L: Law + ?Sized>(law: &L, rank: Rank) -> Estimate {
    let x = law.inverse(rank);
    if !x.is_finite() {
        return Estimate::exact(x);
    }
    let doubt = |x| if rank.is_upper() { law.survival_estimate(x).error } else { law.cdf_estimate(x).error };
    let (low, high) = law.support();
    let settled = |distance: f64| {
        let (before, after) = (x - distance, x + distance);
        (before < low || excess(law, rank, before) + doubt(before) < 0.0)
            && (after >= high || excess(law, rank, after) - doubt(after) >= -allowance(rank))
    };
    let mut distance = (2.0 * f64::EPSILON * x.abs()).max(f64::MIN_POSITIVE);
    // A computed law takes points this near an atom to be on it.
    if !settled(distance) && law.method() == Method::Numerical {
        distance = distance.max(5e-13 * x.abs());
    }
    if !settled(distance) {
        let slope = law.density(x);
        distance = distance.max(if slope > 0.0 { 1.25 * (doubt(x) + excess(law, rank, x).abs()) / slope } else { 0.0 });
        while distance < 1e300 && !settled(distance) {
            distance *= 2.0;
        }
    }
    Estimate::new(x, if distance > f64::MIN_POSITIVE { distance } else { 0.0 }, law.method())
}
