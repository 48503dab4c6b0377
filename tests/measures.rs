//! Measures of distributions, data and joint models.

pub mod common;

#[test]
fn reference_cases() {
    common::cases::run("measures");
}
