//! The cheapest design that meets a limit on the probability of failure.
//!
//! The buffered probability is at most `b` exactly when the limit state's cvar at `1 - b` is at most zero, and the
//! plain one when its var is. On fixed samples these are ordinary constraints on the design.

mod lagrangian;
mod quantity;

use super::{Failure, Formula, Structure};
use crate::error::{At, Error, Result, require};
use crate::measure::Measure;
use crate::numerics::search::nelder_mead;
use crate::simulation::{Simulation, Stream};
use lagrangian::{Problem, Trial};
use quantity::{Quantity, Rows};

/// The fewest samples in the tail that a design may rest on.
const LEAST_TAIL: f64 = 10.0;
/// Samples in the tail while starts are compared.
const SURVEY_TAIL: f64 = 100.0;
const MOST_STARTS: usize = 5;

pub struct DesignVariable {
    pub min: f64,
    pub max: f64,
}

/// A formula, and how to sum it up if it is random.
pub struct Constraint {
    pub formula: Formula,
    pub measure: Option<Measure>,
}

/// The structure's constants are the design variables.
pub struct Design<'a> {
    pub structure: &'a Structure<'a>,
    pub variables: Vec<DesignVariable>,
    pub cost: Constraint,
    pub limit_states: Vec<Formula>,
    pub max_probability: f64,
    pub buffered: bool,
    pub constraints: Vec<Constraint>,
}

pub struct Designed {
    pub design: Vec<f64>,
    pub cost: f64,
    pub failure: Failure,
}

impl Design<'_> {
    /// Searches on the samples of `simulation`, and reports from as many others.
    pub fn solve(&self, simulation: Simulation) -> Result<Designed> {
        let (context, joint) = (self.structure.context, self.structure.joint);
        let needed = (LEAST_TAIL / self.max_probability * (1.0 - 1e-9)).ceil();
        let too_few = format!("a probability of {} needs at least {needed} samples", self.max_probability);
        require(simulation.samples as f64 >= needed, too_few).at("samples").at("simulation")?;
        let quantities = self.quantities()?;
        let _memory = context.reserve_floats(simulation.samples.saturating_mul(4))?;
        let draw = |simulation| joint.simulate(simulation, context);
        let design = self.search(&quantities, &draw(simulation)?.0.columns, simulation.samples)?;
        let fresh = simulation.fresh(2);
        let cost = match quantities[0].is_random() {
            true => quantities[0].value(Rows { columns: &draw(fresh)?.0.columns, count: fresh.samples }, &design),
            false => quantities[0].value(Rows { columns: &vec![vec![0.0]; joint.laws.len()], count: 1 }, &design),
        };
        require(cost.is_finite(), format_args!("the cost is {cost} at the best design")).at("cost")?;
        let failure = self.structure.limit_state(&self.limit_states, &design).monte_carlo(fresh)?;
        Ok(Designed { design, cost, failure })
    }

    /// The cost, the limit on failure, and the further constraints.
    fn quantities(&self) -> Result<Vec<Quantity<'_>>> {
        let level = 1.0 - self.max_probability;
        let safety =
            if self.buffered { Measure::ConditionalValueAtRisk { level } } else { Measure::ValueAtRisk { level } };
        let middle: Vec<f64> = self.variables.iter().map(|x| 0.5 * (x.min + x.max)).collect();
        let mut quantities = Vec::new();
        for (k, Constraint { formula, measure }) in [&self.cost].into_iter().chain(&self.constraints).enumerate() {
            let formulas = std::slice::from_ref(formula);
            let state = self.structure.limit_state(formulas, &middle);
            if let (Some(variable), None) = (state.used().next(), measure) {
                let (name, field) =
                    (&self.structure.joint.names[variable], if k == 0 { "cost_measure" } else { "measure" });
                return Err(formula.placed(Error::invalid(format!("`{name}` is random, so give a `{field}`"))));
            }
            let settled =
                measure.as_ref().zip(state.outline()).and_then(|(measure, outline)| measure.settled_by(&outline));
            if let Some(detail) = settled.and_then(|figure| figure.detail) {
                return Err(formula.placed(Error::infeasible(format!("its measure is not finite: {detail}"))));
            }
            quantities.push(Quantity::new(self.structure, formulas, measure.clone()));
        }
        let outline = self.structure.limit_state(&self.limit_states, &middle).outline();
        if outline.is_some_and(|outline| safety.settled_by(&outline).is_some()) {
            let detail =
                "the limit state's tail has no mean, so its buffered probability is 1; set `buffered` to false";
            return Err(Error::infeasible(detail).at("max_probability"));
        }
        quantities.insert(1, Quantity::new(self.structure, &self.limit_states, Some(safety)));
        Ok(quantities)
    }

    fn search(&self, quantities: &[Quantity], columns: &[Vec<f64>], samples: usize) -> Result<Vec<f64>> {
        let context = self.structure.context;
        let on =
            |count: usize| Problem { context, variables: &self.variables, quantities, rows: Rows { columns, count } };
        let tail = quantities.iter().map(Quantity::tail).fold(1.0, f64::min);
        let (survey, whole) = (on(((SURVEY_TAIL / tail) as usize).max(4096).min(samples)), on(samples));
        let scattered = self.scatter(&survey);
        let Some(best_guess) = scattered.first() else {
            let middle = survey.design(&vec![0.5; self.variables.len()]);
            quantities.iter().for_each(|quantity| quantity.insist_defined(survey.rows, &middle));
            return Err(Error::infeasible("the cost or a constraint is infinite at every design tried").at("design"));
        };
        let mut starts: Vec<&Trial> = Vec::new();
        for trial in &scattered {
            if starts.len() < MOST_STARTS && starts.iter().all(|start| start.distance(trial) > 0.2) {
                starts.push(trial);
            }
        }
        let ends = context.parallel(starts, |start| survey.descend(start.clone(), 1e-5));
        let surveyed = ends.into_iter().min_by(|a, b| a.ranking(b, 1e-4)).unwrap_or_else(|| best_guess.clone());
        context.report(0.93);
        let mut best = whole.restore(whole.descend(surveyed, 1e-7));
        // The scattered designs catch what gradients cannot see: a limit state or a cost that jumps.
        let others = scattered.iter().take(3).map(|trial| whole.trial(trial.place.clone()));
        if let Some(start) = others.filter(|other| other.ranking(&best, 0.0).is_lt()).min_by(|a, b| a.ranking(b, 0.0)) {
            best = start;
        }
        if !best.settled && best.violation() <= 0.0 {
            best = creep(&whole, best);
        }
        let design = whole.design(&best.place);
        quantities.iter().for_each(|quantity| quantity.insist_defined(whole.rows, &design));
        let broken = |k: &usize| best.values[*k] > 0.0;
        match (1..quantities.len()).filter(broken).collect::<Vec<_>>()[..] {
            [] => Ok(design),
            ref broken => Err(self.infeasible(broken, &design)),
        }
    }

    /// Designs all over the box, the most promising first. Those that give no numbers are left out.
    fn scatter(&self, problem: &Problem) -> Vec<Trial> {
        let (count, stream) = (self.variables.len(), &mut Stream::new(0, 0));
        let diagonal = [0.5, 0.0, 1.0, 0.01, 0.1, 0.9].map(|share| vec![share; count]);
        let random = (0..(16 * count).min(128)).map(|_| (0..count).map(|_| stream.uniform()).collect());
        let places: Vec<Vec<f64>> = diagonal.into_iter().chain(random).collect();
        let mut trials = self.structure.context.parallel(places, |place| problem.trial(place));
        trials.retain(|trial| trial.values[0].is_finite() && trial.violation() < f64::INFINITY);
        trials.sort_by(|a, b| a.ranking(b, 0.0));
        trials
    }

    fn infeasible(&self, broken: &[usize], nearest: &[f64]) -> Error {
        let name = |&k: &usize| if k == 1 { "`max_probability`".into() } else { format!("`constraints/{}`", k - 2) };
        let names = broken.iter().map(name).collect::<Vec<String>>().join(" and ");
        let error = Error::infeasible(format!(
            "no design within the bounds was found that meets every constraint; the nearest, {nearest:?}, breaks {names}"
        ));
        if broken[0] == 1 { error.at("max_probability") } else { error.at(broken[0] - 2).at("constraints") }
    }
}

/// Improves a feasible design without gradients, never leaving the feasible ones.
fn creep(problem: &Problem, mut best: Trial) -> Trial {
    for step in [0.1, 0.01] {
        let unit = best.values[0].abs().max(f64::MIN_POSITIVE);
        let cost = |place: &[f64]| match problem.trial(place.to_vec()) {
            trial if trial.violation() <= 0.0 => trial.values[0] / unit,
            _ => f64::INFINITY,
        };
        let steps: Vec<f64> = best.place.iter().map(|&share| if share > 0.5 { -step } else { step }).collect();
        best = problem.trial(nelder_mead(&cost, &best.place, &steps, 1e-7, 60 * steps.len().min(10) as u64).point);
    }
    best
}
