//! Inversion in the capital at one fixed point, for any complex discount.

use num_complex::Complex64;

use super::scale::passage_from_zero;
use super::surplus::{Point, Root, Surplus};
use crate::numerics::inversion::{Column, LIGHT_DAMPING, Line, Nodes, Reading, band_of, sum_fractions};

/// The exponent on the lines that probes of one tilt use.
pub struct Probes {
    pub surplus: Surplus,
    pub tilt: f64,
    points: Nodes<Point>,
}

/// The weights that turn a transform into its function at `x`, with the exponent at their nodes.
pub struct Probe<'a> {
    surplus: &'a Surplus,
    pub x: f64,
    pub points: Vec<Point>,
    weights: Column,
    scale: f64,
    pub s: Column,
    pub k: Column,
    over_drift: Column,
    over_rise: Column,
    /// What the series misses of the jumps in `W'` and of the kinks in `W` that atoms in the claims cause.
    missed: [f64; 2],
}

impl Probes {
    /// For functions that fall at least as fast as `exp(-tilt x)`.
    pub fn new(surplus: &Surplus, tilt: f64) -> Self {
        Self { surplus: surplus.clone(), tilt, points: Nodes::new(&surplus.context) }
    }

    /// A probe with `terms` terms, or a multiple of them near a kink.
    pub fn at(&self, x: f64, terms: usize) -> Probe<'_> {
        self.on_line(x, x, terms * self.surplus.levy.refinement(x))
    }

    /// A probe that shares its line with those of other points near it.
    pub fn shared(&self, x: f64, terms: usize) -> Probe<'_> {
        self.on_line(x, band_of(x.max(f64::MIN_POSITIVE), 2.0), 2 * terms * self.surplus.levy.refinement(x).min(4))
    }

    fn on_line(&self, x: f64, reach: f64, terms: usize) -> Probe<'_> {
        let (surplus, line) = (&self.surplus, Line::new(reach, -self.tilt, LIGHT_DAMPING));
        let points = if x > 0.0 {
            self.points.in_blocks(line, terms, |nodes| surplus.points(nodes))[..terms].to_vec()
        } else {
            Vec::new()
        };
        let column = |part: fn(&Point) -> Complex64| Column::mirrored(points.iter().map(part));
        let mut probe = Probe {
            weights: Column::mirrored(line.weights(x, terms).take(points.len())),
            scale: (line.abscissa() * x).exp(),
            s: column(|p| p.s),
            k: column(|p| p.k),
            over_drift: column(|p| p.over_drift),
            over_rise: column(|p| p.over_rise),
            missed: [0.0; 2],
            surplus,
            x,
            points,
        };
        if surplus.echo() > 0.0 && x > 0.0 {
            let missed = |i: usize| surplus.levy.table().at(i + 1, x).value - probe.real(|p| p.tails[i]);
            let kinks = if surplus.drift.is_finite() { missed(1) } else { 0.0 };
            probe.missed = [missed(0), kinks].map(|missed| surplus.echo() * missed);
        }
        probe
    }
}

/// `(a - b)/bottom` as a term of [`Probe::invert`], with the size of what may cancel in it.
#[inline(always)]
pub fn difference(a: Complex64, b: Complex64, bottom: Complex64) -> (Complex64, f64, Complex64) {
    (a - b, a.norm_sqr() + b.norm_sqr(), bottom)
}

impl Probe<'_> {
    /// The function, at a positive point, whose transform is this fraction of the columns' values.
    #[inline]
    pub fn invert<const N: usize>(
        &self,
        columns: [&Column; N],
        fraction: impl Fn([Complex64; N]) -> (Complex64, f64, Complex64),
    ) -> Reading {
        self.surplus.context.checkpoint();
        sum_fractions(&self.weights, columns, fraction) * self.scale
    }

    /// A real function that does not depend on the discount.
    fn real(&self, transform: impl FnMut(&Point) -> Complex64) -> f64 {
        let column = Column::mirrored(self.points.iter().map(transform));
        self.invert([&column], |[value]| (value, 0.0, Complex64::ONE)).value.re
    }

    /// The inverse of `(top - shift)/(k - q)`.
    fn over_exponent(&self, top: &Column, shift: Complex64, root: &Root) -> Reading {
        self.invert(
            [top, &self.k],
            #[inline(always)]
            |[top, k]| difference(top, shift, k - root.q),
        )
    }

    /// `E[exp(-q tau); ruin]`.
    pub fn passage(&self, root: &Root) -> Reading {
        if self.x == 0.0 {
            return passage_from_zero(self.surplus, root).into();
        }
        let (top, shift) =
            if root.is_small() { (&self.over_drift, root.at.over_drift) } else { (&self.over_rise, root.at.over_rise) };
        self.over_exponent(top, shift, root) + root.at.ratio * self.missed[1]
    }

    /// `W' - Phi W`, at a positive point.
    pub fn ladder(&self, root: &Root) -> Reading {
        let (atom, shift) = (self.surplus.atom(), root.at.s * root.at.over_rise);
        if atom == 0.0 {
            return self.over_exponent(&self.s, root.at.s, root);
        }
        // A kink sharper than the series resolves is no longer what it misses.
        let bend = self.surplus.bend(root);
        let kink = self.missed[1] * bend / (1.0 + bend * self.x / self.points.len() as f64);
        let columns = [&self.s, &self.over_rise, &self.k];
        self.invert(
            columns,
            #[inline(always)]
            |[s, over_rise, k]| difference(shift, s * over_rise, k - root.q),
        ) * atom
            + self.missed[0]
            - kink
    }

    /// `exp(-Phi x) W(x)`, as `Phi'` less a term that does not grow.
    pub fn damped(&self, root: &Root) -> Reading {
        if self.x == 0.0 {
            return self.surplus.atom().into();
        }
        let speed = self.surplus.speed(root);
        let resolvent = self.invert(
            [&self.s, &self.k],
            #[inline(always)]
            |[s, k]| difference(speed * (k - root.q), s - root.at.s, (s - root.at.s) * (k - root.q)),
        );
        Reading { value: speed, noise: 1e-12 * speed.l1_norm() }
            - (resolvent + self.missed[1]) * (-root.at.s * self.x).exp()
    }

    /// The discounted time spent below zero (`order` 1), or the discounted area there (`order` 2), at any root.
    pub fn red(&self, order: usize) -> impl Fn(&Root) -> Reading {
        let ratios = Column::mirrored(self.points.iter().map(|p| p.ratio));
        let spreads = Column::mirrored(self.points.iter().map(|p| self.surplus.half_variance + p.tails[1]));
        move |root| {
            let (q, phi, drift) = (root.q, root.at.s, self.surplus.drift);
            let pole = self.surplus.speed(root) / phi;
            let at_pole = || {
                self.invert(
                    [&self.s],
                    #[inline(always)]
                    |[s]| (pole, pole.norm_sqr(), s - phi),
                )
            };
            let over = |top: &Column| self.over_exponent(top, Complex64::ZERO, root);
            match order {
                1 if self.x == 0.0 => Reading::from(q.inv()) - pole,
                _ if self.x == 0.0 => Reading::from(pole / phi) - drift / (q * q),
                1 => over(&ratios) / q - at_pole(),
                _ => at_pole() / phi - (over(&ratios) * (drift / q) + over(&spreads)) / q,
            }
        }
    }

    /// The discounted penalty at any root, where it comes at a rate `g(z)` at the level `z`. `transform` is that
    /// of `g`, and `beyond` its integral from a level on.
    pub fn falls<F: Fn(Complex64) -> Complex64>(
        &self,
        transform: F,
        beyond: impl Fn(f64) -> f64,
    ) -> impl Fn(&Root) -> Reading {
        let values: Vec<Complex64> = self.points.iter().map(|p| transform(p.s)).collect();
        let (atom, whole, mut each) = (self.surplus.atom(), beyond(0.0), values.iter());
        // A jump in `g` is a kink in the penalty, which the series would round off.
        let missed = match atom > 0.0 && self.x > 0.0 && whole.is_finite() {
            true => atom * (beyond(self.x) - self.real(|p| (whole - each.next().unwrap_or(&Complex64::ZERO)) / p.s)),
            false => 0.0,
        };
        let column = Column::mirrored(values.into_iter());
        move |root| match transform(root.at.s) {
            climbed if self.x == 0.0 => (atom * climbed).into(),
            climbed => Reading::from(missed - climbed * self.missed[1]) - self.over_exponent(&column, climbed, root),
        }
    }
}
