//! The conditional value at risk of a model: the least over `q` of `q + E(loss - q)+ / tail`.
//!
//! Without diffusion the loss has atoms, and this has kinks. So the solver's positive variable is the weight of one
//! more asset, which is pure noise and only adds risk: it smooths the function, and vanishes at the optimum.

use super::contour::Contour;
use super::mixture::{Counts, Mixture};
use super::{Exposure, Source, exposures, identity, rounding_of, spread_of};
use crate::context::{Context, abort};
use crate::error::Error;
use crate::figure::Estimate;
use crate::numerics::kernels::add_scaled;
use crate::numerics::linear::Square;
use crate::numerics::roots::root;
use crate::portfolio::Deviation;
use crate::portfolio::solver::{Expansion, Program, Shape, Smooth, Solution};

/// The least noise, relative to a portfolio's spread, under which a quantile keeps enough digits.
const FAINT: f64 = 1e-9;

/// A way to compute the tail of one portfolio's loss.
pub(super) trait TailSums {
    /// `P(loss > q)` and `E(loss - q)+`.
    fn beyond(&self, q: f64) -> (f64, f64);

    /// The derivatives of the second. The Hessian, if one is passed, gets all but the sources' covariances.
    fn derivatives(&self, q: f64, hessian: Option<&mut Square>) -> Derivatives;
}

pub(super) struct Derivatives {
    /// The derivative in each source's mean, and twice that in its variance. The first are the survival function and
    /// the density.
    pub by_source: Vec<(f64, f64)>,
    /// The gradient of the survival function in the weights.
    pub survival_slopes: Vec<f64>,
}

pub struct Shortfall<'a> {
    context: &'a Context,
    /// The diffusion includes the noise.
    sources: Vec<Source>,
    tail: f64,
    counts: Option<Counts>,
    identity: Vec<Vec<f64>>,
}

impl<'a> Shortfall<'a> {
    pub fn new(context: &'a Context, mut sources: Vec<Source>, level: f64) -> Self {
        let count = sources[0].mean.len();
        let mut noisy = Square::zeros(count + 1);
        sources[0].add_covariance(&mut noisy, 1.0);
        noisy[count][count] = 1.0;
        sources[0].covariance = noisy;
        sources[0].mean.push(0.0);
        let tail = 1.0 - level;
        Self { context, counts: Counts::list(context, &sources, tail), sources, tail, identity: identity(count) }
    }

    /// Runs `work` with the cheaper of the two ways to sum the tail, and the quantile.
    fn at_quantile<T>(&self, exposures: &[Exposure], work: impl FnOnce(&dyn TailSums, f64) -> T) -> T {
        let (context, sources, spread) = (self.context, &self.sources[..], spread_of(&self.sources, exposures));
        // Cantelli's inequality brackets the quantile.
        let odds = (self.tail / (1.0 - self.tail)).sqrt();
        let (low, high) = (-1.01 * spread * odds, 1.01 * spread / odds);
        let affordable = self.counts.as_ref().map_or(usize::MAX, |counts| counts.len() / sources.len());
        let sums: Box<dyn TailSums> = match Contour::new(context, sources, exposures, (low, self.tail), affordable) {
            Some(contour) => Box::new(contour),
            None => match &self.counts {
                Some(counts) => Box::new(Mixture::new(context, sources, exposures, counts)),
                None => abort(Error::not_converged(
                    "with so many kinds of jump, cvar needs every portfolio to have some diffusion; add to \
                     `covariance`, or use `evar`",
                )),
            },
        };
        work(&*sums, root(|q| sums.beyond(q).0 - self.tail, low, high, 1e-17 * spread))
    }

    fn risk(&self, exposures: &[Exposure]) -> f64 {
        self.at_quantile(exposures, |sums, q| q + sums.beyond(q).1 / self.tail)
    }

    /// The gradient in the weights and the noise. The quantile moves with them, which the Hessian allows for.
    fn gradient(&self, exposures: &[Exposure], mut hessian: Option<&mut Square>) -> Vec<f64> {
        let Derivatives { by_source, survival_slopes } =
            self.at_quantile(exposures, |sums, q| sums.derivatives(q, hessian.as_deref_mut()));
        let (survival, density) = by_source[0];
        let mut gradient = vec![0.0; survival_slopes.len()];
        for ((source, exposure), &(by_mean, by_variance)) in self.sources.iter().zip(exposures).zip(&by_source) {
            source.add_to(&mut gradient, exposure, by_mean / self.tail, by_variance / self.tail);
            hessian.iter_mut().for_each(|hessian| source.add_covariance(hessian, by_variance));
        }
        if density > 1e-100 {
            // Next to an atom no float is quite the quantile. Take what the tail lacks from its edge.
            add_scaled(&mut gradient, (1.0 - survival / self.tail) / density, &survival_slopes);
            hessian.iter_mut().for_each(|hessian| hessian.add_outer(-density.recip(), &survival_slopes));
        }
        hessian.iter_mut().for_each(|hessian| hessian.scale(self.tail.recip()));
        gradient
    }

    fn with_noise(&self, weights: &[f64], noise: f64) -> Vec<Exposure> {
        exposures(&self.sources, &[weights, &[noise]].concat())
    }
}

impl Shape for Shortfall<'_> {
    fn columns(&self) -> &[Vec<f64>] {
        &self.identity
    }

    fn scale(&self, weights: &[f64]) -> f64 {
        0.3 * spread_of(&self.sources, &self.with_noise(weights, 0.0))
    }

    fn value(&self, weights: &[f64], noise: f64) -> f64 {
        self.risk(&self.with_noise(weights, noise)) + noise
    }

    fn expand(&self, _context: &Context, weights: &[f64], noise: f64) -> Expansion {
        let mut hessian = Square::zeros(weights.len() + 1);
        let mut gradient = self.gradient(&self.with_noise(weights, noise), Some(&mut hessian));
        gradient[weights.len()] += 1.0;
        Expansion { gradient, hessian, shrink: 1.0 }
    }
}

impl Deviation for Shortfall<'_> {
    fn at(&self, weights: &[f64]) -> (Estimate, Vec<f64>) {
        let plain = self.with_noise(weights, 0.0);
        let spread = spread_of(&self.sources, &plain);
        if spread == 0.0 {
            return (Estimate::exact(0.0), vec![0.0; weights.len()]);
        }
        let noise = if plain[0].variance.sqrt() < FAINT * spread { FAINT * spread } else { 0.0 };
        let exposures = self.with_noise(weights, noise);
        let (value, mut slopes) = (self.risk(&exposures), self.gradient(&exposures, None));
        slopes.pop();
        // The measure is subadditive, and that of the noise is below its entropic value at risk.
        let of_noise = noise * (-2.0 * self.tail.ln()).sqrt();
        let of_sums = (value + spread) * (1e-11 + 1e-15 / self.tail.sqrt());
        (Estimate::numerical(value, of_noise + of_sums + rounding_of(&self.sources, weights, value)), slopes)
    }

    fn minimise(&self, program: &Program) -> Solution {
        program.solve(self.context, &mut Smooth::new(self.context, self))
    }
}
