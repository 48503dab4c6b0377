//! The routes of ruin.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
