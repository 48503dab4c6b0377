//! The route that splits capital over one period.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::data::DataRead;
use super::joint::{ScenariosSpec, Source};
use super::measure::MeasureSpec;
use crate::allocation::{self, Principle, Risks};
use crate::context::{Context, Limit};
use crate::error::{At, Result};
use crate::figure::Figure;
use crate::measure::Measure;
use crate::wire::{Level, Tolerance, wire};

pub fn computations() -> Vec<Computation> {
    vec![Computation::new(
        "/v1/allocations",
        "Split capital among risks",
        include_str!("../../examples/allocations.json"),
        allocations,
    )]
}

wire! {
    /// Splits a measure of the sum S of the risks, or a given capital, among them.
    struct AllocationsRequest {
        /// How to split.
        principle: PrincipleSpec,
        /// The amount to split. `euler` and `shapley` are rescaled to it; the other principles need it.
        capital: Option<f64>,
        ..scenarios: ScenariosSpec,
    }

    /// A way to split capital.
    enum PrincipleSpec {
        /// Each risk's marginal contribution to the measure of S.
        Euler = "euler" {
            /// Any measure but entropic, esscher, stop_loss and buffered_probability.
            measure: MeasureSpec,
        },
        /// Each risk's mean addition to the measure, over all orders of joining.
        Shapley = "shapley" {
            /// The measure.
            measure: MeasureSpec,
        },
        /// In proportion to each risk's own measure.
        Proportional = "proportional" {
            /// The measure.
            measure: MeasureSpec,
        },
        /// In proportion to each risk's own value at risk.
        Haircut = "haircut" {
            /// The confidence level.
            level: Level,
        },
        /// Each risk's quantile, at the one level where they sum to the capital.
        Quantile = "quantile" {},
        /// In proportion to each risk's covariance with S.
        Covariance = "covariance" {},
        /// In proportion to each risk's mean where S exceeds its value at risk.
        Cte = "cte" {
            /// The confidence level.
            level: Level,
        },
        /// Each risk's mean, plus its volume's share of the rest.
        Quadratic = "quadratic" {
            /// One for each risk, in any unit. Equal by default.
            volumes: Option<Vec<f64>>,
            /// If given, the means are those where S exceeds its value at risk at this level.
            level: Option<Level>,
        },
        /// The split with the least sum of exponential premiums that keep each risk's ruin within a tolerance.
        ExponentialPremium = "exponential_premium" {
            /// The probability of ruin allowed to each risk.
            tolerance: Tolerance,
        },
    }
}

/// Capital, split among risks.
#[derive(Serialize, ToSchema)]
struct AllocationsResponse {
    /// The capital given, or else the measure of the sum.
    total: Figure,
    /// One for each risk.
    allocations: Vec<AllocatedCapital>,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
}

/// The part of one risk.
#[derive(Serialize, ToSchema)]
pub struct AllocatedCapital {
    /// Its name.
    name: String,
    /// Its capital.
    capital: Figure,
    /// Its capital over the total; null where that is 0 or not finite.
    #[schema(required)]
    share: Option<f64>,
    /// Its own unscaled measure, where the principle has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    standalone: Option<Figure>,
}

impl AllocatedCapital {
    pub fn new(name: String, capital: Figure, total: &Figure, standalone: Option<Figure>) -> Self {
        let share =
            Some(capital.value() / total.value() + 0.0).filter(|share| share.is_finite() && total.value().is_finite());
        Self { name, capital, share, standalone }
    }
}

impl PrincipleSpec {
    fn build(&self, count: usize) -> Result<Principle> {
        Ok(match self {
            Self::Euler { measure } => Principle::Euler(measure.build().at("measure")?),
            Self::Shapley { measure } => Principle::Shapley(measure.build().at("measure")?),
            Self::Proportional { measure } => Principle::Proportional(measure.build().at("measure")?),
            Self::Haircut { level } => Principle::Proportional(Measure::ValueAtRisk { level: level.get() }),
            Self::Quantile {} => Principle::Quantile,
            Self::Covariance {} => Principle::Covariance,
            Self::Cte { level } => Principle::TailExpectation { level: level.get() },
            Self::Quadratic { volumes, level } => Principle::Quadratic {
                volumes: allocation::volumes(volumes.as_deref(), count).at("volumes")?,
                level: level.map(Level::get),
            },
            Self::ExponentialPremium { tolerance } => Principle::ExponentialPremium { tolerance: tolerance.get() },
        })
    }
}

fn allocations(request: AllocationsRequest, context: &Context) -> Result<AllocationsResponse> {
    let (source, simulation) = (request.scenarios.source(context)?, request.scenarios.simulation.build(context)?);
    let (risks, names) = match &source {
        Source::Data(rows, _) => (Risks::Data(rows), rows.names.clone()),
        Source::Model(joint) => (Risks::Model(joint, simulation), joint.names.clone()),
    };
    context.admit(Limit::Risks, names.len()).at("data")?;
    let split =
        allocation::allocate(risks, &request.principle.build(names.len()).at("principle")?, request.capital, context)?;
    let mut standalone = split.standalone.into_iter().flatten();
    let parts = names
        .into_iter()
        .zip(split.capitals)
        .map(|(name, capital)| AllocatedCapital::new(name, capital, &split.total, standalone.next()));
    let data = if let Source::Data(_, read) = source { Some(read) } else { None };
    Ok(AllocationsResponse { allocations: parts.collect(), total: split.total, data })
}
