//! Splits a capital among lines of business so that their summed risk is least.
//!
//! Each line's risk is convex in its capital, so at the optimum the lines that get any have one marginal gain.

use super::model::Model;
use super::scale::Scale;
use super::search::least;
use crate::context::Context;
use crate::error::{At, Error, Result, each, require};
use crate::figure::{Estimate, Figure};
use crate::numerics::roots::root;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    AreaInRed,
    ExpectedDeficit,
    ExpectedLossRatio,
}

struct Line {
    scale: Scale,
    /// The risk is this integral of the ruin probability, over the `divisor`.
    order: usize,
    divisor: f64,
}

impl Line {
    fn risk(&self, capital: f64) -> Estimate {
        self.scale.excess(self.order, capital) / self.divisor
    }

    fn gain(&self, capital: f64) -> Estimate {
        (if self.order == 1 { self.scale.passage(capital) } else { self.scale.excess(1, capital) }) / self.divisor
    }

    fn capital_at(&self, gain: f64) -> Estimate {
        least(|u| self.gain(u), gain, 4.0 * self.scale.surplus.size())
    }
}

/// The least summed risk, and the capitals that reach it. Pointers are those of the request.
pub fn allocate(
    context: &Context,
    models: &[Model],
    capital: f64,
    objective: Objective,
) -> Result<(Figure, Vec<Figure>)> {
    let line = |model: &Model| {
        let scale = Scale::new(&model.surplus(context).at("model")?, 0.0);
        let (order, divisor) = match objective {
            Objective::AreaInRed => (2, scale.surplus.drift),
            Objective::ExpectedDeficit => (1, 1.0),
            Objective::ExpectedLossRatio => (1, scale.surplus.premium),
        };
        require(divisor > 0.0 || scale.surplus.drift <= 0.0, "a loss ratio needs a positive premium").at("model")?;
        Ok(Line { scale, order, divisor })
    };
    let lines = each(models, line).at("lines")?;
    if let Some(i) = lines.iter().position(|line| !line.risk(0.0).value.is_finite()) {
        let detail = format!(
            "line {i} has an infinite risk at any capital: its premium is too low, or its claims lack a moment"
        );
        return Ok((
            Figure::infinite(detail),
            vec![Figure::undefined("every split has an infinite risk"); lines.len()],
        ));
    }
    let capitals = if capital == 0.0 || lines.len() == 1 {
        vec![Estimate::exact(capital); lines.len()]
    } else {
        split(context, &lines, capital)?
    };
    // The sum is stationary in the split, so the capitals' errors pass into it only in proportion to their sizes.
    let risks = lines
        .iter()
        .zip(&capitals)
        .map(|(line, u)| line.risk(u.value).widen(line.gain(u.value).value * u.error * 1e-2));
    Ok((risks.sum::<Estimate>().into(), capitals.into_iter().map(Figure::from).collect()))
}

fn split(context: &Context, lines: &[Line], capital: f64) -> Result<Vec<Estimate>> {
    let at = |ln_gain: f64| context.parallel(lines, |line| line.capital_at(ln_gain.exp()));
    let best_gain = |u: f64| lines.iter().map(|line| line.gain(u).value).fold(1e-280, f64::max).ln();
    let (low, high) = (best_gain(capital), best_gain(capital / lines.len() as f64));
    let capitals =
        at(root(|ln_gain| (at(ln_gain).iter().map(|u| u.value).sum::<f64>() / capital).ln(), low, high, 1e-12));
    let total: Estimate = capitals.iter().copied().sum();
    let doubt = total.error + (total.value - capital).abs();
    if doubt.is_nan() || doubt > 1e-3 * capital {
        return Err(Error::not_converged(
            "at this capital the lines' risks are too small to tell one split from another",
        )
        .at("capital"));
    }
    Ok(capitals
        .into_iter()
        .map(|u| if u.value > 0.0 { (u * (capital / total.value)).widen(doubt) } else { u })
        .collect())
}
