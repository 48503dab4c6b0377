//! The special functions behind the exponents of the gamma, beta and theta processes.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::context::checkpoint;

/// `ln(1 + z)`, with its digits for a small `z`.
pub fn ln_1p(z: Complex64) -> Complex64 {
    if z.l1_norm() > 0.5 {
        return (z + 1.0).ln();
    }
    Complex64::new(0.5 * (z.re * (2.0 + z.re) + z.im * z.im).ln_1p(), z.im.atan2(1.0 + z.re))
}

/// `Gamma(x) / Gamma(x + a)` for `Re x > 0` and `|a| <= 2`. A difference of two log-gammas would lose every
/// digit at the large arguments that inversion needs.
pub fn gamma_ratio(mut x: Complex64, a: f64) -> Complex64 {
    const STIRLING: [f64; 6] =
        [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0, -691.0 / 360_360.0];
    let (mut above, mut below) = (Complex64::ONE, Complex64::ONE);
    while x.norm_sqr() < 256.0 {
        checkpoint();
        (above, below, x) = (above * (x + a), below * x, x + 1.0);
    }
    let correction = |x: Complex64| {
        let r = x.inv();
        STIRLING.iter().rev().fold(Complex64::ZERO, |sum, c| sum * r * r + c) * r
    };
    let ln_ratio = a * x.ln() + ((x + (a - 0.5)) * ln_1p(a * x.inv()) - a) + (correction(x + a) - correction(x));
    above / below * (-ln_ratio).exp()
}

/// The Taylor series of `sqrt(w) coth(sqrt w)`.
const COTH_SERIES: [f64; 7] =
    [1.0, 1.0 / 3.0, -1.0 / 45.0, 2.0 / 945.0, -1.0 / 4725.0, 2.0 / 93_555.0, -1382.0 / 638_512_875.0];
const COTH_SERIES_REACH: f64 = 0.05;

/// `sqrt(y) coth(pi sqrt y)`, which has no branch point.
pub fn root_coth(y: Complex64) -> Complex64 {
    let w = PI * PI * y;
    if w.l1_norm() < COTH_SERIES_REACH {
        return COTH_SERIES.iter().rev().fold(Complex64::ZERO, |sum, c| sum * w + c) / PI;
    }
    let root = y.sqrt();
    let decay = if root.re > 20.0 { Complex64::ZERO } else { (-2.0 * PI * root).exp() };
    root * (1.0 + decay) / (1.0 - decay)
}

/// The derivative of [`root_coth`] at a real `y`, where its value is `g`.
pub fn root_coth_slope(y: f64, g: f64) -> f64 {
    let w = PI * PI * y;
    if w.abs() < COTH_SERIES_REACH {
        return PI * (1..COTH_SERIES.len()).rev().fold(0.0, |sum, n| sum * w + n as f64 * COTH_SERIES[n]);
    }
    if y > 50.0 { 0.5 / g } else { (g - PI * (g * g - y)) / (2.0 * y) }
}

/// The sum over `n >= 1` of `n^power exp(-(n^2 - 1) t)`, for a power of 2 or 4.
pub fn theta_sum(power: i32, t: f64) -> f64 {
    if t < 0.2 {
        // By Poisson summation, whose other terms are below exp(-pi^2 / t).
        return t.exp() * (PI / t).sqrt() * if power == 2 { 0.25 / t } else { 0.375 / (t * t) };
    }
    (1..=17).map(f64::from).map(|n| n.powi(power) * (-(n * n - 1.0) * t).exp()).sum()
}
