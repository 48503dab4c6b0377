//! The Laplace transform of a piecewise polynomial, exact at any complex argument.
//!
//! Panels form a tree. A branch that is short against the wavelength is summed from its moments, and a panel
//! that is long against it by parts, so that the cost follows the frequency and not the number of panels.

use std::sync::LazyLock;

use num_complex::Complex64;

use super::Panels;
use super::legendre::{ORDER, Panel, Row};
use crate::context::checkpoint;

/// Moments serve while the argument times half the width is at most 2, where this many reach rounding.
const MOMENTS: usize = 24;
const SHORT: f64 = 2.0;
/// How far, in logarithms, a branch must fall below the sum so far to be left out.
const NEGLIGIBLE: f64 = 42.0;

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

#[derive(Clone, Copy)]
struct Branch {
    a: f64,
    b: f64,
    ln_mass: f64,
    moments: [f64; MOMENTS],
    /// The two halves; for a single panel, its position twice.
    parts: (usize, usize),
}

#[derive(Clone, Copy)]
struct Leaf {
    panel: Panel,
    /// The derivatives at the left and right ends, in the panel's own variable.
    ends: [[f64; 2]; ORDER],
}

pub struct Spectrum {
    leaves: Vec<Leaf>,
    /// The root comes last.
    branches: Vec<Branch>,
}

fn grow(panel: &Panel, position: usize) -> (Branch, Leaf) {
    let (mut moments, mut ends) = ([0.0; MOMENTS], [[0.0; 2]; ORDER]);
    for (n, (means, derivatives)) in BASIS.iter().enumerate().take(panel.terms) {
        let c = panel.series[n];
        moments.iter_mut().zip(means).for_each(|(moment, mean)| *moment += c * panel.width() * mean);
        for k in 0..=n {
            ends[k][0] += if (n + k) % 2 == 0 { c } else { -c } * derivatives[k];
            ends[k][1] += c * derivatives[k];
        }
    }
    let ln_mass = (panel.bound() * panel.width()).ln();
    (Branch { a: panel.a, b: panel.b, ln_mass, moments, parts: (position, position) }, Leaf { panel: *panel, ends })
}

impl Spectrum {
    pub fn new(panels: &Panels) -> Self {
        let mut spectrum = Self { leaves: Vec::new(), branches: Vec::new() };
        if !panels.0.is_empty() {
            spectrum.join(&panels.0);
        }
        spectrum
    }

    fn join(&mut self, panels: &[Panel]) -> usize {
        let branch = if let [panel] = panels {
            let (branch, leaf) = grow(panel, self.leaves.len());
            self.leaves.push(leaf);
            branch
        } else {
            let (a, b) = (panels[0].a, panels[panels.len() - 1].b);
            // Panels that spread over many decades are split by count, which keeps the tree shallow.
            let wide = b - a > 1e6 * (panels[panels.len() / 2].b - a);
            let split = if wide { panels.len() / 2 } else { panels.partition_point(|p| p.b <= 0.5 * (a + b)) };
            let (left, right) = panels.split_at(split.clamp(1, panels.len() - 1));
            let parts = (self.join(left), self.join(right));
            let (mut moments, mut ln_mass) = ([0.0; MOMENTS], f64::NEG_INFINITY);
            for part in [&self.branches[parts.0], &self.branches[parts.1]] {
                let (offset, shrink) = (((part.a - a) - (b - part.b)) / (b - a), (part.b - part.a) / (b - a));
                let mut powers = [1.0; MOMENTS];
                (1..MOMENTS).for_each(|k| powers[k] = powers[k - 1] * (offset / k as f64));
                let mut scale = 1.0;
                for k in 0..MOMENTS {
                    let own = scale * part.moments[k];
                    moments[k..].iter_mut().zip(&powers).for_each(|(moment, power)| *moment += own * power);
                    scale *= shrink;
                    if scale < 1e-30 {
                        break;
                    }
                }
                ln_mass = ln_mass.max(part.ln_mass);
            }
            Branch { a, b, ln_mass, moments, parts }
        };
        self.branches.push(branch);
        self.branches.len() - 1
    }

    /// The integral of `f(x) exp(-sx)`.
    pub fn at(&self, s: Complex64) -> Complex64 {
        self.sum(s, 0.0, None)
    }

    /// The transform of the function moved left by `origin`, without what is then below zero.
    pub fn beyond(&self, origin: f64) -> Beyond<'_> {
        let cut = self.leaves.get(self.leaves.partition_point(|leaf| leaf.panel.b <= origin));
        let cut = cut.filter(|leaf| leaf.panel.a < origin).map(|leaf| grow(&leaf.panel.part(origin, leaf.panel.b), 0));
        Beyond { spectrum: self, origin, cut }
    }

    fn sum(&self, s: Complex64, origin: f64, cut: Option<&(Branch, Leaf)>) -> Complex64 {
        let (total, size) = (Complex64::ZERO, s.norm_sqr().sqrt());
        checkpoint();
        let mut walk = Walk {
            s,
            size,
            reciprocal: s.conj() / size / size,
            origin,
            total,
            floor: f64::NEG_INFINITY,
            last: (origin, Complex64::ONE),
        };
        if let Some((branch, leaf)) = cut {
            if walk.is_short(branch) { walk.by_moments(branch) } else { walk.by_parts(leaf) }
        }
        if let Some(root) = self.branches.last() {
            walk.descend(self, root);
        }
        walk.total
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
        self.spectrum.sum(s, self.origin, self.cut.as_ref())
    }
}

/// One pass over the tree, from left to right.
struct Walk {
    s: Complex64,
    size: f64,
    reciprocal: Complex64,
    origin: f64,
    total: Complex64,
    /// The logarithm of a contribution too small to matter.
    floor: f64,
    /// The last point whose exponential was needed, which the next panel usually starts from.
    last: (f64, Complex64),
}

impl Walk {
    fn descend(&mut self, tree: &Spectrum, branch: &Branch) {
        let nearest = if self.s.re > 0.0 { branch.a } else { branch.b };
        if branch.b <= self.origin || branch.ln_mass - self.s.re * (nearest - self.origin) <= self.floor {
            return;
        }
        let whole = branch.a >= self.origin;
        if whole && self.is_short(branch) {
            self.by_moments(branch);
        } else if branch.parts.0 != branch.parts.1 {
            self.descend(tree, &tree.branches[branch.parts.0]);
            self.descend(tree, &tree.branches[branch.parts.1]);
        } else if whole {
            self.by_parts(&tree.leaves[branch.parts.0]);
        }
    }

    fn is_short(&self, branch: &Branch) -> bool {
        self.size * (branch.b - branch.a) <= 2.0 * SHORT
    }

    fn exponential(&mut self, x: f64) -> Complex64 {
        if x != self.last.0 {
            let power = -self.s * (x - self.origin);
            self.last =
                (x, if power.re < -740.0 { Complex64::ZERO } else { Complex64::from_polar(power.re.exp(), power.im) });
        }
        self.last.1
    }

    fn add(&mut self, term: Complex64) {
        self.total += term;
        let exponent = (self.total.l1_norm().to_bits() >> 52) as f64 - 1023.0;
        self.floor = exponent * std::f64::consts::LN_2 - NEGLIGIBLE;
    }

    fn by_moments(&mut self, branch: &Branch) {
        let half = 0.5 * (branch.b - branch.a);
        let z = -self.s * half;
        let [even, odd] = polynomials(branch.moments.as_chunks().0, z * z);
        let phase = self.exponential(branch.a + half);
        self.add(phase * (even + z * odd));
    }

    fn by_parts(&mut self, leaf: &Leaf) {
        let reciprocal = self.reciprocal;
        let [left, right] = polynomials(&leaf.ends[..leaf.panel.terms], reciprocal * (2.0 / leaf.panel.width()));
        let difference = self.exponential(leaf.panel.a) * left - self.exponential(leaf.panel.b) * right;
        self.add(difference * reciprocal);
    }
}

/// Two real polynomials at one complex point. Their even and odd terms are summed side by side, which halves the wait.
#[inline]
fn polynomials(coefficients: &[[f64; 2]], z: Complex64) -> [Complex64; 2] {
    let (pairs, top) = coefficients.as_chunks::<2>();
    let (square, top) = (z * z, top.first().copied().unwrap_or_default());
    let (mut re, mut im) = ([top[0], top[1], 0.0, 0.0], [0.0; 4]);
    for pair in pairs.iter().rev() {
        for (i, c) in pair.as_flattened().iter().enumerate() {
            (re[i], im[i]) = (c + re[i] * square.re - im[i] * square.im, re[i] * square.im + im[i] * square.re);
        }
    }
    [0, 1].map(|i| Complex64::new(re[i], im[i]) + z * Complex64::new(re[i + 2], im[i + 2]))
}
