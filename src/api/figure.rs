//! A [`Figure`] on the wire.

use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use utoipa::{PartialSchema, ToSchema};

use crate::figure::{Estimate, Figure, Method};
use crate::wire::Schema;

/// A computed number, with how it was got and how far to trust it.
#[derive(Serialize, ToSchema)]
struct Written<'a> {
    /// The number, or null where `reason` says why there is none.
    #[schema(required)]
    value: Option<f64>,
    /// How the number was got. `empirical` is exact for the data given.
    method: FigureMethod,
    /// A bound on the absolute error; for `simulation`, the standard error; null for `approximation`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<f64>)]
    error: Option<Option<f64>>,
    /// Why there is no value.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    reason: Option<FigureReason>,
    /// The cause behind `reason`, or a caution about the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<&'a str>,
}

/// How a number was got.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum FigureMethod {
    ClosedForm,
    Empirical,
    Numerical,
    Simulation,
    Approximation,
}

/// Why a figure has no value.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum FigureReason {
    Infinite,
    Undefined,
}

impl Serialize for Figure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Estimate { value, error, method } = self.estimate;
        let reason = if self.undefined {
            Some(FigureReason::Undefined)
        } else {
            value.is_infinite().then_some(FigureReason::Infinite)
        };
        if reason.is_none() && (value.is_nan() || !error.is_finite()) {
            return Err(S::Error::custom("a figure could not be computed to any stated accuracy for these inputs"));
        }
        let written = Written {
            value: reason.is_none().then_some(value + 0.0),
            error: reason.is_none().then_some((method != Method::Approximation).then_some(error.abs())),
            reason,
            detail: self.detail.as_deref(),
            method: match method {
                Method::ClosedForm => FigureMethod::ClosedForm,
                Method::Empirical => FigureMethod::Empirical,
                Method::Numerical => FigureMethod::Numerical,
                Method::Simulation => FigureMethod::Simulation,
                Method::Approximation => FigureMethod::Approximation,
            },
        };
        written.serialize(serializer)
    }
}

impl PartialSchema for Figure {
    fn schema() -> Schema {
        Written::schema()
    }
}

impl ToSchema for Figure {
    fn schemas(schemas: &mut Vec<(String, Schema)>) {
        Written::schemas(schemas);
    }
}
