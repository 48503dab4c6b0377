//! Structural reliability: reference values, hard limit states with known answers, and honest standard errors.

pub mod common;

use common::{agree, answer, assert_figure, cases, refusal, seeded, value};
use proptest::prelude::*;
use serde_json::{Value, json};

const ANALYZE: &str = "/v1/reliability/analyze";
const DESIGN: &str = "/v1/reliability/design";
const FIGURES: [&str; 3] = ["failure_probability", "buffered_failure_probability", "buffer_threshold"];

fn normals(count: usize) -> Value {
    (0..count)
        .map(|i| json!({"name": format!("x{i}"), "distribution": {"type": "normal", "mean": 0, "sd": 1}}))
        .collect()
}

fn analyze(count: usize, limit_state: &str, method: &str, (samples, seed): (usize, u64)) -> Value {
    let simulation = json!({"samples": samples, "seed": seed});
    answer(
        ANALYZE,
        &json!({"variables": normals(count), "limit_state": limit_state, "method": method, "simulation": simulation}),
    )
}

/// The three figures for a standard normal limit state less `index`. The buffered tail starts where the hazard is that.
fn of_normal(index: f64) -> [f64; 3] {
    let hazard = |z: f64| (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt() / xsf::ndtr(-z);
    let start = (0..60).fold(index, |z, _| z - (hazard(z) - index));
    [xsf::ndtr(-index), xsf::ndtr(-start), start - index]
}

#[test]
fn reference_cases() {
    ["reliability", "published_reliability"].into_iter().for_each(cases::run);
}

#[test]
fn rare_failures_of_any_shape_are_found() {
    let table = [
        // The likelier mode is the one that the limit state leads away from.
        (2, "max(x0 - 5, 100*(x1 - 4.5))", xsf::ndtr(-5.0) + xsf::ndtr(-4.5)),
        (6, "x0^2 + x1^2 + x2^2 + x3^2 + x4^2 + x5^2 - 40", 221.0 * (-20.0_f64).exp()),
        (2, "if(x0 > 4.5, 1, -1)", xsf::ndtr(-4.5)),
        (2, "min(x0 - 3, x1 - 3.5)", xsf::ndtr(-3.0) * xsf::ndtr(-3.5)),
    ];
    for (count, limit_state, truth) in table {
        for method in ["importance_sampling", "subset"] {
            assert_figure(&analyze(count, limit_state, method, (60_000, 1))["failure_probability"], truth, 0.25);
        }
    }
}

#[test]
fn form_finds_corners_and_refuses_jumps() {
    let index = |limit_state| analyze(3, limit_state, "form", (1, 0))["reliability_index"].clone();
    assert_figure(&index("min(x0 - 3, x1 - 4)"), 5.0, 1e-6);
    assert_figure(&index("0.04 - (x0 - 2)^2 - (x1 - 2)^2 - (x2 + 2)^2"), 12_f64.sqrt() - 0.2, 1e-6);
    let request = json!({"variables": normals(1), "limit_state": "if(x0 > 2, 1, -1)", "method": "form"});
    refusal(ANALYZE, &request, "not_converged", "");
}

#[test]
fn a_tail_without_a_mean_is_not_hidden_by_sampling() {
    let variables = json!([{"name": "load", "distribution": {"type": "pareto1", "shape": 0.9, "min": 1}}]);
    let found = answer(ANALYZE, &json!({"variables": variables, "limit_state": "load/2 - 1e4", "at": 0}));
    assert_eq!((value(&found[FIGURES[1]]), value(&found["limit_state"]["mean"])), (1.0, f64::INFINITY));
    assert_eq!(value(&found[FIGURES[0]]), value(&found["limit_state"]["survival"][0]));
}

proptest! {
    #![proptest_config(seeded(14))]

    #[test]
    fn the_sampling_methods_agree_under_any_copula(kind in 0..7_usize, capacity in 9.0..14.0, seed in 0..1000_u64) {
        let copulas = [
            json!({"type": "gaussian", "correlation": 0.4}),
            json!({"type": "student_t", "correlation": -0.3, "df": 4}),
            json!({"type": "gumbel", "theta": 1.8}),
            json!({"type": "clayton", "theta": 2}),
            json!({"type": "clayton", "theta": -0.5}),
            json!({"type": "frank", "theta": -3}),
            json!({"type": "comonotonic"}),
        ];
        let [plain, others @ ..] = ["monte_carlo", "importance_sampling", "subset"].map(|method| answer(ANALYZE, &json!({
            "variables": [
                {"name": "a", "distribution": {"type": "gamma", "shape": 2, "scale": 1}},
                {"name": "b", "distribution": {"type": "lognormal", "mean": 2, "sd": 1}},
            ],
            "copula": copulas[kind],
            "parameters": {"capacity": capacity},
            "limit_state": "a + b - capacity",
            "method": method,
            "simulation": {"samples": if method == "monte_carlo" { 600_000 } else { 20_000 }, "seed": seed},
        })));
        for (other, name) in others.iter().flat_map(|other| FIGURES.map(|name| (other, name))) {
            prop_assert!(agree(&plain[name], &other[name]), "{name}: {plain} against {other}");
            prop_assert!(value(&other[FIGURES[0]]) <= value(&other[FIGURES[1]]));
        }
    }
}

#[test]
fn designs_with_kinks_jumps_and_equalities_reach_the_known_cost() {
    // The cvar and the var of a standard normal load at 0.99.
    let (cvar, var) = (2.665, 2.326);
    let equal = json!([{"expression": "a - b"}, {"expression": "b - a"}]);
    let table = [
        ("max(a, b)", "x0 - a - b", true, json!([]), 0.5 * cvar),
        ("a + 2*b", "x0 - a - b", true, equal, 1.5 * cvar),
        ("a + b", "(10 + x0)/(a*b) - 1", true, json!([]), 2.0 * (10.0_f64 + cvar).sqrt()),
        ("a + b", "if(x0 > a, 1, -1)", false, json!([]), var),
    ];
    for (cost, limit_state, buffered, constraints, wanted) in table {
        let request = json!({
            "variables": normals(1),
            "design": [{"name": "a", "min": 0, "max": 10}, {"name": "b", "min": 0, "max": 10}],
            "cost": cost,
            "limit_states": limit_state,
            "max_probability": 0.01,
            "buffered": buffered,
            "constraints": constraints,
        });
        let found = answer(DESIGN, &request);
        assert!((found["cost"].as_f64().unwrap() / wanted - 1.0).abs() < 0.025, "{limit_state}: {found}");
    }
}

/// Run with `cargo test --test reliability -- --ignored --nocapture`.
#[test]
#[ignore = "slow: 200 seeds of each method"]
fn two_standard_errors_cover_the_truth_nine_times_in_ten() {
    const SEEDS: u64 = 200;
    for (method, index) in [("monte_carlo", 2.5), ("importance_sampling", 5.2), ("subset", 3.5), ("subset", 5.2)] {
        let (limit_state, truths) = (format!("(x0 + x1 - x2 + x3)/2 - {index}"), of_normal(index));
        let answers: Vec<Value> = (0..SEEDS).map(|seed| analyze(4, &limit_state, method, (100_000, seed))).collect();
        for (name, truth) in FIGURES.into_iter().zip(truths) {
            let covers =
                |found: &&Value| (value(&found[name]) - truth).abs() <= 2.0 * found[name]["error"].as_f64().unwrap();
            let share = answers.iter().filter(covers).count() as f64 / SEEDS as f64;
            println!("{method} at {:.1e}, {name}: {share}", truths[0]);
            assert!(share >= 0.9, "{method} {name}: {share}");
        }
    }
}

#[test]
fn a_design_is_found_where_draws_tie_at_the_edge_of_the_tail() {
    for unit in [1.0, 1e9] {
        let tied = json!({"type": "discrete", "values": [0, unit, 5.0 * unit], "probabilities": [0.5, 0.42, 0.08]});
        let smooth = json!({"type": "weibull", "shape": 2, "scale": unit});
        let request = json!({
            "variables": [{"name": "x", "distribution": tied}, {"name": "y", "distribution": smooth}],
            "copula": {"type": "student_t", "correlation": 0.3, "df": 5},
            "design": (["a", "b"].map(|name| json!({"name": name, "min": 0, "max": 60.0 * unit}))),
            "cost": "2*a + b", "limit_states": ["x - a", "y - b"], "max_probability": 0.02, "simulation": {"samples": 4000},
        });
        let cost = answer(DESIGN, &request)["cost"].as_f64().unwrap() / unit;
        assert!((12.5..12.56).contains(&cost), "{cost}");
    }
}
