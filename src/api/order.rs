//! The route that compares two laws.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::distribution::DistributionSpec;
use crate::context::Context;
use crate::error::{At, Result};
use crate::order::{Comparison, Verdict, compare};
use crate::wire::wire;

pub fn computations() -> Vec<Computation> {
    vec![Computation::new(
        "/v1/orders",
        "Whether one loss is less risky than another",
        include_str!("../../examples/orders.json"),
        orders,
    )]
}

wire! {
    /// Compares two laws in each stochastic order, both ways round.
    struct OrdersRequest {
        /// The law of X.
        x: DistributionSpec,
        /// The law of Y.
        y: DistributionSpec,
    }
}

/// Each order, or null where it needs a mean that is infinite or a law that is never negative.
#[derive(Serialize, ToSchema)]
struct OrdersResponse {
    /// P(X > t) <= P(Y > t) for all t.
    stochastic: Option<OrderVerdicts>,
    /// P(Y > t) / P(X > t) increases.
    hazard_rate: Option<OrderVerdicts>,
    /// The mean of X - t where X > t is at most that of Y.
    mean_residual_life: Option<OrderVerdicts>,
    /// E(X - t)+ / EX <= E(Y - t)+ / EY for t >= 0.
    harmonic_mean_residual_life: Option<OrderVerdicts>,
    /// E(X - t)+ <= E(Y - t)+.
    stop_loss: Option<OrderVerdicts>,
    /// The stop-loss order with equal means.
    convex: Option<OrderVerdicts>,
    /// The convex order after centring; its places are centred too.
    dilation: Option<OrderVerdicts>,
    /// The convex order after dividing by the mean; its places are multiples of the mean.
    lorenz: Option<OrderVerdicts>,
}

/// One order, both ways round.
#[derive(Serialize, ToSchema)]
struct OrderVerdicts {
    /// Whether X is below Y.
    x_le_y: bool,
    /// Whether Y is below X.
    y_le_x: bool,
    /// A t at which X is not below Y, where the failure is not just in the means or the limit of the tails.
    #[serde(skip_serializing_if = "Option::is_none")]
    x_le_y_fails_at: Option<f64>,
    /// A t at which Y is not below X.
    #[serde(skip_serializing_if = "Option::is_none")]
    y_le_x_fails_at: Option<f64>,
}

fn orders(request: OrdersRequest, context: &Context) -> Result<OrdersResponse> {
    let orders = compare(&request.x.build(context).at("x")?, &request.y.build(context).at("y")?, context);
    let place = |verdict| if let Verdict::Fails(place) = verdict { place } else { None };
    let written = |comparison: Comparison| {
        comparison.map(|[a, b]| OrderVerdicts {
            x_le_y: a == Verdict::Holds,
            y_le_x: b == Verdict::Holds,
            x_le_y_fails_at: place(a),
            y_le_x_fails_at: place(b),
        })
    };
    Ok(OrdersResponse {
        stochastic: written(orders.stochastic),
        hazard_rate: written(orders.hazard_rate),
        mean_residual_life: written(orders.mean_residual_life),
        harmonic_mean_residual_life: written(orders.harmonic_mean_residual_life),
        stop_loss: written(orders.stop_loss),
        convex: written(orders.convex),
        dilation: written(orders.dilation),
        lorenz: written(orders.lorenz),
    })
}
