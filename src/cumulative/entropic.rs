//! The entropic value at risk of a sum of exposures, followed through time.
//!
//! At time `t` the tilt `s` makes `t` times the relative entropy of one unit of time meet the budget `-ln(1 - p)`.

use super::{Exposure, Marginal};
use crate::distribution::{Cumulant, Rank, Tail};
use crate::figure::{Estimate, Method};

/// Newton's method stops at a step this small. The step is then applied to the answer, which leaves its square.
const LAST_STEP: f64 = 3e-6;
/// Past this position a finite limit of the tilt is reached to rounding.
const AT_THE_LIMIT: f64 = 34.0;

pub struct Entropic<'a> {
    exposures: Vec<Exposure<'a>>,
    budget: f64,
    /// The supremum of the tilts.
    limit: f64,
    /// Until this time the greatest loss has probability `1 - p` or more, and is the measure.
    certain_until: f64,
    /// The last solution: the logarithm of its time, its position, and the slope of the log entropy there.
    last: Option<(f64, f64, f64)>,
    cumulants: Vec<Cumulant>,
}

impl<'a> Entropic<'a> {
    pub fn new(exposures: Vec<Exposure<'a>>, level: f64) -> Self {
        let upper = exposures.iter().map(|exposure| exposure.tails().upper).fold(Tail::Bounded, Tail::heavier);
        let budget = Rank::below(level).hazard();
        let activity = || exposures.iter().map(|exposure| exposure.process.activity()).sum::<f64>() + 0.0;
        let certain_until = if upper == Tail::Bounded { budget / activity() } else { 0.0 };
        Self { exposures, budget, limit: upper.rate(), certain_until, last: None, cumulants: Vec::new() }
    }

    /// The tilt at a position, and its derivative. The log entropy is nearly linear in the position at both ends.
    fn tilt(&self, position: f64) -> (f64, f64) {
        if self.limit.is_infinite() {
            return (position.exp(), position.exp());
        }
        let odds = (-position).exp();
        (self.limit / (1.0 + odds), self.limit * odds / (1.0 + odds).powi(2))
    }

    /// The entropy and the curvature of the sum at the tilt `s`.
    fn evaluate(&mut self, s: f64) -> (f64, f64) {
        self.cumulants.clear();
        self.cumulants.extend(self.exposures.iter().map(|exposure| exposure.process.cumulant(s * exposure.size)));
        let parts = self.exposures.iter().zip(&self.cumulants);
        parts.fold((0.0, 0.0), |(entropy, curvature), (exposure, k)| {
            (entropy + k.entropy, curvature + exposure.size * exposure.size * k.curvature)
        })
    }

    fn first_position(&mut self, time: f64) -> f64 {
        if self.limit.is_finite() {
            return 0.0;
        }
        let guess = (2.0 * self.budget / (time * self.evaluate(0.0).1)).sqrt();
        if guess.is_normal() { guess.ln() } else { 0.0 }
    }

    /// The tilt, whose cumulants are left in place, the curvature there, and the step that was not taken.
    fn solve(&mut self, time: f64) -> (f64, f64, f64) {
        let ln_time = time.ln();
        let most = if self.limit.is_finite() { AT_THE_LIMIT } else { 200.0 };
        let mut position = match self.last {
            Some((earlier, position, slope)) => position - ((ln_time - earlier) / slope).clamp(-30.0, 30.0),
            None => self.first_position(time),
        };
        let (mut low, mut high, mut stride) = (f64::NEG_INFINITY, f64::INFINITY, 2.0_f64);
        for round in 0..300 {
            position = position.min(most);
            let (s, speed) = self.tilt(position);
            let (entropy, curvature) = self.evaluate(s);
            let excess = if entropy <= 0.0 { f64::NEG_INFINITY } else { (time * entropy / self.budget).ln() };
            let slope = s * curvature * speed / entropy;
            // Overflow shows as NaN, and only beyond the root.
            *(if excess < 0.0 { &mut low } else { &mut high }) = position;
            let step = -excess / slope;
            if step.abs() < LAST_STEP && slope.is_finite() && excess.abs() < LAST_STEP * 4.0
                || low == most
                || high - low < 1e-13
            {
                self.last = (slope > 0.0 && slope.is_finite()).then_some((ln_time, position, slope));
                return (s, curvature, if low == most { 0.0 } else { step.abs().max(excess.abs()).min(1.0) });
            }
            let next = position + step.clamp(-stride, stride);
            stride *= 1.5;
            position =
                match (next > low && next < high && (round < 8 || round % 2 == 0), low.is_finite(), high.is_finite()) {
                    (true, ..) => next,
                    (_, true, true) => 0.5 * (low + high),
                    (_, true, _) => low + stride,
                    _ => high - stride,
                };
        }
        (f64::NAN, f64::NAN, f64::NAN)
    }
}

impl Marginal for Entropic<'_> {
    fn at(&mut self, time: f64) -> Vec<Estimate> {
        if time <= self.certain_until {
            let parts = self.exposures.iter().map(|exposure| Estimate::exact(time) * exposure.process.drift);
            let total = parts.clone().zip(&self.exposures).map(|(part, exposure)| part * exposure.size).sum();
            return [total].into_iter().chain(parts).collect();
        }
        let (s, curvature, step) = self.solve(time);
        let total = (self.cumulants.iter().map(|k| k.value).sum::<Estimate>() * time + self.budget) / s;
        // What the tilted means leave of the total is shared by curvature, as one more Newton step would share it.
        let gap = (self.budget - time * self.cumulants.iter().map(|k| k.entropy).sum::<f64>()) / s;
        let part = |(exposure, k): (&Exposure, &Cumulant)| {
            let share = Some(gap * exposure.size * k.curvature / curvature).filter(|x| x.is_finite()).unwrap_or(0.0);
            (k.slope * time + Estimate::numerical(share, 1e-4 * share.abs() * f64::from(step > 0.0)))
                .by(Method::Numerical)
        };
        let total = total.widen(gap.abs() * step).by(Method::Numerical);
        [total].into_iter().chain(self.exposures.iter().zip(&self.cumulants).map(part)).collect()
    }

    fn kink(&self) -> f64 {
        self.certain_until
    }

    fn aim(&self) -> f64 {
        1e-8
    }
}
