//! The amounts of a drawdown: its depth before and after the last claim, and the surplus's maximum and minimum.

use std::sync::Arc;

use super::Drawdown;
use crate::distribution::generic::ascending;
use crate::distribution::{Atom, Distribution, Tail, affine, constant};
use crate::error::{Error, Result};
use crate::figure::Estimate;
use crate::numerics::panels::{Aim, Panels, Spectrum};
use crate::process::TailTable;
use crate::ruin::{Crossing, FIT, Scale, Shape, Surplus};

pub struct Sizes {
    pub event: Drawdown,
    pub scale: Scale,
    /// `V = W' - Phi W` without its atom, up to the size, and its transform from any point on.
    ladder: Panels,
    spectrum: Spectrum,
    /// `exp(-Phi a) W(a)` at the size `a`.
    top: Estimate,
    /// The rate `W'(a)/W(a)`, per unit of new maximum, of excursions that end in the drawdown.
    pub rate: Estimate,
    /// The last excursion, by its distance from the floor.
    crossing: Arc<Crossing>,
    /// The jumps less the growth of the maximum, which is exponential: those that still pass a level.
    blurred: Option<Arc<TailTable>>,
}

impl Sizes {
    pub fn new(surplus: &Surplus, event: Drawdown) -> Result<Self> {
        let (a, scale) = (event.size, Scale::new(surplus, 0.0));
        let (phi, ladder) = (scale.phi(), scale.ladder_panels(a, a));
        let spectrum = Spectrum::new(&ladder);
        let top = Estimate::numerical(spectrum.at(phi.into()).re, ladder.weighted_error(|x| (-phi * x).exp()))
            + surplus.atom();
        let last = scale.ladder(a);
        let rate = last * (-phi * a).exp() / top + Estimate::numerical(phi, phi * (1e-11 + surplus.drift_error));
        if !(rate.value * a > 1e-250 && rate.error < 0.1 * rate.value) {
            return Err(Error::not_converged("a drawdown of this size is too rare to compute"));
        }
        let creeping = match surplus.half_variance {
            _ if surplus.levy.largest_jump() == 0.0 => Estimate::exact(1.0),
            0.0 => Estimate::exact(0.0),
            spread => (last - scale.ladder_slope(a) / rate) * spread,
        };
        let crossing = Crossing {
            occupation: Panels::default(),
            atom: Estimate::exact(surplus.atom()) / rate,
            plateau: 0.0.into(),
            creeping,
        };
        let mut sizes =
            Self { event, scale, ladder, spectrum, top, rate, crossing: Arc::new(crossing.clone()), blurred: None };
        if surplus.levy.largest_jump() > 0.0 {
            let time_at = |z: f64| (sizes.ladder.at(a - z) - last * (-sizes.short_of(z) + 1.0)) / rate;
            let knots = ascending(sizes.ladder.edges().map(|x| a - x));
            let mut occupation = Panels::fit(time_at, &knots, Aim { splits: 40, ..FIT });
            let least = surplus.levy.table().tail(1).start();
            if least > 0.0 && !surplus.has_bounded_variation() {
                occupation = occupation.vanishing_at_zero(0.01 * least);
            }
            sizes.crossing = Arc::new(Crossing { occupation, ..crossing });
            sizes.blurred = Some(Arc::new(surplus.levy.table().blurred(&surplus.context, rate.value)));
        }
        Ok(sizes)
    }

    fn is_dear(&self) -> bool {
        self.blurred.as_ref().is_some_and(|table| table.is_long())
    }

    pub fn surplus(&self) -> &Surplus {
        &self.scale.surplus
    }

    /// `1 - W(a - z)/W(a)`: the chance of falling by more than `a - z` before climbing by `z`.
    fn short_of(&self, z: f64) -> Estimate {
        if z <= 0.0 {
            return 0.0.into();
        }
        let (a, phi) = (self.event.size, self.scale.phi());
        self.surplus().context.checkpoint();
        let between = self.spectrum.beyond(a - z).at(phi.into()).re * (-phi * a).exp();
        let doubt = self.top.error / self.top.value + if z < 0.5 * a { self.rate.error / self.rate.value } else { 0.0 };
        Estimate::numerical(between, doubt * between) / self.top + Estimate::closed(-(-phi * z).exp_m1())
    }

    /// `W(min(x, a))/W(a)`: the chance of climbing to `a` above a floor that starts `x` below, without passing it.
    pub fn climbs(&self, x: f64) -> Estimate {
        let a = self.event.size;
        let complement = -self.short_of(a - x) + 1.0;
        if complement.value > 0.01 {
            complement
        } else {
            self.scale.damped(x) / self.top * (self.scale.phi() * (x - a)).exp()
        }
    }

    /// The chance that the overshoot passes `y` plus the growth of the maximum.
    fn passes(&self, y: f64) -> Estimate {
        let value = self.blurred.as_ref().map_or(0.0.into(), |blurred| self.crossing.beyond(blurred, 1, y));
        value.widen(value.value * self.rate.error / self.rate.value)
    }

    /// The chance of an overshoot above `y`.
    fn overshoots(&self, y: f64) -> Estimate {
        if self.blurred.is_some() { self.crossing.beyond(self.surplus().levy.table(), 1, y) } else { 0.0.into() }
    }

    /// The chance of having been more than `x` below the start by the time of the drawdown.
    fn falls(&self, x: f64) -> Estimate {
        self.short_of(self.event.size - x) + self.climbs(x) * self.passes((x - self.event.size).max(0.0))
    }

    pub fn ruin_first(&self) -> Estimate {
        if self.event.can_survive(self.surplus()) { self.falls(self.event.capital) } else { Estimate::exact(1.0) }
    }

    /// The overshoot that the capital absorbs even if the maximum has not grown.
    pub fn slack(&self) -> f64 {
        (self.event.capital - self.event.size).max(0.0)
    }

    /// The chance that the last fall does not ruin, given that nothing before it did.
    fn outlives(&self) -> Estimate {
        -self.passes(self.slack()) + 1.0
    }

    /// The probability of what the laws are conditioned on.
    pub fn condition(&self) -> Estimate {
        if self.event.given_survival { self.climbs(self.event.capital) * self.outlives() } else { Estimate::exact(1.0) }
    }

    /// The rate of claims that carry the surplus from `z` above the floor through it, and leave the condition met.
    fn counted(&self, z: f64) -> Estimate {
        let all = self.surplus().levy.table().at(1, z);
        self.blurred
            .as_ref()
            .filter(|_| self.event.given_survival)
            .map_or(all, |blurred| all - blurred.at(1, z + self.slack()))
    }

    /// `E T` with no condition, as the time spent at all depths. Nothing for a model without jumps, which lacks that.
    pub fn mean_time(&self) -> Option<Estimate> {
        let has_occupation = self.blurred.is_some() && !self.event.given_survival;
        has_occupation.then(|| self.crossing.occupation.integral() + self.crossing.atom)
    }

    /// The probability that the last claim falls from the maximum itself.
    pub fn falls_from_peak(&self) -> Estimate {
        if self.crossing.atom.value == 0.0 {
            return 0.0.into();
        }
        self.crossing.atom * self.counted(self.event.size)
            / if self.event.given_survival { self.outlives() } else { 1.0.into() }
    }

    pub fn before(&self) -> Distribution {
        let (a, levy) = (self.event.size, &self.surplus().levy);
        if self.blurred.is_none() {
            return constant(a);
        }
        let mut rates = levy.table().tail(1).until(a);
        if self.event.given_survival {
            let shifted =
                levy.breaks().iter().map(|x| x - self.slack()).filter(|&z| z > rates.start() && z < rates.end());
            rates = Panels::fit(|z| self.counted(z), &ascending(rates.edges().chain(shifted)), FIT);
        }
        let shape = self.crossing.distance(&rates, self.counted(a), a, Tail::Bounded, None);
        let kinks = levy.kinks().into_iter().flat_map(|x| [x, a - x]).collect();
        affine(Shape { kinks, ..shape }.law(&self.surplus().context), -1.0, a)
    }

    /// The overshoots of claims of one exact size that fall from the maximum itself.
    fn overshoot_atoms(&self) -> Vec<Atom> {
        let total = self.outlives().value;
        let weight = |y: f64| match self.event.given_survival {
            true => self.crossing.atom.value * (-self.rate.value * (y - self.slack()).max(0.0)).exp() / total,
            false => self.crossing.atom.value,
        };
        let claims = self
            .surplus()
            .levy
            .process
            .arrivals
            .iter()
            .flat_map(|part| part.severity.atoms().into_iter().map(|atom| (atom, part.rate)));
        let overshoot = |(claim, rate): (Atom, f64)| {
            let value = claim.value - self.event.size;
            Atom { value, probability: rate * claim.probability * weight(value) }
        };
        let mut atoms: Vec<Atom> =
            claims.map(overshoot).filter(|atom| atom.value > 0.0 && atom.probability > 0.0).collect();
        atoms.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        atoms
    }

    pub fn overshoot(self: &Arc<Self>) -> Distribution {
        let (levy, size) = (&self.surplus().levy, self.surplus().size());
        if self.blurred.is_none() {
            return constant(0.0);
        }
        let kinks: Vec<f64> =
            levy.kinks().into_iter().flat_map(|x| [x, x - self.event.size]).chain([self.slack()]).collect();
        let inner_atoms = self.overshoot_atoms();
        let plain = Shape {
            kinks,
            inner_atoms,
            ..self.crossing.overshoot(levy.table(), levy.jump_tail(), levy.largest_jump(), size)
        };
        if !self.event.given_survival {
            return plain.law(&self.surplus().context);
        }
        let (this, total, slack, rate) = (self.clone(), self.outlives(), self.slack(), self.rate.value);
        let survival = move |y: f64| {
            (this.overshoots(y) - this.passes(y.max(slack))) * (-rate * (y - slack).max(0.0)).exp() / total
        };
        let tail = match levy.jump_tail() {
            light @ (Tail::Bounded | Tail::Light) => light,
            tail => Tail::Exponential {
                rate: tail.rate() + rate,
                closed: !matches!(tail, Tail::Exponential { closed: false, .. }),
            },
        };
        let atoms = [self.crossing.share_of_creeping(total), 0.0.into()];
        Shape { survival: Box::new(survival), stop_loss: None, atoms, tail, ..plain }.law(&self.surplus().context)
    }

    pub fn maximum(self: &Arc<Self>) -> Distribution {
        let (this, rate, Drawdown { size, capital, given_survival }) = (self.clone(), self.rate, self.event);
        let (total, slack) = (self.outlives(), self.slack());
        let grows = move |v: f64| (rate * -v).map(f64::exp);
        let survival =
            move |v: f64| if given_survival { grows(v) * (-this.passes(slack + v) + 1.0) / total } else { grows(v) };
        let mut shape = Shape::new(rate.value.recip(), Tail::exponential(rate.value), survival);
        if given_survival {
            shape.is_dear = self.is_dear();
            // The growth may dwarf the claims, whose scale quadrature must still see.
            shape.kinks = [1.0, 4.0, 16.0, 64.0].map(|k| k * self.surplus().size()).to_vec();
        } else {
            shape.stop_loss = Some(Box::new(move |v| grows(v) / rate));
            shape.cdf = Some(Box::new(move |v| (rate * -v).map(|x| -x.exp_m1())));
        }
        affine(shape.law(&self.surplus().context), 1.0, if given_survival { capital.max(size) } else { capital })
    }

    pub fn minimum(self: &Arc<Self>) -> Distribution {
        let (this, levy, Drawdown { size, capital, given_survival }) = (self.clone(), &self.surplus().levy, self.event);
        if given_survival && capital == 0.0 {
            return constant(0.0);
        }
        let (total, lost) = (self.condition(), if given_survival { self.ruin_first() } else { 0.0.into() });
        let stays = move |x: f64| this.climbs(x) * (-this.passes((x - size).max(0.0)) + 1.0);
        let at_start = if self.surplus().atom() > 0.0 { stays(0.0) / total } else { 0.0.into() };
        let this = self.clone();
        let survival =
            move |x: f64| if lost.value > 0.5 { -(stays(x) / total) + 1.0 } else { (this.falls(x) - lost) / total };
        let high = (size + levy.largest_jump()).min(if given_survival { capital } else { f64::INFINITY });
        let kinks = levy.kinks().into_iter().flat_map(|x| [x, x + size]).chain([size]).collect();
        let tail = if high.is_finite() { Tail::Bounded } else { levy.jump_tail() };
        let shape = Shape::new(size.min(self.surplus().size()), tail, survival);
        affine(
            Shape { high, kinks, is_dear: self.is_dear(), atoms: [at_start, 0.0.into()], ..shape }
                .law(&self.surplus().context),
            -1.0,
            capital,
        )
    }
}
