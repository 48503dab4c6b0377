//! Means and proportions with their standard errors, in constant memory.

use crate::figure::Estimate;
use crate::numerics::kernels;

/// The count, mean and squared deviations of what has been seen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Tally {
    pub fn of(values: &[f64]) -> Self {
        let Some(&first) = values.first() else { return Self::default() };
        let count = values.len() as f64;
        let mean = first + kernels::deviation_sums(values, first)[0] / count;
        Self { count, mean, squares: kernels::deviation_sums(values, mean)[1] }
    }

    pub fn add(&mut self, value: f64) {
        self.merge(Self { count: 1.0, mean: value, squares: 0.0 });
    }

    pub fn merge(&mut self, other: Self) {
        if other.count > 0.0 {
            let (count, gap) = (self.count + other.count, other.mean - self.mean);
            self.squares += other.squares + gap * gap * self.count * other.count / count;
            self.mean += gap * (other.count / count);
            self.count = count;
        }
    }

    /// The mean with its standard error.
    pub fn mean(&self) -> Estimate {
        Estimate::simulated(self.mean, (self.squares / (self.count * (self.count - 1.0).max(1.0))).sqrt())
    }
}

impl FromIterator<f64> for Tally {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut tally = Self::default();
        values.into_iter().for_each(|value| tally.add(value));
        tally
    }
}

/// The share of `samples` that were `hits`. An event never seen, or always, has a standard error of `1/samples`.
pub fn proportion(hits: usize, samples: usize) -> Estimate {
    let (p, n) = (hits as f64 / samples as f64, samples as f64);
    Estimate::simulated(p, (p * (1.0 - p) / n).sqrt().max(1.0 / n))
}
