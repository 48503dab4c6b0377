//! A checked correlation matrix with its triangular root.

use crate::error::{At, Error, Result, each, require};
use crate::numerics::kernels::{add_scaled, dot};

/// A pivot or an asymmetry below this is rounding.
const TOLERANCE: f64 = 1e-10;

#[derive(Clone, Debug, PartialEq)]
pub struct Correlation {
    matrix: Vec<Vec<f64>>,
    /// Row `i` holds the first `i + 1` entries of a lower triangular `L` with `L L' = matrix`.
    root: Vec<Vec<f64>>,
}

impl Correlation {
    /// One correlation for every pair of `size` risks.
    pub fn common(value: f64, size: usize) -> Result<Self> {
        let least = -1.0 / (size.max(2) - 1) as f64;
        let range = format!("one correlation for all pairs of {size} risks must be from {least} to 1, not {value}");
        require((least - TOLERANCE..=1.0).contains(&value), range)?;
        Self::new((0..size).map(|i| (0..size).map(|j| if i == j { 1.0 } else { value }).collect()).collect(), size)
    }

    /// A symmetric, positive semidefinite matrix with a unit diagonal.
    pub fn new(matrix: Vec<Vec<f64>>, size: usize) -> Result<Self> {
        require(matrix.len() == size, format_args!("give {size} rows, one for each risk, not {}", matrix.len()))?;
        each(&matrix, |row| {
            require(row.len() == size, format_args!("give {size} entries in each row, not {}", row.len()))
        })?;
        let mut root: Vec<Vec<f64>> = Vec::with_capacity(size);
        let indefinite =
            || Error::invalid("the matrix is not positive semidefinite: no risks can have all these correlations");
        for (i, row) in matrix.iter().enumerate() {
            let check = |(j, &value): (usize, &f64)| {
                require(i != j || (value - 1.0).abs() <= TOLERANCE, "the diagonal of a correlation matrix is 1")?;
                require(value.abs() <= 1.0 + TOLERANCE, format_args!("a correlation is from -1 to 1, not {value}"))?;
                require(
                    (value - matrix[j][i]).abs() <= TOLERANCE,
                    format_args!("the matrix must be symmetric, but has {} opposite", matrix[j][i]),
                )
            };
            each(row.iter().enumerate(), check).at(i)?;
            let mut factors = Vec::with_capacity(i + 1);
            for (j, earlier) in root.iter().enumerate() {
                let left = row[j] - dot(&factors, earlier);
                if earlier[j] == 0.0 && left.abs() > TOLERANCE.sqrt() {
                    return Err(indefinite());
                }
                factors.push(if earlier[j] > 0.0 { left / earlier[j] } else { 0.0 });
            }
            let pivot = 1.0 - dot(&factors, &factors);
            if pivot < -100.0 * TOLERANCE {
                return Err(indefinite());
            }
            factors.push(if pivot > TOLERANCE { pivot.sqrt() } else { 0.0 });
            root.push(factors);
        }
        Ok(Self { matrix, root })
    }

    pub fn matrix(&self) -> &[Vec<f64>] {
        &self.matrix
    }

    pub fn is_singular(&self) -> bool {
        self.root.iter().any(|row| row.last() == Some(&0.0))
    }

    pub(super) fn all_pairs(&self, value: f64) -> bool {
        self.matrix.iter().enumerate().all(|(i, row)| row[..i].iter().all(|&entry| entry == value))
    }

    /// Turns columns of independent standard normals into correlated ones.
    pub fn mix(&self, columns: &mut [&mut [f64]]) {
        for (i, factors) in self.root.iter().enumerate().rev() {
            let (earlier, rest) = columns.split_at_mut(i);
            rest[0].iter_mut().for_each(|z| *z *= factors[i]);
            for (column, &factor) in earlier.iter().zip(factors).filter(|(_, factor)| **factor != 0.0) {
                add_scaled(rest[0], factor, column);
            }
        }
    }
}
