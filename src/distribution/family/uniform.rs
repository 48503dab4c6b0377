//! The uniform law. It keeps both ends, so that each tail is measured from its own.

use num_complex::Complex64;

use crate::distribution::{Law, Rank, Tails};
use crate::figure::Estimate;

pub struct Uniform {
    pub min: f64,
    pub max: f64,
}

impl Uniform {
    fn width(&self) -> f64 {
        self.max - self.min
    }

    /// The mean excess over a point at `distance` from one end.
    fn triangle(&self, distance: f64) -> Estimate {
        let inside = distance.max(0.0).min(self.width());
        Estimate::closed(0.5 * inside * (inside / self.width()) + (distance - self.width()).max(0.0))
    }
}

impl Law for Uniform {
    fn support(&self) -> (f64, f64) {
        (self.min, self.max)
    }

    fn tails(&self) -> Tails {
        Tails::BOUNDED
    }

    fn survival(&self, x: f64) -> f64 {
        ((self.max - x) / self.width()).clamp(0.0, 1.0)
    }

    fn cdf(&self, x: f64) -> f64 {
        ((x - self.min) / self.width()).clamp(0.0, 1.0)
    }

    fn density(&self, x: f64) -> f64 {
        if (self.min..self.max).contains(&x) { self.width().recip() } else { 0.0 }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        if rank.is_upper() { self.max - rank.above * self.width() } else { self.min + rank.below * self.width() }
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let value = self.inverse(rank);
        Estimate::exact(value).widen(2.0 * f64::EPSILON * (value.abs() + self.width() * rank.below.min(rank.above)))
    }

    fn mean(&self) -> Estimate {
        (Estimate::exact(self.min) + self.max) * 0.5
    }

    fn variance(&self) -> Estimate {
        Estimate::closed(self.width() * self.width() / 12.0)
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        self.triangle(self.max - x)
    }

    fn shortfall(&self, x: f64) -> Estimate {
        self.triangle(x - self.min)
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        let w = z * self.width();
        Some((-z * self.min).exp() * if w == Complex64::ZERO { Complex64::ONE } else { -xsf::expm1(-w) / w })
    }
}
