//! Ruin: reference values, laws that must hold, and simulation against the transforms.

pub mod common;
pub mod models;

use common::{agree, answer, assert_figure, reach, refusal, seeded, value};
use models::{Levy, assert_alike, assert_simulation_agrees, severity};
use proptest::prelude::*;
use serde_json::{Value, json};

const PROBABILITY: &str = "/v1/ruin/probability";

fn poisson(severity: Value, loading: f64) -> Value {
    json!({"claims": {"type": "compound_poisson", "rate": 1, "severity": severity}, "loading": loading})
}

fn exponential() -> Value {
    poisson(json!({"type": "exponential", "mean": 1}), 0.25)
}

fn probabilities(model: &Value, capitals: &[f64], horizon: Option<f64>) -> Vec<Value> {
    let request = json!({"model": model, "capital": capitals, "horizon": horizon});
    answer(PROBABILITY, &request)["probabilities"].as_array().unwrap().clone()
}

fn is_at_most(a: &Value, b: &Value) -> bool {
    value(a) <= value(b) + reach(a) + reach(b)
}

#[test]
fn reference_cases() {
    ["ruin", "solvency", "published_ruin"].into_iter().for_each(common::cases::run);
}

proptest! {
    #![proptest_config(seeded(1))]

    #[test]
    fn ruin_falls_with_the_capital_and_rises_with_the_horizon(models in Levy::every_kind(), u in 0.2..3.0_f64) {
        for model in models {
            let rows = [Some(0.5), Some(6.0), None].map(|end| probabilities(&model.json(), &[0.0, u, 3.0 * u], end));
            prop_assert!(rows.iter().all(|row| row.is_sorted_by(|a, b| is_at_most(b, a))), "{model:?}");
            prop_assert!((0..3).all(|i| rows.is_sorted_by(|a, b| is_at_most(&a[i], &b[i]))), "{model:?}");
        }
    }

    #[test]
    fn units_change_no_probability(models in Levy::every_kind(), u in 0.2..3.0_f64) {
        for (model, money, pace) in models.into_iter().zip([1e-9, 1e9].into_iter().cycle()).map(|(m, money)| (m, money, 1e4)) {
            for end in [None, Some(2.3)] {
                let plain = probabilities(&model.json(), &[u], end);
                let scaled = probabilities(&model.in_units(money, pace), &[u * money], end.map(|end| end / pace));
                prop_assert!(agree(&plain[0], &scaled[0]), "{model:?}: {} against {}", plain[0], scaled[0]);
            }
        }
    }

    #[test]
    fn simulation_agrees_with_no_horizon(models in Levy::every_kind(), u in 0.5..2.0_f64) {
        for model in models.into_iter().map(Levy::json) {
            let query = json!({"at": [0.3, 1.1]});
            let laws = json!({
                "model": model, "capital": u, "deficit": query, "surplus_before": query, "last_minimum": query,
                "time": query, "recovery_time": query, "maximum_deficit": query, "maximum_loss": query,
            });
            assert_simulation_agrees("/v1/ruin/severity", &laws);
            assert_simulation_agrees("/v1/ruin/red", &json!({"model": model, "capital": u}));
            let penalty = json!({"type": "moment", "deficit": 0.5, "last_minimum": 1});
            assert_simulation_agrees("/v1/ruin/penalty", &json!({"model": model, "capital": u, "discount": 0.2, "penalty": penalty}));
        }
    }

    #[test]
    fn simulation_agrees_by_a_horizon(models in Levy::every_kind(), u in 0.5..2.0_f64, end in 1.0..5.0_f64) {
        for model in models.into_iter().map(Levy::json) {
            let with = |extra: &str, part: Value| json!({"model": model, "capital": u, "horizon": end, extra: part});
            assert_simulation_agrees("/v1/ruin/severity", &with("deficit", json!({"at": [0.4]})));
            assert_simulation_agrees("/v1/ruin/red", &with("method", json!("auto")));
            let below = json!({"type": "below", "surplus_before": 1.7, "last_minimum": 0.4});
            assert_simulation_agrees("/v1/ruin/penalty", &with("penalty", below));
        }
    }
}

#[test]
fn renewal_and_modulated_claims_agree_with_simulation() {
    let (erlang, uniform) =
        (json!({"type": "gamma", "shape": 3, "rate": 3}), json!({"type": "weibull", "shape": 1.5, "scale": 1}));
    let states =
        json!([{"rate": 0.5, "severity": severity(3, 0.0, 1.0)}, {"rate": 2, "severity": severity(5, 0.0, 1.0)}]);
    let modulated = json!({"type": "markov_modulated", "generator": [[-1, 1], [2, -2]], "states": states});
    let renewal = |wait: &Value, kind| json!({"type": "renewal", "interarrival": wait, "severity": severity(kind, 0.5, 1.0), "stationary": kind == 2});
    let models = [
        (renewal(&erlang, 2), 0.5, Some(4.0)),
        (renewal(&erlang, 1), 0.5, None),
        (renewal(&uniform, 2), 0.0, None),
        (renewal(&uniform, 0), 0.0, None),
        (modulated.clone(), 0.0, None),
        (modulated, 0.4, Some(3.0)),
    ];
    for (claims, volatility, horizon) in models {
        let model = json!({"claims": claims, "loading": 0.4, "volatility": volatility});
        assert_simulation_agrees(PROBABILITY, &json!({"model": model, "capital": [0.3, 4], "horizon": horizon}));
    }
}

#[test]
fn three_engines_agree_on_poisson_claims() {
    let claim = severity(2, 0.5, 1.0);
    // A Weibull law of shape just over 1 has no phases, and so takes the Wiener-Hopf route.
    let waits =
        [json!({"type": "exponential", "mean": 1}), json!({"type": "weibull", "shape": 1.000_000_000_001, "scale": 1})];
    let wanted = probabilities(&poisson(claim.clone(), 0.3), &[0.0, 2.0, 15.0], None);
    for wait in waits {
        let model = json!({"claims": {"type": "renewal", "interarrival": wait, "severity": claim}, "loading": 0.3});
        for (got, wanted) in probabilities(&model, &[0.0, 2.0, 15.0], None).iter().zip(&wanted) {
            assert!((value(got) / value(wanted) - 1.0).abs() < 1e-7, "{got} against {wanted}");
        }
    }
}

#[test]
fn a_heavy_tail_keeps_its_relative_accuracy() {
    // Far out, ruin is the tail of one ladder height over the loading.
    let model = poisson(json!({"type": "pareto", "shape": 4, "scale": 3}), 0.5);
    let far = &probabilities(&model, &[1e9], None)[0];
    assert!((value(far) / (2.0 * 27e-27) - 1.0).abs() < 1e-6 && reach(far) < 1e-6 * value(far), "{far}");
}

#[test]
fn a_heavy_tail_keeps_it_under_a_horizon_and_a_discount() {
    // Far out, ruin is one claim above the capital, in the time allowed.
    let (model, tail) = (poisson(json!({"type": "pareto", "shape": 2, "scale": 1}), 0.5), 1e-18);
    let discounted = answer("/v1/ruin/penalty", &json!({"model": model, "capital": 1e9, "discount": 0.25}));
    for (got, wanted, aim) in [
        (&probabilities(&model, &[1e9], Some(3.0))[0], 3.0 * tail, 1e-4),
        (&discounted["penalties"][0], 4.0 * tail, 1e-6),
    ] {
        assert!((value(got) / wanted - 1.0).abs() < aim && reach(got) < aim * wanted, "{got}");
    }
}

#[test]
fn a_penalty_lost_in_its_error_is_still_not_negative() {
    let (model, penalty) =
        (poisson(json!({"type": "weibull", "shape": 0.5, "scale": 1}), 0.2), json!({"type": "moment", "deficit": 1}));
    let body =
        answer("/v1/ruin/penalty", &json!({"model": model, "capital": [2000, 3000], "horizon": 5, "penalty": penalty}));
    assert!((0..2).all(|i| (0.0..1e-9).contains(&value(&body["penalties"][i]))), "{body}");
}

fn renewal(waits: Value, severity: Value, stationary: bool, premium: f64) -> Value {
    let interarrival = json!({"type": "discrete", "values": waits});
    json!({"claims": {"type": "renewal", "interarrival": interarrival, "severity": severity, "stationary": stationary}, "premium_rate": premium})
}

#[test]
fn fixed_waits_and_claims_on_a_lattice_are_the_gamblers_ruin() {
    let claim = json!({"type": "discrete", "values": [0, 2], "probabilities": [0.6, 0.4]});
    let capitals = [0.0, 0.5, 1.0, 7.9, 300.0];
    for (got, capital) in probabilities(&renewal(json!([0.5]), claim, false, 2.0), &capitals, None).iter().zip(capitals)
    {
        assert_figure(got, (0.4_f64 / 0.6).powf(capital.floor() + 1.0), 1e-8);
    }
    for stationary in [false, true] {
        let model =
            renewal(json!([0.5, 1, 2.5]), json!({"type": "discrete", "values": [0.3, 1.2, 3]}), stationary, 1.4);
        assert_simulation_agrees(PROBABILITY, &json!({"model": model, "capital": [0.05, 1.37, 6.02]}));
    }
}

#[test]
fn fixed_waits_and_erlang_claims_give_two_exponentials() {
    // The two roots of (2/(2 - r))^2 = exp(1.25 r).
    let root = |sign: f64| (0..500).fold(1.0, |r: f64, _| 2.0 + sign * 2.0 * (-0.625 * r).exp());
    let (slow, fast) = (root(-1.0), root(1.0));
    let term = |r: f64, other: f64, u: f64| (1.0 - 0.5 * r).powi(2) * other / (other - r) * (-r * u).exp();
    let (model, capitals) =
        (renewal(json!([1]), json!({"type": "gamma", "shape": 2, "rate": 2}), false, 1.25), [0.0, 0.7, 20.0]);
    for (got, u) in probabilities(&model, &capitals, None).iter().zip(capitals) {
        assert_figure(got, term(slow, fast, u) + term(fast, slow, u), 1e-6);
        assert!(reach(got) < 1e-6 * value(got), "{got}");
    }
}

#[test]
fn claims_on_no_lattice_keep_their_accuracy_under_any_waits() {
    // A Weibull law of shape just over 1 has no phases, but gives Poisson claims.
    let wait = json!({"type": "weibull", "shape": 1.000_000_000_001, "scale": 1});
    let (claim, capitals) = (json!({"type": "discrete", "values": [0.5, 2_f64.sqrt(), 3]}), [0.0, 0.5, 2.2, 40.0]);
    let wanted = probabilities(&poisson(claim.clone(), 0.4), &capitals, None);
    for stationary in [false, true] {
        let claims = json!({"type": "renewal", "interarrival": wait, "severity": claim, "stationary": stationary});
        for (got, wanted) in
            probabilities(&json!({"claims": claims, "loading": 0.4}), &capitals, None).iter().zip(&wanted)
        {
            assert!(agree(got, wanted) && reach(got) < 1e-6 * value(got), "{got} against {wanted}");
        }
    }
}

#[test]
fn claims_that_every_premium_covers_never_ruin() {
    let request = json!({"model": renewal(json!([5e-4]), json!({"type": "discrete", "values": [0, 1250]}), false, 3e6), "capital": 0});
    let body = answer(PROBABILITY, &request);
    assert_eq!(
        (value(&body["probabilities"][0]), &body["adjustment_coefficient"]["reason"]),
        (0.0, &json!("undefined"))
    );
}

#[test]
fn sums_over_a_lattice_agree_with_inversion() {
    // The probability of ruin by a horizon is summed, and the penalty of one is inverted.
    let model = poisson(json!({"type": "discrete", "values": [0.5, 2], "probabilities": [0.7, 0.3]}), 0.2);
    let request = json!({"model": model, "capital": [0, 0.7, 3.2, 12.1], "horizon": 4.3});
    let inverted = answer("/v1/ruin/penalty", &request);
    assert_alike(&answer(PROBABILITY, &request)["probabilities"], &inverted["penalties"], &request);
}

#[test]
fn a_premium_rule_that_never_changes_is_a_premium_rate() {
    let claims = poisson(severity(2, 0.5, 1.0), 0.0)["claims"].clone();
    let by_surplus = json!({"type": "by_surplus", "thresholds": [1, 3], "rates": [1.2, 1.2, 1.2]});
    let by_claim = json!({"type": "by_last_claim", "threshold": 1, "rates": [1.2, 1.2]});
    for (rule, volatility) in [(&by_surplus, 0.0), (&by_claim, 0.0), (&by_claim, 0.7)] {
        let [ruled, steady] = [("premium_rule", rule), ("premium_rate", &json!(1.2))].map(|(field, premium)| {
            json!(probabilities(
                &json!({"claims": claims, field: premium, "volatility": volatility}),
                &[0.4, 2.5],
                Some(5.0)
            ))
        });
        assert_alike(&ruled, &steady, rule);
    }
}

#[test]
fn a_short_horizon_keeps_its_relative_accuracy() {
    // With claims of 1 and a capital of 5.5, ruin this early is six claims or more.
    let model = poisson(json!({"type": "discrete", "values": [1]}), 0.3);
    let poisson_term = |n: i32| (-0.01_f64).exp() * 0.01_f64.powi(n) / (1..=n).map(f64::from).product::<f64>();
    assert_figure(&probabilities(&model, &[5.5], Some(0.01))[0], (6..12).map(poisson_term).sum(), 1e-5);
}

#[test]
fn many_atoms_keep_the_laws_accurate() {
    let values: Vec<f64> = (1..=600).map(|i| -(f64::from(i) / 601.0).ln()).collect();
    let request = json!({"model": poisson(json!({"type": "discrete", "values": values}), 0.3), "capital": 1.7, "deficit": {"at": [0.5]}});
    let deficit = &answer("/v1/ruin/severity", &request)["deficit"];
    assert!(reach(&deficit["mean"]) < 1e-5 && reach(&deficit["cdf"][0]) < 1e-5, "{deficit}");
    assert_simulation_agrees("/v1/ruin/severity", &request);
}

#[test]
fn an_expression_may_have_steps_and_singularities() {
    let penalties = |penalty: Value| {
        answer("/v1/ruin/penalty", &json!({"model": exponential(), "capital": [0, 2], "penalty": penalty}))
    };
    let of = |expression: &str| penalties(json!({"type": "expression", "expression": expression}));
    let below = json!({"type": "below", "deficit": 1.1, "surplus_before": 2.7});
    let stepped = of("(deficit <= 1.1) * (surplus_before <= 2.7)");
    assert_alike(&stepped, &penalties(below.clone()), &below);
    assert!(reach(&stepped["penalties"][1]) < 1e-6, "{stepped}");
    // The deficit is a unit exponential.
    assert_figure(&of("1 / sqrt(deficit)")["penalties"][0], 0.8 * std::f64::consts::PI.sqrt(), 1e-6);
    for divergent in ["1 / deficit", "exp(1.01 * deficit)"] {
        assert_eq!(of(divergent)["penalties"][1]["reason"], "infinite", "{divergent}");
    }
}

#[test]
fn the_recovery_time_of_a_nearly_brownian_stable_process_agrees_with_its_deficit() {
    // Most deficits are minute, and the rest have no mean: the law must show both.
    let model = json!({"claims": {"type": "stable", "alpha": 1.9, "scale": 0.5}, "premium_rate": 0.3});
    let request = json!({"model": model, "capital": 2, "recovery_time": {"at": [1e9]}, "deficit": {"at": [3e8]}});
    let laws = answer("/v1/ruin/severity", &request);
    let [time, deficit] = ["recovery_time", "deficit"].map(|name| value(&laws[name]["survival"][0]));
    assert!((time / deficit - 1.0).abs() < 0.05, "{laws}");
}

#[test]
fn the_fan_follows_the_law_of_the_surplus() {
    let model = json!({"claims": {"type": "brownian", "mean": 1, "sd": 2}, "premium_rate": 1.5});
    let request = json!({"model": model, "capital": 3, "horizon": 4, "steps": 2, "levels": [0.5, 0.975], "paths": 3});
    let paths = answer("/v1/simulations/surplus", &request);
    assert_eq!(paths["times"], json!([0.0, 2.0, 4.0]));
    assert!(paths["paths"].as_array().unwrap().iter().map(|path| &path[0]).eq([&json!(3.0); 3]));
    for (line, wanted) in [(0, 5.0), (1, 5.0 + 4.0 * 1.96)] {
        assert!((paths["fan"][line]["values"][2].as_f64().unwrap() - wanted).abs() < 0.15, "{paths}");
    }
    // Two steps miss most ruins, which must be counted all the same.
    assert!(agree(&paths["ruin"], &probabilities(&model, &[3.0], Some(4.0))[0]));
}

#[test]
fn faults_are_named_where_they_are() {
    let states =
        json!([{"rate": 1, "severity": severity(0, 0.0, 1.0)}, {"rate": 1, "severity": severity(0, 0.0, 1.0)}]);
    let chain = |generator: Value| json!({"model": {"claims": {"type": "markov_modulated", "generator": generator, "states": states}, "loading": 0.2}, "capital": 1});
    refusal(PROBABILITY, &chain(json!([[-1, 2], [1, -1]])), "invalid", "/model/claims/generator/0");
    refusal(PROBABILITY, &chain(json!([[-1, 1], [0, 0]])), "invalid", "/model/claims/generator");
    let gains = poisson(json!({"type": "normal", "mean": 1, "sd": 1}), 0.2);
    assert!(
        refusal("/v1/ruin/red", &json!({"model": gains, "capital": 1}), "invalid", "/model/claims").contains("layer")
    );
    let no_capital = json!({"claims": exponential()["claims"], "criteria": {"type": "lundberg", "tolerance": 0.01}});
    refusal("/v1/ruin/premium", &no_capital, "invalid", "");
}
