//! The principles that look at each risk's own law alone.

use crate::context::Context;
use crate::distribution::{Distribution, Rank};
use crate::error::{Error, Result, require};
use crate::figure::Estimate;
use crate::numerics::roots::{increasing_root, newton};

/// Steps of several laws within this of one normal score are taken together.
const TOGETHER: f64 = 1e-9;

/// Quantiles at one level that sum to `capital`. Where that lies in a jump, each risk goes the same share of the way.
pub fn quantiles(laws: &[Distribution], capital: f64, context: &Context) -> Result<Vec<Estimate>> {
    laws.iter().for_each(|law| _ = law.as_discrete());
    let total =
        |z: f64| laws.iter().inspect(|_| context.checkpoint()).map(|law| law.inverse(Rank::of_normal(z))).sum::<f64>();
    let z = increasing_root(|z| total(z) - capital, 0.0, 1.0, (-Rank::LAST_SCORE, Rank::LAST_SCORE));
    let [low, high] = [z - TOGETHER, z + TOGETHER]
        .map(|z| laws.iter().map(|law| law.quantile(Rank::of_normal(z))).collect::<Vec<_>>());
    let [least, most] = [&low, &high].map(|row| row.iter().copied().sum::<Estimate>());
    if !(least.value - least.error <= capital && capital <= most.value + most.error) {
        let (low, high) = laws.iter().map(|law| law.support()).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        return Err(Error::infeasible(format!(
            "no level has quantiles that sum to {capital}; their sum runs from {low} to {high}"
        )));
    }
    let gap = most.value - least.value;
    let share = if gap > 0.0 { ((capital - least.value) / gap).clamp(0.0, 1.0) } else { 0.0 };
    let between =
        |(low, high): (&Estimate, &Estimate)| (*low * (1.0 - share) + *high * share).widen(least.error + most.error);
    Ok(low.iter().zip(&high).map(between).collect())
}

/// The capitals that minimise the sum of `(C/k) ln E exp(kX/C)`, with `k = -ln tolerance`.
///
/// Each term's derivative is minus the relative entropy of the law tilted by `k/C`, over `k`: at the optimum every
/// risk has the same entropy.
pub fn exponential_premium(
    laws: &[Distribution],
    capital: f64,
    tolerance: f64,
    context: &Context,
) -> Result<Result<Vec<Estimate>, String>> {
    require(capital > 0.0, "this principle splits a positive capital")?;
    let k = -tolerance.ln();
    let least: f64 = laws.iter().map(|law| k / law.tails().upper.rate()).sum();
    if least.is_infinite() {
        return Ok(Err(
            "a risk has no exponential moment, so its premium is infinite at any capital; a limit makes it finite"
                .into(),
        ));
    }
    if least >= capital {
        return Err(Error::infeasible(format!("the premiums are finite only for a capital above {least}")));
    }
    let spreads: Vec<f64> = laws
        .iter()
        .map(|law| Some(law.variance().value.sqrt()).filter(|sd| sd.is_finite()).unwrap_or(capital))
        .collect();
    if spreads.iter().all(|&spread| spread == 0.0) {
        return Ok(Err("no risk varies, so every split has the same premium".into()));
    }
    let capitals = |entropy: f64| {
        context.parallel(laws.iter().zip(&spreads), |(law, spread)| {
            // Past the entropy of its largest loss alone, a risk gains nothing from capital.
            let (top, end) = (law.support().1, law.tails().upper.rate());
            if top.is_finite() && law.survival(top.next_down()).ln() >= -entropy {
                return 0.0;
            }
            let imbalance = |s: f64| {
                let cumulant = law.cumulant(s);
                ((cumulant.entropy.max(0.0) / entropy).ln(), s * cumulant.curvature / cumulant.entropy)
            };
            k / newton(imbalance, ((2.0 * entropy).sqrt() / spread).min(0.5 * end), (0.0, end), 1e-10)
        })
    };
    let guess = 0.5 * (k * spreads.iter().sum::<f64>() / capital).powi(2);
    let shortage = |ln_entropy: f64| 1.0 - capitals(ln_entropy.exp()).iter().sum::<f64>() / capital;
    let entropy = increasing_root(shortage, guess.clamp(1e-300, 1.0).ln(), 1.0, (-690.0, 690.0)).exp();
    // A risk's capital can fall from some to none within the rounding of the entropy; it then takes what is left.
    let (more, fewer) = (capitals(entropy * (1.0 - 1e-9)), capitals(entropy * (1.0 + 1e-9)));
    let (high, low) = (more.iter().sum::<f64>(), fewer.iter().sum::<f64>());
    let share = if high > low { ((capital - low) / (high - low)).clamp(0.0, 1.0) } else { 0.5 };
    let left = (capital - low - share * (high - low)).abs();
    if left.is_nan() || left > 1e-6 * capital {
        return Err(Error::not_converged(
            "the premiums barely depend on the split at this capital, so no best one can be told",
        ));
    }
    let movers = more.iter().zip(&fewer).filter(|(more, fewer)| *more - *fewer > 1e-7 * capital).count();
    let part = |(more, fewer): (&f64, &f64)| {
        let width = (more - fewer).abs();
        let error = left
            + (1e-9 + 1e-13 / entropy.sqrt()) * capital
            + if movers > 1 { width } else { width.min(1e-7 * capital) };
        Estimate::numerical(fewer + share * (more - fewer), error)
    };
    Ok(Ok(more.iter().zip(&fewer).map(part).collect()))
}
