//! The routes that choose, trace and measure portfolios.

mod constraints;
mod model;

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::data::DataRead;
use super::measure::MeasureSpec;
use crate::context::{Context, Limit};
use crate::error::{At, Error, Result, require};
use crate::figure::Figure;
use crate::portfolio::{self, Objective, Problem};
use crate::wire::{Count, Many, NonNegative, Positive, wire};
use constraints::ConstraintsSpec;
use model::MarketSpec;

const FRONTIER_POINTS: usize = 20;

pub fn computations() -> Vec<Computation> {
    vec![
        Computation::new(
            "/v1/portfolio/optimize",
            "The best portfolio, with a proof of how near it is to the optimum",
            include_str!("../../../examples/portfolio-optimize.json"),
            optimize,
        ),
        Computation::new(
            "/v1/portfolio/frontier",
            "The portfolios of least risk over a range of returns",
            include_str!("../../../examples/portfolio-frontier.json"),
            frontier,
        ),
        Computation::new(
            "/v1/portfolio/evaluate",
            "The risk of given weights, and each asset's part in it",
            include_str!("../../../examples/portfolio-evaluate.json"),
            evaluate,
        ),
        Computation::new(
            "/v1/portfolio/fit",
            "A normal or jump-diffusion model of returns",
            include_str!("../../../examples/portfolio-fit.json"),
            model::fit,
        ),
    ]
}

wire! {
    /// What a portfolio is chosen for.
    enum PortfolioObjectiveSpec {
        /// The least risk.
        MinRisk = "min_risk" {},
        /// The highest expected return within a limit on risk.
        MaxReturn = "max_return" {
            /// The most risk allowed.
            max_risk: f64,
        },
        /// The highest (return - risk_free) / risk.
        MaxRatio = "max_ratio" {
            /// The riskless return over one period of the data or the model.
            risk_free: f64 = 0,
        },
        /// The highest return - aversion x risk.
        Utility = "utility" {
            /// The price of a unit of risk.
            aversion: NonNegative,
        },
        /// Long-only weights whose contributions to the risk follow the budgets. It takes no constraints.
        RiskParity = "risk_parity" {
            /// Each asset's part of the risk, in any unit. Equal by default.
            budgets: Option<Vec<Positive>>,
        },
    }

    /// Finds the best weights for returns given as `data` or as a `model`.
    struct PortfolioOptimizeRequest {
        /// The risk: `evar`, `cvar` or `sd`, or on data also `worst_case` or `semideviation`.
        measure: MeasureSpec,
        /// What to optimise.
        objective: PortfolioObjectiveSpec = {"type": "min_risk"},
        ..constraints: ConstraintsSpec,
        ..market: MarketSpec,
    }

    /// Finds the least risk at each of several expected returns.
    struct PortfolioFrontierRequest {
        /// The risk: `evar`, `cvar` or `sd`, or on data also `worst_case` or `semideviation`.
        measure: MeasureSpec,
        /// The expected returns, each met exactly, in place of `points`.
        returns: Option<Many<f64>>,
        /// The number of returns, evenly from that of the least risk to the highest, ends included. By default 20.
        points: Option<Count>,
        ..constraints: ConstraintsSpec,
        ..market: MarketSpec,
    }

    /// Measures given weights.
    struct PortfolioEvaluateRequest {
        /// One weight for each asset. They are not rescaled.
        weights: Many<f64>,
        /// The risk: `evar`, `cvar` or `sd`, or on data also `worst_case` or `semideviation`.
        measure: MeasureSpec,
        ..market: MarketSpec,
    }
}

/// One asset of a portfolio.
#[derive(Serialize, ToSchema)]
struct Holding {
    /// The asset.
    name: String,
    /// Its weight.
    weight: f64,
    /// Its Euler contribution. These sum to the risk.
    contribution: f64,
}

/// Weights, with their risk and return.
#[derive(Serialize, ToSchema)]
struct Portfolio {
    /// The assets, in the order given.
    weights: Vec<Holding>,
    /// The measure of the loss, which is minus the return.
    risk: Figure,
    /// The mean return, jumps included.
    expected_return: f64,
    /// The value of the objective; where nothing was optimised, the risk.
    objective: f64,
    /// A proven bound on the distance from `objective` to the optimum.
    gap: f64,
}

/// One portfolio.
#[derive(Serialize, ToSchema)]
struct PortfolioResponse {
    #[serde(flatten)]
    portfolio: Portfolio,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
}

/// An efficient frontier.
#[derive(Serialize, ToSchema)]
struct PortfolioFrontierResponse {
    /// The portfolio of least risk at each return.
    portfolios: Vec<Portfolio>,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
}

fn respond(problem: &Problem, found: portfolio::Portfolio) -> Portfolio {
    let portfolio::Portfolio { weights, contributions, risk, expected_return, objective, gap } = found;
    let holding =
        |i: usize| Holding { name: problem.names()[i].clone(), weight: weights[i], contribution: contributions[i] };
    Portfolio { weights: (0..weights.len()).map(holding).collect(), risk: risk.into(), expected_return, objective, gap }
}

fn optimize(request: PortfolioOptimizeRequest, context: &Context) -> Result<PortfolioResponse> {
    let (problem, data) = request.market.problem(&request.measure, context)?;
    let constrained = |objective| problem.optimize(&objective, &request.constraints.build(problem.names(), context)?);
    let found = match request.objective {
        PortfolioObjectiveSpec::MinRisk {} => constrained(Objective::MinRisk),
        PortfolioObjectiveSpec::MaxReturn { max_risk } => constrained(Objective::MaxReturn { max_risk }),
        PortfolioObjectiveSpec::MaxRatio { risk_free } => constrained(Objective::MaxRatio { risk_free }),
        PortfolioObjectiveSpec::Utility { aversion } => constrained(Objective::Utility { aversion: aversion.get() }),
        PortfolioObjectiveSpec::RiskParity { ref budgets } => {
            request.constraints.refuse("`risk_parity` takes no constraints")?;
            let count = problem.names().len();
            let budgets = budgets.as_ref().map_or(vec![1.0; count], |given| given.iter().map(|x| x.get()).collect());
            let detail = format_args!("give one budget for each of the {count} assets, not {}", budgets.len());
            require(budgets.len() == count, detail).at("budgets").at("objective")?;
            problem.risk_parity(&budgets)
        }
    };
    Ok(PortfolioResponse { portfolio: respond(&problem, found?), data })
}

fn frontier(request: PortfolioFrontierRequest, context: &Context) -> Result<PortfolioFrontierResponse> {
    let (problem, data) = request.market.problem(&request.measure, context)?;
    let constraints = request.constraints.build(problem.names(), context)?;
    require(constraints.target_return.is_none(), "a frontier sets its own returns; list them in `returns`")
        .at("target_return")?;
    let found = match (&request.returns, request.points.map(Count::get)) {
        (Some(_), Some(_)) => return Err(Error::invalid("give `returns` or `points`, not both")),
        (Some(returns), None) => {
            context.admit(Limit::Points, returns.items.len()).at("returns")?;
            problem.frontier_at(&returns.items, &constraints)?
        }
        (None, points) => {
            let points = points.unwrap_or(FRONTIER_POINTS);
            context.admit(Limit::Points, points).at("points")?;
            require(points >= 2, "a frontier has two ends, so at least 2 points").at("points")?;
            problem.frontier(points, &constraints)?
        }
    };
    Ok(PortfolioFrontierResponse {
        portfolios: found.into_iter().map(|found| respond(&problem, found)).collect(),
        data,
    })
}

fn evaluate(request: PortfolioEvaluateRequest, context: &Context) -> Result<PortfolioResponse> {
    let (problem, data) = request.market.problem(&request.measure, context)?;
    Ok(PortfolioResponse { portfolio: respond(&problem, problem.evaluate(&request.weights.items)?), data })
}
