//! The routes that take data, on rows that /v1/scenarios draws. Their plain numbers are held to fixed tolerances.

use serde_json::{Value, json};

use crate::common::{laws, value};
use crate::tally::{Tally, draw, items, number, unit_of};

/// Dependent columns of any laws, with ties where those have atoms.
fn table(tally: &mut Tally, case: u64, columns: u64, rows: usize) -> Option<Value> {
    let risk = |k: u64| json!({"name": format!("c{k}"), "distribution": draw(case + 1000 * k, laws::any(1.0))});
    let risks: Vec<Value> = (0..columns).map(risk).collect();
    let simulation = json!({"samples": rows, "seed": case});
    tally.ask(
        "/v1/scenarios",
        &json!({"risks": risks, "copula": {"type": "gumbel", "theta": 1.3}, "simulation": simulation}),
    )
}

fn mapped(table: &Value, f: impl Fn(f64) -> f64) -> Value {
    let row = |row: &Value| items(row).iter().map(|cell| f(number(cell))).collect::<Vec<f64>>();
    json!({"columns": table["columns"], "data": items(&table["data"]).iter().map(row).collect::<Vec<_>>()})
}

/// Returns between -8% and 8%.
fn returns(tally: &mut Tally, case: u64, columns: u64, rows: usize) -> Option<Value> {
    Some(mapped(&table(tally, case, columns, rows)?, |x| 0.05 * (0.3 * (1.5 - x)).atan()))
}

/// The second method finds the fit's Kolmogorov distance from the cdf that /v1/measures gives.
#[test]
#[ignore = "slow"]
fn fits() {
    Tally::run("fits", 200, |tally, case| {
        let (rows, unit) = ([30, 200][case as usize % 2], unit_of(case));
        let Some(data) = table(tally, case, 1, rows) else { return };
        let mut values: Vec<f64> = items(&data["data"]).iter().map(|row| number(&row[0])).collect();
        values.sort_by(f64::total_cmp);
        if values[0] == values[rows - 1] {
            return;
        }
        let fit = |unit: f64| tally.ask("/v1/fit", &json!({"data": mapped(&data, |x| x * unit)}));
        let [Some(first), Some(scaled)] = [1.0, unit].map(fit) else { return };
        // The beta law is fitted from 0 to 1, which is a unit.
        for fit in items(&first["fits"]).iter().filter(|fit| fit["distribution"]["type"] != "beta") {
            let law = &fit["distribution"];
            let other = items(&scaled["fits"]).iter().find(|other| other["distribution"]["type"] == law["type"]);
            let likelihood = other.map_or(f64::NAN, |other| number(&other["log_likelihood"]) + rows as f64 * unit.ln());
            tally.near(
                [number(&fit["log_likelihood"]), likelihood],
                1e-8 * rows as f64,
                format_args!("case {case}, {law}"),
            );
            let Some(at) = tally.ask("/v1/measures", &json!({"distribution": law, "at": values, "measures": []}))
            else {
                continue;
            };
            let step = |(i, p): (usize, &Value)| {
                (value(p) - i as f64 / rows as f64).max((i + 1) as f64 / rows as f64 - value(p))
            };
            let distance = items(&at["cdf"]).iter().enumerate().map(step).fold(0.0, f64::max);
            tally.near([number(&fit["ks"]), distance], 1e-9, format_args!("case {case}, ks of {law}"));
        }
    });
}

/// The second method is the measure of the sum.
#[test]
#[ignore = "slow"]
fn vectors() {
    Tally::run("vector measures", 200, |tally, case| {
        let (Some(data), unit, level) = (table(tally, case, 3, 60), unit_of(case), draw(case, 0.3..0.99)) else {
            return;
        };
        let measures = json!([{"type": "var", "level": level}, {"type": "cvar", "level": level}, {"type": "dual_power", "index": 2.5}]);
        let request =
            |unit: f64| json!({"data": mapped(&data, |x| x * unit), "columns": data["columns"], "measures": measures});
        let [Some(first), Some(scaled)] =
            [1.0, unit].map(|unit| tally.ask("/v1/measures/multivariate", &request(unit)))
        else {
            return;
        };
        let Some(sum) = tally.ask("/v1/measures", &request(1.0)) else { return };
        for (k, measure) in items(&first["measures"]).iter().enumerate() {
            tally.near(
                [number(&measure["total"]), value(&sum["measures"][k])],
                1e-10,
                format_args!("case {case}, total {k}"),
            );
            for (a, b) in items(&measure["vector"]).iter().zip(items(&scaled["measures"][k]["vector"])) {
                tally.near([number(a), number(b) / unit], 1e-10, format_args!("case {case}, vector {k}"));
            }
        }
    });
}

/// The second method is /v1/measures on the last window. Lognormal prices have a unit, so `gbm` has only to answer.
#[test]
#[ignore = "slow"]
fn backtests() {
    const WINDOW: usize = 100;
    Tally::run("backtests", 100, |tally, case| {
        let (Some(data), unit, level) = (returns(tally, case, 1, 160), unit_of(case), draw(case, 0.8..0.995)) else {
            return;
        };
        let request = |unit: f64, methods: &[&str]| json!({"data": mapped(&data, |x| x * unit), "input": "returns", "window": WINDOW, "level": level, "methods": methods});
        let methods = ["historical", "ewma", "filtered_historical", "gbm"];
        let requests = [request(1.0, &methods), request(unit, &methods[..3])];
        let [Some(first), Some(scaled)] = requests.map(|request| tally.ask("/v1/market/backtest", &request)) else {
            return;
        };
        for (a, b) in items(&first["methods"]).iter().zip(items(&scaled["methods"])) {
            for (x, y) in items(&a["series"]["cvar"]).iter().zip(items(&b["series"]["cvar"])) {
                tally.near([number(x), number(y) / unit], 1e-7, format_args!("case {case}, {}", a["method"]));
            }
        }
        let last = json!({"data": items(&data["data"])[160 - WINDOW..], "input": "returns", "level": level});
        let Some(window) = tally.ask("/v1/measures", &last) else { return };
        for (k, name) in ["var", "cvar"].into_iter().enumerate() {
            let pair = [number(&first["methods"][0]["next"][name]), value(&window["measures"][k])];
            tally.near(pair, 1e-12, format_args!("case {case}, next {name}"));
        }
    });
}

/// A model is fitted, its frontier traced, and each portfolio on it evaluated.
#[test]
#[ignore = "slow"]
fn fitted_frontiers() {
    const ROWS: usize = 200;
    Tally::run("fitted frontiers", 60, |tally, case| {
        // A constant column has no likelihood, and is refused.
        let (Some(data), unit) = (returns(tally, case, 2, ROWS), unit_of(case)) else { return };
        let family = ["normal", "common_jumps", "own_and_common_jumps"][case as usize % 3];
        let request = |unit: f64| json!({"data": mapped(&data, |x| x * unit), "input": "returns", "family": family});
        let [Some(first), Some(scaled)] =
            [1.0, unit].map(|unit| tally.ask_unless("/v1/portfolio/fit", &request(unit), &["invalid"]))
        else {
            return;
        };
        let pair =
            [number(&first["log_likelihood"]), number(&scaled["log_likelihood"]) + 2.0 * ROWS as f64 * unit.ln()];
        // EM stops on a flat ridge wherever its gains become slight.
        tally.near(pair, 0.02, format_args!("case {case}, {family}"));
        let (model, measure) =
            (&scaled["model"], json!({"type": (["evar", "cvar"][case as usize % 2]), "level": 0.95}));
        let Some(frontier) =
            tally.ask("/v1/portfolio/frontier", &json!({"model": model, "measure": measure, "points": 4}))
        else {
            return;
        };
        let risks: Vec<f64> = items(&frontier["portfolios"]).iter().map(|found| value(&found["risk"]) / unit).collect();
        tally.check(risks.is_sorted_by(|a, b| *a <= b + 1e-8), || format!("case {case}: the frontier has {risks:?}"));
        for (found, risk) in items(&frontier["portfolios"]).iter().zip(risks) {
            let weights: Vec<&Value> = items(&found["weights"]).iter().map(|holding| &holding["weight"]).collect();
            let request = json!({"model": first["model"], "measure": measure, "weights": weights});
            let Some(again) = tally.ask("/v1/portfolio/evaluate", &request) else { continue };
            tally.near([value(&again["risk"]), risk], 1e-4, format_args!("case {case}, the risk under {family}"));
        }
    });
}
