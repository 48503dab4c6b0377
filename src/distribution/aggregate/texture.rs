//! Fine structure that a coarse Fourier series would miss while seeming to have converged: a lattice, or the comb
//! made by many claims of nearly one size.

use std::f64::consts::TAU;

use super::nodes::Grid;
use super::term::Term;
use crate::context::Context;
use crate::distribution::Rank;
use crate::numerics::lattice::common_step;

const SCAN_CELLS: usize = 2048;
const MOST_SCAN_CELLS: usize = 1 << 21;
/// Logarithms of the size of the characteristic function: small enough to look like the end of the spectrum, and
/// too small to matter.
const GAP: f64 = -12.0;
const NEGLIGIBLE: f64 = -22.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Texture {
    /// Every outcome is a multiple of this.
    pub step: Option<f64>,
    /// The wavelength at which the spectrum first comes back after a gap.
    pub comb: Option<f64>,
    /// A lattice too fine to have been searched for combs, or else 0.
    pub grain: f64,
}

impl Texture {
    pub fn of(terms: &[Term], context: &Context) -> Self {
        let sizes = terms.iter().flat_map(|term| &term.atoms).map(|atom| atom.value);
        let step = terms.iter().all(|term| term.discrete).then(|| common_step(sizes)).flatten();
        let (gains, losses): (Vec<f64>, Vec<f64>) =
            terms.iter().map(|term| (term.severity.cdf(-f64::MIN_POSITIVE), term.severity.survival(0.0))).unzip();
        let claims: f64 =
            terms.iter().enumerate().map(|(i, term)| term.frequency.mean() * (gains[i] + losses[i])).sum();
        if claims < 2.5 {
            return Self { step, ..Self::default() };
        }
        let extent = |(i, term): (usize, &Term)| {
            let rare = |chance: f64| if term.discrete { 0.0 } else { 0.01 * chance };
            term.severity.inverse(Rank::above(rare(losses[i]))).max(0.0)
                - term.severity.inverse(Rank::below(rare(gains[i]))).max(term.floor).min(0.0)
        };
        let range = terms.iter().enumerate().map(extent).fold(0.0, f64::max);
        let whole = step.map(|step| (step, ((4.0 * range / step).clamp(64.0, 1e18) as usize).next_power_of_two()));
        let grid = match whole.filter(|(_, cells)| *cells <= MOST_SCAN_CELLS) {
            Some((step, cells)) => Grid { tilt: 0.0, period: step * cells as f64, cells, exact: true },
            None => Grid { tilt: 0.0, period: 4.0 * range, cells: SCAN_CELLS, exact: false },
        };
        let grain = step.filter(|_| !grid.exact).unwrap_or(0.0);
        // A heavy tail of gains is far wider than the scan, and leaves no comb.
        if !range.is_normal() || terms.iter().any(|term| term.floor < -100.0 * range) {
            return Self { step, comb: None, grain };
        }
        let mut sizes = vec![0.0; grid.cells / 2 + 1];
        for term in terms {
            let gains = term.held(range, context).gains(grid, context).values;
            sizes.iter_mut().zip(gains).for_each(|(size, gain)| *size += term.frequency.ln_generating_at(gain).0.re);
        }
        // The samples may straddle a peak, whose shape is that of the one at 0.
        let slack = -0.3 * sizes[1];
        let gap = sizes.iter().position(|&size| size < GAP).unwrap_or(sizes.len());
        let mut lowest = 0.0_f64;
        let revival = (gap..sizes.len()).find(|&k| {
            lowest = lowest.min(sizes[k]);
            sizes[k] > lowest + 2.0
                && sizes[k] + slack > NEGLIGIBLE
                && sizes.get(k + 1).is_none_or(|next| *next <= sizes[k])
        });
        Self { step, comb: revival.and_then(|k| grid.points().nth(k)).map(|z| TAU / z.im), grain }
    }
}
