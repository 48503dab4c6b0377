//! The limit state as a function of independent standard normals, for any copula.

use super::LimitState;
use crate::context::Context;
use crate::copula::Transform;
use crate::distribution::Rank;
use crate::simulation::Stream;

/// Points, as one column for each coordinate.
pub type Points = Vec<Vec<f64>>;

pub struct Space<'a> {
    pub context: &'a Context,
    pub limit_state: LimitState<'a>,
    transform: Transform<'a>,
    /// The variables, then the copula's hidden ones.
    pub dimensions: usize,
}

impl<'a> Space<'a> {
    pub fn new(limit_state: LimitState<'a>) -> Self {
        let (context, joint) = (limit_state.structure.context, limit_state.structure.joint);
        let transform = Transform::new(&joint.copula);
        Self { context, limit_state, dimensions: joint.laws.len() + transform.hidden(), transform }
    }

    pub fn normals(&self, stream: &mut Stream, count: usize) -> Points {
        let mut points = vec![vec![0.0; count]; self.dimensions];
        for column in &mut points {
            self.context.checkpoint();
            stream.normals(column);
        }
        points
    }

    /// The normal score of each variable.
    pub fn scores(&self, points: &[Vec<f64>]) -> Points {
        let (visible, hidden) = points.split_at(self.limit_state.structure.joint.laws.len());
        let mut scores = visible.to_vec();
        self.transform.apply(&mut scores.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(), hidden);
        scores.iter_mut().flatten().for_each(|z| *z = z.clamp(-Rank::LAST_SCORE, Rank::LAST_SCORE));
        scores
    }

    /// The variables and the limit state at each point, NaN included.
    pub fn explore(&self, points: &[Vec<f64>]) -> (Points, Vec<f64>) {
        let (mut variables, mut values) = (self.scores(points), vec![0.0; points[0].len()]);
        for i in self.limit_state.used() {
            self.context.checkpoint();
            self.limit_state.structure.joint.laws[i].map_normal_scores(&mut variables[i]);
        }
        self.limit_state.evaluate(&variables, &mut values);
        (variables, values)
    }

    /// The limit state at points that are samples, where it must be a number.
    pub fn values(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let (variables, values) = self.explore(points);
        self.limit_state.insist_defined(&variables, &values);
        values
    }
}

/// The points at `rows`.
pub fn gather(points: &[Vec<f64>], rows: &[usize]) -> Points {
    points.iter().map(|column| rows.iter().map(|&row| column[row]).collect()).collect()
}

/// Columns from rows, or rows from columns. There is at least one.
pub fn transposed(lines: &[Vec<f64>]) -> Vec<Vec<f64>> {
    (0..lines[0].len()).map(|i| lines.iter().map(|line| line[i]).collect()).collect()
}
