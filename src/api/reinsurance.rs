//! The routes of reinsurance.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
