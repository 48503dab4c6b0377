//! One polynomial piece, held as a Legendre series on its interval.

use std::sync::LazyLock;

use crate::numerics::quadrature::gauss_legendre;

/// Nodes in a panel, and one more than its greatest degree.
pub const ORDER: usize = 16;
pub type Row = [f64; ORDER];

pub struct Rule {
    /// Gauss nodes on [-1, 1], and their weights, which sum to 1.
    pub nodes: Row,
    pub weights: Row,
    /// `projection[i][n]` is what the value at node `i` adds to coefficient `n`.
    projection: [Row; ORDER],
}

pub static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let rule = gauss_legendre(ORDER);
    let nodes: Row = std::array::from_fn(|i| 2.0 * rule[i].0 - 1.0);
    let weights: Row = std::array::from_fn(|i| rule[i].1);
    let projection = std::array::from_fn(|i| {
        let (mut previous, mut current) = (0.0, 1.0);
        std::array::from_fn(|n| {
            let (n, value) = (n as f64, current);
            (previous, current) = (current, ((2.0 * n + 1.0) * nodes[i] * current - n * previous) / (n + 1.0));
            (2.0 * n + 1.0) * weights[i] * value
        })
    });
    Rule { nodes, weights, projection }
});

/// The factors of Clenshaw's recurrence: `(2n + 1)/(n + 1)` and `(n + 1)/(n + 2)`.
const RECURRENCE: [(f64, f64); ORDER] = {
    let (mut factors, mut n) = ([(0.0, 0.0); ORDER], 0);
    while n < ORDER {
        factors[n] = ((2 * n + 1) as f64 / (n + 1) as f64, (n + 1) as f64 / (n + 2) as f64);
        n += 1;
    }
    factors
};

/// The four-point Gauss rule on [0, 1], for products of polynomials of low degree.
pub static SHORT_RULE: LazyLock<[(f64, f64); 4]> = LazyLock::new(|| {
    let rule = gauss_legendre(4);
    std::array::from_fn(|i| rule[i])
});

/// The Gauss nodes of `[a, b]`.
#[inline(always)]
pub fn nodes(a: f64, b: f64) -> Row {
    RULE.nodes.map(|t| a + 0.5 * (b - a) * (1.0 + t))
}

#[derive(Clone, Copy, Debug)]
pub struct Panel {
    pub a: f64,
    pub b: f64,
    pub series: Row,
    /// How many leading terms of the series may be other than zero.
    pub terms: usize,
    /// A bound on the mean error of a value.
    pub error: f64,
}

impl Panel {
    pub fn flat(a: f64, b: f64, value: f64) -> Self {
        let mut series = [0.0; ORDER];
        series[0] = value;
        Self { a, b, series, terms: 1, error: 0.0 }
    }

    /// The polynomial through `values` at the Gauss nodes.
    pub fn through(a: f64, b: f64, values: &Row) -> Self {
        // Projecting the differences from one value keeps a constant exact, and rounding in proportion to the variation.
        let level = values[ORDER / 2];
        let mut series = [0.0; ORDER];
        for (value, row) in values.iter().zip(&RULE.projection) {
            for n in 0..ORDER {
                series[n] += (value - level) * row[n];
            }
        }
        series[0] += level;
        let terms = series.iter().rposition(|&c| c != 0.0).map_or(1, |n| n + 1);
        Self { a, b, series, terms, error: 0.0 }
    }

    /// Without the last terms, as far as they sum to less than `negligible`.
    pub fn trimmed(mut self, negligible: f64) -> Self {
        let mut dropped = 0.0;
        while self.terms > 1 && dropped + self.series[self.terms - 1].abs() < negligible {
            self.terms -= 1;
            dropped += std::mem::take(&mut self.series[self.terms]).abs();
        }
        Self { error: self.error + dropped, ..self }
    }

    pub fn width(&self) -> f64 {
        self.b - self.a
    }

    pub fn integral(&self) -> f64 {
        self.series[0] * self.width()
    }

    /// The value at the right end.
    pub fn last(&self) -> f64 {
        self.series.iter().sum()
    }

    /// A bound on the magnitude of a value.
    pub fn bound(&self) -> f64 {
        self.series[..self.terms].iter().map(|c| c.abs()).sum()
    }

    /// The size of the last two terms, which shows what the polynomial misses.
    pub fn roughness(&self) -> f64 {
        self.series[ORDER - 1].abs() + self.series[ORDER - 2].abs()
    }

    #[inline(always)]
    pub fn values<const N: usize>(&self, points: [f64; N]) -> [f64; N] {
        let scale = 2.0 / self.width();
        let t = points.map(|x| (x - self.a) * scale - 1.0);
        let (mut next, mut after) = ([0.0; N], [0.0; N]);
        for n in (0..self.terms).rev() {
            let (grow, fall) = RECURRENCE[n];
            for i in 0..N {
                (next[i], after[i]) = (self.series[n] - fall * after[i] + grow * t[i] * next[i], next[i]);
            }
        }
        next
    }

    /// The same polynomial on a part of the interval.
    pub fn part(&self, a: f64, b: f64) -> Self {
        let mut part = Self::through(a, b, &self.values(nodes(a, b)));
        part.series[self.terms..].fill(0.0);
        Self { terms: part.terms.min(self.terms), error: self.error, ..part }
    }

    /// The polynomial at `about - x`.
    pub fn reflected(&self, about: f64) -> Self {
        let series = std::array::from_fn(|n| if n % 2 == 0 { self.series[n] } else { -self.series[n] });
        Self { a: about - self.b, b: about - self.a, series, ..*self }
    }

    pub fn derivative(&self) -> Self {
        let (mut series, mut sums) = ([0.0; ORDER], [0.0; 2]);
        for n in (1..self.terms).rev() {
            sums[n % 2] += self.series[n];
            series[n - 1] = (2 * n - 1) as f64 * sums[n % 2] * 2.0 / self.width();
        }
        Self { series, ..*self }
    }

    /// `rest` plus the integral from a point to the right end.
    pub fn integral_to_end(&self, rest: f64) -> Self {
        let mut series = [0.0; ORDER];
        let half = 0.5 * self.width();
        series[0] = rest + half * self.series[0];
        for n in 0..self.terms {
            let share = half * self.series[n] / (2 * n + 1) as f64;
            if n + 1 < ORDER {
                series[n + 1] -= share;
            }
            if n > 0 {
                series[n - 1] += share;
            }
        }
        Self { series, terms: ORDER.min(self.terms + 1), ..*self }
    }
}
