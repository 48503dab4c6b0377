//! Coordinates around a set of covers in which every point is a set of valid covers within the budget.

use super::super::{Cover, Form};
use super::Search;
use super::retention::{Move, Retention};
use crate::numerics::descent::Descent;
use crate::numerics::roots::root;
use crate::numerics::search::nelder_mead;

const STEP: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
enum Term {
    Attachment,
    End,
    Share,
}

pub struct Chart<'a> {
    search: &'a Search<'a>,
    centre: Vec<Cover>,
    /// The risk and the term that each coordinate moves.
    axes: Vec<(usize, Term)>,
}

impl<'a> Chart<'a> {
    /// A risk without cover stays so, and an unlimited cover stays unlimited.
    pub fn around(search: &'a Search, centre: &[Cover]) -> Self {
        let axes_of = |(risk, cover): (usize, &Cover)| {
            let (terms, quota) = (&search.terms[risk], search.form == Form::QuotaShare);
            let free = [
                (Term::Share, quota && !terms.needs_cap),
                (Term::Attachment, !quota && cover.share > 0.0 && terms.attachment.is_none()),
                (Term::End, cover.share > 0.0 && cover.limit.is_finite()),
            ];
            free.into_iter().filter(|axis| axis.1).map(move |axis| (risk, axis.0))
        };
        Self { search, centre: centre.to_vec(), axes: centre.iter().enumerate().flat_map(axes_of).collect() }
    }

    /// The cover of one risk at `point`. It costs less as `kept` falls from 1, and nothing at 0.
    fn cover(&self, risk: usize, point: &[f64], kept: f64) -> Cover {
        let (mut cover, scale) = (self.centre[risk], self.search.terms[risk].scale);
        let first = self.axes.partition_point(|axis| axis.0 < risk);
        let mut end = cover.end();
        for (&(_, term), x) in self.axes.iter().zip(point).skip(first).take_while(|(axis, _)| axis.0 == risk) {
            match term {
                Term::Share => cover.share = kept * (cover.share.sqrt().asin() + x).sin().powi(2),
                Term::Attachment if cover.limit.is_infinite() => {
                    cover.attachment = (cover.attachment + scale * x).abs() + scale * (kept.max(1e-200).recip() - 1.0);
                }
                Term::Attachment => cover.attachment = (cover.attachment + scale * x).abs(),
                Term::End => {
                    end += scale * x;
                    cover.limit = kept * (end - cover.attachment).max(0.0);
                }
            }
        }
        cover
    }

    /// The covers at `point`, cut back to the budget, with how much was kept. Nothing if that cannot be done.
    pub fn covers(&self, point: &[f64]) -> Option<(Vec<Cover>, f64)> {
        let at = |kept: f64| (0..self.centre.len()).map(|risk| self.cover(risk, point, kept)).collect::<Vec<Cover>>();
        let (whole, budget) = (at(1.0), self.search.budget);
        if budget.is_infinite() || self.search.premium(&whole) <= budget {
            return Some((whole, 1.0));
        }
        let over = |kept: f64| self.search.premium(&at(kept)) - budget;
        let kept = root(|kept| over(kept) + 1e-11 * budget, 0.0, 1.0, 0.0);
        (over(kept) <= 0.0).then(|| (at(kept), kept))
    }

    pub fn centred(&self) -> Option<Vec<Cover>> {
        let untouched = self.search.premium(&self.centre) <= self.search.budget;
        if untouched {
            Some(self.centre.clone())
        } else {
            self.covers(&vec![0.0; self.axes.len()]).map(|found| found.0)
        }
    }

    /// The measure of the net loss, and its gradient.
    fn objective(&self, retention: &dyn Retention, point: &[f64]) -> (f64, Vec<f64>) {
        let Some((covers, kept)) = self.covers(point) else { return (f64::INFINITY, vec![0.0; point.len()]) };
        let along = |(i, &(risk, _)): (usize, &(usize, Term))| {
            let [from, to] = [-STEP, STEP].map(|step| {
                let mut moved = point.to_vec();
                moved[i] += step;
                self.cover(risk, &moved, kept)
            });
            Move { risk, from, to }
        };
        let mut moves: Vec<Move> = self.axes.iter().enumerate().map(along).collect();
        if kept < 1.0 {
            let cut = |risk| Move { risk, from: self.cover(risk, point, kept * (1.0 - STEP)), to: covers[risk] };
            moves.extend((0..covers.len()).map(cut).filter(|step| step.from != step.to));
        }
        let (retained, mut changes) = retention.measure(&covers, &moves);
        let costs: Vec<f64> =
            moves.iter().map(|step| self.search.terms[step.risk].cost_of(step, covers[step.risk])).collect();
        changes.iter_mut().zip(&costs).for_each(|(change, cost)| *change += cost);
        // On the budget, what a move costs is cut from all the covers.
        let (gain, cost) = (changes[point.len()..].iter().sum::<f64>(), costs[point.len()..].iter().sum::<f64>());
        let price = if cost > 0.0 { gain / cost } else { 0.0 };
        let slopes =
            changes.iter().zip(&costs).take(point.len()).map(|(change, cost)| (change - price * cost) / (2.0 * STEP));
        (retained + self.search.premium(&covers), slopes.collect())
    }

    /// A local minimum, by gradients.
    pub fn descend(&self, retention: &dyn Retention, descent: Descent) -> Option<(f64, Vec<Cover>)> {
        // A share of 0 or 1 is a stationary point of its coordinate.
        let inward = |&(risk, term): &(usize, Term)| match (term, self.centre[risk].share) {
            (Term::Share, ..0.001) => 0.1,
            (Term::Share, 0.999..) => -0.1,
            _ => 0.0,
        };
        let found =
            descent.run(|point| self.objective(retention, point), &self.axes.iter().map(inward).collect::<Vec<_>>());
        self.covers(&found.point).map(|(covers, _)| (found.value, covers))
    }

    /// A local minimum by the simplex search, which steps over the small ridges that rows of data make.
    pub fn polish(&self, retention: &dyn Retention, step: f64, tolerance: f64) -> Option<(f64, Vec<Cover>)> {
        const MOST_AXES: usize = 16;
        let (origin, steps) = (vec![0.0; self.axes.len()], vec![step; self.axes.len()]);
        let value =
            |point: &[f64]| self.covers(point).map_or(f64::INFINITY, |(covers, _)| self.search.net(retention, &covers));
        let found = (origin.len() <= MOST_AXES)
            .then(|| nelder_mead(&value, &origin, &steps, tolerance, 60 * origin.len() as u64))?;
        self.covers(&found.point).map(|(covers, _)| (found.value, covers))
    }
}
