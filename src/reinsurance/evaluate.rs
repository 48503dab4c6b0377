//! The gross, ceded and net loss under given treaties.

use super::cover::add_retained;
use super::per_claim::{Side, Split, no_claims};
use super::{Book, Cover, Risks};
use crate::copula::Copula;
use crate::distribution::{Distribution, affine};
use crate::error::{At, Result, each, require};
use crate::figure::{Estimate, Figure, Method};
use crate::measure::{Answer, Measure, Outline, Query};
use crate::scenarios::{Joint, Scenarios};

/// Cedes `terms` of what `layer` takes, either from the whole loss or from each claim.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Treaty {
    /// Its share is 1.
    pub layer: Cover,
    /// The aggregate deductible and limit, and the share.
    pub terms: Cover,
    pub per_claim: bool,
    pub loading: f64,
}

pub struct Evaluation {
    pub premium: Figure,
    pub gross: Answer,
    pub ceded: Answer,
    /// Of the retained loss plus the premium.
    pub net: Answer,
}

impl Treaty {
    /// What it comes to on the aggregate basis.
    pub(super) fn cover(self) -> Cover {
        self.terms.after(self.layer)
    }
}

impl Book<'_> {
    /// There is one treaty for each risk.
    pub fn evaluate(&self, treaties: &[Treaty], query: &Query) -> Result<Evaluation> {
        match self.risks {
            Risks::Data(data) => match treaties.iter().position(|treaty| treaty.per_claim) {
                Some(risk) => Err(no_claims().at(risk).at("treaties")),
                None => self.on_data(data, treaties, query),
            },
            Risks::Model(joint) => self.on_model(joint, treaties, query),
        }
    }

    /// Answers a query on the sum of a model's risks.
    pub(super) fn answer(&self, joint: &Joint, query: &Query) -> Result<Answer> {
        let ones = vec![1.0; joint.laws.len()];
        match self.simulates {
            true => joint.simulate_sum(&ones, query, self.simulation, self.context),
            false => joint.answer_sum(&ones, query, self.simulation, self.context),
        }
    }

    /// Answers a query on a quantity that has one value a row, by resampling if simulation is asked for.
    pub(super) fn answer_rows(&self, data: &Scenarios, values: Vec<f64>, query: &Query) -> Result<Answer> {
        self.answer(&Joint::single("", data.law_of(values, self.context)), query)
    }

    fn on_data(&self, data: &Scenarios, treaties: &[Treaty], query: &Query) -> Result<Evaluation> {
        let _memory = self.context.reserve_floats(12 * data.rows())?;
        let gross = data.weighted_sum(&vec![1.0; treaties.len()], self.context).at("data")?;
        let [mut ceded, mut charged, mut net] = [(); 3].map(|()| vec![0.0; data.rows()]);
        for (column, treaty) in data.columns.iter().zip(treaties) {
            self.context.checkpoint();
            let cover = treaty.cover();
            add_retained(&mut net, column, cover);
            for ((ceded, charged), &loss) in ceded.iter_mut().zip(&mut charged).zip(column) {
                *ceded += cover.share * cover.layer(loss);
                *charged += cover.share * cover.layer(loss) * (1.0 + treaty.loading);
            }
        }
        let premium = Measure::Mean.of(&*data.law_of(charged, self.context))?;
        require(premium.value().is_finite(), "the premium is too large for a floating-point number").at("loading")?;
        net.iter_mut().for_each(|loss| *loss += premium.value());
        let [gross, ceded, net] = [gross, ceded, net].map(|values| self.answer_rows(data, values, query));
        Ok(Evaluation { gross: gross?, ceded: ceded?, net: allowing_for(net?, premium.estimate, query), premium })
    }

    fn on_model(&self, joint: &Joint, treaties: &[Treaty], query: &Query) -> Result<Evaluation> {
        let split = |(law, &treaty)| Split::new(self.context, law, treaty);
        let splits = each(joint.laws.iter().zip(treaties), split).at("treaties")?;
        let priced =
            splits.iter().zip(treaties).map(|(split, treaty)| split.terms.premium(&*split.base, treaty.loading));
        let premium: Estimate = priced.sum();
        let ceded_mean: Estimate = splits.iter().map(|split| split.terms.premium(&*split.base, 0.0)).sum();
        // The copula carries over to the two sides only where they rise with the gross loss.
        let joined = splits.len() > 1 && !matches!(joint.copula, Copula::Independent);
        let by_claims = splits.iter().any(Split::is_per_claim) && (joined || self.simulates);
        let answer = |side: Side, laws: Vec<Distribution>, exact: bool, (shift, mean): (f64, Estimate)| {
            let mut part = Joint { laws, ..joint.clone() };
            part.laws[0] = affine(part.laws[0].clone(), 1.0, shift);
            if exact && !by_claims {
                return self.answer(&part, query);
            }
            let outline = part.outline(&vec![1.0; splits.len()]);
            let outline = Outline { maximum: outline.maximum.filter(|_| exact), ..outline };
            let answer = self.simulate_claims((joint, &splits), (side, shift), outline, query)?;
            Ok(if self.simulates { answer } else { answer.with_mean(mean, query) })
        };
        let gross = self.answer(joint, query)?;
        let ceded_laws = splits.iter().map(|split| split.terms.ceded_law(&split.base)).collect();
        let ceded = answer(Side::Ceded, ceded_laws, true, (0.0, ceded_mean))?;
        if premium.value.is_infinite() {
            let premium =
                Figure::infinite("an unlimited cover of a loss with no mean has an infinite premium; set a `limit`");
            let certain = |probability: f64| vec![Estimate::exact(probability).into(); query.at.len()];
            let net = Answer { cdf: certain(0.0), survival: certain(1.0), ..query.answer_all(&premium) };
            return Ok(Evaluation { premium, gross, ceded, net });
        }
        let net_mean = joint.laws.iter().map(|law| law.mean()).sum::<Estimate>() - ceded_mean + premium.value;
        let retained = splits.iter().map(|split| split.retained.clone()).collect();
        let net = answer(Side::Retained, retained, splits.iter().all(|split| split.exact), (premium.value, net_mean))?;
        Ok(Evaluation { premium: premium.into(), gross, ceded, net: allowing_for(net, premium, query) })
    }
}

/// Adds the error of the premium to the figures that move with it.
fn allowing_for(mut net: Answer, premium: Estimate, query: &Query) -> Answer {
    let moves = |measure: &Measure| !matches!(measure, Measure::Sd | Measure::BufferedProbability { .. });
    let measures = net.measures.iter_mut().zip(&query.measures).filter(|(_, measure)| moves(measure));
    for Figure { estimate, .. } in measures.map(|(figure, _)| figure).chain([&mut net.mean]) {
        if estimate.value.is_finite() {
            *estimate = estimate.widen(premium.error).by(estimate.method.max(premium.method.min(Method::Numerical)));
        }
    }
    net
}
