//! The entropic value at risk.

use crate::distribution::generic::allowance;
use crate::distribution::{Cumulant, Law, Rank};
use crate::figure::{Estimate, Method};
use crate::numerics::roots::newton;

/// The least of `(K(s) - ln(1 - level))/s` over `s > 0`, and that `s`, for a law with an exponential moment.
///
/// `s` is infinite where the maximum has probability `1 - level` or more, and the value is that maximum.
pub fn entropic_value_at_risk(law: &dyn Law, level: f64) -> (Estimate, f64) {
    let (rank, maximum) = (Rank::below(level), law.support().1);
    let budget = rank.hazard();
    if maximum.is_finite() && law.survival(maximum.next_down()) >= rank.above - allowance(rank) {
        return (Estimate::exact(maximum) * 1.0, f64::INFINITY);
    }
    if let Some(normal) = law.elliptical().filter(|law| law.df.is_infinite()) {
        let score = (2.0 * budget).sqrt();
        return (Estimate::closed(score * normal.scale) + normal.location, score / normal.scale);
    }
    let (bound, s) =
        least_entropic_bound(|s| law.cumulant(s), budget, first_guess(law, rank), law.tails().upper.rate());
    (bound.within(f64::NEG_INFINITY, maximum), s)
}

/// The least of `(K(s) + budget)/s` over `s` up to `limit`, and that `s`, given the cumulant function `K`.
pub fn least_entropic_bound(
    cumulant: impl Fn(f64) -> Cumulant,
    budget: f64,
    guess: f64,
    limit: f64,
) -> (Estimate, f64) {
    let mut best = (Estimate::exact(f64::INFINITY), f64::NAN, 0.0);
    // The minimiser is where the tilted law's relative entropy meets the budget. Its logarithm is nearly linear.
    let imbalance = |s: f64| {
        let cumulant = cumulant(s);
        let bound = (cumulant.value + budget) / s;
        if bound.value <= best.0.value {
            best = (bound, s, cumulant.entropy - budget);
        }
        let entropy = if cumulant.entropy < 0.0 { 0.0 } else { cumulant.entropy };
        ((entropy / budget).ln(), s * cumulant.curvature / entropy)
    };
    let s = newton(imbalance, guess.min(0.5 * limit), (0.0, limit), 1e-8);
    let (bound, tried, gap) = best;
    // The bound is convex in 1/s, with the gap as its slope.
    let unfinished = (2.0 * gap * (s.recip() - tried.recip())).abs();
    (bound.by(Method::Numerical).widen(unfinished), s)
}

/// The normal law's minimiser, or less where a far maximum would take over the tilted law first.
fn first_guess(law: &dyn Law, rank: Rank) -> f64 {
    let spread = Some(law.variance().value.sqrt()).filter(|sd| sd.is_normal());
    let spread = spread
        .unwrap_or_else(|| law.inverse(Rank::above(0.1 * rank.above)) - law.inverse(Rank::below(0.5 * rank.below)));
    let guess = (2.0 * rank.hazard()).sqrt() / if spread.is_normal() { spread } else { 1.0 };
    match law.as_sample().map(|sample| (sample.values().len() as f64).ln() / (law.support().1 - law.mean().value)) {
        Some(takeover) if takeover.is_normal() => guess.min(takeover),
        _ => guess,
    }
}
