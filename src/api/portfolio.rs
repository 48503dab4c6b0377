//! The routes of portfolio.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
