//! The routes of fit.

use super::Computation;

pub fn computations() -> Vec<Computation> {
    Vec::new()
}
