//! The routes of drawdown.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
