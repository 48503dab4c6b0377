//! The measure of the sum of what covers leave, with its derivatives.

use super::super::Cover;
use super::super::cover::add_retained;
use crate::context::Context;
use crate::distribution::{Cumulant, Distribution, Rank, Sample};
use crate::figure::Estimate;
use crate::measure::{Measure, conditional_value_at_risk, entropic_value_at_risk, least_entropic_bound};
use crate::numerics::kernels::{dot, vectorised, weighted_sums};
use crate::scenarios::{Scenarios, tail_law, tilted_law};

/// A small change to the cover of one risk.
pub struct Move {
    pub risk: usize,
    pub from: Cover,
    pub to: Cover,
}

impl Move {
    /// What it adds to the mean of the ceded loss, under a law that gives these means to the layer and to the events
    /// that the loss is beyond the layer's start and beyond its end.
    pub fn ceded(&self, [layer, beyond_start, beyond_end]: [f64; 3]) -> f64 {
        let (from, to) = (self.from, self.to);
        let of_end = if from.limit.is_finite() { beyond_end * (to.end() - from.end()) } else { 0.0 };
        let of_share = if to.share == from.share { 0.0 } else { layer * (to.share - from.share) };
        of_share + from.share * (of_end - beyond_start * (to.attachment - from.attachment))
    }
}

pub trait Retention: Sync {
    /// The measure, and what each move adds to it.
    fn measure(&self, covers: &[Cover], moves: &[Move]) -> (f64, Vec<f64>);
}

/// On rows of data or of a simulation.
pub struct Rows<'a> {
    context: &'a Context,
    scenarios: &'a Scenarios,
    probabilities: Vec<f64>,
    measure: &'a Measure,
    /// Whether var is replaced by the mean of the quantiles within a standard error of its level, which is smoother.
    smooth: bool,
}

impl<'a> Rows<'a> {
    pub fn new(context: &'a Context, scenarios: &'a Scenarios, measure: &'a Measure, smooth: bool) -> Self {
        let probabilities = (0..scenarios.rows()).map(|row| scenarios.probability(row)).collect();
        Self { context, scenarios, probabilities, measure, smooth }
    }
}

impl Retention for Rows<'_> {
    fn measure(&self, covers: &[Cover], moves: &[Move]) -> (f64, Vec<f64>) {
        let (columns, probabilities) = (&self.scenarios.columns, &self.probabilities);
        let mut totals = vec![0.0; probabilities.len()];
        for (column, &cover) in columns.iter().zip(covers) {
            self.context.checkpoint();
            add_retained(&mut totals, column, cover);
        }
        let unsorted = self.scenarios.probabilities.as_ref().map(|_| totals.clone());
        let law = self.scenarios.law_of(totals, self.context);
        let totals = unsorted.as_deref().or(law.as_sample().map(Sample::values)).unwrap_or_default();
        if let (&Measure::ConditionalValueAtRisk { level }, []) = (self.measure, moves) {
            return (conditional_value_at_risk(&*law, level).value, Vec::new());
        }
        let worst = |tail: f64| tail_law(totals, probabilities, law.inverse(Rank::above(tail)), tail, 0.0);
        let chances = match *self.measure {
            Measure::ValueAtRisk { level } if self.smooth => {
                let tail = 1.0 - level;
                let reach = (tail * level / totals.len() as f64).sqrt().min(0.5 * tail.min(level));
                let (wide, narrow) = (tail + reach, tail - reach);
                worst(wide).iter().zip(worst(narrow)).map(|(a, b)| (wide * a - narrow * b) / (2.0 * reach)).collect()
            }
            Measure::ValueAtRisk { level } => {
                let quantile = law.inverse(Rank::below(level));
                let at_it: Vec<f64> = totals.iter().map(|&total| f64::from(total == quantile)).collect();
                tail_law(&at_it, probabilities, 1.0, 1.0, 0.0)
            }
            Measure::EntropicValueAtRisk { level } => {
                tilted_law(totals, probabilities, entropic_value_at_risk(&*law, level).1, 0.0)
            }
            Measure::ConditionalValueAtRisk { level } => worst(1.0 - level),
            _ => probabilities.clone(),
        };
        let mut means = vec![None; covers.len()];
        let change = |step: &Move| {
            -step.ceded(
                *means[step.risk].get_or_insert_with(|| layer_means(&columns[step.risk], &chances, covers[step.risk])),
            )
        };
        (dot(&chances, totals), moves.iter().map(change).collect())
    }
}

vectorised! {
    /// The three means that [`Move::ceded`] takes.
    fn layer_means(losses: &[f64], chances: &[f64], cover: Cover) -> [f64; 3] {
        weighted_sums(losses, chances, #[inline(always)] |loss| {
            [cover.layer(loss), f64::from(loss > cover.attachment), f64::from(loss > cover.end())]
        })
    }
}

/// The evar of independent risks, without sampling: their cumulants add.
pub struct Independent<'a> {
    pub context: &'a Context,
    pub laws: &'a [Distribution],
    pub level: f64,
}

impl Independent<'_> {
    /// The evar of the sum of `laws` and its tilt, which is infinite where the evar is the maximum.
    pub fn entropic(&self, laws: &[Distribution]) -> (Estimate, f64) {
        let budget = Rank::below(self.level).hazard();
        let maximum: Estimate = laws.iter().map(|law| Estimate::exact(law.support().1)).sum();
        let ln_at_top = || laws.iter().map(|law| law.ln_survival(law.support().1.next_down())).sum::<f64>();
        let limit = laws.iter().map(|law| law.tails().upper.rate()).fold(f64::INFINITY, f64::min);
        if limit == 0.0 || (maximum.value.is_finite() && ln_at_top() >= -budget) {
            return (maximum, f64::INFINITY);
        }
        let width =
            |law: &Distribution| law.inverse(Rank::above(0.1 * (1.0 - self.level))) - law.inverse(Rank::below(0.01));
        let spread = laws.iter().map(width).fold(0.0, f64::hypot);
        let guess = budget.sqrt() * 4.0 / if spread.is_normal() { spread } else { 1.0 };
        let cumulant = |s: f64| {
            let parts = self.context.parallel(laws, |law| law.cumulant(s));
            parts.into_iter().reduce(Cumulant::plus).unwrap_or(Cumulant::infinite(s))
        };
        let (bound, s) = least_entropic_bound(cumulant, budget, guess, limit);
        (bound.widen(1e-10 * spread), s)
    }
}

impl Retention for Independent<'_> {
    fn measure(&self, covers: &[Cover], moves: &[Move]) -> (f64, Vec<f64>) {
        let retained: Vec<Distribution> =
            covers.iter().zip(self.laws).map(|(cover, law)| cover.retained_law(law)).collect();
        let (value, s) = self.entropic(&retained);
        // The evar is a least value over the tilt, so to first order the tilt stays.
        let part = |risk: usize, cover: Cover| {
            let law = cover.retained_law(&self.laws[risk]);
            if s.is_finite() { law.cumulant(s).value.value / s } else { law.support().1 }
        };
        (value.value, self.context.parallel(moves, |step| part(step.risk, step.to) - part(step.risk, step.from)))
    }
}
