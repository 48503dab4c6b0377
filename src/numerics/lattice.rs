//! Recognises numbers that lie on a lattice.

/// A lattice is looked for down to this share of the largest size.
const FINEST: f64 = 1e-11;

/// The largest step of which every size is a multiple, to within rounding. Signs and zeros do not count.
pub fn common_step(sizes: impl IntoIterator<Item = f64>) -> Option<f64> {
    let sizes: Vec<f64> = sizes.into_iter().map(f64::abs).filter(|&size| size > 0.0).collect();
    let largest = Some(sizes.iter().copied().fold(0.0, f64::max)).filter(|largest| largest.is_normal())?;
    let fits = |size: f64, step: f64| (size - (size / step).round() * step).abs() <= 8.0 * f64::EPSILON * largest;
    let gcd = |mut a: u64, mut b: u64| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    // Decimals first, since they are how amounts are written; then fractions of the largest.
    let decimals = (0..12).map(|digits| 10_f64.powi(largest.log10().floor() as i32 - digits));
    let mut units =
        decimals.chain((1..=4096).map(|parts| largest / f64::from(parts))).filter(|unit| *unit >= FINEST * largest);
    let unit = units.find(|&unit| sizes.iter().all(|&size| size >= 0.5 * unit && fits(size, unit)))?;
    Some(unit * sizes.iter().map(|size| (size / unit).round() as u64).fold(0, gcd) as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_and_fractions_have_a_step_and_a_root_has_none() {
        assert!((common_step([0.0, -0.15, 1.2]).unwrap() / 0.15 - 1.0).abs() < 1e-15);
        assert!((common_step([2.0 / 7.0, 1.0]).unwrap() * 7.0 - 1.0).abs() < 1e-15);
        assert_eq!([common_step([2f64.sqrt(), 1.0]), common_step([0.0])], [None; 2]);
    }
}
