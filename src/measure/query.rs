//! The questions that can be put to any random quantity, and their answer.

use super::Measure;
use crate::context::Context;
use crate::distribution::{Law, Rank};
use crate::error::{At, Result, each};
use crate::figure::{Estimate, Figure, Method};

/// Passes over an unsorted sample that cost about as much as sorting it.
const PASSES_WORTH_A_SORT: usize = 40;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    /// Where to give the cdf and the survival function.
    pub at: Vec<f64>,
    pub measures: Vec<Measure>,
    /// The number of points in a curve for plotting, if one is wanted.
    pub points: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub mean: Figure,
    pub cdf: Vec<Figure>,
    pub survival: Vec<Figure>,
    pub measures: Vec<Figure>,
    pub curve: Option<Curve>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    pub x: Vec<f64>,
    pub cdf: Vec<f64>,
    pub density: Vec<f64>,
}

impl Answer {
    pub fn figures(&mut self) -> impl Iterator<Item = &mut Figure> {
        self.measures.iter_mut().chain(&mut self.cdf).chain(&mut self.survival).chain([&mut self.mean])
    }

    /// With a `mean` that is known apart from the simulation that answered `query`, if it is finite.
    #[must_use]
    pub fn with_mean(mut self, mean: Estimate, query: &Query) -> Self {
        let asked = self.measures.iter_mut().zip(&query.measures).filter(|(_, measure)| **measure == Measure::Mean);
        let means = asked.map(|(figure, _)| figure).chain([&mut self.mean]);
        means.filter(|_| mean.value.is_finite()).for_each(|figure| *figure = mean.into());
        self
    }
}

impl Query {
    /// Answers from a law. An error's pointer is relative to the query.
    pub fn answer(&self, law: &dyn Law, context: &Context) -> Result<Answer> {
        self.prepare(law);
        let probabilities = |at: &dyn Fn(f64) -> Estimate| {
            self.at.iter().inspect(|_| context.checkpoint()).map(|&x| at(x).within(0.0, 1.0).into()).collect()
        };
        let measures = self.measures.iter().inspect(|_| context.checkpoint());
        Ok(Answer {
            measures: each(measures, |measure| measure.of(law)).at("measures")?,
            mean: Measure::Mean.of(law)?,
            cdf: probabilities(&|x| law.cdf_estimate(x)),
            survival: probabilities(&|x| law.survival_estimate(x)),
            curve: self.points.map(|points| Curve::of(law, points, context)),
        })
    }

    /// The same figure for every question, for a quantity that has no law (one conditioned on the impossible, say).
    pub fn answer_all(&self, figure: &Figure) -> Answer {
        let copies = |count| vec![figure.clone(); count];
        let (cdf, survival) = (copies(self.at.len()), copies(self.at.len()));
        Answer { mean: figure.clone(), cdf, survival, measures: copies(self.measures.len()), curve: None }
    }

    /// Sorts a sample first where that is quicker than a pass for each question.
    pub(super) fn prepare(&self, law: &dyn Law) {
        if 2 * self.at.len() + 3 * self.points.unwrap_or(0) + self.measures.len() > PASSES_WORTH_A_SORT {
            law.as_discrete();
        }
    }
}

impl Curve {
    /// Evenly spaced over the middle 99.8% of the law. Where there is no density, it is that of a histogram.
    pub(super) fn of(law: &dyn Law, points: usize, context: &Context) -> Self {
        let [mut low, mut high] =
            [Rank::below(1e-3), Rank::above(1e-3)].map(|rank| law.inverse(rank).clamp(-1e300, 1e300));
        if low >= high {
            let (least, most) = law.support();
            let far = if most.is_finite() { most } else { law.inverse(Rank::above(1e-3 * law.survival(high))) };
            let margin = if low == 0.0 { 0.5 } else { 0.5 * low.abs() };
            (low, high) = if far > high {
                (low, far.min(1e300))
            } else {
                (least.max(low - margin).min(low - 1e-3 * margin), high + margin)
            };
        }
        let step = (high - low) / (points.max(2) - 1) as f64;
        let x: Vec<f64> = (0..points).map(|i| if i + 1 == points { high } else { low + step * i as f64 }).collect();
        let binned = law.method() == Method::Empirical || law.as_discrete().is_some();
        let density = |x: f64| {
            let histogram = || (law.cdf(x + 0.5 * step) - law.cdf(x - 0.5 * step)).max(0.0) / step;
            (!binned).then(|| law.density(x)).filter(|d| d.is_finite()).unwrap_or_else(histogram)
        };
        let along = |f: &dyn Fn(f64) -> f64| x.iter().inspect(|_| context.checkpoint()).map(|&x| f(x)).collect();
        Self { cdf: along(&|x| law.cdf(x).clamp(0.0, 1.0)), density: along(&density), x }
    }
}
