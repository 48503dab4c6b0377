//! How likely a structure is to fail, and the cheapest design that is safe enough.
//!
//! A structure fails where its limit state is above zero.

mod design;
mod form;
mod importance;
mod limit_state;
mod space;
mod subset;
mod tail;

pub use design::{Constraint, Design, DesignVariable};
pub use limit_state::{Formula, LimitState, Structure};
pub use tail::Failure;
