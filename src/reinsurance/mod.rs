//! What a reinsurance treaty does to a loss, and which treaty leaves the least risk.

mod cover;
mod evaluate;
mod optimize;
mod per_claim;
mod retained;
mod search;
mod single;

pub use cover::Cover;
pub use evaluate::Treaty;
pub use optimize::{Form, Structure, Wanted};

use crate::context::Context;
use crate::scenarios::{Joint, Scenarios};
use crate::simulation::Simulation;

pub enum Risks {
    Data(Scenarios),
    Model(Joint),
}

/// An insurer's risks, and how to compute with them.
pub struct Book<'a> {
    pub context: &'a Context,
    pub risks: &'a Risks,
    pub simulation: Simulation,
    /// Whether to simulate a model even where there is a deterministic method.
    pub simulates: bool,
}

impl Risks {
    pub fn names(&self) -> &[String] {
        match self {
            Self::Data(scenarios) => &scenarios.names,
            Self::Model(joint) => &joint.names,
        }
    }
}
