//! Risk over time: reference values, laws that must hold, and simulation against the transforms.

pub mod common;
pub mod models;

use common::{agree, answer, reach, refusal, seeded, value};
use models::{Levy, severity};
use proptest::prelude::*;
use serde_json::{Value, json};

const ROUTE: &str = "/v1/cumulative";

#[test]
fn reference_cases() {
    ["cumulative", "cumulative_more"].into_iter().for_each(common::cases::run);
}

fn company(exposures: &[[f64; 3]], measure: &str) -> Value {
    let factors = json!([
        {"type": "compound_poisson", "rate": 2, "severity": severity(1, 0.5, 1.0)},
        {"type": "inverse_gaussian", "mean": 1, "shape": 2},
        {"type": "brownian", "mean": 0.2, "sd": 1},
    ]);
    let department = |(i, row): (usize, &[f64; 3])| json!({"name": i.to_string(), "exposures": row, "premium_rate": 1});
    let departments: Vec<Value> = exposures.iter().enumerate().map(department).collect();
    let measure = json!({"type": measure, "level": 0.95});
    answer(ROUTE, &json!({"factors": factors, "departments": departments, "horizon": 3, "measure": measure}))
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn capitals_sum_to_the_total_and_no_group_pays_more_than_alone(exposures in [[-0.4..1.0_f64, 0.1..1.0, -1.0..1.0], [0.5..1.0, 0.1..1.0, -1.0..1.0], [0.0..1.0, 0.1..1.0, -1.0..1.0]]) {
        for measure in ["evar", "cvar"] {
            let whole = company(&exposures, measure);
            let of = |group: &[usize], part: fn(&Value) -> f64| group.iter().map(|&i| part(&whole["allocations"][i]["capital"])).sum::<f64>();
            prop_assert!((of(&[0, 1, 2], value) - value(&whole["total"])).abs() <= of(&[0, 1, 2], reach) + reach(&whole["total"]));
            for group in [&[0][..], &[1], &[2], &[0, 1], &[0, 2], &[1, 2]] {
                let alone = &company(&group.iter().map(|&i| exposures[i]).collect::<Vec<_>>(), measure)["total"];
                prop_assert!(of(group, value) <= value(alone) + reach(alone) + of(group, reach), "{measure} {group:?}");
                prop_assert!(group.len() > 1 || agree(alone, &whole["allocations"][group[0]]["standalone"]));
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(1))]

    #[test]
    fn the_measures_are_ordered_and_the_quantile_matches_simulated_paths(models in Levy::every_kind()) {
        for model in models.into_iter().map(Levy::json) {
            let of = |measure: &str| answer(ROUTE, &json!({"model": model, "horizon": 1, "measure": {"type": measure, "level": 0.9}, "times": 1}));
            let answers = ["var", "cvar", "evar"].map(of);
            prop_assert!(answers.is_sorted_by(|a, b| value(&a["total"]) < value(&b["total"])), "{model}");
            // The surplus from no capital is minus the net loss. These levels are 4.5 standard errors from 0.1.
            let request = json!({"model": model, "capital": 0, "horizon": 1, "steps": 1, "levels": [0.0957, 0.1043]});
            let fan = &answer("/v1/simulations/surplus", &request)["fan"];
            let ([high, low], var) = ([0, 1].map(|i| -fan[i]["values"][1].as_f64().unwrap()), &answers[0]["profile"][0]["total"]);
            prop_assert!(low - reach(var) <= value(var) && value(var) <= high + reach(var), "{model}: {var} against {low}, {high}");
        }
    }
}

#[test]
fn an_infinite_total_names_its_factor_and_the_cure() {
    let factors = json!([{"type": "brownian", "sd": 1}, {"type": "compound_poisson", "rate": 1, "severity": severity(2, 0.5, 1.0)}]);
    let departments = json!([{"name": "all", "exposures": [1, 1], "loading": 0.1}]);
    let request = json!({"factors": factors, "departments": departments, "horizon": 1, "measure": {"type": "evar", "level": 0.99}});
    let answer = answer(ROUTE, &request);
    let (detail, department) = (answer["total"]["detail"].as_str().unwrap(), &answer["allocations"][0]);
    assert!(detail.contains("factor 1") && detail.contains("limit"), "{detail}");
    assert_eq!((&department["capital"]["reason"], &department["share"]), (&json!("undefined"), &Value::Null));
}

#[test]
fn a_weight_by_ruin_refuses_a_net_gain_from_jumps() {
    let request = json!({
        "factors": [{"type": "gamma", "shape": 1, "rate": 1}], "departments": [{"name": "hedge", "exposures": [-1], "premium_rate": 0}],
        "horizon": 1, "measure": {"type": "evar", "level": 0.99}, "weight": {"type": "ruin_time", "capital": 1},
    });
    refusal(ROUTE, &request, "invalid", "/weight");
}
