//! The route that accumulates risk over time.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::allocation::AllocatedCapital;
use super::joint::distinct_names;
use super::measure::MeasureSpec;
use super::process::{ClaimsSpec, SurplusModelSpec};
use crate::context::{Context, Limit};
use crate::cumulative::{Company, Department, Split, Weight};
use crate::error::{At, Result, each, require};
use crate::figure::Figure;
use crate::process::Process;
use crate::wire::Either::{First, Second};
use crate::wire::{Many, NonNegative, Positive, either, needed, wire};

pub fn computations() -> Vec<Computation> {
    vec![Computation::new(
        "/v1/cumulative",
        "Risk accumulated over time (CEVaR), split among departments",
        include_str!("../../examples/cumulative.json"),
        cumulative,
    )]
}

wire! {
    /// The weighted integral over time of a measure of the net loss, with its Euler split. Give a `model`, or
    /// `factors` and `departments`.
    struct CumulativeRequest {
        /// One line of business, whose net loss is its claims less its premiums.
        model: Option<SurplusModelSpec>,
        /// Independent claims processes that the departments share.
        factors: Option<Vec<ClaimsSpec>>,
        /// The departments.
        departments: Option<Vec<DepartmentSpec>>,
        /// The end of the period.
        horizon: Positive,
        /// `evar`, `cvar` or `var`.
        measure: MeasureSpec,
        /// How the times are weighted. The weight is scaled to integrate to 1 over the period.
        weight: TimeWeightSpec = {"type": "uniform"},
        /// Where to give the profile: the measure at that time, neither weighted nor accumulated.
        times: Option<Many<NonNegative>>,
    }

    /// A department, whose net loss is its exposures times the factors, less its premiums. Give `premium_rate`
    /// or `loading`.
    struct DepartmentSpec {
        /// Its name.
        name: String,
        /// Its share of each factor. A negative one is a gain.
        exposures: Vec<f64>,
        /// The premium per unit of time.
        premium_rate: Option<f64>,
        /// The share by which the premium rate exceeds the department's mean claims.
        loading: Option<f64>,
    }

    /// A weight on the times from 0 to the horizon.
    enum TimeWeightSpec {
        /// Every time alike.
        Uniform = "uniform" {},
        /// exp(-rate t).
        Discount = "discount" {
            /// The rate of discount.
            rate: f64,
        },
        /// Piecewise linear through a table, and 0 outside it.
        Table = "table" {
            /// The times, in increasing order.
            times: Vec<f64>,
            /// The weight at each.
            values: Vec<f64>,
        },
        /// The density of the time at which the whole company is ruined.
        RuinTime = "ruin_time" {
            /// The company's capital.
            capital: NonNegative,
        },
        /// The density of the time of the whole company's first drawdown of a size.
        DrawdownTime = "drawdown_time" {
            /// The size of the drawdown.
            size: Positive,
        },
    }
}

/// Accumulated risk and its split.
#[derive(Serialize, ToSchema)]
struct CumulativeResponse {
    /// The company's accumulated risk.
    total: Figure,
    /// What each department carries.
    allocations: Vec<AllocatedCapital>,
    /// The measure at each of `times`.
    profile: Vec<ProfilePoint>,
}

/// The measure of the net loss at one time.
#[derive(Serialize, ToSchema)]
struct ProfilePoint {
    /// The time.
    time: f64,
    /// The company's measure.
    total: Figure,
    /// Each department's part of it; null where that is no finite number.
    allocations: Vec<Option<f64>>,
}

impl DepartmentSpec {
    fn build(&self, factors: &[Process], means: &[f64]) -> Result<Department> {
        let count = factors.len();
        require(self.exposures.len() == count, format_args!("give {count} exposures, one for each factor"))
            .at("exposures")?;
        let premium = match either(("premium_rate", self.premium_rate), ("loading", self.loading))? {
            First(rate) => rate,
            Second(loading) => {
                let held = self.exposures.iter().zip(means).filter(|(size, _)| **size != 0.0);
                let mean: f64 = held.map(|(size, mean)| size * mean).sum();
                require(mean.is_finite(), "`loading` needs finite mean claims: give `premium_rate`")?;
                (1.0 + loading) * mean
            }
        };
        Ok(Department { exposures: self.exposures.clone(), premium })
    }
}

impl CumulativeRequest {
    fn company(&self, context: &Context) -> Result<(Company, Vec<String>)> {
        let factors = match either(("model", self.model.as_ref()), ("factors", self.factors.as_ref()))? {
            First(model) => {
                require(self.departments.is_none(), "`departments` go with `factors`, not with `model`")?;
                let (claims, premium) = model.build(context).and_then(|model| model.levy()).at("model")?;
                let departments = vec![Department { exposures: vec![1.0], premium }];
                return Ok((Company { factors: vec![claims], departments }, vec!["model".into()]));
            }
            Second(factors) => factors,
        };
        let departments = needed("departments", self.departments.as_ref())?;
        require(!factors.is_empty(), "give at least one factor").at("factors")?;
        context.admit(Limit::Risks, factors.len()).at("factors")?;
        let names = distinct_names(departments.iter().map(|department| &department.name), context).at("departments")?;
        let factors = each(factors, |factor| factor.process(context)).at("factors")?;
        let means: Vec<f64> = factors.iter().map(|factor| factor.mean().value).collect();
        let departments = each(departments, |department| department.build(&factors, &means)).at("departments")?;
        Ok((Company { factors, departments }, names))
    }
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

fn cumulative(request: CumulativeRequest, context: &Context) -> Result<CumulativeResponse> {
    let (company, names) = request.company(context)?;
    let times: Vec<f64> = request.times.iter().flat_map(|times| &times.items).map(|time| time.get()).collect();
    context.admit(Limit::Points, times.len()).at("times")?;
    let _memory = context.reserve_floats(8 * times.len() * names.len())?;
    let weight = match request.weight {
        TimeWeightSpec::Uniform {} => Weight::Uniform,
        TimeWeightSpec::Discount { rate } => Weight::Discount { rate },
        TimeWeightSpec::Table { times, values } => {
            context.admit(Limit::Points, times.len()).at("times").at("weight")?;
            Weight::Table { times, values }
        }
        TimeWeightSpec::RuinTime { capital } => Weight::RuinTime { capital: capital.get() },
        TimeWeightSpec::DrawdownTime { size } => Weight::DrawdownTime { size: size.get() },
    };
    let measure = request.measure.build().at("measure")?;
    let answer = company.cumulative(context, &measure, request.horizon.get(), &weight, &times)?;
    let Split { total, capitals } = answer.split;
    let allocation = |((name, capital), standalone): ((String, Figure), Figure)| {
        AllocatedCapital::new(name, capital, &total, Some(standalone))
    };
    let point = |(time, split): (f64, Split)| ProfilePoint {
        time,
        total: split.total,
        allocations: split.capitals.iter().map(|part| finite(part.value())).collect(),
    };
    Ok(CumulativeResponse {
        allocations: names.into_iter().zip(capitals).zip(answer.standalone).map(allocation).collect(),
        profile: times.into_iter().zip(answer.profile).map(point).collect(),
        total,
    })
}
