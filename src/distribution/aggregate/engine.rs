//! Tail probabilities and their integrals for a sum of compound terms.
//!
//! The losses above an origin are cut into octaves, and those into [`Window`]s. Each is solved when first asked
//! about, under its own tilt, so accuracy is relative in both tails and no grid has to span every scale.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::series::Series;
use super::sharp::Sharp;
use super::term::{Held, Term};
use super::texture::Texture;
use super::window::{Bound, Plan, Window, least_along};
use crate::context::Context;
use crate::distribution::generic::Side;
use crate::figure::{Estimate, Method};

/// The relative error aimed at, for probabilities down to `DEEP`. It loosens below.
const AIM: f64 = 1e-7;
const DEEP: f64 = 1e-30;
/// Logarithms of the probability below the origin, and below the first loss that gets a window.
const BELOW_ORIGIN: f64 = -110.0;
const BELOW_START: f64 = -55.0;

pub struct Engine {
    pub terms: Vec<Term>,
    pub support: (f64, f64),
    pub texture: Texture,
    pub sharp: Sharp,
    pub origin: f64,
    /// Below this loss, and by this bound, the cdf is too small to be worth computing.
    start: Option<(f64, Bound)>,
    /// How far the other claims move one large one, where one large claim is how the total gets large.
    drift: Option<f64>,
    octaves: Mutex<HashMap<i32, Arc<OnceLock<Plan>>>>,
    pub context: Context,
}

fn aim(size: f64) -> f64 {
    AIM * (DEEP / size).powf(0.2).max(1.0)
}

impl Engine {
    pub fn new(terms: Vec<Term>, support: (f64, f64), drift: Option<f64>, context: &Context) -> Self {
        let texture = Texture::of(&terms, context);
        let coarse = texture
            .step
            .is_some_and(|step| terms.iter().all(|term| term.atoms.iter().all(|atom| atom.value.abs() < 2e4 * step)));
        let sharp = if coarse { Sharp::default() } else { Sharp::of(&terms, context) };
        let mut engine = Self {
            terms,
            support,
            texture,
            sharp,
            origin: support.0,
            start: None,
            drift,
            octaves: Mutex::default(),
            context: context.clone(),
        };
        engine.find_origin();
        engine
    }

    /// Moves the origin up to where the probability begins, if that is far above the least loss.
    fn find_origin(&mut self) {
        let claims: f64 = self.terms.iter().map(|term| term.frequency.mean()).sum();
        if self.support.0 == 0.0 && claims < -4.0 * BELOW_ORIGIN {
            return;
        }
        let ceilings: Vec<f64> =
            self.terms.iter().map(|term| 1e4 * term.scale * (1.0 + term.frequency.mean())).collect();
        let claims = self.held(&ceilings);
        let size = |term: &Term| (term.scale.powi(2) * term.frequency.mean().max(1.0)).max(1e-4 * term.floor.powi(2));
        let reach = 30.0 * self.terms.iter().map(size).sum::<f64>().sqrt() * claims.len().max(10) as f64;
        let point = |ln_probability: f64| {
            let loss = |size: f64| {
                if size > 0.0 {
                    (ln_probability - Bound::under(&claims, -size).cumulant) / size
                } else {
                    f64::NEG_INFINITY
                }
            };
            // The best tilt may be far from what the median claim suggests.
            let tilts = [1e4, 1e2, 1.0, 1e-2].map(|factor| least_along(|size| -loss(size), factor * reach));
            let tilt = tilts.into_iter().max_by(|a, b| loss(*a).total_cmp(&loss(*b))).unwrap_or(0.0);
            (loss(tilt), Bound::under(&claims, -tilt))
        };
        let (origin, start) = (point(BELOW_ORIGIN).0, point(BELOW_START));
        if origin > self.support.0 {
            self.origin = self.texture.step.map_or(origin, |step| (origin / step).floor() * step);
            self.start = Some(start);
        }
    }

    /// For each term, a claim that takes the total past `top` however the other claims fall.
    pub fn ceilings(&self, top: f64) -> Vec<f64> {
        let ceiling = |term: &Term| top - self.origin + if self.start.is_some() { term.typical } else { 0.0 };
        let on_lattice = |ceiling: f64| self.texture.step.map_or(ceiling, |step| (ceiling / step + 1.0).ceil() * step);
        self.terms.iter().map(ceiling).map(on_lattice).collect()
    }

    pub fn held(&self, ceilings: &[f64]) -> Vec<Held<'_>> {
        self.terms.iter().zip(ceilings).map(|(term, &ceiling)| term.held(ceiling, &self.context)).collect()
    }

    /// The greatest point of the lattice that `x` reaches, or `x` itself without a lattice.
    pub fn snapped(&self, x: f64) -> f64 {
        self.texture.step.map_or(x, |step| (x / step + 1e-13 * (x / step).abs()).floor() * step)
    }

    fn solve<T>(&self, x: f64, near: impl FnOnce(&Window) -> T, remote: impl FnOnce(Side, Bound) -> T) -> T {
        self.context.checkpoint();
        if let Some((_, bound)) = self.start.filter(|start| x < start.0) {
            return remote(Side::Lower, bound);
        }
        let octave = (x - self.origin).max(self.texture.step.unwrap_or(1e-290)).log2().ceil();
        let (mut low, mut high) = (self.origin + (octave - 1.0).exp2(), self.origin + octave.exp2());
        let root =
            self.octaves.lock().unwrap_or_else(PoisonError::into_inner).entry(octave as i32).or_default().clone();
        let mut slot = &*root;
        for halvings in 0.. {
            match slot.get_or_init(|| Plan::new(self, low, high, halvings)) {
                Plan::Remote(side, bound) => return remote(*side, *bound),
                Plan::Window(window) => return near(window),
                Plan::Halves(halves) => {
                    let middle = 0.5 * (low + high);
                    (low, high, slot) =
                        if x <= middle { (low, middle, &halves[0]) } else { (middle, high, &halves[1]) };
                }
            }
        }
        remote(Side::Upper, Bound { tilt: 0.0, cumulant: 0.0 })
    }

    /// The first series that reads well enough, with its reading plus `sharp`.
    fn refined<'a>(
        &self,
        window: &'a Window,
        x: f64,
        sharp: Estimate,
        read: impl Fn(&Series) -> (Estimate, f64),
    ) -> (&'a Series, Estimate) {
        let (tolerance, mut level) = (aim(window.bound.ln_at(x).exp()), 0);
        loop {
            let series = window.series[level].get_or_init(|| Series::new(self, window, level));
            let (smooth, open) = read(series);
            let total = smooth + sharp;
            if series.is_last || open <= tolerance * total.value {
                return (series, total.widen(1e-10 * total.value.abs()));
            }
            level += 1;
        }
    }

    /// The sum of `f` over the expected claims, where one large claim explains the tail at `x` well enough.
    fn by_one_claim(&self, x: f64, f: impl Fn(&Term) -> Estimate) -> Option<Estimate> {
        let drift = self.drift.filter(|drift| x > 4.0 * drift && x > 0.0)?;
        let count =
            |x: f64| self.terms.iter().map(|term| term.frequency.mean() * term.severity.survival(x)).sum::<f64>();
        let (here, nearer) = (count(x), count(x - drift));
        let crowding: f64 = self
            .terms
            .iter()
            .map(|term| 1.0 + term.frequency.contagion().max(0.0) / term.frequency.mean())
            .fold(1.0, f64::max);
        let relative = 2.0 * (nearer / here - 1.0) + 20.0 * crowding * here * (1.0 - here.ln()) + 1e-12;
        // Any light part of the total must have died out too.
        let settled = || self.solve(0.5 * x, |window| window.bound.ln_at(0.5 * x) < -12.0, |_, _| true);
        (here > 0.0 && relative <= aim(here) && (x > 1e6 * drift || settled())).then(|| {
            let total: Estimate = self.terms.iter().map(|term| f(term) * term.frequency.mean()).sum();
            total.by(Method::Numerical).widen(relative * total.value)
        })
    }

    /// The probability on one side of `x`, which lies strictly inside the support; the side is the one kept exactly.
    pub fn probability(&self, x: f64) -> (Side, Estimate) {
        let x = self.snapped(x);
        if let Some(far) = self.by_one_claim(x, |term| term.severity.survival_estimate(x)) {
            return (Side::Upper, far);
        }
        let near = |window: &Window| {
            let sharp = self.sharp.beyond(&self.terms, window.side, x, window.top);
            let (series, total) = self.refined(window, x, sharp, |series| series.probability(self, x));
            let unresolved =
                if series.grain > 0.0 { 0.5 * series.grain * series.density(self, window, x).abs() } else { 0.0 };
            (window.side, or_under(total.widen(unresolved), window.bound.ln_at(x).exp().min(1.0)))
        };
        let (side, estimate) = self.solve(x, near, |side, bound| (side, under(bound.ln_at(x).exp())));
        // Gains that were cut short can matter only as far out as they go.
        let deep = |term: &Term| term.cut.min(2.0 * term.frequency.mean() * term.severity.cdf(0.5 * x));
        let lost = if side == Side::Upper {
            self.cut() * estimate.value
        } else {
            self.terms.iter().filter(|term| term.cut > 0.0).map(deep).sum()
        };
        (side, estimate.widen(lost).within(0.0, 1.0))
    }

    /// The mean distance beyond `x` on one side, likewise. The claims must have a mean.
    pub fn excess(&self, x: f64) -> (Side, Estimate) {
        if let Some(far) = self.by_one_claim(x, |term| term.severity.stop_loss(x)) {
            return (Side::Upper, far);
        }
        let point = self.snapped(x);
        let near = |window: &Window| {
            let sharp = self.sharp.excess(&self.terms, &window.ceilings, window.side, point, window.top);
            let above = |(term, &ceiling): (&Term, &f64)| term.severity.stop_loss(ceiling) * term.frequency.mean();
            let above: Estimate =
                self.terms.iter().zip(&window.ceilings).filter(|_| window.side == Side::Upper).map(above).sum();
            let (series, total) = self.refined(window, point, sharp + above, |series| series.excess(self, point));
            let unresolved =
                if series.grain > 0.0 { series.grain.powi(2) * series.density(self, window, point).abs() } else { 0.0 };
            (window.side, or_under(total.widen(unresolved), window.bound.ln_at(point).exp() / window.bound.tilt.abs()))
        };
        let remote = |side: Side, bound: Bound| (side, under(bound.ln_at(point).exp() / bound.tilt.abs()));
        let (side, estimate) = self.solve(point, near, remote);
        // Gains that were cut short matter to the lower side, and to the upper one only beside a large claim.
        let deep = |term: &Term| 2.0 * term.frequency.mean() * term.severity.shortfall(term.floor.min(0.5 * x)).value;
        let lost = if side == Side::Upper {
            self.cut() * estimate.value
        } else {
            self.terms.iter().filter(|term| term.cut > 0.0).map(deep).sum()
        };
        let estimate = estimate.widen(lost);
        if point == x {
            return (side, estimate);
        }
        let (other, probability) = self.probability(point);
        let beyond = if other == side { probability } else { -probability + 1.0 };
        (side, estimate - beyond * (side.sign() * (x - point)))
    }

    pub fn density(&self, x: f64) -> f64 {
        if let Some(far) = self.by_one_claim(x, |term| Estimate::closed(term.severity.density(x))) {
            return far.value;
        }
        let near = |window: &Window| {
            let sharp = self.sharp.beyond(&self.terms, window.side, x, window.top);
            let series = self.refined(window, x, sharp, |series| series.probability(self, x)).0;
            series.density(self, window, x) + self.sharp.density(&self.terms, x, window.top)
        };
        self.solve(x, near, |_, _| 0.0).max(0.0)
    }

    fn cut(&self) -> f64 {
        self.terms.iter().map(|term| term.cut).sum()
    }
}

/// A number known only to lie between 0 and `bound`, and likely well below it.
fn under(bound: f64) -> Estimate {
    Estimate::numerical(0.02 * bound, bound)
}

/// The estimate, unless it says less than `bound` does.
fn or_under(estimate: Estimate, bound: f64) -> Estimate {
    if estimate.value.is_finite() && estimate.error <= bound { estimate } else { under(bound) }
}
