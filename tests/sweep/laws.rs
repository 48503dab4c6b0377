//! The routes that take distributions.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::common::{laws, reach, value};
use crate::tally::{Tally, draw, unit_of};

/// For a route whose figures are all money or probabilities.
fn sweep(name: &str, cases: u64, route: &str, simulates: bool, request: impl Fn(u64, f64) -> Value) {
    Tally::run(name, cases, |tally, case| {
        let (plain, unit) = (request(case, 1.0), unit_of(case));
        let (Some(first), Some(scaled)) = (tally.ask(route, &plain), tally.ask(route, &request(case, unit))) else {
            return;
        };
        let is_probability = |pointer: &str| pointer.contains("cdf") || pointer.contains("survival");
        tally.note_loose(&plain, &first, |_| 1e-6);
        tally.compare(&plain, [&first, &scaled], |pointer| if is_probability(pointer) { 1.0 } else { unit });
        if simulates {
            tally.simulate(route, &plain, &first, case);
        }
    });
}

fn risks(case: u64, unit: f64) -> Value {
    let laws = draw(case, [laws::named(unit).boxed(), laws::any(unit).boxed()]);
    json!([{"name": "a", "distribution": laws[0]}, {"name": "b", "distribution": laws[1]}])
}

#[test]
#[ignore = "slow"]
fn measures_of_any_law() {
    sweep("measures", 500, "/v1/measures", true, |case, unit| {
        let (level, at) = (draw(case + 1000, 0.3..0.99), draw(case + 2000, 0.05..6.0) * unit);
        let mut measures =
            ["var", "cvar", "expectile", "tail_median"].map(|name| json!({"type": name, "level": level})).to_vec();
        measures.extend([
            json!({"type": "evar", "level": 0.5 * level}),
            json!({"type": "wang", "shift": 0.3}),
            json!({"type": "stop_loss", "retention": 0.2 * at}),
        ]);
        json!({"distribution": draw(case, laws::any(unit)), "measures": measures, "at": at})
    });
}

#[test]
#[ignore = "slow"]
fn sums_of_risks() {
    sweep("sums", 200, "/v1/measures", true, |case, unit| {
        let measures = json!([{"type": "var", "level": 0.97}, {"type": "cvar", "level": 0.9}]);
        let copula = json!({"type": if case % 4 == 0 { "comonotonic" } else { "independent" }});
        json!({"risks": risks(case, unit), "copula": copula, "measures": measures, "at": 3.1 * unit})
    });
}

#[test]
#[ignore = "slow"]
fn allocations() {
    sweep("allocations", 100, "/v1/allocations", false, |case, unit| {
        let (kind, measure) =
            (["euler", "shapley", "proportional"][case as usize % 3], ["cvar", "expectile"][case as usize % 2]);
        let principle = json!({"type": kind, "measure": {"type": measure, "level": 0.9}});
        json!({"risks": risks(case, unit), "copula": {"type": "clayton", "theta": 1}, "principle": principle, "capital": 20.0 * unit, "simulation": {"samples": 5000}})
    });
}

#[test]
#[ignore = "slow"]
fn given_treaties() {
    sweep("given treaties", 200, "/v1/reinsurance/evaluate", true, |case, unit| {
        let (law, [attachment, limit, share]) =
            (draw(case, laws::any(unit)), draw(case + 1000, [0.1..2.0, 0.3..4.0, 0.2..1.0]));
        let basis = if law["type"] == "compound" && case % 2 == 0 { "per_claim" } else { "aggregate" };
        let treaty = json!({"attachment": attachment * unit, "limit": limit * unit, "share": share, "basis": basis});
        let measures = json!([{"type": "var", "level": 0.93}, {"type": "cvar", "level": 0.9}]);
        json!({"distribution": law, "treaties": treaty, "loading": 0.2, "measures": measures})
    });
}

/// The second method is what each order implies: the weaker orders, and the order of a measure that respects it.
#[test]
#[ignore = "slow"]
fn orders() {
    const CHAIN: [(&str, &str); 4] = [
        ("hazard_rate", "stochastic"),
        ("stochastic", "stop_loss"),
        ("mean_residual_life", "stop_loss"),
        ("convex", "stop_loss"),
    ];
    Tally::run("orders", 300, |tally, case| {
        let request = |unit: f64| {
            let (x, other) = (draw(case, laws::any(unit)), draw(case + 1000, laws::named(unit)));
            let moved = json!({"type": "affine", "distribution": x, "scale": 1.3, "shift": 0.2 * unit});
            json!({"x": x, "y": if case % 3 == 0 { moved } else { other }})
        };
        let plain = request(1.0);
        let answers = [&plain, &request(unit_of(case))].map(|request| tally.ask("/v1/orders", request));
        let [Some(first), Some(scaled)] = answers else { return };
        for (low, high, way) in [("x", "y", "x_le_y"), ("y", "x", "y_le_x")] {
            for (order, verdicts) in first.as_object().unwrap() {
                tally.check(verdicts[way] == scaled[order][way], || format!("{plain}: units change {order} {way}"));
            }
            for (strong, weak) in CHAIN.into_iter().filter(|(strong, _)| first[strong][way] == true) {
                tally.check(first[weak][way] != false, || format!("{plain}: {way} in {strong} but not in {weak}"));
            }
            for (order, name) in [("stochastic", "var"), ("stop_loss", "cvar")] {
                if first[order][way] != true {
                    continue;
                }
                let measure = json!({"type": name, "level": draw(case, 0.05..0.999)});
                let of =
                    |law: &str| tally.ask("/v1/measures", &json!({"distribution": plain[law], "measures": measure}));
                let [Some(a), Some(b)] = [low, high].map(of) else { continue };
                let (a, b) = (&a["measures"][0], &b["measures"][0]);
                tally.check(value(a) <= value(b) + reach(a) + reach(b), || {
                    format!("{plain}: {order} {way}, but {a} > {b}")
                });
            }
        }
    });
}
