//! Laws of random losses: the [`Law`] abstraction, the named families, and ways to build one law from others.

mod affine;
mod aggregate;
mod comonotonic;
mod discrete;
pub mod family;
pub mod generic;
mod law;
mod layer;
mod mixture;
mod phase_type;
mod phases;
mod sample;
mod scores;
mod tail;
mod tilting;

use std::sync::Arc;

pub use affine::affine;
pub use aggregate::{Compound, Frequency, compound, independent_sum};
pub use comonotonic::comonotonic_sum;
pub use discrete::{Discrete, normalised};
pub use law::{Atom, Cumulant, Elliptical, LEVEL_ALLOWANCE, Law, Rank};
pub use layer::{clamped, layer};
pub use mixture::mixture;
pub use phase_type::phase_type;
pub use phases::Phases;
pub use sample::Sample;
pub use scores::ScoreTable;
pub use tail::{Tail, Tails};

/// A checked law that can be shared between threads and nested in others.
pub type Distribution = Arc<dyn Law>;

/// The law of a loss that is always `value`.
pub fn constant(value: f64) -> Distribution {
    Arc::new(Discrete::of_atoms(vec![Atom { value, probability: 1.0 }]))
}
