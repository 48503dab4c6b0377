//! Measures of distributions, data and joint models.

pub mod common;

use common::{Server, agree, answer, assert_figure, refusal, seeded, value};
use proptest::prelude::*;
use serde_json::{Value, json};

#[test]
fn reference_cases() {
    common::cases::run("measures");
    common::cases::run("published_measures");
}

fn values(request: &Value) -> Vec<f64> {
    answer("/v1/measures", request)["measures"].as_array().unwrap().iter().map(value).collect()
}

fn coherent(level: f64) -> Value {
    json!([
        {"type": "cvar", "level": level}, {"type": "evar", "level": level}, {"type": "expectile", "level": level},
        {"type": "semideviation"}, {"type": "wang", "shift": 0.7}, {"type": "proportional_hazard", "index": 2},
        {"type": "dual_power", "index": 3}, {"type": "worst_case"},
    ])
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Small whole numbers, so that ties are common.
    #[test]
    fn coherent_measures_keep_the_axioms(rows in prop::collection::vec((-9..9_i32, -9..9_i32), 2..40), level in 0.5..0.99, scale in -9..9_i32, shift in -50.0..50.0_f64) {
        let of = |loss: &dyn Fn(f64, f64) -> f64| {
            let data: Vec<f64> = rows.iter().map(|&(x, y)| loss(x.into(), y.into())).collect();
            values(&json!({"data": data, "measures": coherent(level)}))
        };
        let scale = 10_f64.powi(scale);
        let (x, y, sum, larger) = (of(&|x, _| x), of(&|_, y| y), of(&|x, y| x + y), of(&f64::max));
        let (scaled, shifted) = (of(&|x, _| scale * x), of(&|x, _| x + shift));
        for i in 0..x.len() {
            prop_assert!(sum[i] <= x[i] + y[i] + 1e-9, "subadditivity of measure {i}");
            prop_assert!(x[i] <= larger[i] + 1e-9, "monotonicity of measure {i}");
            prop_assert!((scaled[i] / scale - x[i]).abs() <= 1e-9, "homogeneity of measure {i}");
            prop_assert!((shifted[i] - shift - x[i]).abs() <= 1e-9, "translation of measure {i}");
        }
    }

    #[test]
    fn var_cvar_evar_and_the_worst_case_are_in_order(law in common::laws::any(1.0), level in 0.01..0.9999) {
        let measures = ["var", "cvar", "evar"].map(|name| json!({"type": name, "level": level})).into_iter().chain([json!({"type": "worst_case"})]);
        let figures = values(&json!({"distribution": law, "measures": measures.collect::<Vec<_>>()}));
        prop_assert!(figures.is_sorted_by(|a, b| *a <= b + 1e-7 * (1.0 + b.abs())), "{law}: {figures:?}");
    }

    #[test]
    fn simulation_agrees_with_the_analytic_answer(law in common::laws::any(1.0), level in 0.5..0.98) {
        let measures = json!([{"type": "var", "level": level}, {"type": "cvar", "level": level}, {"type": "dual_power", "index": 2}]);
        let request = |method| json!({"distribution": law, "measures": measures, "at": 1.1, "method": method, "simulation": {"samples": 20_000}});
        let [exact, simulated] = ["auto", "simulation"].map(|method| answer("/v1/measures", &request(method)));
        for at in ["/mean", "/cdf/0", "/measures/0", "/measures/1", "/measures/2"] {
            prop_assert!(agree(exact.pointer(at).unwrap(), simulated.pointer(at).unwrap()), "{law} {at}: {exact} {simulated}");
        }
    }
}

#[test]
fn the_same_bytes_come_back_on_any_number_of_threads() {
    let risks = json!([{"name": "a", "distribution": {"type": "gamma", "shape": 2, "rate": 1}}, {"name": "b", "distribution": {"type": "weibull", "shape": 2, "scale": 3}}]);
    let request = json!({"risks": risks, "copula": {"type": "student_t", "correlation": 0.4, "df": 5}, "points": 20, "simulation": {"samples": 300_000}});
    let [one, three] = ["1", "3"].map(|threads| Server::start(&[("threads", threads)]).post("/v1/measures", &request));
    assert_eq!((one.status, one.text()), (200, three.text()));
}

#[test]
fn an_infinite_measure_is_infinite_under_simulation_too() {
    let figures =
        values(&json!({"distribution": {"type": "pareto", "shape": 0.8, "scale": 1}, "method": "simulation"}));
    assert!(figures[0].is_finite() && figures[1..] == [f64::INFINITY; 2]);
}

#[test]
fn a_large_sample_is_measured_by_selection_as_by_sorting() {
    let data: Vec<u64> = (0..200_000).map(|i| i * 7919 % 100_000).collect();
    let body = answer("/v1/measures", &json!({"data": data}));
    assert_figure(&body["measures"][0], 98_999.0, 1e-14);
    assert_figure(&body["measures"][1], 99_499.5, 1e-13);
}

#[test]
fn a_level_in_percent_is_told_its_fraction() {
    assert!(
        refusal("/v1/measures", &json!({"data": [1, 2], "level": 99.5}), "invalid", "/level").contains("use 0.995")
    );
}

#[test]
fn a_failed_order_names_a_place_where_it_fails() {
    let normal = |mean: f64, sd: f64| json!({"type": "normal", "mean": mean, "sd": sd});
    let orders = answer("/v1/orders", &json!({"x": normal(0.0, 1.0), "y": normal(1.0, 0.9)}));
    assert!(orders["stochastic"]["x_le_y_fails_at"].as_f64().unwrap() > 10.0);
    assert!(orders["stochastic"]["y_le_x_fails_at"].as_f64().unwrap() < 10.0);
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn every_order_is_reflexive_and_a_shift_is_stochastically_larger(law in common::laws::named(1.0)) {
        for (name, order) in answer("/v1/orders", &json!({"x": law, "y": law})).as_object().unwrap() {
            prop_assert!(order.is_null() || (order["x_le_y"] == true && order["y_le_x"] == true), "{law} {name}: {order}");
        }
        let orders = answer("/v1/orders", &json!({"x": law, "y": {"type": "affine", "distribution": law, "shift": 0.5}}));
        prop_assert!(orders["stochastic"]["x_le_y"] == true && orders["stochastic"]["y_le_x"] == false, "{law}: {orders}");
        prop_assert!(orders["dilation"].is_null() || orders["dilation"] == json!({"x_le_y": true, "y_le_x": true}), "{law}: {orders}");
    }
}

#[test]
fn draws_that_are_all_alike_still_have_an_error() {
    for values in [[0, 3], [3, 0]] {
        let law = json!({"type": "discrete", "values": values, "probabilities": [1.0 - 2e-6, 2e-6]});
        for measures in [json!([]), json!([{"type": "cvar", "level": 0.9}, {"type": "sd"}])] {
            let exact = answer("/v1/measures", &json!({"distribution": law, "measures": measures}));
            let request = json!({"distribution": law, "measures": measures, "method": "simulation", "simulation": {"samples": 1000}});
            let simulated = answer("/v1/measures", &request);
            for pointer in ["/mean", "/measures/0", "/measures/1"] {
                if let Some((a, b)) = exact.pointer(pointer).zip(simulated.pointer(pointer)) {
                    assert!(agree(a, b) && b["detail"].is_string(), "{a} against {b}");
                }
            }
        }
    }
}
