//! The Weibull law of scale 1.

use super::{exponential_of, stop_loss_from};
use crate::distribution::generic::{self, unless_cancelled};
use crate::distribution::{Law, Rank, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::kernels::power;
use crate::numerics::special::ln_gamma_tails;
use crate::simulation::Stream;

/// The shape is not 1, which is the exponential law.
pub struct Weibull {
    pub shape: f64,
}

impl Weibull {
    fn moment(&self, order: f64) -> Estimate {
        let ln_moment = xsf::gammaln(1.0 + order / self.shape);
        exponential_of(ln_moment, ln_moment)
    }
}

impl Law for Weibull {
    fn support(&self) -> (f64, f64) {
        super::POSITIVE_HALF_LINE
    }

    fn tails(&self) -> Tails {
        Tails::upper(if self.shape > 1.0 { Tail::Light } else { Tail::Subexponential })
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn cdf(&self, x: f64) -> f64 {
        -self.ln_survival(x).exp_m1()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        -x.max(0.0).powf(self.shape)
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        match self.cdf(x) {
            p if p > 1e-300 => p.ln(),
            _ => self.shape * x.max(0.0).ln(),
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x < 0.0 { 0.0 } else { self.shape * ((self.shape - 1.0) * x.ln() + self.ln_survival(x)).exp() }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        rank.hazard().powf(self.shape.recip())
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let ln_value = rank.hazard().ln() / self.shape;
        exponential_of(ln_value, ln_value.abs() + self.shape.recip())
    }

    fn mean(&self) -> Estimate {
        self.moment(1.0)
    }

    fn variance(&self) -> Estimate {
        unless_cancelled(self.moment(2.0) - self.mean() * self.mean(), || generic::variance(self))
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        stop_loss_from(self, x, || match -self.ln_survival(x) {
            ..1e-17 => self.mean() - x,
            hazard => self.mean() * exponential_of(ln_gamma_tails(self.shape.recip(), hazard).1, hazard),
        })
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.exponentials(out);
        power(out, self.shape.recip());
    }
}
