//! The functions of the capital that come from the scale function, by their transforms at one real discount.
//!
//! In each transform the terms that grow as `exp(Phi x)` have cancelled. Atoms in the claims put jumps in `W'`, which
//! defeat inversion; these echoes of the claims' tail are known, and so are taken out first.

use num_complex::Complex64;

use super::capped::Capped;
use super::surplus::{Point, Root, Surplus};
use crate::numerics::inversion::Block;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Curve {
    /// `E[exp(-q tau); ruin]`.
    Passage,
    /// `V = W' - Phi W`, the density of the depths at which the surplus reaches a new minimum.
    Ladder,
    LadderSlope,
    /// The integral of `V` from zero, without its atom.
    LadderMass,
    /// `exp(-Phi x) W(x)`, less its value at zero.
    Damped,
    /// The first and second integrals of the ruin probability beyond the capital.
    Excess,
    SquaredExcess,
    /// `E[tau; ruin]` and `E[tau^2; ruin]`.
    Duration,
    SquaredDuration,
}

impl Curve {
    /// The highest order of tail that the transform needs.
    pub fn orders(self) -> usize {
        match self {
            Self::SquaredExcess | Self::SquaredDuration => 4,
            Self::Excess | Self::Duration => 3,
            _ => 2,
        }
    }

    /// Whether it tends to a constant, where the others fall to zero.
    pub fn is_level(self) -> bool {
        matches!(self, Self::LadderMass | Self::Damped)
    }

    /// How much of the tail of each of the first two orders it holds as it stands.
    fn echoes(self, surplus: &Surplus, root: &Root) -> [f64; 2] {
        match self {
            Self::Ladder if !surplus.has_second_echo() => [surplus.echo(), -surplus.echo() * surplus.bend(root).re],
            Self::Ladder | Self::LadderMass | Self::Damped => [surplus.echo(), 0.0],
            Self::Passage if surplus.drift.is_finite() => [0.0, surplus.echo() * root.at.ratio.re],
            _ => [0.0; 2],
        }
    }

    /// The moments of the all-time largest loss over their factorials, as far as the curve needs them.
    pub fn loss_moments(self, surplus: &Surplus) -> [f64; 2] {
        let first = if self.orders() > 2 { surplus.half_second_moment() / surplus.drift } else { 0.0 };
        [first, if self.orders() > 3 { surplus.levy.moment(3) / surplus.drift + first * first } else { 0.0 }]
    }

    /// The part of a curve that was left out of its transform.
    pub fn known(self, surplus: &Surplus, root: &Root, x: f64) -> f64 {
        let ([first, second], table) = (self.echoes(surplus, root), || surplus.levy.table());
        let integral = |rate: f64| match rate {
            0.0 => table().tail(1).until(x).integral().value,
            _ => {
                (table().discounted_beyond(0.0)(rate.into())
                    - (-rate * x).exp() * table().discounted_beyond(x)(rate.into()))
                .re
            }
        };
        match self {
            Self::Passage if second != 0.0 => second * table().at(2, x).value,
            Self::Ladder if surplus.has_second_echo() => {
                let (tail, phi) = (table().tail(1), root.at.s.re);
                let climbs = if phi > 0.0 { phi * table().discounted_beyond(x)(phi.into()).re } else { 0.0 };
                first * (table().at(1, x).value + surplus.atom() * tail.convolve(tail, x).value - climbs)
            }
            Self::Ladder if first > 0.0 => {
                first * table().at(1, x).value + if second != 0.0 { second * table().at(2, x).value } else { 0.0 }
            }
            Self::LadderMass if first > 0.0 => first * integral(0.0),
            Self::Damped if first > 0.0 => first * integral(root.at.s.re),
            _ => 0.0,
        }
    }
}

/// The transform of a curve, less its [`Curve::known`] part.
pub struct Transform {
    curve: Curve,
    surplus: Surplus,
    root: Root,
    /// The model that stands in for the whole one, with the rate of its heights at the cap.
    capped: Option<(Capped, Complex64)>,
    echoes: [f64; 2],
    loss_moments: [f64; 2],
}

impl Transform {
    pub fn new(curve: Curve, surplus: &Surplus, root: &Root, capped: Option<Capped>) -> Self {
        let capped = capped.map(|capped| {
            let moved = capped.moved(root);
            (capped, moved)
        });
        let (echoes, loss_moments) = (curve.echoes(surplus, root), curve.loss_moments(surplus));
        Self { curve, surplus: surplus.clone(), root: root.clone(), capped, echoes, loss_moments }
    }

    pub fn at(&self, nodes: Block) -> Block {
        let points = match &self.capped {
            _ if self.curve == Curve::Damped => self.surplus.points(nodes.map(|s| s + self.root.at.s)),
            Some((capped, moved)) => capped.points(*moved, nodes),
            None => self.surplus.points(nodes),
        };
        let [thirds, fourths] = [3, 4].map(|order| match &self.capped {
            _ if order > self.curve.orders() => nodes,
            Some((capped, _)) => capped.transform(order, nodes),
            None => self.surplus.levy.transform(order, nodes),
        });
        std::array::from_fn(|i| self.value(nodes[i], &points[i], [thirds[i], fourths[i]]))
    }

    /// The transform of `V` without its atom and its first echo.
    fn ladder(&self, p: &Point) -> Complex64 {
        let root = &self.root;
        let whole = match self.surplus.atom() {
            0.0 => (p.s - root.at.s) / (p.k - root.q),
            atom => atom * (root.at.s * root.at.over_rise - p.s * p.over_rise) / (p.k - root.q),
        };
        if self.echoes[0] > 0.0 { whole - self.echoes[0] * p.tails[0] } else { whole }
    }

    fn value(&self, s: Complex64, p: &Point, [third, fourth]: [Complex64; 2]) -> Complex64 {
        let Self { surplus, root, echoes, loss_moments: [mean, square], .. } = self;
        let spread = surplus.half_variance + p.tails[1];
        match self.curve {
            Curve::Passage if echoes[1] != 0.0 => root.passage(p) - echoes[1] * p.tails[1],
            Curve::Passage => root.passage(p),
            Curve::Ladder if surplus.has_second_echo() => {
                let climbs = root.at.s * (root.at.tails[0] - p.tails[0]) / (s - root.at.s);
                let climbs = if root.at.s == Complex64::ZERO { Complex64::ZERO } else { climbs };
                self.ladder(p) - echoes[0] * (surplus.atom() * p.tails[0] * p.tails[0] - climbs)
            }
            Curve::Ladder if echoes[1] != 0.0 => self.ladder(p) - echoes[1] * p.tails[1],
            Curve::Ladder => self.ladder(p),
            Curve::LadderSlope => s * self.ladder(p),
            Curve::LadderMass | Curve::Damped => self.ladder(p) / s,
            Curve::Excess => (third + mean * spread) / p.ratio,
            Curve::SquaredExcess => (fourth + mean * third + square * spread) / p.ratio,
            Curve::Duration => (third + mean * spread) / (p.ratio * p.ratio),
            Curve::SquaredDuration => {
                let start = square / surplus.drift;
                2.0 * (start * spread * (surplus.drift + p.ratio) + fourth + mean * third) / p.ratio.powi(3)
            }
        }
    }
}
