//! The Laplace transform of a piecewise polynomial, exact at any complex argument.
//!
//! Panels form a tree. A branch that is short against the wavelength is summed from its moments, and a panel
//! that is long against it by parts, so that the cost follows the frequency and not the number of panels.

use std::sync::LazyLock;

use num_complex::Complex64;

use super::Panels;
use super::legendre::{ORDER, Panel, Row};
use super::walk;
use crate::context::checkpoint;
use crate::numerics::kernels::vectorised;

/// This many reach rounding on a branch that is short.
const MOMENTS: usize = 24;

/// For each Legendre polynomial: its means against `t^k / k!` on [-1, 1], and its derivatives at 1.
static BASIS: LazyLock<[([f64; MOMENTS], Row); ORDER]> = LazyLock::new(|| {
    std::array::from_fn(|n| {
        let (mut moments, mut derivatives) = ([0.0; MOMENTS], [0.0; ORDER]);
        moments[n] = (0..=n).map(|j| 1.0 / (2 * j + 1) as f64).product();
        for k in (n + 2..MOMENTS).step_by(2) {
            moments[k] = moments[k - 2] / ((k - n) * (k + n + 1)) as f64;
        }
        derivatives[0] = 1.0;
        for k in 1..=n {
            derivatives[k] = derivatives[k - 1] * ((n + k) * (n + 1 - k)) as f64 / (2 * k) as f64;
        }
        (moments, derivatives)
    })
});

/// A run of neighbouring panels.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub a: f64,
    pub b: f64,
    pub ln_mass: f64,
    pub moments: [f64; MOMENTS],
    /// How many branches it is made of, itself included. They follow it, the left half first.
    pub size: usize,
    /// The position of its first panel.
    pub first: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Leaf {
    pub panel: Panel,
    /// The derivatives at the left and right ends, in the panel's own variable.
    pub ends: [[f64; 2]; ORDER],
}

pub struct Spectrum {
    pub(super) leaves: Vec<Leaf>,
    pub(super) branches: Vec<Branch>,
}

vectorised! {
    fn grow(panel: &Panel, first: usize) -> (Branch, Leaf) {
        let (mut moments, mut by_parity) = ([0.0; MOMENTS], [[0.0; ORDER]; 2]);
        for (n, (means, derivatives)) in BASIS.iter().enumerate().take(panel.terms) {
            let c = panel.series[n];
            for k in 0..MOMENTS {
                moments[k] += c * panel.width() * means[k];
            }
            for k in 0..ORDER {
                by_parity[n % 2][k] += c * derivatives[k];
            }
        }
        let [even, odd] = by_parity;
        let ends = std::array::from_fn(|k| [if k % 2 == 0 { even[k] - odd[k] } else { odd[k] - even[k] }, even[k] + odd[k]]);
        let ln_mass = (panel.bound() * panel.width()).ln();
        (Branch { a: panel.a, b: panel.b, ln_mass, moments, size: 1, first }, Leaf { panel: *panel, ends })
    }

    /// The branch made of two neighbours.
    fn joined(left: &Branch, right: &Branch) -> Branch {
        let (a, b) = (left.a, right.b);
        let mut moments = [0.0; MOMENTS];
        for part in [left, right] {
            let (offset, shrink) = (((part.a - a) - (b - part.b)) / (b - a), (part.b - part.a) / (b - a));
            // With zeros in front, a shift by `k` is a slice.
            let mut powers = [0.0; 2 * MOMENTS];
            powers[MOMENTS] = 1.0;
            for k in 1..MOMENTS {
                powers[MOMENTS + k] = powers[MOMENTS + k - 1] * (offset / k as f64);
            }
            let mut scale = 1.0;
            for k in 0..MOMENTS {
                let (own, shifted) = (scale * part.moments[k], &powers[MOMENTS - k..][..MOMENTS]);
                for j in 0..MOMENTS {
                    moments[j] += own * shifted[j];
                }
                scale *= shrink;
                if scale < 1e-30 {
                    break;
                }
            }
        }
        Branch { a, b, ln_mass: left.ln_mass.max(right.ln_mass), moments, size: 1 + left.size + right.size, first: left.first }
    }
}

impl Spectrum {
    pub fn new(panels: &Panels) -> Self {
        let mut spectrum =
            Self { leaves: Vec::with_capacity(panels.len()), branches: Vec::with_capacity(2 * panels.len()) };
        if !panels.0.is_empty() {
            spectrum.add(&panels.0);
        }
        spectrum
    }

    fn add(&mut self, panels: &[Panel]) {
        if let [panel] = panels {
            let (branch, leaf) = grow(panel, self.leaves.len());
            self.branches.push(branch);
            return self.leaves.push(leaf);
        }
        let (a, b, own) = (panels[0].a, panels[panels.len() - 1].b, self.branches.len());
        // Panels that spread over many decades are split by count, which keeps the tree shallow.
        let wide = b - a > 1e6 * (panels[panels.len() / 2].b - a);
        let split = if wide { panels.len() / 2 } else { panels.partition_point(|p| p.b <= 0.5 * (a + b)) };
        let (left, right) = panels.split_at(split.clamp(1, panels.len() - 1));
        self.branches.push(Branch { a, b, ln_mass: 0.0, moments: [0.0; MOMENTS], size: 0, first: 0 });
        self.add(left);
        self.add(right);
        self.branches[own] = joined(&self.branches[own + 1], &self.branches[own + 2 * left.len()]);
    }

    /// The integral of `f(x) exp(-sx)`.
    pub fn at(&self, s: Complex64) -> Complex64 {
        self.at_each([s])[0]
    }

    /// [`Spectrum::at`] for several arguments. Those of about one size take hardly longer than one.
    pub fn at_each<const N: usize>(&self, s: [Complex64; N]) -> [Complex64; N] {
        checkpoint();
        walk::sum(self, s, 0.0, None)
    }

    /// The transform of the function moved left by `origin`, without what is then below zero.
    pub fn beyond(&self, origin: f64) -> Beyond<'_> {
        let cut = self.leaves.get(self.leaves.partition_point(|leaf| leaf.panel.b <= origin));
        let cut = cut.filter(|leaf| leaf.panel.a < origin).map(|leaf| grow(&leaf.panel.part(origin, leaf.panel.b), 0));
        Beyond { spectrum: self, origin, cut }
    }
}

/// The transform of the part of a function beyond a point.
pub struct Beyond<'a> {
    spectrum: &'a Spectrum,
    origin: f64,
    /// What is left of the panel that holds the point.
    cut: Option<(Branch, Leaf)>,
}

impl Beyond<'_> {
    pub fn at(&self, s: Complex64) -> Complex64 {
        self.at_each([s])[0]
    }

    pub fn at_each<const N: usize>(&self, s: [Complex64; N]) -> [Complex64; N] {
        checkpoint();
        walk::sum(self.spectrum, s, self.origin, self.cut.as_ref())
    }
}
