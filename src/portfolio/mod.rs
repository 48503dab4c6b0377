//! Portfolios of least risk, on data or on a jump-diffusion model, each with a proven bound on its distance from
//! the optimum.

mod constraints;
mod data;
mod fit;
mod model;
mod objectives;
mod problem;
mod solver;
mod tail;
#[cfg(test)]
mod tests;

pub use constraints::{Constraints, Linear};
pub use fit::{Family, Fit, Fitting, fit};
pub use model::{CommonJumps, Model, OwnJumps};
pub use problem::Problem;

use crate::figure::Estimate;
use crate::scenarios::Scenarios;
use solver::{Program, Solution};

/// Where the assets' returns come from.
pub enum Market {
    /// One column of losses for each asset.
    Data(Scenarios),
    Model(Model),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Objective {
    MinRisk,
    MaxReturn { max_risk: f64 },
    MaxRatio { risk_free: f64 },
    Utility { aversion: f64 },
}

#[derive(Clone, Debug)]
pub struct Portfolio {
    pub weights: Vec<f64>,
    /// Euler's split of the risk.
    pub contributions: Vec<f64>,
    pub risk: Estimate,
    pub expected_return: f64,
    pub objective: f64,
    /// The optimum is no further than this from `objective`.
    pub gap: f64,
}

/// The part of a risk measure that is not linear in the weights: its value on losses less their means.
trait Deviation: Sync {
    /// The value and a subgradient.
    fn at(&self, weights: &[f64]) -> (Estimate, Vec<f64>);

    fn minimise(&self, program: &Program) -> Solution;
}

/// The deviations that have a solver.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Gauge {
    Sd,
    WorstCase,
    Conditional { level: f64 },
    Entropic { level: f64 },
    Upper { order: f64 },
}

/// A market's assets in a unit near their spread, so that no tolerance depends on the scale of the returns.
struct Assets<'a> {
    names: Vec<String>,
    /// A power of two.
    unit: f64,
    /// The root mean square of the assets' standard deviations.
    spread: f64,
    returns: Vec<f64>,
    deviation: Box<dyn Deviation + 'a>,
}

/// The unit for assets of this spread and these mean returns.
fn unit_for(spread: f64, returns: &[f64]) -> f64 {
    let largest = crate::numerics::linear::magnitude(returns);
    let size = if spread > 0.0 { spread.max(1e-9 * largest) } else { largest };
    if size.is_normal() { size.log2().round().exp2() } else { 1.0 }
}
