//! Fitting a jump-diffusion model to returns.

mod climb;
mod likelihood;

use super::model::{Source, moments};
use super::{CommonJumps, Model, OwnJumps};
use crate::context::{Context, Limit};
use crate::error::{At, Error, Result, require};
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::{Square, gram, semidefinite_root};
use crate::scenarios::Scenarios;
use climb::Climber;
use likelihood::Observations;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Normal,
    CommonJumps,
    /// Its diffusion is one variance times the identity.
    OwnAndCommonJumps,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fitting {
    MaximumLikelihood,
    ExtendedLeastSquares,
}

pub struct Fit {
    pub model: Model,
    pub log_likelihood: f64,
    pub aic: f64,
    /// What the user should know before trusting the parameters.
    pub note: Option<&'static str>,
}

const UNIDENTIFIED: &str = "extended least squares sees only the mean and the covariance, so it cannot identify the \
    jumps: every model with these two moments fits as well. This one takes the shape of its jumps from maximum likelihood";
const UNSETTLED: &str = "the likelihood was still rising slowly when the search stopped: the data hardly tell these \
    jumps from the diffusion, so other parameters fit almost as well";

/// The model for `scenarios` of losses. A row with a probability counts as that share of all the rows.
pub fn fit(context: &Context, scenarios: Scenarios, family: Family, fitting: Fitting) -> Result<Fit> {
    let (rows, count) = (scenarios.rows(), scenarios.columns.len());
    context.admit(Limit::Assets, count).at("data")?;
    if family == Family::OwnAndCommonJumps {
        context.admit(Limit::OwnJumpAssets, count).at("data")?;
    }
    let _memory = context.reserve_floats(16 * count * count + 4 * rows)?;
    let probabilities: Vec<f64> = (0..rows).map(|row| scenarios.probability(row)).collect();
    let Scenarios { names, mut columns, .. } = scenarios;
    let means: Vec<f64> = columns.iter().map(|column| -dot(column, &probabilities)).collect();
    columns.iter_mut().zip(&means).for_each(|(column, mean)| column.iter_mut().for_each(|x| *x = -*x - mean));
    let mut covariance = gram(context, &columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &[], &probabilities);
    let varies = |i: usize| covariance[i][i] > (1e-14 * means[i]).powi(2) && covariance[i][i] < 1e200;
    let full_rank = (0..count).all(varies) && semidefinite_root(context, &covariance).is_some_and(|r| r.len() == count);
    let singular = "the returns' covariance is singular, so no likelihood exists: give more rows than assets, and \
        leave out any asset that is constant or a combination of others";
    require(full_rank && rows > count, singular).at("data")?;
    let unit = ((0..count).map(|i| covariance[i][i]).sum::<f64>() / count as f64).sqrt();
    columns.iter_mut().flatten().for_each(|x| *x /= unit);
    covariance.scale(unit.powi(-2));
    let weights = probabilities.iter().map(|p| p * rows as f64).collect();
    let observations = Observations { context, columns, weights };
    let (mut sources, mut note) = (vec![Source { rate: 1.0, first: 0, mean: vec![0.0; count], covariance }], None);
    if family != Family::Normal {
        let covariance = sources.swap_remove(0).covariance;
        let (best, settled) = Climber::new(&observations, &covariance, family).best()?;
        (sources, note) = match fitting {
            Fitting::MaximumLikelihood => (best, (!settled).then_some(UNSETTLED)),
            Fitting::ExtendedLeastSquares => (matched(context, best, &covariance)?, Some(UNIDENTIFIED)),
        };
    }
    let log_likelihood = observations.log_likelihood(&sources)? - (rows * count) as f64 * unit.ln();
    let normal = count + count * (count + 1) / 2;
    let parameters = match family {
        Family::Normal => normal,
        Family::CommonJumps => 2 * normal + 1,
        Family::OwnAndCommonJumps => (count + 1) + (normal + 1) + 3 * count,
    };
    let model = model_of(names, sources, &means, unit);
    Ok(Fit { model, log_likelihood, aic: 2.0 * (parameters as f64 - log_likelihood), note })
}

/// The model with mean zero and this covariance: the common jumps' covariance takes what the rest leaves, and the
/// rest shrinks until that is a covariance.
fn matched(context: &Context, mut sources: Vec<Source>, covariance: &Square) -> Result<Vec<Source>> {
    const SHRINK: f64 = 0.97;
    sources[1].covariance.scale(0.0);
    for _ in 0..2000 {
        let ((mean, explained), mut left) = (moments(&sources), covariance.clone());
        left.add_scaled(-1.0, &explained);
        if semidefinite_root(context, &left).is_some_and(|roots| roots.len() == mean.len()) {
            left.scale(sources[1].rate.recip());
            sources[1].covariance = left;
            add_scaled(&mut sources[0].mean, -1.0, &mean);
            return Ok(sources);
        }
        for source in &mut sources {
            source.mean.iter_mut().for_each(|mean| *mean *= SHRINK);
            source.covariance.scale(SHRINK * SHRINK);
        }
    }
    Err(Error::not_converged("the returns' covariance is too near to singular for this family"))
}

fn model_of(assets: Vec<String>, mut sources: Vec<Source>, means: &[f64], unit: f64) -> Model {
    for source in &mut sources {
        source.mean.iter_mut().for_each(|mean| *mean *= unit);
        source.covariance.scale(unit * unit);
    }
    add_scaled(&mut sources[0].mean, 1.0, means);
    let rows = |source: &Source| source.covariance.rows().map(<[f64]>::to_vec).collect();
    let own = |of: fn(&Source) -> f64| sources[2..].iter().map(of).collect();
    Model {
        assets,
        drift: sources[0].mean.clone(),
        covariance: rows(&sources[0]),
        common_jumps: sources.get(1).map(|jump| CommonJumps {
            rate: jump.rate,
            mean: jump.mean.clone(),
            covariance: rows(jump),
        }),
        own_jumps: (sources.len() > 2).then(|| OwnJumps {
            rates: own(|jump| jump.rate),
            means: own(|jump| jump.mean[0]),
            sds: own(|jump| jump.covariance[0][0].sqrt()),
        }),
    }
}
