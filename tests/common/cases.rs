//! Runs the reference cases of `tests/cases`, whose README describes their form.

use serde_json::Value;

/// Runs every case of one area, and fails with all the faults found.
pub fn run(area: &str) {
    let text = std::fs::read_to_string(format!("{}/tests/cases/{area}.jsonl", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let cases: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!cases.is_empty());
    let faults: Vec<String> = cases.iter().flat_map(faults).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn faults(case: &Value) -> Vec<String> {
    let (status, body) = super::post(case["route"].as_str().unwrap(), &case["request"]);
    if u64::from(status) != case["status"].as_u64().unwrap_or(200) {
        return vec![format!("{}: status {status}: {body}", case["name"])];
    }
    let fault = |check: &Value| {
        let got = body.pointer(check["at"].as_str().unwrap());
        let passes = got.and_then(|got| holds(check, got)) == Some(true);
        (!passes).then(|| format!("{}: {} fails {check}", case["name"], got.unwrap_or(&Value::Null)))
    };
    case["expect"].as_array().unwrap().iter().filter_map(fault).collect()
}

fn holds(check: &Value, got: &Value) -> Option<bool> {
    let number = |name: &str| check[name].as_f64();
    let allowed = |reference: f64| number("abs").unwrap_or(0.0).max(number("rel").unwrap_or(0.0) * reference.abs());
    Some(if let Some(reference) = number("figure") {
        let gap = (got["value"].as_f64()? - reference).abs()
            - number("reference_error").unwrap_or(0.0)
            - 1e-12 * reference.abs();
        let allowed = allowed(reference);
        match (got["method"].as_str()?, got["error"].as_f64()) {
            ("approximation", _) => gap <= allowed,
            ("simulation", error) => gap <= 4.5 * error? && error? <= allowed,
            (_, error) => gap <= allowed && gap <= error? && error? <= 100.0 * allowed,
        }
    } else if let Some(reference) = number("near") {
        (got.as_f64()? - reference).abs() <= allowed(reference)
    } else if let Some(most) = number("at_most") {
        got.as_f64()? <= most
    } else if let Some(least) = number("at_least") {
        got.as_f64()? >= least
    } else if let Some(piece) = check["contains"].as_str() {
        got.as_str()?.contains(piece)
    } else {
        number("equals").map_or(*got == check["equals"], |number| got.as_f64() == Some(number))
    })
}
