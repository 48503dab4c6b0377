//! Weighted points, and the sum of their exponentials at evenly spaced frequencies.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::context::Context;
use crate::distribution::Atom;
use crate::numerics::elementary::exp;
use crate::numerics::fft;
use crate::numerics::kernels::{self, fuses, vectorised};

/// Terms of the Taylor series about each cell's centre. What they leave out is below 1e-12 at half the band.
const ORDERS: usize = 14;
/// Up to this many points are summed directly.
const FEW: usize = 2;

/// The points `z_k = tilt + 2 pi i k / period`, for `k = 0..=cells/2`.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub tilt: f64,
    pub period: f64,
    pub cells: usize,
    /// Whether every point to be transformed is a multiple of the cell's width.
    pub exact: bool,
}

impl Grid {
    pub fn width(self) -> f64 {
        self.period / self.cells as f64
    }

    pub fn points(self) -> impl Iterator<Item = Complex64> {
        (0..=self.cells / 2).map(move |k| Complex64::new(self.tilt, TAU * k as f64 / self.period))
    }
}

/// Weights are kept as logarithms, since a strong tilt can revive one that is too small for a float.
#[derive(Clone, Default)]
pub struct Nodes {
    places: Vec<f64>,
    ln_weights: Vec<f64>,
    signs: Vec<f64>,
}

vectorised! {
    fn tilted_weights(places: &[f64], ln_weights: &[f64], signs: &[f64], tilt: f64, ln_scale: f64) -> Vec<f64> {
        let mut weights = vec![0.0; places.len()];
        for (((weight, x), ln_weight), sign) in weights.iter_mut().zip(places).zip(ln_weights).zip(signs) {
            *weight = sign * exp::<{ fuses!() }>(tilt * x + (ln_weight - ln_scale));
        }
        weights
    }
}

impl Nodes {
    /// The atoms, measured from `origin`.
    pub fn of_atoms(atoms: impl Iterator<Item = Atom>, origin: f64) -> Self {
        let mut nodes = Self::default();
        atoms.for_each(|atom| nodes.push(atom.value - origin, atom.probability));
        nodes
    }

    pub fn push(&mut self, place: f64, weight: f64) {
        if weight != 0.0 {
            self.places.push(place);
            self.ln_weights.push(weight.abs().ln());
            self.signs.push(weight.signum());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    fn weights(&self, tilt: f64, ln_scale: f64) -> Vec<f64> {
        tilted_weights(&self.places, &self.ln_weights, &self.signs, tilt, ln_scale)
    }

    /// The sum of `weight exp(tilt place)`.
    pub fn total(&self, tilt: f64) -> f64 {
        kernels::sum(&self.weights(tilt, 0.0))
    }

    /// The same with absolute weights.
    pub fn mass(&self, tilt: f64) -> f64 {
        kernels::dot(&self.weights(tilt, 0.0), &self.signs)
    }

    /// The sum of `weight place`.
    pub fn moment(&self) -> f64 {
        kernels::dot(&self.weights(0.0, 0.0), &self.places)
    }

    /// The sum of `weight exp(z place - ln_scale)` at each point of the grid.
    pub fn spectrum(&self, grid: Grid, ln_scale: f64, context: &Context) -> Vec<Complex64> {
        let mut weights = self.weights(grid.tilt, ln_scale);
        if self.places.len() <= FEW {
            let term = |z: Complex64, x: f64| if x == 0.0 { Complex64::ONE } else { Complex64::cis(z.im * x) };
            return grid
                .points()
                .map(|z| self.places.iter().zip(&weights).map(|(&x, weight)| weight * term(z, x)).sum())
                .collect();
        }
        let cell_of = |x: &f64| (x / grid.width()).round();
        let offsets: Vec<f64> = self.places.iter().map(|x| x / grid.width() - cell_of(x)).collect();
        let cells: Vec<usize> =
            self.places.iter().map(|x| (cell_of(x) as i64).rem_euclid(grid.cells as i64) as usize).collect();
        let mut spectrum = vec![Complex64::ZERO; grid.cells / 2 + 1];
        let mut factors = vec![1.0; spectrum.len()];
        let mut turn = Complex64::ONE;
        for order in 0..if grid.exact { 1 } else { ORDERS } {
            context.checkpoint();
            let mut moments = vec![0.0; grid.cells];
            for ((&cell, weight), offset) in cells.iter().zip(&mut weights).zip(&offsets) {
                moments[cell] += *weight;
                *weight *= offset;
            }
            let step = TAU / (grid.cells * (order + 1)) as f64;
            for (k, ((sum, factor), term)) in
                spectrum.iter_mut().zip(&mut factors).zip(fft::forward(moments)).enumerate()
            {
                *sum += turn * term.conj() * *factor;
                *factor *= step * k as f64;
            }
            turn *= Complex64::I;
        }
        spectrum
    }
}
