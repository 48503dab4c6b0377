//! What is paid at ruin.

use super::surplus::Surplus;
use crate::context::abort;
use crate::expression::Expression;
use crate::figure::Figure;

/// The names in an expression, in the order of every triple here.
pub const NAMES: [&str; 3] = ["deficit", "surplus_before", "last_minimum"];

#[derive(Clone, Debug)]
pub enum Penalty {
    One,
    /// One where each quantity is at most its bound, which may be infinite.
    Below([f64; 3]),
    /// The product of these powers.
    Moment([f64; 3]),
    Expression(Expression),
}

impl Penalty {
    /// The penalty for a deficit, a surplus before ruin and a last minimum.
    pub fn value(&self, point: [f64; 3]) -> f64 {
        match self {
            Self::One => 1.0,
            Self::Below(bounds) => point.iter().zip(bounds).all(|(x, bound)| x <= bound).into(),
            Self::Moment(powers) => point.iter().zip(powers).map(|(x, &power)| x.powf(power)).product(),
            Self::Expression(expression) => checked(expression, expression.value(&point), point),
        }
    }

    /// Why the mean penalty is infinite, where the tail of the claims settles that.
    pub fn infinite(&self, surplus: &Surplus, wanders: bool) -> Option<Figure> {
        let Self::Moment([deficit, before, _]) = *self else { return None };
        let (order, tail) = (if wanders { deficit + before + 1.0 } else { deficit }, surplus.levy.jump_tail());
        let detail = || format!("it needs a moment of order {order}, and the tail of the claims {}", tail.describe());
        (!tail.has_moment(order)).then(|| Figure::infinite(detail()))
    }
}

/// A value of the expression, unless it is NaN, which ends the computation.
pub fn checked(expression: &Expression, value: f64, point: [f64; 3]) -> f64 {
    if value.is_nan() {
        abort(expression.undefined_at(&NAMES, &point).at("expression").at("penalty"));
    }
    value
}
