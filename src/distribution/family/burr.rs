//! The Burr XII law of scale 1: `S(x) = (1 + x^inner)^(-outer)`.

use super::{exponential_of, stop_loss_from};
use crate::distribution::generic::{self, unless_cancelled};
use crate::distribution::{Law, Rank, Tail, Tails};
use crate::figure::Estimate;
use crate::numerics::special::{ln_1p_exp, ln_beta, ln_beta_tail};

pub struct Burr {
    pub outer: f64,
    pub inner: f64,
}

impl Burr {
    fn moment(&self, order: f64) -> Estimate {
        if !self.tails().has_moment(order) {
            return Estimate::exact(f64::INFINITY);
        }
        let part = order / self.inner;
        let ln_moment = ln_beta(self.outer - part, part);
        exponential_of(ln_moment, ln_moment.abs() + part / (self.outer - part)) * part
    }

    fn ln_power(&self, x: f64) -> f64 {
        self.inner * x.max(0.0).ln()
    }
}

impl Law for Burr {
    fn support(&self) -> (f64, f64) {
        super::POSITIVE_HALF_LINE
    }

    fn tails(&self) -> Tails {
        Tails::upper(Tail::Power { index: self.outer * self.inner })
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn cdf(&self, x: f64) -> f64 {
        -self.ln_survival(x).exp_m1()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        -self.outer * ln_1p_exp(self.ln_power(x))
    }

    fn density(&self, x: f64) -> f64 {
        if x <= 0.0 {
            return if x < 0.0 { 0.0 } else { self.outer * self.inner * x.powf(self.inner - 1.0) };
        }
        self.outer * self.inner * (self.ln_survival(x) - ln_1p_exp(-self.ln_power(x)) - x.ln()).exp()
    }

    fn inverse(&self, rank: Rank) -> f64 {
        let y = rank.hazard() / self.outer;
        ((y + (-(-y).exp_m1()).ln()) / self.inner).exp()
    }

    fn mean(&self) -> Estimate {
        self.moment(1.0)
    }

    fn variance(&self) -> Estimate {
        match self.tails().has_moment(2.0) {
            true => unless_cancelled(self.moment(2.0) - self.mean() * self.mean(), || generic::variance(self)),
            false => Estimate::exact(f64::INFINITY),
        }
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        stop_loss_from(self, x, || {
            let (part, ln_power) = (self.inner.recip(), self.ln_power(x));
            let ln_share = ln_beta_tail(self.outer - part, part, -ln_1p_exp(ln_power), -ln_1p_exp(-ln_power));
            self.mean() * exponential_of(ln_share, self.ln_survival(x))
        })
    }
}
