//! Small dense matrices, held row by row. A general library's overhead would be most of the work at these sizes.

use num_complex::Complex64;

/// Solves the `n` equations in `rows`, each of `n` coefficients followed by its right-hand sides, which become the solutions.
pub fn solve(rows: &mut [Complex64], n: usize) {
    let width = rows.len() / n;
    for k in 0..n {
        let size = |i: &usize| rows[i * width + k].l1_norm();
        let best = (k..n).max_by(|i, j| size(i).total_cmp(&size(j))).unwrap_or(k);
        (k..width).for_each(|j| rows.swap(k * width + j, best * width + j));
        let reciprocal = rows[k * width + k].inv();
        (k..width).for_each(|j| rows[k * width + j] *= reciprocal);
        for i in (0..n).filter(|&i| i != k) {
            let factor = rows[i * width + k];
            if factor != Complex64::ZERO {
                (k..width).for_each(|j| rows[i * width + j] -= factor * rows[k * width + j]);
            }
        }
    }
}

/// The solution of real equations, given entry `(i, j)` of the system with its right-hand side as column `n`.
pub fn solve_real(n: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut rows: Vec<Complex64> = (0..n * (n + 1)).map(|k| entry(k / (n + 1), k % (n + 1)).into()).collect();
    solve(&mut rows, n);
    rows.chunks(n + 1).map(|row| row[n].re).collect()
}

/// The stationary law of an irreducible chain.
pub fn stationary(generator: &[Vec<f64>]) -> Vec<f64> {
    let n = generator.len();
    let scale = (0..n).map(|i| -generator[i][i]).fold(f64::MIN_POSITIVE, f64::max);
    let weights = solve_real(n, |i, j| if i == 0 { 1.0 } else { generator.get(j).map_or(0.0, |row| row[i] / scale) });
    weights.into_iter().map(|weight| weight.max(0.0)).collect()
}

pub fn is_irreducible(generator: &[Vec<f64>]) -> bool {
    let n = generator.len();
    let reaches_all = |rate: &dyn Fn(usize, usize) -> f64| {
        let (mut seen, mut visited) = (vec![0], 0);
        while let Some(&from) = seen.get(visited) {
            let entered: Vec<usize> = (0..n).filter(|to| rate(from, *to) > 0.0 && !seen.contains(to)).collect();
            seen.extend(entered);
            visited += 1;
        }
        seen.len() == n
    };
    reaches_all(&|i, j| generator[i][j]) && reaches_all(&|i, j| generator[j][i])
}

/// The greatest real eigenvalue of a matrix with no negative entry off its diagonal, from above.
pub fn perron_root(matrix: &[f64], n: usize) -> f64 {
    // A number is above it just when elimination in `number - matrix` meets only positive pivots.
    let is_above = |number: f64| {
        let mut rows: Vec<f64> = (0..n * n).map(|k| if k / n == k % n { number } else { 0.0 } - matrix[k]).collect();
        (0..n).all(|k| {
            for i in k + 1..n {
                let factor = rows[i * n + k] / rows[k * n + k];
                (k..n).for_each(|j| rows[i * n + j] -= factor * rows[k * n + j]);
            }
            rows[k * n + k] > 0.0
        })
    };
    let sums = matrix.chunks(n).map(|row| row.iter().sum::<f64>());
    let (mut low, mut high) =
        sums.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), sum| (low.min(sum), high.max(sum)));
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return f64::INFINITY;
    }
    for _ in 0..70 {
        let middle = 0.5 * (low + high);
        *(if is_above(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}
