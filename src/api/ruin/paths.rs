//! The route that simulates paths of the surplus.

use serde::Serialize;
use utoipa::ToSchema;

use crate::api::joint::SimulationSpec;
use crate::api::process::SurplusModelSpec;
use crate::context::Context;
use crate::error::{At, Result};
use crate::figure::Figure;
use crate::ruin::simulate;
use crate::wire::{Count, Level, Many, NonNegative, Positive, wire};

wire! {
    /// Simulates the surplus up to a horizon. Paths run on after ruin.
    pub struct SurplusPathsRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The capital to start from.
        capital: NonNegative,
        /// The end of the period.
        horizon: Positive,
        /// The number of paths and the seed.
        simulation: SimulationSpec = {},
        /// The number of even steps at which paths are reported. Ruin is judged between them too.
        steps: Count = 100,
        /// The levels of the quantiles in the fan.
        levels: Many<Level> = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99],
        /// The number of paths to give whole.
        paths: usize = 0,
    }
}

/// Simulated paths of the surplus.
#[derive(Serialize, ToSchema)]
pub struct SurplusPathsResponse {
    /// The probability of ruin by the horizon.
    ruin: Figure,
    /// The times, from 0 to the horizon.
    times: Vec<f64>,
    /// Quantiles of the surplus.
    fan: Vec<FanLine>,
    /// The first paths, at those times.
    paths: Vec<Vec<f64>>,
}

/// One quantile of the surplus over time.
#[derive(Serialize, ToSchema)]
struct FanLine {
    /// The share of paths at or below it.
    level: f64,
    /// Its value at each time.
    values: Vec<f64>,
}

pub fn surplus(request: SurplusPathsRequest, context: &Context) -> Result<SurplusPathsResponse> {
    let (model, simulation) = (request.model.build(context).at("model")?, request.simulation.build(context)?);
    let levels: Vec<f64> = request.levels.items.iter().map(|level| level.get()).collect();
    let (start, wanted) =
        ((request.capital.get(), request.horizon.get()), (request.steps.get(), &levels[..], request.paths));
    let answer = simulate::fan(context, &model, start, wanted, simulation)?;
    let fan = levels.into_iter().zip(answer.quantiles).map(|(level, values)| FanLine { level, values }).collect();
    Ok(SurplusPathsResponse { ruin: answer.ruin, times: answer.times, fan, paths: answer.paths })
}
