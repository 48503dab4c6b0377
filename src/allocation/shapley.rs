//! Shapley values: each risk's mean addition to the measure, over all orders of joining.

use crate::context::{Context, Limit};
use crate::error::{At, Result};
use crate::figure::Estimate;

/// `of(weights)` for each coalition but the empty one, given as weights of 0 and 1. Its members are the bits of its
/// position plus one.
pub fn of_coalitions<T: Send>(
    count: usize,
    context: &Context,
    of: impl Fn(&[f64]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    context.admit(Limit::ShapleyRisks, count).at("principle")?;
    let coalitions = 1_usize.checked_shl(count as u32).unwrap_or(usize::MAX);
    let _memory = context.reserve_floats(coalitions.saturating_mul(16))?;
    let results = context.parallel(1..coalitions, |members| {
        context.report(0.5 * members as f64 / coalitions as f64);
        of(&(0..count).map(|risk| (members >> risk & 1) as f64).collect::<Vec<f64>>())
    });
    results.into_iter().collect()
}

/// The values, from the measure of each coalition. `None` if any has none.
pub fn values(
    count: usize,
    context: &Context,
    measure_of: impl Fn(&[f64]) -> Result<Option<Estimate>> + Sync,
) -> Result<Option<Vec<Estimate>>> {
    let worth = [Some(Estimate::exact(0.0))].into_iter().chain(of_coalitions(count, context, measure_of)?);
    let Some(worth) = worth.collect::<Option<Vec<Estimate>>>() else { return Ok(None) };
    // The chance that a given `size` others come before a risk.
    let chances: Vec<f64> = (0..count)
        .map(|size| (0..size).map(|k| (k + 1) as f64 / (count - 1 - k) as f64).product::<f64>() / count as f64)
        .collect();
    let value = |risk: usize| {
        let others = (0..worth.len()).filter(|members| members >> risk & 1 == 0);
        others
            .map(|members| (worth[members | 1 << risk] - worth[members]) * chances[members.count_ones() as usize])
            .sum()
    };
    Ok(Some((0..count).map(value).collect()))
}
