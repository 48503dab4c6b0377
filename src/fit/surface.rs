//! Families whose likelihood must be searched in several parameters.
//!
//! A simplex search on a rough copy of the data finds the peak. Newton's method on the exact gradient then gives
//! its digits, and tells a true maximum from a ridge that rises towards some limiting law.

use super::{Maximum, Reason, Values, ln_ratio};
use crate::distribution::family;
use crate::numerics::kernels::dot;
use crate::numerics::linear::{Square, eigenpairs, length};
use crate::numerics::search::nelder_mead;
use crate::numerics::special::{ln_1p_exp, ln_1p_square, ln_beta};

/// A mean log-density with less curvature than this is flat.
const FLAT: f64 = 1e-9;

/// The mean log-density and its gradient.
type Surface<'a, const N: usize> = dyn Fn(&Values, [f64; N]) -> (f64, [f64; N]) + 'a;

fn peak<const N: usize>(values: &Values, surface: &Surface<N>, starts: &[[f64; N]]) -> Option<([f64; N], f64)> {
    let rough = values.rough();
    let depth = |point: &[f64]| -surface(&rough, std::array::from_fn(|i| point[i].clamp(-25.0, 25.0))).0;
    let found = starts
        .iter()
        .map(|start| nelder_mead(&depth, start, &[0.3; N], 1e-11, 400))
        .min_by(|a, b| a.value.total_cmp(&b.value))?;
    let mut point: [f64; N] = std::array::from_fn(|i| found.point[i]);
    let (mut height, mut gradient) = surface(values, point);
    for _ in 0..25 {
        let moved =
            |i: usize, by: f64| surface(values, std::array::from_fn(|j| point[j] + if i == j { by } else { 0.0 })).1;
        let sides: Vec<_> = (0..N).map(|i| (moved(i, -1e-4), moved(i, 1e-4))).collect();
        let fall = |i: usize, j: usize| (sides[i].0[j] - sides[i].1[j]) / 2e-4;
        if !(0..N * N).all(|k| fall(k / N, k % N).is_finite()) {
            return None;
        }
        let axes = eigenpairs(&Square::from_fn(N, |i, j| 0.5 * (fall(i, j) + fall(j, i))));
        let step: [f64; N] = std::array::from_fn(|i| {
            axes.iter().map(|(curvature, axis)| axis[i] * dot(axis, &gradient) / curvature.abs().max(FLAT)).sum()
        });
        let length = length(&step);
        if length < 1e-7 {
            let last = std::array::from_fn(|i| point[i] + step[i]);
            return axes.iter().all(|(curvature, _)| *curvature > FLAT).then_some((last, height));
        }
        let tried = (0..20).map(|halvings| {
            let next = std::array::from_fn(|i| point[i] + step[i] * 0.5_f64.powi(halvings) / length.max(1.0));
            (next, surface(values, next))
        });
        (point, (height, gradient)) =
            tried.into_iter().find(|(_, (value, _))| *value >= height - 1e-13 * (1.0 + height.abs()))?;
        if point.iter().any(|x| x.abs() > 20.0) {
            return None;
        }
    }
    None
}

pub fn student(values: &Values) -> Result<Maximum, Reason> {
    let centre = values.quantile(0.5);
    let unit = Some(0.5 * (values.quantile(0.75) - values.quantile(0.25)))
        .filter(|unit| *unit > 0.0)
        .unwrap_or_else(|| values.moments(|x| x).1);
    let surface = |values: &Values, [ln_df, location, ln_scale]: [f64; 3]| {
        let (df, width) = (ln_df.exp(), (ln_scale + 0.5 * ln_df).exp());
        let [tail, pull, share] = values.means(|x| {
            let z = ((x - centre) / unit - location) / width;
            [ln_1p_square(z), z / (1.0 + z * z), 1.0 - 1.0 / (1.0 + z * z)]
        });
        let by_df = 0.5 * df * (xsf::digamma(0.5 * (df + 1.0)) - xsf::digamma(0.5 * df) - tail)
            + 0.5 * ((df + 1.0) * share - 1.0);
        (
            -ln_beta(0.5 * df, 0.5) - width.ln() - 0.5 * (df + 1.0) * tail,
            [by_df, (df + 1.0) * pull / width, (df + 1.0) * share - 1.0],
        )
    };
    let unbounded = "the likelihood has no maximum: it rises towards the normal law, or towards a spike on tied values";
    let ([ln_df, offset, ln_scale], height) = peak(values, &surface, &[[1.5, 0.0, 0.3]]).ok_or(unbounded)?;
    let (df, location, scale) = (ln_df.exp(), centre + unit * offset, unit * ln_scale.exp());
    let parameters = vec![("df", df), ("location", location), ("scale", scale)];
    Ok(Maximum { parameters, free: 3, likelihood: height - unit.ln(), law: family::student_t(df, location, scale) })
}

/// Given the inner shape and the scale, the outer shape is one over the mean of `ln(1 + (x/scale)^inner)`.
pub fn burr(values: &Values) -> Result<Maximum, Reason> {
    let median = values.quantile(0.5);
    let (centre, unit) = values.moments(|x| ln_ratio(x, median));
    let scores = values.mapped(|x| (ln_ratio(x, median) - centre) / unit);
    let sums = |scores: &Values, ln_inner: f64, middle: f64| {
        let inner = ln_inner.exp();
        scores.means(|z| {
            let u = inner * (z - middle);
            let soft = ln_1p_exp(u);
            [soft, u, (u - soft).exp(), u * (u - soft).exp()]
        })
    };
    let surface = |scores: &Values, [ln_inner, middle]: [f64; 2]| {
        let [soft, mean, share, lean] = sums(scores, ln_inner, middle);
        let outer = soft.recip();
        (
            outer.ln() + ln_inner + mean - 1.0 - soft,
            [1.0 + mean - (outer + 1.0) * lean, ln_inner.exp() * ((outer + 1.0) * share - 1.0)],
        )
    };
    let unbounded = "the likelihood has no maximum: it rises towards a Weibull or a pareto1 law";
    let ([ln_inner, middle], height) =
        peak(&scores, &surface, &[[0.6, 0.0], [1.5, -1.0], [0.3, 1.5]]).ok_or(unbounded)?;
    let (shape1, shape2) = (sums(&scores, ln_inner, middle)[0].recip(), ln_inner.exp() / unit);
    let scale = median * (centre + unit * middle).exp();
    let parameters = vec![("shape1", shape1), ("shape2", shape2), ("scale", scale)];
    Ok(Maximum {
        parameters,
        free: 3,
        likelihood: height - unit.ln() - centre - median.ln(),
        law: family::burr(shape1, shape2, scale),
    })
}

/// Searched in the size of the shapes and in their ratio, about the estimates from the moments.
pub fn beta(values: &Values) -> Result<Maximum, Reason> {
    let ((mean, sd), [ln_x, ln_y]) = (values.moments(|x| x), values.means(|x| [x.ln(), (-x).ln_1p()]));
    let size = (mean * (1.0 - mean) / (sd * sd) - 1.0).max(1e-3);
    let shapes = |[by_size, by_odds]: [f64; 2]| {
        (size * mean * (by_size + by_odds).exp(), size * (1.0 - mean) * (by_size - by_odds).exp())
    };
    let surface = |_: &Values, point: [f64; 2]| {
        let (a, b) = shapes(point);
        let (by_a, by_b) =
            (a * (ln_x - xsf::digamma(a) + xsf::digamma(a + b)), b * (ln_y - xsf::digamma(b) + xsf::digamma(a + b)));
        ((a - 1.0) * ln_x + (b - 1.0) * ln_y - ln_beta(a, b), [by_a + by_b, by_a - by_b])
    };
    let (point, likelihood) =
        peak(values, &surface, &[[0.0; 2]]).ok_or("the values are too close together for the shapes to be told")?;
    let (alpha, beta) = shapes(point);
    let parameters = vec![("alpha", alpha), ("beta", beta), ("min", 0.0), ("max", 1.0)];
    Ok(Maximum { parameters, free: 2, likelihood, law: family::beta(alpha, beta, 0.0, 1.0) })
}
