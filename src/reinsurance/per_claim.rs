//! Treaties on each claim of a compound risk, where what is ceded is no function of the risk's total.

use super::{Book, Cover, Treaty};
use crate::context::{Context, Limit};
use crate::copula::Copula;
use crate::distribution::{Compound, Distribution, compound};
use crate::error::{At, Error, Result};
use crate::figure::Method;
use crate::measure::{Answer, Outline, Query};
use crate::scenarios::Joint;
use crate::simulation::{CHUNK, Stream};

/// Claims that count as one sample towards the limit on samples.
const CLAIMS_A_SAMPLE: f64 = 100.0;

/// A risk under its treaty.
pub struct Split {
    treaty: Treaty,
    /// The claims, if the treaty covers them one by one.
    claims: Option<Compound>,
    /// What the treaty's aggregate terms and share apply to, and those terms.
    pub base: Distribution,
    pub terms: Cover,
    /// The law of the retained loss if `exact`, and otherwise one with the same tails.
    pub retained: Distribution,
    pub exact: bool,
}

/// One side of a treaty.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Ceded,
    Retained,
}

impl Split {
    pub fn new(context: &Context, law: &Distribution, treaty: Treaty) -> Result<Self> {
        let claims = treaty.per_claim.then(|| law.as_compound().ok_or_else(no_claims)).transpose()?;
        let cuts = |claims: &Compound| {
            let (least, most) = claims.severity.support();
            treaty.terms.share > 0.0 && (treaty.layer.attachment > 0.0 || least < 0.0 || treaty.layer.limit < most)
        };
        let Some(claims) = claims.filter(cuts) else {
            let terms = if treaty.per_claim { treaty.terms } else { treaty.cover() };
            return Ok(Self {
                treaty,
                claims: None,
                base: law.clone(),
                terms,
                retained: terms.retained_law(law),
                exact: true,
            });
        };
        let total = |severity: Distribution| compound(claims.frequency, severity, context);
        let (terms, base) = (treaty.terms, total(treaty.layer.ceded_law(&claims.severity))?);
        let retained = match terms.limit {
            f64::INFINITY => total(Cover { share: terms.share, ..treaty.layer }.retained_law(&claims.severity))?,
            _ => law.clone(),
        };
        let exact = terms.attachment == 0.0 && terms.limit.is_infinite();
        Ok(Self { treaty, claims: Some(claims), base, terms, retained, exact })
    }

    pub fn is_per_claim(&self) -> bool {
        self.claims.is_some()
    }

    /// What falls to `side`, from the part of a loss outside the base and the base itself.
    fn part(&self, side: Side, outside: f64, base: f64) -> f64 {
        if side == Side::Ceded {
            self.terms.share * self.terms.layer(base)
        } else {
            outside + self.terms.retained(base)
        }
    }

    /// Draws periods claim by claim: the sums of what the layer leaves and of what it takes.
    fn draw(&self, claims: &Compound, context: &Context, stream: &mut Stream, outside: &mut [f64], base: &mut [f64]) {
        let mut counts = vec![0; base.len()];
        claims.frequency.draw(stream, &mut counts);
        let (mut left, mut drawn) = (counts.iter().sum::<usize>(), Vec::<f64>::new());
        for ((outside, base), mut count) in outside.iter_mut().zip(base).zip(counts) {
            let mut sums = (0.0, 0.0);
            while count > 0 {
                if drawn.is_empty() {
                    context.checkpoint();
                    drawn.resize(left.min(CHUNK), 0.0);
                    claims.severity.fill(stream, &mut drawn);
                    left -= drawn.len();
                }
                let (taken, layer) = (count.min(drawn.len()), self.treaty.layer);
                for claim in drawn.drain(drawn.len() - taken..) {
                    sums = (sums.0 + layer.retained(claim), sums.1 + layer.layer(claim));
                }
                count -= taken;
            }
            (*outside, *base) = sums;
        }
    }
}

pub fn no_claims() -> Error {
    Error::invalid("only a `compound` risk has claims to cover one by one").at("basis")
}

impl Book<'_> {
    /// Answers a query on one side of all the treaties plus `shift`, by simulating claims.
    ///
    /// A copula joins the risks' totals. So under one, periods are drawn beforehand and picked by the rank of their
    /// total. Each such pool adds at most the variance of the simulation itself, which the errors allow for.
    pub(super) fn simulate_claims(
        &self,
        (joint, splits): (&Joint, &[Split]),
        (side, shift): (Side, f64),
        outline: Outline,
        query: &Query,
    ) -> Result<Answer> {
        let (context, samples) = (self.context, self.simulation.samples);
        let claims: f64 = splits.iter().filter_map(|split| Some(split.claims.as_ref()?.frequency.mean())).sum();
        let work = (claims * samples as f64 / CLAIMS_A_SAMPLE) as usize;
        let explained =
            |error: Error| Error { detail: format!("{}, counting 100 claims as a sample", error.detail), ..error };
        context.admit(Limit::Samples, work).map_err(explained).at("samples").at("simulation")?;
        let joined = splits.len() > 1 && !matches!(joint.copula, Copula::Independent);
        let pooled = if joined { splits.iter().filter(|split| split.is_per_claim()).count() } else { 0 };
        let _memory = context.reserve_floats(3 * pooled * samples + 2 * splits.len() * CHUNK)?;
        let pool = |(risk, split): (usize, &Split)| {
            let Some(claims) = split.claims.as_ref().filter(|_| joined) else { return Ok(Vec::new()) };
            let fill = |stream: &mut Stream, columns: &mut [&mut [f64]]| {
                let (outside, base) = columns.split_at_mut(1);
                split.draw(claims, context, stream, outside[0], base[0]);
            };
            let draws = self.simulation.fresh(2 + risk as u64).columns(context, 2, fill)?;
            let mut periods: Vec<(f64, f64)> =
                draws.columns[0].iter().copied().zip(draws.columns[1].iter().copied()).collect();
            periods.sort_by(|a, b| context.compare(a.0 + a.1, b.0 + b.1));
            Ok(periods.into_iter().map(|(outside, base)| split.part(side, outside, base)).collect())
        };
        let pools: Vec<Vec<f64>> = splits.iter().enumerate().map(pool).collect::<Result<_>>()?;
        let fill = |stream: &mut Stream, out: &mut [f64]| {
            let mut scores = vec![vec![0.0; out.len()]; splits.len()];
            joint.copula.fill_scores(stream, &mut scores.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
            out.fill(0.0);
            for ((split, pool), mut column) in splits.iter().zip(&pools).zip(scores) {
                context.checkpoint();
                let mut outside = vec![0.0; out.len()];
                match &split.claims {
                    None => split.base.map_normal_scores(&mut column),
                    Some(claims) if !joined => split.draw(claims, context, stream, &mut outside, &mut column),
                    Some(_) => {
                        let picked = |z: f64| pool[((xsf::ndtr(z) * samples as f64) as usize).min(samples - 1)];
                        out.iter_mut().zip(column).for_each(|(total, z)| *total += picked(z));
                        continue;
                    }
                }
                out.iter_mut()
                    .zip(outside)
                    .zip(column)
                    .for_each(|((total, outside), base)| *total += split.part(side, outside, base));
            }
            out.iter_mut().for_each(|total| *total += shift);
        };
        let mut answer = query.simulate(outline, self.simulation, context, fill)?;
        for figure in answer.figures().filter(|figure| figure.estimate.method == Method::Simulation) {
            figure.estimate.error *= (1.0 + pooled as f64).sqrt();
        }
        Ok(answer)
    }
}
