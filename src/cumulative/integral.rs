//! Adaptive quadrature over time of many quantities at once, each with an error of its own.

use crate::figure::Estimate;
use crate::numerics::quadrature::KRONROD;

const MOST_SPLITS: usize = 500;

#[derive(Clone, Copy, Default)]
struct Sum {
    value: f64,
    /// The error of the rule, the errors of the integrand, and the integral of its magnitude.
    error: f64,
    inherited: f64,
    mass: f64,
}

struct Piece {
    a: f64,
    b: f64,
    /// The time is `origin + span x^4` where this is given, which smooths a root or a logarithm at the origin.
    stretch: Option<(f64, f64)>,
    sums: Vec<Sum>,
}

impl Piece {
    fn new(f: &mut impl FnMut(f64) -> Vec<Estimate>, a: f64, b: f64, stretch: Option<(f64, f64)>) -> Self {
        let (middle, half) = (0.5 * (a + b), 0.5 * (b - a));
        let lower = KRONROD.iter().map(|&(node, weight, gauss)| (-node, weight, gauss));
        let mut sums: Vec<Sum> = Vec::new();
        for (node, weight, gauss) in lower.chain(KRONROD.into_iter().rev().skip(1)) {
            let x = middle + half * node;
            let (time, slope) =
                stretch.map_or((x, 1.0), |(origin, span)| (origin + span * x.powi(4), 4.0 * span * x.powi(3)));
            let values = f(time);
            sums.resize(values.len(), Sum::default());
            for (sum, y) in sums.iter_mut().zip(values) {
                sum.value += half * slope * weight * y.value;
                sum.error += half * slope * (weight - gauss) * y.value;
                sum.inherited += half * slope * weight * y.error;
                sum.mass += half * slope * weight * y.value.abs();
            }
        }
        sums.iter_mut().for_each(|sum| sum.error = sum.error.abs());
        Self { a, b, stretch, sums }
    }

    /// The part of the error that the integrand's own errors do not explain.
    fn excess(&self, i: usize) -> f64 {
        (self.sums[i].error - self.sums[i].inherited).max(0.0)
    }
}

/// The integrals of `f` between `knots`. A knot is marked if `f` is singular just after it.
pub fn integrate(mut f: impl FnMut(f64) -> Vec<Estimate>, knots: &[(f64, bool)], relative: f64) -> Vec<Estimate> {
    let mut pieces = Vec::new();
    for pair in knots.windows(2) {
        let ((a, singular), (b, _)) = (pair[0], pair[1]);
        if singular {
            pieces.extend([(0.0, 0.5), (0.5, 1.0)].map(|(from, to)| Piece::new(&mut f, from, to, Some((a, b - a)))));
        } else {
            pieces.push(Piece::new(&mut f, a, b, None));
        }
    }
    let width = pieces[0].sums.len();
    let total = |pieces: &[Piece], part: &dyn Fn(&Piece) -> f64| pieces.iter().map(part).sum::<f64>();
    for _ in 0..MOST_SPLITS {
        let unsettled = |&i: &usize| total(&pieces, &|p| p.excess(i)) > relative * total(&pieces, &|p| p.sums[i].mass);
        let Some(i) = (0..width).find(unsettled) else { break };
        let Some(worst) = pieces.iter_mut().max_by(|p, q| p.excess(i).total_cmp(&q.excess(i))) else { break };
        let middle = 0.5 * (worst.a + worst.b);
        let mut halves = [(worst.a, middle), (middle, worst.b)].map(|(a, b)| Piece::new(&mut f, a, b, worst.stretch));
        // Across a step both rules can err alike; what the split changed still shows it.
        for k in 0..width {
            let moved = (halves[0].sums[k].value + halves[1].sums[k].value - worst.sums[k].value).abs();
            halves.iter_mut().for_each(|half| half.sums[k].error = half.sums[k].error.max(0.25 * moved));
        }
        let [left, right] = halves;
        *worst = left;
        pieces.push(right);
    }
    let doubt = |sum: &Sum| 2.0 * sum.error + sum.inherited + 1e-14 * sum.mass;
    let estimate =
        |i: usize| Estimate::numerical(total(&pieces, &|p| p.sums[i].value), total(&pieces, &|p| doubt(&p.sums[i])));
    (0..width).map(estimate).collect()
}
