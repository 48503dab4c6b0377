//! The law of what a cover leaves to the insurer: a continuous, increasing function of the loss, in three pieces.

use std::sync::Arc;

use super::cover::{Cover, layer_mean};
use crate::distribution::generic::{self, ascending};
use crate::distribution::{Atom, Distribution, Law, Rank, Tails, affine, clamped, layer};
use crate::figure::{Estimate, Method};
use crate::simulation::Stream;

impl Cover {
    pub fn retained_law(self, law: &Distribution) -> Distribution {
        let (low, high) = law.support();
        if self.share == 0.0 || self.attachment >= high {
            law.clone()
        } else if let Some(discrete) = law.as_discrete() {
            Arc::new(discrete.map(|loss| self.retained(loss)))
        } else if self.share == 1.0 && self.end() >= high {
            clamped(law.clone(), f64::NEG_INFINITY, self.attachment)
        } else if self.attachment <= low && self.end() >= high {
            affine(law.clone(), 1.0 - self.share, self.share * self.attachment)
        } else if self.attachment <= low && self.share == 1.0 {
            affine(layer(law.clone(), self.end(), f64::INFINITY), 1.0, self.attachment)
        } else {
            Arc::new(Retained { gross: law.clone(), cover: self, knots: law.knots() })
        }
    }
}

struct Retained {
    gross: Distribution,
    cover: Cover,
    /// Those of the gross loss.
    knots: Vec<f64>,
}

impl Retained {
    fn keep(&self, loss: f64) -> f64 {
        if loss.is_finite() { self.cover.retained(loss) } else { loss }
    }

    /// The greatest loss of which at most `kept` is retained, and the slope of the retained loss beyond it.
    fn loss_at(&self, kept: f64) -> (f64, f64) {
        let (Cover { attachment, share, .. }, top) = (self.cover, self.keep(self.cover.end()));
        if kept < attachment {
            (kept, 1.0)
        } else if kept < top || top.is_infinite() {
            (attachment + (kept - attachment) / (1.0 - share), 1.0 - share)
        } else {
            (self.cover.end() + (kept - top), 1.0)
        }
    }

    /// [`Self::loss_at`], kept on the right side of any atom that rounding would put it across.
    fn edge(&self, kept: f64) -> f64 {
        let loss = self.loss_at(kept).0;
        let next = self.knots.partition_point(|&knot| self.keep(knot) <= kept);
        let after = next.checked_sub(1).map_or(loss, |i| loss.max(self.knots[i]));
        self.knots.get(next).map_or(after, |knot| after.min(knot.next_down()))
    }

    fn images(&self, losses: Vec<f64>) -> Vec<f64> {
        let (low, high) = self.gross.support();
        let corners = [self.cover.attachment, self.cover.end()].into_iter().filter(|&x| low < x && x < high);
        ascending(losses.into_iter().chain(corners).map(|loss| self.keep(loss)))
    }
}

impl Law for Retained {
    fn support(&self) -> (f64, f64) {
        let (low, high) = self.gross.support();
        (self.keep(low), self.keep(high))
    }

    fn tails(&self) -> Tails {
        let (tails, slope) =
            (self.gross.tails(), if self.cover.limit.is_finite() { 1.0 } else { 1.0 - self.cover.share });
        Tails { upper: tails.upper.scaled(slope), ..tails }
    }

    fn survival(&self, x: f64) -> f64 {
        self.gross.survival(self.edge(x))
    }

    fn cdf(&self, x: f64) -> f64 {
        self.gross.cdf(self.edge(x))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        self.gross.ln_survival(self.edge(x))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.gross.ln_cdf(self.edge(x))
    }

    fn density(&self, x: f64) -> f64 {
        let (loss, slope) = self.loss_at(x);
        self.gross.density(loss) / slope
    }

    fn probability_error(&self, x: f64) -> f64 {
        self.gross.probability_error(self.edge(x))
    }

    fn atoms(&self) -> Vec<Atom> {
        let (cover, flat) = (self.cover, self.cover.share == 1.0);
        let apart = self
            .gross
            .atoms()
            .into_iter()
            .filter(|atom| !(flat && (cover.attachment..=cover.end()).contains(&atom.value)));
        let mut atoms: Vec<Atom> = apart.map(|atom| Atom { value: self.keep(atom.value), ..atom }).collect();
        let probability = self.gross.survival(cover.attachment.next_down()) - self.gross.survival(cover.end());
        if flat && probability > 0.0 {
            atoms.insert(
                atoms.partition_point(|atom| atom.value < cover.attachment),
                Atom { value: cover.attachment, probability },
            );
        }
        atoms
    }

    fn kinks(&self) -> Vec<f64> {
        self.images(self.gross.kinks())
    }

    fn knots(&self) -> Vec<f64> {
        self.images(self.knots.clone())
    }

    fn method(&self) -> Method {
        self.gross.method()
    }

    fn inverse(&self, rank: Rank) -> f64 {
        self.keep(self.gross.inverse(rank))
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        self.gross.quantile(rank).map(|loss| self.keep(loss))
    }

    fn mean(&self) -> Estimate {
        match self.tails().improper_mean() {
            Some(improper) => Estimate::exact(improper),
            None => generic::unless_cancelled(self.gross.mean() - self.cover.premium(&*self.gross, 0.0), || {
                generic::mean(self)
            }),
        }
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        let (cover, loss) = (self.cover, self.edge(x));
        let pieces = [
            (f64::NEG_INFINITY, cover.attachment, 1.0),
            (cover.attachment, cover.end(), 1.0 - cover.share),
            (cover.end(), f64::INFINITY, 1.0),
        ];
        let sloping = pieces.into_iter().filter(|piece| piece.2 > 0.0);
        sloping.map(|(start, end, slope)| layer_mean(&*self.gross, start.max(loss), end) * slope).sum()
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.gross.fill(stream, out);
        out.iter_mut().for_each(|x| *x = self.cover.retained(*x));
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.gross.map_normal_scores(scores);
        scores.iter_mut().for_each(|x| *x = self.cover.retained(*x));
    }
}
