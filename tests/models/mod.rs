//! Random surplus models, and comparisons of whole answers. Declare it as `pub mod models;`.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::common::{agree, answer};

/// A severity with a mean of the order of `unit`.
pub fn severity(kind: usize, shape: f64, unit: f64) -> Value {
    let lognormal = json!({"type": "lognormal", "meanlog": unit.ln() - 0.3, "sdlog": 0.4 + 0.4 * shape});
    match kind {
        0 => json!({"type": "exponential", "mean": unit}),
        1 => json!({"type": "gamma", "shape": 0.5 + 3.0 * shape, "scale": 0.5 * unit}),
        2 => lognormal,
        3 => json!({"type": "pareto", "shape": 6.0 + shape, "scale": 5.0 * unit}),
        4 => json!({"type": "uniform", "min": 0.2 * unit, "max": (1.5 + shape) * unit}),
        5 => json!({"type": "discrete", "values": [0.5 * unit, (2.0 + shape) * unit], "probabilities": [0.75, 0.25]}),
        _ => json!({"type": "layer", "distribution": lognormal, "attachment": 0.1 * unit, "limit": 2.0 * unit}),
    }
}

/// A Levy model whose claims are of the order of one, at a rate of the order of one.
#[derive(Clone, Copy, Debug)]
pub struct Levy {
    pub kind: usize,
    pub shape: f64,
    pub loading: f64,
    pub volatility: f64,
}

impl Levy {
    pub const KINDS: usize = 11;

    /// Any model of one kind. Those of infinite activity have no volatility, which keeps their paths cheap.
    pub fn of_kind(kind: usize) -> impl Strategy<Value = Self> {
        let volatility = prop_oneof![Just(0.0), 0.3..1.0].prop_map(move |sd| if kind < 7 { sd } else { 0.0 });
        (0.0..1.0, 0.2..0.8, volatility).prop_map(move |(shape, loading, volatility)| Self {
            kind,
            shape,
            loading,
            volatility,
        })
    }

    /// One model of every kind.
    pub fn every_kind() -> impl Strategy<Value = Vec<Self>> {
        (0..Self::KINDS).map(Self::of_kind).collect::<Vec<_>>()
    }

    /// The model with money in units of `money`, and `pace` times as much happening in a unit of time.
    pub fn in_units(self, money: f64, pace: f64) -> Value {
        let claims = match self.kind {
            7 => json!({"type": "gamma", "shape": (1.0 + self.shape) * pace, "rate": 1.5 / money}),
            8 => {
                json!({"type": "inverse_gaussian", "mean": money * pace, "shape": (1.0 + self.shape) * money * pace * pace})
            }
            9 => json!({"type": "beta", "alpha": self.shape, "beta": 1.0 / money, "lambda": 0.5, "c": 2.0 * pace}),
            10 => json!({"type": "brownian", "mean": money * pace, "sd": (0.5 + self.shape) * money * pace.sqrt()}),
            kind => json!({"type": "compound_poisson", "rate": pace, "severity": severity(kind, self.shape, money)}),
        };
        json!({"claims": claims, "loading": self.loading, "volatility": self.volatility * money * pace.sqrt()})
    }

    pub fn json(self) -> Value {
        self.in_units(1.0, 1.0)
    }
}

/// Every figure in an answer, with its pointer.
pub fn figures(value: &Value) -> Vec<(String, &Value)> {
    let inside = |(key, part)| figures(part).into_iter().map(move |(path, figure)| (format!("/{key}{path}"), figure));
    match value {
        Value::Object(fields) if fields.contains_key("method") => vec![(String::new(), value)],
        Value::Object(fields) => fields.iter().map(|(key, part)| (key.clone(), part)).flat_map(inside).collect(),
        Value::Array(items) => {
            items.iter().enumerate().map(|(i, part)| (i.to_string(), part)).flat_map(inside).collect()
        }
        _ => Vec::new(),
    }
}

/// Checks that every figure of two answers agrees within the stated errors.
#[track_caller]
pub fn assert_alike(first: &Value, second: &Value, request: &Value) {
    let (first, second) = (figures(first), figures(second));
    assert!(!first.is_empty() && first.len() == second.len(), "{request}");
    for ((pointer, a), (_, b)) in first.into_iter().zip(second) {
        assert!(agree(a, b), "{pointer}: {a} against {b} for {request}");
    }
}

/// Checks that a request is answered without simulation, and that simulation agrees.
#[track_caller]
pub fn assert_simulation_agrees(route: &str, request: &Value) {
    let computed = answer(route, request);
    assert!(figures(&computed).iter().all(|(_, figure)| figure["method"] != "simulation"), "{request}: {computed}");
    let mut simulated = request.clone();
    (simulated["method"], simulated["simulation"]) = (json!("simulation"), json!({"samples": 20_000, "seed": 3}));
    assert_alike(&computed, &answer(route, &simulated), request);
}
