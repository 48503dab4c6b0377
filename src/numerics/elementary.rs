//! Elementary functions to 2 ulps and without branches, for use inside vector loops.
//!
//! Each polynomial interpolates at Chebyshev's points. `FUSED` asks for fused multiply-adds, which are a third faster
//! where the processor has them and many times slower where it has not.

/// Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
const ROUND: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts, the first with trailing zeros so that its multiples are exact.
const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);

#[inline(always)]
fn multiply_add<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// From pairs of coefficients, the lowest first. Its even and odd halves do not wait for each other.
#[inline(always)]
fn polynomial<const FUSED: bool, const N: usize>(x: f64, pairs: [[f64; 2]; N]) -> f64 {
    let (square, [mut even, mut odd]) = (x * x, pairs[N - 1]);
    for k in (0..N - 1).rev() {
        even = multiply_add::<FUSED>(even, square, pairs[k][0]);
        odd = multiply_add::<FUSED>(odd, square, pairs[k][1]);
    }
    multiply_add::<FUSED>(odd, x, even)
}

/// `e^x`. Results below 1e-307 become 0.
#[inline(always)]
pub fn exp<const FUSED: bool>(x: f64) -> f64 {
    /// `2 (e^r - 1 - r)/r^2`.
    const TERMS: [[f64; 2]; 5] = [
        [1.0000000000000002, 0.33333333333333337],
        [0.08333333333324826, 0.016666666666660123],
        [0.0027777777834427433, 0.00039682539726107235],
        [4.960304259190875e-5, 5.511453691999413e-6],
        [5.524017689081949e-7, 5.020077099102064e-8],
    ];
    let shifted = multiply_add::<FUSED>(x, std::f64::consts::LOG2_E, ROUND);
    let k = shifted - ROUND;
    let r = multiply_add::<FUSED>(k, -LN_2.1, multiply_add::<FUSED>(k, -LN_2.0, x));
    let doubled = multiply_add::<FUSED>(r, multiply_add::<FUSED>(r, polynomial::<FUSED, _>(r, TERMS), 2.0), 2.0);
    let half_power = f64::from_bits(shifted.to_bits().wrapping_add(1022) << 52);
    let value = if x > 709.79 { f64::INFINITY } else { doubled * half_power };
    if x < -707.0 { 0.0 } else { value }
}

/// `ln x` for positive normal `x`.
#[inline(always)]
pub fn ln<const FUSED: bool>(x: f64) -> f64 {
    /// `2 atanh(s)/s` in `s^2`.
    const TERMS: [[f64; 2]; 4] = [
        [2.0, 0.666666666666667],
        [0.39999999999899444, 0.2857142862600327],
        [0.22222211130259878, 0.18182889455674947],
        [0.15331710618210773, 0.14616585424888623],
    ];
    // Split x into 2^k m with m in [sqrt(1/2), sqrt 2), then ln m = 2 atanh((m - 1)/(m + 1)).
    const ROOT_HALF: u64 = 0x3fe6_a09e_667f_3bcd;
    let bits = x.to_bits().wrapping_add(0x3ff0_0000_0000_0000 - ROOT_HALF);
    let k = f64::from_bits(0x4330_0000_0000_0000 | (bits >> 52)) - (4_503_599_627_370_496.0 + 1023.0);
    let m = f64::from_bits((bits & 0x000f_ffff_ffff_ffff).wrapping_add(ROOT_HALF));
    let s = (m - 1.0) / (m + 1.0);
    let rest = multiply_add::<FUSED>(s, polynomial::<FUSED, _>(s * s, TERMS), k * LN_2.1);
    multiply_add::<FUSED>(k, LN_2.0, rest)
}

/// The sine and cosine of an angle in right angles, below 1e15. They are as good as the angle's own rounding allows.
#[inline(always)]
pub fn sin_cos_of_quarters<const FUSED: bool>(quarters: f64) -> (f64, f64) {
    /// `(sin(x)/x - 1)/x^2` and `cos(x)`, in `x^2`.
    const SINE: [[f64; 2]; 3] = [
        [-0.16666666666666666, 0.008333333333330948],
        [-0.00019841269836756774, 2.7557316101617874e-6],
        [-2.505113165023518e-8, 1.5918115263265974e-10],
    ];
    const COSINE: [[f64; 2]; 4] = [
        [1.0, -0.5],
        [0.041666666666666664, -0.0013888888888887398],
        [2.480158729876456e-5, -2.7557317271145144e-7],
        [2.087614614655861e-9, -1.1382623647474604e-11],
    ];
    let quarters = if quarters.abs() < 1e15 { quarters } else { 0.0 };
    let shifted = quarters + ROUND;
    let x = (quarters - (shifted - ROUND)) * std::f64::consts::FRAC_PI_2;
    let sine = multiply_add::<FUSED>(x * (x * x), polynomial::<FUSED, _>(x * x, SINE), x);
    let cosine = polynomial::<FUSED, _>(x * x, COSINE);
    let (sine, cosine) = if shifted.to_bits() & 1 == 0 { (sine, cosine) } else { (cosine, -sine) };
    let sign = (shifted.to_bits() & 2) << 62;
    (f64::from_bits(sine.to_bits() ^ sign), f64::from_bits(cosine.to_bits() ^ sign))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_agree_with_the_library() {
        for [exp, ln] in [[exp::<false>, ln::<false>], [exp::<true>, ln::<true>]] as [[fn(f64) -> f64; 2]; 2] {
            for i in -70_600..70_970 {
                let x = f64::from(i) * 0.010_000_1;
                assert!((exp(x) / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "exp {x}");
                assert!((ln(x.exp()) - x.exp().ln()).abs() <= 2.0 * f64::EPSILON * x.abs(), "ln {x}");
            }
            assert_eq!([exp(f64::NEG_INFINITY), exp(-800.0), exp(0.0), exp(710.0)], [0.0, 0.0, 1.0, f64::INFINITY]);
            assert!(exp(f64::NAN).is_nan());
        }
    }

    #[test]
    fn sines_and_cosines_agree_with_the_library() {
        for sin_cos in [sin_cos_of_quarters::<false>, sin_cos_of_quarters::<true>] {
            for i in -40_000..40_000 {
                let quarters = f64::from(i) * 0.001_000_1;
                let (got, wanted) = (sin_cos(quarters), (quarters % 4.0 * std::f64::consts::FRAC_PI_2).sin_cos());
                assert!((got.0 - wanted.0).abs().max((got.1 - wanted.1).abs()) <= 4.0 * f64::EPSILON, "{quarters}");
            }
            assert_eq!(sin_cos(1e300), (0.0, 1.0));
        }
    }
}
