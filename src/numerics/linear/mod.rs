//! Dense linear algebra, and small linear programs.

mod factor;
mod simplex;

use std::ops::{Index, IndexMut};

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::kernels::{add_scaled, dot, vectorised};
use crate::context::Context;
pub use factor::{Cholesky, eigenpairs, semidefinite_root};
pub use simplex::{Conflict, Outcome, Polytope, Row, Vertex};

/// A square matrix. `matrix[i]` is a row.
#[derive(Clone, Debug, PartialEq)]
pub struct Square {
    size: usize,
    cells: Vec<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Self {
        Self { size, cells: vec![0.0; size * size] }
    }

    pub fn from_fn(size: usize, mut cell: impl FnMut(usize, usize) -> f64) -> Self {
        Self { size, cells: (0..size * size).map(|k| cell(k / size, k % size)).collect() }
    }

    pub fn diagonal(size: usize, value: f64) -> Self {
        Self::from_fn(size, |i, j| if i == j { value } else { 0.0 })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.cells.chunks(self.size.max(1))
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.rows().map(|row| dot(row, x)).collect()
    }

    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        add_scaled(&mut self.cells, scale, &other.cells);
    }

    pub fn scale(&mut self, factor: f64) {
        self.cells.iter_mut().for_each(|cell| *cell *= factor);
    }

    /// `self inner self`, for symmetric matrices.
    pub fn around(&self, inner: &Self) -> Self {
        let (mut half, mut whole) = (Self::zeros(self.size), Self::zeros(self.size));
        add_product(&mut half.cells, (&self.cells, false), (&inner.cells, false), [self.size; 3]);
        add_product(&mut whole.cells, (&half.cells, false), (&self.cells, false), [self.size; 3]);
        whole
    }

    /// Adds `scale x x'`. A short `x` is padded with zeros.
    pub fn add_outer(&mut self, scale: f64, x: &[f64]) {
        for (i, &entry) in x.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            add_scaled(&mut self[i], scale * entry, x);
        }
    }
}

impl Index<usize> for Square {
    type Output = [f64];
    fn index(&self, row: usize) -> &[f64] {
        &self.cells[row * self.size..][..self.size]
    }
}

impl IndexMut<usize> for Square {
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[row * self.size..][..self.size]
    }
}

/// Adds the product of two matrices to `out`. Each is stored by column, or by row if its flag is set.
/// `sizes` are the rows of `out`, the length of the sums and the columns of `out`.
pub fn add_product(out: &mut [f64], left: (&[f64], bool), right: (&[f64], bool), sizes: [usize; 3]) {
    fn view((cells, by_row): (&[f64], bool), rows: usize, columns: usize) -> MatRef<'_, f64> {
        match by_row {
            true => MatRef::from_row_major_slice(cells, rows, columns),
            false => MatRef::from_column_major_slice(cells, rows, columns),
        }
    }
    let [rows, length, columns] = sizes;
    let out = MatMut::from_column_major_slice_mut(out, rows, columns);
    faer::linalg::matmul::matmul(
        out,
        Accum::Add,
        view(left, rows, length),
        view(right, length, columns),
        1.0,
        Par::Seq,
    );
}

/// The sum of `columns` times `weights`. There is at least one column.
pub fn combine(columns: &[impl AsRef<[f64]>], weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; columns[0].as_ref().len()];
    for (column, &weight) in columns.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        add_scaled(&mut sum, weight, column.as_ref());
    }
    sum
}

/// The product of each column with `x`.
pub fn project(columns: &[impl AsRef<[f64]>], x: &[f64]) -> Vec<f64> {
    columns.iter().map(|column| dot(column.as_ref(), x)).collect()
}

/// The Euclidean length.
pub fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The largest absolute value.
pub fn magnitude(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// The sum over rows of `weight (row - centres)(row - centres)'`, for weights that are not negative.
/// Missing `centres` are zero.
pub fn gram(context: &Context, columns: &[&[f64]], centres: &[f64], weights: &[f64]) -> Square {
    /// Rows packed and multiplied at once.
    const PACKED: usize = 256;
    /// Multiplications that are worth a thread of their own, and the most pieces that a sum is cut into.
    const PIECE: (usize, usize) = (1 << 22, 8);
    let (size, height) = (columns.len(), weights.len());
    let pieces = 1 << (height * size * size / PIECE.0).clamp(1, PIECE.1).ilog2();
    let length = height.div_ceil(pieces).max(1);
    let parts = context.parallel((0..height).step_by(length), |first| {
        let mut sum = Square::zeros(size);
        let mut packed = vec![0.0; PACKED.min(length) * size];
        let end = height.min(first + length);
        for start in (first..end).step_by(PACKED) {
            context.checkpoint();
            let roots: Vec<f64> = weights[start..end.min(start + PACKED)].iter().map(|w| w.sqrt()).collect();
            let packed = &mut packed[..roots.len() * size];
            pack(packed, columns, start, centres, &roots);
            let block = MatRef::from_column_major_slice(packed, roots.len(), size);
            let out = MatMut::from_column_major_slice_mut(&mut sum.cells, size, size);
            let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            matmul(out, lower, Accum::Add, block.transpose(), whole, block, whole, 1.0, Par::Seq);
        }
        sum
    });
    let mut parts = parts.into_iter();
    let mut total = parts.next().unwrap_or_else(|| Square::zeros(size));
    parts.for_each(|part| total.add_scaled(1.0, &part));
    for i in 0..size {
        for j in 0..i {
            total[i][j] = total[j][i];
        }
    }
    total
}

vectorised! {
    fn pack(packed: &mut [f64], columns: &[&[f64]], start: usize, centres: &[f64], roots: &[f64]) {
        for (j, (out, column)) in packed.chunks_mut(roots.len()).zip(columns).enumerate() {
            let centre = centres.get(j).copied().unwrap_or(0.0);
            for ((out, x), root) in out.iter_mut().zip(&column[start..]).zip(roots) {
                *out = (x - centre) * root;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gram_matrix_in_pieces_agrees_with_plain_sums() {
        let columns: Vec<Vec<f64>> = (1..=70).map(|j| (0..4001).map(|i| f64::from(i * j).sin()).collect()).collect();
        let weights: Vec<f64> = (0..4001).map(|i| f64::from(i % 7)).collect();
        let slices: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let product = gram(&Context::for_tests(), &slices, &[0.5], &weights);
        let plain: f64 = (0..4001).map(|i| weights[i] * (columns[0][i] - 0.5) * columns[69][i]).sum();
        assert!((product[0][69] - plain).abs() < 1e-10 && product[69][0] == product[0][69]);
    }
}
