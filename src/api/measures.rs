//! The routes that measure a loss.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::data::DataRead;
use super::distribution::DistributionSpec;
use super::joint::{MethodSpec, ScenariosSpec, Source, weights_or_ones};
use super::measure::MeasureSpec;
use super::query::{Law, QuerySpec};
use crate::context::Context;
use crate::error::{At, Error, Result, require};
use crate::scenarios::Joint;
use crate::wire::{Level, Many, wire};

pub fn computations() -> Vec<Computation> {
    vec![
        Computation::new(
            "/v1/measures",
            "VaR, CVaR, EVaR and other measures of a loss",
            include_str!("../../examples/measures.json"),
            measures,
        )
        .often_instant(),
    ]
}

wire! {
    /// Measures one loss: a `distribution`, or the weighted sum of the columns of `data` or of the `risks` of a
    /// joint model.
    struct MeasuresRequest {
        /// The law of the loss, in place of `data` or `risks`.
        distribution: Option<DistributionSpec>,
        /// The weight of each column or risk in the sum, 1 each by default.
        weights: Option<Many<f64>>,
        /// The level of var, cvar and evar, which are given where `measures` is absent. By default 0.99.
        level: Option<Level>,
        /// How to compute. Data is resampled by `simulation`.
        method: MethodSpec = "auto",
        ..query: QuerySpec,
        ..scenarios: ScenariosSpec,
    }
}

/// The measures of a loss.
#[derive(Serialize, ToSchema)]
struct MeasuresResponse {
    #[serde(flatten)]
    law: Law,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
}

fn measures(mut request: MeasuresRequest, context: &Context) -> Result<MeasuresResponse> {
    let both = request.level.is_some() && request.query.measures.is_some();
    require(!both, "`level` sets the default measures; with `measures`, give each its own").at("level")?;
    let level = request.level.unwrap_or(Level::USUAL);
    let usual = || vec![MeasureSpec::Var { level }, MeasureSpec::Cvar { level }, MeasureSpec::Evar { level }];
    request.query.measures.get_or_insert_with(|| Many { items: usual(), bare: false });
    let (query, simulation) = (request.query.build(context)?, request.scenarios.simulation.build(context)?);
    let given = request.weights.as_ref().map(|weights| &weights.items[..]);
    let (joint, weights, data) = match request.scenarios.source_or(request.distribution.as_ref(), context)? {
        Source::Model(joint) => {
            let weights = weights_or_ones(given, joint.laws.len())?;
            (joint, weights, None)
        }
        Source::Data(mut rows, read) => {
            if rows.names.len() > 1 && given.is_none() && request.scenarios.sample.columns.is_none() {
                let names = rows.names.iter().take(20).map(String::as_str).collect::<Vec<_>>().join(", ");
                return Err(Error::invalid(format!(
                    "the data has several numeric columns ({names}); choose with `columns`, or give `weights` to sum them"
                )));
            }
            let total = match &weights_or_ones(given, rows.names.len())?[..] {
                [1.0] if crate::numerics::kernels::sum(&rows.columns[0]).is_finite() => rows.columns.swap_remove(0),
                weights => rows.weighted_sum(weights, context).at("data")?,
            };
            (Joint::single("loss", rows.law_of(total, context)), vec![1.0], Some(read))
        }
    };
    let answer = match request.method {
        MethodSpec::Auto => joint.answer_sum(&weights, &query, simulation, context)?,
        MethodSpec::Simulation => joint.simulate_sum(&weights, &query, simulation, context)?,
    };
    Ok(MeasuresResponse { law: request.query.respond(answer), data })
}
