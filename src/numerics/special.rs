//! Special functions in the forms that far tails need: in logarithms, and without the cancellation of large parameters.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, PI};

use num_complex::Complex64;

use super::quadrature::integrate;

const ROOT_TWO_PI: f64 = 2.506_628_274_631_000_7;

pub fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / ROOT_TWO_PI
}

/// `E (Z - z)+` for a standard normal `Z`.
pub fn normal_stop_loss(z: f64) -> f64 {
    if z < 0.0 { normal_stop_loss(-z) - z } else { normal_density(z) * erfcx_slope(z * FRAC_1_SQRT_2) / FRAC_2_SQRT_PI }
}

/// Minus the derivative of `erfcx`.
fn erfcx_slope(x: f64) -> f64 {
    if x < 8.0 {
        return FRAC_2_SQRT_PI - 2.0 * x * xsf::erfcx(x);
    }
    let w = 0.5 / (x * x);
    FRAC_2_SQRT_PI * w * (1..24).rev().fold(1.0, |rest, k| 1.0 - f64::from(2 * k + 1) * w * rest)
}

/// `erfcx(a) - erfcx(a + gap)` for `a >= -1`, also where the two nearly cancel.
pub fn erfcx_drop(a: f64, gap: f64) -> f64 {
    if gap > 0.02 * a.max(1.0) {
        return xsf::erfcx(a) - xsf::erfcx(a + gap);
    }
    let (middle, offset) = (a + 0.5 * gap, 0.5 * gap * 0.6_f64.sqrt());
    gap * (5.0 * erfcx_slope(middle - offset) + 8.0 * erfcx_slope(middle) + 5.0 * erfcx_slope(middle + offset)) / 18.0
}

/// The derivative of an analytic function, from its values at four points `radius` away. The error is of the fourth order.
pub fn derivative(f: impl FnOnce([Complex64; 4]) -> [Complex64; 4], at: Complex64, radius: f64) -> Complex64 {
    let turns = [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I];
    let values = f(turns.map(|turn| at + radius * turn));
    values.iter().zip(turns).map(|(value, turn)| value * turn.conj()).sum::<Complex64>() / (4.0 * radius)
}

/// `ln(1 + e^x)`.
pub fn ln_1p_exp(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// `ln(1 - e^x)` for `x <= 0`.
pub fn ln_1m_exp(x: f64) -> f64 {
    if x > -0.7 { (-x.min(0.0).exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

/// `ln(1 + x^2)`.
pub fn ln_1p_square(x: f64) -> f64 {
    if x.abs() < 1e100 { (x * x).ln_1p() } else { 2.0 * x.abs().ln() }
}

pub fn ln_sum_exp(terms: &[f64]) -> f64 {
    let top = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top.is_finite() { top + terms.iter().map(|x| (x - top).exp()).sum::<f64>().ln() } else { top }
}

/// What Stirling's formula leaves out of `ln Gamma(x)`.
fn stirling_remainder(x: f64) -> f64 {
    if x < 12.0 {
        return xsf::gammaln(x) - ((x - 0.5) * x.ln() - x + ROOT_TWO_PI.ln());
    }
    let terms = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0, -691.0 / 360_360.0];
    terms.iter().rev().fold(0.0, |rest, term| term + rest / (x * x)) / x
}

/// `ln r - (r - 1)`, given both.
fn ln_less_linear(ln_ratio: f64, ratio_less_one: f64) -> f64 {
    if ratio_less_one.abs() < 0.5 { xsf::log1pmx(ratio_less_one) } else { ln_ratio - ratio_less_one }
}

/// `ln(x^a e^-x / Gamma(a))`.
pub fn ln_gamma_kernel(a: f64, x: f64) -> f64 {
    if a < 12.0 {
        return a * x.ln() - x - xsf::gammaln(a);
    }
    a * ln_less_linear((x / a).ln(), (x - a) / a) + 0.5 * (a / (2.0 * PI)).ln() - stirling_remainder(a)
}

/// The logarithms of the lower and upper regularised incomplete gamma functions.
pub fn ln_gamma_tails(a: f64, x: f64) -> (f64, f64) {
    if x <= 0.0 || x.is_infinite() {
        return if x <= 0.0 { (f64::NEG_INFINITY, 0.0) } else { (0.0, f64::NEG_INFINITY) };
    }
    // Far from the mode, where the library underflows or loses digits, both continued fractions are quick.
    let far = (x - a).abs() > 3.0 * a.sqrt() + 2.0;
    if x > a.max(0.5) || (a < 1.0 && xsf::gammainc(a, x) > 0.5) {
        let fraction = || continued_fraction(x + 1.0 - a, |n| (n * (a - n), x + 2.0 * n + 1.0 - a));
        let upper = if far { ln_gamma_kernel(a, x) - fraction().ln() } else { xsf::gammaincc(a, x).ln() };
        return (ln_1m_exp(upper), upper);
    }
    let fraction = || continued_fraction(a - x, |n| (n * x, a - x + n));
    let lower = if far { ln_gamma_kernel(a, x) - fraction().ln() } else { xsf::gammainc(a, x).ln() };
    (lower, ln_1m_exp(lower))
}

/// `first + a_1/(b_1 + a_2/(b_2 + ...))` by Lentz's method, with `terms(n) = (a_n, b_n)`. NaN if it does not settle.
fn continued_fraction(first: f64, terms: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x == 0.0 { 1e-300 } else { x };
    let (mut value, mut c, mut d) = (nonzero(first), nonzero(first), 0.0);
    for n in 1..3000 {
        let (a, b) = terms(f64::from(n));
        (c, d) = (nonzero(b + a / c), nonzero(b + a * d).recip());
        value *= c * d;
        if (c * d - 1.0).abs() <= f64::EPSILON {
            return value;
        }
    }
    f64::NAN
}

pub fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large) = (a.min(b), a.max(b));
    if large < 12.0 {
        return xsf::betaln(a, b);
    }
    let remainders = stirling_remainder(large) - stirling_remainder(a + b);
    xsf::gammaln(small) + remainders + small - small * (a + b).ln() - (large - 0.5) * (small / large).ln_1p()
}

/// `ln(x^a y^b / B(a, b))` for `y = 1 - x`, given the logarithms of both.
pub fn ln_beta_kernel(a: f64, b: f64, ln_x: f64, ln_y: f64) -> f64 {
    if a.min(b) < 12.0 {
        return a * ln_x + b * ln_y - ln_beta(a, b);
    }
    let (n, gap) = (a + b, a * ln_y.exp() - b * ln_x.exp());
    let peak =
        0.5 * (a * b / (2.0 * PI * n)).ln() + stirling_remainder(n) - stirling_remainder(a) - stirling_remainder(b);
    peak + a * ln_less_linear(ln_x + (n / a).ln(), -gap / a) + b * ln_less_linear(ln_y + (n / b).ln(), gap / b)
}

/// The logarithm of the regularised incomplete beta function `I_x(a, b)`, given the logarithms of `x` and `1 - x`.
pub fn ln_beta_tail(a: f64, b: f64, ln_x: f64, ln_y: f64) -> f64 {
    if ln_x == f64::NEG_INFINITY || ln_y == f64::NEG_INFINITY {
        return ln_x;
    }
    let (x, y) = (ln_x.exp(), ln_y.exp());
    if (a + 1.0) * y < (b + 1.0) * x {
        return ln_1m_exp(ln_beta_tail(b, a, ln_y, ln_x));
    }
    // The even part of the usual fraction, written with `a y - b x` so that a large `a` cancels nothing.
    let gap = a * y - b * x + 1.0;
    let fraction = continued_fraction(a * gap / (a + 1.0), |m| {
        let middle = a + 2.0 * m - 1.0;
        let numerator = (a + m - 1.0) / middle * ((a + b + m - 1.0) * x / middle) * m * (b - m) * x;
        (numerator, m + m * (b - m) * x / middle + (a + m) * (gap + m * (1.0 + y)) / (middle + 2.0))
    });
    if fraction.is_finite() {
        return ln_beta_kernel(a, b, ln_x, ln_y) - fraction.ln();
    }
    // Near the mode of a very narrow law the fraction is slow and the density is smooth.
    let density = |t: f64| (ln_beta_kernel(a, b, t.ln(), (-t).ln_1p())).exp() / (t * (1.0 - t));
    let sd = (a * b / (a + b)).sqrt() / (a + b);
    integrate(density, &[40.0, 8.0, 3.0, 0.0].map(|k| (x - k * sd).max(0.0)), 1e-13).value.ln()
}
