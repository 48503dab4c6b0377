//! One compound term of an aggregate, and the transform of its claims held under a ceiling.

use std::sync::LazyLock;

use num_complex::Complex64;

use super::Frequency;
use super::nodes::{Grid, Nodes};
use crate::context::Context;
use crate::distribution::generic::{self, ascending};
use crate::distribution::{Atom, Distribution, Rank};
use crate::figure::Method;
use crate::numerics::quadrature::gauss_legendre;

static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| gauss_legendre(8));
/// Panels that may be added by halving.
const MOST_PANELS: usize = 1 << 13;
/// The chance, over all claims of a period, of a gain so large that it is cut short.
const RAREST_GAINS: [f64; 4] = [1e-60, 1e-12, 1e-10, 1e-8];

pub struct Term {
    pub frequency: Frequency,
    pub severity: Distribution,
    pub atoms: Vec<Atom>,
    /// Whether the atoms are the whole law.
    pub discrete: bool,
    /// Claims below this are raised to it, and `cut` is the chance that any is.
    pub floor: f64,
    pub cut: f64,
    /// The median of the positive claims, or 0.
    pub typical: f64,
    /// The median size of the claims that are not 0.
    pub scale: f64,
    knots: Vec<f64>,
}

impl Term {
    pub fn new(frequency: Frequency, severity: Distribution) -> Self {
        let (atoms, low) = (severity.atoms(), severity.support().0);
        let discrete = severity.as_discrete().is_some();
        let (gain, loss) = (severity.cdf(-f64::MIN_POSITIVE), severity.survival(0.0));
        let typical = if loss > 0.0 { severity.inverse(Rank::above(0.5 * loss)) } else { 0.0 };
        let scale = if gain > loss { -severity.inverse(Rank::below(0.5 * gain)) } else { typical };
        // A heavy tail of gains is cut nearer where following it would leave the body unresolved.
        let cuts = if severity.tails().lower.rate() > 0.0 { &RAREST_GAINS[..1] } else { &RAREST_GAINS[1..] };
        let floors = cuts.iter().map(|&cut| (cut, severity.inverse(Rank::below(cut / frequency.mean().max(1.0)))));
        let nearer = |far: (f64, f64), near| if far.1 < -1e3 * scale { near } else { far };
        let (cut, floor) = low.is_infinite().then(|| floors.reduce(nearer)).flatten().unwrap_or((0.0, low));
        let knots = match severity.method() > Method::Empirical {
            _ if discrete => Vec::new(),
            true => generic::breaks(&*severity),
            false => severity.knots(),
        };
        Self { frequency, severity, atoms, discrete, floor: floor.min(0.0), cut, typical, scale, knots }
    }

    /// `P(X > x)` above 0 and `-P(X <= x)` below: `E exp(zX) - 1` is `z` times the transform of this.
    fn tail(&self, x: f64) -> f64 {
        if x >= 0.0 { self.severity.survival(x) } else { -self.severity.cdf(x) }
    }

    /// The atom within `distance` of `x`, if there is one.
    pub fn atom_near(&self, x: f64, distance: f64) -> Option<f64> {
        let next = self.atoms.get(self.atoms.partition_point(|atom| atom.value < x - distance))?;
        (next.value <= x + distance).then_some(next.value)
    }

    fn integral(&self, a: f64, b: f64) -> f64 {
        RULE.iter().map(|(t, weight)| weight * self.tail(a + t * (b - a))).sum::<f64>() * (b - a)
    }

    /// The claims held under `ceiling`.
    pub fn held(&self, ceiling: f64, context: &Context) -> Held<'_> {
        let top = ceiling.min(self.severity.support().1).max(0.0);
        let mut held =
            Held { term: self, ceiling, panels: Vec::new(), doubts: Nodes::default(), nodes: Nodes::default() };
        if self.discrete {
            let lowered = self.atoms.iter().map(|atom| Atom { value: atom.value.min(ceiling), ..*atom });
            return Held { nodes: Nodes::of_atoms(lowered, 0.0), ..held };
        }
        // Even steps resolve a tilt towards either end, and halved ones a tilt towards 0.
        let graded = |end: f64| {
            let halved = std::iter::successors(Some(end / 32.0), |x| Some(x / 4.0)).take(500);
            (0..=32).map(move |k| end * f64::from(k) / 32.0).chain(halved.take_while(|x| x.abs() > 0.05 * self.scale))
        };
        let inside = self.knots.iter().copied().filter(|&x| self.floor < x && x < top);
        let edges = ascending(graded(top).chain(graded(self.floor)).chain(inside));
        let mut pending: Vec<_> =
            edges.windows(2).map(|edge| (edge[0], edge[1], self.integral(edge[0], edge[1]))).collect();
        let (unit, computed) = (self.scale.min(top - self.floor), self.severity.method() > Method::Empirical);
        while !pending.is_empty() {
            let spent = held.panels.len() + 2 * pending.len() > MOST_PANELS + 4 * edges.len();
            for (a, b, whole) in std::mem::take(&mut pending) {
                context.checkpoint();
                let middle = 0.5 * (a + b);
                let (left, right) = (self.integral(a, middle), self.integral(middle, b));
                let inherited = if computed { self.severity.probability_error(middle) * (b - a) } else { 0.0 };
                let height = self.tail(if a >= 0.0 { a } else { b.next_down() }).abs();
                let gap = (left + right - whole).abs();
                let settled =
                    gap <= 2e-13 * height * (1.0 - height.ln()) * unit.max(b - a) + inherited || height < 1e-300;
                if !(settled || spent || b - a < 1e-14 * middle.abs()) {
                    pending.extend([(a, middle, left), (middle, b, right)]);
                } else if height > 0.0 {
                    held.panels.extend([(a, middle), (middle, b)]);
                    held.doubts.push(middle, if settled { inherited } else { inherited + gap });
                }
            }
        }
        held.nodes = held.nodes_within(f64::INFINITY, context);
        held
    }
}

pub struct Held<'a> {
    pub term: &'a Term,
    pub ceiling: f64,
    /// Stretches on which the tail is smooth.
    panels: Vec<(f64, f64)>,
    /// The error of the tail's integral on each.
    doubts: Nodes,
    /// The atoms of a discrete law; otherwise a quadrature of the tail.
    nodes: Nodes,
}

/// `E exp(zX) - 1` on a grid.
pub struct Gain {
    pub values: Vec<Complex64>,
    /// The rounding of each value is `rounding.0 + |z| rounding.1`.
    pub rounding: (f64, f64),
    /// The error that it has from the law of the claims, over `|z|`.
    pub inherited: f64,
}

impl Held<'_> {
    fn nodes_within(&self, width: f64, context: &Context) -> Nodes {
        let mut nodes = Nodes::default();
        for &(a, b) in &self.panels {
            let parts = ((b - a) / width).ceil().max(1.0);
            let step = (b - a) / parts;
            for part in 0..parts as usize {
                context.checkpoint();
                for (t, weight) in RULE.iter() {
                    let x = a + step * (part as f64 + t);
                    nodes.push(x, step * weight * self.term.tail(x));
                }
            }
        }
        nodes
    }

    /// `E exp(tilt X) - 1`.
    pub fn gain(&self, tilt: f64) -> f64 {
        if self.term.discrete { self.nodes.total(tilt) - 1.0 } else { tilt * self.nodes.total(tilt) }
    }

    pub fn mean(&self) -> f64 {
        if self.term.discrete { self.nodes.moment() } else { self.nodes.total(0.0) }
    }

    pub fn gains(&self, grid: Grid, context: &Context) -> Gain {
        let rounding = 4.0 * f64::EPSILON * self.nodes.mass(grid.tilt);
        if self.term.discrete {
            let values = self.nodes.spectrum(grid, 0.0, context).into_iter().map(|value| value - 1.0).collect();
            return Gain { values, rounding: (rounding + f64::EPSILON, 0.0), inherited: 0.0 };
        }
        let transform = self.nodes_within(2.0 * grid.width(), context).spectrum(grid, 0.0, context);
        let values = grid.points().zip(transform).map(|(z, value)| z * value).collect();
        Gain { values, rounding: (0.0, rounding), inherited: self.doubts.mass(grid.tilt) }
    }
}
