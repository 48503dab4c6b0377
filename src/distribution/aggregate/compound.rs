//! What is known of a random number of claims without any transform: its ends, its tails and its draws.

use super::Frequency;
use crate::context::Context;
use crate::distribution::generic::Side;
use crate::distribution::{Distribution, Tail};
use crate::numerics::kernels;
use crate::numerics::roots::increasing_root;
use crate::simulation::{CHUNK, Stream};

/// A number of independent claims of one law.
#[derive(Clone)]
pub struct Compound {
    pub frequency: Frequency,
    pub severity: Distribution,
}

impl Compound {
    pub(super) fn support(&self) -> (f64, f64) {
        let ((fewest, most), (low, high)) = (self.frequency.range(), self.severity.support());
        let times = |count: f64, claim: f64| if count == 0.0 || claim == 0.0 { 0.0 } else { count * claim };
        (times(if low < 0.0 { most } else { fewest }, low), times(if high > 0.0 { most } else { fewest }, high))
    }

    pub(super) fn tail(&self, side: Side) -> Tail {
        let tails = self.severity.tails();
        let claim = if side == Side::Upper { tails.upper } else { tails.lower };
        match self.frequency {
            _ if side.sign() * side.end(&*self.severity) <= 0.0 => Tail::Bounded,
            Frequency::Binomial { .. } => claim,
            Frequency::NegativeBinomial { .. } if claim.rate() > 0.0 => {
                // The generating function has a pole, where the exponential moments end.
                let pole = self.frequency.contagion().recip().ln_1p();
                let excess = |s: f64| self.severity.cumulant(side.sign() * s).value.value - pole;
                if claim.rate().is_finite() && excess(claim.rate()) < 0.0 {
                    return claim;
                }
                let size = self.severity.variance().value.sqrt().max(self.severity.mean().value.abs());
                let guess =
                    if size.is_normal() { (pole / size).min(0.5 * claim.rate()) } else { 0.5 * claim.rate().min(1.0) };
                Tail::exponential(increasing_root(excess, guess, guess, (0.0, claim.rate())))
            }
            _ => claim.heavier(Tail::Light),
        }
    }

    /// The logarithm of the probability of the least total.
    pub(super) fn ln_atom_at_least(&self) -> f64 {
        let ((fewest, most), floor) = (self.frequency.range(), self.severity.support().0.min(0.0));
        if floor < 0.0 && fewest < most {
            most * (self.severity.cdf(floor) * self.frequency.mean() / most).ln()
        } else {
            self.frequency.ln_generating(-self.severity.survival(floor))
        }
    }

    /// The logarithm of the probability of the greatest total, where there is one.
    pub(super) fn ln_atom_at_most(&self) -> f64 {
        let (most, greatest) = (self.frequency.range().1, self.severity.support().1);
        match greatest > 0.0 {
            true => most * (self.severity.survival(greatest.next_down()) * self.frequency.mean() / most).ln(),
            false => self.frequency.ln_generating(-self.severity.cdf(-f64::MIN_POSITIVE)),
        }
    }

    /// Adds a period's total, drawn claim by claim, to each of `out`.
    pub(super) fn add_draws(&self, context: &Context, stream: &mut Stream, out: &mut [f64]) {
        let mut counts = vec![0; out.len()];
        self.frequency.draw(stream, &mut counts);
        let (mut left, mut claims, mut next) = (counts.iter().sum::<usize>(), Vec::new(), 0);
        for (total, mut count) in out.iter_mut().zip(counts) {
            while count > 0 {
                if next == claims.len() {
                    context.checkpoint();
                    claims.resize(left.min(CHUNK), 0.0);
                    self.severity.fill(stream, &mut claims);
                    (left, next) = (left - claims.len(), 0);
                }
                let taken = count.min(claims.len() - next);
                let some = &claims[next..next + taken];
                *total += if taken < 64 { some.iter().sum() } else { kernels::sum(some) };
                (count, next) = (count - taken, next + taken);
            }
        }
    }
}
