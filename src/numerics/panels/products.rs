//! Integrals of one piecewise polynomial against another, or against any function.

use num_complex::Complex64;

use super::legendre::{ORDER, Panel, RULE, Row, SHORT_RULE, nodes};
use super::{Aim, Panels};
use crate::figure::Estimate;
use crate::numerics::kernels::vectorised;

vectorised! {
    /// The weighted sum of one panel at `x` times another at `x + shift`, and its error.
    fn product<const N: usize>([mine, theirs]: [&Panel; 2], shift: f64, points: [f64; N], weights: [f64; N]) -> (f64, f64) {
        let (f, g) = (mine.values(points), theirs.values(points.map(|x| x + shift)));
        let (mut sum, mut error) = (0.0, 0.0);
        for i in 0..N {
            sum += weights[i] * f[i] * g[i];
            error += weights[i] * (mine.error * g[i].abs() + theirs.error * f[i].abs());
        }
        (sum, error)
    }
}

impl Panels {
    /// Calls `visit(a, b, mine, theirs)` on each interval where this function at `x` and `other` at `x + shift`
    /// are both polynomials.
    fn overlaps(&self, other: &Self, shift: f64, mut visit: impl FnMut(f64, f64, &Panel, &Panel)) {
        let (mut i, mut j) = (0, other.position(self.start() + shift));
        while let (Some(mine), Some(theirs)) = (self.0.get(i), other.0.get(j)) {
            let (a, b) = (mine.a.max(theirs.a - shift), mine.b.min(theirs.b - shift));
            if a < b {
                visit(a, b, mine, theirs);
            }
            if mine.b <= b { i += 1 } else { j += 1 }
        }
    }

    /// The integral of this function at `x` times `other` at `x + shift`.
    pub fn correlate(&self, other: &Self, shift: f64) -> Estimate {
        let (mut sum, mut error) = (0.0_f64, 0.0);
        self.overlaps(other, shift, |a, b, mine, theirs| {
            let rough = |panel: &Panel| panel.series[0].abs() + panel.series[1].abs() + panel.series[2].abs();
            if (b - a) * rough(mine) * rough(theirs) < 1e-18 * sum.abs() {
                return;
            }
            let (part, doubt) = match mine.terms + theirs.terms <= 9 {
                true => {
                    product([mine, theirs], shift, SHORT_RULE.map(|(t, _)| a + (b - a) * t), SHORT_RULE.map(|(_, w)| w))
                }
                false => product([mine, theirs], shift, nodes(a, b), RULE.weights),
            };
            (sum, error) = (sum + (b - a) * part, error + (b - a) * doubt);
        });
        Estimate::numerical(sum, error + 1e-14 * sum.abs())
    }

    /// The product of two functions.
    #[must_use]
    pub fn times(&self, other: &Self) -> Self {
        let mut panels = Vec::new();
        self.overlaps(other, 0.0, |a, b, mine, theirs| {
            let product = |points: &Row| {
                let (f, g) = (mine.values(*points), theirs.values(*points));
                let error = (0..ORDER).map(|i| mine.error * g[i].abs() + theirs.error * f[i].abs()).fold(0.0, f64::max);
                (std::array::from_fn(|i| f[i] * g[i]), error)
            };
            panels.extend(Self::fit_blocks(product, &[a, b], Aim { relative: 1e-10, of_total: 0.0, splits: 4 }).0);
        });
        Self(panels)
    }

    /// The integral of this function at `x` times `other` at `total - x`, for two functions on the positive axis.
    pub fn convolve(&self, other: &Self, total: f64) -> Estimate {
        // Each function keeps its own variable near zero, where it may be singular.
        let half = |near: &Self, far: &Self| near.until(0.5 * total).correlate(&far.until(total).reflected(total), 0.0);
        half(self, other) + half(other, self)
    }

    /// The integral of this function at `x` over `x - pole`, for a pole off the real axis.
    pub fn cauchy(&self, pole: Complex64) -> Complex64 {
        fn piece(panel: &Panel, a: f64, b: f64, pole: Complex64) -> Complex64 {
            let middle = 0.5 * (a + b);
            if (pole - middle).norm_sqr() < (b - a).powi(2) && b - a > 1e-14 * middle.abs() {
                return piece(panel, a, middle, pole) + piece(panel, middle, b, pole);
            }
            let points = nodes(a, b);
            let terms = panel.values(points).into_iter().zip(points).zip(RULE.weights);
            terms.map(|((value, x), weight)| weight * value / (x - pole)).sum::<Complex64>() * (b - a)
        }
        self.0.iter().map(|panel| piece(panel, panel.a, panel.b, pole)).sum()
    }
}
