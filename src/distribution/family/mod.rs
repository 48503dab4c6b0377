//! The named families. Each is a standard form under an affine map, and takes parameters already checked for range.

mod beta;
mod burr;
mod exponential;
mod gamma;
mod gumbel;
mod inverse_gaussian;
mod lognormal;
mod normal;
mod pareto;
mod student;
mod uniform;
mod weibull;

use std::sync::Arc;

use super::generic::{self, unless_cancelled};
use super::{Distribution, Law, ScoreTable, affine};
use crate::figure::Estimate;

const POSITIVE_HALF_LINE: (f64, f64) = (0.0, f64::INFINITY);
const WHOLE_LINE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

fn placed(standard: impl Law + 'static, scale: f64, location: f64) -> Distribution {
    affine(Arc::new(standard), scale, location)
}

/// The stop-loss transform of a law on the positive half-line, from its formula there.
fn stop_loss_from(law: &impl Law, x: f64, formula: impl FnOnce() -> Estimate) -> Estimate {
    if x <= 0.0 || !law.tails().upper.has_moment(1.0) {
        return law.mean() - x;
    }
    unless_cancelled(formula(), || generic::stop_loss(law, x))
}

/// `exp(x)`, which turns the absolute rounding of a large `x` into relative error.
fn exponential_of(x: f64, size_of_terms: f64) -> Estimate {
    let value = x.exp();
    Estimate::closed(value).widen(if value > 0.0 { 8.0 * f64::EPSILON * size_of_terms.abs() * value } else { 0.0 })
}

pub fn normal(mean: f64, sd: f64) -> Distribution {
    placed(normal::Normal, sd, mean)
}

pub fn lognormal(meanlog: f64, sdlog: f64) -> Distribution {
    Arc::new(lognormal::Lognormal { meanlog, sdlog })
}

pub fn student_t(df: f64, location: f64, scale: f64) -> Distribution {
    placed(student::Student { df, table: ScoreTable::default() }, scale, location)
}

pub fn exponential(mean: f64) -> Distribution {
    placed(exponential::Exponential, mean, 0.0)
}

pub fn gamma(shape: f64, scale: f64) -> Distribution {
    if shape == 1.0 {
        exponential(scale)
    } else {
        placed(gamma::Gamma { shape, table: ScoreTable::default() }, scale, 0.0)
    }
}

/// `S(x) = exp(-(x/scale)^shape)`.
pub fn weibull(shape: f64, scale: f64) -> Distribution {
    if shape == 1.0 { exponential(scale) } else { placed(weibull::Weibull { shape }, scale, 0.0) }
}

/// Lomax: `S(x) = (scale/(x + scale))^shape`.
pub fn pareto(shape: f64, scale: f64) -> Distribution {
    placed(pareto::Lomax { shape }, scale, 0.0)
}

/// Type I: `S(x) = (min/x)^shape`.
pub fn pareto1(shape: f64, min: f64) -> Distribution {
    placed(pareto::Lomax { shape }, min, min)
}

/// `S(x) = (1 + shape (x - location)/scale)^(-1/shape)`, for a shape of any sign.
pub fn generalized_pareto(shape: f64, scale: f64, location: f64) -> Distribution {
    if shape.abs() < 1e-20 {
        placed(exponential::Exponential, scale, location)
    } else if shape > 0.0 {
        placed(pareto::Lomax { shape: shape.recip() }, scale / shape, location)
    } else {
        placed(pareto::Bounded { power: -shape.recip() }, -scale / shape, location)
    }
}

/// `S(x) = (1 + (x/scale)^shape2)^(-shape1)`.
pub fn burr(shape1: f64, shape2: f64, scale: f64) -> Distribution {
    placed(burr::Burr { outer: shape1, inner: shape2 }, scale, 0.0)
}

/// The variance is `mean^3 / shape`.
pub fn inverse_gaussian(mean: f64, shape: f64) -> Distribution {
    placed(inverse_gaussian::InverseGaussian::new(shape / mean), mean, 0.0)
}

/// Of maxima.
pub fn gumbel(location: f64, scale: f64) -> Distribution {
    placed(gumbel::Gumbel, scale, location)
}

pub fn uniform(min: f64, max: f64) -> Distribution {
    Arc::new(uniform::Uniform { min, max })
}

pub fn beta(alpha: f64, beta: f64, min: f64, max: f64) -> Distribution {
    placed(beta::Beta { a: alpha, b: beta, table: ScoreTable::default() }, max - min, min)
}
