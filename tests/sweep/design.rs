//! The routes that search: portfolios, treaties and structures. A change of units is held to a fixed tolerance.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::value;
use crate::tally::{Random, Tally, number, pick};

fn law(random: &mut Random, unit: f64) -> Value {
    let skewed = json!({"type": "lognormal", "mean": unit, "sd": 1.2 * unit});
    let laws = [
        json!({"type": "gamma", "shape": 0.6, "scale": 2.0 * unit}),
        json!({"type": "normal", "mean": unit, "sd": 0.7 * unit}),
        json!({"type": "pareto", "shape": 2.5, "scale": 1.5 * unit}),
        json!({"type": "uniform", "min": 0.2 * unit, "max": 2.0 * unit}),
        json!({"type": "weibull", "shape": 2, "scale": unit}),
        json!({"type": "discrete", "values": [0, unit, 5.0 * unit], "probabilities": [0.5, 0.42, 0.08]}),
        json!({"type": "layer", "distribution": skewed, "attachment": 0.4 * unit, "limit": 4.0 * unit}),
        skewed,
    ];
    pick(random, &laws)
}

fn copula(random: &mut Random) -> Value {
    let copulas = [
        json!({"type": "gaussian", "correlation": -0.4}),
        json!({"type": "student_t", "correlation": 0.3, "df": 5}),
        json!({"type": "gumbel", "theta": 1.5}),
    ];
    pick(random, &copulas)
}

/// Checks that the number which `read` takes from an answer in a given unit does not depend on that unit.
fn sweep(
    name: &str,
    route: &str,
    request: fn(&mut Random, f64) -> Value,
    read: fn(&Value, f64) -> f64,
    tolerance: f64,
) {
    Tally::run(name, 400, |tally, case| {
        let [a, b] = [1.0, if case.is_multiple_of(2) { 1e-9 } else { 1e9 }].map(|unit| {
            let answer = tally.ask_unless(route, &request(&mut Random::seed_from_u64(case), unit), &["unbounded"]);
            answer.map_or(f64::MIN, |answer| read(&answer, unit))
        });
        tally.near(
            [a, b],
            tolerance * a.abs().min(b.abs()).max(0.1),
            format_args!("case {case}, {:.900}", request(&mut Random::seed_from_u64(case), 1.0).to_string()),
        );
    });
}

#[test]
#[ignore = "slow"]
fn portfolios() {
    let request = |random: &mut Random, unit: f64| {
        let (rows, assets) = (pick(random, &[3, 40, 400]), pick(random, &[1, 4, 15]));
        let mut cell = || unit * (0.05 + (random.random_range(0.001..0.999_f64).recip() - 1.0).ln());
        let data: Vec<Vec<f64>> = (0..rows).map(|_| (0..assets).map(|_| cell()).collect()).collect();
        let level = pick(random, &[0.5, 0.95, 0.999]);
        let measures = [
            json!({"type": "evar", "level": level}),
            json!({"type": "cvar", "level": level}),
            json!({"type": "sd"}),
            json!({"type": "semideviation", "order": pick(random, &[1.0, 2.0, 3.5])}),
        ];
        let (lower, upper) = pick(random, &[(Some(0.0), Some(1.0)), (Some(-0.4), None), (None, None)]);
        json!({
            "data": {"columns": (0..assets).map(|i| format!("a{i}")).collect::<Vec<_>>(), "data": data},
            "input": "returns",
            "measure": pick(random, &measures),
            "objective": pick(random, &[json!({"type": "min_risk"}), json!({"type": "utility", "aversion": 0.2})]),
            "lower": lower,
            "upper": upper,
        })
    };
    sweep("portfolios", "/v1/portfolio/optimize", request, |answer, unit| number(&answer["objective"]) / unit, 2e-6);
}

fn treaty_request(random: &mut Random, unit: f64) -> Value {
    json!({
        "measure": {"type": pick(random, &["var", "cvar", "evar"]), "level": pick(random, &[0.8, 0.95, 0.99])},
        "form": pick(random, &["layer", "stop_loss", "quota_share"]),
        "loading": pick(random, &[0.0, 0.2, 2.0]),
        "budget": pick(random, &[None, Some(0.3 * unit)]),
    })
}

#[test]
#[ignore = "slow"]
fn treaties_on_one_risk() {
    let request = |random: &mut Random, unit: f64| {
        let mut request = treaty_request(random, unit);
        request["distribution"] = law(random, unit);
        request
    };
    sweep(
        "treaties on one risk",
        "/v1/reinsurance/optimize",
        request,
        |answer, unit| value(&answer["objective"]) / unit,
        1e-6,
    );
}

/// Rounding can lead a search to another local minimum, so the tolerance is that of the search.
#[test]
#[ignore = "slow"]
fn treaties_on_dependent_risks() {
    let request = |random: &mut Random, unit: f64| {
        let mut request = treaty_request(random, unit);
        request["risks"] = json!(["a", "b"].map(|name| json!({"name": name, "distribution": law(random, unit)})));
        (request["copula"], request["simulation"]) = (copula(random), json!({"samples": 20_000}));
        request
    };
    sweep(
        "treaties on dependent risks",
        "/v1/reinsurance/optimize",
        request,
        |answer, unit| value(&answer["objective"]) / unit,
        0.02,
    );
}

/// The logarithms agree to within the noise of chains that rounding sends different ways.
#[test]
#[ignore = "slow"]
fn failure_probabilities() {
    let request = |random: &mut Random, unit: f64| {
        let strength = json!({"type": "normal", "mean": pick(random, &[4.0, 9.0]) * unit, "sd": 1.5 * unit});
        json!({
            "variables": [{"name": "load", "distribution": law(random, unit)}, {"name": "strength", "distribution": strength}],
            "copula": copula(random),
            "limit_state": pick(random, &["load - strength", "max(load, 0.5*abs(load)) - strength"]),
            "method": pick(random, &["importance_sampling", "subset"]),
            "simulation": {"samples": 20_000},
        })
    };
    sweep(
        "failure probabilities",
        "/v1/reliability/analyze",
        request,
        |answer, _| value(&answer["failure_probability"]).ln(),
        0.1,
    );
}

#[test]
#[ignore = "slow"]
fn designs() {
    let request = |random: &mut Random, unit: f64| {
        json!({
            "variables": (["x", "y"].map(|name| json!({"name": name, "distribution": law(random, unit)}))),
            "copula": copula(random),
            "design": (["a", "b"].map(|name| json!({"name": name, "min": 0, "max": 60.0 * unit}))),
            "cost": "2*a + b",
            "limit_states": pick(random, &[vec!["x - a", "y - b"], vec!["x + y - a - 0.3*b"]]),
            "max_probability": 0.02,
            "simulation": {"samples": 4000},
        })
    };
    sweep("designs", "/v1/reliability/design", request, |answer, unit| number(&answer["cost"]) / unit, 1e-3);
}
