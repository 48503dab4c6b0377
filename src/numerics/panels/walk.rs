//! One pass over the tree of a [`Spectrum`], from left to right, for several arguments in the lanes of a vector.

use std::f64::consts::{FRAC_2_PI, LN_2};

use num_complex::Complex64;

use super::spectrum::{Branch, Leaf, Spectrum};
use crate::numerics::elementary::{exp, sin_cos_of_quarters};
use crate::numerics::kernels::vectorised;

/// Moments serve while the argument times the width is at most this.
const SHORT: f64 = 4.0;
/// How far, in logarithms, a branch must fall below the sum so far to be left out.
const NEGLIGIBLE: f64 = 42.0;

/// One complex number in each lane.
#[derive(Clone, Copy)]
struct Lanes<const N: usize> {
    re: [f64; N],
    im: [f64; N],
}

/// [`Lanes`] whose lane `i` is an expression. A closure would not be compiled for the vector width in use.
macro_rules! lanes {
    (|$i:ident| $value:expr) => {{
        let mut lanes = Lanes { re: [0.0; N], im: [0.0; N] };
        for $i in 0..N {
            Complex64 { re: lanes.re[$i], im: lanes.im[$i] } = $value;
        }
        lanes
    }};
}

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    fn get(&self, i: usize) -> Complex64 {
        Complex64::new(self.re[i], self.im[i])
    }

    /// Two real polynomials. Their even and odd terms are summed side by side, which halves the wait.
    #[inline(always)]
    fn polynomials(&self, coefficients: &[[f64; 2]]) -> [Self; 2] {
        let (pairs, top) = coefficients.as_chunks::<2>();
        let (square, top) = (lanes!(|i| self.get(i) * self.get(i)), top.first().copied().unwrap_or_default());
        let [mut first, mut second, mut third, mut fourth] = [
            lanes!(|_i| top[0].into()),
            lanes!(|_i| top[1].into()),
            lanes!(|_i| Complex64::ZERO),
            lanes!(|_i| Complex64::ZERO),
        ];
        for [even, odd] in pairs.iter().rev() {
            first = lanes!(|i| first.get(i) * square.get(i) + even[0]);
            second = lanes!(|i| second.get(i) * square.get(i) + even[1]);
            third = lanes!(|i| third.get(i) * square.get(i) + odd[0]);
            fourth = lanes!(|i| fourth.get(i) * square.get(i) + odd[1]);
        }
        [lanes!(|i| first.get(i) + self.get(i) * third.get(i)), lanes!(|i| second.get(i) + self.get(i) * fourth.get(i))]
    }
}

struct Walk<const N: usize> {
    s: Lanes<N>,
    reciprocals: Lanes<N>,
    sizes: [f64; N],
    /// The least and the greatest size.
    size_range: (f64, f64),
    least_real: f64,
    origin: f64,
    totals: Lanes<N>,
    /// The logarithm of a contribution too small to matter in any lane.
    floor: f64,
    /// The last point whose exponentials were needed, which the next panel usually starts from.
    last: (f64, Lanes<N>),
}

vectorised! {
    /// The transforms of what lies beyond `origin`, where `cut` is the rest of a panel that holds it.
    pub fn sum<const N: usize>(
        tree: &Spectrum,
        s: [Complex64; N],
        origin: f64,
        cut: Option<&(Branch, Leaf)>,
    ) -> [Complex64; N] {
        let mut walk = Walk::new(s, origin);
        let (mut pending, mut position) = (cut.map(|(branch, leaf)| (branch, leaf)), 0);
        while let Some((branch, leaf)) = pending.take().or_else(|| walk.next(tree, &mut position)) {
            walk.add(branch, leaf);
        }
        std::array::from_fn(|i| walk.totals.get(i))
    }
}

impl<const N: usize> Walk<N> {
    #[inline(always)]
    fn new(s: [Complex64; N], origin: f64) -> Self {
        let sizes = s.map(|s| s.norm_sqr().sqrt());
        let range =
            |values: [f64; N]| values.iter().fold((values[0], values[0]), |(low, high), &x| (low.min(x), high.max(x)));
        Self {
            s: lanes!(|i| s[i]),
            reciprocals: lanes!(|i| s[i].conj() / sizes[i] / sizes[i]),
            sizes,
            size_range: range(sizes),
            least_real: range(s.map(|s| s.re)).0,
            origin,
            totals: lanes!(|_i| Complex64::ZERO),
            floor: f64::NEG_INFINITY,
            last: (origin, lanes!(|_i| Complex64::ONE)),
        }
    }

    /// The next branch from `position` on that counts and can be summed whole, with its first panel.
    #[inline(always)]
    fn next<'a>(&self, tree: &'a Spectrum, position: &mut usize) -> Option<(&'a Branch, &'a Leaf)> {
        loop {
            let branch = tree.branches.get(*position)?;
            let nearest = if self.least_real > 0.0 { branch.a } else { branch.b };
            let counts =
                branch.b > self.origin && branch.ln_mass - self.least_real * (nearest - self.origin) > self.floor;
            let is_short = self.size_range.1 * (branch.b - branch.a) <= SHORT;
            let is_whole = branch.a >= self.origin && (is_short || branch.size == 1);
            *position += if counts && !is_whole { 1 } else { branch.size };
            if counts && is_whole {
                return Some((branch, &tree.leaves[branch.first]));
            }
        }
    }

    /// Adds a branch that is short in every lane, or is the one panel `leaf`.
    #[inline(always)]
    fn add(&mut self, branch: &Branch, leaf: &Leaf) {
        let width = branch.b - branch.a;
        let mut terms = lanes!(|_i| Complex64::ZERO);
        if self.size_range.1 * width > SHORT || self.size_range.1.is_nan() {
            terms = self.by_parts(leaf);
        }
        if self.size_range.0 * width <= SHORT {
            let short = self.by_moments(branch);
            terms = lanes!(|i| if self.sizes[i] * width <= SHORT { short.get(i) } else { terms.get(i) });
        }
        self.totals = lanes!(|i| self.totals.get(i) + terms.get(i));
        let mut least = u64::MAX;
        for i in 0..N {
            least = least.min(self.totals.get(i).l1_norm().to_bits());
        }
        self.floor = ((least >> 52) as i64 - 1023) as f64 * LN_2 - NEGLIGIBLE;
    }

    #[inline(always)]
    fn exponentials(&mut self, x: f64) -> Lanes<N> {
        if x != self.last.0 {
            let back = self.origin - x;
            let values = lanes!(|i| {
                let (size, (sine, cosine)) =
                    (exp::<false>(self.s.re[i] * back), sin_cos_of_quarters::<false>(self.s.im[i] * back * FRAC_2_PI));
                Complex64::new(size * cosine, size * sine)
            });
            self.last = (x, values);
        }
        self.last.1
    }

    #[inline(always)]
    fn by_moments(&mut self, branch: &Branch) -> Lanes<N> {
        let half = 0.5 * (branch.b - branch.a);
        let z = lanes!(|i| self.s.get(i) * -half);
        let [even, odd] = lanes!(|i| z.get(i) * z.get(i)).polynomials(branch.moments.as_chunks().0);
        let phases = self.exponentials(branch.a + half);
        lanes!(|i| phases.get(i) * (even.get(i) + z.get(i) * odd.get(i)))
    }

    #[inline(always)]
    fn by_parts(&mut self, leaf: &Leaf) -> Lanes<N> {
        let scale = 2.0 / leaf.panel.width();
        let [left, right] = lanes!(|i| self.reciprocals.get(i) * scale).polynomials(&leaf.ends[..leaf.panel.terms]);
        let (start, end) = (self.exponentials(leaf.panel.a), self.exponentials(leaf.panel.b));
        lanes!(|i| (start.get(i) * left.get(i) - end.get(i) * right.get(i)) * self.reciprocals.get(i))
    }
}
