//! How a claim carries the surplus over a barrier.
//!
//! Let `r(z)` be the mean time spent a distance `z` from the barrier before it is first crossed. The distance before
//! the crossing and the overshoot `y` then have the joint law `r(z) dz nu(z + dy)`, whether the barrier is zero or
//! a drawdown's floor.

use std::sync::Arc;

use super::computed::{Function, Shape};
use crate::distribution::Tail;
use crate::figure::Estimate;
use crate::numerics::panels::{Panels, power_head};
use crate::process::TailTable;

#[derive(Clone)]
pub struct Crossing {
    pub occupation: Panels,
    /// The time spent at the very end of that range, and the density of the time spent anywhere beyond it.
    pub atom: Estimate,
    pub plateau: Estimate,
    /// The probability of a crossing without a jump.
    pub creeping: Estimate,
}

impl Crossing {
    /// The probability of an overshoot above `y` (`order` 1), or its integrals beyond `y`, for jumps with this table.
    pub fn beyond(&self, table: &TailTable, order: usize, y: f64) -> Estimate {
        let (tail, end) = (table.tail(order), self.occupation.end());
        let mut sum = if y > table.reach() && y > 1e12 * end {
            self.occupation.integral() * table.at(order, y)
        } else {
            self.occupation.correlate(tail, y)
        };
        if y < tail.start() {
            sum = sum + power_head(|z| self.occupation.at(z).value * table.at(order, y + z).value, tail.start() - y);
        }
        if self.atom.value > 0.0 {
            sum = sum + self.atom * table.at(order, end + y);
        }
        if self.plateau.value > 0.0 {
            sum = sum + self.plateau * table.at(order + 1, end + y);
        }
        sum
    }

    /// The probability of the crossing.
    pub fn total(&self, table: &TailTable) -> Estimate {
        self.beyond(table, 1, 0.0) + self.creeping
    }

    /// The tail class of the overshoot, which a plateau makes one order heavier than that of the jumps.
    pub fn overshoot_tail(&self, jumps: Tail) -> Tail {
        match jumps {
            Tail::Power { index } if self.plateau.value > 0.0 => Tail::Power { index: index - 1.0 },
            tail => tail,
        }
    }

    /// The law of the overshoot, for jumps of this tail class and largest size.
    pub fn overshoot(self: &Arc<Self>, table: &Arc<TailTable>, jumps: Tail, largest: f64, size: f64) -> Shape {
        let total = self.total(table);
        let of_order = |order: usize| -> Function {
            let (crossing, table) = (self.clone(), table.clone());
            Box::new(move |y| crossing.beyond(&table, order, y) / total)
        };
        Shape {
            stop_loss: Some(of_order(2)),
            high: largest,
            is_dear: table.is_long(),
            atoms: [self.share_of_creeping(total), 0.0.into()],
            ..Shape::new(size, self.overshoot_tail(jumps), of_order(1))
        }
    }

    pub fn share_of_creeping(&self, total: Estimate) -> Estimate {
        if self.creeping.value == 0.0 { 0.0.into() } else { self.creeping / total }
    }

    /// The law of the distance before the crossing, where jumps from `z` that count come at the rate `rate(z)`.
    /// `rates` is that function as panels.
    pub fn distance(
        &self,
        rates: &Panels,
        rate_at_end: Estimate,
        size: f64,
        tail: Tail,
        beyond: Option<Function>,
    ) -> Shape {
        let density = self.occupation.times(rates);
        let head = power_head(|z| self.occupation.at(z).value * rates.at(z).value, density.start());
        Shape::of_density(&density.with_head(head), [self.creeping, self.atom * rate_at_end], size, tail, beyond)
    }
}
