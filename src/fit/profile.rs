//! Families whose likelihood comes down to one equation in one unknown.

use super::{Maximum, Reason, Values, ln_ratio};
use crate::distribution::family;
use crate::numerics::roots::increasing_root;
use crate::numerics::special::ln_gamma_kernel;

const EVERYWHERE: (f64, f64) = (-700.0, 700.0);

pub fn gamma(values: &Values, mean: f64) -> Maximum {
    // ln(mean) - mean(ln x), from terms of one sign.
    let term =
        |d: f64, ln: f64| if d.abs() < 1e-3 { d * d * (0.5 - d * (1.0 / 3.0 - d * (0.25 - d * 0.2))) } else { d - ln };
    let [gap] = values.means(|x| [term((x - mean) / mean, ln_ratio(x, mean))]);
    let expected =
        |a: f64| if a > 1e3 { (0.5 + (1.0 / 12.0 - 1.0 / (120.0 * a * a)) / a) / a } else { a.ln() - xsf::digamma(a) };
    let shape =
        increasing_root(|ln_shape| (gap / expected(ln_shape.exp())).ln(), (0.5 / gap).ln(), 0.5, EVERYWHERE).exp();
    let likelihood = ln_gamma_kernel(shape, shape) - shape * gap - (mean.ln() - gap);
    Maximum {
        parameters: vec![("shape", shape), ("rate", shape / mean)],
        free: 2,
        likelihood,
        law: family::gamma(shape, mean / shape),
    }
}

/// Gumbel's law for values that are at least 0 and begin there: its location, its scale and its likelihood.
fn of_maxima(values: &Values, from_zero: impl Fn(f64) -> f64 + Sync) -> (f64, f64, f64) {
    let (mean, sd) = values.moments(&from_zero);
    let tilted = |scale: f64| {
        values.means(|x| {
            let y = from_zero(x) / scale;
            [(-y).exp(), y * (-y).exp()]
        })
    };
    let balance = |ln_scale: f64| {
        let [mass, first] = tilted(ln_scale.exp());
        1.0 + first / mass - mean / ln_scale.exp()
    };
    let scale = increasing_root(balance, (0.78 * sd).ln(), 0.3, EVERYWHERE).exp();
    let location = -scale * tilted(scale)[0].ln();
    (location, scale, -scale.ln() - (mean - location) / scale - 1.0)
}

pub fn gumbel(values: &Values) -> Maximum {
    let least = values.range().0;
    let (offset, scale, likelihood) = of_maxima(values, |x| x - least);
    let location = least + offset;
    Maximum {
        parameters: vec![("location", location), ("scale", scale)],
        free: 2,
        likelihood,
        law: family::gumbel(location, scale),
    }
}

/// Minus the logarithm of a Weibull loss has Gumbel's law.
pub fn weibull(values: &Values) -> Maximum {
    let most = values.range().1;
    let logarithms = values.mapped(|x| ln_ratio(x, most));
    let (offset, spread, of_logarithms) = of_maxima(&logarithms, |y| -y);
    let (shape, scale) = (spread.recip(), most * (-offset).exp());
    let likelihood = of_logarithms - most.ln() - logarithms.means(|y| [y])[0];
    Maximum {
        parameters: vec![("shape", shape), ("scale", scale)],
        free: 2,
        likelihood,
        law: family::weibull(shape, scale),
    }
}

/// The best local maximum of the generalised Pareto likelihood with a shape above `least`: shape, scale, likelihood.
///
/// Given `ratio = shape/scale` the shape is the mean of `ln(1 + ratio y)`. The likelihood has no bound as the shape
/// falls below -1, nor, where some `y` is 0, as it grows, so only a local maximum is an estimate.
fn excesses(values: &Values, location: f64, least: f64) -> Option<(f64, f64, f64)> {
    let width = values.range().1 - location;
    let at = |values: &Values, t: f64| {
        let ratio = if t == 0.0 { 1e-9 } else { t.exp_m1() };
        let [shape, lean] = values.means(|x| {
            let y = ratio * (x - location) / width;
            [y.ln_1p(), y / (1.0 + y)]
        });
        let scale = shape / ratio * width;
        (shape, scale, -scale.ln() - shape - 1.0, (shape - lean * (1.0 + shape)) / (ratio * shape) * (1.0 + ratio))
    };
    let rough = values.rough();
    let span = (width / (values.quantile(0.001) - location).max(1e-100 * width)).ln();
    let scan: Vec<(f64, f64)> =
        (-100..4 * (span as i32 + 12)).map(|k| 0.25 * f64::from(k) + 0.1).map(|t| (t, at(&rough, t).3)).collect();
    let peaks = scan.windows(2).filter(|pair| pair[0].1 > 0.0 && pair[1].1 <= 0.0).map(|pair| pair[0].0);
    let refined = peaks.filter_map(|start| {
        let t = increasing_root(|t| -at(values, t).3, start, 0.15, (start - 3.0, start + 3.0));
        Some(at(values, t)).filter(|peak| (t - start).abs() < 2.99 && peak.0 > least)
    });
    refined.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(shape, scale, likelihood, _)| (shape, scale, likelihood))
}

pub fn pareto(values: &Values) -> Result<Maximum, Reason> {
    let unbounded = "the likelihood has no maximum: it rises towards the exponential law, since the tail is no heavier";
    let (index, unit, likelihood) = excesses(values, 0.0, 1e-7).ok_or(unbounded)?;
    let (shape, scale) = (index.recip(), unit / index);
    Ok(Maximum {
        parameters: vec![("shape", shape), ("scale", scale)],
        free: 2,
        likelihood,
        law: family::pareto(shape, scale),
    })
}

pub fn generalized_pareto(values: &Values, location: f64) -> Result<Maximum, Reason> {
    let (shape, scale, likelihood) =
        excesses(values, location, -1.0).ok_or("the likelihood has no maximum at a shape above -1")?;
    let parameters = vec![("shape", shape), ("scale", scale), ("location", location)];
    Ok(Maximum { parameters, free: 2, likelihood, law: family::generalized_pareto(shape, scale, location) })
}
