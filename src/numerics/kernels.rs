//! Loops over long slices, compiled for several vector widths and chosen at run time.
//!
//! They use no fused multiply-add and a fixed order of summation, so every processor gives the same bits.

/// Compiles a function once for each vector width. Keep what it calls `#[inline(always)]`.
macro_rules! vectorised {
    ($($function:item)*) => {$(
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512dq+avx512vl+avx512bw+avx2+fma+bmi1+bmi2+popcnt",
            "x86_64+avx2+fma+bmi1+bmi2+popcnt",
        ))]
        $function
    )*};
}
pub(crate) use vectorised;

const LANES: usize = 16;
/// Values summed in lanes before joining the total, which keeps rounding small on long slices.
const BLOCK: usize = 1024;
/// Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
const ROUND: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts, the first with trailing zeros so that its multiples are exact.
const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);

/// `e^x` to 2 ulps, without branches, for use inside vector loops. Results below 1e-307 become 0.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let shifted = x * std::f64::consts::LOG2_E + ROUND;
    let k = shifted - ROUND;
    let r = (x - k * LN_2.0) - k * LN_2.1;
    let (r2, r4) = (r * r, (r * r) * (r * r));
    let low = (1.0 / 2.0 + r * (1.0 / 6.0)) + r2 * (1.0 / 24.0 + r * (1.0 / 120.0));
    let middle = (1.0 / 720.0 + r * (1.0 / 5040.0)) + r2 * (1.0 / 40320.0 + r * (1.0 / 362_880.0));
    let high =
        (1.0 / 3_628_800.0 + r * (1.0 / 39_916_800.0)) + r2 * (1.0 / 479_001_600.0 + r * (1.0 / 6_227_020_800.0));
    let series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    let half_power = f64::from_bits(shifted.to_bits().wrapping_add(1022) << 52);
    let value = if x > 709.79 { f64::INFINITY } else { (series * 2.0) * half_power };
    if x < -707.0 { 0.0 } else { value }
}

/// `ln x` to 2 ulps for positive normal `x`, without branches, for use inside vector loops.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    // Split x into 2^k m with m in [sqrt(1/2), sqrt 2), then ln m = 2 atanh((m - 1)/(m + 1)).
    const ROOT_HALF: u64 = 0x3fe6_a09e_667f_3bcd;
    let bits = x.to_bits().wrapping_add(0x3ff0_0000_0000_0000 - ROOT_HALF);
    let k = f64::from_bits(0x4330_0000_0000_0000 | (bits >> 52)) - (4_503_599_627_370_496.0 + 1023.0);
    let m = f64::from_bits((bits & 0x000f_ffff_ffff_ffff).wrapping_add(ROOT_HALF));
    let s = (m - 1.0) / (m + 1.0);
    let z = s * s;
    let (z2, z4) = (z * z, (z * z) * (z * z));
    let low = (2.0 / 3.0 + z * (2.0 / 5.0)) + z2 * (2.0 / 7.0 + z * (2.0 / 9.0));
    let high = (2.0 / 11.0 + z * (2.0 / 13.0)) + z2 * (2.0 / 15.0 + z * (2.0 / 17.0));
    let series = low + z4 * (high + z4 * (2.0 / 19.0 + z * (2.0 / 21.0)));
    k * LN_2.0 + (2.0 * s + (s * z * series + k * LN_2.1))
}

/// The sine and cosine of an angle within pi/4 of zero, to 2 ulps, for use inside vector loops.
#[inline(always)]
pub fn sin_cos(x: f64) -> (f64, f64) {
    /// The Taylor coefficients of `sin(x)/x` and of `cos(x)` in `x^2`.
    const TERMS: [(f64, f64); 9] = {
        let (mut terms, mut k) = ([(1.0, 1.0); 9], 1);
        while k < 9 {
            let cosine = -terms[k - 1].0 / (2 * k) as f64;
            terms[k] = (cosine / (2 * k + 1) as f64, cosine);
            k += 1;
        }
        terms
    };
    let (z, mut sine, mut cosine) = (x * x, TERMS[7].0, TERMS[7].1 + x * x * TERMS[8].1);
    for k in [6, 5, 4, 3, 2, 1, 0] {
        (sine, cosine) = (TERMS[k].0 + z * sine, TERMS[k].1 + z * cosine);
    }
    (x * sine, cosine)
}

/// The sine and cosine of any angle, given in right angles. They are as good as the angle's own rounding allows.
#[inline(always)]
pub fn sin_cos_of_quarters(quarters: f64) -> (f64, f64) {
    let quarters = if quarters.abs() < 1e15 { quarters } else { 0.0 };
    let shifted = quarters + ROUND;
    let (sine, cosine) = sin_cos((quarters - (shifted - ROUND)) * std::f64::consts::FRAC_PI_2);
    let (sine, cosine) = if shifted.to_bits() & 1 == 0 { (sine, cosine) } else { (cosine, -sine) };
    let sign = (shifted.to_bits() & 2) << 62;
    (f64::from_bits(sine.to_bits() ^ sign), f64::from_bits(cosine.to_bits() ^ sign))
}

/// A running sum that carries its rounding error along.
#[derive(Clone, Copy, Debug, Default)]
pub struct Accumulator {
    sum: f64,
    lost: f64,
}

impl Accumulator {
    /// Adds `term` and gives the total so far.
    #[inline]
    pub fn add(&mut self, term: f64) -> f64 {
        let sum = self.sum + term;
        let kept = sum - self.sum;
        self.lost += (self.sum - (sum - kept)) + (term - kept);
        self.sum = sum;
        self.total()
    }

    #[inline]
    pub fn total(&self) -> f64 {
        if self.sum.is_finite() { self.sum + self.lost } else { self.sum }
    }
}

/// The sums of `N` functions of each value, in a form that the compiler vectorises.
#[inline(always)]
pub fn sums<const N: usize>(values: &[f64], terms: impl Fn(f64) -> [f64; N]) -> [f64; N] {
    let mut total = [0.0; N];
    let mut buffer = [[0.0; BLOCK]; N];
    for block in values.chunks(BLOCK) {
        for (i, &x) in block.iter().enumerate().take(BLOCK) {
            let terms = terms(x);
            for k in 0..N {
                buffer[k][i] = terms[k];
            }
        }
        for k in 0..N {
            total[k] += lane_sum(&buffer[k][..block.len()]);
        }
    }
    total
}

/// [`sums`] with a weight on each value.
#[inline(always)]
pub fn weighted_sums<const N: usize>(values: &[f64], weights: &[f64], terms: impl Fn(f64) -> [f64; N]) -> [f64; N] {
    const SHORT: usize = BLOCK / 2;
    let mut total = [0.0; N];
    let mut buffer = [[0.0; SHORT]; N];
    for (block, weights) in values.chunks(SHORT).zip(weights.chunks(SHORT)) {
        for i in 0..block.len().min(weights.len()).min(SHORT) {
            let terms = terms(block[i]);
            for k in 0..N {
                buffer[k][i] = weights[i] * terms[k];
            }
        }
        for k in 0..N {
            total[k] += lane_sum(&buffer[k][..block.len()]);
        }
    }
    total
}

#[inline(always)]
fn lane_sum(values: &[f64]) -> f64 {
    let (rows, rest) = values.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for row in rows {
        for k in 0..LANES {
            lanes[k] += row[k];
        }
    }
    lanes.iter().sum::<f64>() + rest.iter().sum::<f64>()
}

vectorised! {
    pub fn sum(values: &[f64]) -> f64 {
        let mut total = 0.0;
        for block in values.chunks(BLOCK) {
            total += lane_sum(block);
        }
        total
    }

    pub fn dot(a: &[f64], b: &[f64]) -> f64 {
        let n = a.len().min(b.len());
        let ((a_rows, a_rest), (b_rows, b_rest)) = (a[..n].as_chunks::<LANES>(), b[..n].as_chunks::<LANES>());
        let mut lanes = [0.0; LANES];
        for (a, b) in a_rows.iter().zip(b_rows) {
            for k in 0..LANES {
                lanes[k] += a[k] * b[k];
            }
        }
        lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    }

    /// Adds `scale` times `x` to `y`.
    pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
        for (y, x) in y.iter_mut().zip(x) {
            *y += scale * x;
        }
    }

    /// The least and the greatest value.
    pub fn range(values: &[f64]) -> (f64, f64) {
        let (rows, rest) = values.as_chunks::<LANES>();
        let (mut low, mut high) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
        for row in rows {
            for k in 0..LANES {
                low[k] = if row[k] < low[k] { row[k] } else { low[k] };
                high[k] = if row[k] > high[k] { row[k] } else { high[k] };
            }
        }
        (low.iter().chain(rest).fold(f64::INFINITY, |a, &b| a.min(b)), high.iter().chain(rest).fold(f64::NEG_INFINITY, |a, &b| a.max(b)))
    }

    /// Replaces each `x` by `exp(shift + scale x)`.
    pub fn exp_affine(values: &mut [f64], scale: f64, shift: f64) {
        for x in values {
            *x = exp(shift + scale * *x);
        }
    }

    /// The sums of `e^y`, `y e^y` and `y^2 e^y` over `y = s (x - centre)`: a log-sum-exp with two derivatives.
    pub fn exponential_sums(values: &[f64], centre: f64, s: f64) -> [f64; 3] {
        sums(values, #[inline(always)] |x| {
            let y = s * (x - centre);
            let weight = exp(y);
            [weight, y * weight, y * (y * weight)]
        })
    }

    /// [`exponential_sums`] with a weight on each value.
    pub fn weighted_exponential_sums(values: &[f64], weights: &[f64], centre: f64, s: f64) -> [f64; 3] {
        let mut total = [0.0; 3];
        let [mut masses, mut firsts, mut seconds] = [[0.0; 256]; 3];
        for (values, weights) in values.chunks(256).zip(weights.chunks(256)) {
            for (i, (x, weight)) in values.iter().zip(weights).enumerate().take(256) {
                let y = s * (x - centre);
                let mass = weight * exp(y);
                (masses[i], firsts[i], seconds[i]) = (mass, y * mass, y * (y * mass));
            }
            for (total, terms) in total.iter_mut().zip([&masses, &firsts, &seconds]) {
                *total += lane_sum(&terms[..values.len()]);
            }
        }
        total
    }

    /// Replaces each `x` by `exp(scale x) - 1`.
    pub fn exp_m1_scaled(values: &mut [f64], scale: f64) {
        for x in values {
            let y = scale * *x;
            let series = y * (1.0 + y * (0.5 + y * (1.0 / 6.0 + y * (1.0 / 24.0))));
            *x = if y.abs() < 1e-3 { series } else { exp(y) - 1.0 };
        }
    }

    /// Raises each positive value to `exponent`.
    pub fn power(values: &mut [f64], exponent: f64) {
        for x in values {
            *x = exp(exponent * ln(*x));
        }
    }

    /// The sums of `d` and `d^2` over `d = x - centre`.
    pub fn deviation_sums(values: &[f64], centre: f64) -> [f64; 2] {
        sums(values, #[inline(always)] |x| [x - centre, (x - centre) * (x - centre)])
    }

    /// The sums of `d`, `d^2` and 1 over the values whose `d = side (x - threshold)` is positive.
    pub fn excess_sums(values: &[f64], threshold: f64, side: f64) -> [f64; 3] {
        sums(values, #[inline(always)] |x| {
            let excess = side * (x - threshold);
            if excess > 0.0 { [excess, excess * excess, 1.0] } else { [0.0; 3] }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_agree_with_the_library() {
        for i in -70_600..70_970 {
            let x = f64::from(i) * 0.010_000_1;
            assert!((exp(x) / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "exp {x}");
            assert!((ln(x.exp()) - x.exp().ln()).abs() <= 2.0 * f64::EPSILON * x.abs(), "ln {x}");
        }
        assert_eq!([exp(f64::NEG_INFINITY), exp(-800.0), exp(710.0)], [0.0, 0.0, f64::INFINITY]);
        assert!(exp(f64::NAN).is_nan());
    }

    #[test]
    fn sines_and_cosines_agree_with_the_library() {
        for i in -40_000..40_000 {
            let quarters = f64::from(i) * 0.001_000_1;
            let (got, wanted) =
                (sin_cos_of_quarters(quarters), (quarters % 4.0 * std::f64::consts::FRAC_PI_2).sin_cos());
            assert!((got.0 - wanted.0).abs().max((got.1 - wanted.1).abs()) <= 4.0 * f64::EPSILON, "{quarters}");
        }
        assert_eq!(sin_cos_of_quarters(1e300), (0.0, 1.0));
    }

    #[test]
    fn vector_sums_agree_with_plain_ones() {
        for n in [0, 1, 17, 1024, 5003] {
            let values: Vec<f64> = (0..n).map(|i| f64::from(i).sin()).collect();
            let agrees = |got: f64, term: &dyn Fn(f64) -> f64| {
                assert!((got - values.iter().map(|&x| term(x)).sum::<f64>()).abs() <= 1e-14 * f64::from(n));
            };
            agrees(sum(&values), &|x| x);
            agrees(dot(&values, &values), &|x| x * x);
            agrees(exponential_sums(&values, 1.0, 3.0)[1], &|x| 3.0 * (x - 1.0) * (3.0 * (x - 1.0)).exp());
            agrees(deviation_sums(&values, 0.5)[1], &|x| (x - 0.5).powi(2));
            agrees(excess_sums(&values, 0.2, -1.0)[0], &|x| (0.2 - x).max(0.0));
            assert_eq!(range(&values).1, values.iter().copied().fold(f64::NEG_INFINITY, f64::max));
        }
    }
}
