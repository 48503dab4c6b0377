//! The standard Gumbel law of maxima.

use std::f64::consts::{EULER_GAMMA, PI};

use num_complex::Complex64;

use crate::distribution::{Cumulant, Law, Rank, Tail, Tails};
use crate::figure::Estimate;

pub struct Gumbel;

impl Law for Gumbel {
    fn support(&self) -> (f64, f64) {
        super::WHOLE_LINE
    }

    fn tails(&self) -> Tails {
        Tails { lower: Tail::Light, upper: Tail::exponential(1.0) }
    }

    fn survival(&self, x: f64) -> f64 {
        -self.ln_cdf(x).exp_m1()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.ln_cdf(x).exp()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        if x > 40.0 { -x } else { self.survival(x).ln() }
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        -(-x).exp()
    }

    fn density(&self, x: f64) -> f64 {
        (self.ln_cdf(x) - x).exp().max(0.0)
    }

    fn inverse(&self, rank: Rank) -> f64 {
        -rank.flipped().hazard().ln()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        Estimate::closed(self.inverse(rank)).widen(4.0 * f64::EPSILON)
    }

    fn mean(&self) -> Estimate {
        Estimate::closed(EULER_GAMMA)
    }

    fn variance(&self) -> Estimate {
        Estimate::closed(PI * PI / 6.0)
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        if x < 0.0 {
            return self.mean() - x + Estimate::closed(xsf::exp1((-x).exp().min(800.0)));
        }
        // The series of the entire exponential integral at exp(-x).
        let y = (-x).exp();
        let series = (2..20).rev().map(f64::from).fold(0.0, |rest, k| -y / k * (1.0 / k + rest));
        super::exponential_of(-x, x) * (1.0 + series)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        if !self.tails().has_exponential_moment(s) {
            return Cumulant::infinite(s);
        }
        // Forming 1 - s would round away a small s.
        let series = || {
            s * (2..10).rev().map(f64::from).fold(0.0, |rest, k| s * (xsf::riemann_zeta(k) / k + rest))
                + s * EULER_GAMMA
        };
        let value = if s.abs() < 0.01 { series() } else { xsf::gammaln(1.0 - s) };
        Cumulant::closed(s, value, -xsf::digamma(1.0 - s), xsf::polygamma(1, 1.0 - s))
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        Some(xsf::loggamma(1.0 + z).exp())
    }
}
