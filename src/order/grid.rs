//! The points at which two laws are compared.

use crate::context::Context;
use crate::distribution::generic::{ascending, breaks};
use crate::distribution::{Distribution, Rank};
use crate::figure::Method;

/// Normal scores of the quantiles: close in the body, wider out to where a probability underflows.
fn scores(deep: bool) -> impl Iterator<Item = f64> {
    let tail = (1..if deep { 124 } else { 5 }).map(|k| 6.0 + 0.25 * f64::from(k));
    (0..=120).map(|k| 0.05 * f64::from(k)).chain(tail).flat_map(|z| [-z, z])
}

pub fn points(laws: &[Distribution; 2], context: &Context) -> Vec<f64> {
    let deep = laws.iter().all(|law| law.method() <= Method::Empirical);
    let mut points = vec![0.0];
    for law in laws {
        let edges = breaks(&**law);
        let width = law.inverse(Rank::above(0.01)) - law.inverse(Rank::below(0.01));
        // Just beside an edge one law has moved and the other may not have.
        let steps: &[f64] = if edges.len() > 50 { &[1e-11] } else { &[1e-11, 1e-8, 1e-5, 1e-3, 3e-2] };
        let beside = |edge: f64| {
            steps.iter().flat_map(move |step| [-1.0, 1.0].map(|side| edge + side * step * edge.abs().max(width)))
        };
        points.extend(edges.iter().flat_map(|&edge| beside(edge).chain([edge])));
        if law.as_discrete().is_none() {
            points.extend(scores(deep).inspect(|_| context.checkpoint()).map(|z| law.inverse(Rank::of_normal(z))));
        }
    }
    let mut points = ascending(points.into_iter().filter(|t| t.abs() < 1e200));
    let (first, last) = (points[0], points[points.len() - 1]);
    let between: Vec<f64> = points.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
    // Logarithms of probabilities go on where the probabilities cannot.
    let beyond = (0..if deep { 40 } else { 0 })
        .map(|k| (last - first) * (0.02 * 1.6_f64.powi(k)))
        .flat_map(|step| [first - step, last + step]);
    points.extend(between.into_iter().chain(beyond).filter(|t| t.abs() < 1e200));
    ascending(points)
}
