//! Expectation-maximisation from several starts, with the squared extrapolation of Varadhan and Roland.

use super::Family;
use super::likelihood::{Component, Observations, Term};
use crate::error::{Error, Result};
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::{Square, eigenpairs, semidefinite_root};
use crate::portfolio::model::Source;

/// The rates of the common and of the own jumps to start from.
const STARTS: [(f64, f64); 5] = [(0.05, 0.05), (0.1, 0.1), (0.5, 0.05), (0.01, 0.3), (1.5, 0.3)];
/// The least variance, relative to the least of the sample's. Without it the likelihood has no maximum.
const FLOOR: f64 = 1e-4;
const RATES: (f64, f64) = (1e-9, 50.0);
/// Extrapolations before the terms of the likelihood are chosen again.
const STRETCH: usize = 8;

/// How hard one climb tries.
#[derive(Clone, Copy)]
struct Effort {
    /// Terms that account for fewer rows than this are left out.
    rows: f64,
    /// The climb ends when a stretch adds less than this to the log-likelihood.
    gain: f64,
    stretches: usize,
}

const SURVEY: Effort = Effort { rows: 0.1, gain: 0.02, stretches: 12 };
const FINISH: Effort = Effort { rows: 1e-3, gain: 1e-4, stretches: 40 };

pub struct Climber<'a> {
    observations: &'a Observations<'a>,
    covariance: &'a Square,
    family: Family,
    floor: f64,
}

struct Summit {
    sources: Vec<Source>,
    log_likelihood: f64,
    settled: bool,
}

impl<'a> Climber<'a> {
    pub fn new(observations: &'a Observations, covariance: &'a Square, family: Family) -> Self {
        let least = (0..covariance.size()).map(|i| covariance[i][i]).fold(f64::INFINITY, f64::min);
        Self { observations, covariance, family, floor: FLOOR * least }
    }

    /// The best model found, and whether its likelihood had stopped rising.
    pub fn best(&self) -> Result<(Vec<Source>, bool)> {
        let context = self.observations.context;
        let survey = |(k, rates)| {
            let summit = self.climb(self.start(rates), SURVEY);
            context.report(0.7 * (k + 1) as f64 / STARTS.len() as f64);
            summit
        };
        let summits: Vec<Summit> =
            context.parallel(STARTS.into_iter().enumerate(), survey).into_iter().collect::<Result<_>>()?;
        let finite = summits.into_iter().filter(|summit| summit.log_likelihood.is_finite());
        let highest = finite.max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood));
        let highest = highest.ok_or_else(|| Error::not_converged("no start gave a finite likelihood"))?;
        self.climb(highest.sources, FINISH).map(|summit| (summit.sources, summit.settled))
    }

    /// A model whose jumps have mean zero and about half of the variance.
    fn start(&self, (common_rate, own_rate): (f64, f64)) -> Vec<Source> {
        let count = self.covariance.size();
        let share = |rate: f64, share: f64| {
            let mut covariance = self.covariance.clone();
            covariance.scale(share / rate);
            Source { rate, first: 0, mean: vec![0.0; count], covariance }
        };
        let mut sources = vec![share(1.0, 0.5), share(common_rate, 0.5)];
        if self.family == Family::OwnAndCommonJumps {
            sources[0].covariance = Square::diagonal(count, 0.4 * self.floor / FLOOR);
            sources.extend((0..count).map(|first| {
                let covariance = Square::diagonal(1, 0.25 * self.covariance[first][first] / own_rate);
                Source { rate: own_rate, first, mean: vec![0.0], covariance }
            }));
        }
        self.admissible(sources)
    }

    fn climb(&self, mut sources: Vec<Source>, effort: Effort) -> Result<Summit> {
        let (mut log_likelihood, mut longest) = (f64::NEG_INFINITY, 2.0_f64);
        for _ in 0..effort.stretches {
            let terms = self.observations.terms(&sources, effort.rows)?;
            let (before, mut once) = self.step(&sources, &terms)?;
            log_likelihood = before;
            for _ in 0..STRETCH {
                let (reached, twice) = self.step(&once, &terms)?;
                let (length, leap) = self.extrapolate([&sources, &once, &twice], longest);
                let landed = self.step(&leap, &terms)?.1;
                let (mut height, mut next) = self.step(&landed, &terms)?;
                if height >= reached {
                    (sources, longest) = (landed, if length == longest { 3.0 * longest } else { longest });
                } else {
                    (height, next) = self.step(&twice, &terms)?;
                    (sources, longest) = (twice, (length / 3.0).max(2.0));
                }
                (log_likelihood, once) = (height, next);
            }
            if log_likelihood - before < effort.gain {
                return Ok(Summit { sources, log_likelihood, settled: true });
            }
        }
        Ok(Summit { sources, log_likelihood, settled: false })
    }

    /// Follows the parabola through three successive models, for a length of at most `longest`.
    fn extrapolate(&self, models: [&[Source]; 3], longest: f64) -> (f64, Vec<Source>) {
        // Each source's parameters are measured by what they add to the moments of the returns.
        let size = |weights: [f64; 3]| {
            let squares = combination(models, weights).into_iter().zip(models[0]).map(|(change, source)| {
                let cells: f64 = change.covariance.rows().map(|row| dot(row, row)).sum();
                (change.rate / source.rate).powi(2)
                    + source.rate * (dot(&change.mean, &change.mean) + source.rate * cells)
            });
            squares.sum::<f64>().sqrt()
        };
        let length = (size([-1.0, 1.0, 0.0]) / size([1.0, -2.0, 1.0])).max(1.0).min(longest);
        let mut leap = combination(models, [(1.0 - length).powi(2), 2.0 * length * (1.0 - length), length * length]);
        leap.iter_mut()
            .zip(models[2])
            .for_each(|(leap, last)| leap.rate = leap.rate.clamp(0.3 * last.rate, 3.0 * last.rate));
        (length, self.admissible(leap))
    }

    /// The log-likelihood of a model, and the model that one EM step leads to.
    fn step(&self, sources: &[Source], terms: &[Term]) -> Result<(f64, Vec<Source>)> {
        let (log_likelihood, components) = self.observations.weigh(sources, terms)?;
        let scores: Vec<(Vec<f64>, Square)> = components.iter().map(scores).collect();
        let rows = self.observations.weights.len() as f64;
        let improve = |(j, source): (usize, &Source)| {
            let (first, size) = (source.first, source.mean.len());
            let (mut happenings, mut of_mean, mut of_covariance) = (0.0, vec![0.0; size], Square::zeros(size));
            for ((term, component), (mean, covariance)) in terms.iter().zip(&components).zip(&scores) {
                let times = f64::from(term[j]);
                happenings += times * component.sums[0];
                of_mean.iter_mut().zip(&mean[first..]).for_each(|(sum, x)| *sum += times * x);
                for i in 0..size {
                    of_covariance[i]
                        .iter_mut()
                        .zip(&covariance[first + i][first..])
                        .for_each(|(sum, x)| *sum += times * x);
                }
            }
            let mut next = Source { rate: happenings / rows, ..source.clone() };
            if happenings > 1e-12 {
                let shift: Vec<f64> = source.covariance.times(&of_mean).iter().map(|x| x / happenings).collect();
                add_scaled(&mut next.mean, 1.0, &shift);
                next.covariance.add_scaled(happenings.recip(), &source.covariance.around(&of_covariance));
                next.covariance.add_outer(-1.0, &shift);
            }
            next
        };
        Ok((log_likelihood, self.admissible(sources.iter().enumerate().map(improve).collect())))
    }

    /// The nearest model of the family whose variances are above the floor.
    fn admissible(&self, mut sources: Vec<Source>) -> Vec<Source> {
        let count = self.covariance.size();
        if self.family == Family::OwnAndCommonJumps {
            let variance = (0..count).map(|i| sources[0].covariance[i][i]).sum::<f64>() / count as f64;
            sources[0].covariance = Square::diagonal(count, variance);
        }
        sources[0].rate = 1.0;
        for Source { rate, covariance, .. } in &mut sources {
            *rate = rate.max(RATES.0).min(RATES.1);
            let size = covariance.size();
            *covariance = Square::from_fn(size, |i, j| 0.5 * (covariance[i][j] + covariance[j][i]));
            let mut spare = covariance.clone();
            spare.add_scaled(-1.0, &Square::diagonal(size, self.floor));
            if semidefinite_root(self.observations.context, &spare).is_none() {
                for (value, vector) in eigenpairs(covariance).into_iter().filter(|pair| pair.0 < self.floor) {
                    covariance.add_outer(self.floor - value, &vector);
                }
            }
        }
        sources
    }
}

/// The log-likelihood's derivative in a component's mean, and twice that in its covariance.
fn scores(component: &Component) -> (Vec<f64>, Square) {
    let Component { mean, precision, sums } = component;
    let (count, mass) = (mean.len(), sums[0]);
    let offsets: Vec<f64> = (0..count).map(|i| sums[1 + i] - mass * mean[i]).collect();
    let scatter = Square::from_fn(count, |i, j| {
        let (high, low) = (i.max(j), i.min(j));
        sums[1 + count + high * (high + 1) / 2 + low] - sums[1 + i] * mean[j] - mean[i] * offsets[j]
    });
    let mut of_covariance = precision.around(&scatter);
    of_covariance.add_scaled(-mass, precision);
    (precision.times(&offsets), of_covariance)
}

/// The parameters of three models, added with weights.
fn combination(models: [&[Source]; 3], weights: [f64; 3]) -> Vec<Source> {
    let combine = |(j, Source { first, mean, .. }): (usize, &Source)| {
        let mut sum =
            Source { rate: 0.0, first: *first, mean: vec![0.0; mean.len()], covariance: Square::zeros(mean.len()) };
        for (model, weight) in models.iter().zip(weights) {
            sum.rate += weight * model[j].rate;
            add_scaled(&mut sum.mean, weight, &model[j].mean);
            sum.covariance.add_scaled(weight, &model[j].covariance);
        }
        sum
    };
    models[0].iter().enumerate().map(combine).collect()
}
