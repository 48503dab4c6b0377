//! The standard normal law.

use num_complex::Complex64;

use crate::distribution::{Cumulant, Elliptical, Law, Rank, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::special::{normal_density, normal_stop_loss};
use crate::simulation::Stream;

pub struct Normal;

impl Law for Normal {
    fn support(&self) -> (f64, f64) {
        super::WHOLE_LINE
    }

    fn tails(&self) -> Tails {
        Tails::both(Tail::Light)
    }

    fn survival(&self, x: f64) -> f64 {
        xsf::ndtr(-x)
    }

    fn cdf(&self, x: f64) -> f64 {
        xsf::ndtr(x)
    }

    fn ln_survival(&self, x: f64) -> f64 {
        xsf::log_ndtr(-x)
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        xsf::log_ndtr(x)
    }

    fn density(&self, x: f64) -> f64 {
        normal_density(x)
    }

    fn inverse(&self, rank: Rank) -> f64 {
        rank.normal_score()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        Estimate::closed(rank.normal_score())
    }

    fn mean(&self) -> Estimate {
        Estimate::exact(0.0)
    }

    fn variance(&self) -> Estimate {
        Estimate::exact(1.0)
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        Estimate::closed(normal_stop_loss(x))
            * Estimate::exact(1.0).widen(16.0 * f64::EPSILON * x.clamp(0.0, 40.0).powi(2))
    }

    fn shortfall(&self, x: f64) -> Estimate {
        self.stop_loss(-x)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        Cumulant::closed(s, 0.5 * s * s, s, 1.0)
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        Some((0.5 * z * z).exp())
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.normals(out);
    }

    fn map_normal_scores(&self, _scores: &mut [f64]) {}

    fn elliptical(&self) -> Option<Elliptical> {
        Some(Elliptical { df: f64::INFINITY, location: 0.0, scale: 1.0 })
    }
}
