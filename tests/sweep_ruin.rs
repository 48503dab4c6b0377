//! A long, seeded sweep of the routes of ruin, drawdown and cumulative risk. Run it with `--ignored`.
//!
//! Each request is sent as it is, in other units, and by simulation where the route has that method.

pub mod common;
pub mod models;

use common::{answer, reach, seeded, value};
use models::{Levy, assert_simulation_agrees, figures};
use proptest::prelude::*;
use serde_json::{Value, json};

/// The requests about one model, with money in units of `money` and time in units of `1/pace`.
fn requests(model: Levy, (capital, horizon): (f64, f64), (money, pace): (f64, f64)) -> Vec<(&'static str, Value)> {
    let (model, capital, horizon) = (model.in_units(money, pace), capital * money, horizon / pace);
    let (amount, time) = (json!({"at": [0.31 * money, 0.87 * money]}), json!({"at": [0.43 / pace]}));
    let below = json!({"type": "below", "deficit": 0.7 * money, "last_minimum": 0.9 * money});
    let drawdown = |given_survival: bool| {
        json!({
            "model": model, "capital": capital, "size": 1.3 * money, "given_survival": given_survival,
            "before": amount, "overshoot": amount, "minimum": amount, "time": time, "speed": time,
        })
    };
    let cumulative = json!({"model": model, "horizon": horizon, "measure": {"type": "cvar", "level": 0.95}});
    let criterion = json!({"type": "ruin_probability", "tolerance": 0.01, "horizon": horizon});
    vec![
        ("/v1/ruin/probability", json!({"model": model, "capital": capital})),
        ("/v1/ruin/probability", json!({"model": model, "capital": capital, "horizon": horizon})),
        (
            "/v1/ruin/severity",
            json!({"model": model, "capital": capital, "deficit": amount, "last_minimum": amount, "time": time}),
        ),
        (
            "/v1/ruin/severity",
            json!({"model": model, "capital": capital, "horizon": horizon, "surplus_before": amount}),
        ),
        ("/v1/ruin/penalty", json!({"model": model, "capital": capital, "discount": 0.1 * pace, "penalty": below})),
        ("/v1/ruin/red", json!({"model": model, "capital": capital, "horizon": horizon})),
        ("/v1/drawdown", drawdown(false)),
        ("/v1/drawdown", drawdown(true)),
        ("/v1/ruin/capital", json!({"model": model, "criteria": criterion})),
        ("/v1/cumulative", cumulative),
    ]
}

/// The powers of money and of time in the unit of a figure.
fn dimensions(pointer: &str) -> (i32, i32) {
    let has = |words: &[&str]| words.iter().any(|word| pointer.contains(word));
    match () {
        () if has(&["cdf", "survival", "probabilit", "creeping", "ruin_first", "penalties"]) => (0, 0),
        () if has(&["adjustment"]) => (-1, 0),
        () if has(&["area", "cost"]) => (1, 1),
        () if has(&["time", "speed"]) => (0, 1),
        () => (1, 0),
    }
}

proptest! {
    #![proptest_config(proptest::test_runner::Config { max_shrink_iters: 0, ..seeded(8) })]

    #[test]
    #[ignore = "takes minutes"]
    fn units_change_nothing_but_units_and_simulation_agrees(
        models in Levy::every_kind(),
        start in (0.4..2.5_f64, 1.0..6.0_f64),
        decades in (-9.0..9.0_f64, -3.0..4.0_f64),
    ) {
        let (money, pace) = (10.0_f64.powf(decades.0), 10.0_f64.powf(decades.1));
        for model in models {
            for ((route, plain), (_, scaled)) in requests(model, start, (1.0, 1.0)).into_iter().zip(requests(model, start, (money, pace))) {
                let answers = [answer(route, &plain), answer(route, &scaled)];
                for ((pointer, a), (_, b)) in figures(&answers[0]).into_iter().zip(figures(&answers[1])) {
                    let (of_money, of_time) = dimensions(&pointer);
                    let unit = money.powi(of_money) / pace.powi(of_time);
                    let is_near = (value(a) - value(b) / unit).abs() <= reach(a) + reach(b) / unit + 1e-12 * value(a).abs();
                    prop_assert!(a["reason"] == b["reason"] && (is_near || !value(a).is_finite()), "{pointer}: {a} against {b} for {scaled}");
                }
                if !["/v1/ruin/capital", "/v1/cumulative"].contains(&route) {
                    assert_simulation_agrees(route, &scaled);
                }
            }
        }
    }
}
