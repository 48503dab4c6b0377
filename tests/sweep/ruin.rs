//! The routes of ruin, drawdown and cumulative risk, in other units of both money and time.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::common::{laws, value};
use crate::models::Levy;
use crate::tally::{Tally, draw, unit_of};

/// The requests about one model, with money in units of `money` and time in units of `1/pace`.
fn requests(model: &Value, (capital, horizon): (f64, f64), (money, pace): (f64, f64)) -> Vec<(&'static str, Value)> {
    let (capital, horizon) = (capital * money, horizon / pace);
    let amount = json!({"at": [0.31 * money, 0.87 * money], "measures": [{"type": "dual_power", "index": 2}]});
    let (time, below) =
        (json!({"at": [0.43 / pace]}), json!({"type": "below", "deficit": 0.7 * money, "last_minimum": 0.9 * money}));
    let drawdown = |given_survival: bool| {
        json!({
            "model": model, "capital": capital, "size": 1.3 * money, "given_survival": given_survival,
            "before": amount, "overshoot": amount, "minimum": amount, "time": time, "speed": time,
        })
    };
    let cumulative = json!({"model": model, "horizon": horizon, "measure": {"type": "cvar", "level": 0.95}});
    let criterion = json!({"type": "ruin_probability", "tolerance": 0.01, "horizon": horizon});
    let criteria = json!({"type": "ruin_probability", "tolerance": 0.2});
    let premium =
        json!({"claims": model["claims"], "volatility": model["volatility"], "capital": capital, "criteria": criteria});
    let other = json!({"claims": {"type": "gamma", "shape": 2.0 * pace, "rate": 2.0 / money}, "loading": 0.4});
    let lines = json!([{"name": "a", "model": model}, {"name": "b", "model": other}]);
    vec![
        ("/v1/ruin/probability", json!({"model": model, "capital": capital})),
        ("/v1/ruin/probability", json!({"model": model, "capital": capital, "horizon": horizon})),
        (
            "/v1/ruin/severity",
            json!({"model": model, "capital": capital, "deficit": amount, "last_minimum": amount, "time": time}),
        ),
        (
            "/v1/ruin/severity",
            json!({"model": model, "capital": capital, "horizon": horizon, "surplus_before": {"at": amount["at"]}}),
        ),
        ("/v1/ruin/penalty", json!({"model": model, "capital": capital, "discount": 0.1 * pace, "penalty": below})),
        ("/v1/ruin/red", json!({"model": model, "capital": capital, "horizon": horizon})),
        ("/v1/drawdown", drawdown(false)),
        ("/v1/drawdown", drawdown(true)),
        ("/v1/ruin/capital", json!({"model": model, "criteria": criterion})),
        ("/v1/ruin/premium", premium),
        ("/v1/ruin/allocation", json!({"lines": lines, "capital": 3.0 * capital, "objective": "expected_deficit"})),
        ("/v1/ruin/scale-function", json!({"model": model, "discount": 0.1 * pace, "at": capital})),
        ("/v1/cumulative", cumulative),
        (
            "/v1/simulations/surplus",
            json!({"model": model, "capital": capital, "horizon": horizon, "steps": 4, "simulation": {"samples": 5000}}),
        ),
    ]
}

/// The powers of money and of time in the unit of a figure.
fn dimensions(pointer: &str) -> (i32, i32) {
    let has = |words: &[&str]| words.iter().any(|word| pointer.contains(word));
    match () {
        () if has(&["cdf", "survival", "probabilit", "creeping", "/ruin", "penalties", "loading", "/z/"]) => (0, 0),
        () if has(&["adjustment", "phi"]) => (-1, 0),
        () if has(&["premium_rate"]) => (1, -1),
        () if has(&["/w/"]) => (-1, 1),
        () if has(&["w_prime"]) => (-2, 1),
        () if has(&["area", "cost"]) => (1, 1),
        () if has(&["time", "speed"]) => (0, 1),
        () => (1, 0),
    }
}

/// Sends the requests at these `positions` about the model in a unit of money and a pace.
fn check(tally: &mut Tally, case: u64, positions: &[usize], model: impl Fn(f64, f64) -> Value) {
    let (start, money, pace) = (draw(case, (0.4..2.5, 1.0..6.0)), unit_of(case), 10_f64.powf(draw(case, -3.0..4.0)));
    let [plain, scaled] = [(1.0, 1.0), (money, pace)].map(|units| requests(&model(units.0, units.1), start, units));
    for (i, (route, request)) in positions.iter().map(|&i| (i, &plain[i])) {
        let (Some(first), Some(second)) = (tally.ask(route, request), tally.ask(route, &scaled[i].1)) else { continue };
        let has_horizon = request.to_string().contains("horizon");
        tally.note_loose(request, &first, |pointer| {
            if has_horizon || pointer.contains("time") || pointer.contains("speed") { 1e-4 } else { 1e-6 }
        });
        tally.compare(request, [&first, &second], |pointer| {
            let (of_money, of_time) = dimensions(pointer);
            money.powi(of_money) / pace.powi(of_time)
        });
        if i < 8 {
            tally.simulate(route, request, &first, case);
        }
    }
}

#[test]
#[ignore = "slow"]
fn levy_models() {
    Tally::run("Levy models", 66, |tally, case| {
        tally.is_strict = true;
        let model = draw(case + 1000, Levy::of_kind(case as usize % Levy::KINDS));
        check(tally, case, &Vec::from_iter(0..14), |money, pace| model.in_units(money, pace));
    });
}

/// Any law but a compound, cut off at zero, or else an empirical one.
fn severity(case: u64, unit: f64) -> Value {
    if case.is_multiple_of(5) {
        let values = draw(case, prop::collection::vec(0.002..0.98_f64, 5..200));
        return json!({"type": "discrete", "values": values.iter().map(|u| -u.ln() * unit).collect::<Vec<_>>()});
    }
    let law = draw(case, laws::any(unit));
    json!({"type": "layer", "distribution": law.get("severity").unwrap_or(&law)})
}

/// The law, scaled to a mean of `unit`, unless it is always zero.
fn with_unit_mean(tally: &mut Tally, case: u64) -> Option<impl Fn(f64) -> Value + use<>> {
    let mean =
        value(&tally.ask("/v1/measures", &json!({"distribution": severity(case, 1.0), "measures": []}))?["mean"]);
    (mean > 0.01).then_some(move |unit: f64| severity(case, unit / mean))
}

#[test]
#[ignore = "slow"]
fn any_severity() {
    Tally::run("any severity", 60, |tally, case| {
        let Some(severity) = with_unit_mean(tally, case) else { return };
        check(tally, case, &[0, 1, 2, 4, 5, 6], |money, pace| {
            let volatility = if case % 4 == 0 { 0.5 * money * pace.sqrt() } else { 0.0 };
            json!({"claims": {"type": "compound_poisson", "rate": pace, "severity": severity(money)}, "loading": 0.5, "volatility": volatility})
        });
    });
}

#[test]
#[ignore = "slow"]
fn renewal_and_modulated_claims() {
    Tally::run("renewal and modulated claims", 60, |tally, case| {
        let (Some(claim), Some(other)) = (with_unit_mean(tally, case), with_unit_mean(tally, case + 1003)) else {
            return;
        };
        check(tally, case, &[0, 1], |money, pace| {
            let states =
                json!([{"rate": 0.5 * pace, "severity": claim(money)}, {"rate": 2.0 * pace, "severity": other(money)}]);
            let claims = match case % 3 {
                0 => {
                    json!({"type": "markov_modulated", "generator": [[-pace, pace], [2.0 * pace, -2.0 * pace]], "states": states})
                }
                kind => {
                    json!({"type": "renewal", "interarrival": other(pace.recip()), "severity": claim(money), "stationary": kind == 1})
                }
            };
            json!({"claims": claims, "loading": 0.5, "volatility": 0})
        });
    });
}
