//! A process made ready for transforms: its exponent at complex arguments and the tails of its jumps.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::{Arrivals, Process, TailTable};
use crate::context::Context;
use crate::distribution::generic::{ascending, breaks};
use crate::distribution::{Rank, Tail};

/// Up to this many breaks in the claims are few: their sums are worth listing, and each is a marked kink.
const FEW_BREAKS: usize = 24;

/// The claims of one compound Poisson part on one side of zero.
struct Claims {
    arrivals: Arrivals,
    table: Arc<TailTable>,
    mean: f64,
    size: f64,
    /// Whether the severity's own transform can serve at tilts that the table cannot.
    has_formula: bool,
}

impl Claims {
    fn new(context: &Context, arrivals: &Arrivals, sign: f64) -> Option<Self> {
        let law = &*arrivals.severity;
        let share = if sign > 0.0 { law.survival(0.0) } else { law.cdf(-f64::MIN_POSITIVE) };
        if share <= 0.0 {
            return None;
        }
        let table = Arc::new(TailTable::of_side(context, arrivals.rate, law, sign));
        let median = law.inverse(if sign > 0.0 { Rank::above(0.5 * share) } else { Rank::below(0.5 * share) }).abs();
        let mean = table.at(2, 0.0).value;
        let size = if mean.is_finite() { (mean / arrivals.rate / share).min(1e3 * median) } else { median };
        let is_exponential = matches!(law.tails().upper, Tail::Exponential { .. }) && law.support().0 >= 0.0;
        let has_formula = is_exponential && law.transform(Complex64::ZERO).is_some();
        Some(Self { arrivals: arrivals.clone(), table, mean, size, has_formula })
    }

    fn greatest_tilt(&self, tail: Tail) -> f64 {
        if self.has_formula { tail.rate() } else { tail.rate().min(self.table.greatest_tilt()) }
    }

    fn is_past_table(&self, s: Complex64) -> bool {
        self.has_formula && -s.re > self.table.greatest_tilt()
    }

    /// Whether `s` is so near zero that the first tail's transform is best had from the second's.
    fn is_slow(&self, s: Complex64) -> bool {
        s.l1_norm() * self.size < 1.0 && self.mean.is_finite()
    }

    fn transforms<const N: usize>(&self, s: [Complex64; N]) -> [[Complex64; 2]; N] {
        let of_order = |order: usize, is_slow: bool| {
            let is_needed = s.iter().any(|&s| !self.is_past_table(s) && self.is_slow(s) == is_slow);
            if is_needed { self.table.spectrum(order).at_each(s) } else { s }
        };
        let (firsts, seconds) = (of_order(1, false), of_order(2, true));
        std::array::from_fn(|i| {
            let s = s[i];
            let first = if self.is_past_table(s) {
                self.arrivals
                    .severity
                    .transform(s)
                    .map_or(f64::NAN.into(), |value| self.arrivals.rate * (1.0 - value) / s)
            } else if self.is_slow(s) {
                return [self.mean - s * seconds[i], seconds[i]];
            } else {
                firsts[i]
            };
            [first, (self.mean - first) / s]
        })
    }

    /// The arguments have one real part.
    fn transform<const N: usize>(&self, order: usize, s: [Complex64; N]) -> [Complex64; N] {
        match order {
            _ if s == [Complex64::ZERO; N] && order < 4 => [self.table.at(order + 1, 0.0).value.into(); N],
            2 => self.transforms(s).map(|both| both[1]),
            _ if self.is_past_table(s[0]) => {
                let (whole, lower) = (self.table.at(order, 0.0).value, self.transform(order - 1, s));
                std::array::from_fn(|i| (whole - lower[i]) / s[i])
            }
            _ => self.table.spectrum(order).at_each(s),
        }
    }
}

pub struct Levy {
    pub process: Process,
    context: Context,
    losses: Vec<Claims>,
    gains: Vec<Claims>,
    /// The mean rate of the upward jumps, as the transforms have it.
    pub jump_mean: f64,
    /// The rate of jumps.
    pub activity: f64,
    /// Whether some size of claim has a probability of its own.
    pub has_atoms: bool,
    /// The positive sizes at which the law of a claim is not smooth.
    breaks: Vec<f64>,
    kinks: Vec<f64>,
    table: OnceLock<Arc<TailTable>>,
}

impl Levy {
    pub fn new(context: &Context, process: Process) -> Self {
        let side =
            |sign| process.arrivals.iter().filter_map(|part| Claims::new(context, part, sign)).collect::<Vec<_>>();
        let (losses, gains) = (side(1.0), side(-1.0));
        let means = losses.iter().map(|part| part.mean).chain(process.families.iter().map(|family| family.mean()));
        let laws = || process.arrivals.iter().map(|part| &*part.severity);
        let breaks = ascending(laws().flat_map(breaks).filter(|&x| x > 0.0));
        let few = if breaks.len() <= FEW_BREAKS { &breaks[..] } else { &[] };
        Self {
            kinks: ascending(few.iter().flat_map(|a| few.iter().chain(&[0.0]).map(move |b| a + b))),
            jump_mean: means.sum::<f64>() + 0.0,
            has_atoms: laws().any(|law| law.atoms().iter().any(|atom| atom.value != 0.0)),
            breaks,
            activity: process.activity(),
            context: context.clone(),
            table: OnceLock::new(),
            process,
            losses,
            gains,
        }
    }

    /// The transforms of the first two tails of the upward jumps. The second needs a finite mean.
    pub fn transforms(&self, s: Complex64) -> [Complex64; 2] {
        if s == Complex64::ZERO { [self.jump_mean.into(), Complex64::ZERO] } else { self.transforms_at_each([s])[0] }
    }

    /// [`Levy::transforms`] for several arguments other than zero.
    pub fn transforms_at_each<const N: usize>(&self, s: [Complex64; N]) -> [[Complex64; 2]; N] {
        let parts = self.losses.iter().map(|part| part.transforms(s));
        let parts = parts.chain(self.process.families.iter().map(|family| s.map(|s| family.transforms(s))));
        parts.fold([[Complex64::ZERO; 2]; N], |sums, part| {
            std::array::from_fn(|i| [0, 1].map(|k| sums[i][k] + part[i][k]))
        })
    }

    /// The transform of the tail of an `order` from 2 to 4, at arguments with one real part.
    pub fn transform<const N: usize>(&self, order: usize, s: [Complex64; N]) -> [Complex64; N] {
        let families = self.process.families.iter().map(|family| s.map(|s| family.transform(order, s)));
        let parts = self.losses.iter().map(|part| part.transform(order, s)).chain(families);
        parts.fold([Complex64::ZERO; N], |sums, part| std::array::from_fn(|i| sums[i] + part[i]))
    }

    /// The moment of the jumps of an `order` from 2 to 4, over its factorial.
    pub fn moment(&self, order: usize) -> f64 {
        self.transform(order, [Complex64::ZERO])[0].re
    }

    /// `L(s)` without the drift, and the same for the process less its mean, where it has one. No `s` is zero.
    pub fn exponents<const N: usize>(&self, s: [Complex64; N]) -> [[Complex64; 2]; N] {
        let add = |sums: [[Complex64; 2]; N], sign: f64, tails: [[Complex64; 2]; N]| {
            std::array::from_fn(|i| [sums[i][0] - sign * s[i] * tails[i][0], sums[i][1] + s[i] * s[i] * tails[i][1]])
        };
        let of_losses = add(s.map(|s| [0.5 * self.process.variance * s * s; 2]), 1.0, self.transforms_at_each(s));
        self.gains.iter().fold(of_losses, |sums, part| add(sums, -1.0, part.transforms(s.map(|s| -s))))
    }

    /// The greatest `r` at which the exponent can be taken at `Re s = -r`, or with a negative `sign` at `Re s = r`.
    pub fn greatest_tilt(&self, sign: f64) -> f64 {
        if sign < 0.0 {
            let tilts = self.gains.iter().map(|part| part.greatest_tilt(part.arrivals.severity.tails().lower));
            return tilts.fold(f64::INFINITY, f64::min);
        }
        let claims = self.losses.iter().map(|part| part.greatest_tilt(part.arrivals.severity.tails().upper));
        claims.chain(self.process.families.iter().map(|family| family.tail().rate())).fold(f64::INFINITY, f64::min)
    }

    /// The size of a typical jump of the part whose jumps are largest.
    pub fn size(&self) -> Option<f64> {
        let claims = self.losses.iter().chain(&self.gains).map(|part| part.size);
        claims.chain(self.process.families.iter().map(|family| family.size())).reduce(f64::max)
    }

    /// The largest possible jump.
    pub fn largest_jump(&self) -> f64 {
        let claims = self.losses.iter().map(|part| part.arrivals.severity.support().1);
        claims.fold(if self.process.families.is_empty() { 0.0 } else { f64::INFINITY }, f64::max)
    }

    /// The tail class of the upward jumps.
    pub fn jump_tail(&self) -> Tail {
        let claims = self.losses.iter().map(|part| part.arrivals.severity.tails().upper);
        claims.chain(self.process.families.iter().map(|family| family.tail())).fold(Tail::Bounded, Tail::heavier)
    }

    /// The tails of all the upward jumps together.
    pub fn table(&self) -> &Arc<TailTable> {
        self.table.get_or_init(|| {
            let families =
                self.process.families.iter().map(|family| Arc::new(TailTable::of_family(&self.context, family)));
            let parts: Vec<_> = self.losses.iter().map(|part| part.table.clone()).chain(families).collect();
            match &parts[..] {
                [only] => only.clone(),
                _ => Arc::new(TailTable::sum(&self.context, &parts.iter().map(|part| &**part).collect::<Vec<_>>())),
            }
        })
    }

    /// The sizes at which the law of a claim is not smooth.
    pub fn breaks(&self) -> &[f64] {
        &self.breaks
    }

    /// Where a function of the capital has its most marked kinks: none, if they are many and so each slight.
    pub fn kinks(&self) -> Vec<f64> {
        self.kinks.clone()
    }

    pub fn breaks_if_few(&self) -> &[f64] {
        if self.kinks.is_empty() { &[] } else { &self.breaks }
    }

    /// How many times the usual terms it takes to invert at `x`, for the kinks near it: a power of two.
    pub fn refinement(&self, x: f64) -> usize {
        let nearest = self.kinks.iter().map(|kink| (kink - x).abs()).fold(f64::INFINITY, f64::min);
        let least = if self.kinks.is_empty() && self.has_atoms { 2.0 } else { 1.0 };
        ((x / nearest).max(least).min(8.0).ceil() as usize).next_power_of_two()
    }

    /// The most terms worth spending on one inversion. Many breaks make each term dear and each kink slight.
    pub fn most_terms(&self) -> usize {
        if self.breaks.len() <= 4 * FEW_BREAKS { 1 << 15 } else { 1 << 13 }
    }
}
