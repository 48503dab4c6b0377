//! Returns that are normal but for Poisson numbers of normal jumps.

mod contour;
mod entropic;
mod mixture;
mod shortfall;

use super::solver::{Norm, Program, Smooth, Solution};
use super::{Assets, Deviation, Gauge, unit_for};
use crate::context::{Context, Limit};
use crate::distribution::Rank;
use crate::error::{At, Error, Result, each, require};
use crate::figure::{Estimate, ROUNDING};
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::{Square, combine, length, magnitude, project, semidefinite_root};
use crate::numerics::special::normal_density;

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub assets: Vec<String>,
    pub drift: Vec<f64>,
    pub covariance: Vec<Vec<f64>>,
    pub common_jumps: Option<CommonJumps>,
    pub own_jumps: Option<OwnJumps>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CommonJumps {
    pub rate: f64,
    pub mean: Vec<f64>,
    pub covariance: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct OwnJumps {
    pub rates: Vec<f64>,
    pub means: Vec<f64>,
    pub sds: Vec<f64>,
}

/// A normal vector on the assets from `first` on. The first source of a model is its diffusion, which happens once;
/// each other happens a Poisson number of times.
#[derive(Clone, Debug)]
pub(super) struct Source {
    pub rate: f64,
    pub first: usize,
    pub mean: Vec<f64>,
    pub covariance: Square,
}

/// What one occurrence of a source does to a portfolio.
struct Exposure {
    mean: f64,
    variance: f64,
    /// The covariance of each of the source's assets with the portfolio.
    pull: Vec<f64>,
}

impl Source {
    fn exposure(&self, weights: &[f64]) -> Exposure {
        let weights = &weights[self.first..];
        let pull = self.covariance.times(weights);
        Exposure { mean: dot(&self.mean, weights), variance: dot(&pull, weights).max(0.0), pull }
    }

    /// Adds multiples of the mean and of the exposure's pull to a vector over all assets.
    fn add_to(&self, vector: &mut [f64], exposure: &Exposure, of_mean: f64, of_pull: f64) {
        add_scaled(&mut vector[self.first..], of_mean, &self.mean);
        add_scaled(&mut vector[self.first..], of_pull, &exposure.pull);
    }

    /// Adds `scale` times the covariance to a matrix over all assets.
    pub fn add_covariance(&self, matrix: &mut Square, scale: f64) {
        for (i, row) in self.covariance.rows().enumerate() {
            add_scaled(&mut matrix[self.first + i][self.first..], scale, row);
        }
    }

    /// Adds `scale a b'`, for vectors over the source's assets.
    pub fn add_product(&self, matrix: &mut Square, scale: f64, a: &[f64], b: &[f64]) {
        for (i, entry) in a.iter().enumerate() {
            add_scaled(&mut matrix[self.first + i][self.first..], scale * entry, b);
        }
    }
}

fn exposures(sources: &[Source], weights: &[f64]) -> Vec<Exposure> {
    sources.iter().map(|source| source.exposure(weights)).collect()
}

/// The standard deviation of a portfolio.
fn spread_of(sources: &[Source], exposures: &[Exposure]) -> f64 {
    let jumps = sources.iter().zip(exposures).skip(1).map(|(source, x)| source.rate * (x.variance + x.mean * x.mean));
    (exposures[0].variance + jumps.sum::<f64>()).sqrt()
}

/// The mean and the covariance of the sum of all sources.
pub(super) fn moments(sources: &[Source]) -> (Vec<f64>, Square) {
    let (mut mean, mut covariance) = (sources[0].mean.clone(), sources[0].covariance.clone());
    for source in &sources[1..] {
        add_scaled(&mut mean[source.first..], source.rate, &source.mean);
        source.add_covariance(&mut covariance, source.rate);
        source.add_product(&mut covariance, source.rate, &source.mean, &source.mean);
    }
    (mean, covariance)
}

impl Model {
    /// The sources of the returns, checked. An error's pointer is relative to the model.
    fn sources(&self, context: &Context) -> Result<Vec<Source>> {
        let count = self.assets.len();
        require(count > 0, "give at least one asset").at("assets")?;
        let distinct = |(i, name): (usize, &String)| {
            require(!self.assets[..i].contains(name), format_args!("`{name}` is named twice"))
        };
        each(self.assets.iter().enumerate(), distinct).at("assets")?;
        let vector = |values: &[f64]| {
            let given = values.len();
            require(given == count, format_args!("give one entry for each of the {count} assets, not {given}"))?;
            require(magnitude(values) < 1e100, "an entry is too large").map(|()| values.to_vec())
        };
        let matrix = |rows: &[Vec<f64>]| {
            require(
                rows.len() == count,
                format_args!("give one row for each of the {count} assets, not {}", rows.len()),
            )?;
            each(rows, |row| vector(row).map(drop))?;
            covariance(context, rows)
        };
        let (mean, covariance) = (vector(&self.drift).at("drift")?, matrix(&self.covariance).at("covariance")?);
        let mut sources = vec![Source { rate: 1.0, first: 0, mean, covariance }];
        if let Some(jumps) = &self.common_jumps {
            let mean = vector(&jumps.mean).at("mean").at("common_jumps")?;
            let covariance = matrix(&jumps.covariance).at("covariance").at("common_jumps")?;
            sources.push(Source { rate: jumps.rate, first: 0, mean, covariance });
        }
        if let Some(OwnJumps { rates, means, sds }) = &self.own_jumps {
            for (field, values) in [("rates", rates), ("means", means), ("sds", sds)] {
                vector(values).at(field).at("own_jumps")?;
            }
            sources.extend((0..count).map(|i| Source {
                rate: rates[i],
                first: i,
                mean: vec![means[i]],
                covariance: Square::diagonal(1, sds[i] * sds[i]),
            }));
        }
        sources.retain(|source| source.rate > 0.0);
        Ok(sources)
    }

    pub(super) fn assets(self, context: &Context, gauge: Gauge) -> Result<Assets<'_>> {
        let count = self.assets.len();
        context.admit(Limit::Assets, count).at("assets")?;
        let _memory = context.reserve_floats(8 * count * count)?;
        let mut sources = self.sources(context)?;
        let (returns, mut total) = moments(&sources);
        let spread = ((0..count).map(|i| total[i][i]).sum::<f64>() / count as f64).sqrt();
        require(spread + magnitude(&returns) < 1e150, "the returns are too large to square")?;
        let unit = unit_for(spread, &returns);
        // From here on the sources are of losses less their means.
        sources[0].mean.fill(0.0);
        let jump_means = moments(&sources).0;
        add_scaled(&mut sources[0].mean, -1.0, &jump_means);
        for source in &mut sources {
            source.mean.iter_mut().for_each(|mean| *mean /= -unit);
            source.covariance.scale(unit.powi(-2));
        }
        total.scale(unit.powi(-2));
        let normal = |factor: f64| Normal::new(context, &total, factor);
        let deviation: Box<dyn Deviation> = match (gauge, sources.len()) {
            (Gauge::Conditional { level }, 1) => {
                Box::new(normal(normal_density(Rank::below(level).normal_score()) / (1.0 - level))?)
            }
            (Gauge::Entropic { level }, 1) => Box::new(normal((2.0 * Rank::below(level).hazard()).sqrt())?),
            (Gauge::Conditional { level }, _) => Box::new(shortfall::Shortfall::new(context, sources, level)),
            (Gauge::Entropic { level }, _) => Box::new(entropic::Entropic::new(context, sources, level)),
            _ => Box::new(normal(1.0)?),
        };
        let returns = returns.iter().map(|mean| mean / unit).collect();
        Ok(Assets { names: self.assets, unit, spread: spread / unit, returns, deviation })
    }
}

/// A symmetric, positive semidefinite matrix.
fn covariance(context: &Context, rows: &[Vec<f64>]) -> Result<Square> {
    for (i, row) in rows.iter().enumerate() {
        require(row[i] >= 0.0, "the matrix is not positive semidefinite: it has a negative variance")?;
        if let Some(j) = (0..i).find(|&j| (row[j] - rows[j][i]).abs() > 1e-9 * row[i].sqrt() * rows[j][j].sqrt()) {
            let detail = format!("the matrix must be symmetric, but has {} opposite", rows[j][i]);
            return Err(Error::invalid(detail).at(j).at(i));
        }
    }
    let matrix = Square::from_fn(rows.len(), |i, j| 0.5 * (rows[i][j] + rows[j][i]));
    semidefinite_root(context, &matrix).map(|_| matrix).ok_or_else(indefinite)
}

fn indefinite() -> Error {
    Error::invalid("the matrix is not positive semidefinite: some portfolio would have a negative variance")
}

/// A multiple of the standard deviation, which is every measure of a normal loss.
struct Normal<'a> {
    context: &'a Context,
    /// Each asset's loadings on independent factors.
    loadings: Vec<Vec<f64>>,
}

impl<'a> Normal<'a> {
    fn new(context: &'a Context, covariance: &Square, factor: f64) -> Result<Self> {
        let roots = semidefinite_root(context, covariance).ok_or_else(indefinite).at("covariance")?;
        let of_asset = |i: usize| roots.iter().map(|root| factor * root[i]).chain([0.0]).collect();
        Ok(Self { context, loadings: (0..covariance.size()).map(of_asset).collect() })
    }
}

impl Deviation for Normal<'_> {
    fn at(&self, weights: &[f64]) -> (Estimate, Vec<f64>) {
        let image = combine(&self.loadings, weights);
        let value = length(&image);
        let gross: f64 = self.loadings.iter().zip(weights).map(|(row, w)| w.abs() * length(row)).sum();
        let slopes =
            project(&self.loadings, &image).iter().map(|x| if value > 0.0 { x / value } else { 0.0 }).collect();
        (Estimate::closed(value).widen(hedging_error(gross, value)), slopes)
    }

    fn minimise(&self, program: &Program) -> Solution {
        let weights = &vec![1.0; self.loadings[0].len()];
        let shape = Norm { columns: &self.loadings, weights, order: 2.0, one_sided: false };
        program.solve(self.context, &mut Smooth::new(self.context, &shape))
    }
}

/// The rounding of a variance is relative to the square of the `gross` position, so a hedge magnifies it.
fn hedging_error(gross: f64, net: f64) -> f64 {
    let of_variance = 0.1 * ROUNDING * gross * gross;
    (of_variance / net).min(of_variance.sqrt())
}

/// [`hedging_error`] for a measure whose value is `value`.
fn rounding_of(sources: &[Source], weights: &[f64], value: f64) -> f64 {
    let gross = |source: &Source| -> f64 {
        let sds = (0..source.mean.len()).map(|i| source.covariance[i][i].sqrt() + source.mean[i].abs());
        sds.zip(&weights[source.first..]).map(|(sd, w)| sd * w.abs()).sum()
    };
    hedging_error(10.0 * sources.iter().map(gross).fold(0.0, f64::max), value)
}

/// The columns under which the image of the weights is the weights.
fn identity(count: usize) -> Vec<Vec<f64>> {
    Square::diagonal(count, 1.0).rows().map(<[f64]>::to_vec).collect()
}
