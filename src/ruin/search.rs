//! The least amount at which a falling risk meets a limit.

use crate::context::checkpoint;
use crate::figure::{Estimate, Method};
use crate::numerics::roots::root_between;

/// The least `x >= 0` with `risk(x) <= limit`, searching from about `size`. Infinite if there is none.
pub fn least(risk: impl Fn(f64) -> Estimate, limit: f64, size: f64) -> Estimate {
    let at_zero = risk(0.0);
    if at_zero.value <= limit {
        return Estimate::new(0.0, 0.0, at_zero.method);
    }
    let slack = |x: f64| (x, (limit / risk(x).value.max(0.0)).ln());
    let (mut low, mut high) = ((0.0, (limit / at_zero.value).ln()), slack(size));
    let mut growth = 2.0;
    while high.1 < 0.0 {
        checkpoint();
        if high.0 > 1e100 * size {
            return Estimate::exact(f64::INFINITY);
        }
        (low, high) = (high, slack(high.0 * growth));
        growth *= if high.0 > 1e3 * size { 2.0 } else { 1.0 };
    }
    while low.0 == 0.0 && high.0 > 1e-30 * size {
        checkpoint();
        let nearer = slack(high.0 / 8.0);
        *(if nearer.1 < 0.0 { &mut low } else { &mut high }) = nearer;
    }
    let above = risk(high.0);
    let is_simulated = above.method == Method::Simulation;
    let (tolerance, step) =
        if is_simulated { (1e-3, 0.1) } else { ((1e-2 * above.error / limit).clamp(1e-11, 1e-7), 1e-3) };
    let x = root_between(|x| slack(x).1, low, high, tolerance * low.0);
    let [before, there, after] = [1.0 - step, 1.0, 1.0 + step].map(|k| risk(k * x));
    let fall = match is_simulated {
        true => 0.5 * there.value * (before.value / after.value.max(0.1 * there.value)).ln(),
        false => 0.5 * (before.value - there.value).min(there.value - after.value),
    };
    let doubt = there.error + if is_simulated { 0.0 } else { (there.value - limit).abs() };
    Estimate::new(x, x * (tolerance + (step * doubt / fall.max(0.0)).min(1.0)), there.method.max(Method::Numerical))
}
