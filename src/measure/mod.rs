//! Risk measures, each written once against [`Law`].

mod distortion;
mod entropic;
mod existence;
mod query;
mod simulated;
mod tail;

pub use distortion::Distortion;
pub use entropic::{entropic_value_at_risk, least_entropic_bound};
pub use existence::Outline;
pub use query::{Answer, Curve, Query};
pub use simulated::{Simulated, by_sections, overflowed};
pub use tail::{buffered_probability, conditional_value_at_risk, expectile};

use crate::distribution::generic::{Side, partial_moment};
use crate::distribution::{Law, Rank};
use crate::error::{At, Error, Result, each, require};
use crate::figure::{Estimate, Figure, Method};
use crate::numerics::kernels::dot;

/// A number that sums up a loss. Levels are confidence levels in (0, 1).
#[derive(Clone, Debug, PartialEq)]
pub enum Measure {
    Mean,
    Sd,
    WorstCase,
    ValueAtRisk {
        level: f64,
    },
    ConditionalValueAtRisk {
        level: f64,
    },
    ConditionalTailExpectation {
        level: f64,
    },
    EntropicValueAtRisk {
        level: f64,
    },
    TailMedian {
        level: f64,
    },
    Expectile {
        level: f64,
    },
    MeanSd {
        loading: f64,
    },
    Semideviation {
        loading: f64,
        order: f64,
    },
    Entropic {
        aversion: f64,
    },
    Esscher {
        aversion: f64,
    },
    Distortion(Distortion),
    /// The largest of several weightings of the sorted data.
    Natural {
        weights: Vec<Vec<f64>>,
    },
    StopLoss {
        retention: f64,
    },
    BufferedProbability {
        threshold: f64,
    },
}

impl Measure {
    /// The measure of a law. An error's pointer is relative to the measure.
    pub fn of(&self, law: &dyn Law) -> Result<Figure> {
        let needs_rate = matches!(
            self,
            Self::EntropicValueAtRisk { .. } | Self::Entropic { .. } | Self::Esscher { .. } | Self::WorstCase
        );
        let tails = if needs_rate { law.tails() } else { law.tail_classes() };
        if let Some(settled) = self.settled_by(&Outline { tails, maximum: Some(law.support().1) }) {
            return Ok(settled);
        }
        let estimate = match *self {
            Self::Mean => law.mean(),
            Self::Sd => law.variance().sqrt(),
            Self::WorstCase => Estimate::exact(law.support().1) * 1.0,
            Self::ValueAtRisk { level } => law.quantile(Rank::below(level)),
            Self::TailMedian { level } => law.quantile(median_beyond(level)),
            Self::ConditionalValueAtRisk { level } => conditional_value_at_risk(law, level),
            Self::ConditionalTailExpectation { level } => match tail::conditional_tail_expectation(law, level) {
                Some(estimate) => estimate,
                None => return Ok(labelled(Figure::undefined("no loss exceeds the value at risk"), law)),
            },
            Self::EntropicValueAtRisk { level } => entropic_value_at_risk(law, level).0,
            Self::Expectile { level } => expectile(law, level),
            Self::MeanSd { loading: 0.0 } | Self::Semideviation { loading: 0.0, .. } => law.mean(),
            Self::MeanSd { loading } => law.mean() + law.variance().sqrt() * loading,
            Self::Semideviation { loading, order } => law.mean() + upper_deviation(law, order) * loading,
            Self::Entropic { aversion } => law.cumulant(aversion).value / aversion,
            Self::Esscher { aversion } => law.cumulant(aversion).slope,
            Self::Distortion(ref distortion) => distortion.of(law),
            Self::Natural { ref weights } => natural(law, weights)?,
            Self::StopLoss { retention } => law.stop_loss(retention),
            Self::BufferedProbability { threshold } => buffered_probability(law, threshold).0,
        };
        if estimate.value.is_nan() || estimate.error.is_nan() {
            return Err(Error::not_converged("this measure of this law is beyond the range of floating-point numbers"));
        }
        Ok(labelled(estimate.or_infinite("the value is infinite, or too large for a floating-point number"), law))
    }

    /// Roughly the share of a sample on which the measure rests.
    pub fn tail_share(&self) -> f64 {
        match *self {
            Self::ValueAtRisk { level } | Self::TailMedian { level } => 0.25 * level.min(1.0 - level),
            Self::ConditionalValueAtRisk { level }
            | Self::ConditionalTailExpectation { level }
            | Self::Expectile { level } => 1.0 - level,
            Self::EntropicValueAtRisk { level } => (1.0 - level).powi(2),
            Self::WorstCase => 0.0,
            _ => 1.0,
        }
    }

    /// Whether doubling the loss doubles the measure, as an Euler split needs.
    pub fn is_homogeneous(&self) -> bool {
        !matches!(
            self,
            Self::Entropic { .. } | Self::Esscher { .. } | Self::StopLoss { .. } | Self::BufferedProbability { .. }
        )
    }
}

/// The rank of the median of the tail beyond `level`.
pub fn median_beyond(level: f64) -> Rank {
    Rank::above(0.5 * (1.0 - level))
}

/// Whatever is computed from data is exact for that data.
fn labelled(mut figure: Figure, law: &dyn Law) -> Figure {
    if law.method() == Method::Empirical {
        figure.estimate.method = Method::Empirical;
    }
    figure
}

/// `(E (X - mean)+^order)^(1/order)`, in a unit that keeps the power within range.
pub fn upper_deviation(law: &dyn Law, order: f64) -> Estimate {
    let mean = law.mean();
    let first = law.stop_loss(mean.value);
    if order == 1.0 || first.value == 0.0 {
        return first.widen(mean.error);
    }
    let (unit, moment) = match law.as_discrete() {
        Some(discrete) => {
            let unit = law.support().1 - mean.value;
            (unit, discrete.expectation(|x| ((x - mean.value).max(0.0) / unit).powf(order)))
        }
        None => {
            let unit = first.value / law.survival(mean.value);
            (unit, partial_moment(law, Side::Upper, mean.value, order, unit))
        }
    };
    (moment.map(|m| m.max(0.0).powf(order.recip())) * Estimate::closed(unit)).widen(mean.error)
}

/// The row of `weights` whose weighting of the `ascending` values is largest, the first among equals.
pub fn heaviest_row<'a>(weights: &'a [Vec<f64>], ascending: &[f64]) -> Result<&'a [f64]> {
    let n = ascending.len();
    let fits = |row: &Vec<f64>| {
        require(row.len() == n, format_args!("give one weight for each of the {n} rows, not {}", row.len()))
    };
    each(weights, fits).at("weights")?;
    let totals = weights.iter().rev().map(|row| (dot(row, ascending), &row[..]));
    let heaviest = totals.max_by(|a, b| a.0.total_cmp(&b.0));
    heaviest.map(|(_, row)| row).ok_or_else(|| Error::invalid("give at least one list of weights").at("weights"))
}

/// The refusal of `natural` for anything but equally likely data.
pub fn needs_equal_rows() -> Error {
    Error::invalid("`natural` weighs sorted rows, so it needs `data` without `probabilities`").at("type")
}

fn natural(law: &dyn Law, weights: &[Vec<f64>]) -> Result<Estimate> {
    let ascending = law.as_sample().ok_or_else(needs_equal_rows)?.ascending();
    let row = heaviest_row(weights, &ascending)?;
    let mass: f64 = row.iter().zip(&ascending).map(|(w, x)| (w * x).abs()).sum();
    Ok(Estimate::exact(dot(row, &ascending)).widen(crate::figure::ROUNDING * mass))
}
