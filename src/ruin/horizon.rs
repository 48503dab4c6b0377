//! What happens by a finite time, by inverting in the discount what is inverted in the capital.

use super::probe::{Probe, Probes};
use super::surplus::{Root, Surplus};
use crate::figure::Estimate;
use crate::numerics::inversion::{Effort, LIGHT_DAMPING, Line, POINT_TERMS, Reading, Series};

/// The terms in each of the two inversions, whose product is the work.
pub const MOST_TERMS: usize = 4096;

/// One horizon, with the lines that suit ruin from one capital.
pub struct Horizon {
    pub probes: Probes,
    pub capital: f64,
    pub time: f64,
    discount: f64,
    line: Line,
    /// The logarithm of Chernoff's bound.
    depth: f64,
}

impl Horizon {
    pub fn new(surplus: &Surplus, capital: f64, time: f64, discount: f64) -> Self {
        let (tilt, growth) = surplus.saddle(capital, time, discount);
        let (line, depth) = (Line::new(time, growth, LIGHT_DAMPING), growth * time - tilt * capital);
        Self { probes: Probes::new(surplus, tilt), capital, time, discount, line, depth }
    }

    /// The discounted mass up to the horizon of a measure in time, plus a `known` part. For a number of terms,
    /// `transform` gives the measure's transform at each root.
    pub fn mass(&self, most: usize, known: f64, transform: impl Fn(&[Root], usize) -> Vec<Reading>) -> Estimate {
        let surplus = &self.probes.surplus;
        let relative = if surplus.levy.breaks().is_empty() { 1e-6 } else { 1e-5 };
        Effort { first: POINT_TERMS, most, relative, absolute: 0.0 }.settle(|terms| {
            let roots = surplus.roots(self.line.shifted(self.discount), terms);
            let values = transform(&roots[..terms], terms).into_iter().enumerate();
            let values: Vec<Reading> = values.map(|(k, value)| value / self.line.node(k)).collect();
            Series::new(self.line, &values).at(self.time) + known
        })
    }

    /// [`Horizon::mass`] for a function of the capital.
    pub fn of_capital(&self, function: impl Fn(&Probe, &Root) -> Reading + Sync) -> Estimate {
        if self.depth < -620.0 {
            return Estimate::numerical(0.0, 1e-260);
        }
        self.mass(MOST_TERMS, 0.0, |roots, terms| {
            let probe = self.probes.at(self.capital, terms);
            at_roots(&self.probes.surplus, roots, |root| function(&probe, root))
        })
    }

    /// `E[exp(-discount tau); ruin by the horizon]`.
    pub fn ruin(&self) -> Estimate {
        if self.capital == 0.0 && !self.probes.surplus.has_bounded_variation() {
            return Estimate::exact(1.0);
        }
        self.of_capital(|probe, root| probe.passage(root)).within(0.0, 1.0)
    }

    /// The mean time below zero (`order` 1), or the mean area there (`order` 2).
    pub fn red(&self, order: usize) -> Estimate {
        if order == 2 && self.probes.surplus.drift.is_infinite() {
            return Estimate::exact(f64::INFINITY);
        }
        self.of_capital(|probe, root| probe.red(order, root)).within(0.0, f64::INFINITY)
    }
}

/// A function of each root, on several threads where there are enough roots to be worth it.
pub fn at_roots(surplus: &Surplus, roots: &[Root], function: impl Fn(&Root) -> Reading + Sync) -> Vec<Reading> {
    surplus.context.parallel(roots.chunks(256), |roots| roots.iter().map(&function).collect::<Vec<_>>()).concat()
}
