//! The questions that any random quantity can be asked, and their answers.

use serde::Serialize;
use utoipa::ToSchema;

use super::measure::{MeasureFields, MeasureSpec};
use crate::context::{Context, Limit};
use crate::error::{At, Result, each, require};
use crate::figure::Figure;
use crate::measure::{Answer, Query};
use crate::wire::{Count, Many, wire};

wire! {
    /// What to report of a random quantity, besides its mean.
    pub struct QuerySpec {
        /// Where to give the cdf and the survival function.
        at: Option<Many<f64>>,
        /// The measures to give.
        measures: Option<Many<MeasureSpec>>,
        /// The number of points in a curve for plotting, if one is wanted.
        points: Option<Count>,
    }
}

/// What is known of a random quantity.
#[derive(Serialize, ToSchema)]
pub struct Law {
    /// The mean.
    mean: Figure,
    /// The points asked for.
    at: Vec<f64>,
    /// P(X <= x) at each point.
    cdf: Vec<Figure>,
    /// P(X > x) at each point.
    survival: Vec<Figure>,
    /// The measures asked for.
    measures: Vec<MeasureFigure>,
    /// The curve, if `points` asked for one.
    #[serde(skip_serializing_if = "Option::is_none")]
    curve: Option<Curve>,
}

/// A measure with its value.
#[derive(Serialize, ToSchema)]
struct MeasureFigure {
    #[serde(flatten)]
    fields: MeasureFields,
    #[serde(flatten)]
    figure: Figure,
}

/// Even steps over the middle 99.8% of a law.
#[derive(Serialize, ToSchema)]
struct Curve {
    /// The losses.
    x: Vec<f64>,
    /// The cdf at each.
    cdf: Vec<f64>,
    /// The density at each; for data and discrete laws, that of a histogram.
    density: Vec<f64>,
}

impl QuerySpec {
    pub fn is_empty(&self) -> bool {
        self.at.is_none() && self.measures.is_none() && self.points.is_none()
    }

    fn at(&self) -> Vec<f64> {
        self.at.as_ref().map(|at| at.items.clone()).unwrap_or_default()
    }

    fn measures(&self) -> &[MeasureSpec] {
        self.measures.as_ref().map_or(&[], |measures| &measures.items)
    }

    pub fn build(&self, context: &Context) -> Result<Query> {
        let (at, points) = (self.at(), self.points.map(Count::get));
        context.admit(Limit::Points, at.len()).at("at")?;
        context.admit(Limit::Points, self.measures().len()).at("measures")?;
        context.admit(Limit::Points, points.unwrap_or(0)).at("points")?;
        require(points != Some(1), "a curve needs at least 2 points").at("points")?;
        Ok(Query { at, measures: each(self.measures(), MeasureSpec::build).at("measures")?, points })
    }

    /// The response, given the answer to what [`QuerySpec::build`] made.
    pub fn respond(&self, answer: Answer) -> Law {
        let Answer { mean, cdf, survival, measures, curve } = answer;
        let measures =
            self.measures().iter().zip(measures).map(|(spec, figure)| MeasureFigure { fields: spec.fields(), figure });
        let curve = curve.map(|curve| Curve { x: curve.x, cdf: curve.cdf, density: curve.density });
        Law { mean, at: self.at(), cdf, survival, measures: measures.collect(), curve }
    }
}

/// The quantities that a route offers, each with its name and the query put to it, if any.
pub struct Offered<'a, Q, const N: usize>(pub [(&'static str, Q, &'a Option<QuerySpec>); N]);

impl<Q: Copy, const N: usize> Offered<'_, Q, N> {
    pub fn queries(&self, context: &Context) -> Result<Vec<(&'static str, Q, Query)>> {
        let asked = self.0.iter().filter_map(|&(name, quantity, spec)| Some((name, quantity, spec.as_ref()?)));
        asked.map(|(name, quantity, spec)| Ok((name, quantity, spec.build(context).at(name)?))).collect()
    }

    /// The law of each quantity that was asked for, given the answers to [`Offered::queries`].
    pub fn respond(&self, answers: Vec<Answer>) -> [Option<Law>; N] {
        let mut answers = answers.into_iter();
        self.0.map(|(.., spec)| spec.as_ref().and_then(|spec| Some(spec.respond(answers.next()?))))
    }
}
