//! The law of a random time, from its transform at the roots of the exponent.

use std::sync::Arc;

use super::computed::Shape;
use super::surplus::{Root, Surplus};
use crate::distribution::Tail;
use crate::figure::Estimate;
use crate::numerics::inversion::{BAND, Effort, Inverse, LIGHT_DAMPING, Line, POINT_TERMS, Reading};

pub struct Timing(Inverse);

impl Timing {
    /// `transform` gives `E exp(-q time)` at some roots, with a number of terms for any inversion of its own.
    /// The measure may be defective; its mass up to `t` grows no faster than `exp(growth t)`.
    pub fn new(
        surplus: &Surplus,
        growth: f64,
        transform: impl Fn(&[Root], usize) -> Vec<Reading> + Send + Sync + 'static,
    ) -> Self {
        let relative = if surplus.levy.breaks().is_empty() { 1e-7 } else { 1e-5 };
        let effort = Effort { first: BAND * POINT_TERMS, most: surplus.levy.most_terms() / 8, relative, absolute: 0.0 };
        let owner = surplus.clone();
        Self(Inverse::nested(&surplus.context, growth, effort, move |line: Line, terms| {
            let values = transform(&owner.roots(line, terms)[..terms], terms / BAND);
            values.into_iter().enumerate().map(|(k, value)| value / line.node(k)).collect()
        }))
    }

    pub fn cdf(&self, time: f64) -> Estimate {
        self.0.at(time, 0.0)
    }

    /// The law of the time, given that its measure has this `total`.
    pub fn shape(self, total: Estimate, size: f64, tail: Tail) -> Shape {
        let leak = 3.0 * (-LIGHT_DAMPING).exp();
        let upper = Arc::new(self);
        let lower = upper.clone();
        let survival = move |time| {
            let share = -upper.0.at_within(time, -total.value, 0.5 * total.error) / total.value;
            share.widen(leak + (1.0 - share.value).abs() * total.error / total.value)
        };
        Shape {
            cdf: Some(Box::new(move |time| (lower.cdf(time) / total).widen(leak))),
            is_dear: true,
            ..Shape::new(size, tail, survival)
        }
    }
}
