//! What a sweep asked, and what it found.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::RngExt;
pub use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::{Value, json};

use crate::common::{agree, post, reach, seeded, value};
use crate::models::figures;

/// The `case`th draw of a strategy, which is the same whatever its unit.
pub fn draw<S: Strategy>(case: u64, strategy: S) -> S::Value {
    strategy.new_tree(&mut TestRunner::new(Config { rng_seed: RngSeed::Fixed(case), ..seeded(1) })).unwrap().current()
}

pub fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())].clone()
}

pub fn unit_of(case: u64) -> f64 {
    10_f64.powi(draw(case, -9..=9))
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("not a number: {value}"))
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

#[derive(Default)]
pub struct Tally {
    /// Makes no allowance for rounded parameters, and takes no simulation as the answer to check against one.
    pub is_strict: bool,
    requests: usize,
    comparisons: usize,
    /// Figures, not simulated, whose stated error is above the aim.
    loose: Vec<String>,
    faults: Vec<String>,
}

impl Tally {
    /// Runs each case, prints a row of the table in docs/accuracy.md, and fails on any fault.
    pub fn run(name: &str, cases: u64, case: impl Fn(&mut Self, u64)) {
        let mut tally = Self::default();
        (0..cases).for_each(|number| case(&mut tally, number));
        let Self { requests, comparisons, loose, faults, .. } = tally;
        loose.iter().for_each(|figure| println!("above the aim: {figure}"));
        println!("| {name} | {requests} | {comparisons} | {} | {} |", loose.len(), faults.len());
        assert!(comparisons > 0 && faults.is_empty(), "{}", faults.join("\n"));
    }

    /// The answer. A refusal is a fault, unless it has one of the `expected` codes.
    pub fn ask_unless(&mut self, route: &str, request: &Value, expected: &[&str]) -> Option<Value> {
        self.requests += 1;
        let (status, body) = post(route, request);
        if status != 200 && !expected.iter().any(|code| body["code"] == *code) {
            self.faults.push(format!("{route} {request}: {}", body["detail"]));
        }
        (status == 200).then_some(body)
    }

    pub fn ask(&mut self, route: &str, request: &Value) -> Option<Value> {
        self.ask_unless(route, request, &[])
    }

    pub fn check(&mut self, holds: bool, fault: impl FnOnce() -> String) {
        self.comparisons += 1;
        self.faults.extend((!holds).then(fault));
    }

    pub fn near(&mut self, [a, b]: [f64; 2], tolerance: f64, what: std::fmt::Arguments) {
        self.check(a == b || (a - b).abs() <= tolerance, || format!("{what}: {a} against {b}"));
    }

    /// Notes the figures whose stated error is above the relative `aim` of their pointer.
    pub fn note_loose(&mut self, request: &Value, answer: &Value, aim: impl Fn(&str) -> f64) {
        for (pointer, figure) in figures(answer) {
            if figure["method"] != "simulation" && reach(figure) > aim(&pointer) * value(figure).abs().max(1e-6) {
                self.loose.push(format!("{pointer} {figure} for {request}"));
            }
        }
    }

    /// Checks that two answers agree within their stated errors. `unit` gives the second's, by a figure's pointer.
    pub fn compare(&mut self, request: &Value, [first, second]: [&Value; 2], unit: impl Fn(&str) -> f64) {
        for (pointer, figure) in figures(first) {
            let (mut other, unit) = (second.pointer(&pointer).cloned().unwrap_or_default(), unit(&pointer));
            for field in ["value", "error"] {
                other[field] = json!(other[field].as_f64().map(|number| number / unit));
            }
            // The parameters in another unit are rounded, so the two laws differ in their last digits.
            let alike = (value(figure) - value(&other)).abs() <= 1e-11 * value(figure).abs().max(1e-3);
            self.check(agree(figure, &other) || (alike && !self.is_strict), || {
                format!("{request} {pointer}: {figure} against {other} in unit {unit:e}")
            });
        }
    }

    /// Checks an answer against the same request by simulation.
    pub fn simulate(&mut self, route: &str, request: &Value, answer: &Value, seed: u64) {
        let is_computed = figures(answer).iter().all(|(_, figure)| figure["method"] != "simulation");
        assert!(is_computed || !self.is_strict, "{request}: {answer}");
        let mut simulated = request.clone();
        (simulated["method"], simulated["simulation"]) =
            (json!("simulation"), json!({"samples": 30_000, "seed": seed}));
        if let Some(second) = self.ask(route, &simulated) {
            self.compare(&simulated, [answer, &second], |_| 1.0);
        }
    }
}
