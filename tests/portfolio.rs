//! Portfolios and backtests through the service. The solvers' own properties are tested beside them.

pub mod common;

use common::{answer, cases, refusal, value};
use serde_json::{Value, json};

const OPTIMIZE: &str = "/v1/portfolio/optimize";
const BACKTEST: &str = "/v1/market/backtest";

/// A request on the example prices, with more fields.
fn on_prices(fields: Value) -> Value {
    let mut request = json!({"data": {"csv": include_str!("../examples/synthetic-prices.csv")}, "input": "prices"});
    request.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    request
}

#[test]
fn reference_cases() {
    ["portfolio", "published_portfolio", "backtest"].into_iter().for_each(cases::run);
}

#[test]
fn garch_agrees_with_arch() {
    cases::run("garch");
}

#[test]
fn a_fitted_model_can_be_pasted_and_keeps_the_moments() {
    let sd = json!({"type": "sd"});
    let fit =
        answer("/v1/portfolio/fit", &on_prices(json!({"family": "common_jumps", "method": "extended_least_squares"})));
    assert!(fit["note"].as_str().unwrap().contains("cannot identify"));
    let on_model = answer(OPTIMIZE, &json!({"model": fit["model"], "measure": sd}));
    let on_data = answer(OPTIMIZE, &on_prices(json!({"measure": sd})));
    assert!((value(&on_model["risk"]) / value(&on_data["risk"]) - 1.0).abs() < 1e-8);
}

#[test]
fn refusals_point_at_their_cause() {
    let table = [
        (json!({"target_return": 0.5}), "infeasible", "/target_return", "allow returns from"),
        (json!({"upper": 0.2}), "infeasible", "/upper", "equity, bonds"),
        (json!({"lower": [0, 0]}), "invalid", "/lower", "4 assets"),
        (
            json!({"objective": {"type": "max_return", "max_risk": 0}}),
            "infeasible",
            "/objective/max_risk",
            "least risk",
        ),
        (json!({"objective": {"type": "max_ratio", "risk_free": 1}}), "infeasible", "/objective/risk_free", "highest"),
        (json!({"objective": {"type": "risk_parity"}, "upper": 0.5}), "invalid", "/upper", "no constraints"),
        (
            json!({"constraints": [{"coefficients": {"bond": 1}, "max": 1}]}),
            "invalid",
            "/constraints/0/coefficients/bond",
            "`bonds`",
        ),
    ];
    for (fields, code, pointer, piece) in table {
        let mut request = on_prices(fields);
        request["measure"] = json!({"type": "cvar", "level": 0.9});
        let detail = refusal(OPTIMIZE, &request, code, pointer);
        assert!(detail.contains(piece), "{detail}");
    }
    refusal(OPTIMIZE, &on_prices(json!({"measure": {"type": "var", "level": 0.9}})), "invalid", "/measure/type");
    refusal(BACKTEST, &on_prices(json!({"columns": "bonds", "window": 599})), "invalid", "/window");
    refusal(BACKTEST, &json!({"data": [0.1, 2, 0.3], "input": "losses", "window": 2}), "invalid", "/data");
}

#[test]
fn a_historical_forecast_is_the_measure_of_its_window() {
    let request = on_prices(json!({"weights": [0.5, 0.2, 0.4, -0.1], "window": 100, "level": 0.93}));
    let series = &answer(BACKTEST, &request)["methods"][0]["series"];
    let window = &series["loss"].as_array().unwrap()[50..150];
    let measures = answer("/v1/measures", &json!({"data": window, "level": 0.93}));
    for (k, name) in ["var", "cvar"].into_iter().enumerate() {
        assert!((series[name][150].as_f64().unwrap() / value(&measures["measures"][k]) - 1.0).abs() < 1e-13);
    }
}

#[test]
fn far_bounds_that_do_not_bind_change_nothing() {
    let request = |bound: Option<f64>| {
        let (measure, objective) = (json!({"type": "cvar", "level": 0.95}), json!({"type": "max_ratio"}));
        on_prices(
            json!({"measure": measure, "objective": objective, "lower": bound.map(|bound| -bound), "upper": bound}),
        )
    };
    let [near, far] =
        [Some(10.0), Some(5e6)].map(|bound| answer(OPTIMIZE, &request(bound))["objective"].as_f64().unwrap());
    assert!((far / near - 1.0).abs() < 1e-6, "{far} against {near}");
}

#[test]
fn a_riskless_target_is_met_between_far_bounds() {
    let request = json!({
        "data": [[0.013, -0.0071, 0.0049, 0.0213]], "measure": {"type": "cvar", "level": 0.9}, "lower": -1e4, "upper": 1e4,
        "objective": {"type": "max_return", "max_risk": 0.5}, "target_return": 0.0031,
    });
    assert!((answer(OPTIMIZE, &request)["expected_return"].as_f64().unwrap() - 0.0031).abs() < 1e-12);
}

#[test]
fn a_long_tail_gives_the_optimum_of_its_rows_with_their_probabilities() {
    // Equally likely rows are surveyed on a sample, which rows with probabilities never are.
    let cell = |i: usize, j: usize| {
        ((i * (2 * j + 3)) as f64).sin() * (1 + j) as f64 + (i as f64).cos().powi(5) * (j % 3) as f64
    };
    let data: Vec<Vec<f64>> = (0..12_000).map(|i| (0..5).map(|j| 0.01 * cell(i, j)).collect()).collect();
    let [sampled, whole] = [None, Some(vec![1.0 / 12_000.0; 12_000])].map(|probabilities| {
        let request = json!({"data": data, "probabilities": probabilities, "measure": {"type": "cvar", "level": 0.9}});
        value(&answer(OPTIMIZE, &request)["risk"])
    });
    assert!((sampled / whole - 1.0).abs() < 1e-8, "{sampled} against {whole}");
}
