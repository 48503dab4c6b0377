//! Several losses at once: rows of data, or a joint model.

mod joint;
mod ranking;
mod sum_tails;
mod worst_case;

use std::sync::Arc;

pub use joint::Joint;
pub use ranking::{Ranking, weight_of_tail};
pub use worst_case::{tail_law, tilted_law};

use crate::context::Context;
use crate::distribution::{Atom, Discrete, Distribution, Sample};
use crate::error::{Result, require};
use crate::numerics::kernels;

/// Rows of losses, stored by column. There is at least one row and one column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scenarios {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
    /// Positive and summing to 1; equal where absent.
    pub probabilities: Option<Vec<f64>>,
    /// The label of each row, where a time series was asked for and has them.
    pub index: Option<Vec<String>>,
}

impl Scenarios {
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }

    /// The probability of one row.
    pub fn probability(&self, row: usize) -> f64 {
        self.probabilities.as_ref().map_or_else(|| (self.rows() as f64).recip(), |given| given[row])
    }

    /// Gives the rows these probabilities, and leaves out those that have none.
    pub fn weigh(&mut self, mut probabilities: Vec<f64>) {
        fn keep_possible<T>(items: &mut Vec<T>, probabilities: &[f64]) {
            let mut rows = probabilities.iter();
            items.retain(|_| rows.next().is_some_and(|&p| p > 0.0));
        }
        self.columns.iter_mut().for_each(|column| keep_possible(column, &probabilities));
        self.index.iter_mut().for_each(|index| keep_possible(index, &probabilities));
        probabilities.retain(|&p| p > 0.0);
        self.probabilities = probabilities.iter().any(|&p| p != probabilities[0]).then_some(probabilities);
    }

    /// The sum of each row, with one weight a column.
    pub fn weighted_sum(&self, weights: &[f64], context: &Context) -> Result<Vec<f64>> {
        let mut total = vec![0.0; self.rows()];
        for (column, &weight) in self.columns.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
            context.checkpoint();
            kernels::add_scaled(&mut total, weight, column);
        }
        require(kernels::sum(&total).is_finite(), "the losses add up beyond the range of floating-point numbers")?;
        Ok(total)
    }

    /// The law of a quantity that has one value a row.
    pub fn law_of(&self, values: Vec<f64>, context: &Context) -> Distribution {
        let Some(probabilities) = &self.probabilities else { return Arc::new(Sample::new(values, context)) };
        let mut atoms: Vec<Atom> =
            values.into_iter().zip(probabilities).map(|(value, &probability)| Atom { value, probability }).collect();
        atoms.sort_unstable_by(|a, b| context.compare(a.value, b.value));
        Arc::new(Discrete::of_ascending(atoms.into_iter()).empirical())
    }
}
