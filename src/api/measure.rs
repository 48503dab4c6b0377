//! Measures as requests give them, and as answers repeat them.

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{At, Result, each, require};
use crate::measure::{Distortion, Measure};
use crate::wire::{Level, NonNegative, Positive, Tagged, wire};

wire! {
    /// A number that sums up a loss X. A level p is a confidence level: 0.99 looks at the worst 1%.
    pub enum MeasureSpec {
        /// The value at risk: the least x with F(x) >= p.
        Var = "var" {
            /// The confidence level p.
            level: Level,
        },
        /// The conditional value at risk: var + E(X - var)+ / (1 - p).
        Cvar = "cvar" {
            /// The confidence level p.
            level: Level,
        },
        /// Another name for `cvar`.
        Tvar = "tvar" {
            /// The confidence level p.
            level: Level,
        },
        /// Another name for `cvar`.
        ExpectedShortfall = "expected_shortfall" {
            /// The confidence level p.
            level: Level,
        },
        /// The mean of X where it exceeds var. It differs from `cvar` on tied data.
        Cte = "cte" {
            /// The confidence level p.
            level: Level,
        },
        /// The entropic value at risk: the least of (ln E exp(sX) - ln(1 - p))/s over s > 0.
        Evar = "evar" {
            /// The confidence level p.
            level: Level,
        },
        /// The median of the tail: var at (1 + p)/2.
        TailMedian = "tail_median" {
            /// The confidence level p.
            level: Level,
        },
        /// The e with p E(X - e)+ = (1 - p) E(e - X)+.
        Expectile = "expectile" {
            /// The level p.
            level: Level,
        },
        /// The mean.
        Mean = "mean" {},
        /// The standard deviation. That of data divides by n.
        Sd = "sd" {},
        /// The greatest possible loss.
        WorstCase = "worst_case" {},
        /// mean + loading x sd.
        MeanSd = "mean_sd" {
            /// The multiple of the standard deviation.
            loading: NonNegative,
        },
        /// mean + loading x (E (X - mean)+^order)^(1/order).
        Semideviation = "semideviation" {
            /// The multiple of the deviation. The measure is coherent up to 1.
            loading: NonNegative = 1,
            /// The power, 1 or more.
            order: Positive = 2,
        },
        /// ln E exp(aX) / a.
        Entropic = "entropic" {
            /// The risk aversion a.
            aversion: Positive,
        },
        /// E X exp(aX) / E exp(aX).
        Esscher = "esscher" {
            /// The risk aversion a.
            aversion: Positive,
        },
        /// The distortion g(u) = u^(1/index).
        ProportionalHazard = "proportional_hazard" {
            /// The index. Above 1 it loads the mean.
            index: Positive,
        },
        /// The distortion g(u) = N(N^-1(u) + shift).
        Wang = "wang" {
            /// The shift. Above 0 it loads the mean.
            shift: f64,
        },
        /// The distortion g(u) = 1 - (1 - u)^index.
        DualPower = "dual_power" {
            /// The index. Above 1 it loads the mean.
            index: Positive,
        },
        /// A piecewise linear distortion g of the survival function.
        Distortion = "distortion" {
            /// Points [u, g], rising from [0, 0] to [1, 1].
            points: Vec<[f64; 2]>,
        },
        /// The largest of several weighted sums of the sorted data. Rows must be equally likely.
        Natural = "natural" {
            /// Lists with one weight for each row, from the smallest loss to the largest.
            weights: Vec<Vec<f64>>,
        },
        /// E(X - retention)+.
        StopLoss = "stop_loss" {
            /// The retention.
            retention: f64,
        },
        /// The 1 - p at which cvar equals the threshold.
        BufferedProbability = "buffered_probability" {
            /// The threshold.
            threshold: f64,
        },
    }
}

/// A measure's own fields, as it was asked for.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct MeasureFields {
    /// The measure's type.
    r#type: &'static str,
    /// Its confidence level.
    #[serde(skip_serializing_if = "Option::is_none")]
    level: Option<f64>,
    /// Its loading.
    #[serde(skip_serializing_if = "Option::is_none")]
    loading: Option<f64>,
    /// Its order.
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<f64>,
    /// Its risk aversion.
    #[serde(skip_serializing_if = "Option::is_none")]
    aversion: Option<f64>,
    /// Its index.
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<f64>,
    /// Its shift.
    #[serde(skip_serializing_if = "Option::is_none")]
    shift: Option<f64>,
    /// Its retention.
    #[serde(skip_serializing_if = "Option::is_none")]
    retention: Option<f64>,
    /// Its threshold.
    #[serde(skip_serializing_if = "Option::is_none")]
    threshold: Option<f64>,
    /// The points of its distortion.
    #[serde(skip_serializing_if = "Option::is_none")]
    points: Option<Vec<[f64; 2]>>,
    /// Its weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    weights: Option<Vec<Vec<f64>>>,
}

impl MeasureSpec {
    pub fn build(&self) -> Result<Measure> {
        Ok(match *self {
            Self::Var { level } => Measure::ValueAtRisk { level: level.get() },
            Self::Cvar { level } | Self::Tvar { level } | Self::ExpectedShortfall { level } => {
                Measure::ConditionalValueAtRisk { level: level.get() }
            }
            Self::Cte { level } => Measure::ConditionalTailExpectation { level: level.get() },
            Self::Evar { level } => Measure::EntropicValueAtRisk { level: level.get() },
            Self::TailMedian { level } => Measure::TailMedian { level: level.get() },
            Self::Expectile { level } => Measure::Expectile { level: level.get() },
            Self::Mean {} => Measure::Mean,
            Self::Sd {} => Measure::Sd,
            Self::WorstCase {} => Measure::WorstCase,
            Self::MeanSd { loading } => Measure::MeanSd { loading: loading.get() },
            Self::Semideviation { loading, order } => {
                require(order.get() >= 1.0, "the order must be 1 or more").at("order")?;
                Measure::Semideviation { loading: loading.get(), order: order.get() }
            }
            Self::Entropic { aversion } => Measure::Entropic { aversion: aversion.get() },
            Self::Esscher { aversion } => Measure::Esscher { aversion: aversion.get() },
            Self::ProportionalHazard { index } => {
                Measure::Distortion(Distortion::ProportionalHazard { index: index.get() })
            }
            Self::Wang { shift } => Measure::Distortion(Distortion::Wang { shift }),
            Self::DualPower { index } => Measure::Distortion(Distortion::DualPower { index: index.get() }),
            Self::Distortion { ref points } => Measure::Distortion(Distortion::piecewise(points.clone()).at("points")?),
            Self::Natural { ref weights } => {
                let usable =
                    |row: &Vec<f64>| each(row, |&weight| require(weight >= 0.0, "a weight cannot be negative"));
                each(weights, usable).at("weights")?;
                Measure::Natural { weights: weights.clone() }
            }
            Self::StopLoss { retention } => Measure::StopLoss { retention },
            Self::BufferedProbability { threshold } => Measure::BufferedProbability { threshold },
        })
    }

    pub fn fields(&self) -> MeasureFields {
        let mut fields = MeasureFields { r#type: self.tag(), ..MeasureFields::default() };
        match *self {
            Self::Var { level }
            | Self::Cvar { level }
            | Self::Tvar { level }
            | Self::ExpectedShortfall { level }
            | Self::Cte { level }
            | Self::Evar { level }
            | Self::TailMedian { level }
            | Self::Expectile { level } => fields.level = Some(level.get()),
            Self::Mean {} | Self::Sd {} | Self::WorstCase {} => {}
            Self::MeanSd { loading } => fields.loading = Some(loading.get()),
            Self::Semideviation { loading, order } => {
                (fields.loading, fields.order) = (Some(loading.get()), Some(order.get()))
            }
            Self::Entropic { aversion } | Self::Esscher { aversion } => fields.aversion = Some(aversion.get()),
            Self::ProportionalHazard { index } | Self::DualPower { index } => fields.index = Some(index.get()),
            Self::Wang { shift } => fields.shift = Some(shift),
            Self::Distortion { ref points } => fields.points = Some(points.clone()),
            Self::Natural { ref weights } => fields.weights = Some(weights.clone()),
            Self::StopLoss { retention } => fields.retention = Some(retention),
            Self::BufferedProbability { threshold } => fields.threshold = Some(threshold),
        }
        fields
    }
}
