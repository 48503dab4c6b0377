//! Simulated paths of the surplus: how often they are ruined, their quantiles over time, and a few of them whole.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::motion::Motion;
use super::walker::Walker;
use crate::context::{Context, Limit};
use crate::distribution::{Law, Rank, Sample};
use crate::error::{At, Result};
use crate::figure::Figure;
use crate::measure::overflowed;
use crate::ruin::model::Model;
use crate::simulation::{Simulation, proportion};

pub struct Fan {
    pub ruin: Figure,
    pub times: Vec<f64>,
    /// For each level, the quantile at each time.
    pub quantiles: Vec<Vec<f64>>,
    pub paths: Vec<Vec<f64>>,
}

/// Paths run on after ruin, which is judged in continuous time and not at the steps. Pointers are those of the request.
pub fn fan(
    context: &Context,
    model: &Model,
    (capital, horizon): (f64, f64),
    (steps, levels, paths): (usize, &[f64], usize),
    simulation: Simulation,
) -> Result<Fan> {
    context.admit(Limit::Points, steps).at("steps")?;
    context.admit(Limit::Cells, steps.saturating_mul(levels.len())).at("levels")?;
    let paths = paths.min(simulation.samples);
    context.admit(Limit::Cells, steps.saturating_mul(paths)).at("paths")?;
    let motion = Motion::new(context, model, capital, simulation)?;
    let times: Vec<f64> = (0..=steps).map(|k| horizon * (k as f64 / steps as f64)).collect();
    let ruined = AtomicUsize::new(0);
    let draws = simulation.columns(context, steps, |stream, columns| {
        let mut walker = Walker::new(&motion, stream);
        for i in 0..columns[0].len() {
            context.checkpoint();
            let mut is_ruined = false;
            walker.start(capital);
            for (column, &time) in columns.iter_mut().zip(&times[1..]) {
                while walker.time < time {
                    let (bridge, _) = walker.leg_until(time, f64::INFINITY);
                    is_ruined = is_ruined || walker.level < 0.0 || bridge.lowest(0.0, walker.stream) < 0.0;
                }
                column[i] = walker.level;
            }
            ruined.fetch_add(usize::from(is_ruined), Relaxed);
        }
    })?;
    if !draws.columns.iter().flatten().all(|level| level.is_finite()) {
        return Err(overflowed());
    }
    let from_start = |later: &mut dyn Iterator<Item = f64>| [capital].into_iter().chain(later).collect();
    let paths = (0..paths).map(|i| from_start(&mut draws.columns.iter().map(|column| column[i]))).collect();
    let by_time = context.parallel(draws.columns, |column| {
        let sample = Sample::new(column, context);
        levels.iter().map(|&level| sample.inverse(Rank::below(level))).collect::<Vec<_>>()
    });
    let quantiles = (0..levels.len()).map(|k| from_start(&mut by_time.iter().map(|row| row[k]))).collect();
    Ok(Fan { ruin: motion.stated(proportion(ruined.into_inner(), simulation.samples)), times, quantiles, paths })
}
