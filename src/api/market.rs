//! The routes of market.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
