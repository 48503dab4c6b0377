//! A seeded sweep for accuracy, too slow for every run: `cargo test --release --test sweep -- --ignored --nocapture`.
//!
//! Each model is sent in two units, between 1e-9 and 1e9, and by a second method where there is one.

pub mod common;

use common::{agree, post, reach, value};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

#[derive(Default)]
struct Sweep {
    requests: usize,
    figures: usize,
    /// Figures, not simulated, whose stated error is above 1e-6 of their size.
    loose: usize,
    faults: Vec<String>,
}

/// The `case`th draw of a strategy, which is the same whatever its unit.
fn draw<S: Strategy>(case: u64, strategy: S) -> S::Value {
    let config =
        proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(case), ..common::seeded(1) };
    strategy.new_tree(&mut TestRunner::new(config)).unwrap().current()
}

fn figures<'a>(path: String, body: &'a Value, found: &mut Vec<(String, &'a Value)>) {
    match body {
        Value::Object(fields) if fields.contains_key("value") => found.push((path, body)),
        Value::Object(fields) => {
            fields.iter().for_each(|(name, inner)| figures(format!("{path}/{name}"), inner, found))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(i, inner)| figures(format!("{path}/{i}"), inner, found))
        }
        _ => {}
    }
}

impl Sweep {
    fn ask(&mut self, route: &str, request: &Value) -> Value {
        self.requests += 1;
        let (status, body) = post(route, request);
        if status != 200 {
            self.faults.push(format!("{route} {request}: {}", body["detail"]));
        }
        body
    }

    /// `second` is in `unit`; its probabilities, under `cdf` and `survival`, are in none.
    fn compare(&mut self, request: &Value, first: &Value, second: &Value, unit: f64) {
        let mut found = Vec::new();
        figures(String::new(), first, &mut found);
        for (path, figure) in found {
            let Some(mut other) = second.pointer(&path).cloned() else { continue };
            let unit = if path.contains("cdf") || path.contains("survival") { 1.0 } else { unit };
            for field in ["value", "error"] {
                other[field] = json!(other[field].as_f64().map(|number| number / unit));
            }
            self.figures += 1;
            self.loose +=
                usize::from(figure["method"] != "simulation" && reach(figure) > 1e-6 * value(figure).abs().max(1e-12));
            // The parameters in another unit are rounded, so the two laws differ in their last digits.
            let alike = (value(figure) - value(&other)).abs() <= 1e-11 * value(figure).abs().max(1e-3);
            if !agree(figure, &other) && !alike {
                self.faults.push(format!("{request} {path}: {figure} against {other} in unit {unit:e}"));
            }
        }
    }

    fn run(cases: u64, route: &str, twice: bool, request: impl Fn(u64, f64) -> Value) {
        let mut sweep = Self::default();
        for case in 0..cases {
            let (plain, unit) = (request(case, 1.0), 10_f64.powi(draw(case, -9..=9)));
            let (first, scaled) = (sweep.ask(route, &plain), sweep.ask(route, &request(case, unit)));
            sweep.compare(&plain, &first, &scaled, unit);
            if twice {
                let mut simulated = plain.clone();
                simulated["method"] = json!("simulation");
                let second = sweep.ask(route, &simulated);
                sweep.compare(&plain, &first, &second, 1.0);
            }
        }
        println!(
            "{route}: {} requests, {} comparisons, {} with a stated error above 1e-6, {} faults",
            sweep.requests,
            sweep.figures,
            sweep.loose,
            sweep.faults.len()
        );
        assert!(sweep.faults.is_empty(), "{}", sweep.faults.join("\n"));
    }
}

fn risks(case: u64, unit: f64) -> Value {
    let laws = draw(case, [common::laws::named(unit).boxed(), common::laws::any(unit).boxed()]);
    json!([{"name": "a", "distribution": laws[0]}, {"name": "b", "distribution": laws[1]}])
}

#[test]
#[ignore = "slow"]
fn measures_of_any_law() {
    Sweep::run(500, "/v1/measures", true, |case, unit| {
        let (level, at) = (draw(case + 1000, 0.3..0.99), draw(case + 2000, 0.05..6.0) * unit);
        let mut measures =
            ["var", "cvar", "expectile", "tail_median"].map(|name| json!({"type": name, "level": level})).to_vec();
        measures.extend([
            json!({"type": "evar", "level": 0.5 * level}),
            json!({"type": "wang", "shift": 0.3}),
            json!({"type": "stop_loss", "retention": 0.2 * at}),
        ]);
        json!({"distribution": draw(case, common::laws::any(unit)), "measures": measures, "at": at, "simulation": {"samples": 30_000, "seed": case}})
    });
}

#[test]
#[ignore = "slow"]
fn sums_of_risks() {
    Sweep::run(200, "/v1/measures", true, |case, unit| {
        let measures = json!([{"type": "var", "level": 0.97}, {"type": "cvar", "level": 0.9}]);
        let copula = json!({"type": if case % 4 == 0 { "comonotonic" } else { "independent" }});
        json!({"risks": risks(case, unit), "copula": copula, "measures": measures, "at": 3.1 * unit, "simulation": {"samples": 30_000, "seed": case}})
    });
}

#[test]
#[ignore = "slow"]
fn allocations() {
    Sweep::run(100, "/v1/allocations", false, |case, unit| {
        let (kind, measure) =
            (["euler", "shapley", "proportional"][case as usize % 3], ["cvar", "expectile"][case as usize % 2]);
        let principle = json!({"type": kind, "measure": {"type": measure, "level": 0.9}});
        json!({"risks": risks(case, unit), "copula": {"type": "clayton", "theta": 1}, "principle": principle, "capital": 20.0 * unit, "simulation": {"samples": 5000}})
    });
}
