//! Fine structure that a coarse Fourier series would miss while seeming to have converged: a lattice, or the comb
//! made by many claims of nearly one size.

use std::f64::consts::TAU;

use super::nodes::Grid;
use super::term::Term;
use crate::context::Context;
use crate::distribution::Rank;

/// A lattice is looked for down to this share of the largest claim.
const FINEST: f64 = 1e-11;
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

/// The largest step of which every claim is a multiple.
fn lattice(terms: &[Term]) -> Option<f64> {
    let sizes = || terms.iter().flat_map(|term| &term.atoms).map(|atom| atom.value.abs()).filter(|&size| size > 0.0);
    let largest = sizes().fold(0.0, f64::max);
    let fits = |size: f64, step: f64| (size - (size / step).round() * step).abs() <= 8.0 * f64::EPSILON * largest;
    let gcd = |mut a: u64, mut b: u64| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    // Decimals first, since they are how claims are written; then fractions of the largest claim.
    let decimals = (0..12).map(|digits| 10_f64.powi(largest.log10().floor() as i32 - digits));
    let mut units =
        decimals.chain((1..=4096).map(|parts| largest / f64::from(parts))).filter(|unit| *unit >= FINEST * largest);
    let unit = units.find(|&unit| sizes().all(|size| size >= 0.5 * unit && fits(size, unit)))?;
    Some(unit * sizes().map(|size| (size / unit).round() as u64).fold(0, gcd) as f64)
}

impl Texture {
    pub fn of(terms: &[Term], context: &Context) -> Self {
        let step = terms.iter().all(|term| term.discrete).then(|| lattice(terms)).flatten();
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
