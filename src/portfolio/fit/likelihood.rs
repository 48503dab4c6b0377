//! The likelihood of a model, as a sum over the numbers of jumps, with what an EM step needs.
//!
//! A normal log-density is linear in the products of a row's entries. So one matrix product gives every term's
//! density at every row, and a second one every term's moments.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::numerics::elementary::exp;
use crate::numerics::kernels::{add_scaled, dot, fuses, vectorised};
use crate::numerics::linear::{Cholesky, Square, add_product};
use crate::portfolio::model::Source;

const MOST_TERMS: usize = 400_000;

/// How often each source happens; the diffusion, once.
pub type Term = Vec<u16>;

pub struct Observations<'a> {
    pub context: &'a Context,
    pub columns: Vec<Vec<f64>>,
    /// How many rows each one counts as.
    pub weights: Vec<f64>,
}

/// The law of the returns given the numbers of jumps.
pub struct Component {
    pub mean: Vec<f64>,
    pub precision: Square,
    /// The sums over the rows, weighed by the chance that they came from this component, of 1, of each entry and of
    /// each product of two.
    pub sums: Vec<f64>,
}

impl Observations<'_> {
    /// The sum over all numbers of jumps, to about 1e-8.
    pub fn log_likelihood(&self, sources: &[Source]) -> Result<f64> {
        Ok(self.weigh(sources, &self.terms(sources, 1e-11)?)?.0)
    }

    /// The terms that account for more than `rows` of the data, or are expected to, and their neighbours.
    pub fn terms(&self, sources: &[Source], rows: f64) -> Result<Vec<Term>> {
        let mode: Term = sources.iter().map(|source| source.rate as u16).collect();
        let (mut terms, mut pending) = (BTreeSet::from([mode.clone()]), vec![mode]);
        let mut spread = BTreeSet::new();
        let expected = |term: &Term| ln_probability(sources, term).exp() * self.weights.len() as f64;
        while !pending.is_empty() {
            while let Some(term) = pending.pop() {
                self.context.checkpoint();
                for (j, step) in (1..term.len()).flat_map(|j| [(j, 1), (j, -1)]) {
                    let mut next = term.clone();
                    next[j] = next[j].saturating_add_signed(step);
                    if terms.insert(next.clone()) && expected(&next) > rows {
                        pending.push(next);
                    }
                }
                spread.insert(term);
                if terms.len() > MOST_TERMS {
                    return Err(Error::not_converged(
                        "the jumps are too frequent to sum the likelihood; fit fewer assets",
                    ));
                }
            }
            // An outlier can make a term matter that is most unlikely beforehand.
            let listed: Vec<Term> = terms.iter().cloned().collect();
            let weighed = listed.iter().zip(self.weigh(sources, &listed)?.1);
            let heavy = weighed.filter(|(term, component)| component.sums[0] > rows && !spread.contains(*term));
            pending = heavy.map(|(term, _)| term.clone()).collect();
        }
        Ok(terms.into_iter().collect())
    }

    /// The log-likelihood summed over `terms`, and their components.
    pub fn weigh(&self, sources: &[Source], terms: &[Term]) -> Result<(f64, Vec<Component>)> {
        let count = self.columns.len();
        let width = (count + 1) * (count + 2) / 2;
        let height = ((1 << 15) / width.max(terms.len())).clamp(16, 256);
        let _memory = self.context.reserve_floats((terms.len() + height) * (5 * width + height + 16))?;
        let mut coefficients = Vec::with_capacity(terms.len() * width);
        let mut components: Vec<Component> =
            terms.iter().map(|term| self.component(sources, term, &mut coefficients)).collect();
        let (mut total, mut sums) = (0.0, vec![0.0; terms.len() * width]);
        let (mut products, mut chances) = (Vec::new(), Vec::new());
        for (block, weights) in self.weights.chunks(height).enumerate() {
            self.context.checkpoint();
            let rows = weights.len();
            self.products(block * height..block * height + rows, &mut products);
            chances.clear();
            chances.resize(rows * terms.len(), 0.0);
            add_product(&mut chances, (&products, false), (&coefficients, false), [rows, width, terms.len()]);
            total += normalise(&mut chances, weights);
            add_product(&mut sums, (&products, true), (&chances, false), [width, rows, terms.len()]);
        }
        components.iter_mut().zip(sums.chunks(width)).for_each(|(component, sums)| component.sums = sums.to_vec());
        Ok((total, components))
    }

    /// Writes the columns 1, each entry, and each product of an entry with one up to it.
    fn products(&self, rows: std::ops::Range<usize>, out: &mut Vec<f64>) {
        out.clear();
        out.resize(rows.len(), 1.0);
        self.columns.iter().for_each(|column| out.extend_from_slice(&column[rows.clone()]));
        for (i, column) in self.columns.iter().enumerate() {
            for other in &self.columns[..=i] {
                out.extend(column[rows.clone()].iter().zip(&other[rows.clone()]).map(|(a, b)| a * b));
            }
        }
    }

    /// A term's component. Its log-density's coefficients on [`Self::products`] are appended to `coefficients`.
    fn component(&self, sources: &[Source], term: &Term, coefficients: &mut Vec<f64>) -> Component {
        let count = self.columns.len();
        let (mut mean, mut covariance) = (vec![0.0; count], Square::zeros(count));
        for (source, &times) in sources.iter().zip(term).filter(|(_, times)| **times > 0) {
            add_scaled(&mut mean[source.first..], f64::from(times), &source.mean);
            source.add_covariance(&mut covariance, f64::from(times));
        }
        let factor = Cholesky::new(self.context, covariance);
        let (precision, ln_probability) = (factor.inverse(self.context), ln_probability(sources, term));
        let pull = precision.times(&mean);
        coefficients
            .push(ln_probability - 0.5 * (count as f64 * TAU.ln() + factor.ln_determinant() + dot(&pull, &mean)));
        coefficients.extend(pull);
        for (i, row) in precision.rows().enumerate() {
            coefficients.extend(row[..i].iter().map(|entry| -entry).chain([-0.5 * row[i]]));
        }
        Component { mean, precision, sums: Vec::new() }
    }
}

fn ln_probability(sources: &[Source], term: &Term) -> f64 {
    let poisson = |(source, &times): (&Source, &u16)| {
        f64::from(times) * source.rate.ln() - source.rate - xsf::gammaln(f64::from(times) + 1.0)
    };
    sources.iter().zip(term).skip(1).map(poisson).sum()
}

vectorised! {
    /// Turns columns of log-densities into each row's weight times its chances, and gives the log-likelihood.
    fn normalise(chances: &mut [f64], weights: &[f64]) -> f64 {
        let rows = weights.len();
        let (mut tops, mut totals) = (vec![f64::NEG_INFINITY; rows], vec![0.0; rows]);
        for column in chances.chunks(rows) {
            for (top, &x) in tops.iter_mut().zip(column) {
                *top = if x > *top { x } else { *top };
            }
        }
        for column in chances.chunks_mut(rows) {
            for ((x, top), total) in column.iter_mut().zip(&tops).zip(&mut totals) {
                // Subnormal products are slow.
                *x = if *x - top < -200.0 { 0.0 } else { exp::<{ fuses!() }>(*x - top) };
                *total += *x;
            }
        }
        let mut likelihood = 0.0;
        for ((total, top), weight) in totals.iter_mut().zip(&tops).zip(weights) {
            likelihood += weight * (top + total.ln());
            *total = weight / *total;
        }
        for column in chances.chunks_mut(rows) {
            for (x, scale) in column.iter_mut().zip(&totals) {
                *x *= scale;
            }
        }
        likelihood
    }
}
