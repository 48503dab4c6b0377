//! The phases of a Markov chain that is absorbed in the end, and the linear equations in its generator.

use crate::context::{Context, Limit};
use crate::error::{At, Result, each, require};
use crate::numerics::kernels::{add_scaled, dot};

/// Starting probabilities, whose shortfall from 1 is an atom at 0, and the sub-generator row by row.
#[derive(Clone, Debug, PartialEq)]
pub struct Phases {
    pub initial: Vec<f64>,
    pub generator: Vec<Vec<f64>>,
}

impl Phases {
    pub(super) fn check(&self, context: &Context) -> Result<()> {
        let n = self.initial.len();
        context.admit(Limit::Phases, n).at("initial")?;
        require(n > 0, "give at least one phase").at("initial")?;
        each(&self.initial, |p| require(*p >= 0.0, "a probability cannot be negative")).at("initial")?;
        let total: f64 = self.initial.iter().sum();
        require(total <= 1.0 + 1e-9, format_args!("these must sum to at most 1, but sum to {total}")).at("initial")?;
        require(self.generator.len() == n, format_args!("give {n} rows, one for each entry of `initial`"))
            .at("generator")?;
        let check_row = |(i, row): (usize, &Vec<f64>)| {
            require(row.len() == n, format_args!("give {n} rates in each row"))?;
            each(row.iter().enumerate(), |(j, &rate)| match i == j {
                true => require(rate < 0.0, "a rate on the diagonal must be negative"),
                false => require(rate >= 0.0, "a rate off the diagonal cannot be negative"),
            })?;
            require(row.iter().sum::<f64>() <= -1e-9 * row[i], "a row of a sub-generator cannot sum above 0")
        };
        each(self.generator.iter().enumerate(), check_row).at("generator").map(drop)
    }

    /// Without the phases that are never entered, whose rates would misstate the tail.
    pub(super) fn reachable(&self) -> Self {
        let n = self.initial.len();
        let mut kept: Vec<usize> = (0..n).filter(|&i| self.initial[i] > 0.0).collect();
        let mut visited = 0;
        while let Some(&from) = kept.get(visited) {
            let entered: Vec<usize> = (0..n).filter(|j| self.generator[from][*j] > 0.0 && !kept.contains(j)).collect();
            kept.extend(entered);
            visited += 1;
        }
        let pick = |row: &[f64]| kept.iter().map(|&j| row[j]).collect();
        Self { initial: pick(&self.initial), generator: kept.iter().map(|&i| pick(&self.generator[i])).collect() }
    }

    /// The factors of `-T - sI`, or nothing where `s` has reached the tail's rate of decay.
    pub(super) fn resolvent(&self, s: f64) -> Option<Resolvent> {
        let mut rows: Vec<Vec<f64>> = self.generator.iter().map(|row| row.iter().map(|rate| -rate).collect()).collect();
        rows.iter_mut().enumerate().for_each(|(i, row)| row[i] -= s);
        for k in 0..rows.len() {
            let (done, rest) = rows.split_at_mut(k + 1);
            let pivot = &done[k];
            if pivot[k] <= 0.0 {
                return None;
            }
            for row in rest {
                row[k] /= pivot[k];
                let factor = -row[k];
                add_scaled(&mut row[k + 1..], factor, &pivot[k + 1..]);
            }
        }
        Some(Resolvent(rows))
    }
}

/// LU factors found without pivoting, which has positive pivots exactly for a non-singular M-matrix.
pub(super) struct Resolvent(Vec<Vec<f64>>);

impl Resolvent {
    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        let mut x = vector.to_vec();
        for (i, row) in self.0.iter().enumerate() {
            x[i] -= dot(&row[..i], &x[..i]);
        }
        for (i, row) in self.0.iter().enumerate().rev() {
            x[i] = (x[i] - dot(&row[i + 1..], &x[i + 1..])) / row[i];
        }
        x
    }
}
