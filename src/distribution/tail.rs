//! Tail classes: which moments exist, decided by theory and never by a quadrature.

/// How fast one tail of a law falls, from the lightest class to the heaviest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tail {
    Bounded,
    /// Unbounded, with every exponential moment.
    Light,
    /// `E exp(s|X|)` is finite for `s < rate`, and at `rate` itself if `closed`.
    Exponential {
        rate: f64,
        closed: bool,
    },
    /// Every moment but no exponential one.
    Subexponential,
    /// Moments exist of orders below `index`.
    Power {
        index: f64,
    },
}

impl Tail {
    pub fn exponential(rate: f64) -> Self {
        Self::Exponential { rate, closed: false }
    }

    /// The supremum of the orders of finite moments.
    pub fn index(self) -> f64 {
        if let Self::Power { index } = self { index } else { f64::INFINITY }
    }

    /// The supremum of the `s` with a finite exponential moment.
    pub fn rate(self) -> f64 {
        match self {
            Self::Bounded | Self::Light => f64::INFINITY,
            Self::Exponential { rate, .. } => rate,
            Self::Subexponential | Self::Power { .. } => 0.0,
        }
    }

    /// An index within rounding of the order counts as equal to it: 1.5 * 2.4 is 3.6.
    pub fn has_moment(self, order: f64) -> bool {
        order < self.index() * (1.0 - 4.0 * f64::EPSILON)
    }

    /// Whether `E exp(s|X|)` is finite over this tail. Any `s <= 0` is.
    pub fn has_exponential_moment(self, s: f64) -> bool {
        let at_the_end = (s / self.rate() - 1.0).abs() <= 2.0 * f64::EPSILON;
        s <= 0.0 || if at_the_end { matches!(self, Self::Exponential { closed: true, .. }) } else { s < self.rate() }
    }

    /// The tail of the loss times a positive `factor`.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Exponential { rate, closed } => Self::Exponential { rate: rate / factor, closed },
            other => other,
        }
    }

    /// The tail of a mixture, or of a sum of independent losses.
    #[must_use]
    pub fn heavier(self, other: Self) -> Self {
        if other.weight() > self.weight() { other } else { self }
    }

    /// The tail of a sum of two losses that are large together. The scales of exponential tails add.
    #[must_use]
    pub fn in_step(self, other: Self) -> Self {
        match (self, other) {
            (Self::Exponential { rate: a, closed: p }, Self::Exponential { rate: b, closed: q }) => {
                Self::Exponential { rate: (a.recip() + b.recip()).recip(), closed: p && q }
            }
            _ => self.heavier(other),
        }
    }

    /// A key that is larger for a heavier tail.
    pub fn weight(self) -> (u8, f64, bool) {
        match self {
            Self::Bounded => (0, 0.0, false),
            Self::Light => (1, 0.0, false),
            Self::Exponential { rate, closed } => (2, -rate, !closed),
            Self::Subexponential => (3, 0.0, false),
            Self::Power { index } => (4, -index, false),
        }
    }

    /// The end of a sentence that begins "the tail".
    pub fn describe(self) -> String {
        match self {
            Self::Bounded => "is bounded".into(),
            Self::Light => "is unbounded".into(),
            Self::Exponential { rate, .. } => format!("has exponential moments only up to {rate}"),
            Self::Subexponential => "is heavier than any exponential, so it has no exponential moment".into(),
            Self::Power { index } => {
                format!("falls as a power, with moments only of order below {index} and no exponential moment")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tails {
    pub lower: Tail,
    pub upper: Tail,
}

impl Tails {
    pub const BOUNDED: Self = Self::both(Tail::Bounded);

    pub const fn both(tail: Tail) -> Self {
        Self { lower: tail, upper: tail }
    }

    /// The tails of a law that is bounded below.
    pub const fn upper(upper: Tail) -> Self {
        Self { lower: Tail::Bounded, upper }
    }

    /// The tails of the loss times any `factor`.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        let (lower, upper) = (self.lower.scaled(factor.abs()), self.upper.scaled(factor.abs()));
        match factor {
            0.0 => Self::BOUNDED,
            ..0.0 => Self { lower: upper, upper: lower },
            _ => Self { lower, upper },
        }
    }

    #[must_use]
    pub fn heavier(self, other: Self) -> Self {
        Self { lower: self.lower.heavier(other.lower), upper: self.upper.heavier(other.upper) }
    }

    pub fn has_moment(self, order: f64) -> bool {
        self.lower.has_moment(order) && self.upper.has_moment(order)
    }

    /// Whether `E exp(sX)` is finite.
    pub fn has_exponential_moment(self, s: f64) -> bool {
        self.upper.has_exponential_moment(s) && self.lower.has_exponential_moment(-s)
    }

    /// The mean where it is not a finite number: an infinity, or NaN if both tails lack it.
    pub fn improper_mean(self) -> Option<f64> {
        match (self.lower.has_moment(1.0), self.upper.has_moment(1.0)) {
            (true, true) => None,
            (true, false) => Some(f64::INFINITY),
            (false, true) => Some(f64::NEG_INFINITY),
            (false, false) => Some(f64::NAN),
        }
    }
}
