//! The computations as callers see them: one file for each family of routes, and one for each shared part.

mod allocation;
mod batch;
mod computation;
mod cumulative;
mod data;
mod distribution;
mod drawdown;
mod figure;
mod fit;
mod joint;
mod market;
mod measure;
mod measures;
mod multivariate;
mod order;
mod portfolio;
mod problem;
mod process;
mod query;
mod reinsurance;
mod reliability;
mod ruin;
mod task;
mod view;

use std::sync::LazyLock;

pub use computation::{Computation, response_schema};
pub use problem::Problem;
pub use task::Task;
pub use view::{Format, formats, render};

/// Every computation, in the order of the manual.
pub static COMPUTATIONS: LazyLock<Vec<Computation>> = LazyLock::new(|| {
    let families = [
        ("Risk of a loss", measures::computations()),
        ("Risk of a loss", multivariate::computations()),
        ("Risk of a loss", order::computations()),
        ("Risk of a loss", fit::computations()),
        ("Capital allocation", allocation::computations()),
        ("Capital allocation", cumulative::computations()),
        ("Ruin and drawdown", ruin::computations()),
        ("Ruin and drawdown", drawdown::computations()),
        ("Portfolios and markets", portfolio::computations()),
        ("Portfolios and markets", market::computations()),
        ("Reinsurance", reinsurance::computations()),
        ("Structural reliability", reliability::computations()),
        ("The service", batch::computations()),
    ];
    families
        .into_iter()
        .flat_map(|(family, members)| members.into_iter().map(move |member| member.in_family(family)))
        .collect()
});

/// The computation at `route`.
pub fn find(route: &str) -> crate::error::Result<&'static Computation> {
    let routes = || COMPUTATIONS.iter().map(|computation| computation.route).collect::<Vec<_>>();
    let missing = || crate::error::Error {
        kind: crate::error::Kind::NotFound,
        ..crate::error::unknown("route", route, &routes())
    };
    COMPUTATIONS.iter().find(|computation| computation.route == route).ok_or_else(missing)
}
