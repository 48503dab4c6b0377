//! The gross, ceded and net loss under given treaties.

use super::cover::add_retained;
use super::{Book, Cover, Risks};
use crate::distribution::{Distribution, affine};
use crate::error::{At, Result, each, require};
use crate::figure::{Estimate, Figure, Method};
use crate::measure::{Answer, Measure, Query};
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
        let has_claims = |_risk: usize| false;
        let possible = |(risk, treaty): (usize, &Treaty)| {
            require(!treaty.per_claim || has_claims(risk), "only a `compound` risk has claims to cover one by one")
                .at("basis")
        };
        each(treaties.iter().enumerate(), possible).at("treaties")?;
        match self.risks {
            Risks::Data(data) => self.on_data(data, treaties, query),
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
        let covered = || joint.laws.iter().zip(treaties);
        let ceded: Vec<Distribution> = covered().map(|(law, treaty)| treaty.cover().ceded_law(law)).collect();
        let premium: Estimate = covered().map(|(law, treaty)| treaty.cover().premium(&**law, treaty.loading)).sum();
        let (gross, ceded) = (self.answer(joint, query)?, self.answer(&Joint { laws: ceded, ..joint.clone() }, query)?);
        if premium.value.is_infinite() {
            let premium =
                Figure::infinite("an unlimited cover of a loss with no mean has an infinite premium; set a `limit`");
            let certain = |probability: f64| vec![Estimate::exact(probability).into(); query.at.len()];
            let net = Answer { cdf: certain(0.0), survival: certain(1.0), ..query.answer_all(&premium) };
            return Ok(Evaluation { premium, gross, ceded, net });
        }
        let mut laws: Vec<Distribution> = covered().map(|(law, treaty)| treaty.cover().retained_law(law)).collect();
        laws[0] = affine(laws[0].clone(), 1.0, premium.value);
        let net = self.answer(&Joint { laws, ..joint.clone() }, query)?;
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
