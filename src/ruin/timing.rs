//! The law of a random time, from its transform at the roots of the exponent.

use std::sync::Arc;

use super::computed::Shape;
use super::surplus::{Root, Surplus};
use crate::distribution::Tail;
use crate::figure::Estimate;
use crate::numerics::inversion::{BAND, Effort, Inverse, LIGHT_DAMPING, Line, Memo, POINT_TERMS, Reading};

/// The terms of one band of times. A quarter as many go into the inversion in the capital.
const MOST_TERMS: usize = 4096;

pub struct Timing {
    cdf: Inverse,
    density: Inverse,
}

impl Timing {
    /// `transform` gives `E exp(-q time)` at some roots, with a number of terms for any inversion of its own.
    /// The measure may be defective; its mass up to `t` grows no faster than `exp(growth t)`.
    pub fn new(
        surplus: &Surplus,
        growth: f64,
        transform: impl Fn(&[Root], usize) -> Vec<Reading> + Send + Sync + 'static,
    ) -> Self {
        let (context, owner, memo) = (&surplus.context, surplus.clone(), Memo::default());
        let values = Arc::new(move |line: Line, terms: usize| {
            memo.get((line.abscissa().to_bits(), terms), || transform(&owner.roots(line, terms)[..terms], terms / BAND))
        });
        let relative = if surplus.levy.breaks().is_empty() { 1e-7 } else { 1e-5 };
        let most = if surplus.levy.most_terms() > MOST_TERMS { MOST_TERMS } else { MOST_TERMS / 4 };
        let effort = Effort { first: BAND * POINT_TERMS, most, relative, absolute: 0.0 };
        let shared = values.clone();
        let summed =
            move |line: Line, terms| shared(line, terms).iter().enumerate().map(|(k, &f)| f / line.node(k)).collect();
        Self {
            cdf: Inverse::nested(context, growth, effort, summed),
            density: Inverse::nested(context, growth, effort, move |line, terms| values(line, terms).to_vec()),
        }
    }

    pub fn cdf(&self, time: f64) -> Estimate {
        self.cdf.at(time, 0.0)
    }

    pub fn density(&self, time: f64) -> Estimate {
        self.density.at(time, 0.0)
    }

    /// The law of the time, given that its measure has this `total`.
    pub fn shape(self, total: Estimate, size: f64, tail: Tail) -> Shape {
        let leak = 3.0 * (-LIGHT_DAMPING).exp();
        let upper = Arc::new(self);
        let timing = upper.clone();
        let survival = move |time| {
            let share = -upper.cdf.at(time, -total.value) / total.value;
            share.widen(leak + (1.0 - share.value).abs() * total.error / total.value)
        };
        Shape {
            cdf: Some(Box::new(move |time| (timing.cdf(time) / total).widen(leak))),
            fades: true,
            ..Shape::new(size, tail, survival)
        }
    }
}
