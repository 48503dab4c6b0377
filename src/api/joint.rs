//! Joint models, simulation settings, and the choice between a model and data.

use std::collections::HashSet;

use utoipa::openapi::schema::Type;

use super::data::{DataRead, SampleSpec, Usage};
use super::distribution::DistributionSpec;
use crate::context::{Context, Limit};
use crate::copula::{Copula, Correlation};
use crate::error::{At, Error, Result, each, require};
use crate::scenarios::{Joint, Scenarios};
use crate::simulation::Simulation;
use crate::wire::schema::{any_of, of_type};
use crate::wire::{Count, Node, Positive, Schema, Schemas, Wire, wire};

wire! {
    /// A simulation. One request gives one answer, byte for byte, on any number of threads.
    pub struct SimulationSpec {
        /// The number of samples.
        samples: Count = 100000,
        /// The seed.
        seed: u64 = 0,
    }

    /// How to compute.
    pub enum MethodSpec {
        /// Simulate only where no deterministic method applies.
        Auto = "auto",
        /// Simulate, as an independent check.
        Simulation = "simulation",
    }

    /// A random quantity with a name.
    pub struct Risk {
        /// Its name.
        name: String,
        /// Its law.
        distribution: DistributionSpec,
    }

    /// The dependence between risks. It joins their cdfs, before any weights.
    pub enum CopulaSpec {
        /// No dependence.
        Independent = "independent" {},
        /// The risks rise and fall together.
        Comonotonic = "comonotonic" {},
        /// The copula of a normal vector.
        Gaussian = "gaussian" {
            /// The copula's own matrix, or one number for all pairs.
            correlation: CorrelationSpec,
        },
        /// The copula of a Student vector, dependent in both tails.
        StudentT = "student_t" {
            /// The copula's own matrix, or one number for all pairs.
            correlation: CorrelationSpec,
            /// The degrees of freedom.
            df: Positive,
        },
        /// Gumbel's copula, dependent in the upper tail.
        Gumbel = "gumbel" {
            /// 1 or more; 1 is independence.
            theta: f64,
        },
        /// Clayton's copula, dependent in the lower tail.
        Clayton = "clayton" {
            /// 0 or more, or from -1 for two risks; 0 is independence.
            theta: f64,
        },
        /// Frank's copula, dependent in neither tail.
        Frank = "frank" {
            /// 0 or more, or any number for two risks; 0 is independence.
            theta: f64,
        },
    }

    /// Several losses at once: rows of data, or a joint model.
    pub struct ScenariosSpec {
        /// The risks of a joint model, in place of `data`.
        risks: Option<Vec<Risk>>,
        /// How the risks depend on each other. By default they do not.
        copula: Option<CopulaSpec>,
        /// The size and seed of any simulation.
        simulation: SimulationSpec = {},
        ..sample: SampleSpec,
    }
}

pub enum CorrelationSpec {
    Common(f64),
    Matrix(Vec<Vec<f64>>),
}

impl Wire for CorrelationSpec {
    fn decode(node: Node) -> Result<Self> {
        if node.is_list() { Vec::decode(node).map(Self::Matrix) } else { f64::decode(node).map(Self::Common) }
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        any_of([of_type(Type::Number), Vec::<Vec<f64>>::schema(schemas)])
    }
}

impl SimulationSpec {
    /// An error points at `/simulation/samples`.
    pub fn build(&self, context: &Context) -> Result<Simulation> {
        let samples = self.samples.get();
        context.admit(Limit::Samples, samples).at("samples").at("simulation")?;
        Ok(Simulation { samples, seed: self.seed })
    }
}

impl CopulaSpec {
    fn build(&self, size: usize) -> Result<Copula> {
        let matrix = |correlation: &CorrelationSpec| match correlation {
            CorrelationSpec::Common(value) => Correlation::common(*value, size).at("correlation"),
            CorrelationSpec::Matrix(rows) => Correlation::new(rows.clone(), size).at("correlation"),
        };
        match self {
            Self::Independent {} => Ok(Copula::Independent),
            Self::Comonotonic {} => Ok(Copula::Comonotonic),
            Self::Gaussian { correlation } => Ok(Copula::gaussian(matrix(correlation)?)),
            Self::StudentT { correlation, df } => Copula::student_t(matrix(correlation)?, df.get()),
            Self::Gumbel { theta } => Copula::gumbel(*theta),
            Self::Clayton { theta } => Copula::clayton(*theta, size),
            Self::Frank { theta } => Copula::frank(*theta, size),
        }
    }
}

/// Checks that a list of named things has at least one, not too many, and no name twice.
pub fn distinct_names<'a>(names: impl ExactSizeIterator<Item = &'a String>, context: &Context) -> Result<Vec<String>> {
    require(names.len() > 0, "give at least one")?;
    context.admit(Limit::Risks, names.len())?;
    let mut seen = HashSet::new();
    each(names, |name| require(seen.insert(name), "this name is used twice").at("name").map(|()| name.clone()))
}

/// The model of the risks listed in `field`, with the copula that stands beside it.
pub fn joint(field: &str, risks: &[Risk], copula: Option<&CopulaSpec>, context: &Context) -> Result<Joint> {
    Ok(Joint {
        names: distinct_names(risks.iter().map(|risk| &risk.name), context).at(field)?,
        laws: each(risks, |risk| risk.distribution.build(context).at("distribution")).at(field)?,
        copula: copula.map_or(Ok(Copula::Independent), |copula| copula.build(risks.len())).at("copula")?,
    })
}

/// Where a request's losses come from.
pub enum Source {
    Data(Scenarios, DataRead),
    Model(Joint),
}

impl ScenariosSpec {
    /// The losses, on a route that takes no lone `distribution`.
    pub fn source(&self, context: &Context) -> Result<Source> {
        require(self.risks.is_some() || self.sample.data.is_some(), "give `data` or `risks`")?;
        self.source_or(None, context)
    }

    /// The losses, where a `distribution` may stand for a model of one risk.
    pub fn source_or(&self, distribution: Option<&DistributionSpec>, context: &Context) -> Result<Source> {
        require(self.copula.is_none() || self.risks.is_some(), "a copula applies only to `risks`").at("copula")?;
        let model = match (distribution, &self.risks, &self.sample.data) {
            (Some(law), None, None) => Joint::single("loss", law.build(context).at("distribution")?),
            (None, Some(risks), None) => joint("risks", risks, self.copula.as_ref(), context)?,
            (None, None, Some(_)) => {
                return self.sample.read(Usage::Losses, context).map(|(rows, read)| Source::Data(rows, read));
            }
            (None, None, None) => return Err(Error::invalid("give `distribution`, `data` or `risks`")),
            _ => return Err(Error::invalid("give only one of `distribution`, `data` and `risks`")),
        };
        self.sample.refuse_without_data()?;
        Ok(Source::Model(model))
    }
}

/// One weight for each of `count` columns or risks: those given, or 1 each. An error points at `/weights`.
pub fn weights_or_ones(weights: Option<&[f64]>, count: usize) -> Result<Vec<f64>> {
    let weights = weights.map_or_else(|| vec![1.0; count], <[f64]>::to_vec);
    let detail = format_args!("give one weight for each of the {count} columns or risks, not {}", weights.len());
    require(weights.len() == count, detail).at("weights")?;
    Ok(weights)
}
