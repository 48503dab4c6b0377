//! Ruin by a horizon for claims on a coarse lattice, by Seal's formula, where kinks make inversion slow.
//!
//! A ruined path either ends below zero, or comes up through zero for a last time and stays above it from there. On a
//! lattice it can come up only at the times when the capital and the premiums make a whole number of steps. Every term is
//! positive, so a small probability keeps its digits.

use super::surplus::Surplus;
use crate::context::checkpoint;
use crate::figure::Estimate;
use crate::numerics::lattice::common_step;

/// The most multiplications that one probability may take, and the most claims that its recursion has the range for.
const MOST_WORK: f64 = 1e7;
const MOST_CLAIMS: f64 = 500.0;

pub struct Seal {
    step: f64,
    /// The premium rate, in steps.
    rise: f64,
    /// Each size of claim, in steps, with its rate.
    claims: Vec<(usize, f64)>,
}

impl Seal {
    /// Nothing unless the surplus rises steadily between claims that lie on a lattice.
    pub fn new(surplus: &Surplus) -> Option<Self> {
        let claims = surplus.levy.process.atomic_jumps().filter(|_| surplus.rise > 0.0)?;
        let step = common_step(claims.iter().map(|claim| claim.0))?;
        let positive = claims.into_iter().filter(|claim| claim.0 > 0.0);
        let claims = positive.map(|(size, rate)| ((size / step).round() as usize, rate)).collect();
        Some(Self { step, rise: surplus.rise / step, claims })
    }

    /// The probabilities of each total by `time`, by Panjer's recursion.
    fn totals(&self, time: f64) -> impl Iterator<Item = f64> {
        checkpoint();
        let mut known: Vec<f64> = Vec::new();
        (0..).map(move |total: usize| {
            let last_claims = self.claims.iter().filter(|claim| claim.0 <= total);
            let weighted: f64 = last_claims.map(|&(size, rate)| size as f64 * rate * known[total - size]).sum();
            known.push(if total == 0 { (-time * self.moment(0)).exp() } else { weighted * time / total as f64 });
            known[total]
        })
    }

    fn moment(&self, order: i32) -> f64 {
        self.claims.iter().map(|&(size, rate)| rate * (size as f64).powi(order)).sum()
    }

    /// The probability of no ruin from no capital, by the ballot theorem.
    fn stays_up(&self, time: f64) -> f64 {
        let earned = self.rise * time;
        let shares = (0..).map(|total| if total == 0 { 1.0 } else { 1.0 - f64::from(total) / earned });
        shares.take_while(|&share| share > 0.0).zip(self.totals(time)).map(|(share, p)| share * p).sum()
    }

    /// Nothing if the lattice is too fine for this capital and time.
    pub fn ruin_by(&self, capital: f64, time: f64) -> Option<Estimate> {
        let (start, end) = (capital / self.step, capital / self.step + self.rise * time);
        let largest = self.claims.iter().map(|claim| claim.0).max()?;
        // Beyond twice the mean, the totals at least halve with each largest claim.
        let reach = end.max(2.0 * time * self.moment(1)) + 60.0 * largest as f64;
        let work = ((end - start) * 1.5 * end + reach) * self.claims.len() as f64;
        if work > MOST_WORK || reach > 0.1 * MOST_WORK || time * self.moment(0) > MOST_CLAIMS {
            return None;
        }
        let ends_below: f64 = self.totals(time).take(reach as usize).skip(end as usize + 1).sum();
        let comes_up = |total: usize| {
            let when = (total as f64 - start) / self.rise;
            self.totals(when).nth(total).unwrap_or(0.0) * self.stays_up((time - when).max(0.0))
        };
        let value = ends_below + (start as usize + 1..=end as usize).map(comes_up).sum::<f64>();
        Some(Estimate::numerical(value, 1e-10 * value + 1e-290))
    }
}
