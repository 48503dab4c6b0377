//! Factorisations of symmetric matrices that may be singular.

use faer::{MatRef, Side};

use super::Square;
use crate::context::Context;
use crate::numerics::kernels::{add_scaled, dot};

/// `L L'` for a positive semidefinite matrix. A variable whose pivot is lost in rounding is dropped: solutions
/// hold it at zero, which is what a Newton step wants along a flat direction.
pub struct Cholesky {
    lower: Square,
    /// One over each diagonal entry of `L`, or zero for a dropped variable.
    inverses: Vec<f64>,
}

impl Cholesky {
    /// Reads the lower triangle. An infinite diagonal entry drops its variable too.
    pub fn new(context: &Context, mut matrix: Square) -> Self {
        let size = matrix.size;
        let mut inverses = vec![0.0; size];
        for i in 0..size {
            context.checkpoint();
            let (above, row) = matrix.cells.split_at_mut(i * size);
            for j in 0..i {
                let is_dropped = inverses[j] == 0.0 || row[i] == f64::INFINITY;
                row[j] =
                    if is_dropped { 0.0 } else { (row[j] - dot(&above[j * size..][..j], &row[..j])) * inverses[j] };
            }
            let pivot = row[i] - dot(&row[..i], &row[..i]);
            if pivot > 4.0 * f64::EPSILON * row[i] {
                inverses[i] = pivot.sqrt().recip();
            }
        }
        Self { lower: matrix, inverses }
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut x = right.to_vec();
        for (i, inverse) in self.inverses.iter().enumerate() {
            x[i] = (x[i] - dot(&self.lower[i][..i], &x[..i])) * inverse;
        }
        for (i, inverse) in self.inverses.iter().enumerate().rev() {
            x[i] *= inverse;
            let solved = x[i];
            add_scaled(&mut x[..i], -solved, &self.lower[i][..i]);
        }
        x
    }

    pub fn inverse(&self, context: &Context) -> Square {
        let identity = Square::diagonal(self.lower.size, 1.0);
        let cells = identity.rows().inspect(|_| context.checkpoint()).flat_map(|unit| self.solve(unit)).collect();
        Square { size: self.lower.size, cells }
    }

    /// Minus infinity if a variable was dropped.
    pub fn ln_determinant(&self) -> f64 {
        self.inverses.iter().map(|&inverse| if inverse > 0.0 { -2.0 * inverse.ln() } else { f64::NEG_INFINITY }).sum()
    }
}

/// Vectors `r` whose products `r r'` sum to a symmetric matrix, one for each unit of its rank, or `None` if it is
/// not positive semidefinite. Correlations may be off by 1e-9, as they are in a singular matrix that was rounded.
pub fn semidefinite_root(context: &Context, matrix: &Square) -> Option<Vec<Vec<f64>>> {
    let size = matrix.size;
    let (mut rest, mut roots) = (matrix.clone(), Vec::new());
    let sds: Vec<f64> = (0..size).map(|i| matrix[i][i].sqrt()).collect();
    loop {
        context.checkpoint();
        let unexplained = (0..size).filter(|&i| sds[i] > 0.0).map(|i| (rest[i][i] / matrix[i][i], i));
        let Some((1e-14.., pivot)) = unexplained.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        let sd = rest[pivot][pivot].sqrt();
        let root: Vec<f64> = rest[pivot].iter().map(|cell| cell / sd).collect();
        if root.iter().zip(&sds).enumerate().any(|(i, (r, sd))| r * r > rest[i][i].max(0.0) + 1e-9 * sd * sd) {
            break;
        }
        rest.add_outer(-1.0, &root);
        roots.push(root);
    }
    (0..size).all(|i| (0..size).all(|j| rest[i][j].abs() <= 1e-9 * sds[i] * sds[j])).then_some(roots)
}

/// The eigenvalues of a symmetric matrix, ascending, each with its unit vector. Empty if an entry is not finite.
pub fn eigenpairs(matrix: &Square) -> Vec<(f64, Vec<f64>)> {
    let view = MatRef::from_column_major_slice(&matrix.cells, matrix.size, matrix.size);
    let Ok(eigen) = view.self_adjoint_eigen(Side::Lower) else { return Vec::new() };
    (0..matrix.size).map(|k| (eigen.S()[k], eigen.U().col(k).iter().copied().collect())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_singular_matrix_has_a_root_and_consistent_solutions() {
        let (context, mut matrix) = (Context::for_tests(), Square::zeros(3));
        matrix.add_outer(1.0, &[1.0, 1.0, 2.0]);
        matrix.add_outer(1.0, &[3.0, 3.0, -1.0]);
        assert_eq!(semidefinite_root(&context, &matrix).unwrap().len(), 2);
        assert!(eigenpairs(&matrix)[0].0.abs() < 1e-13);
        let right = matrix.times(&[1.0, 2.0, 3.0]);
        let solved = Cholesky::new(&context, matrix.clone()).solve(&right);
        assert!(matrix.times(&solved).iter().zip(&right).all(|(a, b)| (a - b).abs() < 1e-12));
        matrix[0][0] -= 1e-3;
        assert!(semidefinite_root(&context, &matrix).is_none());
    }
}
