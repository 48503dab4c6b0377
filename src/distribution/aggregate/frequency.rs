//! The number of claims in a period.

use num_complex::Complex64;
use rand_distr::{Binomial, Gamma, Poisson};

use crate::distribution::Cumulant;
use crate::figure::Estimate;
use crate::simulation::Stream;

/// Up to this mean, Poisson counts are drawn from a table of their cdf.
const TABULATED_MEAN: f64 = 200.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Frequency {
    Poisson {
        mean: f64,
    },
    /// The variance is `mean + mean^2/size`.
    NegativeBinomial {
        size: f64,
        mean: f64,
    },
    Binomial {
        trials: f64,
        probability: f64,
    },
}

impl Frequency {
    pub const ONCE: Self = Self::Binomial { trials: 1.0, probability: 1.0 };

    pub fn mean(self) -> f64 {
        match self {
            Self::Poisson { mean } | Self::NegativeBinomial { mean, .. } => mean,
            Self::Binomial { trials, probability } => trials * probability,
        }
    }

    /// The `b` in the generating function `(1 - b u)^(-mean/b)` of `1 + u`. All three families have this form.
    pub(super) fn contagion(self) -> f64 {
        match self {
            Self::Poisson { .. } => 0.0,
            Self::NegativeBinomial { size, mean } => mean / size,
            Self::Binomial { probability, .. } => -probability,
        }
    }

    pub fn variance(self) -> f64 {
        self.mean() * (1.0 + self.contagion())
    }

    /// The fewest and the most claims.
    pub(super) fn range(self) -> (f64, f64) {
        match self {
            Self::Binomial { trials, probability } => (if probability == 1.0 { trials } else { 0.0 }, trials),
            _ => (0.0, f64::INFINITY),
        }
    }

    /// The law of the number of other claims, seen from one claim.
    pub(super) fn others(self) -> Self {
        match self {
            Self::Poisson { .. } => self,
            Self::NegativeBinomial { size, mean } => {
                Self::NegativeBinomial { size: size + 1.0, mean: mean + mean / size }
            }
            Self::Binomial { trials, probability } => Self::Binomial { trials: trials - 1.0, probability },
        }
    }

    /// `ln E (1 + u)^N` for real `u >= -1`; infinite past the pole.
    pub(super) fn ln_generating(self, u: f64) -> f64 {
        match self.contagion() {
            _ if self.mean() == 0.0 => 0.0,
            0.0 => self.mean() * u,
            b if b * u >= 1.0 => f64::INFINITY.copysign(b),
            b => -self.mean() / b * (-b * u).ln_1p(),
        }
    }

    /// The same for complex `u`, with the size of its derivative.
    #[inline]
    pub(super) fn ln_generating_at(self, u: Complex64) -> (Complex64, f64) {
        let (b, mean) = (self.contagion(), self.mean());
        if b == 0.0 {
            return (u * mean, mean);
        }
        let w = -b * u;
        let size = (1.0 + w).norm().max(1e-300);
        let ln_size = if w.norm_sqr() < 0.25 { 0.5 * (2.0 * w.re + w.norm_sqr()).ln_1p() } else { size.ln() };
        (Complex64::new(ln_size, w.im.atan2(1.0 + w.re)) * (-mean / b), mean / size)
    }

    /// The logarithm of the probability of `count` claims of one kind and none of another, where a claim is of
    /// these kinds with probabilities `wanted` and `unwanted`.
    pub(super) fn ln_probability(self, count: f64, wanted: f64, unwanted: f64) -> f64 {
        let (b, either) = (self.contagion(), (wanted + unwanted).min(1.0));
        let rising: f64 =
            (0..count as usize).map(|k| ((self.mean() + b * k as f64).max(0.0) * wanted / (k + 1) as f64).ln()).sum();
        match self {
            Self::Binomial { trials, .. } if count >= trials => {
                if count == trials {
                    rising
                } else {
                    f64::NEG_INFINITY
                }
            }
            Self::Binomial { trials, .. } => rising + (trials - count) * (b * either).ln_1p(),
            _ => rising + self.ln_generating(-either) - count * (b * either).ln_1p(),
        }
    }

    /// The cumulant of the total at `s`, from that of one claim.
    pub(super) fn cumulant(self, s: f64, claim: Cumulant) -> Cumulant {
        let (k, b) = (claim.value.value, self.contagion());
        if b == -1.0 {
            let n = self.mean();
            return Cumulant {
                value: claim.value * n,
                slope: claim.slope * n,
                curvature: claim.curvature * n,
                entropy: claim.entropy * n,
            };
        }
        let value = match self {
            Self::Binomial { trials, probability } if k > 30.0 => {
                trials * (k + (probability + (1.0 - probability) * (-k).exp()).ln())
            }
            _ => self.ln_generating(k.exp_m1()),
        };
        if !value.is_finite() {
            return Cumulant::infinite(s);
        }
        // The mean and the variance of the number of claims under the tilt.
        let count = self.mean() / ((1.0 + b) * (-k).exp() - b);
        let spread = count * (1.0 + b * count / self.mean());
        let doubt = claim.value.error + 4.0 * f64::EPSILON * k.abs();
        Cumulant {
            value: Estimate::closed(value).widen(count * doubt).by(claim.value.method),
            slope: Estimate::closed(count).widen(spread * doubt) * claim.slope,
            curvature: count * claim.curvature + spread * claim.slope.value * claim.slope.value,
            // The series of `k count - value`, whose leading terms cancel.
            entropy: count * claim.entropy
                + if (k * (1.0 + b.abs())).abs() < 1e-5 { 0.5 * spread * k * k } else { k * count - value },
        }
    }

    pub fn draw(self, stream: &mut Stream, counts: &mut [usize]) {
        let poisson =
            |stream: &mut Stream, mean: f64| Poisson::new(mean).map_or(0, |law| stream.draw::<f64>(&law) as usize);
        match self {
            Self::Poisson { mean } if mean <= TABULATED_MEAN => {
                let mut chance = (-mean).exp();
                let steps = (1..).scan(0.0, |below: &mut f64, count: i32| {
                    (*below, chance) = (*below + chance, chance * mean / f64::from(count));
                    (chance > 1e-17 || f64::from(count) < mean).then_some(*below)
                });
                let below: Vec<f64> = steps.collect();
                counts.fill_with(|| {
                    let drawn = stream.uniform();
                    below.partition_point(|&below| below < drawn)
                });
            }
            Self::Poisson { mean } => counts.fill_with(|| poisson(stream, mean)),
            Self::NegativeBinomial { size, mean } => {
                let mixing = Gamma::new(size, mean / size).ok();
                counts.fill_with(|| mixing.map(|law| stream.draw(&law)).map_or(0, |mean| poisson(stream, mean)));
            }
            Self::Binomial { trials, probability } => {
                let law = Binomial::new(trials as u64, probability).ok();
                counts.fill_with(|| law.map_or(0, |law| stream.draw(&law) as usize));
            }
        }
    }
}
