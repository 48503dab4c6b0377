//! The least cvar or worst case, by Rockafellar and Uryasev's program on the scenarios and assets that matter.
//!
//! Leaving scenarios out only lowers the risk, and so does merging several into their mean, so the bound of each round
//! holds for the whole. An asset is held on a bound for as long as its reduced cost says that it belongs there.

use super::solver::{Hinge, Hinged, Program, Solution};
use crate::context::Context;
use crate::numerics::kernels::sum;
use crate::numerics::linear::{Polytope, combine};
use crate::scenarios::Scenarios;

/// The accuracy of a round that only has to find where the tail is.
const ROUGH: f64 = 1e-2;
/// Scenarios for each asset that are enough for the first round.
const SURVEYED: usize = 16;
/// With fewer assets than this, none is held.
const MANY_ASSETS: usize = 24;

pub(super) struct Tail<'a> {
    context: &'a Context,
    columns: &'a [Vec<f64>],
    /// The most of the tail that each scenario can be.
    caps: Vec<f64>,
    are_equal: bool,
}

/// The part of the problem that a round takes in. Its lists of scenarios are ascending.
struct Part {
    kept: Vec<usize>,
    /// Scenarios so deep in the tail that their mean can stand for them.
    merged: Vec<usize>,
    region: Polytope,
}

fn without(rows: &[usize], others: &[usize]) -> Vec<usize> {
    rows.iter().copied().filter(|row| others.binary_search(row).is_err()).collect()
}

impl<'a> Tail<'a> {
    /// For a `tail` of this probability, which is 0 for the worst case.
    pub fn new(context: &'a Context, scenarios: &'a Scenarios, tail: f64) -> Self {
        let caps = (0..scenarios.rows()).map(|row| (scenarios.probability(row) / tail).min(1.5)).collect();
        Self { context, columns: &scenarios.columns, caps, are_equal: scenarios.probabilities.is_none() }
    }

    pub fn minimise(&self, program: &Program) -> Solution {
        let whole = || Hinge::new(self.context, self.columns, &self.caps, Hinged::Threshold);
        let in_rounds = |(survey, is_sampled): (Solution, bool)| {
            // Holding assets can leave the constraints no room.
            let held = self.held(program.region, &survey);
            let mut regions =
                (held.upper != program.region.upper).then_some(held).into_iter().chain([program.region.clone()]);
            regions.find_map(|region| self.in_rounds(program, region, survey.clone(), is_sampled))
        };
        self.survey(program).and_then(in_rounds).unwrap_or_else(|| program.solve(self.context, &mut whole()))
    }

    /// Takes in more until nothing is missed. Nothing if that comes to half the scenarios, or a round fails.
    fn in_rounds(
        &self,
        program: &Program,
        region: Polytope,
        mut solution: Solution,
        mut is_rough: bool,
    ) -> Option<Solution> {
        let around = |solution: &Solution| {
            let losses = combine(self.columns, &solution.weights);
            [0.5, 1.0, 1.5].map(|tails| self.worst_rows(&losses, tails))
        };
        let [deep, _, near] = around(&solution);
        let mut part = Part { kept: without(&near, &deep), merged: deep, region };
        while 2 * part.kept.len() < self.caps.len() {
            let aim = if is_rough { 0.3 * ROUGH } else { program.aim };
            let round = Program { region: &part.region, aim, start: &solution.weights, ..*program };
            solution = self.solve(&round, &part.kept, &part.merged, 1.0)?;
            let ([deep, tail, near], Part { kept, merged, region }) = (around(&solution), &mut part);
            let strayed = without(&without(&tail, kept), merged).len() + without(merged, &tail).len();
            let freed = release(region, program.region, &solution);
            if !is_rough && strayed + freed == 0 {
                let is_proven = solution.value - solution.bound <= 1e3 * aim * solution.value.abs().max(0.1);
                return is_proven.then_some(solution);
            }
            if std::mem::take(&mut is_rough) {
                (*kept, *merged) = (Vec::new(), deep.clone());
            }
            kept.extend(merged.iter().chain(&near));
            merged.retain(|row| deep.binary_search(row).is_ok());
            kept.sort_unstable();
            kept.dedup();
            *kept = without(kept, merged);
        }
        None
    }

    /// A rough solution on the scenarios near the tail of the start, and whether it saw only a sample of those.
    fn survey(&self, program: &Program) -> Option<(Solution, bool)> {
        let near = self.worst_rows(&combine(self.columns, program.start), 2.0);
        let stride = if self.are_equal { near.len().div_ceil(SURVEYED * self.columns.len().max(100)) } else { 1 };
        let sample: Vec<usize> =
            (2 * near.len() < self.caps.len()).then(|| near.into_iter().step_by(stride).collect())?;
        Some((self.solve(&Program { aim: ROUGH, ..*program }, &sample, &[], stride as f64)?, stride > 1))
    }

    /// With each of the `kept` scenarios counted `weight` times.
    fn solve(&self, program: &Program, kept: &[usize], merged: &[usize], weight: f64) -> Option<Solution> {
        let mass: f64 = merged.iter().map(|&row| self.caps[row]).sum();
        let pick = |column: &Vec<f64>| {
            let mean = (mass > 0.0).then(|| merged.iter().map(|&row| self.caps[row] * column[row]).sum::<f64>() / mass);
            kept.iter().map(|&row| column[row]).chain(mean).collect::<Vec<f64>>()
        };
        let caps: Vec<f64> =
            kept.iter().map(|&row| weight * self.caps[row]).chain((mass > 0.0).then_some(mass)).collect();
        let columns = self.context.parallel(self.columns, pick);
        let mut block = Hinge::new(self.context, &columns, &caps, Hinged::Threshold).within(program.region);
        Some(program.solve(self.context, &mut block))
            .filter(|found| !found.weights.is_empty() && !found.minorant.is_empty())
    }

    /// The region with those assets held on their lower bound that a rough solution presses hard against it.
    fn held(&self, region: &Polytope, rough: &Solution) -> Polytope {
        let (mut held, count) = (region.clone(), self.columns.len());
        for i in (0..count).filter(|_| count >= MANY_ASSETS) {
            let (room, pressure) = (rough.weights[i] - region.lower[i], rough.reduced_costs[i]);
            if room * (count as f64) < 0.3 && pressure > 0.05 * rough.value.abs().max(0.1) {
                held.upper[i] = region.lower[i];
            }
        }
        held
    }

    /// The rows of the largest losses, ascending: `tails` times the tail, and some more or fewer for each asset, since
    /// that many scenarios tie at an optimum. Less than one tail is a part that lies wholly within it.
    fn worst_rows(&self, losses: &[f64], tails: f64) -> Vec<usize> {
        let spare =
            (tails - 1.0) * if tails < 1.0 { self.columns.len() + 10 } else { 4 * self.columns.len() + 40 } as f64;
        let worse = |a: &usize, b: &usize| self.context.compare(losses[*b], losses[*a]).then(a.cmp(b));
        let mut rows: Vec<usize> = (0..losses.len()).collect();
        let mut count = (tails * rows.len() as f64 / sum(&self.caps)).ceil() as usize;
        if !self.are_equal {
            rows.sort_unstable_by(worse);
            let masses = rows.iter().scan(0.0, |mass, &row| Some(std::mem::replace(mass, *mass + self.caps[row])));
            count = masses.take_while(|&before| before < tails).count();
        }
        let count = count.saturating_add_signed(spare as isize);
        if count < rows.len() {
            rows.select_nth_unstable_by(count, worse);
            rows.truncate(count);
        }
        rows.sort_unstable();
        rows
    }
}

/// Gives back their room in the `whole` region to the held assets that would lower the objective, and counts them.
/// Those that nearly would are then let go too.
fn release(region: &mut Polytope, whole: &Polytope, solution: &Solution) -> usize {
    let held = (0..whole.upper.len()).filter(|&i| region.upper[i] < whole.upper[i]);
    let costs: Vec<(usize, f64)> = held.map(|i| (i, solution.reduced_costs[i])).collect();
    let wanted = costs.iter().filter(|(_, cost)| *cost < 0.0).count();
    let nearly = costs.iter().filter(|(_, cost)| wanted > 0 && *cost < 0.02 * solution.value.abs().max(0.1));
    nearly.for_each(|&(i, _)| region.upper[i] = whole.upper[i]);
    wanted
}
