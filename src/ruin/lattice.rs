//! Ruin with renewal claims where the claims and the premiums between them lie on one lattice.
//!
//! The largest loss `M` of the walk of claims less premiums then moves in whole steps. With `phi` the generating function
//! of one move, `ln E z^M` is minus the part of `ln(1 - phi)` in positive powers of `z`, up to a constant. One FFT
//! finds those powers, on the circle halfway between the zeros of `1 - phi` at 1 and at `exp(R)`.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::renewal::adjustment;
use crate::context::Context;
use crate::distribution::{Atom, Discrete, Law};
use crate::figure::Estimate;
use crate::numerics::fft;
use crate::numerics::lattice::common_step;

const MOST_POINTS: f64 = 4e6;
/// The logarithm of what the circle's powers fall by before they wrap around.
const WRAP: f64 = 36.0;
/// Ruin is tabulated until its bound `exp(-Ru)` has this logarithm, and follows that bound from there on.
const DEPTH: f64 = 24.0;

pub struct Lattice {
    pub step: f64,
    /// The adjustment coefficient, per step.
    pub decay: Estimate,
    /// The probability of ruin from each whole number of steps.
    table: Vec<Estimate>,
    /// Its ratio to `exp(-Ru)` beyond the table.
    factor: Estimate,
    /// For a stationary first wait: the chance that a claim exceeds each number of steps, over the mean premium in steps.
    delays: Option<Vec<f64>>,
}

impl Lattice {
    /// For a positive drift. Nothing if there is no lattice, or only a very fine one.
    pub fn new(context: &Context, [wait, severity]: [&Discrete; 2], premium: f64, stationary: bool) -> Option<Self> {
        let step =
            common_step(wait.values().iter().map(|wait| premium * wait).chain(severity.values().iter().copied()))?;
        Self::with_step(context, [wait, severity], (premium, step), stationary.then(|| premium * wait.mean().value))
    }

    /// The amount of money that the circle must hold, for an adjustment coefficient and the range of one move.
    pub fn span(decay: f64, range: f64) -> f64 {
        4.0 * (WRAP / decay + range)
    }

    /// `mean_premium`, the mean of what is earned between claims, makes the first wait stationary.
    pub fn with_step(
        context: &Context,
        [wait, severity]: [&Discrete; 2],
        (premium, step): (f64, f64),
        mean_premium: Option<f64>,
    ) -> Option<Self> {
        let decay = adjustment(wait, severity, premium, 0.0)? * step;
        let (tilt, largest) = (0.5 * decay.value, (severity.support().1 / step).round());
        let points = Self::span(decay.value, largest + premium * wait.support().1 / step).max(256.0);
        if points > MOST_POINTS || tilt * largest > 200.0 {
            return None;
        }
        let (points, largest) = ((points as usize).next_power_of_two(), largest as usize);
        let _memory = context.reserve_floats(6 * points).ok()?;
        let on_circle = |law: &Discrete, steps_per_unit: f64| {
            let mut terms = vec![0.0; points];
            for Atom { value, probability } in law.atoms() {
                let power = (value * steps_per_unit).round();
                terms[power.rem_euclid(points as f64) as usize] += probability * (tilt * power).exp();
            }
            fft::forward(terms)
        };
        let moves = on_circle(severity, step.recip()).into_iter().zip(on_circle(wait, -premium / step));
        let gaps: Vec<Complex64> = moves.map(|(claim, earned)| 1.0 - claim * earned).collect();
        let rounding = 1e-15 * (1.0 + gaps[0].re.recip());
        let mut powers = fft::inverse(gaps.into_iter().map(|gap| -gap.ln()).collect());
        powers[0] = 0.0;
        powers[points / 2..].fill(0.0);
        let at_one: f64 = powers.iter().enumerate().map(|(n, power)| power * (-tilt * n as f64).exp()).sum();
        let tail = |(k, logarithm): (usize, Complex64)| {
            xsf::expm1(logarithm - at_one) / xsf::expm1(Complex64::new(tilt, -TAU * k as f64 / points as f64))
        };
        let tilted = fft::inverse(fft::forward(powers).into_iter().enumerate().map(tail).collect());
        let count = ((DEPTH / decay.value) as usize).max(largest) + 1;
        let read = |(n, &value): (usize, &f64)| {
            Estimate::numerical(value, 1e-14 + rounding * value.abs()) * (-tilt * n as f64).exp()
        };
        let table: Vec<Estimate> = tilted[..count].iter().enumerate().map(read).collect();
        // Each further ratio is a mean of those over the largest claim before it, so it stays within their range.
        let ratios = (count - largest..count).map(|n| table[n] * (decay * n as f64).map(f64::exp));
        let (low, high) = ratios.fold((1.0_f64, 0.0_f64), |(low, high), ratio| {
            (low.min(ratio.value - ratio.error), high.max(ratio.value + ratio.error))
        });
        let delays = mean_premium
            .map(|earned| (0..largest).map(|n| severity.survival((n as f64 + 0.5) * step) * step / earned).collect());
        Some(Self { step, decay, table, factor: Estimate::numerical(0.5 * (low + high), 0.5 * (high - low)), delays })
    }

    /// The probability of ruin from a whole number of steps, after a claim.
    pub fn ordinary(&self, steps: f64) -> Estimate {
        match self.table.get(steps as usize) {
            _ if steps < 0.0 => Estimate::exact(1.0),
            Some(&tabulated) => tabulated,
            None => self.factor * (self.decay * -steps).map(f64::exp),
        }
    }

    pub fn ruin(&self, capital: f64) -> Estimate {
        let position = (capital / self.step).min(1e15);
        let steps = (position * (1.0 + 8.0 * f64::EPSILON)).floor();
        let Some(delays) = &self.delays else { return self.ordinary(steps).widen(1e-290) };
        // The first ladder height is then spread evenly between the points of the lattice.
        let from = |steps: f64| {
            delays.iter().zip(1..).map(|(&delay, n)| self.ordinary(steps - f64::from(n)) * delay).sum::<Estimate>()
        };
        let share = (position - steps).max(0.0);
        (from(steps) * (1.0 - share) + from(steps + 1.0) * share).widen(1e-290)
    }
}
