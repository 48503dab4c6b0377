//! Inversion in the capital at one fixed point, for any complex discount.

use num_complex::Complex64;

use super::scale::{ladder_transform, passage_from_zero};
use super::surplus::{Point, Root, Surplus};
use crate::numerics::inversion::{LIGHT_DAMPING, Line, Nodes, Reading, band_of};

/// The exponent on the lines that probes of one tilt use.
pub struct Probes {
    pub surplus: Surplus,
    tilt: f64,
    points: Nodes<Point>,
}

/// The weights that turn a transform into its function at `x`.
pub struct Probe<'a> {
    surplus: &'a Surplus,
    x: f64,
    /// The function is complex, so the nodes on both sides of the real axis count.
    nodes: Vec<(Point, Complex64)>,
    scale: f64,
    /// What the series misses of the jumps in `W'` and of the kinks in `W` that atoms in the claims cause.
    missed: [f64; 2],
}

impl Point {
    fn conjugate(&self) -> Self {
        Self {
            s: self.s.conj(),
            tails: self.tails.map(|tail| tail.conj()),
            ratio: self.ratio.conj(),
            over_drift: self.over_drift.conj(),
            over_rise: self.over_rise.conj(),
            k: self.k.conj(),
        }
    }
}

impl Probes {
    /// For functions that fall at least as fast as `exp(-tilt x)`.
    pub fn new(surplus: &Surplus, tilt: f64) -> Self {
        Self { surplus: surplus.clone(), tilt, points: Nodes::new(&surplus.context) }
    }

    pub fn at(&self, x: f64, terms: usize) -> Probe<'_> {
        self.on_line(x, x, terms)
    }

    /// A probe that shares its line with those of other points near it.
    pub fn shared(&self, x: f64, terms: usize) -> Probe<'_> {
        self.on_line(x, band_of(x.max(f64::MIN_POSITIVE), 2.0), 2 * terms)
    }

    fn on_line(&self, x: f64, reach: f64, terms: usize) -> Probe<'_> {
        let mut probe = Probe { surplus: &self.surplus, x, nodes: Vec::new(), scale: 0.0, missed: [0.0; 2] };
        if x == 0.0 {
            return probe;
        }
        let line = Line::new(reach, -self.tilt, LIGHT_DAMPING);
        let points = self.points.get(line, terms, |s, _| self.surplus.point(s));
        let both = |(point, weight): (&Point, Complex64)| [(*point, weight), (point.conjugate(), weight.conj())];
        probe.nodes = points.iter().zip(line.weights(x, terms)).flat_map(both).collect();
        probe.scale = (line.abscissa() * x).exp();
        if self.surplus.echo() > 0.0 {
            let missed =
                |i: usize| self.surplus.levy.table().at(i + 1, x).value - probe.invert(|p| p.tails[i]).value.re;
            let kinks = if self.surplus.drift.is_finite() { missed(1) } else { 0.0 };
            probe.missed = [missed(0), kinks].map(|missed| self.surplus.echo() * missed);
        }
        probe
    }
}

impl Probe<'_> {
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.nodes.iter().map(|(point, _)| point)
    }

    /// The function with this transform, at a positive point.
    #[inline]
    pub fn invert(&self, mut transform: impl FnMut(&Point) -> Complex64) -> Reading {
        self.surplus.context.checkpoint();
        let (mut sum, mut squares) = (Complex64::ZERO, 0.0);
        for (point, weight) in &self.nodes {
            let term = transform(point) * weight;
            (sum, squares) = (sum + term, squares + term.norm_sqr());
        }
        Reading { value: sum * self.scale, noise: Reading::ROUNDING * squares.sqrt() * self.scale }
    }

    /// `E[exp(-q tau); ruin]`.
    pub fn passage(&self, root: &Root) -> Reading {
        if self.x == 0.0 {
            return passage_from_zero(self.surplus, root).into();
        }
        self.invert(root.passage()) + root.at.ratio * self.missed[1]
    }

    /// `W' - Phi W`, at a positive point.
    pub fn ladder(&self, root: &Root) -> Reading {
        self.invert(|p| ladder_transform(self.surplus, root, p)) + self.missed[0]
    }

    /// The derivative of `W' - Phi W`, for a model with a Brownian part.
    pub fn ladder_slope(&self, root: &Root) -> Reading {
        self.invert(|p| p.s * ladder_transform(self.surplus, root, p))
    }

    /// `Phi' exp(Phi x) - W(x)`: the discounted time that the surplus spends this far below its start.
    pub fn resolvent(&self, root: &Root) -> Reading {
        let speed = self.surplus.speed(root);
        if self.x == 0.0 {
            return Reading::from(speed) - self.surplus.atom();
        }
        self.invert(|p| speed / (p.s - root.at.s) - (p.k - root.q).inv()) + self.missed[1]
    }

    /// `exp(-Phi x) W(x)`.
    pub fn damped(&self, root: &Root) -> Reading {
        if self.x == 0.0 {
            return self.surplus.atom().into();
        }
        let speed = self.surplus.speed(root);
        Reading { value: speed, noise: 1e-12 * speed.l1_norm() } - self.resolvent(root) * (-root.at.s * self.x).exp()
    }

    /// The discounted time spent below zero (`order` 1), or the discounted area there (`order` 2).
    pub fn red(&self, order: usize, root: &Root) -> Reading {
        let (q, phi, drift) = (root.q, root.at.s, self.surplus.drift);
        let pole = self.surplus.speed(root) / phi;
        match order {
            1 if self.x == 0.0 => Reading::from(q.inv()) - pole,
            _ if self.x == 0.0 => Reading::from(pole / phi) - drift / (q * q),
            1 => self.invert(|p| p.ratio / (q * (p.k - q)) - pole / (p.s - phi)),
            _ => {
                let spread = |p: &Point| self.surplus.half_variance + p.tails[1];
                self.invert(|p| pole / (phi * (p.s - phi)) - (drift * p.ratio + q * spread(p)) / (q * q * (p.k - q)))
            }
        }
    }
}
