//! The routes of structural reliability.

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::Computation;
use super::joint::{CopulaSpec, Risk, SimulationSpec, distinct_names, joint};
use super::measure::MeasureSpec;
use super::query::{Law, QuerySpec};
use crate::context::{Context, Limit};
use crate::error::{At, Result, each, require};
use crate::expression::is_name;
use crate::figure::Figure;
use crate::measure::{Measure, needs_equal_rows};
use crate::reliability::{Constraint, Design, DesignVariable, Failure, Structure};
use crate::scenarios::Joint;
use crate::wire::{Many, Named, Tolerance, wire};

pub fn computations() -> Vec<Computation> {
    vec![
        Computation::new(
            "/v1/reliability/analyze",
            "The probability that a structure fails, plain and buffered",
            include_str!("../../examples/reliability-analyze.json"),
            analyze,
        ),
        Computation::new(
            "/v1/reliability/design",
            "The cheapest design within a limit on the probability of failure",
            include_str!("../../examples/reliability-design.json"),
            design,
        ),
    ]
}

wire! {
    /// The random loads and strengths of a structure.
    struct VariablesSpec {
        /// The random variables, by the names that expressions use.
        variables: Vec<Risk>,
        /// How the variables depend on each other. By default they do not.
        copula: Option<CopulaSpec>,
        /// The size and seed of the simulation. For `subset`, `samples` is for each level.
        simulation: SimulationSpec = {},
    }

    /// A way to find a probability of failure.
    enum ReliabilityMethodSpec {
        /// Plain simulation, for probabilities down to about 100 / samples.
        MonteCarlo = "monte_carlo",
        /// Simulation around the likeliest failures, for small probabilities.
        ImportanceSampling = "importance_sampling",
        /// Markov chains that climb towards failure, for small probabilities and irregular limit states.
        Subset = "subset",
        /// The first-order approximation, which gives the design point.
        Form = "form",
    }

    /// Finds how likely a structure is to fail.
    struct ReliabilityAnalyzeRequest {
        /// An expression in the variables and parameters. The structure fails where it is above 0.
        limit_state: String,
        /// Numbers that the expression may use, by name.
        parameters: Option<Named<f64>>,
        /// How to compute. Only `monte_carlo` answers `at`, `measures` and `points`.
        method: ReliabilityMethodSpec = "monte_carlo",
        ..query: QuerySpec,
        ..random: VariablesSpec,
    }

    /// A number that the designer chooses.
    struct DesignVariableSpec {
        /// Its name in expressions.
        name: String,
        /// Its least value.
        min: f64,
        /// Its greatest value.
        max: f64,
    }

    /// A further condition on a design.
    struct DesignConstraintSpec {
        /// An expression to hold at or below 0.
        expression: String,
        /// The measure of it to hold there, if it is random.
        measure: Option<MeasureSpec>,
    }

    /// Finds the cheapest design that is safe enough.
    struct ReliabilityDesignRequest {
        /// The numbers to choose.
        design: Vec<DesignVariableSpec>,
        /// An expression in the design to minimise. It may use the variables if `cost_measure` is given.
        cost: String,
        /// How to value a random cost.
        cost_measure: Option<MeasureSpec>,
        /// Expressions in the variables and the design. The structure fails where any is above 0.
        limit_states: Many<String>,
        /// The limit on the probability of failure.
        max_probability: Tolerance,
        /// Whether the limit is on the buffered probability, or on the plain one.
        buffered: bool = true,
        /// Further conditions.
        constraints: Option<Vec<DesignConstraintSpec>>,
        ..random: VariablesSpec,
    }
}

/// A value for each name.
#[derive(ToSchema)]
#[schema(value_type = std::collections::BTreeMap<String, f64>)]
struct NamedValues(Vec<(String, f64)>);

impl Serialize for NamedValues {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

/// How likely the structure is to fail.
#[derive(Serialize, ToSchema)]
struct ReliabilityAnalyzeResponse {
    /// The probability that the limit state is above 0.
    failure_probability: Figure,
    /// The probability of the upper tail of the limit state whose mean is 0. Not from `form`.
    #[serde(skip_serializing_if = "Option::is_none")]
    buffered_failure_probability: Option<Figure>,
    /// Where that tail begins. Not from `form`.
    #[serde(skip_serializing_if = "Option::is_none")]
    buffer_threshold: Option<Figure>,
    /// The law of the limit state, if anything was asked of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    limit_state: Option<Law>,
    /// From `form`: the distance to the design point in standard normal space, negative if the origin fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    reliability_index: Option<Figure>,
    /// From `form`: the likeliest point at which failure begins, in the variables' units.
    #[serde(skip_serializing_if = "Option::is_none")]
    design_point: Option<NamedValues>,
}

/// The cheapest design found. Its figures come from samples that the search did not see.
#[derive(Serialize, ToSchema)]
struct ReliabilityDesignResponse {
    /// The value of each design variable.
    design: NamedValues,
    /// Its cost.
    cost: f64,
    /// The probability that it fails.
    failure_probability: Figure,
    /// The buffered probability that it fails.
    buffered_failure_probability: Figure,
}

fn usable(name: &str, taken: &[String]) -> Result<()> {
    require(is_name(name), "a name in an expression is a letter or `_`, then letters, digits and `_`")?;
    require(!taken.iter().any(|other| other == name), "a variable has this name already")
}

impl VariablesSpec {
    fn build(&self, context: &Context) -> Result<Joint> {
        each(&self.variables, |variable| usable(&variable.name, &[]).at("name")).at("variables")?;
        joint("variables", &self.variables, self.copula.as_ref(), context)
    }
}

fn analyze(request: ReliabilityAnalyzeRequest, context: &Context) -> Result<ReliabilityAnalyzeResponse> {
    let (joint, simulation) = (request.random.build(context)?, request.random.simulation.build(context)?);
    let (names, values): (Vec<String>, Vec<f64>) = request.parameters.into_iter().flat_map(|named| named.0).unzip();
    context.admit(Limit::Risks, names.len()).at("parameters")?;
    names.iter().try_for_each(|name| usable(name, &joint.names).at(name)).at("parameters")?;
    let structure = Structure::new(context, &joint, names);
    let formulas = [structure.formula(&request.limit_state, "/limit_state".into())?];
    let state = structure.limit_state(&formulas, &values);
    let query = (!request.query.is_empty()).then(|| request.query.build(context)).transpose()?;
    let answerable = query.is_none() || request.method == ReliabilityMethodSpec::MonteCarlo;
    require(answerable, "only `monte_carlo` answers `at`, `measures` and `points`").at("method")?;
    let Failure { probability, buffered, threshold } = match request.method {
        ReliabilityMethodSpec::MonteCarlo => state.monte_carlo(simulation)?,
        ReliabilityMethodSpec::ImportanceSampling => state.importance_sampling(simulation)?,
        ReliabilityMethodSpec::Subset => state.subset(simulation)?,
        ReliabilityMethodSpec::Form => {
            return state.form().map(|found| ReliabilityAnalyzeResponse {
                failure_probability: found.probability.into(),
                buffered_failure_probability: None,
                buffer_threshold: None,
                limit_state: None,
                reliability_index: Some(found.index.into()),
                design_point: Some(NamedValues(joint.names.iter().cloned().zip(found.point).collect())),
            });
        }
    };
    let law = query.map(|query| state.law(&query, simulation)).transpose()?;
    Ok(ReliabilityAnalyzeResponse {
        failure_probability: probability,
        buffered_failure_probability: Some(buffered),
        buffer_threshold: Some(threshold),
        limit_state: law.map(|answer| request.query.respond(answer)),
        reliability_index: None,
        design_point: None,
    })
}

fn measure_of_samples(spec: Option<&MeasureSpec>) -> Result<Option<Measure>> {
    match spec.map(MeasureSpec::build).transpose()? {
        Some(Measure::Natural { .. }) => Err(needs_equal_rows()),
        measure => Ok(measure),
    }
}

fn design(request: ReliabilityDesignRequest, context: &Context) -> Result<ReliabilityDesignResponse> {
    let (joint, simulation) = (request.random.build(context)?, request.random.simulation.build(context)?);
    let names = distinct_names(request.design.iter().map(|variable| &variable.name), context).at("design")?;
    let variable = |&DesignVariableSpec { ref name, min, max }: &DesignVariableSpec| {
        usable(name, &joint.names).at("name")?;
        require(min <= max && (max - min).is_finite(), "`min` must be at most `max`, and a finite way below it")?;
        Ok(DesignVariable { min, max })
    };
    let variables = each(&request.design, variable).at("design")?;
    let structure = Structure::new(context, &joint, names.clone());
    let (texts, constraints) = (&request.limit_states, request.constraints.as_deref().unwrap_or_default());
    require(!texts.items.is_empty(), "give at least one limit state").at("limit_states")?;
    context.admit(Limit::Risks, texts.items.len()).at("limit_states")?;
    context.admit(Limit::Risks, constraints.len()).at("constraints")?;
    let limit_state = |(k, text): (usize, &String)| {
        structure.formula(text, if texts.bare { "/limit_states".into() } else { format!("/limit_states/{k}") })
    };
    let constraint = |(k, spec): (usize, &DesignConstraintSpec)| {
        let measure = measure_of_samples(spec.measure.as_ref()).at("measure").at(k).at("constraints")?;
        Ok(Constraint {
            formula: structure.formula(&spec.expression, format!("/constraints/{k}/expression"))?,
            measure,
        })
    };
    let problem = Design {
        structure: &structure,
        variables,
        cost: Constraint {
            formula: structure.formula(&request.cost, "/cost".into())?,
            measure: measure_of_samples(request.cost_measure.as_ref()).at("cost_measure")?,
        },
        limit_states: texts.items.iter().enumerate().map(limit_state).collect::<Result<_>>()?,
        max_probability: request.max_probability.get(),
        buffered: request.buffered,
        constraints: constraints.iter().enumerate().map(constraint).collect::<Result<_>>()?,
    };
    let found = problem.solve(simulation)?;
    Ok(ReliabilityDesignResponse {
        design: NamedValues(names.into_iter().zip(found.design).collect()),
        cost: found.cost,
        failure_probability: found.failure.probability,
        buffered_failure_probability: found.failure.buffered,
    })
}
