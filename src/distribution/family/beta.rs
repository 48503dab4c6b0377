//! The beta law on `[0, 1]`.

use crate::distribution::{Law, ScoreTable, Tails};
use crate::figure::Estimate;
use crate::numerics::special::{ln_beta_kernel, ln_beta_tail};
use crate::simulation::Stream;

pub struct Beta {
    pub a: f64,
    pub b: f64,
    pub table: ScoreTable,
}

/// `ln x` and `ln(1 - x)`, with `x` held to the support.
fn logarithms(x: f64) -> (f64, f64) {
    let x = x.clamp(0.0, 1.0);
    (x.ln(), (-x).ln_1p())
}

impl Law for Beta {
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
        self.ln_cdf(x).exp()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        let (ln_x, ln_y) = logarithms(x);
        ln_beta_tail(self.b, self.a, ln_y, ln_x)
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        let (ln_x, ln_y) = logarithms(x);
        ln_beta_tail(self.a, self.b, ln_x, ln_y)
    }

    fn density(&self, x: f64) -> f64 {
        let (ln_x, ln_y) = logarithms(x.max(f64::MIN_POSITIVE));
        if (0.0..1.0).contains(&x) { (ln_beta_kernel(self.a, self.b, ln_x, ln_y) - ln_x - ln_y).exp() } else { 0.0 }
    }

    fn probability_error(&self, x: f64) -> f64 {
        let (ln_x, ln_y) = logarithms(x);
        if x > 0.0 && x < 1.0 { 8.0 * f64::EPSILON * ln_beta_kernel(self.a, self.b, ln_x, ln_y).exp() } else { 0.0 }
    }

    fn mean(&self) -> Estimate {
        Estimate::closed(self.a / (self.a + self.b))
    }

    fn variance(&self) -> Estimate {
        self.mean() * (self.b / (self.a + self.b) / (self.a + self.b + 1.0))
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        if x >= 1.0 {
            return Estimate::exact(0.0);
        }
        super::stop_loss_from(self, x, || {
            let (ln_x, ln_y) = logarithms(x);
            let ln_kernel = ln_beta_kernel(self.a, self.b, ln_x, ln_y);
            super::exponential_of(ln_kernel, ln_kernel) / (self.a + self.b)
                + self.survival_estimate(x) * (self.mean() - x)
        })
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.table.fill(self, stream, out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }
}
