//! Ruin by simulation, with no grid of times and no horizon cut short.

mod bridge;
mod cohort;
mod fan;
mod ladder;
mod motion;
mod outcome;
mod probability;
mod red;
mod walker;

pub use bridge::Bridge;
pub use fan::fan;
pub use motion::Motion;
pub use outcome::{penalties, severity};
pub use probability::probabilities;
pub use red::red;
pub use walker::Walker;
