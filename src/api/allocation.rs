//! The routes of allocation.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
