//! The routes of ruin.

mod curves;
mod paths;
mod severity;
mod solvency;

use super::Computation;
use crate::context::{Context, Limit};
use crate::error::{At, Result};
use crate::wire::{Many, NonNegative};

pub fn computations() -> Vec<Computation> {
    vec![
        Computation::new(
            "/v1/ruin/probability",
            "The probability of ruin, ever or by a horizon",
            include_str!("../../../examples/ruin-probability.json"),
            curves::probability,
        ),
        Computation::new(
            "/v1/ruin/severity",
            "The deficit, the time and other laws at ruin",
            include_str!("../../../examples/ruin-severity.json"),
            severity::severity,
        ),
        Computation::new(
            "/v1/ruin/penalty",
            "The Gerber-Shiu discounted penalty at ruin",
            include_str!("../../../examples/ruin-penalty.json"),
            curves::penalty,
        ),
        Computation::new(
            "/v1/ruin/red",
            "The expected time and area below zero",
            include_str!("../../../examples/ruin-red.json"),
            curves::red,
        ),
        Computation::new(
            "/v1/ruin/scale-function",
            "The scale functions W and Z",
            include_str!("../../../examples/ruin-scale-function.json"),
            curves::scale_function,
        ),
        Computation::new(
            "/v1/ruin/capital",
            "The least capital that meets a solvency criterion",
            include_str!("../../../examples/ruin-capital.json"),
            solvency::capital,
        ),
        Computation::new(
            "/v1/ruin/premium",
            "The least premium that meets a solvency criterion",
            include_str!("../../../examples/ruin-premium.json"),
            solvency::premium,
        ),
        Computation::new(
            "/v1/ruin/allocation",
            "The split of a capital that makes the lines' summed risk least",
            include_str!("../../../examples/ruin-allocation.json"),
            solvency::allocation,
        ),
        Computation::new(
            "/v1/simulations/surplus",
            "Simulated paths of the surplus, and their fan",
            include_str!("../../../examples/simulations-surplus.json"),
            paths::surplus,
        ),
    ]
}

fn capitals(capital: &Many<NonNegative>, context: &Context) -> Result<Vec<f64>> {
    context.admit(Limit::Points, capital.items.len()).at("capital")?;
    Ok(capital.items.iter().map(|capital| capital.get()).collect())
}
