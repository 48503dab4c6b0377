//! The route that gives the laws at ruin.

use serde::Serialize;
use utoipa::ToSchema;

use crate::api::process::{ApproachSpec, SurplusModelSpec};
use crate::api::query::{Law, Offered, QuerySpec};
use crate::context::Context;
use crate::error::{At, Result};
use crate::figure::Figure;
use crate::ruin::{self, Quantity};
use crate::wire::{NonNegative, Positive, wire};

wire! {
    /// How bad ruin is. Each query asks about one quantity, given ruin.
    pub struct RuinSeverityRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The capital to start from.
        capital: NonNegative,
        /// The time by which ruin counts. By default there is no limit.
        horizon: Option<Positive>,
        /// How far below zero the surplus lands.
        deficit: Option<QuerySpec>,
        /// The surplus just before ruin.
        surplus_before: Option<QuerySpec>,
        /// The lowest surplus before ruin.
        last_minimum: Option<QuerySpec>,
        /// The time of ruin.
        time: Option<QuerySpec>,
        /// The length of the first spell below zero. Only with no horizon.
        recovery_time: Option<QuerySpec>,
        /// The depth of the first spell below zero. Only with no horizon.
        maximum_deficit: Option<QuerySpec>,
        /// The all-time largest drop below the start, ruin or not. Only with no horizon.
        maximum_loss: Option<QuerySpec>,
        ..approach: ApproachSpec,
    }
}

/// The laws at ruin.
#[derive(Serialize, ToSchema)]
pub struct RuinSeverityResponse {
    /// The probability of ruin.
    probability: Figure,
    /// The probability of ruin with no deficit.
    creeping: Figure,
    /// The mean area below zero in the first spell there, given ruin. Only with no horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    recovery_cost: Option<Figure>,
    /// The law asked for as `deficit`.
    #[serde(skip_serializing_if = "Option::is_none")]
    deficit: Option<Law>,
    /// The law asked for as `surplus_before`.
    #[serde(skip_serializing_if = "Option::is_none")]
    surplus_before: Option<Law>,
    /// The law asked for as `last_minimum`.
    #[serde(skip_serializing_if = "Option::is_none")]
    last_minimum: Option<Law>,
    /// The law asked for as `time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Law>,
    /// The law asked for as `recovery_time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    recovery_time: Option<Law>,
    /// The law asked for as `maximum_deficit`.
    #[serde(skip_serializing_if = "Option::is_none")]
    maximum_deficit: Option<Law>,
    /// The law asked for as `maximum_loss`.
    #[serde(skip_serializing_if = "Option::is_none")]
    maximum_loss: Option<Law>,
}

pub fn severity(request: RuinSeverityRequest, context: &Context) -> Result<RuinSeverityResponse> {
    let offered = Offered([
        ("deficit", Quantity::Deficit, &request.deficit),
        ("surplus_before", Quantity::SurplusBefore, &request.surplus_before),
        ("last_minimum", Quantity::LastMinimum, &request.last_minimum),
        ("time", Quantity::Time, &request.time),
        ("recovery_time", Quantity::RecoveryTime, &request.recovery_time),
        ("maximum_deficit", Quantity::MaximumDeficit, &request.maximum_deficit),
        ("maximum_loss", Quantity::MaximumLoss, &request.maximum_loss),
    ]);
    let (model, queries) = (request.model.build(context).at("model")?, offered.queries(context)?);
    let (capital, horizon) = (request.capital.get(), request.horizon.map(Positive::get));
    let report = ruin::severity(context, &model, capital, horizon, &queries, request.approach.build(context)?)?;
    let [deficit, surplus_before, last_minimum, time, recovery_time, maximum_deficit, maximum_loss] =
        offered.respond(report.answers);
    Ok(RuinSeverityResponse {
        probability: report.probability,
        creeping: report.creeping,
        recovery_cost: report.recovery_cost,
        deficit,
        surplus_before,
        last_minimum,
        time,
        recovery_time,
        maximum_deficit,
        maximum_loss,
    })
}
