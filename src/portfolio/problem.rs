//! A measure on a market, and the questions that can be put to it.

use super::constraints::Region;
use super::objectives::{Candidate, REACH};
use super::solver::{AIM, Program, Solution};
use super::{Assets, Constraints, Gauge, Market, Objective, Portfolio, data};
use crate::context::{Context, Limit, Reservation};
use crate::error::{At, Error, Kind, Result, each, require};
use crate::figure::Estimate;
use crate::measure::Measure;
use crate::numerics::kernels::{add_scaled, dot, sum};
use crate::numerics::linear::{Polytope, magnitude};

/// The largest gap that is an answer, relative to the objective, the risk or a tenth of the returns' spread.
const ACCEPTED: f64 = 1e-6;
/// Square matrices of the assets that one solve may hold.
const MATRICES: usize = 12;

/// The risk is `base . w + loading deviation(w)`. Everything inside is in the assets' unit.
pub struct Problem<'a> {
    pub(super) context: &'a Context,
    pub(super) assets: Assets<'a>,
    base: Vec<f64>,
    loading: f64,
}

impl<'a> Problem<'a> {
    pub fn new(context: &'a Context, market: Market, measure: &Measure) -> Result<Self> {
        let on_data = matches!(market, Market::Data(_));
        let (gauge, loading) = match *measure {
            Measure::EntropicValueAtRisk { level } => (Gauge::Entropic { level }, 1.0),
            Measure::ConditionalValueAtRisk { level } => (Gauge::Conditional { level }, 1.0),
            Measure::Sd => (Gauge::Sd, 1.0),
            Measure::WorstCase if on_data => (Gauge::WorstCase, 1.0),
            Measure::Semideviation { loading, order } if on_data => (Gauge::Upper { order }, loading),
            _ => {
                let detail =
                    "a portfolio's measure is `evar`, `cvar` or `sd`, or on data `worst_case` or `semideviation`";
                return Err(Error::invalid(detail).at("type").at("measure"));
            }
        };
        require(loading >= 0.0, "a negative loading makes the risk concave").at("loading").at("measure")?;
        let assets = match market {
            Market::Data(scenarios) => {
                context.admit(Limit::Assets, scenarios.columns.len()).at("data")?;
                data::assets(context, scenarios, gauge)?
            }
            Market::Model(model) => model.assets(context, gauge).at("model")?,
        };
        let base = assets.returns.iter().map(|mean| if gauge == Gauge::Sd { 0.0 } else { -mean }).collect();
        Ok(Self { context, assets, base, loading })
    }

    pub fn names(&self) -> &[String] {
        &self.assets.names
    }

    /// The given weights, which need not sum to 1. The objective is their risk.
    pub fn evaluate(&self, weights: &[f64]) -> Result<Portfolio> {
        let (wanted, given) = (self.base.len(), weights.len());
        require(wanted == given, format_args!("give one weight for each of the {wanted} assets, not {given}"))
            .at("weights")?;
        require(magnitude(weights) < 1e100, "the weights are too large").at("weights")?;
        let ((risk, slopes), unit) = (self.risk_and_slopes(weights), self.assets.unit);
        Ok(Portfolio {
            weights: weights.to_vec(),
            contributions: weights.iter().zip(slopes).map(|(w, slope)| w * slope * unit + 0.0).collect(),
            risk: risk * unit,
            expected_return: self.mean(weights) * unit,
            objective: risk.value * unit,
            gap: 0.0,
        })
    }

    pub fn optimize(&self, objective: &Objective, constraints: &Constraints) -> Result<Portfolio> {
        let _memory = self.reserve(constraints.linear.len())?;
        let region = Region::new(self.context, &self.assets, constraints)?;
        self.best(objective, &region, &self.even())
    }

    /// The portfolios of least risk at each of `returns`.
    pub fn frontier_at(&self, returns: &[f64], constraints: &Constraints) -> Result<Vec<Portfolio>> {
        let _memory = self.reserve(constraints.linear.len() + returns.len())?;
        let region = Region::new(self.context, &self.assets, constraints)?;
        let targets: Vec<f64> = returns.iter().map(|target| target / self.assets.unit).collect();
        each(&targets, |&target| region.returning(target, target).map(drop)).at("returns")?;
        self.along(&region, &targets, |_| self.even())
    }

    /// `points` portfolios whose returns run evenly from that of the least risk to the highest.
    pub fn frontier(&self, points: usize, constraints: &Constraints) -> Result<Vec<Portfolio>> {
        let _memory = self.reserve(constraints.linear.len() + points)?;
        let region = Region::new(self.context, &self.assets, constraints)?;
        let (high, Some(top)) = region.extreme(1.0)? else {
            let detail = "these constraints allow any return, so the frontier has no end; give `returns`, or bounds";
            return Err(Error::unbounded(detail));
        };
        let least = self.best(&Objective::MinRisk, &region, &self.even())?;
        let low = self.mean(&least.weights).min(high);
        let share = |k: usize| (k + 1) as f64 / (points - 1) as f64;
        let targets: Vec<f64> = (0..points - 1).map(|k| high - (1.0 - share(k)) * (high - low)).collect();
        let rest = self.along(&region, &targets, |k| blend(&least.weights, &top.point, share(k)))?;
        Ok([vec![least], rest].concat())
    }

    /// The long-only portfolio whose contributions are in proportion to the positive `budgets`.
    pub fn risk_parity(&self, budgets: &[f64]) -> Result<Portfolio> {
        let (count, total) = (self.base.len(), sum(budgets));
        let _memory = self.reserve(0)?;
        let (lower, upper) = (vec![0.0; count], vec![f64::INFINITY; count]);
        let long_only = Constraints { lower, upper, target_return: None, min_return: None, linear: Vec::new() };
        let least = self.trade_off(&Region::new(self.context, &self.assets, &long_only)?, 0.0, &self.even())?;
        if least.value <= 1e-8 {
            let detail = "some long-only portfolio has no positive risk, so none splits its risk by these budgets";
            return Err(Error::unbounded(detail).at("objective"));
        }
        let budgets: Vec<f64> = budgets.iter().map(|budget| budget / total).collect();
        let solution =
            self.budgeted(&budgets, Polytope { lower: long_only.lower, upper: long_only.upper, rows: vec![] });
        let size = sum(&solution.weights);
        let weights: Vec<f64> = solution.weights.iter().map(|y| y / size).collect();
        if weights.is_empty() {
            return Err(no_weights());
        }
        let mut portfolio = self.evaluate(&weights)?;
        let logarithms: f64 = budgets.iter().zip(&weights).map(|(budget, w)| budget * w.ln()).sum();
        portfolio.objective = 1.0 + portfolio.risk.value.ln() - logarithms;
        portfolio.gap = (portfolio.objective - self.assets.unit.ln() - solution.bound).max(0.0) + 1e-13;
        // Where scenarios tie the risk has many gradients. The one that proves the optimum meets the budgets.
        let scale = portfolio.risk.value / dot(&weights, &solution.minorant);
        portfolio.contributions = weights.iter().zip(&solution.minorant).map(|(w, slope)| w * slope * scale).collect();
        if portfolio.gap <= ACCEPTED { Ok(portfolio) } else { Err(too_far(portfolio.gap)) }
    }

    /// The least of `risk(y) - sum budgets ln y`, with the minorant of the whole risk.
    fn budgeted(&self, budgets: &[f64], region: Polytope) -> Solution {
        let even_risk = self.risk(&self.even());
        if self.loading == 0.0 {
            let weights: Vec<f64> = budgets.iter().zip(&self.base).map(|(budget, slope)| budget / slope).collect();
            let value = budgets.iter().zip(&weights).map(|(budget, y)| budget * (1.0 - y.ln())).sum();
            return Solution { weights, value, bound: value, minorant: self.base.clone(), reduced_costs: Vec::new() };
        }
        let start: Vec<f64> = budgets.iter().map(|budget| budget * self.loading / even_risk).collect();
        let cost: Vec<f64> = self.base.iter().map(|slope| slope / self.loading).collect();
        let program = Program { region: &region, cost: &cost, budgets, start: &start, aim: AIM };
        let solution = self.assets.deviation.minimise(&program);
        Solution { bound: solution.bound + self.loading.ln(), minorant: self.whole(&solution.minorant), ..solution }
    }

    fn reserve(&self, rows: usize) -> Result<Reservation> {
        let count = self.base.len() + 1;
        self.context.reserve_floats(MATRICES * count * (count + rows))
    }

    fn along(
        &self,
        region: &Region,
        targets: &[f64],
        start: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> Result<Vec<Portfolio>> {
        let point = |(k, &target): (usize, &f64)| {
            let _memory = self.reserve(region.polytope.rows.len())?;
            let portfolio = self.best(&Objective::MinRisk, &region.returning(target, target)?, &start(k));
            self.context.report((k + 1) as f64 / targets.len() as f64);
            portfolio
        };
        self.context.parallel(targets.iter().enumerate(), point).into_iter().collect()
    }

    fn best(&self, objective: &Objective, region: &Region, start: &[f64]) -> Result<Portfolio> {
        let in_growing_box = || self.checked(objective, region, self.search(objective, region, start)?);
        let width = region.polytope.width();
        if width.is_infinite() {
            return in_growing_box();
        }
        // Far bounds magnify the rounding of the proof. If it fails, they count as none where they do not bind.
        match self.search_box(objective, region, start).and_then(|found| self.checked(objective, region, found)) {
            Err(error) if error.kind == Kind::NotConverged && width > REACH => in_growing_box().or(Err(error)),
            outcome => outcome,
        }
    }

    /// The portfolio, with its weights checked against the region and its gap against what is promised.
    fn checked(
        &self,
        objective: &Objective,
        region: &Region,
        Candidate { weights, bound, .. }: Candidate,
    ) -> Result<Portfolio> {
        let judged = |weights: &[f64]| {
            let mut portfolio = self.evaluate(weights)?;
            let (risk, mean, unit) = (portfolio.risk.value, portfolio.expected_return, self.assets.unit);
            let (value, best, sign) = match *objective {
                Objective::MinRisk => (risk, bound * unit, 1.0),
                Objective::MaxReturn { .. } => (mean, -bound * unit, -1.0),
                Objective::MaxRatio { risk_free } => ((mean - risk_free) / risk, -bound, -1.0),
                Objective::Utility { aversion } => (mean - aversion * risk, -bound * unit, -1.0),
            };
            let floor = if self.assets.spread > 0.0 { self.assets.spread } else { 1.0 };
            let size = value.abs().max(risk.abs()).max(0.1 * floor * unit);
            (portfolio.objective, portfolio.gap) = (value, (sign * (value - best)).abs() + 1e-12 * size);
            Ok((portfolio, size))
        };
        let allowed = |portfolio: &Portfolio| match *objective {
            Objective::MaxReturn { max_risk } => portfolio.risk.value <= max_risk,
            _ => true,
        };
        if let Some((portfolio, size)) = region.snapped(&weights).map(|snapped| judged(&snapped)).transpose()?
            && portfolio.gap <= 0.02 * ACCEPTED * size
            && allowed(&portfolio)
        {
            return Ok(portfolio);
        }
        let (portfolio, size): (Portfolio, f64) = judged(&weights)?;
        if region.polytope.violation(&weights) > 1e-10 * magnitude(&weights).max(1.0) {
            return Err(no_weights());
        }
        if portfolio.gap <= ACCEPTED * size { Ok(portfolio) } else { Err(too_far(portfolio.gap)) }
    }

    fn even(&self) -> Vec<f64> {
        vec![(self.base.len() as f64).recip(); self.base.len()]
    }

    pub(super) fn mean(&self, weights: &[f64]) -> f64 {
        dot(&self.assets.returns, weights)
    }

    pub(super) fn risk(&self, weights: &[f64]) -> f64 {
        self.risk_and_slopes(weights).0.value
    }

    fn risk_and_slopes(&self, weights: &[f64]) -> (Estimate, Vec<f64>) {
        let (deviation, slopes) = self.assets.deviation.at(weights);
        let size: f64 = self.base.iter().zip(weights).map(|(slope, w)| (slope * w).abs()).sum();
        ((deviation * self.loading + dot(&self.base, weights)).widen(16.0 * f64::EPSILON * size), self.whole(&slopes))
    }

    /// The slopes of the risk, from those of the deviation.
    fn whole(&self, slopes: &[f64]) -> Vec<f64> {
        let mut whole = self.base.clone();
        add_scaled(&mut whole, self.loading, slopes);
        whole
    }

    /// The least of `risk - reward return` over a region with finite bounds, with the minorant of the whole risk.
    pub(super) fn trade_off(&self, region: &Region, reward: f64, start: &[f64]) -> Result<Solution> {
        self.trade_off_to(AIM, region, reward, start)
    }

    /// [`Self::trade_off`] to a relative gap of `aim`.
    pub(super) fn trade_off_to(&self, aim: f64, region: &Region, reward: f64, start: &[f64]) -> Result<Solution> {
        let mut linear = self.base.clone();
        add_scaled(&mut linear, -reward, &self.assets.returns);
        let least_of = |slopes: &[f64]| {
            let vertex = region.cheapest(slopes)?.ok_or_else(no_weights)?;
            Ok((dot(slopes, &vertex.point), vertex.point))
        };
        if self.loading == 0.0 {
            let (value, weights) = least_of(&linear)?;
            return Ok(Solution {
                weights,
                value,
                bound: value,
                minorant: self.base.clone(),
                reduced_costs: Vec::new(),
            });
        }
        // The weights sum to 1, so what all assets cost alike is a constant.
        let shared = sum(&linear) / linear.len() as f64;
        let cost: Vec<f64> = linear.iter().map(|slope| (slope - shared) / self.loading).collect();
        let program = Program { region: &region.polytope, cost: &cost, budgets: &[], start, aim };
        let solution = self.assets.deviation.minimise(&program);
        if solution.weights.is_empty() || solution.minorant.is_empty() {
            return Err(no_weights());
        }
        let [value, mut bound] = [solution.value, solution.bound].map(|x| x * self.loading + shared);
        if value - bound > 10.0 * aim * value.abs() {
            // The simplex method finds the best multipliers for the minorant, where the solver's own lag.
            add_scaled(&mut linear, self.loading, &solution.minorant);
            bound = least_of(&linear).map_or(bound, |(least, _): (f64, _)| least.max(bound));
        }
        Ok(Solution { value, bound, minorant: self.whole(&solution.minorant), ..solution })
    }
}

/// The point `share` of the way from `from` to `to`.
pub(super) fn blend(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(a, b)| (a + share * (b - a)).clamp(a.min(*b), a.max(*b))).collect()
}

pub(super) fn no_weights() -> Error {
    Error::not_converged("the solver found no weights that meet the constraints; they may leave almost no room")
}

fn too_far(gap: f64) -> Error {
    Error::not_converged(format!("the best weights found are proven only to be within {gap:e} of the optimum"))
}
