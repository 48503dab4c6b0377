//! The failure probability, the buffered one and its threshold, from weighted draws of a limit state.
//!
//! The buffered tail is the one whose values sum to zero. Only draws near where it begins are kept: those above are
//! summed, and those below dropped. Draws fall into independent groups, whose scatter gives the standard errors
//! however the draws within a group are correlated.

use std::sync::{Mutex, PoisonError};

use crate::context::{Context, Reservation, abort};
use crate::error::Result;
use crate::figure::{Estimate, Figure};
use crate::simulation::{Simulation, Stream, proportion};

pub const GROUPS: usize = 256;
/// Samples of the trial run that says roughly where the tail begins.
const PILOT: usize = 1 << 14;
/// The band reaches this many standard errors, and at least this many draws, to each side.
const MARGIN: (f64, usize) = (7.0, 64);
const EVERYTHING: (f64, f64) = (f64::NEG_INFINITY, 0.0);
/// With fewer groups than this behind it, a standard error is itself unreliable.
const ENOUGH: usize = 10;

pub struct Failure {
    pub probability: Figure,
    pub buffered: Figure,
    pub threshold: Figure,
}

#[derive(Clone, Copy)]
struct Draw {
    value: f64,
    weight: f64,
    group: usize,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    failing: f64,
    /// The weight of the draws above the band, and of their values.
    mass: f64,
    moment: f64,
}

pub struct Summary {
    samples: usize,
    /// The least value kept, and the least that is summed, which is not above zero.
    band: (f64, f64),
    kept: Vec<Draw>,
    groups: Vec<Sums>,
    memory: Vec<Reservation>,
}

impl Summary {
    fn new(band: (f64, f64), samples: usize) -> Self {
        Self { samples, band, kept: Vec::new(), groups: vec![Sums::default(); GROUPS], memory: Vec::new() }
    }

    /// `draw(stream, count, summary)` adds what comes of `count` samples, of which number `i` and all that descends
    /// from it is in group `i % GROUPS`.
    pub fn simulate(
        context: &Context,
        simulation: Simulation,
        draw: impl Fn(&mut Stream, usize, &mut Self) + Sync,
    ) -> Result<Self> {
        let pass = |simulation: Simulation, band: (f64, f64), narrows: bool| {
            let (shared, mut total, mut due) = (Mutex::new(band), Self::new(band, 0), 16 * PILOT);
            let band = || shared.lock().unwrap_or_else(PoisonError::into_inner);
            let chunk = |stream: &mut Stream, count: usize| {
                let mut part = Self::new(*band(), count);
                draw(stream, count, &mut part);
                part
            };
            simulation.run(context, chunk, |part| {
                total.merge(context, part);
                if narrows && total.samples >= due {
                    total.sort(context);
                    total.narrow();
                    (*band(), due) = (total.band, 4 * due);
                }
            });
            total.sort(context);
            total
        };
        if simulation.samples > 2 * PILOT {
            let mut pilot = pass(Simulation { samples: PILOT, ..simulation.fresh(0) }, EVERYTHING, false);
            pilot.narrow();
            let total = pass(simulation, pilot.band, true);
            // One huge value can move the start of the tail out of the band.
            let (first, last) = (total.moment(), total.balances().last().map_or(total.moment(), |step| step.0));
            if (first > 0.0 || total.band.1 == 0.0) && (last <= 0.0 || total.band.0 == f64::NEG_INFINITY) {
                return Ok(total);
            }
        }
        Ok(pass(simulation, EVERYTHING, false))
    }

    #[inline]
    pub fn add(&mut self, value: f64, weight: f64, group: usize) {
        if value >= self.band.1 {
            let sums = &mut self.groups[group];
            sums.failing += if value > 0.0 { weight } else { 0.0 };
            sums.mass += weight;
            sums.moment += if weight > 0.0 { weight * value } else { 0.0 };
        } else if value >= self.band.0 && weight > 0.0 {
            self.kept.push(Draw { value, weight, group });
        }
    }

    /// Adds one draw for each sample, each of weight 1.
    pub fn add_plain(&mut self, values: &[f64]) {
        let least = self.band.0;
        for (i, &value) in values.iter().enumerate().filter(|(_, value)| **value >= least) {
            self.add(value, 1.0, i % GROUPS);
        }
    }

    fn merge(&mut self, context: &Context, part: Self) {
        /// Draws that one reservation covers, with room for their list to grow.
        const RESERVED: usize = 1 << 16;
        self.samples += part.samples;
        for (sums, more) in self.groups.iter_mut().zip(part.groups) {
            *sums = Sums {
                failing: sums.failing + more.failing,
                mass: sums.mass + more.mass,
                moment: sums.moment + more.moment,
            };
        }
        while self.memory.len() * RESERVED < self.kept.len() + part.kept.len() {
            self.memory.push(context.reserve_floats(6 * RESERVED).unwrap_or_else(|refusal| abort(refusal)));
        }
        part.kept.into_iter().for_each(|draw| self.add(draw.value, draw.weight, draw.group));
    }

    /// Puts the largest value first, and joins the equal draws of a group.
    fn sort(&mut self, context: &Context) {
        self.kept.sort_unstable_by(|a, b| context.compare(b.value, a.value).then(a.group.cmp(&b.group)));
        self.kept.dedup_by(|next, first| {
            let same = (next.value, next.group) == (first.value, first.group);
            first.weight += if same { next.weight } else { 0.0 };
            same
        });
    }

    fn moment(&self) -> f64 {
        self.groups.iter().map(|sums| sums.moment).sum()
    }

    /// The sum of the values down to each kept draw, with its standard error.
    fn balances(&self) -> impl Iterator<Item = (f64, f64)> {
        let mut moments: Vec<f64> = self.groups.iter().map(|sums| sums.moment).collect();
        let (mut total, mut squares) = (self.moment(), moments.iter().map(|x| x * x).sum::<f64>());
        let count = GROUPS.min(self.samples) as f64;
        self.kept.iter().map(move |draw| {
            let term = draw.weight * draw.value;
            squares += term * (2.0 * moments[draw.group] + term);
            moments[draw.group] += term;
            total += term;
            (total, (squares - total * total / count).max(0.0).sqrt())
        })
    }

    /// The position of the first kept draw at which the balance is at most `errors` standard errors.
    fn crossing(&self, errors: f64) -> usize {
        self.balances().position(|(total, error)| total <= errors * error).unwrap_or(self.kept.len())
    }

    fn narrow(&mut self) {
        let (middle, (errors, draws)) = (self.crossing(0.0), MARGIN);
        if let Some(draw) = self.kept.get(self.crossing(-errors).max(middle + draws)) {
            self.band.0 = draw.value;
        }
        if let Some(first) = self.crossing(errors).min(middle.saturating_sub(draws)).checked_sub(1) {
            self.band.1 = self.kept[first].value.next_up();
        }
        std::mem::take(&mut self.kept).into_iter().for_each(|draw| self.add(draw.value, draw.weight, draw.group));
    }

    /// The mean over the samples of what has these totals in the groups.
    fn mean(&self, totals: &[f64]) -> Figure {
        let (samples, count) = (self.samples as f64, GROUPS.min(self.samples));
        let mean = totals.iter().sum::<f64>() / samples;
        let size = |group: usize| (self.samples + GROUPS - 1 - group) / GROUPS;
        let squares: f64 = (0..count).map(|group| (totals[group] / mean - size(group) as f64).powi(2)).sum();
        let error = mean * (squares * count as f64 / (count as f64 - 1.0).max(1.0)).sqrt() / samples;
        let estimate = Estimate::simulated(mean, if error > 0.0 { error } else { samples.recip() }).within(0.0, 1.0);
        match totals.iter().filter(|&&total| total > 0.0).count() {
            1..ENOUGH => {
                Figure::from(estimate).with_detail("only a few draws decide this estimate; raise `simulation.samples`")
            }
            _ => estimate.into(),
        }
    }

    /// The three figures. Where every draw is a sample of weight 1, the failures are `counted`.
    pub fn failure(&self, counted: bool) -> Failure {
        let failing: Vec<f64> = self.groups.iter().map(|sums| sums.failing).collect();
        let (total, mut probability) = (failing.iter().sum::<f64>(), self.mean(&failing));
        if counted {
            probability.estimate = proportion(total as usize, self.samples);
        }
        let position = self.crossing(0.0);
        let Some(start) = self.kept.get(position).map(|draw| draw.value).filter(|_| total > 0.0) else {
            let (hits, word) = if total > 0.0 { (self.samples, "1") } else { (0, "0: no sample failed") };
            let threshold = Figure::undefined(format!("the buffered probability is {word}"));
            return Failure { probability, buffered: proportion(hits, self.samples).into(), threshold };
        };
        // The buffered probability is the least over q of the mean of (1 - value/q)+, so an error in q hardly counts.
        let mut totals: Vec<f64> = self.groups.iter().map(|sums| sums.mass - sums.moment / start).collect();
        self.kept[..position].iter().for_each(|draw| totals[draw.group] += draw.weight * (1.0 - draw.value / start));
        let away = |errors: f64| (self.kept[self.crossing(errors).min(self.kept.len() - 1)].value - start).abs();
        let error = (0.25 * (away(2.0) + away(-2.0))).max(away(4.0).max(away(-4.0)) / 5.0);
        let buffered = self.mean(&totals);
        let threshold =
            Estimate::simulated(start, error.min(f64::MAX)).or_infinite("the limit state is minus infinity there");
        let detail = threshold.detail.clone().or(buffered.detail.clone());
        Failure { probability, buffered, threshold: Figure { detail, ..threshold } }
    }
}
