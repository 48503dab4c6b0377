//! From the constraints as the user gives them to a region of weights, or to the reason that there is none.

use super::Assets;
use crate::context::Context;
use crate::error::{At, Error, Result, each};
use crate::numerics::kernels::{add_scaled, dot, sum};
use crate::numerics::linear::{Cholesky, Conflict, Outcome, Polytope, Row, Square, Vertex, magnitude};

/// A difference of returns below this, in the assets' unit, is rounding.
const SAME_RETURN: f64 = 1e-11;

/// The weights also sum to 1. A missing bound is infinite.
#[derive(Clone, Debug)]
pub struct Constraints {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub target_return: Option<f64>,
    pub min_return: Option<f64>,
    pub linear: Vec<Linear>,
}

/// One coefficient for each asset, and the range of their product with the weights.
pub type Linear = Row;

/// Feasible weights. Its rows are normalised, and the first is the sum of the weights.
#[derive(Clone)]
pub(super) struct Region<'a> {
    context: &'a Context,
    pub polytope: Polytope,
    /// The mean returns about their average, which a sum of 1 turns into a constant.
    leads: Vec<f64>,
    average: f64,
    unit: f64,
}

impl<'a> Region<'a> {
    pub fn new(context: &'a Context, assets: &Assets, constraints: &Constraints) -> Result<Self> {
        let Constraints { lower, upper, target_return, min_return, linear } = constraints;
        let count = assets.names.len();
        if let Some(i) = (0..count).find(|&i| lower[i] > upper[i]) {
            let (name, low, high) = (&assets.names[i], lower[i], upper[i]);
            return Err(Error::infeasible(format!("`lower` ({low}) is above `upper` ({high}) for {name}")).at("lower"));
        }
        let ordered = |row: &Linear| match row.min <= row.max {
            true => Ok(row.normalised()),
            false => Err(Error::infeasible(format!("`min` ({}) is above `max` ({})", row.min, row.max))),
        };
        let rows = [vec![Row::equal(vec![1.0; count], 1.0)], each(linear, ordered).at("constraints")?].concat();
        let mut polytope = Polytope { lower: lower.clone(), upper: upper.clone(), rows };
        if let Outcome::Infeasible(conflict) = polytope.minimise(context, &vec![0.0; count])? {
            return Err(describe(&conflict, &assets.names));
        }
        polytope.rows.retain(|row| magnitude(&row.coefficients) > 0.0 && (row.min.is_finite() || row.max.is_finite()));
        close_bounds(&mut polytope);
        polytope = tightened(context, polytope)?;
        let average = sum(&assets.returns) / count as f64;
        let mut leads: Vec<f64> = assets.returns.iter().map(|mean| mean - average).collect();
        if magnitude(&leads) < 1e-14 * (1.0 + average.abs()) {
            leads.fill(0.0);
        }
        let mut region = Self { context, polytope, leads, average, unit: assets.unit };
        if let Some(target) = target_return.map(|target| target / assets.unit) {
            region = region.returning(target, target).at("target_return")?;
        }
        if let Some(least) = min_return.map(|least| least / assets.unit) {
            region = region.returning(least, f64::INFINITY).at("min_return")?;
        }
        Ok(region)
    }

    /// Where `cost` is least, or nothing if it has no least value.
    pub fn cheapest(&self, cost: &[f64]) -> Result<Option<Vertex>> {
        match self.polytope.minimise(self.context, cost)? {
            Outcome::Optimal(vertex) => Ok(Some(vertex)),
            Outcome::Unbounded => Ok(None),
            Outcome::Infeasible(_) => {
                Err(Error::not_converged("the constraints can be met only to within rounding; loosen one"))
            }
        }
    }

    /// The highest return for a `side` of 1 and the lowest for -1, with where it is reached if it is finite.
    pub fn extreme(&self, side: f64) -> Result<(f64, Option<Vertex>)> {
        let vertex = self.cheapest(&self.leads.iter().map(|lead| -side * lead).collect::<Vec<_>>())?;
        let value = vertex.as_ref().map_or(side * f64::INFINITY, |top| self.average + dot(&self.leads, &top.point));
        Ok((value, vertex))
    }

    /// The part with a mean return from `least` to `most`.
    pub fn returning(&self, least: f64, most: f64) -> Result<Self> {
        let ((low, bottom), (high, top)) = (self.extreme(-1.0)?, self.extreme(1.0)?);
        let gross = |end: &Vertex| end.point.iter().zip(&self.leads).map(|(w, lead)| (w * lead).abs()).sum();
        let terms = [&bottom, &top].into_iter().flatten().map(gross).fold(0.0, f64::max);
        let blur = SAME_RETURN * (1.0 + 1e-3 * (self.average.abs() + terms));
        if least > high + blur || most < low - blur {
            let [asked, low, high] = [least, low, high].map(|value| value * self.unit);
            return Err(Error::infeasible(format!(
                "no portfolio has a return of {asked}: the other constraints allow returns from {low} to {high}"
            )));
        }
        // At either end the region has no inside, which the solver needs. Its face does.
        let polytope = match (bottom, top) {
            (_, Some(top)) if least >= high - blur => top.face,
            (Some(bottom), _) if most <= low + blur => bottom.face,
            _ if least <= low && high <= most => self.polytope.clone(),
            _ => {
                let row = Row { coefficients: self.leads.clone(), min: least - self.average, max: most - self.average };
                self.cut(&row).polytope
            }
        };
        Ok(Self { polytope, ..self.clone() })
    }

    pub fn cut(&self, row: &Row) -> Self {
        let mut region = self.clone();
        region.polytope.rows.push(row.normalised());
        region
    }

    /// The part where no weight is beyond `reach`, which some point must allow.
    pub fn boxed(&self, reach: f64) -> Self {
        let mut region = self.clone();
        let Polytope { lower, upper, .. } = &mut region.polytope;
        lower.iter_mut().for_each(|low| *low = low.max(-reach));
        upper.iter_mut().for_each(|high| *high = high.min(reach));
        region
    }

    /// The weights with those next to a bound put on it, if the others can make up for that.
    pub fn snapped(&self, weights: &[f64]) -> Option<Vec<f64>> {
        const NEAR: f64 = 1e-7;
        let Polytope { lower, upper, rows } = &self.polytope;
        let edge = |value: f64, low: f64, high: f64| [low, high].into_iter().find(|edge| (value - edge).abs() < NEAR);
        let edges: Vec<Option<f64>> = (0..weights.len()).map(|i| edge(weights[i], lower[i], upper[i])).collect();
        let mut snapped: Vec<f64> = edges.iter().zip(weights).map(|(edge, &w)| edge.unwrap_or(w)).collect();
        let binding = rows.iter().filter_map(|row| {
            let value = dot(&row.coefficients, &snapped);
            let target = edge(dot(&row.coefficients, weights), row.min, row.max)?;
            let loose = row.coefficients.iter().zip(&edges).map(|(&a, edge)| if edge.is_none() { a } else { 0.0 });
            Some((loose.collect::<Vec<f64>>(), target - value))
        });
        let (forms, misses): (Vec<Vec<f64>>, Vec<f64>) = binding.take(weights.len()).unzip();
        let products = Square::from_fn(forms.len(), |i, j| dot(&forms[i], &forms[j]));
        for (form, amount) in forms.iter().zip(Cholesky::new(self.context, products).solve(&misses)) {
            add_scaled(&mut snapped, amount, form);
        }
        let inside = (0..weights.len()).all(|i| (lower[i]..=upper[i]).contains(&snapped[i]));
        (inside && self.polytope.violation(&snapped) <= 1e-13 * magnitude(weights).max(1.0)).then_some(snapped)
    }
}

/// Replaces missing bounds by ones that the sum of 1 keeps from binding, and fixes weights that have no room at all.
fn close_bounds(polytope: &mut Polytope) {
    let Polytope { lower, upper, .. } = polytope;
    let (above_lower, below_upper) = (1.0 - sum(lower), sum(upper) - 1.0);
    for (low, high) in lower.iter_mut().zip(upper) {
        if above_lower.is_finite() {
            *high = if above_lower < 1e-12 { *low } else { high.min(*low + above_lower + 1.0) };
        }
        if below_upper.is_finite() {
            *low = if below_upper < 1e-12 { *high } else { low.max(*high - below_upper - 1.0) };
        }
    }
}

/// The same points, with what a row leaves no room for made an equality, since the solver works from the inside.
fn tightened(context: &Context, mut polytope: Polytope) -> Result<Polytope> {
    const MOST_ROWS: usize = 100;
    let rows = polytope.rows.len();
    for k in (1..rows).filter(|_| rows <= MOST_ROWS) {
        for side in [1.0, -1.0] {
            let mut others = polytope.clone();
            let row = others.rows.remove(k);
            let (edge, cost) = (if side > 0.0 { row.max } else { row.min }, row.coefficients.iter().map(|a| side * a));
            if edge.is_finite()
                && let Outcome::Optimal(least) = others.minimise(context, &cost.collect::<Vec<f64>>())?
                && side * (edge - dot(&row.coefficients, &least.point)) < 1e-12
            {
                polytope = least.face;
                polytope.rows.insert(k, Row::equal(row.coefficients, edge));
            }
        }
    }
    Ok(polytope)
}

fn describe(conflict: &Conflict, names: &[String]) -> Error {
    const LISTED: usize = 12;
    let bounds = |field: &str, assets: &[usize]| {
        let listed: Vec<&str> = assets.iter().take(LISTED).map(|&i| names[i].as_str()).collect();
        let more = if assets.len() > LISTED { format!(" and {} more", assets.len() - LISTED) } else { String::new() };
        (!assets.is_empty()).then(|| format!("`{field}` for {}{more}", listed.join(", ")))
    };
    let rows = conflict.rows.iter().map(|row| match row {
        0 => "the weights' sum of 1".to_owned(),
        _ => format!("`constraints/{}`", row - 1),
    });
    let parts: Vec<String> =
        rows.chain(bounds("lower", &conflict.lower)).chain(bounds("upper", &conflict.upper)).collect();
    let error = Error::infeasible(format!("no weights meet all of these: {}", parts.join("; ")));
    match conflict.rows.iter().filter(|&&row| row > 0).collect::<Vec<_>>()[..] {
        [] => error.at(if conflict.lower.is_empty() { "upper" } else { "lower" }),
        [row] => error.at(row - 1).at("constraints"),
        _ => error.at("constraints"),
    }
}
