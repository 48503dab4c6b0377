//! The principles that depend on how risks move together, on rows of losses.

use super::euler::Totals;
use super::{INFINITE_GROUP, Principle, Split, nothing_to_split, shapley};
use crate::context::Context;
use crate::error::{At, Result};
use crate::figure::{Estimate, Figure, Method, ROUNDING};
use crate::measure::Measure;
use crate::numerics::kernels::{dot, sum};
use crate::scenarios::{Ranking, Scenarios};

/// The measure of the total whose Euler or Shapley split gives the principle's raw amounts.
pub fn driver(principle: &Principle) -> Measure {
    match *principle {
        Principle::Euler(ref measure) | Principle::Shapley(ref measure) => measure.clone(),
        Principle::TailExpectation { level } | Principle::Quadratic { level: Some(level), .. } => {
            Measure::ConditionalTailExpectation { level }
        }
        _ => Measure::Sd,
    }
}

pub fn split(rows: &Scenarios, principle: &Principle, capital: Option<f64>, context: &Context) -> Result<Split> {
    let (total, amounts) = amounts(rows, None, principle, context)?;
    Ok(Split::new(total, amounts.and_then(|amounts| principle.finish(amounts, capital))))
}

/// The measure of the total, and its split or the reason for none. `simulated` is the size of the whole sample.
pub fn amounts(
    rows: &Scenarios,
    simulated: Option<usize>,
    principle: &Principle,
    context: &Context,
) -> Result<(Figure, Result<Vec<Estimate>, String>)> {
    let (measure, count) = (driver(principle), rows.columns.len());
    let _memory = context.reserve_floats(8 * rows.rows())?;
    // Rounding must not decide which rows of data are tied.
    let totals = |weights: &[f64], exactly: bool| {
        let totals = rows.weighted_sum(weights, context)?;
        if exactly && simulated.is_none() {
            Ranking::new(rows, totals, context).map(|ranking| ranking.totals)
        } else {
            Ok(totals)
        }
    };
    let is_shapley = matches!(principle, Principle::Shapley(_));
    let jumps = matches!(measure, Measure::ConditionalTailExpectation { .. });
    let values = totals(&vec![1.0; count], jumps || !is_shapley)?;
    let law = rows.law_of(values.clone(), context);
    let total = measure.of(&*law).at("measure").at("principle")?;
    if !total.value().is_finite() {
        let why = nothing_to_split(&total);
        return Ok((total, Err(why)));
    }
    if is_shapley {
        let of = |weights: &[f64]| {
            let estimate = measure.of(&*rows.law_of(totals(weights, jumps)?, context))?.estimate;
            Ok(estimate.value.is_finite().then_some(estimate))
        };
        return Ok((total, shapley::values(count, context, of)?.ok_or_else(|| INFINITE_GROUP.into())));
    }
    let gradient = Totals { rows, values: &values, law: &*law, simulated }.gradient(&measure, context)?;
    let (sizes, level) = (gradient.iter().map(|weight| weight.abs()).collect::<Vec<f64>>(), sum(&gradient));
    // The tilt of an entropic measure comes from a root, whose error shows in how well the weights give the total.
    let slack = (dot(&gradient, &values) - total.value()).abs() / law.variance().value.sqrt().max(f64::MIN_POSITIVE);
    let is_tilted = matches!(measure, Measure::EntropicValueAtRisk { .. });
    let parts = context.parallel(&rows.columns, |column| {
        // Measured from the mean, so that a large offset costs no digits.
        let centre = sum(column) / column.len() as f64;
        let offsets: Vec<f64> = column.iter().map(|x| x - centre).collect();
        let spread: f64 = offsets.iter().zip(&sizes).map(|(offset, size)| offset.abs() * size).sum();
        let level = if (level - level.round()).abs() < 1e-9 { level.round() } else { level };
        let error = spread * (5.0 * ROUNDING + if is_tilted { (1e-11 + 10.0 * slack).min(1e-6) } else { 0.0 });
        Estimate::new(dot(&gradient, &offsets), error, Method::Empirical) + level * centre
    });
    Ok((total, Ok(parts)))
}
