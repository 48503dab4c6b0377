//! The gamma law of scale 1.

use num_complex::Complex64;

use crate::distribution::{Cumulant, Law, Phases, Rank, ScoreTable, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::special::{ln_gamma_kernel, ln_gamma_tails};
use crate::simulation::Stream;

pub struct Gamma {
    pub shape: f64,
    pub table: ScoreTable,
}

pub fn cumulant(shape: f64, s: f64) -> Cumulant {
    if !Tail::exponential(1.0).has_exponential_moment(s) {
        return Cumulant::infinite(s);
    }
    let slope = shape / (1.0 - s);
    let plain = Cumulant::closed(s, -shape * (-s).ln_1p(), slope, slope / (1.0 - s));
    if s.abs() < 0.5 { Cumulant { entropy: -shape * xsf::log1pmx(s / (1.0 - s)), ..plain } } else { plain }
}

/// The phases of a gamma law whose shape is a whole number.
pub fn erlang(shape: f64, most: usize) -> Option<Phases> {
    let n = (shape.fract() == 0.0 && shape <= most as f64).then_some(shape as usize)?;
    let row = |i: usize| (0..n).map(|j| f64::from(j == i + 1) - f64::from(j == i)).collect();
    Some(Phases { initial: (0..n).map(|i| f64::from(i == 0)).collect(), generator: (0..n).map(row).collect() })
}

impl Law for Gamma {
    fn support(&self) -> (f64, f64) {
        super::POSITIVE_HALF_LINE
    }

    fn tails(&self) -> Tails {
        Tails::upper(Tail::exponential(1.0))
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.ln_cdf(x).exp()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        ln_gamma_tails(self.shape, x).1
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        ln_gamma_tails(self.shape, x).0
    }

    fn density(&self, x: f64) -> f64 {
        match x {
            0.0 if self.shape < 1.0 => f64::INFINITY,
            ..=0.0 => 0.0,
            _ => (ln_gamma_kernel(self.shape, x) - x.ln()).exp(),
        }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        if rank.is_upper() {
            xsf::gammainccinv(self.shape, rank.above)
        } else {
            xsf::gammaincinv(self.shape, rank.below)
        }
    }

    fn mean(&self) -> Estimate {
        Estimate::exact(self.shape)
    }

    fn variance(&self) -> Estimate {
        Estimate::exact(self.shape)
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        super::stop_loss_from(self, x, || {
            let ln_kernel = ln_gamma_kernel(self.shape, x);
            super::exponential_of(ln_kernel, ln_kernel) + self.survival_estimate(x) * (self.shape - x)
        })
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        cumulant(self.shape, s)
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        Some((-self.shape * xsf::log1p(z)).exp())
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.table.fill(self, stream, out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }

    fn phases(&self, most: usize) -> Option<Phases> {
        erlang(self.shape, most)
    }
}
