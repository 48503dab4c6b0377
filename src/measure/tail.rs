//! The measures that come from the stop-loss transform.

use crate::distribution::{Law, Rank};
use crate::figure::{Estimate, Method};
use crate::numerics::roots::increasing_root;

/// `var + E(X - var)+ / (1 - level)`, which stays right where the law has an atom at var.
pub fn conditional_value_at_risk(law: &dyn Law, level: f64) -> Estimate {
    beyond_quantile(law, law.quantile(Rank::below(level)), 1.0 - level)
}

fn beyond_quantile(law: &dyn Law, quantile: Estimate, tail: f64) -> Estimate {
    // The formula is stationary at the true quantile, so only its slope nearby passes that error on.
    let slope = |x: f64| (law.survival(x) / tail - 1.0).abs();
    let inherited = match law.method() {
        Method::Empirical => 1.0,
        _ => slope(quantile.value + quantile.error).max(slope(quantile.value - quantile.error).min(1.0)),
    };
    let start = Estimate { error: inherited * quantile.error, ..quantile };
    (start + law.stop_loss(quantile.value) / tail).within(quantile.value, law.support().1)
}

/// `E[X | X > var]`, or nothing where no loss exceeds var.
pub fn conditional_tail_expectation(law: &dyn Law, level: f64) -> Option<Estimate> {
    let quantile = law.quantile(Rank::below(level));
    let on_an_atom = law.method() == Method::Empirical || law.has_atom_at(quantile.value);
    if !on_an_atom {
        return Some(beyond_quantile(law, quantile, 1.0 - level));
    }
    let tail = law.survival_estimate(quantile.value);
    (quantile.value < law.support().1).then(|| quantile + law.stop_loss(quantile.value) / tail)
}

/// The `e` with `level E(X - e)+ = (1 - level) E(e - X)+`, for a law with a finite mean.
pub fn expectile(law: &dyn Law, level: f64) -> Estimate {
    let imbalance = |e: f64| law.shortfall(e) * (1.0 - level) - law.stop_loss(e) * level;
    let mean = law.mean().value;
    let e = increasing_root(|e| imbalance(e).value, mean, law.stop_loss(mean).value, law.support());
    let (left, above) = (imbalance(e), law.survival(e));
    let slope = level * above + (1.0 - level) * (1.0 - above);
    Estimate::numerical(e, 2.0 * (left.value.abs() + left.error) / slope + 2.0 * f64::EPSILON * e.abs())
}

/// The tail probability whose cvar is `threshold`, and the quantile at which that tail begins.
///
/// It is the least of `E(X - q)+ / (threshold - q)` over `q`. There is no quantile where it is 0 or 1.
pub fn buffered_probability(law: &dyn Law, threshold: f64) -> (Estimate, Option<f64>) {
    if threshold >= law.support().1 {
        return (Estimate::exact(0.0), None);
    }
    if !law.tails().upper.has_moment(1.0) || threshold <= law.mean().value {
        return (Estimate::exact(1.0), None);
    }
    let excess = |q: f64| match law.survival(q) {
        0.0 => f64::INFINITY,
        tail => law.stop_loss(q).value / tail - (threshold - q),
    };
    let step = Some(excess(threshold)).filter(|step| step.is_normal()).unwrap_or(threshold.abs());
    let start = increasing_root(excess, threshold, step, (f64::NEG_INFINITY, threshold)).min(threshold.next_down());
    if start == f64::NEG_INFINITY {
        return (Estimate::numerical(1.0, 1e-12), None);
    }
    // At an atom the search ends within a few floats of it; the atom itself is the exact minimiser.
    let ratio = |q: f64| (law.stop_loss(q) / (threshold - q), q);
    let near = (-4..=4).map(|k| start + f64::from(k) * 0.5 * f64::EPSILON * start.abs()).filter(|&q| q < threshold);
    let (best, start) = near.map(ratio).min_by(|a, b| a.0.value.total_cmp(&b.0.value)).unwrap_or_else(|| ratio(start));
    (best.by(Method::Numerical).widen(f64::MIN_POSITIVE).within(0.0, 1.0), Some(start))
}
