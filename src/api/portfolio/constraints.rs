//! Limits on a portfolio's weights and return.

use crate::context::Context;
use crate::error::{At, Result, each, require, unknown};
use crate::portfolio::{Constraints, Linear};
use crate::wire::{Many, Named, wire};

wire! {
    /// Limits on the weights, which also sum to 1.
    pub struct ConstraintsSpec {
        /// The least weight: one number, one for each asset, or null for none.
        lower: Many<Option<f64>> = 0,
        /// The greatest weight: one number, one for each asset, or null for none.
        upper: Many<Option<f64>> = 1,
        /// The expected return, to be met exactly.
        target_return: Option<f64>,
        /// The least expected return.
        min_return: Option<f64>,
        /// Limits on weighted sums of the weights, such as a sector's total.
        constraints: Option<Vec<LinearConstraintSpec>>,
    }

    /// A limit on a weighted sum of the weights.
    pub struct LinearConstraintSpec {
        /// The coefficient of each asset that takes part, by name.
        coefficients: Named<f64>,
        /// The least value of the sum.
        min: Option<f64>,
        /// The greatest value of the sum.
        max: Option<f64>,
    }
}

/// A bound this far out holds nothing back, and would cost the solver its digits.
const NO_BOUND: f64 = 1e7;

impl ConstraintsSpec {
    pub fn build(&self, names: &[String], context: &Context) -> Result<Constraints> {
        let count = names.len();
        let bounds = |given: &Many<Option<f64>>, none: f64| {
            let detail =
                format_args!("give one bound, or one for each of the {count} assets, not {}", given.items.len());
            require(given.bare || given.items.len() == count, detail)?;
            let kept = |bound: &Option<f64>| bound.filter(|bound| bound * none.signum() < NO_BOUND).unwrap_or(none);
            Ok(given.items.iter().cycle().take(count).map(kept).collect())
        };
        let rows = self.constraints.as_deref().unwrap_or_default();
        let _memory = context.reserve_floats(rows.len() * count).at("constraints")?;
        Ok(Constraints {
            lower: bounds(&self.lower, f64::NEG_INFINITY).at("lower")?,
            upper: bounds(&self.upper, f64::INFINITY).at("upper")?,
            target_return: self.target_return,
            min_return: self.min_return,
            linear: each(rows.iter().inspect(|_| context.checkpoint()), |row| row.build(names)).at("constraints")?,
        })
    }

    /// Refuses any constraint but the defaults.
    pub fn refuse(&self, detail: &str) -> Result<()> {
        let given = [
            ("lower", self.lower.items != [Some(0.0)]),
            ("upper", self.upper.items != [Some(1.0)]),
            ("target_return", self.target_return.is_some()),
            ("min_return", self.min_return.is_some()),
            ("constraints", self.constraints.as_ref().is_some_and(|rows| !rows.is_empty())),
        ];
        given.into_iter().try_for_each(|(name, given)| require(!given, detail).at(name))
    }
}

impl LinearConstraintSpec {
    fn build(&self, names: &[String]) -> Result<Linear> {
        require(self.min.is_some() || self.max.is_some(), "give `min`, `max` or both")?;
        let mut coefficients = vec![0.0; names.len()];
        for (name, coefficient) in &self.coefficients.0 {
            let asset = names.iter().position(|known| known == name).ok_or_else(|| unknown("asset", name, names));
            coefficients[asset.at(name).at("coefficients")?] = *coefficient;
        }
        Ok(Linear { coefficients, min: self.min.unwrap_or(f64::NEG_INFINITY), max: self.max.unwrap_or(f64::INFINITY) })
    }
}
