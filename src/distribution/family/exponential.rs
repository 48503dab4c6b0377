//! The exponential law of mean 1.

use num_complex::Complex64;

use crate::distribution::{Cumulant, Law, Phases, Rank, Tail, Tails};
use crate::figure::Estimate;
use crate::simulation::Stream;

pub struct Exponential;

impl Law for Exponential {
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
        -self.ln_survival(x).exp_m1()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        -x.max(0.0)
    }

    fn density(&self, x: f64) -> f64 {
        if x < 0.0 { 0.0 } else { (-x).exp() }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        rank.hazard()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        Estimate::closed(rank.hazard())
    }

    fn mean(&self) -> Estimate {
        Estimate::exact(1.0)
    }

    fn variance(&self) -> Estimate {
        Estimate::exact(1.0)
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        self.survival_estimate(x) + (-x).max(0.0)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        super::gamma::cumulant(1.0, s)
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        Some((1.0 + z).inv())
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.exponentials(out);
    }

    fn phases(&self, most: usize) -> Option<Phases> {
        super::gamma::erlang(1.0, most)
    }
}
