//! The same principles on a joint model: exactly where the sums have known laws, and otherwise on simulated rows.

use super::rows::{amounts, driver};
use super::{INFINITE_GROUP, Principle, Split, nothing_to_split, shapley};
use crate::context::Context;
use crate::copula::Copula;
use crate::error::{At, Result};
use crate::figure::{Estimate, Figure};
use crate::measure::{Measure, Simulated, by_sections};
use crate::scenarios::{Joint, Scenarios};
use crate::simulation::Simulation;

/// Each coalition of independent risks costs a transform, so more risks than this are simulated.
const MOST_TRANSFORMED: usize = 6;

pub fn split(
    joint: &Joint,
    simulation: Simulation,
    principle: &Principle,
    capital: Option<f64>,
    context: &Context,
) -> Result<Split> {
    let (measure, ones) = (driver(principle), vec![1.0; joint.laws.len()]);
    let outline = joint.outline(&ones);
    if let Some(total) = measure.settled_by(&outline) {
        return Ok(Split { parts: Err(nothing_to_split(&total)), total });
    }
    if let Some((total, amounts)) = exactly(joint, principle, &measure, context)? {
        return Ok(Split::new(total, principle.finish(amounts, capital)));
    }
    let (rows, _memory) = joint.simulate(simulation, context)?;
    let total = Simulated::new(rows.weighted_sum(&ones, context)?, outline, context)?
        .measure(&measure)
        .at("measure")
        .at("principle")?;
    let is_infinite = |weights: &[f64]| Ok(measure.settled_by(&joint.outline(weights)).is_some());
    if matches!(principle, Principle::Shapley(_))
        && shapley::of_coalitions(ones.len(), context, is_infinite)?.contains(&true)
    {
        return Ok(Split { total, parts: Err(INFINITE_GROUP.into()) });
    }
    let capitals = |rows: &Scenarios| -> Result<Result<Vec<f64>, String>> {
        let parts = amounts(rows, Some(simulation.samples), principle, context)?
            .1
            .and_then(|amounts| principle.finish(amounts, capital));
        Ok(parts.map(|parts| parts.iter().map(|part| part.value).collect()))
    };
    let whole = match capitals(&rows)? {
        Ok(whole) => whole,
        Err(why) => return Ok(Split { total, parts: Err(why) }),
    };
    let of_section = |range: std::ops::Range<usize>| {
        let columns = rows.columns.iter().map(|column| column[range.clone()].to_vec()).collect();
        capitals(&Scenarios { columns, ..Scenarios::default() }).ok()?.ok()
    };
    let parts = by_sections(&whole, rows.rows(), measure.tail_share(), context, of_section);
    // Where a few draws decide the total, they decide its parts too.
    let doubt =
        if total.detail.is_some() && total.value() != 0.0 { total.estimate.error / total.value().abs() } else { 0.0 };
    let size: f64 = parts.iter().map(|part| part.value.abs()).sum();
    let figure = |part: Estimate| Figure {
        detail: total.detail.clone(),
        ..Estimate { error: part.error.max(doubt * size), ..part }.into()
    };
    Ok(Split { parts: Ok(parts.into_iter().map(figure).collect()), total })
}

fn exactly(
    joint: &Joint,
    principle: &Principle,
    measure: &Measure,
    context: &Context,
) -> Result<Option<(Figure, Vec<Estimate>)>> {
    let (count, independent) = (joint.laws.len(), matches!(joint.copula, Copula::Independent));
    let measure_of = |weights: &[f64]| joint.exact_sum(weights, context).map(|law| measure.of(&*law)).transpose();
    let slopes = joint.regression_slopes();
    let parts = |total: &Figure| -> Result<Option<Vec<Estimate>>> {
        let means = || joint.laws.iter().map(|law| law.mean());
        Ok(match (principle, measure) {
            (Principle::Shapley(_), _) => shapley::values(count, context, |weights| {
                Ok(measure_of(weights)?.map(|figure| figure.estimate).filter(|estimate| estimate.value.is_finite()))
            })?,
            _ if count == 1 => Some(vec![total.estimate]),
            (_, Measure::Mean) => Some(means().collect()),
            // Each risk's mean given the total is linear in the total.
            _ if let Some(lines) = &slopes => {
                let weight = f64::from(*measure != Measure::Sd);
                let excess = total.estimate - weight * lines.iter().map(|(location, _)| location).sum::<f64>();
                Some(
                    lines
                        .iter()
                        .map(|&(location, slope)| excess * Estimate::closed(slope) + weight * location)
                        .collect(),
                )
            }
            (_, Measure::Sd) if independent && total.value() > 0.0 => {
                Some(joint.laws.iter().map(|law| law.variance() / total.estimate).collect())
            }
            _ => None,
        })
    };
    let applies = match principle {
        Principle::Shapley(_) => slopes.is_some() || !independent || count <= MOST_TRANSFORMED,
        _ => count == 1 || slopes.is_some() || *measure == Measure::Mean || (independent && *measure == Measure::Sd),
    };
    let total = if applies { measure_of(&vec![1.0; count])?.filter(|total| total.value().is_finite()) } else { None };
    let Some(total) = total else { return Ok(None) };
    Ok(parts(&total)?.map(|parts| (total, parts)))
}
