//! The same problems written out for Clarabel, with a variable and a cone for each scenario.

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{ExponentialConeT, NonnegativeConeT, SecondOrderConeT, ZeroConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::*;
use crate::numerics::linear::{Polytope, magnitude};

/// A sum of variables times coefficients.
type Form = Vec<(usize, f64)>;

/// The variables are the weights, a threshold, a scale, and one for each scenario.
#[derive(Default)]
struct Conic {
    forms: Vec<(Form, f64)>,
    cones: Vec<SupportedConeT<f64>>,
}

fn times(factor: f64, form: &Form) -> Form {
    form.iter().map(|&(variable, a)| (variable, factor * a)).collect()
}

impl Conic {
    fn within(&mut self, cone: SupportedConeT<f64>, forms: impl IntoIterator<Item = Form>) {
        self.cones.push(cone);
        self.forms.extend(forms.into_iter().map(|form| (form, 0.0)));
    }

    fn range(&mut self, form: &Form, min: f64, max: f64) {
        let sides = [(form.clone(), -min), (times(-1.0, form), max)];
        for side in sides.into_iter().filter(|side| side.1.is_finite()).take(if min == max { 1 } else { 2 }) {
            self.cones.push(if min == max { ZeroConeT(1) } else { NonnegativeConeT(1) });
            self.forms.push(side);
        }
    }

    /// Adds the measure's cones, and gives the risk and the mean return.
    fn risk(&mut self, data: &Scenarios, measure: &Measure) -> (Form, Form) {
        let (assets, rows) = (data.columns.len(), 0..data.rows());
        let (threshold, scale, own) = (assets, assets + 1, |row: usize| assets + 2 + row);
        let chances: Vec<f64> = rows.clone().map(|row| data.probability(row)).collect();
        let gain: Form = data.columns.iter().map(|column| -dot(column, &chances)).enumerate().collect();
        let loss = |row: usize| data.columns.iter().map(|column| column[row]).enumerate().collect::<Form>();
        let excess = |row: usize| [loss(row), vec![(threshold, -1.0)]].concat();
        let centred = |row: usize| [loss(row), gain.clone()].concat();
        let mean_own: Form = rows.clone().map(|row| (own(row), chances[row])).collect();
        let mut hinge = |of: &dyn Fn(usize) -> Form| {
            for row in rows.clone() {
                self.within(
                    NonnegativeConeT(2),
                    [vec![(own(row), 1.0)], [vec![(own(row), 1.0)], times(-1.0, &of(row))].concat()],
                );
            }
        };
        let norm = |of: &dyn Fn(usize) -> Form| {
            let entries = rows.clone().map(|row| times(chances[row].sqrt(), &of(row)));
            [vec![(scale, 1.0)]].into_iter().chain(entries).collect::<Vec<Form>>()
        };
        let risk = match *measure {
            Measure::ConditionalValueAtRisk { level } => {
                hinge(&excess);
                [vec![(threshold, 1.0)], times((1.0 - level).recip(), &mean_own)].concat()
            }
            Measure::Semideviation { loading, order: 1.0 } => {
                hinge(&centred);
                [times(-1.0, &gain), times(loading, &mean_own)].concat()
            }
            Measure::Semideviation { loading, .. } => {
                hinge(&centred);
                self.within(SecondOrderConeT(data.rows() + 1), norm(&|row| vec![(own(row), 1.0)]));
                [times(-1.0, &gain), vec![(scale, loading)]].concat()
            }
            Measure::EntropicValueAtRisk { level } => {
                for row in rows.clone() {
                    self.within(ExponentialConeT(), [excess(row), vec![(scale, 1.0)], vec![(own(row), 1.0)]]);
                }
                self.range(&[mean_own, vec![(scale, -1.0)]].concat(), -OPEN, 0.0);
                vec![(threshold, 1.0), (scale, -(1.0 - level).ln())]
            }
            Measure::Sd => {
                self.within(SecondOrderConeT(data.rows() + 1), norm(&centred));
                vec![(scale, 1.0)]
            }
            _ => {
                rows.clone().for_each(|row| self.range(&excess(row), -OPEN, 0.0));
                vec![(threshold, 1.0)]
            }
        };
        (risk, gain)
    }

    fn minimise(&self, cost: &Form, variables: usize) -> Option<Vec<f64>> {
        let dense = |form: &Form| {
            let mut row = vec![0.0; variables];
            form.iter().for_each(|&(variable, a)| row[variable] += a);
            row
        };
        let rows: Vec<Vec<f64>> = self.forms.iter().map(|(form, _)| dense(&times(-1.0, form))).collect();
        let constants: Vec<f64> = self.forms.iter().map(|form| form.1).collect();
        let (linear, matrix) = (CscMatrix::zeros((variables, variables)), CscMatrix::from(&rows));
        let settings = DefaultSettings { verbose: false, tol_feas: 1e-10, ..DefaultSettings::default() };
        let mut solver = DefaultSolver::new(&linear, &dense(cost), &matrix, &constants, &self.cones, settings).unwrap();
        solver.solve();
        (solver.solution.status == SolverStatus::Solved).then_some(solver.solution.x)
    }
}

#[test]
fn clarabel_agrees_and_never_beats_the_gap() {
    let (context, mut compared) = (Context::for_tests(), 0);
    for seed in 0..300 {
        let stream = &mut Stream::new(seed, 4);
        // Every tenth is large enough for scenarios to be left out or merged, and for assets to be held on a bound.
        let is_large = seed % 10 == 0;
        let (rows, assets) = if is_large { (700, 26) } else { (pick(stream, &[8, 30, 150]), pick(stream, &[2, 4, 9])) };
        let (data, constraints) = (losses(stream, rows, assets), any_constraints(stream, assets));
        let measure = match is_large {
            true => Measure::ConditionalValueAtRisk { level: 0.92 },
            false => any_measure(stream, &[0.5, 0.8, 0.95], &[1.0, 2.0]),
        };
        let problem = Problem::new(&context, Market::Data(data.clone()), &measure).unwrap();
        let max_risk = problem.evaluate(&vec![(assets as f64).recip(); assets]).unwrap().risk.value + 0.1;
        let objective = pick(
            stream,
            &[Objective::MinRisk, Objective::Utility { aversion: 0.3 }, Objective::MaxReturn { max_risk }],
        );
        let mut conic = Conic::default();
        let (risk, gain) = conic.risk(&data, &measure);
        let all_rows = [&[Linear::equal(vec![1.0; assets], 1.0)], &constraints.linear[..]].concat();
        all_rows
            .iter()
            .for_each(|row| conic.range(&row.coefficients.iter().copied().enumerate().collect(), row.min, row.max));
        (0..assets).for_each(|i| conic.range(&vec![(i, 1.0)], constraints.lower[i], constraints.upper[i]));
        let (of_risk, of_gain) = match objective {
            Objective::Utility { aversion } => (aversion, -1.0),
            Objective::MinRisk => (1.0, 0.0),
            _ => {
                conic.range(&risk, -OPEN, max_risk);
                (0.0, -1.0)
            }
        };
        let cost = [times(of_risk, &risk), times(of_gain, &gain)].concat();
        let Some(theirs) = conic.minimise(&cost, assets + 2 + rows) else { continue };
        let ours = problem.optimize(&objective, &constraints).unwrap_or_else(|error| panic!("{seed}: {error}"));
        let theirs = problem.evaluate(&theirs[..assets]).unwrap();
        let value = |portfolio: &Portfolio| of_risk * portfolio.risk.value + of_gain * portfolio.expected_return;
        let region = Polytope { lower: constraints.lower, upper: constraints.upper, rows: all_rows };
        assert!(region.violation(&ours.weights) <= 1e-10 * magnitude(&ours.weights), "{seed}");
        // Clarabel's weights may gain from being slightly infeasible.
        let too_risky = if of_risk == 0.0 { (theirs.risk.value - max_risk).max(0.0) } else { 0.0 };
        let cheating = 100.0 * (region.violation(&theirs.weights) + too_risky);
        assert!(value(&theirs) >= value(&ours) - ours.gap - cheating, "{seed}");
        assert!((value(&theirs) - value(&ours)).abs() <= 1e-6 * value(&ours).abs().max(1.0), "{seed}");
        compared += 1;
    }
    assert!(compared > 240, "{compared}");
}
