//! The inverse Gaussian law of mean 1.

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::sync::OnceLock;

use num_complex::Complex64;

use crate::distribution::{Cumulant, Law, Rank, ScoreTable, Tail, Tails, generic};
use crate::figure::{Estimate, Method};
use crate::numerics::special::erfcx_drop;
use crate::simulation::Stream;

pub struct InverseGaussian {
    shape: f64,
    knots: OnceLock<Vec<f64>>,
    table: ScoreTable,
}

impl InverseGaussian {
    pub fn new(shape: f64) -> Self {
        Self { shape, knots: OnceLock::new(), table: ScoreTable::default() }
    }

    /// `F(x) = (erfc(-a) + exp(-a^2) erfcx(a + gap))/2`, which avoids the textbook's `exp(2 shape)`.
    fn arguments(&self, x: f64) -> (f64, f64) {
        let root = (self.shape / x).sqrt() * FRAC_1_SQRT_2;
        (root * (x - 1.0), 2.0 * root)
    }
}

impl Law for InverseGaussian {
    fn support(&self) -> (f64, f64) {
        super::POSITIVE_HALF_LINE
    }

    fn tails(&self) -> Tails {
        Tails::upper(Tail::Exponential { rate: 0.5 * self.shape, closed: true })
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.ln_cdf(x).exp()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        if x <= 0.0 || x.is_infinite() {
            return -x.max(0.0);
        }
        match self.arguments(x) {
            (..-1.0, _) => (-self.cdf(x)).ln_1p(),
            (a, gap) => (0.5 * erfcx_drop(a, gap)).ln() - a * a,
        }
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        match self.arguments(x) {
            _ if x <= 0.0 => f64::NEG_INFINITY,
            (a @ ..0.0, gap) => (0.5 * (xsf::erfcx(-a) + xsf::erfcx(a + gap))).ln() - a * a,
            _ => (-self.survival(x)).ln_1p(),
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x > 0.0 {
            (0.5 * (self.shape / (2.0 * PI)).ln() - 1.5 * x.ln() - self.arguments(x).0.powi(2)).exp()
        } else {
            0.0
        }
    }

    fn knots(&self) -> Vec<f64> {
        self.knots.get_or_init(|| generic::knots(self)).clone()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        generic::quantile(self, rank).by(Method::Numerical)
    }

    fn mean(&self) -> Estimate {
        Estimate::exact(1.0)
    }

    fn variance(&self) -> Estimate {
        Estimate::closed(self.shape.recip())
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        super::stop_loss_from(self, x, || {
            let (a, gap) = self.arguments(x);
            self.survival_estimate(x) * (1.0 - x) + super::exponential_of(-a * a, a * a) * xsf::erfcx(a + gap)
        })
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        if !self.tails().has_exponential_moment(s) {
            return Cumulant::infinite(s);
        }
        let root = (1.0 - 2.0 * s / self.shape).max(0.0).sqrt();
        let value = 2.0 * s / (1.0 + root);
        let entropy = value * value / (2.0 * self.shape * root);
        Cumulant { entropy, ..Cumulant::closed(s, value, root.recip(), root.powi(-3) / self.shape) }
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        Some((-2.0 * z / (1.0 + (1.0 + 2.0 * z / self.shape).sqrt())).exp())
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.table.fill(self, stream, out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }
}
