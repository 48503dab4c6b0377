//! Seeded sweeps for accuracy, too slow for every run: `cargo test --test sweep -- --ignored --nocapture`.
//!
//! Each random request is sent again in other units, between 1e-9 and 1e9, and checked by a second method where there is one.

#[path = "../common/mod.rs"]
pub mod common;
#[path = "../models/mod.rs"]
pub mod models;

mod data;
mod design;
mod laws;
mod ruin;
mod tally;
