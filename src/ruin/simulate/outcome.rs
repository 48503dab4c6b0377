//! Simulated ruins, with what happens at each and after it.

use super::ladder::{Ladder, Rung};
use super::motion::Motion;
use super::walker::Walker;
use crate::error::{At, Error, Result, require};
use crate::figure::{Estimate, Figure};
use crate::measure::{Outline, Query, Simulated};
use crate::ruin::model::Model;
use crate::ruin::penalty::Penalty;
use crate::ruin::report::SeverityReport;
use crate::ruin::severity::{Quantity, Severity};
use crate::ruin::surplus::Surplus;
use crate::simulation::{Simulation, Stream, Tally, proportion};

#[derive(Clone, Copy)]
struct Ruin {
    /// The deficit, the surplus before ruin and the last minimum.
    sizes: [f64; 3],
    time: f64,
}

/// A spell below zero.
#[derive(Default)]
struct Spell {
    time: f64,
    depth: f64,
    area: f64,
}

/// Follows a path until it is ruined or reaches the horizon.
fn ruin_on_path(walker: &mut Walker, capital: f64, horizon: f64) -> Option<Ruin> {
    walker.start(capital);
    let mut lowest = capital;
    while walker.time < horizon {
        let (began, most) = (walker.time, walker.safe_duration(1e3 * (walker.level + capital)).max(f64::MIN_POSITIVE));
        let (bridge, _) = walker.leg_until(horizon, most);
        lowest = lowest.min(bridge.lowest(lowest, walker.stream));
        if lowest < 0.0 || (lowest == 0.0 && bridge.variance > 0.0) {
            let deficit = if capital > 0.0 { walker.motion.overshoot_without_jump(walker.stream) } else { 0.0 };
            return Some(Ruin { sizes: [deficit; 3], time: began + bridge.hitting_time(0.0, walker.stream) });
        }
        if walker.level < 0.0 {
            return Some(Ruin { sizes: [-walker.level, bridge.to, lowest], time: walker.time });
        }
        lowest = lowest.min(walker.level);
    }
    None
}

/// Follows a path from `depth` below zero until it is back there.
fn climb(walker: &mut Walker, depth: f64) -> Spell {
    let mut spell = Spell { depth, ..Spell::default() };
    walker.start(-depth);
    while walker.level < 0.0 {
        // A leg is too short to reach both zero and the deepest point, so each is drawn on its own.
        let most = walker.safe_duration((-walker.level).max(walker.level + spell.depth));
        let (bridge, _) = walker.leg(most);
        spell.depth = spell.depth.max(-bridge.lowest(-spell.depth, walker.stream));
        if bridge.highest(0.0, walker.stream) >= 0.0 {
            let time = bridge.hitting_time(0.0, walker.stream);
            // The mean area of the whole leg, less that of its part after the return.
            spell.area -= 0.5 * ((bridge.from + bridge.to) * bridge.duration - bridge.to * (bridge.duration - time));
            spell.time += time;
            break;
        }
        spell.area -= 0.5 * (bridge.from + bridge.to) * bridge.duration;
        (spell.time, spell.depth) = (walker.time, spell.depth.max(-walker.level));
    }
    spell
}

/// Goes down the ladder until ruin or its end. Read backwards, the way to each new minimum is a climb, so the time of
/// ruin is that of one climb of their summed heights.
fn ruin_on_ladder(ladder: &Ladder, walker: &mut Walker, capital: f64, is_timed: bool) -> Option<Ruin> {
    let (mut level, mut climbed, mut heights) = (capital, 0.0, Vec::new());
    let sizes = loop {
        let Rung { creep, height } = ladder.rung(walker.stream);
        climbed += creep.min(level);
        level -= creep;
        if level < 0.0 {
            break [if capital > 0.0 { ladder.creeping_deficit(walker.stream) } else { 0.0 }; 3];
        }
        let height = height?;
        if height > level {
            let rise = ladder.climb(height, walker.stream);
            climbed += rise;
            break [height - level, level + rise, level];
        }
        level -= height;
        heights.extend(is_timed.then_some(height));
    };
    climbed += heights.into_iter().map(|height| ladder.climb(height, walker.stream)).sum::<f64>();
    Some(Ruin { sizes, time: if is_timed { climb(walker, climbed).time } else { 0.0 } })
}

/// The laws at ruin by simulation. Only the tail classes are taken from `ruin`.
pub fn severity(
    model: &Model,
    ruin: &Severity,
    queries: &[(&str, Quantity, Query)],
    simulation: Simulation,
) -> Result<SeverityReport> {
    let (surplus, capital, context) = (&ruin.surplus, ruin.capital, &ruin.surplus.context);
    let horizon = ruin.horizon.as_ref().map(|horizon| horizon.time);
    for (name, quantity, _) in queries {
        let ends = match quantity {
            Quantity::MaximumLoss => surplus.drift > 0.0,
            Quantity::Time => ruin.tails(*quantity).has_moment(1.0),
            _ => !quantity.needs_all_time() || ruin.tails(Quantity::RecoveryTime).has_moment(1.0),
        };
        require(ends, "in this model the paths for this quantity have no finite mean length: use the method `auto`")
            .at(name)?;
    }
    let asked = |wanted: Quantity| queries.iter().any(|(_, quantity, _)| *quantity == wanted);
    let motion = Motion::new(context, model, capital, simulation)?;
    let ladder = (horizon.is_none() && surplus.drift >= 0.0).then(|| Ladder::new(surplus, capital, simulation));
    let has_cost = horizon.is_none() && (ruin.always_creeps() || ruin.infinite_recovery_cost().is_none());
    let recovers = has_cost || asked(Quantity::RecoveryTime) || asked(Quantity::MaximumDeficit);
    let _memory = context.reserve_floats(simulation.samples.saturating_mul(queries.len()))?;
    let chunk = |stream: &mut Stream, count: usize| {
        let (mut walker, mut columns) = (Walker::new(&motion, stream), vec![Vec::new(); queries.len()]);
        let (mut counts, mut areas) = ([0; 2], Tally::default());
        for _ in 0..count {
            let outcome = match &ladder {
                Some(ladder) => ruin_on_ladder(ladder, &mut walker, capital, asked(Quantity::Time)),
                None => ruin_on_path(&mut walker, capital, horizon.unwrap_or(f64::INFINITY)),
            };
            let spell = outcome.filter(|_| recovers).map(|outcome| climb(&mut walker, outcome.sizes[0]));
            if let Some(outcome) = outcome {
                counts = [counts[0] + 1, counts[1] + usize::from(outcome.sizes[0] == 0.0)];
                areas.add(spell.as_ref().map_or(0.0, |spell| spell.area));
            }
            for (column, (_, quantity, _)) in columns.iter_mut().zip(queries) {
                column.extend(match quantity {
                    Quantity::Deficit => outcome.map(|outcome| outcome.sizes[0]),
                    Quantity::SurplusBefore => outcome.map(|outcome| outcome.sizes[1]),
                    Quantity::LastMinimum => outcome.map(|outcome| outcome.sizes[2]),
                    Quantity::Time => outcome.map(|outcome| outcome.time),
                    Quantity::RecoveryTime => spell.as_ref().map(|spell| spell.time),
                    Quantity::MaximumDeficit => spell.as_ref().map(|spell| spell.depth),
                    Quantity::MaximumLoss => {
                        ladder.as_ref().map(|ladder| ladder.largest_loss(f64::INFINITY, walker.stream))
                    }
                });
            }
        }
        (counts, areas, columns)
    };
    let (mut counts, mut areas, mut columns) = ([0; 2], Tally::default(), vec![Vec::new(); queries.len()]);
    simulation.run(context, chunk, |(seen, area, parts)| {
        counts = [counts[0] + seen[0], counts[1] + seen[1]];
        areas.merge(area);
        columns.iter_mut().zip(parts).for_each(|(column, part)| column.extend(part));
    });
    let answer = |(values, (name, quantity, query)): (Vec<f64>, &(&str, Quantity, Query))| {
        let outline = Outline { tails: ruin.tails(*quantity), maximum: None };
        let answer = Simulated::new(values, outline, context).and_then(|draws| draws.answer(query)).at(name)?;
        Ok(motion.stated_answer(answer, !matches!(quantity, Quantity::Time | Quantity::RecoveryTime)))
    };
    let recovery_cost = || match ruin.infinite_recovery_cost().filter(|_| !has_cost) {
        Some(infinite) => infinite,
        None if counts[0] < 2 => Figure::undefined("too few simulated paths were ruined"),
        None => cautioned(areas.mean(), surplus.levy.jump_tail().has_moment(5.0)),
    };
    let [probability, creeping] = counts.map(|count| motion.stated(proportion(count, simulation.samples)));
    let answers = columns.into_iter().zip(queries).map(answer).collect::<Result<_>>()?;
    Ok(SeverityReport { probability, creeping, recovery_cost: horizon.is_none().then(recovery_cost), answers })
}

/// A simulated mean, with a caution if its terms have no variance.
pub fn cautioned(mean: Estimate, has_variance: bool) -> Figure {
    let caution = "the tail is too heavy for this estimate to have a finite variance, so its error is widened";
    if has_variance { mean.into() } else { Figure::from(mean.widen(2.0 * mean.error)).with_detail(caution) }
}

pub fn penalties(
    model: &Model,
    surplus: &Surplus,
    penalty: &Penalty,
    capitals: &[f64],
    (discount, horizon): (f64, Option<f64>),
    simulation: Simulation,
) -> Result<Vec<Figure>> {
    let context = &surplus.context;
    let wanders = horizon.is_none() && discount == 0.0 && surplus.drift >= 0.0;
    let squared = if let Penalty::Moment(powers) = penalty {
        Penalty::Moment(powers.map(|power| 2.0 * power))
    } else {
        Penalty::One
    };
    let from = |&capital: &f64| {
        if let Some(infinite) =
            penalty.infinite(surplus, wanders).filter(|_| capital > 0.0 || surplus.has_bounded_variation())
        {
            return Ok(infinite);
        }
        let motion = Motion::new(context, model, capital, simulation)?;
        let ladder = wanders.then(|| Ladder::new(surplus, capital, simulation));
        let chunk = |stream: &mut Stream, count: usize| {
            let mut walker = Walker::new(&motion, stream);
            let path = |_| {
                // With no horizon, the discount is the chance of outliving an exponential time.
                let end = horizon.unwrap_or_else(|| walker.stream.exponential() / discount);
                let ruin = match &ladder {
                    Some(ladder) => ruin_on_ladder(ladder, &mut walker, capital, false),
                    None => ruin_on_path(&mut walker, capital, end),
                };
                ruin.map_or(0.0, |ruin| {
                    penalty.value(ruin.sizes) * horizon.map_or(1.0, |_| (-discount * ruin.time).exp())
                })
            };
            Tally::of(&(0..count).map(path).collect::<Vec<_>>())
        };
        let mut tally = Tally::default();
        simulation.run(context, chunk, |part| tally.merge(part));
        let mean = tally.mean();
        if !mean.value.is_finite() {
            return Err(
                Error::not_converged("a simulated penalty is too large for a floating-point number").at("penalty")
            );
        }
        let unseen = if mean.error == 0.0 { (simulation.samples as f64).recip() } else { 0.0 };
        Ok(motion.stated(cautioned(mean.widen(unseen), squared.infinite(surplus, wanders).is_none())))
    };
    capitals.iter().map(from).collect()
}
