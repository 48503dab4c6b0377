//! What happens by a finite time, by inverting in the discount what is inverted in the capital.

use num_complex::Complex64;

use super::capped::Capped;
use super::probe::{Probe, Probes};
use super::surplus::{Root, Surplus};
use crate::figure::Estimate;
use crate::numerics::inversion::{Effort, LIGHT_DAMPING, Line, POINT_TERMS, Reading, Series};

/// Below this logarithm of Chernoff's bound, an answer is zero.
const NEGLIGIBLE: f64 = -620.0;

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
        Self::tilted(surplus, capital, time, discount, f64::INFINITY)
    }

    /// A horizon whose lines also serve transforms of the table of jumps.
    pub fn for_tables(surplus: &Surplus, capital: f64, time: f64, discount: f64) -> Self {
        Self::tilted(surplus, capital, time, discount, surplus.levy.table().greatest_tilt())
    }

    fn tilted(surplus: &Surplus, capital: f64, time: f64, discount: f64, most: f64) -> Self {
        let (tilt, growth) = surplus.saddle(capital, time, discount, most);
        let (line, depth) = (Line::new(time, growth, LIGHT_DAMPING), growth * time - tilt * capital);
        Self { probes: Probes::new(surplus, tilt), capital, time, discount, line, depth }
    }

    /// The terms that one figure may take in each of the two inversions, whose product is the work.
    pub fn most_terms(&self) -> usize {
        self.probes.surplus.levy.most_terms() / 8
    }

    /// The terms that one node of a fit may take.
    pub fn node_terms(&self) -> usize {
        (self.most_terms() / 16).max(POINT_TERMS)
    }

    /// The discounted mass up to the horizon of a measure in time. For a number of terms, `transform` gives the
    /// measure's transform at each root.
    pub fn mass(&self, most: usize, transform: impl Fn(&[Root], usize) -> Vec<Reading>) -> Estimate {
        let surplus = &self.probes.surplus;
        if self.depth < NEGLIGIBLE {
            return Estimate::numerical(0.0, 1e-260);
        }
        let relative = if surplus.levy.breaks().is_empty() { 1e-6 } else { 1e-5 };
        Effort { first: POINT_TERMS, most, relative, absolute: 0.0 }.settle(|terms| {
            let roots = surplus.roots(self.line.shifted(self.discount), terms);
            mass_by(self.line, self.time, transform(&roots[..terms], terms))
        })
    }

    /// [`Horizon::mass`] for a function of the capital.
    pub fn of_capital(&self, function: impl Fn(&Probe, &Root) -> Reading + Sync) -> Estimate {
        self.mass(self.most_terms(), |roots, terms| {
            let probe = self.probes.at(self.capital, terms);
            at_roots(&self.probes.surplus, roots, |root| function(&probe, root))
        })
    }

    /// `E[exp(-discount tau); ruin by the horizon]`.
    pub fn ruin(&self) -> Estimate {
        if self.capital == 0.0 && !self.probes.surplus.has_bounded_variation() {
            return Estimate::exact(1.0);
        }
        let (surplus, mut value) = (&self.probes.surplus, self.of_capital(|probe, root| probe.passage(root)));
        if value.error > 2e-5 * value.value
            && self.depth >= NEGLIGIBLE
            && Capped::helps(surplus, self.probes.tilt + self.capital.recip(), self.capital)
        {
            value = value.or_surer(Capped::ruin_by(surplus, self.capital, self.time, self.discount));
        }
        value.within(0.0, 1.0)
    }

    /// The mean time below zero (`order` 1), or the mean area there (`order` 2).
    pub fn red(&self, order: usize) -> Estimate {
        let surplus = &self.probes.surplus;
        if order == 2 && surplus.drift.is_infinite() {
            return Estimate::exact(f64::INFINITY);
        }
        let red = |roots: &[Root], terms| at_roots(surplus, roots, self.probes.at(self.capital, terms).red(order));
        self.mass(self.most_terms(), red).within(0.0, f64::INFINITY)
    }

    /// [`Probe::falls`] by the horizon, from a capital that is at most the horizon's own.
    pub fn falls(
        &self,
        capital: f64,
        most: usize,
        transform: impl Fn(Complex64) -> Complex64 + Sync,
        beyond: impl Fn(f64) -> f64 + Sync,
    ) -> Estimate {
        self.mass(most, |roots, terms| {
            at_roots(&self.probes.surplus, roots, self.probes.at(capital, terms).falls(&transform, &beyond))
        })
    }
}

/// The mass up to `time` of a measure, from its transform at the first nodes of a line.
pub fn mass_by(line: Line, time: f64, transform: Vec<Reading>) -> Reading {
    let values: Vec<Reading> = transform.into_iter().enumerate().map(|(k, value)| value / line.node(k)).collect();
    Series::new(line, &values).at(time)
}

/// A function of each root, on several threads where there are enough roots to be worth it.
pub fn at_roots(surplus: &Surplus, roots: &[Root], function: impl Fn(&Root) -> Reading + Sync) -> Vec<Reading> {
    surplus.context.parallel(roots.chunks(256), |roots| roots.iter().map(&function).collect::<Vec<_>>()).concat()
}
