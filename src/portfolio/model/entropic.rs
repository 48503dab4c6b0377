//! The entropic value at risk of a model: the least of `t K(w/t) + t entropy`, with `K` in closed form.

use super::{Exposure, Source, exposures, identity, rounding_of, spread_of};
use crate::context::Context;
use crate::distribution::Rank;
use crate::figure::Estimate;
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::Square;
use crate::numerics::roots::increasing_root;
use crate::portfolio::Deviation;
use crate::portfolio::solver::{Expansion, Program, Shape, Smooth, Solution};

pub struct Entropic<'a> {
    context: &'a Context,
    sources: Vec<Source>,
    entropy: f64,
    identity: Vec<Vec<f64>>,
}

/// `K(s)` for a portfolio with mean zero, and the relative entropy of the law that it tilts to.
pub(super) fn cumulant(sources: &[Source], exposures: &[Exposure], s: f64) -> (f64, f64) {
    let normal = 0.5 * s * s * exposures[0].variance;
    sources.iter().zip(exposures).skip(1).fold((normal, normal), |(value, entropy), (source, exposure)| {
        let half_square = 0.5 * s * s * exposure.variance;
        let y = s * exposure.mean + half_square;
        let series = || y * y * (0.5 + y * (1.0 / 6.0 + y * (1.0 / 24.0 + y / 120.0)));
        let curved = if y.abs() < 1e-3 { series() } else { y.exp_m1() - y };
        let gain = if y < 700.0 { y.exp_m1() * (y + half_square) - curved + half_square } else { f64::INFINITY };
        (value + source.rate * (curved + half_square), entropy + source.rate * gain)
    })
}

/// The tilt whose relative entropy is `entropy`, for a portfolio whose spread is positive.
/// Where the loss has a likely maximum there is none, and a very large one gives the same numbers.
pub(super) fn tilt(sources: &[Source], exposures: &[Exposure], entropy: f64) -> f64 {
    let spread = spread_of(sources, exposures);
    let excess = |ln_s: f64| (cumulant(sources, exposures, ln_s.exp() / spread).1 / entropy).ln();
    increasing_root(excess, 0.0, 1.0, (-300.0, 32.0)).exp() / spread
}

impl<'a> Entropic<'a> {
    pub fn new(context: &'a Context, sources: Vec<Source>, level: f64) -> Self {
        Self { context, identity: identity(sources[0].mean.len()), sources, entropy: Rank::below(level).hazard() }
    }

    /// The mean loss of each asset under the law tilted by `s`.
    fn tilted_means(&self, exposures: &[Exposure], s: f64) -> Vec<f64> {
        let mut means: Vec<f64> = exposures[0].pull.iter().map(|pull| s * pull).collect();
        for (source, exposure) in self.sources.iter().zip(exposures).skip(1) {
            let y = s * exposure.mean + 0.5 * s * s * exposure.variance;
            source.add_to(&mut means, exposure, source.rate * y.exp_m1(), source.rate * y.exp() * s);
        }
        means
    }
}

impl Shape for Entropic<'_> {
    fn columns(&self) -> &[Vec<f64>] {
        &self.identity
    }

    fn scale(&self, weights: &[f64]) -> f64 {
        let exposures = exposures(&self.sources, weights);
        if spread_of(&self.sources, &exposures) > 0.0 {
            tilt(&self.sources, &exposures, self.entropy).recip()
        } else {
            0.0
        }
    }

    fn value(&self, weights: &[f64], t: f64) -> f64 {
        t * (cumulant(&self.sources, &exposures(&self.sources, weights), t.recip()).0 + self.entropy)
    }

    fn expand(&self, _context: &Context, weights: &[f64], t: f64) -> Expansion {
        let (exposures, s, count) = (exposures(&self.sources, weights), t.recip(), weights.len());
        let mut hessian = Square::zeros(count + 1);
        self.sources[0].add_covariance(&mut hessian, s);
        for (source, exposure) in self.sources.iter().zip(&exposures).skip(1) {
            let rate = source.rate * (s * exposure.mean + 0.5 * s * s * exposure.variance).exp();
            let mut size = source.mean.clone();
            add_scaled(&mut size, s, &exposure.pull);
            source.add_covariance(&mut hessian, s * rate);
            source.add_product(&mut hessian, s * rate, &size, &size);
        }
        // The function is homogeneous, so it is flat along the weights and `t` together.
        for i in 0..=count {
            hessian[i][count] = -s * dot(&hessian[i], weights);
            hessian[count][i] = hessian[i][count];
        }
        let (mut gradient, entropy) = (self.tilted_means(&exposures, s), cumulant(&self.sources, &exposures, s).1);
        gradient.push(self.entropy - entropy);
        Expansion { gradient, hessian, shrink: self.entropy / entropy.max(self.entropy) }
    }
}

impl Deviation for Entropic<'_> {
    fn at(&self, weights: &[f64]) -> (Estimate, Vec<f64>) {
        let exposures = exposures(&self.sources, weights);
        let spread = spread_of(&self.sources, &exposures);
        if spread == 0.0 {
            return (Estimate::exact(0.0), vec![0.0; weights.len()]);
        }
        let s = tilt(&self.sources, &exposures, self.entropy);
        let value = self.value(weights, s.recip());
        let error = 1e-12 * (value + spread) + rounding_of(&self.sources, weights, value);
        (Estimate::numerical(value, error), self.tilted_means(&exposures, s))
    }

    fn minimise(&self, program: &Program) -> Solution {
        program.solve(self.context, &mut Smooth::new(self.context, self))
    }
}
