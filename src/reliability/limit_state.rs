//! Formulas in the random variables, and plain simulation of them.

use super::tail::{Failure, Summary};
use crate::context::{Context, abort};
use crate::error::{Error, Result};
use crate::expression::{Expression, Input};
use crate::figure::Figure;
use crate::measure::{Answer, Measure, Outline, Query};
use crate::numerics::kernels::sum;
use crate::scenarios::Joint;
use crate::simulation::{Simulation, Stream};

/// Rows drawn at once: few enough for the variables to stay in cache.
const BLOCK: usize = 512;

/// Random variables, and the names of the numbers that a formula may use beside them.
pub struct Structure<'a> {
    pub(super) context: &'a Context,
    pub(super) joint: &'a Joint,
    /// The variables, then the constants.
    names: Vec<String>,
}

/// An expression that knows its place in the request.
pub struct Formula {
    expression: Expression,
    pointer: String,
}

impl Formula {
    pub(super) fn placed(&self, error: Error) -> Error {
        Error { pointer: self.pointer.clone(), ..error }
    }
}

impl<'a> Structure<'a> {
    pub fn new(context: &'a Context, joint: &'a Joint, constants: impl IntoIterator<Item = String>) -> Self {
        Self { context, joint, names: joint.names.iter().cloned().chain(constants).collect() }
    }

    /// Compiles `text`. Any error that it causes, now or later, has this JSON Pointer.
    pub fn formula(&self, text: &str, pointer: String) -> Result<Formula> {
        match Expression::compile(self.context, text, &self.names) {
            Ok(expression) => Ok(Formula { expression, pointer }),
            Err(error) => Err(Error { pointer, ..error }),
        }
    }

    /// The largest of `formulas`, of which there is at least one, at these values of the constants.
    pub fn limit_state(&'a self, formulas: &'a [Formula], constants: &'a [f64]) -> LimitState<'a> {
        LimitState { structure: self, formulas, constants }
    }
}

#[derive(Clone, Copy)]
pub struct LimitState<'a> {
    pub(super) structure: &'a Structure<'a>,
    formulas: &'a [Formula],
    constants: &'a [f64],
}

impl LimitState<'_> {
    /// The variables that it depends on.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        (0..self.structure.joint.laws.len()).filter(|&i| self.formulas.iter().any(|formula| formula.expression.uses(i)))
    }

    /// Its value on each row of the variables, NaN included.
    pub(super) fn evaluate(&self, columns: &[impl AsRef<[f64]>], out: &mut [f64]) {
        let variables = columns.iter().map(|column| Input::Column(column.as_ref()));
        let inputs: Vec<Input> = variables.chain(self.constants.iter().map(|&x| Input::Constant(x))).collect();
        let mut other = Vec::new();
        for (k, formula) in self.formulas.iter().enumerate() {
            self.structure.context.checkpoint();
            if k == 0 {
                formula.expression.evaluate(&inputs, out);
                continue;
            }
            other.resize(out.len(), 0.0);
            formula.expression.evaluate(&inputs, &mut other);
            out.iter_mut().zip(&other).for_each(|(a, &b)| *a = if b > *a || b.is_nan() { b } else { *a });
        }
    }

    /// Ends the computation as `invalid` if any of the `values` on these rows is NaN.
    pub(super) fn insist_defined(&self, columns: &[impl AsRef<[f64]>], values: &[f64]) {
        let Some(row) = sum(values).is_nan().then(|| values.iter().position(|x| x.is_nan())).flatten() else { return };
        let point: Vec<f64> =
            columns.iter().map(|column| column.as_ref()[row]).chain(self.constants.to_vec()).collect();
        let undefined = |formula: &&Formula| formula.expression.value(&point).is_nan();
        let formula = self.formulas.iter().find(undefined).unwrap_or(&self.formulas[0]);
        abort(formula.placed(formula.expression.undefined_at(&self.structure.names, &point)))
    }

    /// Fills `out` with independent draws.
    pub(super) fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        let joint = self.structure.joint;
        let mut buffer = vec![0.0; BLOCK * joint.laws.len()];
        for out in out.chunks_mut(BLOCK) {
            let mut columns: Vec<&mut [f64]> = buffer.chunks_mut(out.len()).take(joint.laws.len()).collect();
            joint.fill(stream, &mut columns);
            self.evaluate(&columns, out);
            self.insist_defined(&columns, out);
        }
    }

    pub fn monte_carlo(&self, simulation: Simulation) -> Result<Failure> {
        let draw = |stream: &mut Stream, count: usize, summary: &mut Summary| {
            let mut values = vec![0.0; count];
            self.fill(stream, &mut values);
            summary.add_plain(&values);
        };
        Ok(self.qualified(Summary::simulate(self.structure.context, simulation, draw)?.failure(true)))
    }

    /// Answers a query from the same draws as [`Self::monte_carlo`].
    pub fn law(&self, query: &Query, simulation: Simulation) -> Result<Answer> {
        let outline = self.outline().unwrap_or(Outline::UNKNOWN);
        let mut answer =
            query.simulate(outline, simulation, self.structure.context, |stream, out| self.fill(stream, out))?;
        self.caution(&mut answer.mean, &Measure::Mean);
        answer.measures.iter_mut().zip(&query.measures).for_each(|(figure, measure)| self.caution(figure, measure));
        Ok(answer)
    }

    /// What theory says of its tails, which is known where it is linear in the variables.
    pub(super) fn outline(&self) -> Option<Outline> {
        let (joint, [formula]) = (self.structure.joint, self.formulas) else { return None };
        let (weights, constant) = formula.expression.as_linear(joint.laws.len(), self.constants)?;
        let outline = joint.outline(&weights);
        Some(Outline { maximum: outline.maximum.map(|maximum| maximum + constant), ..outline })
    }

    /// Warns where a variable lacks what a measure needs, and the formula may or may not pass that on.
    fn caution(&self, figure: &mut Figure, measure: &Measure) {
        let joint = self.structure.joint;
        let lacks = |&i: &usize| {
            let tails = joint.laws[i].tails();
            [tails, tails.scaled(-1.0)]
                .iter()
                .any(|&tails| measure.settled_by(&Outline { tails, maximum: None }).is_some())
        };
        if let Some(i) = self.used().find(lacks).filter(|_| figure.detail.is_none() && self.outline().is_none()) {
            let name = &joint.names[i];
            figure.detail = Some(format!(
                "`{name}` has too heavy a tail for this figure; if the limit state has too, no simulation can show it"
            ));
        }
    }

    /// Corrects the buffered figures for a tail without a mean, which no sample shows.
    pub(super) fn qualified(&self, mut failure: Failure) -> Failure {
        let measure = Measure::BufferedProbability { threshold: 0.0 };
        if let Some(certain) = self.outline().and_then(|outline| measure.settled_by(&outline)) {
            failure.buffered = certain.with_detail("the limit state's upper tail has no mean");
            failure.threshold = Figure::undefined("the buffered probability is 1");
        }
        self.caution(&mut failure.buffered, &measure);
        failure
    }
}
