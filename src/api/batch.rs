//! Several computations in one request.

use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{Computation, Problem};
use crate::context::{Context, Limit};
use crate::error::{At, Error, Kind, Result, require};
use crate::wire::{Input, Raw, scan, to_json, wire};

const ROUTE: &str = "/v1/batch";

pub fn computations() -> Vec<Computation> {
    vec![Computation::new(
        ROUTE,
        "Several computations in one request",
        include_str!("../../examples/batch.json"),
        batch,
    )]
}

wire! {
    /// Runs computations one after another, under one deadline. One that fails does not stop the rest.
    struct BatchRequest {
        /// The computations.
        requests: Vec<BatchItem>,
    }

    /// One computation of a batch.
    struct BatchItem {
        /// The route, such as `/v1/measures`.
        route: String,
        /// What would be posted there.
        body: Raw,
    }
}

/// The outcome of each computation of a batch.
#[derive(Serialize, ToSchema)]
struct BatchResponse {
    /// In the order of the requests.
    responses: Vec<BatchOutcome>,
}

/// What one route would have answered.
#[derive(Serialize, ToSchema)]
struct BatchOutcome {
    /// The HTTP status.
    status: u16,
    /// The answer, or the problem.
    #[schema(value_type = std::collections::HashMap<String, serde_json::Value>)]
    body: Box<RawValue>,
}

fn batch(request: BatchRequest, context: &Context) -> Result<BatchResponse> {
    let count = request.requests.len();
    context.admit(Limit::Batch, count).at("requests")?;
    if let Some(fault) = request.requests.iter().find_map(|item| scan::syntax_error(&item.body.0)) {
        return Err(fault);
    }
    let (mut responses, mut held) = (Vec::new(), Vec::new());
    for (position, BatchItem { route, body }) in request.requests.into_iter().enumerate() {
        context.enter_stage(position, count);
        let outcome = context.run(|| {
            require(route != ROUTE, "a batch cannot hold another")?;
            super::find(&route)?.run(&Input { json: body.0, ..Input::default() }, context)
        });
        context.checkpoint();
        let (status, json) = match outcome.map_err(Problem::from) {
            Ok(json) => (200, json),
            Err(problem) => (problem.status, to_json(&problem)?),
        };
        // The answer is held twice while the response is written.
        held.push(context.reserve_floats(json.len() / 4)?);
        let body = serde_json::from_slice(&json).map_err(|fault| Error::new(Kind::Internal, fault.to_string()))?;
        responses.push(BatchOutcome { status, body });
    }
    Ok(BatchResponse { responses })
}
