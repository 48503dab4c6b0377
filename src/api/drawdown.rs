//! The route of drawdowns.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::process::{ApproachSpec, SurplusModelSpec};
use super::query::{Law, Offered, QuerySpec};
use crate::context::{Context, Limit};
use crate::drawdown::{Drawdown, Quantity};
use crate::error::{At, Result, require};
use crate::figure::Figure;
use crate::wire::{Many, NonNegative, Positive, wire};

pub fn computations() -> Vec<Computation> {
    vec![Computation::new(
        "/v1/drawdown",
        "The first fall of a given size from the peak, and whether ruin comes first",
        include_str!("../../examples/drawdown.json"),
        drawdown,
    )]
}

wire! {
    /// T is the first time that the surplus is more than `size` below its running maximum, and G the last time at
    /// that maximum. Each query asks about one quantity. The path runs on after ruin.
    struct DrawdownRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The size of the drawdown.
        size: Positive,
        /// The capital to start from.
        capital: NonNegative,
        /// Whether the laws and transforms are conditioned on no ruin by T.
        given_survival: bool = false,
        /// Where to give E exp(-qT - rG).
        transforms: Option<Many<DrawdownTransform>>,
        /// The drawdown just before T.
        before: Option<QuerySpec>,
        /// The drawdown at T, less `size`.
        overshoot: Option<QuerySpec>,
        /// The highest surplus up to T.
        maximum: Option<QuerySpec>,
        /// The lowest surplus up to T, with T included.
        minimum: Option<QuerySpec>,
        /// T.
        time: Option<QuerySpec>,
        /// G.
        peak_time: Option<QuerySpec>,
        /// T - G, which is 0 when a claim falls from the maximum itself.
        speed: Option<QuerySpec>,
        ..approach: ApproachSpec,
    }

    /// The arguments of E exp(-qT - rG).
    struct DrawdownTransform {
        /// The discount on T.
        q: NonNegative,
        /// The further discount on G, at least -q.
        r: f64 = 0,
    }
}

/// The laws of the first drawdown.
#[derive(Serialize, ToSchema)]
struct DrawdownResponse {
    /// The probability that the surplus is below 0 at some time up to T.
    ruin_first: Figure,
    /// The transforms asked for.
    transforms: Vec<Figure>,
    /// The law asked for as `before`.
    #[serde(skip_serializing_if = "Option::is_none")]
    before: Option<Law>,
    /// The law asked for as `overshoot`.
    #[serde(skip_serializing_if = "Option::is_none")]
    overshoot: Option<Law>,
    /// The law asked for as `maximum`.
    #[serde(skip_serializing_if = "Option::is_none")]
    maximum: Option<Law>,
    /// The law asked for as `minimum`.
    #[serde(skip_serializing_if = "Option::is_none")]
    minimum: Option<Law>,
    /// The law asked for as `time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Law>,
    /// The law asked for as `peak_time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    peak_time: Option<Law>,
    /// The law asked for as `speed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    speed: Option<Law>,
}

fn drawdown(mut request: DrawdownRequest, context: &Context) -> Result<DrawdownResponse> {
    let arguments =
        |DrawdownTransform { q, r }| require(q.get() + r >= 0.0, "q + r cannot be negative").map(|()| (q.get(), r));
    let transforms =
        request.transforms.take().map_or(Ok(Vec::new()), |given| given.each(arguments)).at("transforms")?;
    context.admit(Limit::Points, transforms.len()).at("transforms")?;
    let offered = Offered([
        ("before", Quantity::Before, &request.before),
        ("overshoot", Quantity::Overshoot, &request.overshoot),
        ("maximum", Quantity::Maximum, &request.maximum),
        ("minimum", Quantity::Minimum, &request.minimum),
        ("time", Quantity::Time, &request.time),
        ("peak_time", Quantity::PeakTime, &request.peak_time),
        ("speed", Quantity::Speed, &request.speed),
    ]);
    let (model, queries) = (request.model.build(context).at("model")?, offered.queries(context)?);
    let event =
        Drawdown { size: request.size.get(), capital: request.capital.get(), given_survival: request.given_survival };
    let report = event.report(context, &model, &transforms, &queries, request.approach.build(context)?)?;
    let [before, overshoot, maximum, minimum, time, peak_time, speed] = offered.respond(report.answers);
    Ok(DrawdownResponse {
        ruin_first: report.ruin_first,
        transforms: report.transforms,
        before,
        overshoot,
        maximum,
        minimum,
        time,
        peak_time,
        speed,
    })
}
