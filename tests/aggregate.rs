//! Compound laws, sums of independent risks, and fitting.

pub mod common;

use common::{answer, assert_figure, seeded, value};
use proptest::prelude::*;
use serde_json::{Value, json};

#[test]
fn reference_cases() {
    common::cases::run("aggregate");
}

fn compound(frequency: Value, severity: Value) -> Value {
    json!({"type": "compound", "frequency": frequency, "severity": severity})
}

fn sum_of(laws: &[Value], at: &[f64]) -> Value {
    let risks: Vec<Value> =
        laws.iter().enumerate().map(|(i, law)| json!({"name": i.to_string(), "distribution": law})).collect();
    answer("/v1/measures", &json!({"risks": risks, "at": at}))
}

/// A geometric number of exponential claims is 0, or else exponential.
#[test]
fn the_far_tail_keeps_its_relative_accuracy() {
    for mean in [0.01, 3.0, 1e4] {
        let law = compound(
            json!({"type": "negative_binomial", "size": 1, "mean": mean}),
            json!({"type": "exponential", "mean": 1}),
        );
        let depths = [0.001, 1.0, 10.0, 50.0];
        let body =
            answer("/v1/measures", &json!({"distribution": law, "at": depths.map(|depth| depth * (1.0 + mean))}));
        for (i, depth) in depths.into_iter().enumerate() {
            assert_figure(&body["survival"][i], mean / (1.0 + mean) * f64::exp(-depth), 1e-6);
        }
    }
}

#[test]
fn independent_risks_are_summed_by_transform() {
    let (exponential, normal) =
        (|mean: f64| json!({"type": "exponential", "mean": mean}), json!({"type": "normal", "mean": 0, "sd": 1}));
    let body = sum_of(&[exponential(1.0), exponential(2.0)], &[0.5, 40.0]);
    assert_eq!(body["measures"][0]["method"], "numerical");
    for (i, x) in [0.5, 40.0].into_iter().enumerate() {
        assert_figure(&body["survival"][i], 2.0 * f64::exp(-0.5 * x) - f64::exp(-x), 1e-6);
    }
    assert_figure(&sum_of(&[normal, exponential(1.0)], &[20.0])["survival"][0], f64::exp(0.5 - 20.0), 1e-6);
    let uniform = json!({"type": "uniform", "min": 0, "max": 1});
    let body = sum_of(&[uniform.clone(), uniform], &[0.1, 1.0, 1.9]);
    for (i, truth) in [0.005, 0.5, 0.995].into_iter().enumerate() {
        assert_figure(&body["cdf"][i], truth, 1e-6);
    }
}

/// With claims of nearly one size the total is a comb, which a coarse transform takes for a smooth bell.
#[test]
fn claims_of_nearly_one_size_are_resolved() {
    let of = |severity| {
        answer(
            "/v1/measures",
            &json!({"distribution": compound(json!({"type": "poisson", "mean": 2000}), severity), "at": 200_025}),
        )
    };
    let counted = value(&of(json!({"type": "discrete", "values": [100]}))["cdf"][0]);
    assert_figure(&of(json!({"type": "normal", "mean": 100, "sd": 0.08}))["cdf"][0], counted, 1e-6);
}

fn drawn(law: &Value, samples: usize) -> Value {
    answer("/v1/scenarios", &json!({"risks": [{"name": "x", "distribution": law}], "simulation": {"samples": samples}}))
}

#[test]
fn each_family_recovers_its_own_parameters() {
    for law in [
        json!({"type": "normal", "mean": 1e6, "sd": 2.0}),
        json!({"type": "lognormal", "meanlog": 3.0, "sdlog": 1.5}),
        json!({"type": "student_t", "df": 4.0, "location": -2e-6, "scale": 1e-6}),
        json!({"type": "exponential", "rate": 1e-9}),
        json!({"type": "gamma", "shape": 0.4, "rate": 3.0}),
        json!({"type": "weibull", "shape": 7.0, "scale": 1e9}),
        json!({"type": "pareto", "shape": 1.5, "scale": 40.0}),
        json!({"type": "pareto1", "shape": 2.5, "min": 40.0}),
        json!({"type": "generalized_pareto", "shape": -0.3, "scale": 2.0, "location": 0.0}),
        json!({"type": "burr", "shape1": 1.5, "shape2": 2.0, "scale": 300.0}),
        json!({"type": "inverse_gaussian", "mean": 5.0, "shape": 2.0}),
        json!({"type": "gumbel", "location": 10.0, "scale": 3.0}),
        json!({"type": "uniform", "min": 1.0, "max": 3.0}),
        json!({"type": "beta", "alpha": 0.7, "beta": 4.0, "min": 0.0, "max": 1.0}),
    ] {
        let body = answer("/v1/fit", &json!({"data": drawn(&law, 40_000), "families": [law["type"]]}));
        let fit = &body["fits"][0];
        for (name, truth) in law.as_object().unwrap().iter().filter_map(|(name, truth)| Some((name, truth.as_f64()?))) {
            assert!(
                (fit["distribution"][name].as_f64().unwrap_or(f64::NAN) - truth).abs() <= 0.1 * truth.abs(),
                "{law}: {body}"
            );
        }
        assert!(fit["ks"].as_f64().unwrap() < 0.01, "{law}: {body}");
        answer("/v1/measures", &json!({"distribution": fit["distribution"]}));
    }
}

#[test]
fn a_family_without_a_maximum_does_not_sink_the_others() {
    let body = answer("/v1/fit", &json!({"data": [4, 5, 5.5, 6, 7, 8], "families": ["pareto", "gamma", "beta"]}));
    assert_eq!(body["fits"][0]["distribution"]["type"], "gamma");
    assert_eq!([&body["failures"][0]["reason"], &body["failures"][1]["reason"]], ["not_converged", "unsuitable"]);
}

proptest! {
    #![proptest_config(seeded(12))]

    /// Two Poisson books with one severity are one book.
    #[test]
    fn poisson_totals_add(severity in common::laws::named(1.0), first in 0.05..20.0, second in 0.05..20.0) {
        let book = |mean: f64| compound(json!({"type": "poisson", "mean": mean}), severity.clone());
        let at = [0.7 * (first + second), 3.0 * (first + second)];
        let (apart, together) = (sum_of(&[book(first), book(second)], &at), sum_of(&[book(first + second)], &at));
        for at in ["/cdf/0", "/survival/1", "/measures/0", "/measures/1", "/measures/2"] {
            prop_assert!(common::agree(apart.pointer(at).unwrap(), together.pointer(at).unwrap()), "{severity} {at}: {apart} {together}");
        }
    }
}

/// A million claims of which one reaches the layer are one claim of the excess law.
#[test]
fn a_high_layer_of_many_claims_keeps_its_accuracy() {
    let of = |mean: f64, scale: f64, attachment: f64| {
        let severity = json!({"type": "layer", "distribution": {"type": "pareto", "shape": 2, "scale": scale}, "attachment": attachment, "limit": 500});
        answer("/v1/measures", &json!({"distribution": compound(json!({"type": "poisson", "mean": mean}), severity)}))
    };
    let (many, thinned) = (of(1e6, 1.0, 999.0), of(1.0, 1000.0, 0.0));
    for (figure, truth) in (0..2).map(|i| (&many["measures"][i], value(&thinned["measures"][i]))) {
        assert!(
            (value(figure) - truth).abs() < 1e-7 * truth && common::reach(figure) < 1e-6 * truth,
            "{figure} {truth}"
        );
    }
}

/// The lower tail of the total lies far below 0 and is tiny, so Wang's measure must not feel it.
#[test]
fn claims_that_can_be_gains_have_a_true_lower_tail() {
    for severity in [
        json!({"type": "normal", "mean": 2.5, "sd": 0.3}),
        json!({"type": "student_t", "df": 5.5, "location": 0.8, "scale": 1.7}),
    ] {
        let law = compound(json!({"type": "poisson", "mean": 3}), severity);
        let request = |method| json!({"distribution": law, "at": [-1000, -0.5], "measures": {"type": "wang", "shift": 0.3}, "method": method});
        let [exact, simulated] = ["auto", "simulation"].map(|method| answer("/v1/measures", &request(method)));
        assert!(
            ["/cdf/0", "/cdf/1", "/measures/0"]
                .iter()
                .all(|at| common::agree(exact.pointer(at).unwrap(), simulated.pointer(at).unwrap())),
            "{exact} {simulated}"
        );
        assert!(common::reach(&exact["measures"][0]) < 1e-4, "{exact}");
    }
}
