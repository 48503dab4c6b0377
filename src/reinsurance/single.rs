//! The best cover of one risk.
//!
//! Var and cvar add over thin layers, so each layer is bought if it is worth its premium, the highest first. Under
//! evar a stop-loss is best among all covers of its premium (Arrow), which leaves one number to search for.

use super::{Cover, Form};
use crate::distribution::{Distribution, Rank};
use crate::measure::{Measure, entropic_value_at_risk};
use crate::numerics::roots::{increasing_root, minimum, root_between};

pub struct Single<'a> {
    pub law: &'a Distribution,
    pub measure: &'a Measure,
    pub level: f64,
    pub form: Form,
    pub loading: f64,
    /// May be infinite.
    pub budget: f64,
    pub attachment: Option<f64>,
    /// Whether the measure is infinite unless the cover caps the loss, though `law` may be a sample that hides this.
    pub needs_cap: bool,
}

impl Single<'_> {
    pub fn best(&self) -> Cover {
        let affordable = self.candidates().into_iter().filter(|&cover| self.premium(cover) <= self.budget);
        let mut best = (self.objective(Cover::NOTHING), Cover::NOTHING);
        for cover in affordable.filter(|&cover| self.premium(cover) > 0.0) {
            let objective = self.objective(cover);
            if objective + 1e-13 * objective.abs() < best.0 {
                best = (objective, cover);
            }
        }
        best.1
    }

    fn premium(&self, cover: Cover) -> f64 {
        cover.premium(&**self.law, self.loading).value
    }

    fn objective(&self, cover: Cover) -> f64 {
        if self.needs_cap && !cover.caps() {
            return f64::INFINITY;
        }
        self.measure.of(&*cover.retained_law(self.law)).map_or(f64::INFINITY, |risk| risk.value() + self.premium(cover))
    }

    /// A length on the scale of the tail.
    fn step(&self) -> f64 {
        let far = self.law.inverse(Rank::above(0.1 * (1.0 - self.level).min(self.law.survival(0.0))));
        [far - self.law.inverse(Rank::below(0.3)), far.abs()].into_iter().find(|step| step.is_normal()).unwrap_or(1.0)
    }

    /// The cover nearest to `cover(start)` that is within the budget, where a larger argument is cheaper.
    fn afforded(&self, cover: impl Fn(f64) -> Cover, (start, end): (f64, f64), step: f64) -> Cover {
        if self.premium(cover(start)) <= self.budget {
            return cover(start);
        }
        let found = increasing_root(|x| self.budget - self.premium(cover(x)), start, step, (start, end));
        let nudged =
            (0..40).map(|k| (found + (2.0_f64.powi(k) - 1.0) * f64::EPSILON * found.abs()).min(end)).map(cover);
        nudged.into_iter().find(|&cover| self.premium(cover) <= self.budget).unwrap_or(Cover::NOTHING)
    }

    fn candidates(&self) -> Vec<Cover> {
        let is_var = matches!(self.measure, Measure::ValueAtRisk { .. });
        let is_evar = matches!(self.measure, Measure::EntropicValueAtRisk { .. });
        let end =
            if is_var && self.form == Form::Layer { self.law.inverse(Rank::below(self.level)) } else { f64::INFINITY };
        if self.budget == 0.0 || (end.is_infinite() && !self.law.tails().upper.has_moment(1.0)) {
            return Vec::new();
        }
        let step = self.step();
        match (self.form, self.attachment) {
            (Form::QuotaShare, _) => {
                let most = self.afforded(|less| Cover::quota(-less), (-1.0, 0.0), 0.5);
                // A gain is never ceded, so evar is convex in the share, and linear only if there is none.
                let bends = is_evar && self.law.support().0 < 0.0;
                let inner =
                    bends.then(|| minimum(|share| self.objective(Cover::quota(share)), 0.0, most.share, 1e-7).0);
                [most].into_iter().chain(inner.map(Cover::quota)).collect()
            }
            (Form::StopLoss, Some(attachment)) => vec![Cover::stop_loss(attachment)],
            (Form::Layer, Some(attachment)) => {
                let widest = match Cover::between(attachment, end) {
                    whole if self.premium(whole) <= self.budget => whole,
                    _ => {
                        let over =
                            |limit: f64| self.premium(Cover::between(attachment, attachment + limit)) - self.budget;
                        let limit = increasing_root(over, 0.0, step, (0.0, end - attachment));
                        self.afforded(
                            |less| Cover::between(attachment, -less),
                            (-attachment - limit, -attachment),
                            1e-12 * limit,
                        )
                    }
                };
                [widest].into_iter().chain((is_evar && !self.needs_cap).then(|| self.best_limit(widest))).collect()
            }
            (_, None) => {
                let lowest = match self.loading > 0.0 {
                    true => self.law.inverse(Rank {
                        below: self.loading / (1.0 + self.loading),
                        above: (1.0 + self.loading).recip(),
                    }),
                    false => self.law.support().0,
                };
                let widest = self.afforded(|attachment| Cover::between(attachment, end), (lowest.max(0.0), end), step);
                match is_evar && self.loading > 0.0 && widest.share > 0.0 {
                    true => vec![Cover::stop_loss(self.entropic_attachment(widest.attachment, step))],
                    false => vec![widest],
                }
            }
        }
    }

    /// Where the worst-case density of the retained loss, at its cap, equals `1 + loading`.
    fn entropic_attachment(&self, lowest: f64, step: f64) -> f64 {
        let gain = |attachment: f64| {
            let retained = Cover::stop_loss(attachment).retained_law(self.law);
            let ln_density = match entropic_value_at_risk(&*retained, self.level).1 {
                f64::INFINITY => -self.law.ln_survival(attachment.min(self.law.support().1).next_down()),
                s => s * attachment - retained.cumulant(s).value.value,
            };
            ln_density - self.loading.ln_1p()
        };
        // Just above `lowest`, since the density jumps at an atom.
        let (mut near, mut stride) = (lowest + 1e-9 * step, 0.1 * step);
        let mut at_near = gain(near);
        if at_near >= 0.0 {
            return lowest;
        }
        while near < self.law.support().1 && self.law.survival(near) > 1e-100 {
            let far = (near + stride, gain(near + stride));
            if far.1 >= 0.0 {
                return root_between(gain, (near, at_near), far, 1e-9 * stride);
            }
            ((near, at_near), stride) = (far, 2.0 * stride);
        }
        near
    }

    /// The best part of `widest` that starts where it does: a scan over ranks, then a search between two of them.
    fn best_limit(&self, widest: Cover) -> Cover {
        const POINTS: i32 = 16;
        let tail = self.law.survival(widest.attachment);
        let end =
            |k: i32| self.law.inverse(Rank::above(tail * 0.5_f64.powi(k))).max(widest.attachment).min(widest.end());
        let objective = |end: f64| self.objective(Cover::between(widest.attachment, end));
        let scan = (1..POINTS).map(|k| (objective(end(k)), k)).min_by(|a, b| a.0.total_cmp(&b.0));
        let (low, high) = scan.map_or((0.0, 0.0), |(_, k)| (end(k - 1), end(k + 1)));
        Cover::between(widest.attachment, minimum(objective, low, high, 1e-6 * (high - low)).0)
    }
}
