//! Drawdowns: reference values, laws that must hold, and simulation against the transforms.

pub mod common;
pub mod models;

use common::{agree, answer, assert_figure, reach, seeded, value};
use models::{Levy, assert_simulation_agrees};
use proptest::prelude::*;
use serde_json::json;

const ROUTE: &str = "/v1/drawdown";

#[test]
fn reference_cases() {
    common::cases::run("drawdown");
}

proptest! {
    #![proptest_config(seeded(1))]

    #[test]
    fn simulation_agrees(models in Levy::every_kind(), size in 0.8..1.9_f64, capital in 0.6..2.5_f64) {
        for (i, model) in models.into_iter().enumerate() {
            let (money, time) = (json!({"at": [0.3, 0.7]}), json!({"at": [0.45]}));
            let request = json!({
                "model": model.json(), "size": size, "capital": capital, "given_survival": i % 2 == 0,
                "before": money, "overshoot": money, "minimum": money, "maximum": {"at": [capital + 1.0]},
                "time": time, "peak_time": time, "speed": time, "transforms": [{"q": 0.3, "r": -0.1}],
            });
            assert_simulation_agrees(ROUTE, &request);
        }
    }

    #[test]
    fn the_time_is_the_peak_time_plus_an_independent_speed(models in Levy::every_kind(), size in 0.8..1.9_f64) {
        for model in models {
            let transforms = json!([{"q": 0.4, "r": 0}, {"q": 0, "r": 0.4}, {"q": 0.4, "r": -0.4}]);
            let request = json!({"model": model.json(), "size": size, "capital": 1, "transforms": transforms, "minimum": {"at": [0]}});
            let laws = answer(ROUTE, &request);
            let [whole, peak, speed] = [0, 1, 2].map(|i| value(&laws["transforms"][i]));
            prop_assert!((whole / (peak * speed) - 1.0).abs() < 1e-6, "{model:?}");
            prop_assert!(agree(&laws["ruin_first"], &laws["minimum"]["cdf"][0]), "{model:?}");
        }
    }
}

#[test]
fn any_measure_applies_to_a_law() {
    // The overshoot of an exponential claim is exponential, and its proportional hazard measure is the index.
    let claims = json!({"type": "compound_poisson", "rate": 1, "severity": {"type": "exponential", "mean": 1e9}});
    let measures = json!([{"type": "proportional_hazard", "index": 2}, {"type": "sd"}]);
    let request = json!({"model": {"claims": claims, "loading": 0.3}, "size": 2e9, "capital": 1e9, "overshoot": {"measures": measures}});
    let measures = &answer(ROUTE, &request)["overshoot"]["measures"];
    assert_figure(&measures[0], 2e9, 1e-6);
    assert_figure(&measures[1], 1e9, 1e-6);
}

#[test]
fn a_claim_from_the_peak_is_an_atom_of_the_overshoot() {
    let claims = json!({"type": "compound_poisson", "rate": 1, "severity": {"type": "discrete", "values": [3, 7]}});
    let measures = json!([{"type": "var", "level": 0.3}, {"type": "cte", "level": 0.3}]);
    let request = json!({"model": {"claims": claims, "loading": 0.3}, "size": 2, "capital": 1, "overshoot": {"measures": measures}});
    // Every claim passes the size, so the first does, from the peak.
    let measures = &answer(ROUTE, &request)["overshoot"]["measures"];
    assert_figure(&measures[0], 1.0, 1e-10);
    assert!((value(&measures[1]) - 5.0).abs() <= reach(&measures[1]) && reach(&measures[1]) < 1e-5, "{measures}");
}

#[test]
fn survival_from_nothing_is_undefined_with_a_brownian_part() {
    let model = json!({"claims": {"type": "brownian", "sd": 1}, "premium_rate": 1});
    let laws = answer(ROUTE, &json!({"model": model, "size": 1, "capital": 0, "given_survival": true, "time": {}}));
    assert_eq!((value(&laws["ruin_first"]), &laws["time"]["mean"]["reason"]), (1.0, &json!("undefined")));
}
