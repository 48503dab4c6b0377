//! The routes that value reinsurance treaties and choose them.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::data::DataRead;
use super::distribution::DistributionSpec;
use super::joint::{MethodSpec, ScenariosSpec, Source};
use super::measure::MeasureSpec;
use super::query::{Law, QuerySpec};
use crate::context::{Context, Limit};
use crate::error::{At, Result, each, require};
use crate::figure::Figure;
use crate::reinsurance::{Book, Cover, Form, Risks, Structure, Treaty, Wanted};
use crate::wire::{Many, NonNegative, Positive, Probability, wire};

pub fn computations() -> Vec<Computation> {
    vec![
        Computation::new(
            "/v1/reinsurance/evaluate",
            "The premium, and the gross, ceded and net loss, under given treaties",
            include_str!("../../examples/reinsurance-evaluate.json"),
            evaluate,
        ),
        Computation::new(
            "/v1/reinsurance/optimize",
            "The treaties that leave the least risk",
            include_str!("../../examples/reinsurance-optimize.json"),
            optimize,
        ),
    ]
}

wire! {
    /// The risks to reinsure: a `distribution`, the columns of `data`, or the `risks` of a joint model.
    struct BookSpec {
        /// The law of one risk, in place of `data` or `risks`.
        distribution: Option<DistributionSpec>,
        /// A premium is 1 + loading times the mean ceded loss. One number, or one for each treaty.
        loading: Many<NonNegative>,
        /// How to compute. Premiums come from each risk's own law either way.
        method: MethodSpec = "auto",
        ..scenarios: ScenariosSpec,
    }

    /// What a layer applies to.
    enum BasisSpec {
        /// The risk's whole loss.
        Aggregate = "aggregate",
        /// Each claim of a `compound` risk.
        PerClaim = "per_claim",
    }

    /// A treaty. It takes a layer, then applies the aggregate terms, then the share.
    struct TreatySpec {
        /// Where the layer starts.
        attachment: NonNegative = 0,
        /// The width of the layer. Unlimited by default.
        limit: Option<Positive>,
        /// The part that is ceded.
        share: Probability = 1,
        /// What the layer applies to.
        basis: BasisSpec = "aggregate",
        /// How much of the layers' total the insurer keeps.
        aggregate_deductible: NonNegative = 0,
        /// The most that is ceded of the layers' total, before the share. Unlimited by default.
        aggregate_limit: Option<Positive>,
        /// Ignored, so that a treaty from /optimize can be pasted here.
        name: Option<String>,
        /// Ignored likewise: the premium follows from `loading`.
        premium: Option<f64>,
    }

    /// Values given treaties.
    struct ReinsuranceEvaluateRequest {
        /// One treaty for each risk.
        treaties: Many<TreatySpec>,
        ..query: QuerySpec,
        ..book: BookSpec,
    }

    /// The kind of treaty to choose.
    enum TreatyFormSpec {
        /// All of the loss above an attachment, or nothing.
        StopLoss = "stop_loss",
        /// All of the loss above an attachment up to a limit, or nothing.
        Layer = "layer",
        /// A share of the whole loss.
        QuotaShare = "quota_share",
    }

    /// How the treaties of several risks are chosen.
    enum TreatyStructureSpec {
        /// One for each risk, chosen together.
        Joint = "joint",
        /// One for each risk, as if it were the only one.
        Separate = "separate",
        /// One on the sum of the risks.
        Bundled = "bundled",
    }

    /// Finds the treaties that minimise a measure of the retained loss plus the premium.
    struct ReinsuranceOptimizeRequest {
        /// `var`, `cvar` or `evar`.
        measure: MeasureSpec,
        /// The kind of treaty.
        form: TreatyFormSpec = "layer",
        /// How the treaties of several risks are chosen.
        structure: TreatyStructureSpec = "joint",
        /// The most to pay in premiums.
        budget: Option<NonNegative>,
        /// For each treaty, an attachment to hold fixed, or null to choose it.
        attachments: Option<Vec<Option<NonNegative>>>,
        ..book: BookSpec,
    }
}

/// What the treaties do.
#[derive(Serialize, ToSchema)]
struct ReinsuranceEvaluateResponse {
    /// The total premium.
    premium: Figure,
    /// The sum of the losses.
    gross: Law,
    /// The sum of what is ceded.
    ceded: Law,
    /// The retained loss plus the premium.
    net: Law,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
}

/// The best treaties found.
#[derive(Serialize, ToSchema)]
struct ReinsuranceOptimizeResponse {
    /// One for each risk, or one in all if bundled.
    treaties: Vec<ChosenTreaty>,
    /// The measure of the net loss. Its error covers evaluating these treaties, not the search for them.
    objective: Figure,
    /// The measure of the gross loss.
    unreinsured: Figure,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
}

/// A treaty to buy.
#[derive(Serialize, ToSchema)]
struct ChosenTreaty {
    /// The risk, or `total` if bundled.
    name: String,
    /// Where the layer starts.
    attachment: f64,
    /// The width of the layer; null if unlimited.
    limit: Option<f64>,
    /// The part that is ceded; 0 to buy nothing.
    share: f64,
    /// Always `aggregate`.
    basis: &'static str,
    /// Always 0.
    aggregate_deductible: f64,
    /// Always null.
    aggregate_limit: Option<f64>,
    /// Its premium.
    premium: f64,
}

impl BookSpec {
    fn risks(&self, context: &Context) -> Result<(Risks, Option<DataRead>)> {
        Ok(match self.scenarios.source_or(self.distribution.as_ref(), context)? {
            Source::Model(joint) => (Risks::Model(joint), None),
            Source::Data(rows, read) => {
                context.admit(Limit::Risks, rows.names.len()).at("data")?;
                (Risks::Data(rows), Some(read))
            }
        })
    }

    fn book<'a>(&self, risks: &'a Risks, context: &'a Context) -> Result<Book<'a>> {
        let simulation = self.scenarios.simulation.build(context)?;
        Ok(Book { context, risks, simulation, simulates: self.method == MethodSpec::Simulation })
    }

    fn loadings(&self, treaties: usize) -> Result<Vec<f64>> {
        let given = self.loading.items.len();
        let detail = format_args!("give one loading, or one for each of the {treaties} treaties, not {given}");
        require(given == 1 || given == treaties, detail).at("loading")?;
        Ok(self.loading.items.iter().cycle().take(treaties).map(|loading| loading.get()).collect())
    }
}

impl TreatySpec {
    fn build(&self, loading: f64) -> Treaty {
        let Self {
            attachment,
            limit,
            share,
            basis,
            aggregate_deductible,
            aggregate_limit,
            name: _name,
            premium: _premium,
        } = self;
        let cover = |attachment: &NonNegative, limit: &Option<Positive>, share: f64| Cover {
            attachment: attachment.get(),
            limit: limit.map_or(f64::INFINITY, Positive::get),
            share,
        };
        let (layer, terms) = (cover(attachment, limit, 1.0), cover(aggregate_deductible, aggregate_limit, share.get()));
        Treaty { layer, terms, per_claim: *basis == BasisSpec::PerClaim, loading }
    }
}

fn evaluate(request: ReinsuranceEvaluateRequest, context: &Context) -> Result<ReinsuranceEvaluateResponse> {
    let (query, (risks, data)) = (request.query.build(context)?, request.book.risks(context)?);
    let (count, given) = (risks.names().len(), request.treaties.items.len());
    require(given == count, format_args!("give one treaty for each of the {count} risks, not {given}"))
        .at("treaties")?;
    let priced = request.treaties.items.iter().zip(request.book.loadings(count)?);
    let treaties: Vec<Treaty> = priced.map(|(treaty, loading)| treaty.build(loading)).collect();
    let found = request.book.book(&risks, context)?.evaluate(&treaties, &query)?;
    let [gross, ceded, net] = [found.gross, found.ceded, found.net].map(|answer| request.query.respond(answer));
    Ok(ReinsuranceEvaluateResponse { premium: found.premium, gross, ceded, net, data })
}

impl ReinsuranceOptimizeRequest {
    fn wanted(&self, treaties: usize) -> Result<Wanted> {
        let form = match self.form {
            TreatyFormSpec::StopLoss => Form::StopLoss,
            TreatyFormSpec::Layer => Form::Layer,
            TreatyFormSpec::QuotaShare => Form::QuotaShare,
        };
        let structure = match self.structure {
            TreatyStructureSpec::Joint => Structure::Joint,
            TreatyStructureSpec::Separate => Structure::Separate,
            TreatyStructureSpec::Bundled => Structure::Bundled,
        };
        let unshared = "treaties chosen separately cannot share a budget; use the `joint` structure";
        require(structure != Structure::Separate || self.budget.is_none(), unshared).at("budget")?;
        let held = |attachment: &Option<NonNegative>| {
            let attachment = attachment.map(NonNegative::get);
            require(form != Form::QuotaShare || attachment.unwrap_or(0.0) == 0.0, "a quota share attaches at 0")?;
            Ok(attachment)
        };
        let attachments =
            self.attachments.as_ref().map_or(Ok(vec![None; treaties]), |given| each(given, held)).at("attachments")?;
        let detail = format_args!("give one entry for each of the {treaties} treaties, not {}", attachments.len());
        require(attachments.len() == treaties, detail).at("attachments")?;
        let (measure, budget) =
            (self.measure.build().at("measure")?, self.budget.map_or(f64::INFINITY, NonNegative::get));
        Ok(Wanted { measure, form, structure, loadings: self.book.loadings(treaties)?, budget, attachments })
    }
}

fn optimize(request: ReinsuranceOptimizeRequest, context: &Context) -> Result<ReinsuranceOptimizeResponse> {
    let (risks, data) = request.book.risks(context)?;
    let names =
        if request.structure == TreatyStructureSpec::Bundled { vec!["total".into()] } else { risks.names().to_vec() };
    let wanted = request.wanted(names.len())?;
    let found = request.book.book(&risks, context)?.optimize(&wanted)?;
    let treaty = |((name, (cover, premium)), held): ((String, (Cover, f64)), &Option<f64>)| ChosenTreaty {
        name,
        attachment: held.unwrap_or(cover.attachment),
        limit: Some(cover.limit).filter(|limit| limit.is_finite()),
        share: cover.share,
        basis: "aggregate",
        aggregate_deductible: 0.0,
        aggregate_limit: None,
        premium,
    };
    let treaties = names.into_iter().zip(found.treaties).zip(&wanted.attachments).map(treaty).collect();
    Ok(ReinsuranceOptimizeResponse { treaties, objective: found.objective, unreinsured: found.unreinsured, data })
}
