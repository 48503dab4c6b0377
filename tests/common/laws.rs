//! Random distributions, as requests give them. Their losses are of the order of `unit`.

use proptest::prelude::*;
use serde_json::{Value, json};

fn family(which: usize, [a, b, c]: [f64; 3], unit: f64) -> Value {
    let scale = b * unit;
    match which {
        0 => json!({"type": "lognormal", "meanlog": scale.ln(), "sdlog": 0.4 * a}),
        1 => json!({"type": "exponential", "mean": scale}),
        2 => json!({"type": "gamma", "shape": a, "scale": scale}),
        3 => json!({"type": "weibull", "shape": 0.3 + a, "scale": scale}),
        4 => json!({"type": "pareto", "shape": 2.0 + a, "scale": scale}),
        5 => json!({"type": "pareto1", "shape": 2.0 + a, "min": scale}),
        6 => json!({"type": "generalized_pareto", "shape": 0.25 * (a - 1.7), "scale": scale}),
        7 => json!({"type": "burr", "shape1": 1.0 + a, "shape2": 1.5 + c, "scale": scale}),
        8 => json!({"type": "inverse_gaussian", "mean": scale, "shape": a * unit}),
        9 => json!({"type": "uniform", "min": a * unit, "max": a * unit + scale}),
        10 => json!({"type": "beta", "alpha": a, "beta": c, "max": scale}),
        11 => {
            json!({"type": "discrete", "values": [0.0, (4.0 * a).round() * 0.25 * unit, (4.0 * c).round() * unit], "probabilities": [0.2, 0.55, 0.25]})
        }
        12 => {
            json!({"type": "phase_type", "initial": [0.3, 0.6], "generator": [[-(a + c) / scale, c / scale], [0.0, -1.0 / scale]]})
        }
        13 => json!({"type": "normal", "mean": a * unit, "sd": scale}),
        14 => json!({"type": "gumbel", "location": a * unit, "scale": scale}),
        _ => json!({"type": "student_t", "df": 3.0 + a, "location": c * unit, "scale": scale}),
    }
}

/// Any named family.
pub fn named(unit: f64) -> impl Strategy<Value = Value> {
    (0..16_usize, [0.3..3.0, 0.3..3.0, 0.3..3.0]).prop_map(move |(which, parameters)| family(which, parameters, unit))
}

/// A named family, or a layer, mixture, affine image or compound of one or two.
pub fn any(unit: f64) -> impl Strategy<Value = Value> {
    (0..9, named(unit), named(unit), 0.1..0.9).prop_map(move |(form, first, second, share): (i32, Value, Value, f64)| {
        let layer = |law: &Value| json!({"type": "layer", "distribution": law, "attachment": share * unit, "limit": 2.0 * unit});
        let mixture = |a: Value, b: Value| json!({"type": "mixture", "components": [{"weight": share, "distribution": a}, {"weight": 1.0 - share, "distribution": b}]});
        let compound = |frequency: Value, severity: Value| json!({"type": "compound", "frequency": frequency, "severity": severity});
        match form {
            0 => layer(&first),
            1 => mixture(first, second),
            2 => mixture(layer(&first), layer(&second)),
            3 => json!({"type": "affine", "distribution": first, "scale": -share, "shift": unit}),
            4 => compound(json!({"type": "poisson", "mean": 20.0 * share * share}), first),
            5 => compound(json!({"type": "negative_binomial", "size": 2, "mean": 6.0 * share}), layer(&first)),
            6 => compound(json!({"type": "binomial", "trials": 5, "probability": share}), mixture(layer(&first), layer(&second))),
            _ => first,
        }
    })
}
