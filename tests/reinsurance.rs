//! Reinsurance: reference values, optimality against other treaties, and simulation against the analytic answer.

pub mod common;

use common::{agree, answer, cases, reach, refusal, seeded, value};
use proptest::prelude::*;
use serde_json::{Value, json};

const EVALUATE: &str = "/v1/reinsurance/evaluate";
const OPTIMIZE: &str = "/v1/reinsurance/optimize";

/// Losses of the order of `scale`.
fn law(kind: usize, scale: f64) -> Value {
    let gamma = json!({"type": "gamma", "shape": 2, "scale": 0.5 * scale});
    let laws = [
        json!({"type": "lognormal", "mean": scale, "sd": scale}),
        json!({"type": "normal", "mean": 0.5 * scale, "sd": scale}),
        json!({"type": "pareto", "shape": 5, "scale": 4.0 * scale}),
        json!({"type": "discrete", "values": [0, scale, 6.0 * scale], "probabilities": [0.6, 0.37, 0.03]}),
        json!({"type": "layer", "distribution": gamma, "attachment": 0.3 * scale, "limit": 2.0 * scale}),
        gamma,
    ];
    laws[kind].clone()
}

fn scales() -> impl Strategy<Value = f64> {
    prop::sample::select(vec![1e-9, 1.0, 1e9])
}

/// Checks that simulation alone gives the same figures as `auto` does.
fn assert_simulation_agrees(mut request: Value) {
    let exact = answer(EVALUATE, &request);
    request["method"] = json!("simulation");
    let simulated = answer(EVALUATE, &request);
    for side in ["gross", "ceded", "net"] {
        for figure in ["mean", "cdf/0", "measures/0"].map(|figure| format!("/{side}/{figure}")) {
            let (a, b) = (exact.pointer(&figure).unwrap(), simulated.pointer(&figure).unwrap());
            assert!(agree(a, b), "{figure}: {a} against {b} for {request}");
        }
    }
}

#[test]
fn reference_cases() {
    ["reinsurance", "published_reinsurance"].into_iter().for_each(cases::run);
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn no_layer_within_the_budget_beats_the_best(
        (kind, scale) in (0..6_usize, scales()),
        measure in prop::sample::select(vec!["var", "cvar", "evar"]),
        (level, loading, budget) in (0.7..0.995, 0.0..2.0, 0.05..2.0),
        others in prop::collection::vec((0.0..3.0, 0.1..9.0), 4),
    ) {
        let (law, measure) = (law(kind, scale), json!({"type": measure, "level": level}));
        let best = answer(OPTIMIZE, &json!({"distribution": law, "measure": measure, "loading": loading, "budget": budget * scale}));
        let evaluate = |treaty: &Value| answer(EVALUATE, &json!({"distribution": law, "treaties": [treaty], "loading": loading, "measures": [measure]}));
        prop_assert!(best["treaties"][0]["premium"].as_f64().unwrap() <= budget * scale);
        prop_assert!(agree(&evaluate(&best["treaties"][0])["net"]["measures"][0], &best["objective"]));
        for (attachment, limit) in others {
            let other = evaluate(&json!({"attachment": attachment * scale, "limit": limit * scale}));
            let beats = value(&other["net"]["measures"][0]) < value(&best["objective"]) - 1e-8 * scale;
            prop_assert!(!beats || value(&other["premium"]) > budget * scale, "{other} beats {best}");
        }
    }

    #[test]
    fn simulation_agrees_on_one_risk(
        (kind, scale) in (0..6_usize, scales()),
        (attachment, limit) in (0.0..2.0, 0.1..4.0),
        share in prop::sample::select(vec![0.4, 1.0]),
    ) {
        assert_simulation_agrees(json!({
            "distribution": law(kind, scale),
            "treaties": [{"attachment": attachment * scale, "limit": limit * scale, "share": share}],
            "loading": 0.3,
            "at": [0.77 * scale],
            "measures": [{"type": "cvar", "level": 0.95}],
        }));
    }
}

fn claims() -> Value {
    json!({"type": "compound", "frequency": {"type": "poisson", "mean": 4}, "severity": law(5, 10.0)})
}

#[test]
fn simulated_claims_agree_with_their_compound_laws() {
    for deductible in [0, 5] {
        let treaty = json!({"basis": "per_claim", "attachment": 12, "limit": 15, "share": 0.8, "aggregate_deductible": deductible});
        let measures = json!([{"type": "cvar", "level": 0.95}]);
        assert_simulation_agrees(
            json!({"distribution": claims(), "treaties": treaty, "loading": 0.2, "at": 9, "measures": measures}),
        );
    }
}

/// A layer that takes every claim whole is a quota share, whose dependence on the other risk is known exactly.
#[test]
fn a_copula_joins_claims_through_their_total() {
    let net = |treaty: Value| {
        let request = json!({
            "risks": [{"name": "claims", "distribution": claims()}, {"name": "other", "distribution": law(0, 20.0)}],
            "copula": {"type": "comonotonic"},
            "treaties": [treaty, {"share": 0}],
            "loading": 0.2,
            "measures": [{"type": "cvar", "level": 0.9}],
        });
        answer(EVALUATE, &request)["net"]["measures"][0].clone()
    };
    let (by_claims, exact) =
        (net(json!({"basis": "per_claim", "limit": 1000, "share": 0.3})), net(json!({"share": 0.3})));
    assert!(by_claims["method"] == "simulation" && agree(&by_claims, &exact), "{by_claims} against {exact}");
}

#[test]
fn choosing_together_is_no_worse_than_choosing_apart() {
    let rows: Vec<[f64; 2]> =
        (1..300).map(f64::from).map(|i| [(2.0 * i.sin()).exp(), (1.0 - (i + 0.4).sin()).exp()]).collect();
    for (measure, form) in [("var", "layer"), ("cvar", "stop_loss"), ("evar", "layer"), ("cvar", "quota_share")] {
        let objective = |structure: &str| {
            let (data, measure) =
                (json!({"columns": ["a", "b"], "data": rows}), json!({"type": measure, "level": 0.9}));
            let request =
                json!({"data": data, "measure": measure, "loading": 0.6, "form": form, "structure": structure});
            answer(OPTIMIZE, &request)["objective"].clone()
        };
        let (joint, separate) = (objective("joint"), objective("separate"));
        assert!(value(&joint) <= value(&separate) + reach(&separate) + 1e-9, "{measure} {form}: {joint}, {separate}");
    }
}

#[test]
fn an_infinite_premium_is_an_answer_and_conflicts_are_refused() {
    let no_mean = json!({"type": "pareto1", "shape": 0.9, "min": 1});
    let found = answer(EVALUATE, &json!({"distribution": no_mean, "treaties": [{"attachment": 5}], "loading": 0}));
    assert!(value(&found["premium"]).is_infinite() && value(&found["net"]["mean"]).is_infinite());
    let request = |field: &str, given: Value| json!({"distribution": no_mean, "measure": {"type": "var", "level": 0.9}, "loading": 0.1, "structure": "separate", field: given});
    refusal(OPTIMIZE, &request("budget", json!(1)), "invalid", "/budget");
    refusal(OPTIMIZE, &request("attachments", json!([1, 2])), "invalid", "/attachments");
}
