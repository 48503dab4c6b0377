//! Draws a path of the surplus, one leg at a time.

use super::bridge::Bridge;
use super::motion::{Event, Motion, Source};
use crate::ruin::model::Premium;
use crate::simulation::Stream;

const BLOCK: usize = 512;
/// A leg all but never moves this many standard deviations.
const SAFE_SCORE: f64 = 3.5;

/// Draws made a block at a time and handed out singly.
struct Supply {
    values: Vec<f64>,
    next: usize,
}

impl Supply {
    fn new() -> Self {
        Self { values: vec![0.0; BLOCK], next: BLOCK }
    }

    #[cold]
    fn refill(&mut self, fill: impl FnOnce(&mut [f64])) {
        fill(&mut self.values);
        self.next = 0;
    }

    #[inline(always)]
    fn take(&mut self, fill: impl FnOnce(&mut [f64])) -> f64 {
        if self.next == BLOCK {
            self.refill(fill);
        }
        self.next += 1;
        self.values[self.next - 1]
    }
}

pub struct Walker<'a> {
    pub motion: &'a Motion,
    pub stream: &'a mut Stream,
    pub time: f64,
    pub level: f64,
    state: usize,
    /// The time left until the next event.
    wait: f64,
    /// 1 after a claim above the threshold of a premium rule.
    regime: usize,
    waits: Supply,
    normals: Supply,
    claims: Vec<Supply>,
}

impl<'a> Walker<'a> {
    pub fn new(motion: &'a Motion, stream: &'a mut Stream) -> Self {
        let claims = motion.sources.iter().map(|_| Supply::new()).collect();
        Self {
            motion,
            stream,
            time: 0.0,
            level: 0.0,
            state: 0,
            wait: 0.0,
            regime: 0,
            waits: Supply::new(),
            normals: Supply::new(),
            claims,
        }
    }

    /// Begins a new path.
    pub fn start(&mut self, level: f64) {
        (self.time, self.level, self.regime, self.state) = (0.0, level, 0, 0);
        if self.motion.initial.len() > 1 {
            let mut left = self.stream.uniform();
            let reached = self.motion.initial.iter().position(|p| {
                left -= p;
                left < 0.0
            });
            self.state = reached.unwrap_or(self.motion.initial.len() - 1);
        }
        self.wait = match &self.motion.waits {
            Some((_, Some(first))) => first.at(self.stream.exponential()),
            _ => self.next_wait(),
        };
    }

    #[inline(always)]
    fn next_wait(&mut self) -> f64 {
        let (motion, stream) = (self.motion, &mut *self.stream);
        let source: Option<&Source> = motion.waits.as_ref().map(|(source, _)| source);
        let wait = self.waits.take(|out| {
            motion.context.checkpoint();
            match source {
                Some(source) => source.fill(stream, out),
                None => stream.exponentials(out),
            }
        });
        if source.is_some() { wait } else { wait / motion.states[self.state].last().map_or(0.0, |event| event.0) }
    }

    /// The slope and the variance per unit of time now, and for how long they hold.
    #[inline(always)]
    fn dynamics(&self) -> (f64, f64, f64) {
        let motion = self.motion;
        let variance = |volatility: f64| motion.variance + volatility * volatility;
        match &motion.premium {
            Premium::Rate(rate) => (rate - motion.drift, variance(motion.volatility), f64::INFINITY),
            Premium::ByLastClaim { rates, volatilities, .. } => {
                let volatility = volatilities.map_or(motion.volatility, |pair| pair[self.regime]);
                (rates[self.regime] - motion.drift, variance(volatility), f64::INFINITY)
            }
            Premium::BySurplus { thresholds, rates } => self.between(thresholds, rates, variance(motion.volatility)),
        }
    }

    /// [`Walker::dynamics`] under a premium that changes at `thresholds`.
    fn between(&self, thresholds: &[f64], rates: &[f64], variance: f64) -> (f64, f64, f64) {
        let i = thresholds.partition_point(|&threshold| threshold <= self.level);
        let slope = rates[i] - self.motion.drift;
        let up = thresholds.get(i).map_or(f64::INFINITY, |threshold| threshold - self.level);
        if variance == 0.0 {
            let past = 4.0 * f64::EPSILON * self.level.abs() + f64::MIN_POSITIVE;
            return (slope, 0.0, if slope > 0.0 { (up + past) / slope } else { f64::INFINITY });
        }
        let down = i.checked_sub(1).map_or(f64::INFINITY, |i| self.level - thresholds[i]);
        let other = if up < down { rates[i + 1] } else { rates[i.saturating_sub(1)] };
        let shortest = (1e-3 * variance / (other - rates[i]).powi(2)).min(1e-2 * self.wait.max(self.time));
        (slope, variance, safe_duration(up.min(down), slope, variance).max(shortest))
    }

    /// The time in which the path all but never moves by `distance` without a claim.
    #[inline(always)]
    pub fn safe_duration(&self, distance: f64) -> f64 {
        let (slope, variance, _) = self.dynamics();
        if variance > 0.0 { safe_duration(distance, slope, variance) } else { f64::INFINITY }
    }

    /// Moves on to the next event, or by `most` if that comes first. Gives the way there and the claim, if any,
    /// after which `level` stands.
    #[inline(always)]
    pub fn leg(&mut self, most: f64) -> (Bridge, f64) {
        let (slope, variance, holds) = self.dynamics();
        let (duration, motion) = (self.wait.min(most).min(holds), self.motion);
        let mut bridge =
            Bridge { from: self.level, to: self.level + slope * duration, duration, variance: variance * duration };
        if variance > 0.0 {
            let stream = &mut *self.stream;
            bridge.to += bridge.variance.sqrt()
                * self.normals.take(|out| {
                    motion.context.checkpoint();
                    stream.normals(out);
                });
        }
        let claim = if duration == self.wait {
            self.event()
        } else {
            self.wait -= duration;
            0.0
        };
        (self.time, self.level) = (self.time + duration, bridge.to - claim);
        (bridge, claim)
    }

    /// [`Walker::leg`] that stops at the time `end`, exactly.
    #[inline(always)]
    pub fn leg_until(&mut self, end: f64, most: f64) -> (Bridge, f64) {
        let left = end - self.time;
        let leg = self.leg(left.min(most));
        if leg.0.duration == left {
            self.time = end;
        }
        leg
    }

    #[inline]
    fn event(&mut self) -> f64 {
        let motion = self.motion;
        let events = &motion.states[self.state];
        let drawn = if events.len() > 1 { self.stream.uniform() * events[events.len() - 1].0 } else { 0.0 };
        let claim = match events.iter().find(|event| drawn <= event.0).map(|event| &event.1) {
            Some(&Event::Claim(source)) => {
                let stream = &mut *self.stream;
                let claim = self.claims[source].take(|out| motion.sources[source].fill(stream, out));
                if let Premium::ByLastClaim { threshold, .. } = motion.premium {
                    self.regime = usize::from(claim > threshold);
                }
                claim
            }
            Some(&Event::Switch(state)) => {
                self.state = state;
                0.0
            }
            None => 0.0,
        };
        self.wait = self.next_wait();
        claim
    }
}

fn safe_duration(distance: f64, slope: f64, variance: f64) -> f64 {
    let spread = SAFE_SCORE * variance.sqrt();
    (2.0 * distance / (spread + (spread * spread + 4.0 * slope.abs() * distance).sqrt())).powi(2).min(f64::INFINITY)
}
