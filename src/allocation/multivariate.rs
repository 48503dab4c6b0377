//! Measures as vectors: whole rows are ordered by their total, and every column gets the same weights.

use super::nearest;
use crate::context::Context;
use crate::error::{At, Result, each};
use crate::measure::Measure;
use crate::numerics::kernels::dot;
use crate::scenarios::{Ranking, Scenarios};

/// How rows with equal totals are ordered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ties {
    Average,
    /// In the order whose vector is closest to the columns' own measures.
    Nearest,
}

/// One vector for each measure. An error's pointer is relative to the request.
pub fn vectors(rows: &Scenarios, measures: &[Measure], ties: Ties, context: &Context) -> Result<Vec<Vec<f64>>> {
    let ranking = Ranking::new(rows, rows.weighted_sum(&vec![1.0; rows.columns.len()], context)?, context)?;
    let vector = |measure: &Measure| {
        let weights = ranking.weights(rows, measure, context)?;
        let shared = ranking.shared(rows, &weights);
        let average: Vec<f64> =
            rows.columns.iter().inspect(|_| context.checkpoint()).map(|column| dot(column, &shared)).collect();
        if ties == Ties::Average {
            return Ok(average);
        }
        let alone = rows.columns.iter().map(|column| Ok(measure.of(&*rows.law_of(column.clone(), context))?.value()));
        nearest::vector(rows, &ranking, measure, &weights, average, &alone.collect::<Result<Vec<f64>>>()?, context)
    };
    each(measures, vector).at("measures")
}
