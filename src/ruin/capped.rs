//! The ladder heights of a model, capped at a level above which they no longer matter.

use num_complex::Complex64;

use super::surplus::Surplus;
use crate::numerics::panels::{Spectrum, power_head};

/// The transforms of the tails of orders 2 to 4, cut off at a cap.
pub struct Capped {
    spectra: Vec<Spectrum>,
}

impl Capped {
    pub fn new(surplus: &Surplus, cap: f64, orders: usize) -> Self {
        let table = surplus.levy.table();
        let spectrum = |order: usize| {
            let tail = table.tail(order).until(cap);
            let head = power_head(|x| table.at(order, x).value, tail.start());
            Spectrum::new(&tail.with_head(head))
        };
        Self { spectra: (2..=orders).map(spectrum).collect() }
    }

    pub fn transform(&self, order: usize, s: Complex64) -> Complex64 {
        self.spectra[order - 2].at(s)
    }
}
