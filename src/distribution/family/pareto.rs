//! The two standard forms of the generalized Pareto law: a power tail, and a power approach to a bound.

use super::{exponential_of, stop_loss_from};
use crate::distribution::{Law, Rank, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::kernels::exp_m1_scaled;
use crate::simulation::Stream;

/// `S(x) = (1 + x)^(-shape)`.
pub struct Lomax {
    pub shape: f64,
}

impl Law for Lomax {
    fn support(&self) -> (f64, f64) {
        super::POSITIVE_HALF_LINE
    }

    fn tails(&self) -> Tails {
        Tails::upper(Tail::Power { index: self.shape })
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn cdf(&self, x: f64) -> f64 {
        -self.ln_survival(x).exp_m1()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        -self.shape * x.max(0.0).ln_1p()
    }

    fn density(&self, x: f64) -> f64 {
        if x < 0.0 { 0.0 } else { self.shape * self.survival(x) / (1.0 + x) }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        (rank.hazard() / self.shape).exp_m1()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        Estimate::closed(self.inverse(rank))
    }

    fn mean(&self) -> Estimate {
        self.tails()
            .improper_mean()
            .map_or_else(|| Estimate::exact(1.0) / (Estimate::exact(self.shape) - 1.0), Estimate::exact)
    }

    fn variance(&self) -> Estimate {
        match self.tails().has_moment(2.0) {
            true => self.mean() * self.mean() * Estimate::closed(self.shape / (self.shape - 2.0)),
            false => Estimate::exact(f64::INFINITY),
        }
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        stop_loss_from(self, x, || self.mean() * exponential_of((1.0 - self.shape) * x.ln_1p(), self.ln_survival(x)))
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.exponentials(out);
        exp_m1_scaled(out, self.shape.recip());
    }
}

/// `S(x) = (1 - x)^power` on `[0, 1]`.
pub struct Bounded {
    pub power: f64,
}

impl Law for Bounded {
    fn support(&self) -> (f64, f64) {
        (0.0, 1.0)
    }

    fn tails(&self) -> Tails {
        Tails::BOUNDED
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn cdf(&self, x: f64) -> f64 {
        -self.ln_survival(x).exp_m1()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        self.power * (-x.clamp(0.0, 1.0)).ln_1p()
    }

    fn density(&self, x: f64) -> f64 {
        if (0.0..1.0).contains(&x) { self.power * self.survival(x) / (1.0 - x) } else { 0.0 }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        -(-rank.hazard() / self.power).exp_m1()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        Estimate::closed(self.inverse(rank))
    }

    fn mean(&self) -> Estimate {
        Estimate::closed((self.power + 1.0).recip())
    }

    fn variance(&self) -> Estimate {
        self.mean() * self.mean() * (self.power / (self.power + 2.0))
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        stop_loss_from(self, x, || self.mean() * self.survival_estimate(x) * (1.0 - x).max(0.0))
    }
}
