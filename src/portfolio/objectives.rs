//! Every objective as a few solves of one problem, the least of risk less a multiple of return.
//!
//! Each solve also gives a linear minorant of the risk. With it in the risk's place the objective is a linear
//! program, whose value is the proven bound.

use super::Objective;
use super::constraints::Region;
use super::problem::{Problem, blend, no_weights};
use super::solver::AIM;
use crate::error::{Error, Kind, Result};
use crate::numerics::kernels::dot;
use crate::numerics::linear::{Row, magnitude};

const MOST_SOLVES: usize = 40;
/// The relative gap at which a sequence of solves stops.
const CLOSE: f64 = 5e-9;
/// Missing bounds are put this many times beyond the weights that the constraints force, and moved out by as much.
pub(super) const REACH: f64 = 100.0;

/// Weights and their objective, signed so that less is better.
pub(super) struct Candidate {
    pub weights: Vec<f64>,
    pub value: f64,
    /// No feasible weights have a smaller value.
    pub bound: f64,
}

impl Candidate {
    fn is_close(&self) -> bool {
        self.value - self.bound <= 1e-3 * self.value.abs().max(0.1)
    }
}

impl Problem<'_> {
    /// Solves inside a box that grows until it no longer holds the weights back.
    pub(super) fn search(&self, objective: &Objective, region: &Region, start: &[f64]) -> Result<Candidate> {
        let forced = region.cheapest(&vec![0.0; start.len()])?.ok_or_else(no_weights)?.point;
        let mut last: Option<Result<Candidate>> = None;
        for reach in [1, 2, 3].map(|power| REACH.powi(power) * magnitude(&forced).max(1.0)) {
            last = Some(match (self.search_box(objective, &region.boxed(reach), start), last) {
                (Ok(wide), Some(Ok(near))) if near.value - wide.value <= 20.0 * CLOSE * near.value.abs().max(0.1) => {
                    return Ok(Candidate { bound: near.bound.min(wide.value), ..near });
                }
                (Ok(found), earlier)
                    if magnitude(&found.weights) < 0.5 * reach && (earlier.is_none() || found.is_close()) =>
                {
                    return Ok(found);
                }
                (Err(error), _) if error.kind == Kind::Unbounded => return Err(error),
                (Err(_), Some(earlier)) => earlier,
                (outcome, _) => outcome,
            });
        }
        last.transpose()?;
        Err(Error::unbounded(
            "the objective keeps improving as long and short positions grow without limit; set `lower` or `upper`",
        ))
    }

    pub(super) fn search_box(&self, objective: &Objective, region: &Region, start: &[f64]) -> Result<Candidate> {
        let unit = self.assets.unit;
        let (reward, factor) = match *objective {
            Objective::MaxReturn { max_risk } => return self.max_return(region, max_risk / unit, start),
            Objective::MaxRatio { risk_free } => return self.max_ratio(region, risk_free / unit, start),
            Objective::Utility { aversion: 0.0 } => return self.max_return(region, f64::INFINITY, start),
            Objective::Utility { aversion } => (aversion.recip(), aversion),
            Objective::MinRisk => (0.0, 1.0),
        };
        let solution = self.trade_off(region, reward, start)?;
        Ok(Candidate { weights: solution.weights, value: factor * solution.value, bound: factor * solution.bound })
    }

    /// Newton's method on the frontier, from above. The risk is convex, so a blend of a portfolio on each side of
    /// the limit meets it.
    fn max_return(&self, region: &Region, max_risk: f64, start: &[f64]) -> Result<Candidate> {
        let candidate = |weights: Vec<f64>, most: f64| Candidate { value: -self.mean(&weights), weights, bound: -most };
        let least_at = |target: f64, start: &[f64]| self.trade_off(&region.returning(target, target)?, 0.0, start);
        let mut most = region.extreme(1.0)?.0;
        let mut risky = least_at(most, start)?;
        if self.risk(&risky.weights) <= max_risk {
            return Ok(candidate(risky.weights, most));
        }
        let mut safe = self.trade_off(region, 0.0, start)?;
        let size = max_risk.abs().max(0.1);
        if safe.bound > max_risk + 1e-12 * size {
            let least = safe.value * self.assets.unit;
            let error = Error::infeasible(format!("the least risk that the constraints allow is {least}"));
            return Err(error.at("max_risk").at("objective"));
        }
        // Just inside the limit, unless the limit is the least risk, which is known only so closely.
        let aim = (max_risk - 1e-11 * size).max(safe.value + 1e-9 * size);
        let within = |minorant: &[f64]| Row { coefficients: minorant.to_vec(), min: f64::NEG_INFINITY, max: max_risk };
        let mut relaxed = region.cut(&within(&risky.minorant)).cut(&within(&safe.minorant));
        let (mut best, mut tried) = (safe.weights.clone(), most);
        for round in 0..MOST_SOLVES {
            best = blend(&safe.weights, &risky.weights, (aim - safe.value) / (risky.value.max(aim) - safe.value));
            let reached = self.mean(&best);
            // Only rounding can leave the relaxed region empty, and then the limit is the least risk.
            most = relaxed.extreme(1.0).map_or(reached, |(highest, _)| highest.min(most));
            if most - reached <= CLOSE * size.max(reached.abs()) {
                break;
            }
            self.context.report(1.0 - 0.7_f64.powi(round as i32));
            let stalled = (tried - most).abs() < 0.01 * (most - reached);
            tried = if stalled { 0.5 * (most + reached) } else { most };
            let Ok(next) = least_at(tried, &best) else { break };
            relaxed = relaxed.cut(&within(&next.minorant));
            if next.value < aim {
                safe = next;
            } else {
                risky = next;
            }
        }
        Ok(candidate(best, most))
    }

    /// Dinkelbach's method: the best ratio so far is the next solve's price of risk.
    fn max_ratio(&self, region: &Region, risk_free: f64, start: &[f64]) -> Result<Candidate> {
        let (high, top) = region.extreme(1.0)?;
        if high - risk_free <= 1e-11 {
            let high = high * self.assets.unit;
            let error = Error::infeasible(format!("no portfolio returns more than this; the highest return is {high}"));
            return Err(error.at("risk_free").at("objective"));
        }
        let region = region.returning(risk_free, f64::INFINITY)?;
        let ratio_of = |weights: &[f64]| {
            let (excess, risk) = (self.mean(weights) - risk_free, self.risk(weights));
            let gains = excess > 1e-7 * (high - risk_free).min(1.0);
            if risk < -1e-9 || (gains && risk <= 1e-9) {
                let detail =
                    "a portfolio returns more than `risk_free` at no positive risk, so the ratio has no maximum";
                return Err(Error::unbounded(detail).at("objective"));
            }
            Ok((if gains { excess / risk } else { 0.0 }, risk))
        };
        let mut weights = top.ok_or_else(no_weights)?.point;
        let ((mut ratio, mut risk), mut most) = (ratio_of(&weights)?, f64::INFINITY);
        for round in 0..MOST_SOLVES {
            self.context.report(1.0 - 0.7_f64.powi(round as i32));
            // A ratio needs the digits of its risk, however small that is beside the assets'.
            let solution = self.trade_off_to(AIM * risk.clamp(1e-4, 1.0), &region, ratio.recip(), start)?;
            let (before, next) = (ratio, ratio_of(&solution.weights)?);
            if next.0 > ratio {
                (weights, (ratio, risk)) = (solution.weights, next);
            }
            for margin in [1e-9, 1e-8, 1e-7, 8e-7, 1e-5] {
                let cap = ratio * (1.0 + margin);
                let slopes: Vec<f64> =
                    solution.minorant.iter().zip(&self.assets.returns).map(|(g, r)| g - r / cap).collect();
                let worst = region.cheapest(&slopes)?.ok_or_else(no_weights)?.point;
                // An asset that pays `risk_free` at no risk makes this zero, up to rounding.
                if dot(&slopes, &worst) + risk_free / cap >= -1e-3 * margin * risk {
                    most = most.min(cap * (1.0 + 0.1 * margin));
                    break;
                }
            }
            if most - ratio <= 3.0 * CLOSE * ratio || ratio <= before * (1.0 + 1e-12) {
                break;
            }
        }
        Ok(Candidate { weights, value: -ratio, bound: -most })
    }
}
