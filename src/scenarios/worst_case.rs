//! The probabilities under which a coherent measure of scenarios is their mean. They give the measure's gradient.

use crate::numerics::kernels::{exp_affine, range, sum, vectorised, weighted_sums};

vectorised! {
    /// The law on the worst `tail` of the scenarios. Those within `blur` of its `edge` share what is left of it.
    pub fn tail_law(losses: &[f64], probabilities: &[f64], edge: f64, tail: f64, blur: f64) -> Vec<f64> {
        let (low, high) = (edge - blur, edge + blur);
        let [above, tied] = weighted_sums(losses, probabilities, #[inline(always)] |loss| {
            [f64::from(loss > high), f64::from((loss >= low) & (loss <= high))]
        });
        let (beyond, on_edge) = (tail.recip(), (1.0 - above / tail) / tied);
        let mut chances = probabilities.to_vec();
        for (chance, &loss) in chances.iter_mut().zip(losses) {
            let if_not_beyond = if loss >= low { on_edge } else { 0.0 };
            *chance *= if loss > high { beyond } else { if_not_beyond };
        }
        chances
    }
}

/// The law in proportion to `exp(s loss)`. An infinite `s` leaves the scenarios within `blur` of the worst.
pub fn tilted_law(losses: &[f64], probabilities: &[f64], s: f64, blur: f64) -> Vec<f64> {
    let worst = range(losses).1;
    if s.is_infinite() {
        return tail_law(losses, probabilities, worst, 1.0, blur);
    }
    let mut chances: Vec<f64> = losses.iter().map(|loss| loss - worst).collect();
    exp_affine(&mut chances, s, 0.0);
    chances.iter_mut().zip(probabilities).for_each(|(chance, probability)| *chance *= probability);
    let scale = sum(&chances).recip();
    chances.iter_mut().for_each(|chance| *chance *= scale);
    chances
}
