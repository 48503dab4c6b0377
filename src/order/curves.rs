//! The functions of a law that the orders compare, as intervals of their logarithms.

use crate::distribution::generic::Side;
use crate::distribution::{Law, Tail};
use crate::figure::Estimate;

/// Below this logarithm of a probability, integrals of the tail are estimated from its slope.
const UNDERFLOW: f64 = -560.0;
/// The relative error allowed to the logarithm of a probability.
const ROUNDING: f64 = 1e-11;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub const ZERO: Self = Self { low: 0.0, high: 0.0 };
    const NOTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::NEG_INFINITY };
    const UNKNOWN: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn ln_of(estimate: Estimate) -> Self {
        let error = 2.0 * estimate.error + 1e-12 * estimate.value.abs();
        let range = Self { low: (estimate.value - error).max(0.0).ln(), high: (estimate.value + error).ln() };
        if range.high.is_nan() { Self::UNKNOWN } else { range }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    Survival,
    Cdf,
    StopLoss,
    Shortfall,
    ResidualLife,
}

impl Curve {
    /// An interval that holds the logarithm of the curve anywhere within `blur` of `t`.
    pub fn range(self, law: &dyn Law, t: f64, blur: f64) -> Range {
        match self {
            Self::Survival => probability(law, Side::Upper, t, blur),
            Self::Cdf => probability(law, Side::Lower, t, blur),
            Self::StopLoss => excess(law, Side::Upper, t, blur),
            Self::Shortfall => excess(law, Side::Lower, t, blur),
            Self::ResidualLife if t - blur >= law.support().1 => Range::NOTHING,
            Self::ResidualLife if law.ln_survival(t) < UNDERFLOW => reach(law, Side::Upper, t),
            Self::ResidualLife => {
                let (excess, tail) = (excess(law, Side::Upper, t, blur), probability(law, Side::Upper, t, blur));
                Range { low: excess.low - tail.high, high: excess.high - tail.low }
            }
        }
    }
}

fn probability(law: &dyn Law, side: Side, t: f64, blur: f64) -> Range {
    let at = |t: f64| {
        let (near, error) = (side.opposite().beyond(law, t), 2.0 * law.probability_error(t));
        if near < 0.5 {
            let error = error + ROUNDING * near;
            return Range { low: (-(near + error).min(1.0)).ln_1p(), high: (-(near - error).max(0.0)).ln_1p() };
        }
        match side.ln_beyond(law, t) {
            f64::NEG_INFINITY if side.sign() * t >= side.sign() * side.end(law) => Range::NOTHING,
            f64::NEG_INFINITY => Range { low: f64::NEG_INFINITY, high: error.ln().max(-700.0) },
            ln => {
                let share = if error > 0.0 { (error.ln() - ln).exp() } else { 0.0 };
                Range {
                    low: ln * (1.0 + ROUNDING) + (-share.min(1.0)).ln_1p(),
                    high: ln * (1.0 - ROUNDING) + share.ln_1p(),
                }
            }
        }
    };
    Range { low: at(t + side.sign() * blur).low, high: at(t - side.sign() * blur).high }
}

fn excess(law: &dyn Law, side: Side, t: f64, blur: f64) -> Range {
    let inner = t - side.sign() * blur;
    if side.sign() * inner >= side.sign() * side.end(law) && inner != side.end(law) {
        return Range::NOTHING;
    }
    if side.ln_beyond(law, t) < UNDERFLOW && side.end(law).is_infinite() {
        let (tail, reach) = (probability(law, side, t, blur), reach(law, side, t));
        return Range { low: tail.low + reach.low, high: tail.high + reach.high };
    }
    let estimate = match side {
        Side::Upper => law.stop_loss(t),
        Side::Lower if law.as_discrete().is_some() => law.stop_loss(t) + t - law.mean(),
        Side::Lower => law.shortfall(t),
    };
    Range::ln_of(estimate.widen(blur * side.beyond(law, inner) + 1e-290))
}

/// The mean distance beyond `t` of what lies beyond it, far out in a tail that is not a power: one over the hazard.
fn reach(law: &dyn Law, side: Side, t: f64) -> Range {
    let tail = if side == Side::Upper { law.tails().upper } else { law.tails().lower };
    let step = 1e-6 * t.abs();
    let hazard = (side.ln_beyond(law, t) - side.ln_beyond(law, t + side.sign() * step)) / step;
    if matches!(tail, Tail::Power { .. } | Tail::Bounded) || !hazard.is_finite() || hazard * t.abs() < 100.0 {
        return Range::UNKNOWN;
    }
    Range { low: -hazard.ln() - 0.02, high: -hazard.ln() + 0.02 }
}
