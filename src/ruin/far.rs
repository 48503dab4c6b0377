//! The continuation of a tail beyond the point where its computed values are lost in noise.

use crate::distribution::Tail;
use crate::figure::Estimate;

/// A tail is followed down to this probability, and while its relative error stays below the greater of these.
const FAINTEST: f64 = 1e-14;
const CLEAN: f64 = 1e-4;
const USABLE: f64 = 0.03;

/// The tail beyond a point, as `level (x/from)^-power exp(-rate (x - from))`, with how far each may be off.
#[derive(Clone, Copy, Debug)]
pub struct Far {
    pub from: f64,
    level: Estimate,
    power: (f64, f64),
    pub rate: (f64, f64),
}

/// The furthest point at which the tail is clean, or failing a small enough one, usable.
fn last_sound(tail: impl Fn(f64) -> Estimate, size: f64) -> f64 {
    let is_within = |level: Estimate, share: f64| level.value > FAINTEST && level.error < share * level.value;
    let mut from = size;
    while !is_within(tail(from), USABLE) && from > 1e-30 * size {
        from *= 0.25;
    }
    let mut clean = (from, tail(from).value);
    for share in [CLEAN, USABLE] {
        for ratio in [2.0, 1.2, 1.03] {
            while let Some(level) =
                Some(tail(from * ratio)).filter(|&level| is_within(level, share) && from < 1e40 * size)
            {
                from *= ratio;
                clean = if is_within(level, CLEAN) { (from, level.value) } else { clean };
            }
        }
        if clean.1 < 1e-4 {
            return clean.0;
        }
    }
    from
}

impl Far {
    /// Continues a tail of this class, which is sound at about `size`.
    pub fn new(tail: impl Fn(f64) -> Estimate, class: Tail, size: f64) -> Self {
        let from = last_sound(&tail, size);
        // The fall over the last stretch gives the tail, and that over the stretch before shows how it drifts.
        let ratio: f64 = if class.rate() == 0.0 { 0.5 } else { 0.85 };
        let points = [from * ratio * ratio, from * ratio, from];
        let levels = points.map(&tail);
        let (fall, span) =
            (|k: usize| (levels[k].value / levels[k + 1].value).ln(), |k: usize| points[k + 1] - points[k]);
        let noise = 2.0 * levels[2].error / levels[2].value;
        let fitted = |of: &dyn Fn(usize) -> f64, unit: f64| (of(1), 4.0 * (of(1) - of(0)).abs() + noise / unit);
        let power_given = |rate: f64| fitted(&|k| (fall(k) - rate * span(k)) / -ratio.ln(), -ratio.ln());
        let (power, rate) = match class {
            Tail::Power { index } if index > 0.0 => ((index, (power_given(0.0).0 - index).abs() + noise), (0.0, 0.0)),
            Tail::Power { .. } | Tail::Subexponential => (power_given(0.0), (0.0, 0.0)),
            Tail::Exponential { rate, .. } if (0.3..2.0).contains(&(rate * span(1) / fall(1))) => {
                (power_given(rate), (rate, 0.0))
            }
            _ => ((0.0, 0.0), fitted(&|k| fall(k) / span(k), span(1))),
        };
        Self { from, level: levels[2], power, rate }
    }

    pub fn ln_at(&self, x: f64) -> f64 {
        self.level.value.ln() - self.power.0 * (x / self.from).ln() - self.rate.0 * (x - self.from)
    }

    pub fn at(&self, x: f64) -> Estimate {
        let doubt =
            self.power.1 * (x / self.from).ln() + self.rate.1 * (x - self.from) + self.level.error / self.level.value;
        let value = self.ln_at(x).exp();
        // A continuation that starts in the body of the law says no more than that the tail falls.
        let is_tail = self.level.value < 0.02 && self.level.error < USABLE * self.level.value;
        Estimate::numerical(
            value,
            if is_tail { value * doubt.min(4.0).exp_m1() } else { self.level.value + self.level.error },
        )
    }
}
