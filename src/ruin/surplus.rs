//! The surplus `c t - S_t` of a Levy model, through its exponent `k(s) = c s + L(s)` and the roots of `k(s) = q`.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use crate::context::Context;
use crate::distribution::Tail;
use crate::error::{Error, Result, require};
use crate::figure::{Estimate, Method};
use crate::numerics::inversion::{Line, Nodes};
use crate::numerics::roots::{increasing_root, minimum};
use crate::numerics::special::derivative;
use crate::process::{Levy, Process};

/// No exponential factor that a tilt brings in passes this logarithm.
const LARGEST_EXPONENT: f64 = 640.0;

#[derive(Clone)]
pub struct Surplus {
    pub context: Context,
    pub levy: Arc<Levy>,
    pub premium: f64,
    /// The rate at which the surplus rises between jumps.
    pub rise: f64,
    /// The mean rate of growth `m`: minus infinity for claims without a mean.
    pub drift: f64,
    /// The relative error of the drift, which is a difference.
    pub drift_error: f64,
    pub half_variance: f64,
    roots: Arc<Nodes<Root>>,
}

/// The exponent at one argument, in the forms that keep their digits for small and for large arguments.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub s: Complex64,
    /// The transforms of the first two tails of the jumps.
    pub tails: [Complex64; 2],
    /// `k(s)/s`, and the same less the drift and less the rise.
    pub ratio: Complex64,
    pub over_drift: Complex64,
    pub over_rise: Complex64,
    pub k: Complex64,
}

/// The root `Phi(q)` of `k(s) = q` in the right half-plane.
#[derive(Clone, Debug)]
pub struct Root {
    pub q: Complex64,
    pub at: Point,
    /// A rough `Phi'(q)`, to start the next root from, and the exact one.
    rough_speed: Complex64,
    speed: OnceLock<Complex64>,
}

impl Root {
    /// Whether `k(Phi)/Phi` is nearer to the drift than to the rise.
    pub fn is_small(&self) -> bool {
        self.at.over_drift.l1_norm() <= self.at.over_rise.l1_norm()
    }

    /// The transform in the capital of `E[exp(-q tau); ruin]`, with its growing terms cancelled.
    pub fn passage(&self, p: &Point) -> Complex64 {
        let top = if self.is_small() { p.over_drift - self.at.over_drift } else { p.over_rise - self.at.over_rise };
        top / (p.k - self.q)
    }
}

impl Surplus {
    /// An error's pointer is relative to the model.
    pub fn new(context: &Context, claims: Process, premium: f64) -> Result<Self> {
        let detail =
            "ruin theory needs claims that are never negative: a `layer` around the severity cuts it off at zero";
        require(!claims.has_negative_claims(), detail)?;
        require(claims.variance > 0.0 || claims.activity() > 0.0, "the model has no risk: no claim is ever positive")?;
        Ok(Self::of(context, Arc::new(Levy::new(context, claims)), premium))
    }

    fn of(context: &Context, levy: Arc<Levy>, premium: f64) -> Self {
        let mean = levy.process.mean();
        let rounding = 4.0 * f64::EPSILON * (premium.abs() + levy.process.drift.abs());
        let drift = Some(premium - mean.value).filter(|m| m.abs() > 0.5 * rounding).unwrap_or(0.0);
        let doubt = rounding + if mean.method == Method::Numerical { mean.error } else { 0.0 };
        Self {
            drift_error: if drift == 0.0 { 0.0 } else { doubt / drift.abs() },
            rise: premium - levy.process.drift,
            half_variance: 0.5 * levy.process.variance,
            roots: Arc::new(Nodes::new(context)),
            context: context.clone(),
            levy,
            premium,
            drift,
        }
    }

    #[must_use]
    pub fn with_premium(&self, premium: f64) -> Self {
        Self::of(&self.context, self.levy.clone(), premium)
    }

    pub fn has_bounded_variation(&self) -> bool {
        self.levy.process.has_bounded_variation()
    }

    /// Whether the surplus never rises, so that it has no scale function.
    pub fn only_falls(&self) -> bool {
        self.has_bounded_variation() && self.rise <= 0.0
    }

    pub fn require_rise(&self) -> Result<()> {
        match self.only_falls() {
            true => Err(Error::invalid("this needs a surplus that can rise: give a positive premium, or a volatility")),
            false => Ok(()),
        }
    }

    /// `W_q(0)`: the time spent per unit of level on the way up from a new minimum.
    pub fn atom(&self) -> f64 {
        if self.has_bounded_variation() && self.rise > 0.0 { self.rise.recip() } else { 0.0 }
    }

    /// The factor by which a jump or kink in the tail of the claims shows in `W_q'`, if it has any.
    pub fn echo(&self) -> f64 {
        if self.levy.breaks().is_empty() { 0.0 } else { self.atom().powi(2) }
    }

    /// Whether the whole of the next term of `W_q'` is taken out before inverting, and not just its most marked kinks.
    pub fn has_second_echo(&self) -> bool {
        self.echo() > 0.0 && self.levy.process.is_compound_poisson() && !self.levy.breaks_if_few().is_empty()
    }

    /// The kink in `W_q' - Phi W_q` at an atom of the claims, as a multiple of the jump there.
    pub fn bend(&self, root: &Root) -> Complex64 {
        let has_form = self.echo() > 0.0 && self.drift.is_finite() && self.levy.process.is_compound_poisson();
        if has_form { 2.0 * (self.levy.activity + root.q) * self.atom() - root.at.s } else { Complex64::ZERO }
    }

    /// A typical amount of money, to start searches from.
    pub fn size(&self) -> f64 {
        let diffusive = Some(self.half_variance / self.drift.abs()).filter(|size| size.is_normal());
        self.levy.size().or(diffusive).unwrap_or(self.half_variance.sqrt())
    }

    /// The second moment of the jumps plus the variance of the Brownian part, halved.
    pub fn half_second_moment(&self) -> f64 {
        let has_moment = self.levy.jump_tail().has_moment(2.0);
        if has_moment { self.half_variance + self.levy.moment(2) } else { f64::INFINITY }
    }

    pub fn point(&self, s: Complex64) -> Point {
        self.point_with(s, self.levy.transforms(s))
    }

    pub fn points<const N: usize>(&self, s: [Complex64; N]) -> [Point; N] {
        let tails = self.levy.transforms_at_each(s);
        std::array::from_fn(|i| self.point_with(s[i], tails[i]))
    }

    fn point_with(&self, s: Complex64, tails: [Complex64; 2]) -> Point {
        let over_rise = self.half_variance * s - tails[0];
        let (over_drift, ratio) = if self.drift.is_finite() {
            let over_drift = s * (self.half_variance + tails[1]);
            let is_large = over_rise.l1_norm() < over_drift.l1_norm() && self.rise.abs() < 0.1 * self.drift.abs();
            (over_drift, if is_large { over_rise + self.rise } else { over_drift + self.drift })
        } else {
            (f64::INFINITY.into(), over_rise + self.rise)
        };
        Point { s, tails, ratio, over_drift, over_rise, k: s * ratio }
    }

    fn exponent(&self, s: f64) -> f64 {
        if s == 0.0 { 0.0 } else { self.point(s.into()).k.re }
    }

    /// `Phi(q)` for a real `q >= 0`.
    pub fn root(&self, q: f64) -> Root {
        if self.only_falls() {
            return self.root_at_infinity(q.into());
        }
        let excess = |s: f64| match s > 0.0 {
            true => self.point(s.into()).ratio.re - q / s,
            false => f64::NEG_INFINITY,
        };
        let mut start = self.size().recip();
        let phi = if q == 0.0 && self.drift >= 0.0 {
            0.0
        } else {
            while start > 1e-290 && excess(start / 16.0) > 0.0 {
                start /= 16.0;
            }
            increasing_root(excess, start / 16.0, start, (0.0, f64::INFINITY))
        };
        let rough_speed = (1e-4 * phi / (self.exponent(1.0001 * phi) - q)).into();
        Root { q: q.into(), at: self.point(phi.into()), rough_speed, speed: OnceLock::new() }
    }

    /// A surplus that only falls behaves as if `q/Phi` and `Phi'` were zero.
    fn root_at_infinity(&self, q: Complex64) -> Root {
        let (zero, s) = (Complex64::ZERO, Complex64::from(f64::MAX.sqrt().sqrt()));
        let at = Point {
            s,
            tails: [zero; 2],
            ratio: zero,
            over_drift: (-self.drift).into(),
            over_rise: (-self.rise).into(),
            k: q,
        };
        Root { q, at, rough_speed: zero, speed: OnceLock::from(zero) }
    }

    /// The root for `q` by the secant method, from that for a `q` nearby. NaN if it is lost.
    fn next_root(&self, q: Complex64, near: &Root, halvings: u32) -> Root {
        let (mut last, mut speed) = (near.at, near.rough_speed);
        for _ in 0..14 {
            let mut s = last.s + (q - last.k) * speed;
            s.re = s.re.max(0.25 * last.s.re);
            let next = self.point(s);
            let step = (s - last.s).l1_norm();
            if step > 1e-9 * s.l1_norm() {
                speed = (s - last.s) / (next.k - last.k);
            }
            let left = ((q - next.k) * speed).l1_norm();
            if left <= 2.0 * f64::EPSILON * s.l1_norm() || (left < 1e-12 * s.l1_norm() && left > 0.25 * step) {
                return Root { q, at: next, rough_speed: speed, speed: OnceLock::new() };
            }
            last = next;
        }
        if halvings == 0 || near.at.s.is_nan() {
            return Root {
                q,
                at: Point { s: f64::NAN.into(), over_drift: f64::NAN.into(), over_rise: f64::NAN.into(), ..last },
                ..near.clone()
            };
        }
        self.next_root(q, &self.next_root(0.5 * (q + near.q), near, halvings - 1), halvings - 1)
    }

    /// The roots at the first `terms` nodes of a line, or more.
    pub fn roots(&self, line: Line, terms: usize) -> Arc<Vec<Root>> {
        self.roots.get(line, terms, |q, last| match last {
            _ if self.only_falls() => self.root_at_infinity(q),
            Some(last) => self.next_root(q, last, 8),
            None => self.next_root(q, &self.root(q.re), 8),
        })
    }

    /// `Phi'(q)`, for `Re q > 0`.
    pub fn speed(&self, root: &Root) -> Complex64 {
        *root
            .speed
            .get_or_init(|| derivative(|s| self.points(s).map(|point| point.k), root.at.s, 1e-3 * root.at.s.re).inv())
    }

    /// The greatest tilt at which the exponent can be taken.
    pub fn greatest_tilt(&self) -> f64 {
        self.levy.greatest_tilt(1.0) * (1.0 - 1e-13)
    }

    /// The `r >= 0` with `k(-r) = q`, or the greatest tilt if there is none: ruin at that discount falls as `exp(-ru)`.
    pub fn decay(&self, q: f64) -> f64 {
        let most = self.greatest_tilt();
        if most == 0.0 || (q == 0.0 && self.drift <= 0.0) {
            return 0.0;
        }
        let excess = |r: f64| match -self.point((-r).into()).ratio.re - if q > 0.0 { q / r } else { 0.0 } {
            excess if excess.is_nan() => f64::INFINITY,
            excess => excess,
        };
        let start = self.size().recip().min(0.5 * most);
        increasing_root(excess, start, 0.5 * start, (0.0, most))
    }

    /// The adjustment coefficient `R` and the slope `-k'(-R)`, where Lundberg's equation has a root.
    pub fn adjustment(&self) -> Option<(Estimate, f64)> {
        let (process, tail) = (&self.levy.process, self.levy.jump_tail());
        if self.drift <= 0.0 || tail.rate() == 0.0 {
            return None;
        }
        let mut r = self.decay(0.0);
        if r >= self.greatest_tilt() {
            let excess = |r: f64| process.cumulant(r).value.value / r - self.premium;
            let end = tail.rate() * (1.0 - 4.0 * f64::EPSILON);
            if matches!(tail, Tail::Exponential { closed: true, .. }) && excess(end) < -1e-7 * self.premium {
                return None;
            }
            r = increasing_root(excess, r.min(end), 1e-3 * r, (0.0, end));
        }
        let slope = process.cumulant(r).slope.value - self.premium;
        Some((Estimate::numerical(r, r * (2e-11 + 2.0 * self.drift_error)), slope))
    }

    /// [`saddle`] for ruin from `capital` by `time`, with a tilt of at most `most`.
    pub fn saddle(&self, capital: f64, time: f64, discount: f64, most: f64) -> (f64, f64) {
        let tilts = (self.decay(discount), self.greatest_tilt().min(most).min(1e3 / self.size() + 1e3 / capital));
        saddle(|r| self.exponent(-r) - discount, tilts, capital, time)
    }

    /// The rate at which the chance of a late ruin falls: the depth of the least value of the exponent.
    pub fn late_decay(&self) -> f64 {
        let end = if self.drift > 0.0 { -self.decay(0.0) } else { self.root(0.0).at.s.re };
        -minimum(|s| self.exponent(s), end.min(0.0), end.max(0.0), 1e-9 * end.abs()).1
    }

    /// Roughly the time in which the surplus moves by `level`.
    pub fn time_to_move(&self, level: f64) -> f64 {
        self.point(Complex64::new(1.0, 1.0) / level).k.norm().recip()
    }

    /// A height above the start that the surplus all but never reaches by `time`.
    pub fn ceiling(&self, time: f64) -> f64 {
        let heights = [0.3, 3.0, 30.0, 300.0].map(|k| (k + 32.0) / self.root(k / time).at.s.re);
        heights.into_iter().fold(if self.has_bounded_variation() { self.rise * time } else { f64::INFINITY }, f64::min)
    }
}

/// The tilt and the growth in time that make Chernoff's bound on ruin from `capital` by `time` least, given the
/// `cumulant` of the loss per unit of time and the tilts at which it is positive. Under them the answer is of the
/// order of one, so that it keeps its relative accuracy.
pub fn saddle(cumulant: impl Fn(f64) -> f64, tilts: (f64, f64), capital: f64, time: f64) -> (f64, f64) {
    let most = tilts.1.min(LARGEST_EXPONENT / capital);
    let least = tilts.0.min(most);
    if capital == 0.0 || least >= most {
        return (least, 0.0);
    }
    let growth = |r: f64| Some(cumulant(r)).filter(|k| k.is_finite()).map_or(f64::MAX, |k| k.max(0.0));
    let bound = |r: f64| time * growth(r) - r * capital;
    let mut far = least + capital.recip();
    while far < most && bound(far) < bound(0.5 * (least + far)) {
        far += far - least;
    }
    let (tilt, depth) = minimum(bound, least, far.min(most), 0.2 / capital);
    if depth < -least * capital - 1.0 { (tilt, growth(tilt)) } else { (least, 0.0) }
}
