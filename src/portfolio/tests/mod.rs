mod conic;
mod models;

use super::*;
use crate::context::Context;
use crate::error::Kind;
use crate::measure::Measure;
use crate::numerics::kernels::{dot, sum};
use crate::simulation::Stream;

const SEEDS: u64 = 600;
const OPEN: f64 = f64::INFINITY;

fn pick<T: Clone>(stream: &mut Stream, choices: &[T]) -> T {
    choices[stream.index(choices.len())].clone()
}

fn names(count: usize) -> Vec<String> {
    (0..count).map(|i| format!("a{i}")).collect()
}

/// Heavy-tailed losses with one common factor, and a spread of about 1.
fn losses(stream: &mut Stream, rows: usize, assets: usize) -> Scenarios {
    let factor: Vec<f64> = (0..rows).map(|_| stream.normal() * stream.exponential().sqrt()).collect();
    let column = |_| {
        let (beta, sd, mean) = (stream.uniform(), 0.2 + stream.uniform(), 0.2 * stream.uniform() - 0.05);
        factor.iter().map(|f| beta * f + sd * stream.normal() * stream.exponential().sqrt() - mean).collect()
    };
    let columns = (0..assets).map(column).collect();
    let weights: Vec<f64> = (0..rows).map(|_| stream.exponential().powi(2) + 1e-6).collect();
    let probabilities = (stream.index(3) == 0).then(|| weights.iter().map(|w| w / sum(&weights)).collect());
    Scenarios { names: names(assets), columns, probabilities, index: None }
}

fn between(assets: usize, lower: f64, upper: f64) -> Constraints {
    let (lower, upper) = (vec![lower; assets], vec![upper; assets]);
    Constraints { lower, upper, target_return: None, min_return: None, linear: Vec::new() }
}

/// Constraints that equal weights meet.
fn any_constraints(stream: &mut Stream, assets: usize) -> Constraints {
    let even = (assets as f64).recip();
    let bounds =
        [(0.0, 1.0), (0.0, OPEN), (-0.3, 2.0 * even), (0.5 * even, 1.0), (-OPEN, OPEN), (-OPEN, 1.0), (0.0, even)];
    let (lower, upper) = pick(stream, &bounds);
    let row = |stream: &mut Stream| {
        let coefficients: Vec<f64> = (0..assets).map(|_| pick(stream, &[0.0, 0.0, 1.0, -2.0])).collect();
        let (at_even, (below, above)) =
            (sum(&coefficients) * even, pick(stream, &[(0.0, 0.0), (OPEN, 0.0), (0.1, 0.05)]));
        Linear { coefficients, min: at_even - below, max: at_even + above }
    };
    Constraints {
        linear: (0..pick(stream, &[0, 0, 1, 3])).map(|_| row(stream)).collect(),
        ..between(assets, lower, upper)
    }
}

fn any_measure(stream: &mut Stream, levels: &[f64], orders: &[f64]) -> Measure {
    let level = pick(stream, levels);
    match stream.index(7) {
        0 | 1 => Measure::EntropicValueAtRisk { level },
        2 | 3 => Measure::ConditionalValueAtRisk { level },
        4 => Measure::Sd,
        5 => Measure::WorstCase,
        _ => Measure::Semideviation { loading: pick(stream, &[0.4, 1.0]), order: pick(stream, orders) },
    }
}

/// Solves for some objective that equal weights make feasible, and checks that they do no better.
fn solve_any(stream: &mut Stream, problem: &Problem, scale: f64) -> Result<(), String> {
    let assets = problem.names().len();
    let even = problem.evaluate(&vec![(assets as f64).recip(); assets]).unwrap();
    let (risk, mean) = (even.risk.value, even.expected_return);
    let (mut constraints, aversion) = (any_constraints(stream, assets), pick(stream, &[1e-3, 0.1, 5.0]));
    constraints.target_return = pick(stream, &[None, None, None, Some(mean)]);
    constraints.min_return = pick(stream, &[None, None, None, Some(mean)]);
    let (objective, to_beat) = match stream.index(5) {
        0 => (Objective::MaxReturn { max_risk: risk }, mean),
        1 => (Objective::MaxRatio { risk_free: mean - 0.01 * scale }, 0.01 * scale / risk),
        2 => (Objective::Utility { aversion }, mean - aversion * risk),
        _ => (Objective::MinRisk, -risk),
    };
    match problem.optimize(&objective, &constraints) {
        Ok(best) => {
            let reached = if objective == Objective::MinRisk { -best.objective } else { best.objective };
            assert!(reached + best.gap >= to_beat - 1e-9 * to_beat.abs(), "{objective:?}: {reached} < {to_beat}");
            assert!((sum(&best.contributions) - best.risk.value).abs() <= 1e-7 * (scale + best.risk.value.abs()));
            Ok(())
        }
        Err(error) if error.kind == Kind::Unbounded => {
            let boxed = constraints.lower[0].is_finite() || constraints.upper[0].is_finite();
            assert!(!boxed || matches!(objective, Objective::MaxRatio { .. }), "{error}");
            Ok(())
        }
        Err(error) => {
            let (bounds, rows) = ((constraints.lower[0], constraints.upper[0]), constraints.linear.len());
            Err(format!("{objective:?} {bounds:?} {rows} rows {:?}: {error}", constraints.target_return))
        }
    }
}

#[test]
fn awkward_data_is_solved_at_any_scale() {
    let (context, mut faults) = (Context::for_tests(), Vec::new());
    for seed in 0..SEEDS {
        let stream = &mut Stream::new(seed, 0);
        let (rows, assets) = (pick(stream, &[2, 9, 40, 300, 1500]), pick(stream, &[1, 2, 5, 12, 30]));
        let (mut data, scale) = (losses(stream, rows, assets), pick(stream, &[1e-9, 0.01, 1e9]));
        let oddity = stream.index(8);
        match oddity {
            0 => data.columns[0] = data.columns[assets - 1].clone(),
            1 => data.columns[0].fill(-0.01),
            2 => data.columns.iter_mut().flatten().for_each(|loss| *loss = (*loss + 0.5).round()),
            3 => data.columns[0].iter_mut().for_each(|loss| *loss *= 1e-4),
            4 => data.columns[0][0] = 300.0,
            _ => {}
        }
        data.columns.iter_mut().flatten().for_each(|loss| *loss *= scale);
        let measure =
            any_measure(stream, &[0.01, 0.5, 0.9, 0.95, 0.99, 0.9999], &[1.0, 1.05, 1.5, 2.0, 2.2, 4.0, 12.0]);
        let problem = Problem::new(&context, Market::Data(data), &measure).unwrap();
        let outcome = solve_any(stream, &problem, scale);
        faults.extend(outcome.err().map(|fault| format!("{seed}: {rows}x{assets} {oddity} {measure:?} {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn risk_parity_meets_its_budgets() {
    let context = Context::for_tests();
    for seed in 0..200 {
        let stream = &mut Stream::new(seed, 1);
        let (assets, measure) = (pick(stream, &[1, 3, 15]), any_measure(stream, &[0.9, 0.99], &[1.0, 2.0]));
        let budgets: Vec<f64> = (0..assets).map(|_| 0.01 + stream.exponential()).collect();
        let problem = Problem::new(&context, Market::Data(losses(stream, 600, assets)), &measure).unwrap();
        let best = match problem.risk_parity(&budgets) {
            Err(error) if error.kind == Kind::Unbounded && matches!(measure, Measure::Semideviation { .. }) => continue,
            outcome => outcome.unwrap_or_else(|error| panic!("{seed} {measure:?}: {error}")),
        };
        for (contribution, budget) in best.contributions.iter().zip(&budgets) {
            assert!((contribution / best.risk.value - budget / sum(&budgets)).abs() < 1e-5, "{seed} {measure:?}");
        }
    }
}

#[test]
fn a_frontier_is_convex_and_ends_at_the_best_asset() {
    let (context, data) = (Context::for_tests(), losses(&mut Stream::new(3, 2), 800, 8));
    let problem = Problem::new(&context, Market::Data(data), &Measure::ConditionalValueAtRisk { level: 0.95 }).unwrap();
    let frontier = problem.frontier(9, &between(8, 0.0, 1.0)).unwrap();
    let risks: Vec<f64> = frontier.iter().map(|portfolio| portfolio.risk.value).collect();
    assert!(risks.windows(3).all(|r| r[0] <= r[1] && 2.0 * r[1] <= r[0] + r[2] + 1e-9));
    assert_eq!(dot(&frontier[8].weights, &frontier[8].weights), 1.0);
}

#[test]
fn a_conflict_is_named() {
    let (context, data) = (Context::for_tests(), losses(&mut Stream::new(3, 3), 50, 3));
    let problem = Problem::new(&context, Market::Data(data), &Measure::Sd).unwrap();
    let floor = |coefficients: [f64; 3], min| Linear { coefficients: coefficients.to_vec(), min, max: OPEN };
    let linear = vec![floor([0.0, 0.0, 1.0], -5.0), floor([1.0, 1.0, 0.0], 0.9)];
    let error = problem.optimize(&Objective::MinRisk, &Constraints { linear, ..between(3, 0.2, 1.0) }).unwrap_err();
    assert_eq!((error.kind, &*error.pointer), (Kind::Infeasible, "/constraints/1"));
    assert!(error.detail.contains("`lower` for a2"), "{error}");
}
