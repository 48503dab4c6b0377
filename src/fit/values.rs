//! The data of a fit: distinct values with their shares.

use crate::context::Context;
use crate::distribution::{Atom, Discrete, Law, Rank};
use crate::numerics::kernels::Accumulator;

const PIECE: usize = 1 << 14;
/// A rough copy keeps this many values at each end, and about as many groups between.
const ROUGH: usize = 150;

pub struct Values {
    law: Discrete,
    context: Context,
}

impl Values {
    pub fn new(law: Discrete, context: &Context) -> Self {
        Self { law, context: context.clone() }
    }

    pub fn range(&self) -> (f64, f64) {
        self.law.support()
    }

    pub fn quantile(&self, level: f64) -> f64 {
        self.law.inverse(Rank::below(level))
    }

    pub fn means<const N: usize>(&self, f: impl Fn(f64) -> [f64; N] + Sync) -> [f64; N] {
        let pieces = self.law.values().chunks(PIECE).zip(self.law.probabilities().chunks(PIECE));
        let sums = self.context.parallel(pieces, |(values, shares)| {
            let mut sums = [Accumulator::default(); N];
            for (&x, share) in values.iter().zip(shares) {
                sums.iter_mut().zip(f(x)).for_each(|(sum, term)| _ = sum.add(share * term));
            }
            sums.map(|sum| sum.total())
        });
        std::array::from_fn(|i| sums.iter().map(|piece| piece[i]).sum())
    }

    /// The mean and the standard deviation of `f(x)`.
    pub fn moments(&self, f: impl Fn(f64) -> f64 + Sync) -> (f64, f64) {
        let ([mean], unit) = (self.means(|x| [f(x)]), (f(self.range().1) - f(self.range().0)).abs());
        (mean, unit * self.means(|x| [((f(x) - mean) / unit).powi(2)])[0].sqrt())
    }

    /// The values under an increasing function.
    pub fn mapped(&self, f: impl Fn(f64) -> f64) -> Self {
        Self::new(
            Discrete::of_ascending(self.law.atoms().into_iter().map(|atom| Atom { value: f(atom.value), ..atom })),
            &self.context,
        )
    }

    /// A few hundred values with much the same likelihood, for finding where to look.
    pub fn rough(&self) -> Self {
        let atoms = self.law.atoms();
        let mut groups = Vec::new();
        let mut rest = &atoms[..];
        while !rest.is_empty() {
            let from_an_end = (atoms.len() - rest.len()).min(rest.len());
            let (group, after) = rest.split_at((from_an_end * 8 / ROUGH).clamp(1, atoms.len().div_ceil(ROUGH)));
            groups.push(Atom {
                value: group[group.len() / 2].value,
                probability: group.iter().map(|atom| atom.probability).sum(),
            });
            rest = after;
        }
        Self::new(Discrete::of_ascending(groups.into_iter()), &self.context)
    }

    /// Kolmogorov's distance. Both cdfs rise, so a stretch whose ends leave no room for more is passed over.
    pub fn distance_to(&self, law: &dyn Law) -> f64 {
        let (values, last) = (self.law.values(), self.law.values().len() - 1);
        let below = |i: usize| self.law.rank_before(i).below;
        let gap = |i: usize, cdf: f64| (cdf - below(i)).max(below(i + 1) - cdf);
        let ends = (law.cdf(values[0]), law.cdf(values[last]));
        let (mut most, mut open) =
            (gap(0, ends.0).max(gap(last, ends.1)), std::collections::VecDeque::from([((0, ends.0), (last, ends.1))]));
        while let Some((left, right)) = open.pop_front() {
            self.context.checkpoint();
            if right.0 - left.0 > 1 && (right.1 - below(left.0 + 1)).max(below(right.0) - left.1) > most {
                let middle = left.0.midpoint(right.0);
                let middle = (middle, law.cdf(values[middle]));
                most = most.max(gap(middle.0, middle.1));
                open.extend([(left, middle), (middle, right)]);
            }
        }
        most
    }
}
