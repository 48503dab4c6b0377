//! The exponential of a normal loss.

use super::{exponential_of, stop_loss_from};
use crate::distribution::{Law, Rank, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::kernels::exp_affine;
use crate::numerics::special::normal_density;
use crate::simulation::Stream;

pub struct Lognormal {
    pub meanlog: f64,
    pub sdlog: f64,
}

impl Lognormal {
    fn score(&self, x: f64) -> f64 {
        (x.max(0.0).ln() - self.meanlog) / self.sdlog
    }
}

impl Law for Lognormal {
    fn support(&self) -> (f64, f64) {
        super::POSITIVE_HALF_LINE
    }

    fn tails(&self) -> Tails {
        Tails::upper(Tail::Subexponential)
    }

    fn survival(&self, x: f64) -> f64 {
        xsf::ndtr(-self.score(x))
    }

    fn cdf(&self, x: f64) -> f64 {
        xsf::ndtr(self.score(x))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        xsf::log_ndtr(-self.score(x))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        xsf::log_ndtr(self.score(x))
    }

    fn density(&self, x: f64) -> f64 {
        if x > 0.0 { normal_density(self.score(x)) / (self.sdlog * x) } else { 0.0 }
    }

    fn probability_error(&self, x: f64) -> f64 {
        normal_density(self.score(x)) * 2.0 * f64::EPSILON * self.meanlog.abs() / self.sdlog
    }

    fn inverse(&self, rank: Rank) -> f64 {
        (self.meanlog + self.sdlog * rank.normal_score()).exp()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let spread = self.sdlog * rank.normal_score();
        exponential_of(self.meanlog + spread, self.meanlog.abs() + spread.abs())
    }

    fn mean(&self) -> Estimate {
        let lift = 0.5 * self.sdlog * self.sdlog;
        exponential_of(self.meanlog + lift, self.meanlog.abs() + lift)
    }

    fn variance(&self) -> Estimate {
        self.mean() * self.mean() * Estimate::closed((self.sdlog * self.sdlog).exp_m1())
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        let formula =
            || self.mean() * Estimate::closed(xsf::ndtr(self.sdlog - self.score(x))) - self.survival_estimate(x) * x;
        stop_loss_from(self, x, formula)
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.normals(out);
        self.map_normal_scores(out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        exp_affine(scores, self.sdlog, self.meanlog);
    }
}
