//! Sums of complex fractions over the nodes of a line: the inner loop of every double inversion.

use num_complex::Complex64;

use super::Reading;
use crate::numerics::kernels::vectorised;

const LANES: usize = 8;

/// Values at the nodes on both sides of the real axis, laid out for vector arithmetic.
pub struct Column(Vec<[[f64; LANES]; 2]>);

impl Column {
    /// From the values above the axis, a multiple of four of them, of a function that is real on it.
    pub fn mirrored(values: impl Iterator<Item = Complex64>) -> Self {
        let values: Vec<Complex64> = values.collect();
        let block = |four: &[Complex64; LANES / 2]| {
            [
                std::array::from_fn(|i| four[i / 2].re),
                std::array::from_fn(|i| four[i / 2].im * if i % 2 == 0 { 1.0 } else { -1.0 }),
            ]
        };
        Self(values.as_chunks().0.iter().map(block).collect())
    }
}

vectorised! {
    /// The weighted sum of `top/bottom`, where `fraction` gives the top, the square of the size that its rounding
    /// goes by, and the bottom.
    pub fn sum_fractions<const N: usize, F: Fn([Complex64; N]) -> (Complex64, f64, Complex64)>(
        weights: &Column,
        columns: [&Column; N],
        fraction: F,
    ) -> Reading {
        let (mut re, mut im, mut squares) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
        for (b, weight) in weights.0.iter().enumerate() {
            let mut blocks = [weight; N];
            for n in 0..N {
                blocks[n] = &columns[n].0[b];
            }
            for i in 0..LANES {
                let mut values = [Complex64::ZERO; N];
                for n in 0..N {
                    values[n] = Complex64::new(blocks[n][0][i], blocks[n][1][i]);
                }
                let ((top, size, bottom), weight) = (fraction(values), Complex64::new(weight[0][i], weight[1][i]));
                let reciprocal = bottom.norm_sqr().recip();
                let term = top * weight * (bottom.conj() * reciprocal);
                re[i] += term.re;
                im[i] += term.im;
                squares[i] += size * reciprocal * weight.norm_sqr();
            }
        }
        let noise = Reading::ROUNDING * squares.iter().sum::<f64>().sqrt();
        Reading { value: Complex64::new(re.iter().sum(), im.iter().sum()), noise }
    }
}
