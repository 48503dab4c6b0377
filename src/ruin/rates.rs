//! The rate of penalty at each level before ruin, summed over the climb to that level.

use num_complex::Complex64;

use crate::numerics::panels::{Panels, Spectrum};

/// The rate of penalty at each level before ruin, ready for any discounting of the climb.
pub struct Rates {
    pub panels: Panels,
    spectrum: Spectrum,
    /// The integral past the end of the panels, which only an undiscounted climb reaches.
    rest: f64,
    /// The relative error of an integral.
    pub doubt: f64,
}

impl Rates {
    pub fn new(panels: Panels, is_open: bool) -> Self {
        let end = panels.end();
        let [near, far] = [0.49 * end, 0.98 * end].map(|z| panels.at(z).value);
        let power = (near / far).log2();
        let rest = match is_open && far != 0.0 {
            true if power > 1.0 + 1e-7 => panels.last() * end / (power - 1.0),
            true => f64::INFINITY.copysign(far),
            false => 0.0,
        };
        Self { spectrum: Spectrum::new(&panels), doubt: panels.relative_error(), panels, rest }
    }

    pub fn beyond(&self, l: f64) -> impl Fn(Complex64) -> Complex64 {
        let beyond = self.spectrum.beyond(l);
        move |phi| beyond.at(phi) + if phi == Complex64::ZERO { self.rest } else { 0.0 }
    }
}
