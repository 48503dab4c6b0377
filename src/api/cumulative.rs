//! The routes of cumulative.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
