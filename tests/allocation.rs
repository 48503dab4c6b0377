//! Capital allocation over one period.

pub mod common;

use common::{agree, answer, refusal, seeded, value};
use proptest::prelude::*;
use serde_json::{Value, json};

#[test]
fn reference_cases() {
    common::cases::run("allocation");
}

#[test]
fn each_coalition_gives_its_memory_back() {
    let row = |i: usize| (1..=8).map(|k| (i * k * k % 97) as f64).collect::<Vec<f64>>();
    let principle = json!({"type": "shapley", "measure": {"type": "cte", "level": 0.9}});
    let request = json!({"data": (0..2000).map(row).collect::<Vec<_>>(), "principle": principle});
    let reply = common::Server::start(&[("max_memory_bytes", "4000000"), ("max_body_bytes", "1000000")])
        .post("/v1/allocations", &request);
    assert_eq!(reply.json(), answer("/v1/allocations", &request));
}

fn capitals(body: &Value) -> Vec<f64> {
    body["allocations"].as_array().unwrap().iter().map(|part| value(&part["capital"])).collect()
}

fn measures(level: f64) -> [Value; 7] {
    let at = |name| json!({"type": name, "level": level});
    [
        at("cvar"),
        at("evar"),
        at("expectile"),
        json!({"type": "sd"}),
        json!({"type": "semideviation"}),
        json!({"type": "wang", "shift": 0.5}),
        json!({"type": "worst_case"}),
    ]
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    fn euler_capitals_sum_to_the_total_and_overcharge_no_group(rows in prop::collection::vec([-5..9, -5..9, -5..9], 3..30), level in 0.5..0.97) {
        let data = json!({"columns": ["a", "b", "c"], "data": rows});
        for measure in measures(level) {
            let body = answer("/v1/allocations", &json!({"data": data, "principle": {"type": "euler", "measure": measure}}));
            let capitals = capitals(&body);
            prop_assert!((capitals.iter().sum::<f64>() - value(&body["total"])).abs() < 1e-9, "{measure}: {body}");
            for group in 1..7 {
                let weights = [0, 1, 2].map(|risk| f64::from(group >> risk & 1));
                let alone = value(&answer("/v1/measures", &json!({"data": data, "weights": weights, "measures": measure}))["measures"][0]);
                prop_assert!(capitals.iter().zip(weights).map(|(c, w)| c * w).sum::<f64>() <= alone + 1e-8, "{measure} {weights:?}: {body}");
            }
        }
    }

    #[test]
    fn every_principle_splits_the_whole_capital(rows in prop::collection::vec([0.1..9.0, 0.1..9.0], 12..30)) {
        let cvar = json!({"type": "cvar", "level": 0.8});
        for principle in [
            json!({"type": "euler", "measure": cvar}), json!({"type": "shapley", "measure": cvar}), json!({"type": "proportional", "measure": cvar}),
            json!({"type": "haircut", "level": 0.8}), json!({"type": "quantile"}), json!({"type": "covariance"}), json!({"type": "cte", "level": 0.7}),
            json!({"type": "quadratic", "volumes": [1, 3], "level": 0.7}), json!({"type": "exponential_premium", "tolerance": 0.05}),
        ] {
            let body = answer("/v1/allocations", &json!({"data": rows, "principle": principle, "capital": 9}));
            prop_assert!((capitals(&body).iter().sum::<f64>() - 9.0).abs() < 1e-7, "{principle}: {body}");
        }
    }
}

/// A layer far wider than the losses changes nothing but hides that they are normal, so the second split is simulated.
#[test]
fn simulated_splits_agree_with_exact_ones() {
    let split = |hidden: bool, principle: &Value| {
        let risk = |name: &str, mean: f64, sd: f64| {
            let normal = json!({"type": "normal", "mean": mean, "sd": sd});
            json!({"name": name, "distribution": if hidden { json!({"type": "layer", "distribution": normal}) } else { normal }})
        };
        let request = json!({"risks": [risk("a", 50.0, 4.0), risk("b", 80.0, 7.0)], "copula": {"type": "gaussian", "correlation": -0.3}, "principle": principle, "simulation": {"samples": 40_000}});
        answer("/v1/allocations", &request)
    };
    for (kind, measure) in [("euler", "var"), ("euler", "cvar"), ("euler", "expectile"), ("shapley", "cvar")] {
        let principle = json!({"type": kind, "measure": {"type": measure, "level": 0.95}});
        let (exact, simulated) = (split(false, &principle), split(true, &principle));
        assert_eq!(simulated["allocations"][0]["capital"]["method"], "simulation");
        assert!(
            (0..2).all(|i| agree(&exact["allocations"][i]["capital"], &simulated["allocations"][i]["capital"])),
            "{exact} {simulated}"
        );
    }
}

#[test]
fn what_cannot_be_split_is_said() {
    let risks =
        ["a", "b"].map(|name| json!({"name": name, "distribution": {"type": "lognormal", "meanlog": 0, "sdlog": 1}}));
    let body = answer(
        "/v1/allocations",
        &json!({"risks": risks, "principle": {"type": "euler", "measure": {"type": "evar", "level": 0.9}}}),
    );
    assert_eq!([&body["total"]["reason"], &body["allocations"][0]["capital"]["reason"]], ["infinite", "undefined"]);
    refusal(
        "/v1/allocations",
        &json!({"data": [[1, 2], [3, 4]], "principle": {"type": "quantile"}, "capital": 8}),
        "infeasible",
        "/capital",
    );
    let wide = json!({"data": [vec![1; 13], vec![2; 13]], "principle": {"type": "shapley", "measure": {"type": "sd"}}});
    assert!(refusal("/v1/allocations", &wide, "limit_exceeded", "/principle").contains("max_shapley_risks"));
}
