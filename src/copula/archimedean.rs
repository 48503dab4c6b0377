//! Archimedean copulas by a shared frailty `V`: each rank is the generator at `E/V`, for its own exponential `E`.
//! All of it is done in logarithms, since a strong dependence puts `V` beyond the range of floats.

use std::f64::consts::PI;

use super::score;
use crate::distribution::Rank;
use crate::numerics::special::{ln_1m_exp, ln_1p_exp};
use crate::simulation::Stream;

/// The rank whose cumulative probability is `exp(ln_p)`.
fn rank_of(ln_p: f64) -> Rank {
    if ln_p < -0.7 { Rank::below(ln_p.exp()) } else { Rank::above(-ln_p.exp_m1()) }
}

/// `generator` takes the logarithm of `E/V`.
fn with_frailty(
    stream: &mut Stream,
    columns: &mut [&mut [f64]],
    ln_frailty: impl Fn(&mut Stream) -> f64,
    generator: impl Fn(f64) -> Rank,
) {
    let frailties: Vec<f64> =
        (0..columns.first().map_or(0, |column| column.len())).map(|_| ln_frailty(stream)).collect();
    for column in columns {
        stream.exponentials(column);
        column.iter_mut().zip(&frailties).for_each(|(e, ln_v)| *e = score(generator(e.ln() - ln_v)));
    }
}

pub fn gumbel(theta: f64, stream: &mut Stream, columns: &mut [&mut [f64]]) {
    let alpha = theta.recip();
    // Kanter's form of a positive stable variable.
    let ln_frailty = |stream: &mut Stream| {
        let angle = PI * stream.uniform();
        let spread = (((1.0 - alpha) * angle).sin() / stream.exponential()).ln();
        (alpha * angle).sin().ln() - theta * angle.sin().ln() + (theta - 1.0) * spread
    };
    with_frailty(stream, columns, ln_frailty, |ln_t| rank_of(-(alpha * ln_t).exp()));
}

pub fn clayton(theta: f64, stream: &mut Stream, columns: &mut [&mut [f64]]) {
    if theta > 0.0
        && let Ok(gamma) = rand_distr::Gamma::new(1.0 + theta.recip(), 1.0)
    {
        let ln_frailty = |stream: &mut Stream| stream.draw(&gamma).ln() - theta * stream.exponential();
        with_frailty(stream, columns, ln_frailty, |ln_t| rank_of(-ln_1p_exp(ln_t) / theta));
    } else if let [first, second] = columns {
        // A negative theta has no frailty: invert the law of the second rank given the first.
        for (first, second) in first.iter_mut().zip(second.iter_mut()) {
            let (ln_u, ln_w) = (-stream.exponential(), -stream.exponential());
            let ln_v = -((-theta * ln_u).exp() * (-theta / (1.0 + theta) * ln_w).exp_m1()).ln_1p() / theta;
            (*first, *second) = (score(rank_of(ln_u)), score(rank_of(ln_v)));
        }
    }
}

pub fn frank(theta: f64, stream: &mut Stream, columns: &mut [&mut [f64]]) {
    let strength = theta.abs();
    // A logarithmic variable is geometric with a random parameter.
    let ln_frailty = |stream: &mut Stream| match (strength * stream.uniform(), stream.exponential()) {
        (depth @ 36.0.., e) => e.ln() + depth,
        (depth, e) => (e / -ln_1m_exp(-depth)).floor().ln_1p(),
    };
    let generator = |ln_t: f64| {
        let t = ln_t.exp();
        let ln_gone = if ln_t < -40.0 { ln_t } else { ln_1m_exp(-t) };
        match ln_1p_exp(ln_gone + strength + ln_1m_exp(-strength)) / strength {
            above @ ..0.5 => Rank::above(above),
            above @ ..0.999 => Rank::below(1.0 - above),
            _ => Rank::below(-ln_1m_exp(ln_1m_exp(-strength) - t) / strength),
        }
    };
    with_frailty(stream, columns, ln_frailty, generator);
    if let ([_, second], ..0.0) = (columns, theta) {
        second.iter_mut().for_each(|z| *z = -*z);
    }
}
