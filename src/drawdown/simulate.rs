//! Drawdowns by simulation, with the extremes between claims drawn from the Brownian bridge.

use super::{Drawdown, Quantity, Report};
use crate::distribution::{Tail, Tails};
use crate::error::{At, Error, Result};
use crate::measure::{Outline, Query, Simulated};
use crate::ruin::simulate::{Bridge, Motion, Walker};
use crate::ruin::{Model, Surplus};
use crate::simulation::{Simulation, Stream, Tally, proportion};

/// No leg is cut shorter than it takes to move by this share of the size.
const SHORTEST_MOVE: f64 = 0.03;

struct Path {
    before: f64,
    overshoot: f64,
    maximum: f64,
    minimum: f64,
    time: f64,
    peak_time: f64,
}

/// How much of a path is wanted.
#[derive(Clone, Copy)]
struct Wanted {
    /// Without it, a minimum says no more than whether it is below zero.
    minimum: bool,
    after_ruin: bool,
}

fn path(walker: &mut Walker, event: Drawdown, wanted: Wanted) -> Path {
    let (size, mut maximum, mut minimum) = (event.size, event.capital, event.capital);
    let mut peak: Option<(f64, Bridge)> = None;
    walker.start(event.capital);
    let (before, overshoot, time) = loop {
        // A leg is too short to matter both above and below, so its two extremes are drawn independently.
        let watched = match minimum {
            ..0.0 if !wanted.after_ruin => break (0.0, 0.0, walker.time),
            _ if wanted.minimum => minimum,
            ..0.0 => f64::NEG_INFINITY,
            _ => 0.0,
        };
        let (began, below) = (walker.time, watched.max(maximum - size));
        let most = walker.safe_duration((maximum - walker.level).max(walker.level - below).max(SHORTEST_MOVE * size));
        let (bridge, _) = walker.leg(most);
        let lowest = bridge.lowest(below, walker.stream);
        if lowest < maximum - size {
            let overshoot = walker.motion.overshoot_without_jump(walker.stream);
            break (size - overshoot, overshoot, began + bridge.hitting_time(maximum - size, walker.stream));
        }
        let highest = bridge.highest(maximum, walker.stream);
        if highest >= maximum {
            (maximum, peak) = (highest, Some((began, bridge)));
        }
        minimum = minimum.min(lowest).min(walker.level);
        // Claims on a lattice can equal the size, which is not yet more than it, whatever the rounding.
        let drawdown = (maximum - bridge.to) + (bridge.to - walker.level);
        if drawdown > size + 4.0 * f64::EPSILON * maximum.abs() {
            break (maximum - bridge.to, drawdown - size, walker.time);
        }
    };
    let peak_time = peak.map_or(0.0, |(began, bridge)| began + bridge.time_of(maximum, walker.stream));
    Path { before, overshoot, maximum, minimum: minimum.min(maximum - size - overshoot), time, peak_time }
}

pub fn report(
    event: Drawdown,
    model: &Model,
    surplus: &Surplus,
    transforms: &[(f64, f64)],
    queries: &[(&str, Quantity, Query)],
    simulation: Simulation,
) -> Result<Report> {
    let context = &surplus.context;
    let motion = Motion::new(context, model, event.size.min(event.capital), simulation)?;
    let _memory = context.reserve_floats(simulation.samples.saturating_mul(queries.len()))?;
    let wanted = Wanted {
        minimum: queries.iter().any(|(_, quantity, _)| *quantity == Quantity::Minimum),
        after_ruin: !event.given_survival && transforms.len() + queries.len() > 0,
    };
    let chunk = |stream: &mut Stream, count: usize| {
        let mut walker = Walker::new(&motion, stream);
        let mut paths: Vec<Path> = (0..count).map(|_| path(&mut walker, event, wanted)).collect();
        let ruined = paths.iter().filter(|path| path.minimum < 0.0).count();
        paths.retain(|path| !event.given_survival || path.minimum >= 0.0);
        let column =
            |of: &dyn Fn(&Path) -> f64| paths.iter().inspect(|_| context.checkpoint()).map(of).collect::<Vec<f64>>();
        let transform = |&(q, r): &(f64, f64)| Tally::of(&column(&|path| (-q * path.time - r * path.peak_time).exp()));
        let values = |(_, quantity, _): &(&str, Quantity, Query)| {
            column(&|path| match quantity {
                Quantity::Before => path.before,
                Quantity::Overshoot => path.overshoot,
                Quantity::Maximum => path.maximum,
                Quantity::Minimum => path.minimum,
                Quantity::Time => path.time,
                Quantity::PeakTime => path.peak_time,
                Quantity::Speed => (path.time - path.peak_time).max(0.0),
            })
        };
        (ruined, transforms.iter().map(transform).collect::<Vec<_>>(), queries.iter().map(values).collect::<Vec<_>>())
    };
    let (mut ruined, mut tallies, mut columns) =
        (0, vec![Tally::default(); transforms.len()], vec![Vec::new(); queries.len()]);
    simulation.run(context, chunk, |(count, means, parts)| {
        ruined += count;
        tallies.iter_mut().zip(means).for_each(|(tally, part)| tally.merge(part));
        columns.iter_mut().zip(parts).for_each(|(column, part)| column.extend(part));
    });
    if event.given_survival && simulation.samples - ruined < 2 && transforms.len() + queries.len() > 0 {
        return Err(
            Error::not_converged("too few simulated paths survived; raise `simulation.samples`").at("given_survival")
        );
    }
    // Simulation does not see the rate of an exponential tail, and so makes no claim about it.
    let seen = |tail: Tail| if tail.rate().is_nan() { Tail::Light } else { tail };
    let answer = |(values, (name, quantity, query)): (Vec<f64>, &(&str, Quantity, Query))| {
        let Tails { lower, upper } = event.tails(surplus, *quantity);
        let outline = Outline { tails: Tails { lower, upper: seen(upper) }, maximum: None };
        let answer = Simulated::new(values, outline, context).and_then(|draws| draws.answer(query)).at(name)?;
        Ok(motion.stated_answer(answer, !matches!(quantity, Quantity::Time | Quantity::PeakTime | Quantity::Speed)))
    };
    Ok(Report {
        ruin_first: motion.stated(proportion(ruined, simulation.samples)),
        transforms: tallies.iter().map(|tally| motion.stated(tally.mean())).collect(),
        answers: columns.into_iter().zip(queries).map(answer).collect::<Result<_>>()?,
    })
}
