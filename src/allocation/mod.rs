//! Splitting capital among risks.

mod euler;
mod marginal;
mod model;
mod multivariate;
mod nearest;
mod rows;
mod shapley;

pub use multivariate::{Ties, vectors};

use crate::context::Context;
use crate::distribution::Distribution;
use crate::error::{At, Result, each, require};
use crate::figure::{Estimate, Figure, Method};
use crate::measure::Measure;
use crate::scenarios::{Joint, Scenarios};
use crate::simulation::Simulation;

#[derive(Clone, Debug, PartialEq)]
pub enum Principle {
    Euler(Measure),
    Shapley(Measure),
    Proportional(Measure),
    Quantile,
    Covariance,
    /// In proportion to each risk's mean where the total exceeds its value at risk.
    TailExpectation {
        level: f64,
    },
    /// The means, or those in the tail beyond `level`, plus the rest by `volumes`, which sum to 1.
    Quadratic {
        volumes: Vec<f64>,
        level: Option<f64>,
    },
    ExponentialPremium {
        tolerance: f64,
    },
}

/// What is being split among.
#[derive(Clone, Copy)]
pub enum Risks<'a> {
    Data(&'a Scenarios),
    Model(&'a Joint, Simulation),
}

pub struct Allocation {
    pub total: Figure,
    pub capitals: Vec<Figure>,
    pub standalone: Option<Vec<Figure>>,
}

/// A total and its parts, or why there are no parts.
struct Split {
    total: Figure,
    parts: Result<Vec<Figure>, String>,
}

/// Why a Shapley split has no parts.
const INFINITE_GROUP: &str = "some group of the risks has no finite measure";

impl Split {
    fn new(total: Figure, parts: Result<Vec<Estimate>, String>) -> Self {
        Self { total, parts: parts.map(|parts| parts.into_iter().map(Figure::from).collect()) }
    }
}

/// Why a total that is not finite has no parts.
fn nothing_to_split(total: &Figure) -> String {
    format!("the total has no finite measure to split: {}", total.detail.as_deref().unwrap_or_default())
}

impl Principle {
    /// The measure that each risk has on its own.
    fn measure(&self) -> Option<Measure> {
        match self {
            Self::Euler(measure) | Self::Shapley(measure) | Self::Proportional(measure) => Some(measure.clone()),
            Self::TailExpectation { level } => Some(Measure::ConditionalTailExpectation { level: *level }),
            _ => None,
        }
    }

    /// Turns the principle's raw amounts into capitals.
    fn finish(&self, amounts: Vec<Estimate>, capital: Option<f64>) -> Result<Vec<Estimate>, String> {
        let Some(capital) = capital else { return Ok(amounts) };
        let sum: Estimate = amounts.iter().copied().sum();
        if !sum.value.is_finite() {
            return Err("the amounts that the principle rests on are not all finite".into());
        }
        if let Self::Quadratic { volumes, .. } = self {
            return Ok(amounts.iter().zip(volumes).map(|(&mean, &volume)| mean + (-sum + capital) * volume).collect());
        }
        if sum.value.abs() <= sum.error.max(1e-14 * amounts.iter().map(|amount| amount.value.abs()).sum::<f64>()) {
            return Err("the amounts that the principle rests on sum to 0, so nothing is in proportion to them".into());
        }
        Ok(amounts.into_iter().map(|amount| amount / sum * capital).collect())
    }
}

/// Splits `capital`, or without one the measure of the sum. An error's pointer is relative to the request.
pub fn allocate(risks: Risks, principle: &Principle, capital: Option<f64>, context: &Context) -> Result<Allocation> {
    let splits_a_measure = matches!(principle, Principle::Euler(_) | Principle::Shapley(_));
    require(splits_a_measure || capital.is_some(), "missing field `capital`: this principle splits a given amount")?;
    if let Principle::Euler(measure) = principle {
        let detail = "an Euler split needs a measure that doubles when the loss does; use `shapley` for this one";
        require(measure.is_homogeneous(), detail).at("measure").at("principle")?;
    }
    let laws: Vec<Distribution> = match risks {
        Risks::Model(joint, _) => joint.laws.clone(),
        Risks::Data(rows) => {
            context.keep_floats(rows.rows() * rows.columns.len() * if rows.probabilities.is_some() { 6 } else { 1 })?;
            rows.columns.iter().map(|column| rows.law_of(column.clone(), context)).collect()
        }
    };
    let alone =
        |measure: Measure| context.parallel(&laws, |law| measure.of(&**law)).into_iter().collect::<Result<Vec<_>>>();
    let standalone = principle.measure().map(alone).transpose().at("measure").at("principle")?;
    let given = Figure::from(Estimate::exact(capital.unwrap_or(0.0)));
    let of_margins = |parts| Split::new(given.clone(), parts);
    let split = match (principle, capital, risks) {
        (Principle::Quantile, Some(capital), _) => {
            of_margins(Ok(marginal::quantiles(&laws, capital, context).at("capital")?))
        }
        (Principle::ExponentialPremium { tolerance }, Some(capital), _) => {
            of_margins(marginal::exponential_premium(&laws, capital, *tolerance, context).at("capital")?)
        }
        (Principle::Proportional(_), ..) => {
            of_margins(principle.finish(standalone.iter().flatten().map(|figure| figure.estimate).collect(), capital))
        }
        (Principle::Quadratic { level: None, .. }, ..) => {
            of_margins(principle.finish(laws.iter().map(|law| law.mean()).collect(), capital))
        }
        (_, _, Risks::Data(rows)) => rows::split(rows, principle, capital, context)?,
        (_, _, Risks::Model(joint, simulation)) => model::split(joint, simulation, principle, capital, context)?,
    };
    let mut capitals = split.parts.unwrap_or_else(|why| vec![Figure::undefined(why); laws.len()]);
    if matches!(risks, Risks::Data(_)) {
        capitals
            .iter_mut()
            .for_each(|capital| capital.estimate.method = capital.estimate.method.max(Method::Empirical));
    }
    Ok(Allocation { total: if capital.is_some() { given } else { split.total }, capitals, standalone })
}

/// Volumes scaled to sum to 1, equal by default.
pub fn volumes(given: Option<&[f64]>, count: usize) -> Result<Vec<f64>> {
    let volumes = given.map_or_else(|| vec![1.0; count], <[f64]>::to_vec);
    require(
        volumes.len() == count,
        format_args!("give one volume for each of the {count} risks, not {}", volumes.len()),
    )?;
    each(&volumes, |&volume| require(volume >= 0.0, "a volume cannot be negative"))?;
    let total: f64 = volumes.iter().sum();
    require(total > 0.0 && total.is_finite(), "the volumes must have a positive sum")?;
    Ok(volumes.iter().map(|volume| volume / total).collect())
}
