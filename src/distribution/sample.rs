//! Equally likely values, measured by selection and vector passes. They are sorted only if a measure needs it.

use std::sync::OnceLock;

use super::discrete::{centre_of_tilt, tilted};
use super::generic::allowance;
use super::{Atom, Cumulant, Discrete, Law, Rank, Tails};
use crate::context::{Context, Reservation, abort};
use crate::figure::{Estimate, Method};
use crate::numerics::kernels::{self, Accumulator};

/// Values in one parallel piece of a pass.
const PIECE: usize = 1 << 16;
/// Values looked at to guess where a tail begins.
const PROBES: usize = 4096;

pub struct Sample {
    values: Vec<f64>,
    range: (f64, f64),
    moments: OnceLock<(Estimate, Estimate)>,
    /// The first order statistic asked for, which var and cvar at one level share.
    selected: OnceLock<(usize, f64)>,
    sorted: OnceLock<(Discrete, Reservation)>,
    context: Context,
}

impl Sample {
    /// There must be at least one value, and all must be finite.
    pub fn new(values: Vec<f64>, context: &Context) -> Self {
        let ranges = context.parallel(values.chunks(4 * PIECE), kernels::range);
        let range = ranges.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (moments, selected, sorted) = Default::default();
        Self { values, range, moments, selected, sorted, context: context.clone() }
    }

    /// The values, in the order given.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The means of what `sums` adds up over a slice.
    pub fn means<const N: usize>(&self, sums: impl Fn(&[f64]) -> [f64; N] + Sync) -> [f64; N] {
        self.means_of(self.context.parallel(self.values.chunks(PIECE), sums))
    }

    fn means_of<const N: usize>(&self, pieces: impl IntoIterator<Item = [f64; N]>) -> [f64; N] {
        let mut totals = [Accumulator::default(); N];
        for piece in pieces {
            totals.iter_mut().zip(piece).for_each(|(total, sum)| _ = total.add(sum));
        }
        totals.map(|total| total.total() / self.values.len() as f64)
    }

    /// The position, counted from 0 in ascending order, of the quantile at `rank`.
    pub fn position(&self, rank: Rank) -> usize {
        let n = self.values.len();
        let beyond = (n as f64 * (rank.above + allowance(rank))).floor() as usize;
        n.saturating_sub(beyond + 1)
    }

    /// The value at `position` in ascending order.
    pub fn order_statistic(&self, position: usize) -> f64 {
        let &(first, value) = self.selected.get_or_init(|| (position, self.find(position)));
        if first == position { value } else { self.find(position) }
    }

    /// In a long sample only the values near the position are copied.
    fn find(&self, position: usize) -> f64 {
        let n = self.values.len();
        if n >= 1024 {
            let probes: Vec<f64> = self.values.iter().step_by((n / PROBES).max(n.isqrt() / 8)).copied().collect();
            let (share, count) = (position as f64 / n as f64, probes.len() as f64);
            let margin = 4.0 * (count * share * (1.0 - share)).sqrt() + 4.0;
            let probe = |at: f64, end: f64| match (0.0..count).contains(&at) {
                true => self.select(probes.clone(), at as usize),
                false => end + 0.0,
            };
            let (low, high) =
                (probe(share * count - margin, self.range.0), probe(share * count + margin, self.range.1));
            let pieces = self.context.parallel(self.values.chunks(PIECE), |piece| split(piece, low, high));
            let [under, to_low, to_high] = [0, 1, 2].map(|k| pieces.iter().map(|piece| piece.0[k]).sum::<usize>());
            let between: Vec<f64> = pieces.into_iter().map(|piece| piece.1).collect::<Vec<_>>().concat();
            if (under..to_high).contains(&position) {
                return match position.checked_sub(to_low) {
                    None => low,
                    Some(rank) if rank < between.len() => self.select(between, rank),
                    Some(_) => high,
                };
            }
        }
        self.select(self.values.clone(), position)
    }

    fn select(&self, mut values: Vec<f64>, position: usize) -> f64 {
        *values.select_nth_unstable_by(position, |a, b| self.context.compare(*a, *b)).1 + 0.0
    }

    pub fn ascending(&self) -> Vec<f64> {
        let mut values = self.values.clone();
        values.sort_unstable_by(|a, b| self.context.compare(*a, *b));
        values
    }

    pub fn sorted(&self) -> &Discrete {
        let sort = || {
            let memory = self.context.reserve_floats(6 * self.values.len()).unwrap_or_else(|refusal| abort(refusal));
            let atoms = self.ascending().into_iter().map(|value| Atom { value, probability: 1.0 });
            (Discrete::of_ascending(atoms.inspect(|_| self.context.checkpoint())).empirical(), memory)
        };
        &self.sorted.get_or_init(sort).0
    }

    fn moments(&self) -> (Estimate, Estimate) {
        *self.moments.get_or_init(|| {
            // Each piece is taken about its own mean while it is in the cache, and then moved to the mean of all.
            let (first, count) = (self.values[0], self.values.len() as f64);
            let pieces = self.context.parallel(self.values.chunks(PIECE), |piece| {
                let centre = first + kernels::deviation_sums(piece, first)[0] / piece.len() as f64;
                (centre, piece.len() as f64, kernels::deviation_sums(piece, centre))
            });
            let rough = first + pieces.iter().map(|(centre, size, _)| (centre - first) * (size / count)).sum::<f64>();
            let [shift, square] = self.means_of(pieces.into_iter().map(|(centre, size, [sum, squares])| {
                let gap = centre - rough;
                [sum + size * gap, squares + gap * (2.0 * sum + size * gap)]
            }));
            let mean = Estimate::new(shift, 32.0 * f64::EPSILON * square.sqrt(), Method::Empirical) + rough;
            (mean, Estimate::closed((square - shift * shift).max(0.0)).by(Method::Empirical))
        })
    }

    /// The mean distance, mean squared distance and share of the values beyond `x` on the side of `sign`.
    pub fn excess(&self, x: f64, sign: f64) -> [f64; 3] {
        self.means(|piece| kernels::excess_sums(piece, x, sign))
    }

    fn share(&self, holds: impl Fn(f64) -> bool + Sync) -> f64 {
        self.means(|piece| [piece.iter().filter(|&&x| holds(x)).count() as f64])[0]
    }
}

kernels::vectorised! {
    /// The counts of values below `low`, at most `low` and at most `high`, and the values strictly between the two.
    /// Ties at either end are only counted, since an atom may hold most of a sample.
    fn split(values: &[f64], low: f64, high: f64) -> ([usize; 3], Vec<f64>) {
        let (mut counts, mut between) = ([0; 3], Vec::new());
        for block in values.chunks(64) {
            let mut inside = 0_u64;
            for (i, &x) in block.iter().enumerate() {
                counts[0] += usize::from(x < low);
                counts[1] += usize::from(x <= low);
                counts[2] += usize::from(x <= high);
                inside |= u64::from((x > low) & (x < high)) << (i & 63);
            }
            while inside != 0 {
                between.push(block[inside.trailing_zeros() as usize]);
                inside &= inside - 1;
            }
        }
        (counts, between)
    }
}

impl Law for Sample {
    fn support(&self) -> (f64, f64) {
        self.range
    }

    fn tails(&self) -> Tails {
        Tails::BOUNDED
    }

    fn survival(&self, x: f64) -> f64 {
        self.sorted.get().map_or_else(|| self.share(|value| value > x), |sorted| sorted.0.survival(x))
    }

    fn cdf(&self, x: f64) -> f64 {
        self.sorted.get().map_or_else(|| self.share(|value| value <= x), |sorted| sorted.0.cdf(x))
    }

    fn density(&self, _x: f64) -> f64 {
        0.0
    }

    fn atoms(&self) -> Vec<Atom> {
        self.sorted().atoms()
    }

    fn knots(&self) -> Vec<f64> {
        self.sorted().knots()
    }

    fn method(&self) -> Method {
        Method::Empirical
    }

    fn inverse(&self, rank: Rank) -> f64 {
        self.sorted.get().map_or_else(|| self.order_statistic(self.position(rank)), |sorted| sorted.0.inverse(rank))
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let value = self.inverse(rank);
        Estimate::new(value, 2.0 * f64::EPSILON * value.abs(), Method::Empirical)
    }

    fn mean(&self) -> Estimate {
        self.moments().0
    }

    fn variance(&self) -> Estimate {
        self.moments().1
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        Estimate::closed(self.excess(x, 1.0)[0]).by(Method::Empirical)
    }

    fn shortfall(&self, x: f64) -> Estimate {
        Estimate::closed(self.excess(x, -1.0)[0]).by(Method::Empirical)
    }

    fn layer_mean(&self, a: f64, b: f64) -> Estimate {
        let [mean] = self.means(|piece| kernels::sums(piece, |x| [(x.min(b) - a).max(0.0)]));
        Estimate::closed(mean).by(Method::Empirical)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        if s == 0.0 {
            return Cumulant::untilted(self);
        }
        let (centre, slight) = centre_of_tilt(self, s);
        let [mass, first, second] = self.means(|piece| kernels::exponential_sums(piece, centre, s));
        let ln_mass = if slight {
            let [gain] = self.means(|piece| kernels::sums(piece, |x| [(s * (x - centre)).exp_m1()]));
            Estimate::closed(gain.ln_1p()).widen(1e-14 * second.sqrt())
        } else {
            Estimate::closed(mass.ln()).widen(1e-14)
        };
        tilted(s, centre, ln_mass, [first / mass, second / mass], Method::Empirical)
    }

    fn as_sample(&self) -> Option<&Sample> {
        Some(self)
    }

    fn as_discrete(&self) -> Option<&Discrete> {
        Some(self.sorted())
    }
}
