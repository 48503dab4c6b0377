//! The tail of a model's loss by inverting its transform: `E(loss - q)+` is the integral of `exp(K(s) - s q)/s^2`
//! along a vertical line, where the trapezoid rule converges geometrically. The cost is linear in the kinds of jump.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::entropic::{cumulant, tilt};
use super::shortfall::{Derivatives, TailSums};
use super::{Exposure, Source};
use crate::context::Context;
use crate::numerics::kernels::add_scaled;
use crate::numerics::linear::Square;

const MOST_NODES: usize = 1 << 16;
/// Minus the logarithm of the error allowed to the step and to the cut-off, relative to the tail.
const DIGITS: f64 = 36.0;

pub(super) struct Contour<'a> {
    context: &'a Context,
    sources: &'a [Source],
    exposures: &'a [Exposure],
    /// Each `s` with the logarithm of its weight times `exp K(s)`.
    nodes: Vec<(Complex64, Complex64)>,
}

fn exponent(exposure: &Exposure, s: Complex64) -> Complex64 {
    s * (exposure.mean + 0.5 * s * exposure.variance)
}

impl<'a> Contour<'a> {
    /// A rule for thresholds from `lowest` up, unless it needs more than `affordable` nodes.
    pub fn new(
        context: &'a Context,
        sources: &'a [Source],
        exposures: &'a [Exposure],
        (lowest, tail): (f64, f64),
        affordable: usize,
    ) -> Option<Self> {
        let digits = DIGITS - tail.ln();
        let line = 0.5 * tilt(sources, exposures, (-tail.ln()).max(1.0));
        // The rule adds copies of the tail a period away. Chernoff's bound at twice the line limits those above.
        let period = (digits + cumulant(sources, exposures, 2.0 * line).0 - 2.0 * line * lowest) / line;
        let step = 2.0 * PI / period;
        let count = (2.0 * digits / exposures[0].variance).sqrt() / step + 2.0;
        let node = |k: usize| {
            context.checkpoint();
            let s = Complex64::new(line, step * k as f64);
            let jumps =
                sources.iter().zip(exposures).skip(1).map(|(source, x)| source.rate * (exponent(x, s).exp() - 1.0));
            let weight = step / if k == 0 { 2.0 * PI } else { PI };
            (s, exponent(&exposures[0], s) + jumps.sum::<Complex64>() + weight.ln())
        };
        (count <= affordable.min(MOST_NODES) as f64).then(|| Self {
            context,
            sources,
            exposures,
            nodes: (0..count as usize).map(node).collect(),
        })
    }
}

impl TailSums for Contour<'_> {
    fn beyond(&self, q: f64) -> (f64, f64) {
        self.context.checkpoint();
        self.nodes.iter().fold((0.0, 0.0), |sums, (s, ln_weight)| {
            let term = (ln_weight - s * q).exp() / s;
            (sums.0 + term.re, sums.1 + (term / s).re)
        })
    }

    fn derivatives(&self, q: f64, mut hessian: Option<&mut Square>) -> Derivatives {
        let size = self.sources[0].mean.len();
        // For each source, the integrals of its tilted count times `s` to the powers -1 to 2.
        let mut integrals = vec![[0.0; 4]; self.sources.len()];
        let mut survival_slopes = vec![0.0; size];
        for &(s, ln_weight) in &self.nodes {
            self.context.checkpoint();
            let root = (0.5 * (ln_weight - s * q)).exp();
            // The root of the weight times the assets' tilted means.
            let (mut real, mut imaginary) = (vec![0.0; size], vec![0.0; size]);
            for (j, (source, exposure)) in self.sources.iter().zip(self.exposures).enumerate() {
                let count = if j == 0 { root } else { root * source.rate * exponent(exposure, s).exp() };
                source.add_to(&mut real, exposure, count.re, (count * s).re);
                source.add_to(&mut imaginary, exposure, count.im, (count * s).im);
                let term = count * root;
                for (integral, term) in integrals[j].iter_mut().zip([term / s, term, term * s, term * s * s]) {
                    *integral += term.re;
                }
            }
            add_scaled(&mut survival_slopes, root.re, &real);
            add_scaled(&mut survival_slopes, -root.im, &imaginary);
            if let Some(hessian) = hessian.as_deref_mut() {
                hessian.add_outer(1.0, &real);
                hessian.add_outer(-1.0, &imaginary);
            }
        }
        if let Some(hessian) = hessian {
            // A Poisson count's square exceeds the square of its mean by that mean.
            for ((source, Exposure { pull, .. }), sums) in
                self.sources.iter().zip(self.exposures).zip(&integrals).skip(1)
            {
                source.add_product(hessian, sums[1], &source.mean, &source.mean);
                source.add_product(hessian, sums[2], &source.mean, pull);
                source.add_product(hessian, sums[2], pull, &source.mean);
                source.add_product(hessian, sums[3], pull, pull);
            }
        }
        Derivatives { by_source: integrals.iter().map(|sums| (sums[0], sums[1])).collect(), survival_slopes }
    }
}
