//! Adaptive Gauss-Kronrod quadrature, on finite ranges and on tails, and fixed Gauss-Legendre rules.

use std::f64::consts::PI;

use crate::context::checkpoint;
use crate::figure::Estimate;

/// The non-negative nodes of the 15-point Kronrod rule on [-1, 1], its weights, and those of the Gauss rule inside it.
pub const KRONROD: [(f64, f64, f64); 8] = [
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0),
    (0.0, 0.209_482_141_084_727_82, 0.417_959_183_673_469_4),
];
const MOST_SPLITS: usize = 400;

/// An integrand with `N` components, of which the first `steering` decide where to refine.
struct Integrand<'a, const N: usize> {
    f: &'a mut dyn FnMut(f64) -> [f64; N],
    steering: usize,
}

#[derive(Clone, Copy)]
struct Panel<const N: usize> {
    a: f64,
    b: f64,
    value: [f64; N],
    error: [f64; N],
    mass: [f64; N],
}

impl<const N: usize> Integrand<'_, N> {
    fn panel(&mut self, a: f64, b: f64) -> Panel<N> {
        checkpoint();
        let (middle, half) = (0.5 * a + 0.5 * b, 0.5 * b - 0.5 * a);
        let (mut value, mut gauss, mut mass) = ([0.0; N], [0.0; N], [0.0; N]);
        for (node, weight, gauss_weight) in KRONROD {
            for side in if node == 0.0 { &[1.0][..] } else { &[-1.0, 1.0] } {
                for (i, y) in (self.f)(middle + side * half * node).into_iter().enumerate() {
                    value[i] += half * weight * y;
                    gauss[i] += half * gauss_weight * y;
                    mass[i] += (half * weight * y).abs();
                }
            }
        }
        Panel { a, b, value, error: std::array::from_fn(|i| (value[i] - gauss[i]).abs()), mass }
    }

    /// Splits the worst panel until the errors are below `relative` of the integral of `|f|` plus `known`.
    fn adapt(&mut self, knots: &[f64], relative: f64, known: [f64; N]) -> [Estimate; N] {
        let mut panels: Vec<_> = knots.windows(2).filter(|k| k[0] < k[1]).map(|k| self.panel(k[0], k[1])).collect();
        let total = |panels: &[Panel<N>], part: fn(&Panel<N>) -> &[f64; N]| -> [f64; N] {
            std::array::from_fn(|i| panels.iter().map(|panel| part(panel)[i]).sum())
        };
        for _ in 0..MOST_SPLITS {
            let (mass, error) = (total(&panels, |p| &p.mass), total(&panels, |p| &p.error));
            let Some(i) = (0..self.steering).find(|&i| error[i] > relative * (mass[i] + known[i].abs())) else { break };
            let Some(worst) = panels.iter_mut().max_by(|p, q| p.error[i].total_cmp(&q.error[i])) else { break };
            let (a, middle, b) = (worst.a, 0.5 * worst.a + 0.5 * worst.b, worst.b);
            if !(a < middle && middle < b) {
                break;
            }
            let (mut left, mut right) = (self.panel(a, middle), self.panel(middle, b));
            // Next to a singularity both rules err alike; what the split changed still shows it.
            for k in 0..N {
                let moved = (left.value[k] + right.value[k] - worst.value[k]).abs();
                let rougher = if left.error[k] > right.error[k] { &mut left } else { &mut right };
                rougher.error[k] = rougher.error[k].max(moved);
            }
            *worst = left;
            panels.push(right);
        }
        let (value, error, mass) =
            (total(&panels, |p| &p.value), total(&panels, |p| &p.error), total(&panels, |p| &p.mass));
        std::array::from_fn(|i| Estimate::numerical(value[i], error[i] + 1e-14 * mass[i]))
    }

    /// The integral from `start` to infinity in the direction of `step`, in the variable `t = ln(1 + distance/|step|)`.
    /// A power tail is exponential in `t`, so what lies beyond the range of floats is extrapolated.
    fn tail(&mut self, start: f64, step: f64, relative: f64, known: [f64; N]) -> [Estimate; N] {
        let last = (1e290 / step.abs().max(1.0)).ln().clamp(4.0, 600.0);
        let steering = self.steering;
        let mut mapped = |t: f64| (self.f)(start + step * t.exp_m1()).map(|y| y * step.abs() * t.exp());
        let mut mapped = Integrand { f: &mut mapped, steering };
        let (mut sum, mut t) = ([Estimate::numerical(0.0, 0.0); N], 0.0_f64);
        while t < last {
            let next = (t + 1.0 + 0.5 * t).min(last);
            let known: [f64; N] = std::array::from_fn(|i| known[i].abs() + sum[i].value.abs());
            let part = mapped.adapt(&[t, next], relative, known);
            sum = std::array::from_fn(|i| sum[i] + part[i]);
            t = next;
            if !(0..steering).any(|i| part[i].value.abs() > 1e-2 * relative * known[i]) {
                return std::array::from_fn(|i| sum[i].widen(part[i].value.abs()));
            }
        }
        let span = last / 4.0;
        let ends = [last - 2.0 * span, last - span, last].map(&mut mapped.f);
        std::array::from_fn(|i| {
            let rest = |k: usize| match (ends[k][i] / ends[k + 1][i]).ln() / span {
                _ if ends[2][i] == 0.0 => 0.0,
                decay if decay > 0.0 => ends[2][i] / decay,
                _ => f64::NAN,
            };
            sum[i] + Estimate::numerical(rest(1), 8.0 * (rest(1) - rest(0)).abs() + 1e-11 * rest(1).abs())
        })
    }
}

/// The integral of `f` over ascending `knots`, aiming at an error of `relative` times the integral of `|f|`.
///
/// Put a knot at every jump, kink and narrow peak. The first and last knot may be infinite: the gap between
/// the two finite knots next to such an end then sets the scale of that tail. The error of the result is
/// what was reached, which may miss the aim; a divergent tail gives NaN.
pub fn integrate(mut f: impl FnMut(f64) -> f64, knots: &[f64], relative: f64) -> Estimate {
    integrate_many(|x| [f(x)], knots, relative, 1)[0]
}

/// [`integrate`] for several integrands that share their work. Only the first `steering` must reach `relative`.
pub fn integrate_many<const N: usize>(
    mut f: impl FnMut(f64) -> [f64; N],
    knots: &[f64],
    relative: f64,
    steering: usize,
) -> [Estimate; N] {
    let mut integrand = Integrand { f: &mut f, steering: steering.min(N) };
    let mut finite: Vec<f64> = knots.iter().copied().filter(|knot| knot.is_finite()).collect();
    finite.dedup();
    if knots.first() >= knots.last() {
        return [Estimate::numerical(0.0, 0.0); N];
    }
    if finite.is_empty() {
        finite.push(0.0);
    }
    let mut sum = integrand.adapt(&finite, relative, [0.0; N]);
    let n = finite.len();
    let ends =
        [(knots[0], finite[0], finite.get(1)), (knots[knots.len() - 1], finite[n - 1], finite.get(n.wrapping_sub(2)))];
    for (end, edge, inner) in ends {
        if end.is_infinite() {
            let scale = inner.map_or(if edge == 0.0 { 1.0 } else { edge.abs() }, |inner| (edge - inner).abs());
            let tail = integrand.tail(edge, scale.copysign(end), relative, sum.map(|part| part.value));
            sum = std::array::from_fn(|i| sum[i] + tail[i]);
        }
    }
    sum
}

/// The `(node, weight)` pairs of the `n`-point Gauss-Legendre rule on [0, 1], ascending.
pub fn gauss_legendre(n: usize) -> Vec<(f64, f64)> {
    let node = |i: usize| {
        let (mut x, mut slope) = (-(PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos(), 1.0);
        for _ in 0..6 {
            let (previous, current) = (1..n).fold((1.0, x), |(previous, current), k| {
                (current, ((2 * k + 1) as f64 * x * current - k as f64 * previous) / (k + 1) as f64)
            });
            slope = n as f64 * (previous - x * current) / (1.0 - x * x);
            x -= current / slope;
        }
        (0.5 * (1.0 + x), 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..n).map(node).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const INFINITY: f64 = f64::INFINITY;

    fn assert_honest(got: Estimate, wanted: f64, relative: f64) {
        assert!((got.value - wanted).abs() <= got.error && got.error <= relative * wanted, "{got:?}, wanted {wanted}");
    }

    #[test]
    fn errors_cover_singular_ends_and_slow_tails() {
        assert_honest(integrate(|x| (-x * x).exp(), &[-INFINITY, 0.0, INFINITY], 1e-11), PI.sqrt(), 1e-10);
        assert_honest(integrate(|x| 1.0 / x.sqrt(), &[0.0, 1.0], 1e-10), 2.0, 1e-9);
        assert_honest(integrate(|x| x.powf(-1.01), &[1.0, INFINITY], 1e-11), 100.0, 1e-9);
        assert_honest(integrate(|x| (-1e9 * x).exp(), &[0.0, 1e-9, INFINITY], 1e-11), 1e-9, 1e-10);
    }

    #[test]
    fn a_divergent_tail_is_no_number() {
        assert!(integrate(|x| x.powf(-0.99), &[1.0, INFINITY], 1e-9).value.is_nan());
    }

    #[test]
    fn gauss_legendre_is_exact_for_polynomials() {
        for n in [1, 2, 7, 32] {
            let integral: f64 = gauss_legendre(n).iter().map(|(x, w)| w * x.powi(2 * n as i32 - 1)).sum();
            assert!((integral * 2.0 * n as f64 - 1.0).abs() < 1e-13);
        }
    }
}
