//! Recognises a loss that moves on a lattice.

use super::Exposure;

/// The greatest length of which every jump of the sum is a whole multiple, if the sum only jumps and has one.
pub fn span(exposures: &[Exposure]) -> Option<f64> {
    let mut jumps = Vec::new();
    for Exposure { size, process } in exposures {
        if process.variance > 0.0 || !process.is_compound_poisson() {
            return None;
        }
        for part in &process.arrivals {
            let atoms = part.severity.atoms();
            if atoms.iter().map(|atom| atom.probability).sum::<f64>() < 1.0 - 1e-12 {
                return None;
            }
            jumps.extend(atoms.iter().map(|atom| (atom.value * size).abs()));
        }
    }
    let largest = jumps.iter().copied().fold(0.0, f64::max);
    let divisor = |mut a: f64, mut b: f64| {
        while b > 1e-9 * largest {
            (a, b) = (b, (a - b * (a / b).round()).abs());
        }
        a
    };
    let span = largest / (largest / jumps.iter().copied().fold(largest, divisor)).round();
    jumps.iter().all(|jump| (jump - span * (jump / span).round()).abs() <= 1e-13 * largest).then_some(span)
}
