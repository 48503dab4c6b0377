//! Recognising an expression that is linear in some of its names.

use super::operation::{Binary, Unary, choose};
use super::{Expression, Step};

/// Coefficients, which are none for a constant, and a constant term.
type Linear = (Vec<f64>, f64);

impl Expression {
    /// The coefficients of the first `count` names and the constant term, if it is written as a linear function of
    /// those. The other names have the values of `constants`.
    pub fn as_linear(&self, count: usize, constants: &[f64]) -> Option<Linear> {
        let mut stack: Vec<Linear> = Vec::new();
        for &step in &self.steps {
            let value = match step {
                Step::Number(x) => (Vec::new(), x),
                Step::Name(name) if name >= count => (Vec::new(), constants[name - count]),
                Step::Name(name) => ((0..count).map(|i| f64::from(i == name)).collect(), 0.0),
                Step::Unary(Unary::Negate) => scaled(stack.pop()?, -1.0),
                Step::Unary(operation) => (Vec::new(), operation.of(constant(&stack.pop()?)?)),
                Step::Binary(operation) => {
                    let right = stack.pop()?;
                    combined(operation, stack.pop()?, right)?
                }
                Step::If => {
                    let [b, a, test] = [(); 3].map(|()| constant(&stack.pop()?));
                    (Vec::new(), choose(test?, a?, b?))
                }
            };
            stack.push(value);
        }
        let (mut coefficients, term) = stack.pop()?;
        coefficients.resize(count, 0.0);
        (term.is_finite() && coefficients.iter().all(|x| x.is_finite())).then_some((coefficients, term))
    }
}

fn constant(linear: &Linear) -> Option<f64> {
    linear.0.is_empty().then_some(linear.1)
}

fn scaled((coefficients, term): Linear, factor: f64) -> Linear {
    (coefficients.into_iter().map(|a| factor * a).collect(), factor * term)
}

fn combined(operation: Binary, left: Linear, right: Linear) -> Option<Linear> {
    Some(match (operation, constant(&left), constant(&right)) {
        (_, Some(a), Some(b)) => (Vec::new(), operation.of(a, b)),
        (Binary::Multiply, Some(factor), _) => scaled(right, factor),
        (Binary::Multiply, _, Some(factor)) => scaled(left, factor),
        (Binary::Divide, _, Some(divisor)) => scaled(left, divisor.recip()),
        (Binary::Add | Binary::Subtract, ..) => {
            let entry = |linear: &Linear, i: usize| linear.0.get(i).copied().unwrap_or(0.0);
            let positions = 0..left.0.len().max(right.0.len());
            (
                positions.map(|i| operation.of(entry(&left, i), entry(&right, i))).collect(),
                operation.of(left.1, right.1),
            )
        }
        _ => return None,
    })
}
