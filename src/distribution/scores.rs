//! Quick sampling for laws whose quantiles are dear: the quantile as a piecewise polynomial in the normal score.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::{Law, Rank};
use crate::simulation::Stream;

const REACH: f64 = 8.0;
const CELLS: usize = 32;
const TERMS: usize = 10;
const MOST_HALVINGS: usize = 10;
/// The error allowed to a piece, relative to its values: far below any standard error.
const TOLERANCE: f64 = 1e-9;

/// Built cell by cell as scores arrive. A piece is used only if it matches the law at points it was not fitted to.
#[derive(Default)]
pub struct ScoreTable(OnceLock<Vec<OnceLock<Piece>>>);

enum Piece {
    Constant(f64),
    Chebyshev([f64; TERMS]),
    Halves(Box<[OnceLock<Piece>; 2]>),
    /// Around a jump or a kink.
    Exact,
}

impl ScoreTable {
    /// Replaces each score by the law's value of that rank.
    pub fn map<L: Law + ?Sized>(&self, law: &L, scores: &mut [f64]) {
        self.interpolate(&|z| law.inverse(Rank::of_normal(z)), scores);
        let (low, high) = law.support();
        scores.iter_mut().for_each(|x| *x = x.max(low).min(high));
    }

    /// Applies `exact`, an increasing function that must be the same at every call.
    pub fn interpolate(&self, exact: &dyn Fn(f64) -> f64, scores: &mut [f64]) {
        let cells = self.0.get_or_init(|| (0..CELLS).map(|_| OnceLock::new()).collect());
        let value = |z: f64| {
            let mut width = 2.0 * REACH / CELLS as f64;
            let index = ((z + REACH) / width) as usize;
            let Some(mut slot) = cells.get(index).filter(|_| z > -REACH) else { return exact(z) };
            let (mut start, mut halvings) = (index as f64 * width - REACH, 0);
            loop {
                match slot.get_or_init(|| Piece::fit(exact, start, width, halvings)) {
                    Piece::Constant(value) => return *value,
                    Piece::Chebyshev(terms) => {
                        return clenshaw(terms, 2.0 * (z - start) / width - 1.0);
                    }
                    Piece::Exact => return exact(z),
                    Piece::Halves(halves) => {
                        (width, halvings) = (0.5 * width, halvings + 1);
                        let second = z >= start + width;
                        start += if second { width } else { 0.0 };
                        slot = &halves[usize::from(second)];
                    }
                }
            }
        };
        scores.iter_mut().for_each(|z| *z = value(*z));
    }

    pub fn fill<L: Law + ?Sized>(&self, law: &L, stream: &mut Stream, out: &mut [f64]) {
        stream.normals(out);
        self.map(law, out);
    }
}

impl Piece {
    fn fit(exact: &dyn Fn(f64) -> f64, start: f64, width: f64, halvings: usize) -> Self {
        let at = |t: f64| exact(start + 0.5 * width * (t + 1.0));
        let (first, last) = (at(-1.0), at(1.0));
        if first == last {
            return Self::Constant(first);
        }
        let angle = |j: usize| PI * (j as f64 + 0.5) / TERMS as f64;
        let values: [f64; TERMS] = std::array::from_fn(|j| at(angle(j).cos()));
        let terms = std::array::from_fn(|k| {
            let sum: f64 = (0..TERMS).map(|j| values[j] * (k as f64 * angle(j)).cos()).sum();
            sum * if k == 0 { 1.0 } else { 2.0 } / TERMS as f64
        });
        let allowed = TOLERANCE * (last - first) + 1e-14 * first.abs().max(last.abs());
        let matches = |t: f64, value: f64| (clenshaw(&terms, t) - value).abs() <= allowed;
        if matches(-1.0, first) && matches(1.0, last) && matches(0.0, at(0.0)) {
            Self::Chebyshev(terms)
        } else if halvings < MOST_HALVINGS {
            Self::Halves(Box::default())
        } else {
            Self::Exact
        }
    }
}

fn clenshaw(terms: &[f64; TERMS], t: f64) -> f64 {
    let (next, after) =
        terms[1..].iter().rev().fold((0.0, 0.0), |(next, after), c| (2.0 * t * next + (c - after), next));
    terms[0] + t * next - after
}
