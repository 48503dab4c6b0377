//! The best covers of several risks together. The problem is not convex, so descents begin from many starts, and
//! each risk's cover is then tried against a menu of others.

mod chart;
mod retention;

pub use retention::{Independent, Retention, Rows};

use super::cover::layer_mean;
use super::{Cover, Form};
use crate::context::Context;
use crate::distribution::{Distribution, Rank};
use crate::measure::Measure;
use crate::numerics::descent::Descent;
use crate::simulation::Stream;
use chart::Chart;
use retention::Move;

/// Local minima that are followed beyond the first descent.
const FINALISTS: usize = 3;
/// A sample with fewer rows than this beyond a limit cannot say whether the limit pays.
const ROWS_TO_JUDGE: f64 = 30.0;

/// Covers with the measure of their net loss.
type Plan = (f64, Vec<Cover>);

/// What is known and fixed of one risk.
pub struct Terms<'a> {
    law: &'a Distribution,
    loading: f64,
    attachment: Option<f64>,
    needs_cap: bool,
    /// Quantiles from the body to beyond the level, none negative.
    rungs: Vec<f64>,
    at_level: f64,
    scale: f64,
}

impl<'a> Terms<'a> {
    pub fn new(law: &'a Distribution, level: f64, loading: f64, attachment: Option<f64>, needs_cap: bool) -> Self {
        let (tail, quantile) = (1.0 - level, |above: f64| law.inverse(Rank::above(above)).max(0.0));
        let tails = [0.9, 0.65, 0.4, 0.2, (0.2 * tail).sqrt(), tail, 0.2 * tail];
        let rungs = crate::distribution::generic::ascending(tails.map(quantile));
        let widths = [quantile(0.1) - quantile(0.7), quantile(0.2 * tail), quantile(0.5 * law.survival(0.0))];
        let scale = widths.into_iter().find(|width| width.is_normal()).unwrap_or(1.0);
        Self { law, loading, attachment, needs_cap, rungs, at_level: quantile(tail), scale }
    }

    /// What a move away from `cover` adds to the premium.
    fn cost_of(&self, step: &Move, cover: Cover) -> f64 {
        let layer = if step.from.share == step.to.share {
            0.0
        } else {
            layer_mean(&**self.law, cover.attachment, cover.end()).value
        };
        (1.0 + self.loading) * step.ceded([layer, self.law.survival(cover.attachment), self.law.survival(cover.end())])
    }
}

pub struct Search<'a> {
    pub context: &'a Context,
    pub measure: &'a Measure,
    pub form: Form,
    /// May be infinite.
    pub budget: f64,
    pub level: f64,
    pub terms: Vec<Terms<'a>>,
    /// The number of rows, if they are simulated.
    pub samples: Option<usize>,
    /// How many random restarts from the best plan to try.
    pub hops: usize,
}

impl Search<'_> {
    /// Compares starts on `survey`, and finishes on `whole` if the two differ.
    pub fn best(&self, alone: Vec<Cover>, survey: &dyn Retention, whole: Option<&dyn Retention>) -> Vec<Cover> {
        let size = self.terms.iter().map(|terms| terms.scale).fold(0.0, f64::hypot);
        let steps = 40 + 10 * self.terms.len();
        let rough = Descent { step: 0.3, tolerance: 2e-4 * size, patience: 2, steps };
        let fine = match self.samples {
            Some(samples) => Descent { step: 0.03, tolerance: 0.3 * size / samples as f64, ..rough },
            None => Descent { step: 0.03, tolerance: 1e-11 * size, patience: 5, steps: 5 * steps },
        };
        let on_data = whole.is_some() && self.samples.is_none();
        let ends = self.context.parallel(self.starts(alone, on_data), |start| self.descend(survey, &start, rough));
        self.context.report(0.5);
        let finalists = self.finalists(ends.into_iter().flatten().collect(), size);
        let explored = self.context.parallel(finalists, |plan| self.explore(survey, plan, rough));
        let retention = whole.unwrap_or(survey);
        let finish = |(_, covers): Plan| {
            let plan =
                self.lower((self.net(retention, &covers), covers.clone()), self.descend(retention, &covers, fine));
            if on_data { self.polish(retention, self.explore(retention, plan, fine), fine) } else { plan }
        };
        let finished = self.context.parallel(self.finalists(explored, size), finish);
        match finished.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some(plan) => self.simplify(retention, self.hop(survey, retention, plan, fine), 10.0 * fine.tolerance),
            None => vec![Cover::NOTHING; self.terms.len()],
        }
    }

    fn premium(&self, covers: &[Cover]) -> f64 {
        self.context.checkpoint();
        covers.iter().zip(&self.terms).map(|(cover, terms)| cover.premium(&**terms.law, terms.loading).value).sum()
    }

    fn net(&self, retention: &dyn Retention, covers: &[Cover]) -> f64 {
        retention.measure(covers, &[]).0 + self.premium(covers)
    }

    fn lower(&self, plan: Plan, other: Option<Plan>) -> Plan {
        other.filter(|other| other.0 < plan.0).unwrap_or(plan)
    }

    fn descend(&self, retention: &dyn Retention, start: &[Cover], descent: Descent) -> Option<Plan> {
        Chart::around(self, start).descend(retention, descent).filter(|plan| plan.0.is_finite())
    }

    /// The cover of this form that is most like a layer, among those that the terms allow.
    fn fitted(&self, terms: &Terms, attachment: f64, end: f64) -> Cover {
        let has_mean = terms.law.tails().upper.has_moment(1.0);
        let attachment = terms.attachment.unwrap_or(attachment);
        match self.form {
            Form::Layer if !terms.needs_cap && end.is_finite() => Cover::between(attachment, end),
            // Only a limit can give way to a budget when the attachment is fixed.
            Form::Layer
                if !terms.needs_cap && (!has_mean || (terms.attachment.is_some() && self.budget.is_finite())) =>
            {
                Cover::between(attachment, terms.law.inverse(Rank::above(1e-3 * (1.0 - self.level))))
            }
            _ if !has_mean => Cover::NOTHING,
            Form::QuotaShare if terms.needs_cap => Cover::quota(1.0),
            Form::QuotaShare => Cover::quota(terms.law.survival(attachment)),
            _ => Cover::stop_loss(attachment),
        }
    }

    fn starts(&self, alone: Vec<Cover>, on_data: bool) -> Vec<Vec<Cover>> {
        let is_var = matches!(self.measure, Measure::ValueAtRisk { .. });
        let each = |cover: &mut dyn FnMut(&Terms) -> Cover| self.terms.iter().map(cover).collect::<Vec<Cover>>();
        let rung = |terms: &Terms, share: f64| {
            terms.rungs.get((share * terms.rungs.len() as f64) as usize).copied().unwrap_or(0.0)
        };
        let top = |terms: &Terms| if is_var { terms.at_level } else { f64::INFINITY };
        let mut starts = vec![each(&mut |terms| self.fitted(terms, rung(terms, 0.3), top(terms)))];
        if self.form == Form::QuotaShare && !is_var {
            return starts;
        }
        let allowed = |(cover, terms): (Cover, &Terms)| match cover.share > 0.0 && self.form != Form::QuotaShare {
            true => self.fitted(terms, cover.attachment, cover.end()),
            false if terms.needs_cap => self.fitted(terms, terms.at_level, f64::INFINITY),
            false => cover,
        };
        starts.extend([
            alone.into_iter().zip(&self.terms).map(allowed).collect(),
            self.terms.iter().map(|terms| allowed((Cover::NOTHING, terms))).collect(),
            each(&mut |terms| self.fitted(terms, rung(terms, 0.6), f64::INFINITY)),
            each(&mut |terms| self.fitted(terms, rung(terms, 0.3), rung(terms, 0.6))),
        ]);
        let stream = &mut Stream::new(0, 0);
        for _ in 0..if is_var || on_data { 16 } else { 1 } {
            starts.push(each(&mut |terms| self.random(terms, stream)));
        }
        starts
    }

    /// A layer between two ranks that are as often in the tail as in the body.
    fn random(&self, terms: &Terms, stream: &mut Stream) -> Cover {
        let tail = 1.0 - self.level;
        let start = if stream.index(2) == 0 { stream.uniform() } else { tail.powf(stream.uniform()) };
        let end = if stream.index(4) == 0 { 0.0 } else { start * (0.1 * tail / start).min(0.1).powf(stream.uniform()) };
        let [attachment, end] = [start, end].map(|above| terms.law.inverse(Rank::above(above)).max(0.0));
        self.fitted(terms, attachment, end)
    }

    /// Draws some of the best plan's covers afresh and descends again. Rows of data make many local minima.
    fn hop(&self, survey: &dyn Retention, retention: &dyn Retention, plan: Plan, descent: Descent) -> Plan {
        const WAVE: usize = 8;
        let convex = self.form == Form::QuotaShare && !matches!(self.measure, Measure::ValueAtRisk { .. });
        (0..if convex { 0 } else { self.hops }).step_by(WAVE).fold(plan, |plan, first| {
            let attempt = |number: usize| {
                let stream = &mut Stream::new(1, number);
                let chosen = stream.index(self.terms.len());
                let draw = |(risk, terms): (usize, &Terms)| match stream.index(6) {
                    0 if !terms.needs_cap => Cover::NOTHING,
                    drawn if drawn == 1 || risk == chosen => self.random(terms, stream),
                    _ => plan.1[risk],
                };
                let start: Vec<Cover> = self.terms.iter().enumerate().map(draw).collect();
                let rough = Descent { step: 0.3, tolerance: 1e5 * descent.tolerance, ..descent };
                let covers = self.descend(if number.is_multiple_of(2) { survey } else { retention }, &start, rough)?.1;
                Some(self.polish(retention, (self.net(retention, &covers), covers), rough))
            };
            let ends = self.context.parallel(first..self.hops.min(first + WAVE), attempt).into_iter().flatten();
            let best = ends.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 < plan.0);
            best.map_or(plan, |best| self.polish(retention, best, descent))
        })
    }

    /// The best few plans that differ in what they leave, and that the noise of a survey could have put out of order.
    fn finalists(&self, mut plans: Vec<Plan>, size: f64) -> Vec<Plan> {
        plans.sort_by(|a, b| a.0.total_cmp(&b.0));
        let alike = |a: &Plan, b: &Plan| {
            a.1.iter().zip(&b.1).zip(&self.terms).all(|((a, b), terms)| {
                terms.rungs.iter().all(|&loss| (a.retained(loss) - b.retained(loss)).abs() < 0.15 * terms.scale)
            })
        };
        plans.into_iter().fold(Vec::new(), |mut chosen: Vec<Plan>, plan| {
            let close = chosen.first().is_none_or(|best| plan.0 < best.0 + 0.03 * size);
            if close && chosen.len() < FINALISTS && !chosen.iter().any(|other| alike(other, &plan)) {
                chosen.push(plan);
            }
            chosen
        })
    }

    /// Other covers for one risk.
    fn menu(&self, terms: &Terms, cover: Cover) -> Vec<Cover> {
        let attachments = terms.rungs.iter().copied().chain((cover.share > 0.0).then_some(cover.attachment));
        let ends = |attachment: f64| {
            let beyond = terms.rungs.iter().copied().filter(move |&end| end > terms.attachment.unwrap_or(attachment));
            beyond.enumerate().filter(|(k, _)| k % 2 == 0).map(|(_, end)| end).chain([f64::INFINITY])
        };
        let layers =
            attachments.flat_map(|attachment| ends(attachment).map(move |end| self.fitted(terms, attachment, end)));
        layers.chain((!terms.needs_cap).then_some(Cover::NOTHING)).fold(Vec::new(), |mut menu, other| {
            if other != cover && !menu.contains(&other) {
                menu.push(other);
            }
            menu
        })
    }

    /// The plan with one cover replaced, and cut back to the budget.
    fn replaced(&self, retention: &dyn Retention, covers: &[Cover], risk: usize, cover: Cover) -> Option<Plan> {
        let mut covers = covers.to_vec();
        covers[risk] = cover;
        Chart::around(self, &covers).centred().map(|covers| (self.net(retention, &covers), covers))
    }

    /// Takes from the menus and descends, until no menu has anything better.
    fn explore(&self, retention: &dyn Retention, mut plan: Plan, descent: Descent) -> Plan {
        for _ in 0..4 {
            let before = plan.0;
            for (risk, terms) in self.terms.iter().enumerate() {
                let tried = |cover: Cover| self.replaced(retention, &plan.1, risk, cover);
                let others = self.context.parallel(self.menu(terms, plan.1[risk]), tried);
                plan = others.into_iter().fold(plan, |plan, other| self.lower(plan, other));
            }
            if plan.0 > before - descent.tolerance {
                break;
            }
            let descended = self.descend(retention, &plan.1, descent);
            plan = self.lower(plan, descended);
        }
        plan
    }

    fn polish(&self, retention: &dyn Retention, plan: Plan, descent: Descent) -> Plan {
        [0.2, 0.02].into_iter().fold(plan, |plan, step| {
            let polished = Chart::around(self, &plan.1).polish(retention, step, descent.tolerance);
            let plan = self.lower(plan, polished);
            let descended = self.descend(retention, &plan.1, descent);
            self.lower(plan, descended)
        })
    }

    /// Prefers no cover, a whole share, no deductible and no limit, where they lose less than `slack`.
    fn simplify(&self, retention: &dyn Retention, mut plan: Plan, slack: f64) -> Vec<Cover> {
        for (risk, terms) in self.terms.iter().enumerate() {
            let cover = plan.1[risk];
            let rows_beyond =
                self.samples.map_or(f64::INFINITY, |samples| samples as f64 * terms.law.survival(cover.end()));
            // So far out every loss is in the tail, and worth covering if a loss in the tail is.
            let unjudged = rows_beyond < ROWS_TO_JUDGE
                && match self.measure {
                    Measure::ConditionalValueAtRisk { level } => (1.0 + terms.loading) * (1.0 - level) < 1.0,
                    Measure::EntropicValueAtRisk { .. } => true,
                    _ => false,
                };
            let simpler = [
                (!terms.needs_cap).then_some((Cover::NOTHING, slack)),
                (cover.share < 1.0).then_some((Cover { share: 1.0, ..cover }, slack)),
                cover
                    .limit
                    .is_finite()
                    .then_some((Cover::stop_loss(cover.attachment), if unjudged { f64::MAX } else { slack })),
                (terms.attachment.is_none() && cover.attachment < 1e-3 * terms.scale && cover.share == 1.0)
                    .then_some((Cover::between(0.0, cover.end()), slack)),
            ];
            let acceptable = |(other, slack): (Cover, f64)| {
                let other = Some(other).filter(|&other| other != cover && cover.share > 0.0)?;
                self.replaced(retention, &plan.1, risk, other).filter(|other| other.0 - plan.0 <= slack)
            };
            plan = simpler.into_iter().flatten().find_map(acceptable).unwrap_or(plan);
        }
        plan.1
            .into_iter()
            .map(|cover| if cover.limit > 0.0 && cover.share > 0.0 { cover } else { Cover::NOTHING })
            .collect()
    }
}
