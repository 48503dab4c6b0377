//! The pure-jump processes whose exponents are formulas.

use std::f64::consts::{PI, TAU};
use std::sync::OnceLock;

use num_complex::Complex64;

use super::special::{gamma_ratio, ln_1p, root_coth, root_coth_slope, theta_sum};
use crate::distribution::{Cumulant, Tail};
use crate::figure::{Estimate, ROUNDING};

#[derive(Clone, Copy, Debug)]
pub enum Formula {
    Gamma { shape: f64, rate: f64 },
    InverseGaussian { mean: f64, shape: f64 },
    Stable { alpha: f64, scale: f64 },
    Beta { alpha: f64, beta: f64, lambda: f64, c: f64 },
    Theta { alpha: f64, beta: f64, lambda: f64, c: f64 },
}

/// The Taylor series of an exponent is read off a circle of this radius, as a share of the distance to the nearest
/// singularity, and used within half of it.
const CIRCLE: f64 = 0.6;
const CIRCLE_POINTS: usize = 80;
const TAYLOR_TERMS: usize = 36;

#[derive(Clone, Debug)]
pub struct Family {
    formula: Formula,
    /// What the formula gives at zero, to be subtracted.
    origin: f64,
    mean: f64,
    taylor: OnceLock<[f64; TAYLOR_TERMS]>,
}

impl Formula {
    /// The process times a positive `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Gamma { shape, rate } => Self::Gamma { shape, rate: rate / factor },
            Self::InverseGaussian { mean, shape } => {
                Self::InverseGaussian { mean: mean * factor, shape: shape * factor }
            }
            Self::Stable { alpha, scale } => Self::Stable { alpha, scale: scale * factor },
            Self::Beta { alpha, beta, lambda, c } => Self::Beta { alpha, beta: beta / factor, lambda, c },
            Self::Theta { alpha, beta, lambda, c } => Self::Theta { alpha, beta: beta / factor, lambda, c },
        }
    }

    /// `L(s)`, up to a constant.
    fn level(self, s: Complex64) -> Complex64 {
        match self {
            Self::Gamma { shape, rate } => -shape * ln_1p(s / rate),
            Self::InverseGaussian { mean, shape } => {
                -2.0 * mean * s / (1.0 + (1.0 + 2.0 * mean * (mean / shape) * s).sqrt())
            }
            Self::Stable { alpha, scale } => (scale * s).powf(alpha) * (alpha - 1.0).signum(),
            Self::Beta { alpha, beta, lambda, c } => {
                c * xsf::gamma(1.0 - lambda) * gamma_ratio(1.0 + alpha + s / beta, 1.0 - lambda)
            }
            Self::Theta { alpha, beta, lambda, c } => {
                let y = alpha + s / beta;
                if lambda < 2.0 { -c * root_coth(y) } else { c * y * root_coth(y) }
            }
        }
    }

    /// `-L'(-s)`: the mean under the tilt `exp(sx)`.
    fn tilted_mean(self, s: f64) -> f64 {
        match self {
            Self::Gamma { shape, rate } => shape / (rate - s),
            Self::InverseGaussian { mean, shape } => mean / (1.0 - 2.0 * mean * (mean / shape) * s).sqrt(),
            Self::Stable { alpha, scale } => {
                alpha * scale * (scale * s.abs()).powf(alpha - 1.0) * (1.0 - alpha).signum()
            }
            Self::Beta { .. } => {
                // A step this small in the imaginary direction differentiates without cancellation.
                let step = 1e-20 * (self.rate() - s);
                -self.level(Complex64::new(-s, step)).im / step
            }
            Self::Theta { alpha, beta, lambda, c } => {
                let y = alpha - s / beta;
                let g = root_coth(y.into()).re;
                let slope = root_coth_slope(y, g);
                if lambda < 2.0 { c * slope / beta } else { -c * (g + y * slope) / beta }
            }
        }
    }

    /// The supremum of the tilts with a finite exponential moment.
    fn rate(self) -> f64 {
        match self {
            Self::Gamma { rate, .. } => rate,
            Self::InverseGaussian { mean, shape } => 0.5 * (shape / mean) / mean,
            Self::Stable { .. } => 0.0,
            Self::Beta { alpha, beta, .. } | Self::Theta { alpha, beta, .. } => beta * (1.0 + alpha),
        }
    }
}

impl Family {
    pub fn new(formula: Formula) -> Self {
        let origin = if let Formula::Stable { .. } = formula { 0.0 } else { formula.level(Complex64::ZERO).re };
        Self { formula, origin, mean: formula.tilted_mean(0.0) + 0.0, taylor: OnceLock::new() }
    }

    pub fn formula(&self) -> Formula {
        self.formula
    }

    pub fn mean(&self) -> f64 {
        self.mean
    }

    pub fn tail(&self) -> Tail {
        match self.formula {
            Formula::Stable { alpha, .. } => Tail::Power { index: alpha },
            Formula::InverseGaussian { .. } => Tail::Exponential { rate: self.formula.rate(), closed: true },
            _ => Tail::exponential(self.formula.rate()),
        }
    }

    /// The jumps above a small `x` come at a rate of the order of `x^-index`. It is negative for finite activity.
    pub fn activity_index(&self) -> f64 {
        match self.formula {
            Formula::Gamma { .. } => 0.0,
            Formula::InverseGaussian { .. } => 0.5,
            Formula::Stable { alpha, .. } => alpha,
            Formula::Beta { lambda, .. } | Formula::Theta { lambda, .. } => lambda - 1.0,
        }
    }

    /// The rate of jumps.
    pub fn activity(&self) -> f64 {
        if self.activity_index() < 0.0 { self.origin } else { f64::INFINITY }
    }

    /// The size at which the small jumps give way to the tail.
    pub fn size(&self) -> f64 {
        if let Formula::Stable { scale, .. } = self.formula { scale } else { 1.0 / self.formula.rate() }
    }

    /// The density of the Levy measure.
    pub fn density(&self, x: f64) -> f64 {
        let decay = (-self.formula.rate() * x).exp();
        match self.formula {
            Formula::Gamma { shape, .. } => shape * decay / x,
            Formula::InverseGaussian { shape, .. } => (shape / (TAU * x)).sqrt() / x * decay,
            Formula::Stable { alpha, scale } => (scale / x).powf(alpha) / (x * xsf::gamma(-alpha).abs()),
            Formula::Beta { beta, lambda, c, .. } => c * beta * decay / (-(-beta * x).exp_m1()).powf(lambda),
            Formula::Theta { beta, lambda, c, .. } => {
                2.0 / PI * c * beta * decay * theta_sum(if lambda < 2.0 { 2 } else { 4 }, beta * x)
            }
        }
    }

    /// `L(s)`.
    pub fn exponent(&self, s: Complex64) -> Complex64 {
        self.formula.level(s) - self.origin
    }

    /// The cumulant function of one unit of time.
    pub fn cumulant(&self, s: f64) -> Cumulant {
        let rate = self.formula.rate();
        if s > 0.0 && s >= rate {
            return Cumulant::infinite(s);
        }
        let slope = self.formula.tilted_mean(s);
        let (value, curvature) = match self.formula {
            Formula::Gamma { shape, .. } => (-shape * (-s / rate).ln_1p(), slope / (rate - s)),
            Formula::InverseGaussian { mean, .. } => (2.0 * mean * s / (1.0 + mean / slope), 0.5 * slope / (rate - s)),
            Formula::Stable { alpha, .. } => {
                (if s == 0.0 { 0.0 } else { s * slope / alpha }, (alpha - 1.0) * slope / s)
            }
            _ => {
                let step = 1e-5 * (rate - s);
                let value = if self.is_near_zero(s.into()) {
                    s * self.series(1, (-s).into()).re
                } else {
                    self.exponent((-s).into()).re
                };
                (value, (slope - self.formula.tilted_mean(s - step)) / step)
            }
        };
        let cumulant = Cumulant::closed(s, value, slope, curvature);
        let cancelled = 0.1 * ROUNDING * self.origin.abs() * (s / rate).abs().min(1.0);
        Cumulant { value: cumulant.value + Estimate::new(0.0, cancelled.max(0.0), cumulant.value.method), ..cumulant }
    }

    fn is_near_zero(&self, s: Complex64) -> bool {
        s.norm_sqr().sqrt() < 0.5 * CIRCLE * self.formula.rate()
    }

    /// The transform of the tail of this `order`, from the Taylor series of the exponent.
    fn series(&self, order: usize, s: Complex64) -> Complex64 {
        let radius = CIRCLE * self.formula.rate();
        let taylor = self.taylor.get_or_init(|| {
            let turn = |k: usize| Complex64::cis(TAU * (k % CIRCLE_POINTS) as f64 / CIRCLE_POINTS as f64);
            let turns: [Complex64; CIRCLE_POINTS] = std::array::from_fn(turn);
            let values = turns.map(|turn| self.exponent(-radius * turn));
            let mut taylor = std::array::from_fn(|n| {
                let terms =
                    values.iter().enumerate().map(|(k, value)| (value * turns[k * n % CIRCLE_POINTS].conj()).re);
                terms.sum::<f64>() / CIRCLE_POINTS as f64
            });
            taylor[1] = self.mean * radius;
            taylor
        });
        let z = -s / radius;
        taylor[order..].iter().rev().fold(Complex64::ZERO, |sum, c| sum * z + c) / radius.powi(order as i32)
    }

    /// The transforms of the first two tails, `-L(s)/s` and `(L(s) + mean s)/s^2`.
    pub fn transforms(&self, s: Complex64) -> [Complex64; 2] {
        if self.is_near_zero(s) {
            let second = self.series(2, s);
            return [self.mean - s * second, second];
        }
        let first = -self.exponent(s) / s;
        [first, (self.mean - first) / s]
    }

    /// The transform of the tail of an `order` of 2 or more, which needs the moment of one order less.
    pub fn transform(&self, order: usize, s: Complex64) -> Complex64 {
        match order {
            _ if self.is_near_zero(s) => self.series(order, s),
            2 => self.transforms(s)[1],
            _ => (self.series(order - 1, Complex64::ZERO) - self.transform(order - 1, s)) / s,
        }
    }
}
