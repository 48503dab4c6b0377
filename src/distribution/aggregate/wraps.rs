//! What a Fourier series takes in from the periods on either side, and the tilt that keeps that and rounding least.

use super::engine::Engine;
use super::term::Held;
use super::window::{Bound, Window};
use crate::distribution::generic::Side;
use crate::numerics::special::ln_sum_exp;

/// A tilt this far below the bound's, over the period, damps what comes from above by as many factors of e.
const DAMPING: i32 = 30;
/// The logarithm of the rounding of a series, relative to the tilted law's mass.
const LN_ROUNDING: f64 = -35.0;

pub struct Wraps {
    period: f64,
    bound: Bound,
    /// A bound on the cdf a period below, where there are losses so low.
    below: Option<Bound>,
}

impl Wraps {
    pub fn new(engine: &Engine, window: &Window, claims: &[Held], period: f64) -> Self {
        let lower = window.high - period;
        let below = (lower >= engine.support.0).then(|| Bound::best(claims, Side::Lower, lower, 0.25 * period));
        Self { period, bound: window.bound, below }
    }

    /// The logarithm of a bound on what wraps round to `x` under `tilt`.
    pub fn ln_at(&self, tilt: f64, x: f64) -> f64 {
        let above = self.bound.ln_at(x + self.period).min(0.0) + tilt * self.period;
        self.below.map_or(above, |below| ln_sum_exp(&[above, below.ln_at(x - self.period) - tilt * self.period]))
    }

    /// Damping favours gains, and where claims can be gains it may swell the transform past all use.
    pub fn best_tilt(&self, claims: &[Held], x: f64) -> f64 {
        // The transforms divide by z, which must stay clear of 0.
        let clear = |tilt: f64| if (tilt * self.period).abs() >= 1.0 { tilt } else { -self.period.recip() };
        let tilt = |damping: i32| clear(self.bound.tilt - f64::from(damping) / self.period);
        let error = |tilt: f64| {
            ln_sum_exp(&[self.ln_at(tilt, x), Bound::under(claims, tilt).ln_at(x).min(1e300) + LN_ROUNDING])
        };
        let tried = (-DAMPING..=DAMPING)
            .rev()
            .step_by(3)
            .filter(|_| self.below.is_some())
            .map(|damping| (error(tilt(damping)), tilt(damping)));
        tried.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(tilt(DAMPING), |best| best.1)
    }
}
