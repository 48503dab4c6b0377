//! The tail of a model's loss as a sum over the numbers of jumps, given which it is normal.

use super::shortfall::{Derivatives, TailSums};
use super::{Exposure, Source};
use crate::context::Context;
use crate::numerics::kernels::add_scaled;
use crate::numerics::linear::Square;
use crate::numerics::special::{ln_gamma_kernel, normal_density, normal_stop_loss};

const MOST_TERMS: usize = 100_000;

/// The likely ways for the sources to happen: a probability, and the sources that do with how often.
pub(super) struct Counts(Vec<(f64, Vec<(usize, f64)>)>);

impl Counts {
    /// Everything that matters to a tail of this probability, unless that is too much.
    pub fn list(context: &Context, sources: &[Source], tail: f64) -> Option<Self> {
        let negligible = 1e-18 * tail;
        let mut terms = vec![(1.0, vec![(0, 1.0)])];
        for (j, Source { rate, .. }) in sources.iter().enumerate().skip(1) {
            let reach = 12.0 * rate.sqrt() + 50.0;
            if reach > MOST_TERMS as f64 {
                return None;
            }
            let chance = |k: f64| (ln_gamma_kernel(k + 1.0, *rate) - rate.ln()).exp();
            let numbers = ((rate - reach).max(0.0) as usize..(rate + reach) as usize).map(|k| k as f64);
            let chances: Vec<(f64, f64)> = numbers.map(|k| (k, chance(k))).filter(|term| term.1 > negligible).collect();
            let mut longer = Vec::new();
            for (probability, counts) in &terms {
                context.checkpoint();
                for &(k, chance) in chances.iter().filter(|term| probability * term.1 > negligible) {
                    longer.push((
                        probability * chance,
                        counts.iter().copied().chain((k > 0.0).then_some((j, k))).collect(),
                    ));
                }
                if longer.len() > MOST_TERMS {
                    return None;
                }
            }
            terms = longer;
        }
        Some(Self(terms))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

pub(super) struct Mixture<'a> {
    context: &'a Context,
    sources: &'a [Source],
    exposures: &'a [Exposure],
    counts: &'a Counts,
    /// The mean and the standard deviation of each term.
    normals: Vec<(f64, f64)>,
}

impl<'a> Mixture<'a> {
    pub fn new(context: &'a Context, sources: &'a [Source], exposures: &'a [Exposure], counts: &'a Counts) -> Self {
        let normal = |counts: &[(usize, f64)]| {
            let total = |of: fn(&Exposure) -> f64| counts.iter().map(|&(j, k)| k * of(&exposures[j])).sum::<f64>();
            (total(|exposure| exposure.mean), total(|exposure| exposure.variance).sqrt())
        };
        Self { context, sources, exposures, counts, normals: counts.0.iter().map(|term| normal(&term.1)).collect() }
    }
}

impl TailSums for Mixture<'_> {
    fn beyond(&self, q: f64) -> (f64, f64) {
        self.context.checkpoint();
        self.counts.0.iter().zip(&self.normals).fold((0.0, 0.0), |sums, ((probability, _), (mean, sd))| {
            let z = (q - mean) / sd;
            (sums.0 + probability * xsf::ndtr(-z), sums.1 + probability * sd * normal_stop_loss(z))
        })
    }

    fn derivatives(&self, q: f64, mut hessian: Option<&mut Square>) -> Derivatives {
        let size = self.sources[0].mean.len();
        let (mut by_source, mut survival_slopes) = (vec![(0.0, 0.0); self.sources.len()], vec![0.0; size]);
        for ((probability, counts), (mean, sd)) in self.counts.0.iter().zip(&self.normals) {
            self.context.checkpoint();
            let z = (q - mean) / sd;
            let (survival, density) = (probability * xsf::ndtr(-z), probability * normal_density(z) / sd);
            // The gradients of the standard deviation, and of the point `z` of them above the mean.
            let (mut of_sd, mut of_point) = (vec![0.0; size], vec![0.0; size]);
            for &(j, k) in counts {
                by_source[j] = (by_source[j].0 + k * survival, by_source[j].1 + k * density);
                self.sources[j].add_to(&mut of_sd, &self.exposures[j], 0.0, k / sd);
                self.sources[j].add_to(&mut of_point, &self.exposures[j], k, z * k / sd);
            }
            add_scaled(&mut survival_slopes, density, &of_point);
            if let Some(hessian) = hessian.as_deref_mut().filter(|_| density > 0.0) {
                hessian.add_outer(density, &of_point);
                hessian.add_outer(-density, &of_sd);
            }
        }
        Derivatives { by_source, survival_slopes }
    }
}
