//! The routes of reliability.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
