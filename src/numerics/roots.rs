//! Roots and minima of functions of one variable.

use crate::context::checkpoint;

/// A root of `f` between `a` and `b`, where it changes sign, by Chandrupatla's method.
///
/// It stops when the bracket is under `tolerance` plus a few ulps. Infinite values of `f` count by their sign,
/// and at a jump it converges to the jump. Without a sign change it gives the end nearer to zero.
pub fn root(mut f: impl FnMut(f64) -> f64, a: f64, b: f64, tolerance: f64) -> f64 {
    let ends = ((a, f(a)), (b, f(b)));
    root_between(f, ends.0, ends.1, tolerance)
}

/// [`root`], given `(x, f(x))` at both ends.
pub fn root_between(mut f: impl FnMut(f64) -> f64, a: (f64, f64), b: (f64, f64), tolerance: f64) -> f64 {
    let ((mut a, mut fa), (mut b, mut fb)) = (a, b);
    let mut t = 0.5;
    // Enough for bisection to cross every exponent of a float.
    for _ in 0..2200 {
        checkpoint();
        if fa == 0.0 || fb == 0.0 || (fa > 0.0) == (fb > 0.0) {
            break;
        }
        let x = a + t * (b - a);
        let fx = f(x);
        if fx.is_nan() {
            return f64::NAN;
        }
        let (c, fc) = if (fx > 0.0) == (fa > 0.0) { (a, fa) } else { (b, fb) };
        if (fx > 0.0) != (fa > 0.0) {
            (b, fb) = (a, fa);
        }
        (a, fa) = (x, fx);
        let least = (f64::EPSILON * a.abs().max(b.abs()) + 0.5 * tolerance + f64::MIN_POSITIVE) / (b - a).abs();
        if least >= 0.5 {
            break;
        }
        let (xi, phi) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        let interpolates = phi * phi < xi && (1.0 - phi).powi(2) < 1.0 - xi;
        t = match interpolates {
            true => fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb),
            false => 0.5,
        };
        t = t.max(least).min(1.0 - least);
    }
    if fa.abs() <= fb.abs() { a } else { b }
}

/// The root of an increasing `f` on `range`, searching outward from `start` in steps that grow from `step`.
///
/// Gives the end of the range, which may be infinite, if `f` keeps its sign all the way there.
pub fn increasing_root(mut f: impl FnMut(f64) -> f64, start: f64, step: f64, range: (f64, f64)) -> f64 {
    let mut near = (start, f(start));
    if near.1 == 0.0 || near.1.is_nan() {
        return start + near.1;
    }
    let (direction, end) = if near.1 < 0.0 { (1.0, range.1) } else { (-1.0, range.0) };
    let (mut step, mut growth) = (step.max(f64::EPSILON * start.abs()).max(f64::MIN_POSITIVE), 2.0);
    loop {
        checkpoint();
        let ahead = near.0 + direction * step;
        let x = if direction * (end - ahead) > 0.0 { ahead } else { end }.clamp(-f64::MAX / 4.0, f64::MAX / 4.0);
        if x == near.0 || x.is_nan() {
            return end;
        }
        let far = (x, f(x));
        if far.1.is_nan() {
            return f64::NAN;
        }
        if direction * far.1 >= 0.0 {
            return root_between(f, near, far, 0.0);
        }
        near = far;
        step *= growth;
        growth *= 1.3;
    }
}

/// The root of an increasing `f` inside `range` by Newton's method, falling back on bisection.
///
/// `f` gives its value and its slope. The ends are never evaluated; the upper one may be infinite if the
/// search stays above zero. It stops after a step below `relative` of the position.
pub fn newton(mut f: impl FnMut(f64) -> (f64, f64), start: f64, range: (f64, f64), relative: f64) -> f64 {
    let ((mut low, mut high), mut x) = (range, start);
    let mut steps = [f64::INFINITY; 2];
    for _ in 0..600 {
        checkpoint();
        let (value, slope) = f(x);
        if value == 0.0 {
            break;
        }
        // Overflow shows as NaN, and only beyond the root.
        if value < 0.0 {
            low = x;
        } else {
            high = x;
        }
        let mut next = x - value / slope;
        if slope.is_finite() && (next - x).abs() <= relative * x.abs() {
            return next.max(low).min(high);
        }
        if high.is_infinite() {
            next = if next > low { next.min(16.0 * low) } else { 16.0 * low };
        } else if !(next > low && next < high && (next - x).abs() < 0.5 * steps[0]) {
            next = if low > 0.0 && high > 8.0 * low { low.sqrt() * high.sqrt() } else { 0.5 * (low + high) };
        }
        if next <= low || next >= high {
            return low;
        }
        steps = [steps[1], (next - x).abs()];
        x = next;
    }
    x
}

/// The place and value of a minimum of `f` on `[a, b]`, by golden section, to within `tolerance`.
pub fn minimum(mut f: impl FnMut(f64) -> f64, mut a: f64, mut b: f64, tolerance: f64) -> (f64, f64) {
    const SHORT: f64 = 0.381_966_011_250_105_1;
    let start = a + SHORT * (b - a);
    let mut best = (start, f(start));
    for _ in 0..200 {
        checkpoint();
        if (b - a).abs() <= tolerance + 2.0 * f64::EPSILON * best.0.abs() {
            break;
        }
        if (b - best.0).abs() < (best.0 - a).abs() {
            (a, b) = (b, a);
        }
        let x = best.0 + SHORT * (b - best.0);
        let value = f(x);
        if value < best.1 {
            (a, best) = (best.0, (x, value));
        } else {
            b = x;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_are_found_to_the_last_digits() {
        let wanted = 2f64.cbrt();
        assert!((root(|x| x * x * x - 2.0, 0.0, 9.0, 0.0) - wanted).abs() < 1e-15);
        assert!((newton(|x| (x * x * x - 2.0, 3.0 * x * x), 1e-9, (0.0, f64::INFINITY), 1e-9) - wanted).abs() < 1e-15);
        let far = increasing_root(|x| x.ln() - 300.0, 1.0, 1.0, (0.0, f64::INFINITY));
        assert!((far.ln() - 300.0).abs() < 1e-12);
    }

    #[test]
    fn a_search_that_finds_no_sign_change_gives_the_end() {
        assert_eq!(increasing_root(|x| -1.0 / x, 1.0, 1.0, (0.0, f64::INFINITY)), f64::INFINITY);
        assert_eq!(increasing_root(|x| x + 1.0, 5.0, 1.0, (0.0, 9.0)), 0.0);
    }

    #[test]
    fn a_minimum_at_a_kink_is_found() {
        assert!((minimum(|x| (x - 0.3).abs(), -4.0, 1.0, 1e-12).0 - 0.3).abs() < 1e-11);
    }
}
