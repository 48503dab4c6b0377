//! The simulated time and area below zero.

use super::ladder::Ladder;
use super::motion::Motion;
use super::outcome::cautioned;
use super::walker::Walker;
use crate::error::Result;
use crate::figure::Figure;
use crate::ruin::model::Model;
use crate::ruin::surplus::Surplus;
use crate::simulation::{Simulation, Stream, Tally};

/// No leg is longer than this share of the horizon.
const LONGEST_LEG: f64 = 1.0 / 16.0;

/// Adds one path's time and area for each capital. The loss at a uniform time in a leg stands for that leg, without bias.
fn add_path(walker: &mut Walker, horizon: f64, capitals: &[f64], sums: &mut [[f64; 2]]) {
    walker.start(0.0);
    while walker.time < horizon {
        let (bridge, _) = walker.leg_until(horizon, LONGEST_LEG * horizon);
        let loss = -bridge.value(walker.stream.uniform(), walker.stream);
        for (sum, capital) in sums.iter_mut().zip(capitals).filter(|(_, capital)| loss > **capital) {
            *sum = [sum[0] + bridge.duration, sum[1] + bridge.duration * (loss - capital)];
        }
    }
}

/// With no horizon, the surplus spends `1/drift` at each level above its all-time minimum, on average.
pub fn red(
    model: &Model,
    surplus: &Surplus,
    capitals: &[f64],
    horizon: Option<f64>,
    simulation: Simulation,
) -> Result<Vec<[Figure; 2]>> {
    let (context, least) = (&surplus.context, capitals.iter().copied().fold(f64::INFINITY, f64::min));
    let motion = Motion::new(context, model, least, simulation)?;
    let ladder = horizon.is_none().then(|| Ladder::new(surplus, least, simulation));
    let chunk = |stream: &mut Stream, count: usize| {
        let (mut walker, mut tallies) = (Walker::new(&motion, stream), vec![[Tally::default(); 2]; capitals.len()]);
        let mut sums = vec![[0.0; 2]; capitals.len()];
        for _ in 0..count {
            context.checkpoint();
            sums.fill([0.0; 2]);
            if let Some(ladder) = &ladder {
                let loss = ladder.largest_loss(f64::INFINITY, walker.stream);
                let excesses = capitals.iter().map(|capital| (loss - capital).max(0.0));
                sums.iter_mut()
                    .zip(excesses)
                    .for_each(|(sum, x)| *sum = [x / surplus.drift, 0.5 * x * x / surplus.drift]);
            } else {
                add_path(&mut walker, horizon.unwrap_or(0.0), capitals, &mut sums);
            }
            tallies.as_flattened_mut().iter_mut().zip(sums.as_flattened()).for_each(|(tally, &sum)| tally.add(sum));
        }
        tallies
    };
    let mut tallies = vec![[Tally::default(); 2]; capitals.len()];
    simulation.run(context, chunk, |part| {
        tallies.as_flattened_mut().iter_mut().zip(part.as_flattened()).for_each(|(all, &one)| all.merge(one))
    });
    // What one path in the red would add stands for the error where none was.
    let (size, moments) = (surplus.size(), if horizon.is_some() { [0.0, 2.0] } else { [3.0, 5.0] });
    let spell = horizon.unwrap_or(size / surplus.drift) / simulation.samples as f64;
    let figure = |tally: &Tally, i: usize| {
        let unseen = if tally.mean().error == 0.0 { spell * size.powi(i as i32) } else { 0.0 };
        motion.stated(cautioned(tally.mean().widen(unseen), surplus.levy.jump_tail().has_moment(moments[i])))
    };
    Ok(tallies.iter().map(|pair| [0, 1].map(|i| figure(&pair[i], i))).collect())
}
