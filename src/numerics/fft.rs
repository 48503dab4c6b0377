//! Real fast Fourier transforms, with their plans (twiddle factors, never results) kept between requests.

use std::sync::{LazyLock, Mutex, PoisonError};

use num_complex::Complex64;
use realfft::RealFftPlanner;

use crate::context::before_long_step;

/// Longer transforms are planned afresh, so that one large request does not pin its tables for good.
const LONGEST_KEPT: usize = 1 << 19;

fn with_planner<T>(length: usize, plan: impl FnOnce(&mut RealFftPlanner<f64>) -> T) -> T {
    before_long_step();
    static PLANNER: LazyLock<Mutex<RealFftPlanner<f64>>> = LazyLock::new(|| Mutex::new(RealFftPlanner::new()));
    if length <= LONGEST_KEPT && length.is_power_of_two() {
        plan(&mut PLANNER.lock().unwrap_or_else(PoisonError::into_inner))
    } else {
        plan(&mut RealFftPlanner::new())
    }
}

/// `sum_j x_j exp(-2 pi i j k / n)` for `k = 0..=n/2`, where `n` is the length: best a power of two, at least 2.
pub fn forward(mut values: Vec<f64>) -> Vec<Complex64> {
    let plan = with_planner(values.len(), |planner| planner.plan_fft_forward(values.len()));
    let mut spectrum = plan.make_output_vec();
    plan.process(&mut values, &mut spectrum).expect("the buffers come from the plan");
    spectrum
}

/// The inverse of [`forward`] for an even length, normalised.
pub fn inverse(mut spectrum: Vec<Complex64>) -> Vec<f64> {
    let half = spectrum.len() - 1;
    (spectrum[0].im, spectrum[half].im) = (0.0, 0.0);
    let plan = with_planner(2 * half, |planner| planner.plan_fft_inverse(2 * half));
    let mut values = plan.make_output_vec();
    plan.process(&mut spectrum, &mut values).expect("the buffers come from the plan");
    let scale = 0.5 / half as f64;
    values.iter_mut().for_each(|x| *x *= scale);
    values
}
