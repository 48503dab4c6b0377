//! The routes about several losses at once: measures as vectors, and simulated rows.

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::Computation;
use super::data::DataRead;
use super::joint::{CopulaSpec, Risk, ScenariosSpec, SimulationSpec, Source, joint};
use super::measure::{MeasureFields, MeasureSpec};
use crate::allocation::{Ties, vectors};
use crate::context::{Context, Limit, Reservation};
use crate::error::{At, Error, Result, each};
use crate::wire::{Many, wire};

pub fn computations() -> Vec<Computation> {
    vec![
        Computation::new(
            "/v1/measures/multivariate",
            "Measures as vectors over several losses",
            include_str!("../../examples/measures-multivariate.json"),
            multivariate,
        ),
        Computation::new(
            "/v1/scenarios",
            "Simulate rows from a joint model",
            include_str!("../../examples/scenarios.json"),
            scenarios,
        ),
    ]
}

wire! {
    /// Orders whole rows by their total, and applies a measure's weights on that order to every column.
    struct MultivariateRequest {
        /// Measures that weigh order statistics: var, tail_median, cvar, the distortions and natural.
        measures: Many<MeasureSpec>,
        /// How rows with equal totals are ordered.
        ties: TiesSpec = "average",
        ..scenarios: ScenariosSpec,
    }

    /// How rows whose totals are equal, within 1e-12 relative, are ordered.
    enum TiesSpec {
        /// They share their weights.
        Average = "average",
        /// For each measure, in the order whose vector is closest to the columns' own measures.
        Nearest = "nearest",
    }

    /// Simulates a table, which can be sent as `data` to any route.
    struct ScenariosRequest {
        /// The risks, one for each column.
        risks: Vec<Risk>,
        /// How the risks depend on each other. By default they do not.
        copula: Option<CopulaSpec>,
        /// The number of rows, and the seed.
        simulation: SimulationSpec = {},
    }
}

/// Measures as vectors.
#[derive(Serialize, ToSchema)]
struct MultivariateResponse {
    /// The name of each component.
    columns: Vec<String>,
    /// One for each measure asked for.
    measures: Vec<MeasureVector>,
    /// What was read, if `data` was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<DataRead>,
    /// The number of simulated rows that the vectors of a joint model are taken from.
    #[serde(skip_serializing_if = "Option::is_none")]
    samples: Option<usize>,
}

/// One measure as a vector.
#[derive(Serialize, ToSchema)]
struct MeasureVector {
    #[serde(flatten)]
    fields: MeasureFields,
    /// One component for each column.
    vector: Vec<f64>,
    /// Their sum: the measure of the total.
    total: f64,
}

fn multivariate(request: MultivariateRequest, context: &Context) -> Result<MultivariateResponse> {
    context.admit(Limit::Points, request.measures.items.len()).at("measures")?;
    let measures = each(&request.measures.items, MeasureSpec::build).at("measures")?;
    let (rows, data, memory) = match request.scenarios.source(context)? {
        Source::Data(rows, read) => (rows, Some(read), None),
        Source::Model(joint) => {
            let outline = joint.outline(&vec![1.0; joint.laws.len()]);
            let refusal = |why: String| {
                Error::invalid(format!("this measure of the total is not finite, so it has no vector: {why}"))
            };
            each(&measures, |measure| {
                measure.settled_by(&outline).and_then(|figure| figure.detail).map_or(Ok(()), |why| Err(refusal(why)))
            })
            .at("measures")?;
            let (rows, memory) = joint.simulate(request.scenarios.simulation.build(context)?, context)?;
            (rows, None, Some(memory))
        }
    };
    context.admit(Limit::Risks, rows.names.len()).at("data")?;
    let vectors = vectors(
        &rows,
        &measures,
        if request.ties == TiesSpec::Average { Ties::Average } else { Ties::Nearest },
        context,
    )?;
    let measures = request.measures.items.iter().zip(vectors).map(|(spec, vector)| MeasureVector {
        fields: spec.fields(),
        total: vector.iter().sum(),
        vector,
    });
    Ok(MultivariateResponse {
        measures: measures.collect(),
        data,
        samples: memory.map(|_| rows.rows()),
        columns: rows.names,
    })
}

/// A table in pandas' `split` form.
#[derive(Serialize, ToSchema)]
struct ScenariosResponse {
    /// The name of each column.
    columns: Vec<String>,
    /// The rows.
    #[schema(value_type = Vec<Vec<f64>>)]
    data: Transposed,
}

/// Columns that are written row by row.
struct Transposed {
    columns: Vec<Vec<f64>>,
    context: Context,
    _memory: [Reservation; 2],
}

struct Row<'a>(&'a [Vec<f64>], usize);

impl Serialize for Transposed {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            (0..self.columns[0].len()).inspect(|_| self.context.checkpoint()).map(|row| Row(&self.columns, row)),
        )
    }
}

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|column| column[self.1]))
    }
}

fn scenarios(request: ScenariosRequest, context: &Context) -> Result<ScenariosResponse> {
    let (joint, simulation) =
        (joint("risks", &request.risks, request.copula.as_ref(), context)?, request.simulation.build(context)?);
    let cells = simulation.samples.saturating_mul(joint.laws.len());
    context.admit(Limit::Cells, cells).at("samples").at("simulation")?;
    // A number takes up to three times its size as text.
    let text = context.reserve_floats(3 * cells)?;
    let (rows, numbers) = joint.simulate(simulation, context)?;
    Ok(ScenariosResponse {
        columns: rows.names,
        data: Transposed { columns: rows.columns, context: context.clone(), _memory: [text, numbers] },
    })
}
