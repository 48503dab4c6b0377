//! Loops over long slices, compiled for several vector widths and chosen at run time.
//!
//! Their order of summation is fixed, so the width of the vectors changes no bit.

use super::elementary::{exp, ln};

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

/// Inside a [`vectorised`] function, whether this version of it has a fused multiply-add.
macro_rules! fuses {
    () => {
        cfg!(target_arch = "aarch64") || multiversion::target::target_cfg_f!(target_feature = "fma")
    };
}
pub(crate) use fuses;

const LANES: usize = 16;
/// Values summed in lanes before joining the total, which keeps rounding small on long slices.
const BLOCK: usize = 1024;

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
            *x = exp::<{ fuses!() }>(shift + scale * *x);
        }
    }

    /// The sums of `e^y`, `y e^y` and `y^2 e^y` over `y = s (x - centre)`: a log-sum-exp with two derivatives.
    pub fn exponential_sums(values: &[f64], centre: f64, s: f64) -> [f64; 3] {
        sums(values, #[inline(always)] |x| {
            let y = s * (x - centre);
            let weight = exp::<{ fuses!() }>(y);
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
                let mass = weight * exp::<{ fuses!() }>(y);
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
            *x = if y.abs() < 1e-3 { series } else { exp::<{ fuses!() }>(y) - 1.0 };
        }
    }

    /// Raises each positive value to `exponent`.
    pub fn power(values: &mut [f64], exponent: f64) {
        for x in values {
            *x = exp::<{ fuses!() }>(exponent * ln::<{ fuses!() }>(*x));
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
