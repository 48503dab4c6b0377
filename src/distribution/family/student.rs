//! Student's t law.

use crate::distribution::generic::{self, unless_cancelled};
use crate::distribution::{Elliptical, Law, Rank, ScoreTable, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::special::{ln_1p_square, ln_beta, ln_beta_tail};
use crate::simulation::Stream;

pub struct Student {
    pub df: f64,
    pub table: ScoreTable,
}

impl Student {
    /// The logarithm of `(1 + x^2/df)^(-power) / (sqrt(df) B(df/2, 1/2))`.
    fn ln_kernel(&self, x: f64, power: f64) -> f64 {
        -power * ln_1p_square(x / self.df.sqrt()) - 0.5 * self.df.ln() - ln_beta(0.5 * self.df, 0.5)
    }
}

impl Law for Student {
    fn support(&self) -> (f64, f64) {
        super::WHOLE_LINE
    }

    fn tails(&self) -> Tails {
        Tails::both(Tail::Power { index: self.df })
    }

    fn survival(&self, x: f64) -> f64 {
        if x > 0.0 { self.ln_survival(x).exp() } else { 1.0 - self.ln_survival(-x).exp() }
    }

    fn cdf(&self, x: f64) -> f64 {
        self.survival(-x)
    }

    fn ln_survival(&self, x: f64) -> f64 {
        if x < 0.0 {
            return (-self.survival(-x)).ln_1p();
        }
        let ratio = x / self.df.sqrt();
        ln_beta_tail(0.5 * self.df, 0.5, -ln_1p_square(ratio), -ln_1p_square(ratio.recip())) - std::f64::consts::LN_2
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.ln_survival(-x)
    }

    fn density(&self, x: f64) -> f64 {
        self.ln_kernel(x, 0.5 * (self.df + 1.0)).exp()
    }

    fn inverse(&self, rank: Rank) -> f64 {
        if rank.below == rank.above {
            return 0.0;
        }
        let upper = Rank::above(rank.above.min(rank.below));
        let distance = generic::inverse_within(self, upper, &[], (upper.normal_score(), f64::INFINITY));
        if rank.is_upper() { distance } else { -distance }
    }

    fn mean(&self) -> Estimate {
        Estimate::exact(self.tails().improper_mean().unwrap_or(0.0))
    }

    fn variance(&self) -> Estimate {
        Estimate::closed(if self.df > 2.0 { self.df / (self.df - 2.0) } else { f64::INFINITY })
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        if self.df <= 1.0 {
            return Estimate::exact(f64::INFINITY);
        }
        let ln_kernel = self.ln_kernel(x, 0.5 * (self.df - 1.0));
        let partial_mean = super::exponential_of(ln_kernel, ln_kernel) * (self.df / (self.df - 1.0));
        unless_cancelled(partial_mean - self.survival_estimate(x) * x, || generic::stop_loss(self, x))
    }

    fn shortfall(&self, x: f64) -> Estimate {
        self.stop_loss(-x)
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.table.fill(self, stream, out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }

    fn elliptical(&self) -> Option<Elliptical> {
        Some(Elliptical { df: self.df, location: 0.0, scale: 1.0 })
    }
}
