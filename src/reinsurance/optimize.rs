//! The treaties that leave the least risk: closed forms where they hold, and a search elsewhere.

use std::sync::Arc;

use super::cover::add_retained;
use super::search::{Independent, Retention, Rows, Search, Terms};
use super::single::Single;
use super::{Book, Cover, Risks};
use crate::copula::Copula;
use crate::distribution::{Distribution, Sample, Tail, Tails};
use crate::error::{Error, Result};
use crate::figure::{Estimate, Figure, Method};
use crate::measure::{Answer, Measure, Outline, Query, Simulated};
use crate::numerics::kernels::sum;
use crate::scenarios::{Joint, Scenarios};
use crate::simulation::{Simulation, Tally};

/// Rows in the tail while starts are compared, and those that are enough to finish a search on a model. What a search
/// loses falls as one over its rows, so a small part of a large simulation leaves it far below the standard error.
const TAIL_ROWS: (f64, f64) = (250.0, 3000.0);

/// Random restarts on data, and the work allowed to them in rows times risks squared.
const MOST_HOPS: usize = 64;
const HOP_WORK: usize = 800_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    StopLoss,
    Layer,
    QuotaShare,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    Joint,
    Separate,
    Bundled,
}

/// The lists have one entry for each treaty.
pub struct Wanted {
    pub measure: Measure,
    pub form: Form,
    pub structure: Structure,
    pub loadings: Vec<f64>,
    /// May be infinite.
    pub budget: f64,
    pub attachments: Vec<Option<f64>>,
}

pub struct Optimum {
    /// Each cover with its premium.
    pub treaties: Vec<(Cover, f64)>,
    pub objective: Figure,
    pub unreinsured: Figure,
}

impl Wanted {
    fn level(&self) -> Result<f64> {
        match self.measure {
            Measure::ValueAtRisk { level }
            | Measure::ConditionalValueAtRisk { level }
            | Measure::EntropicValueAtRisk { level } => Ok(level),
            _ => Err(Error::invalid("treaties are optimised under `var`, `cvar` or `evar`").at("type").at("measure")),
        }
    }

    fn needs_cap(&self, tails: Tails) -> bool {
        self.measure.settled_by(&Outline { tails, maximum: None }).is_some()
    }

    /// The best cover of `law` alone, on the terms of treaty `k`.
    fn alone(&self, k: usize, law: &Distribution, tails: Tails) -> Result<Cover> {
        let Self { ref measure, form, budget, .. } = *self;
        let (loading, attachment, needs_cap) = (self.loadings[k], self.attachments[k], self.needs_cap(tails));
        Ok(Single { law, measure, level: self.level()?, form, loading, budget, attachment, needs_cap }.best())
    }
}

/// The figure from a query of the one measure, which the request calls `measure`.
fn only_measure(answer: Result<Answer>) -> Result<Figure> {
    let placed = |error: Error| Error { pointer: error.pointer.replacen("/measures/0", "/measure", 1), ..error };
    answer.map(|mut answer| answer.measures.swap_remove(0)).map_err(placed)
}

/// A figure with the premium added.
fn charged(mut figure: Figure, premium: Estimate) -> Figure {
    let method = figure.estimate.method;
    figure.estimate = figure.estimate + premium;
    if method == Method::Empirical { Figure { estimate: figure.estimate.by(method), ..figure } } else { figure }
}

impl Book<'_> {
    pub fn optimize(&self, wanted: &Wanted) -> Result<Optimum> {
        wanted.level()?;
        let ones = vec![1.0; self.risks.names().len()];
        if wanted.structure != Structure::Bundled || ones.len() == 1 {
            return self.optimize_each(wanted);
        }
        let total = match self.risks {
            Risks::Data(data) => {
                let (columns, probabilities) =
                    (vec![data.weighted_sum(&ones, self.context)?], data.probabilities.clone());
                Risks::Data(Scenarios { names: vec![String::new()], columns, probabilities, index: None })
            }
            Risks::Model(joint) => match joint.exact_sum(&ones, self.context).filter(|_| !self.simulates) {
                Some(law) => Risks::Model(Joint::single("", law)),
                None => return self.bundle_by_simulation(joint, wanted),
            },
        };
        Book { risks: &total, ..*self }.optimize_each(wanted)
    }

    fn optimize_each(&self, wanted: &Wanted) -> Result<Optimum> {
        let (_memory, laws) = match self.risks {
            Risks::Data(data) => {
                let memory = self.context.reserve_floats(data.rows() * (8 * data.columns.len() + 24))?;
                let sorted = |column: &Vec<f64>| {
                    let law = data.law_of(column.clone(), self.context);
                    law.as_discrete()
                        .map_or(law.clone(), |discrete| Arc::new(discrete.map(|loss| loss)) as Distribution)
                };
                (Some(memory), self.context.parallel(&data.columns, sorted))
            }
            Risks::Model(joint) => (None, joint.laws.clone()),
        };
        let alone = self.context.parallel(laws.iter().enumerate(), |(k, law)| wanted.alone(k, law, law.tails()));
        let mut covers = alone.into_iter().collect::<Result<Vec<Cover>>>()?;
        let premiums = |covers: &[Cover]| -> Vec<Estimate> {
            (0..laws.len()).map(|k| covers[k].premium(&*laws[k], wanted.loadings[k])).collect()
        };
        let additive = matches!(self.risks, Risks::Model(Joint { copula: Copula::Comonotonic, .. }))
            && !matches!(wanted.measure, Measure::EntropicValueAtRisk { .. })
            && premiums(&covers).into_iter().sum::<Estimate>().value <= wanted.budget;
        if laws.len() > 1 && wanted.structure == Structure::Joint && !additive {
            covers = self.search(wanted, &laws, covers)?;
        }
        let nothing = vec![Cover::NOTHING; covers.len()];
        let (premiums, unreinsured) = (premiums(&covers), self.measure_retained(wanted, &nothing)?);
        let retained = if covers == nothing { unreinsured.clone() } else { self.measure_retained(wanted, &covers)? };
        let objective = charged(retained, premiums.iter().copied().sum());
        // A search on samples can buy a sliver that exact figures show to be a loss.
        let exact = objective.estimate.method.max(unreinsured.estimate.method) < Method::Simulation;
        if wanted.structure == Structure::Joint && exact && objective.value() > unreinsured.value() {
            let treaties = vec![(Cover::NOTHING, 0.0); covers.len()];
            return Ok(Optimum { treaties, objective: unreinsured.clone(), unreinsured });
        }
        let treaties = covers.into_iter().zip(premiums.iter().map(|premium| premium.value)).collect();
        Ok(Optimum { treaties, objective, unreinsured })
    }

    /// The risks, if they are independent and their evar, whose cumulants add, is wanted.
    fn independent<'a>(&'a self, wanted: &Wanted) -> Option<Independent<'a>> {
        match (self.risks, &wanted.measure) {
            (
                Risks::Model(Joint { laws, copula: Copula::Independent, .. }),
                &Measure::EntropicValueAtRisk { level },
            ) => (!self.simulates && laws.len() > 1).then_some(Independent { context: self.context, laws, level }),
            _ => None,
        }
    }

    /// The measure of the sum of what `covers` leave. A simulation's samples are ones that no search has seen.
    fn measure_retained(&self, wanted: &Wanted, covers: &[Cover]) -> Result<Figure> {
        let query = Query { measures: vec![wanted.measure.clone()], ..Query::default() };
        let joint = match self.risks {
            Risks::Model(joint) => joint,
            Risks::Data(data) => {
                let mut totals = vec![0.0; data.rows()];
                data.columns.iter().zip(covers).for_each(|(column, &cover)| add_retained(&mut totals, column, cover));
                return only_measure(self.answer_rows(data, totals, &query));
            }
        };
        let laws = joint.laws.iter().zip(covers).map(|(law, cover)| cover.retained_law(law)).collect();
        let retained = Joint { laws, ..joint.clone() };
        if let Some(independent) = self.independent(wanted) {
            // A sum's law would be built for nothing: only its cumulant is needed.
            let settled = wanted.measure.settled_by(&retained.outline(&vec![1.0; covers.len()]));
            return Ok(settled.unwrap_or_else(|| independent.entropic(&retained.laws).0.into()));
        }
        only_measure(self.answer(&retained, &query))
    }

    fn search(&self, wanted: &Wanted, laws: &[Distribution], alone: Vec<Cover>) -> Result<Vec<Cover>> {
        let (context, level) = (self.context, wanted.level()?);
        let terms =
            |(k, law)| Terms::new(law, level, wanted.loadings[k], wanted.attachments[k], wanted.needs_cap(law.tails()));
        let mut search = Search {
            context,
            measure: &wanted.measure,
            level,
            form: wanted.form,
            budget: wanted.budget,
            terms: laws.iter().enumerate().map(terms).collect(),
            samples: None,
            hops: 0,
        };
        if let Some(independent) = self.independent(wanted) {
            // Whatever the tilt, each risk is then alone, and no limit helps a free attachment.
            if wanted.form == Form::Layer && wanted.attachments.iter().all(Option::is_none) {
                search.form = Form::StopLoss;
            }
            return Ok(search.best(alone, &independent, None));
        }
        let [few, many] = [TAIL_ROWS.0, TAIL_ROWS.1].map(|rows| ((rows / (1.0 - level).min(0.06)) as usize).max(1));
        let simulated;
        let data = match self.risks {
            Risks::Data(data) => {
                let cost = data.rows() * laws.len().pow(2) * if data.probabilities.is_some() { 10 } else { 1 };
                search.hops = (HOP_WORK / cost).min(MOST_HOPS);
                data
            }
            Risks::Model(joint) => {
                let samples = self.simulation.samples.min(many.max(self.simulation.samples / 8));
                search.samples = Some(samples);
                let memory = context.reserve_floats(16 * samples)?;
                simulated = (joint.simulate(Simulation { samples, ..self.simulation.fresh(1) }, context)?, memory);
                &simulated.0.0
            }
        };
        let thinned = (data.rows() > 2 * few && data.probabilities.is_none()).then(|| {
            let every = |column: &Vec<f64>| column.iter().step_by(data.rows() / few).copied().collect();
            Scenarios { columns: data.columns.iter().map(every).collect(), ..Scenarios::default() }
        });
        let survey = Rows::new(context, thinned.as_ref().unwrap_or(data), &wanted.measure, true);
        let whole = Rows::new(context, data, &wanted.measure, search.samples.is_some());
        Ok(search.best(alone, &survey, Some(&whole as &dyn Retention)))
    }

    /// One treaty on a sum that has no exact law. It is chosen on one sample and judged on another.
    fn bundle_by_simulation(&self, joint: &Joint, wanted: &Wanted) -> Result<Optimum> {
        let (context, ones) = (self.context, vec![1.0; joint.laws.len()]);
        let outline = joint.outline(&ones);
        let _memory = context.reserve_floats(self.simulation.samples.saturating_mul(8))?;
        let draw = |simulation: Simulation| {
            let fill = |stream: &mut _, out: &mut [&mut [f64]]| joint.fill_sum(&ones, stream, out[0], context);
            let totals = simulation.columns(context, 1, fill)?.columns.swap_remove(0);
            if sum(&totals).is_finite() { Ok(totals) } else { Err(crate::measure::overflowed()) }
        };
        let seen: Distribution = Arc::new(Sample::new(draw(self.simulation.fresh(1))?, context));
        let cover = Some(wanted.alone(0, &seen, outline.tails)?);
        let cover = cover
            .filter(|cover| cover.limit.is_finite() || outline.tails.upper.has_moment(1.0))
            .unwrap_or(Cover::NOTHING);
        let totals = draw(self.simulation)?;
        let kept: Vec<f64> = totals.iter().map(|&total| cover.retained(total)).collect();
        let mut ceded =
            Tally::of(&totals.iter().map(|&total| cover.share * cover.layer(total)).collect::<Vec<_>>()).mean();
        if cover.caps() && outline.tails.improper_mean().is_none() {
            // The whole mean is known, and a capped loss has no heavy tail to mislead its sample.
            let rest = joint.laws.iter().map(|law| law.mean()).sum::<Estimate>() - Tally::of(&kept).mean();
            ceded = if rest.error < ceded.error || !outline.tails.upper.has_moment(2.0) { rest } else { ceded };
        }
        let upper = match (cover.caps(), cover.limit) {
            (true, _) => Tail::Bounded,
            (false, f64::INFINITY) => outline.tails.upper.scaled(1.0 - cover.share),
            _ => outline.tails.upper,
        };
        let maximum = if cover.caps() { Some(cover.attachment) } else { None };
        let retained = Simulated::new(kept, Outline { tails: Tails { upper, ..outline.tails }, maximum }, context)?;
        let premium = ceded * (1.0 + wanted.loadings[0]);
        // A budget was met at the premium that the first sample gave.
        let quoted = if wanted.budget.is_finite() { cover.premium(&*seen, wanted.loadings[0]) } else { premium };
        Ok(Optimum {
            treaties: vec![(cover, quoted.value)],
            objective: charged(retained.measure(&wanted.measure)?, premium),
            unreinsured: Simulated::new(totals, outline, context)?.measure(&wanted.measure)?,
        })
    }
}
