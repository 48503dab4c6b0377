//! Ruin theory: whether, when and how badly a surplus falls below zero.
//!
//! A Levy model is a [`Surplus`]. Everything about it comes from its scale function, which [`Scale`] inverts at a real
//! discount and a [`Probe`] at a complex one. Renewal and Markov-modulated claims have engines of their own, for the
//! probability of ruin only, and [`simulate`] checks all of these without using any of them.

mod allocation;
mod by_horizon;
mod capped;
mod computed;
mod criteria;
mod crossing;
mod curve;
mod far;
mod gerber_shiu;
mod horizon;
mod lattice;
mod matrix;
mod model;
mod penalty;
mod phased;
mod probability;
mod probe;
mod rates;
mod renewal;
mod report;
mod scale;
mod seal;
mod search;
mod severity;
pub mod simulate;
mod spell;
mod spread;
mod surplus;
mod timing;

pub use allocation::{Objective, allocate};
pub use computed::Shape;
pub use criteria::{CapitalCriterion, PremiumCriterion, capitals, premiums};
pub use crossing::Crossing;
pub use horizon::at_roots;
pub use model::{Claims, Model, Premium};
pub use penalty::{NAMES, Penalty};
pub use probability::probabilities;
pub use probe::{Probe, Probes, difference};
pub use report::{Approach, penalties, red, scale_function, severity};
pub use scale::Scale;
pub use severity::{FIT, Quantity, ruin_timing};
pub use surplus::{Root, Surplus};
pub use timing::Timing;
