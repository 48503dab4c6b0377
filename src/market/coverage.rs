//! Whether exceedances are as rare, and as scattered, as the level says.

use statrs::distribution::{Binomial, DiscreteCDF};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Test {
    pub statistic: f64,
    pub p_value: f64,
}

/// The Basel Committee's zones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Light {
    Green,
    Yellow,
    Red,
}

pub struct Coverage {
    pub exceedances: usize,
    pub kupiec: Test,
    /// Christoffersen's.
    pub independence: Test,
    pub conditional_coverage: Test,
    pub traffic_light: Light,
}

impl Coverage {
    pub fn of(exceeded: &[bool], level: f64) -> Self {
        let exceedances = exceeded.iter().filter(|&&day| day).count();
        let (days, hits) = (exceeded.len() as f64, exceedances as f64);
        let kupiec = likelihood_ratio([(hits, days * (1.0 - level)), (days - hits, days * level)]);
        let mut moves = [[0.0; 2]; 2];
        exceeded.windows(2).for_each(|pair| moves[usize::from(pair[0])][usize::from(pair[1])] += 1.0);
        let independence = likelihood_ratio([(0, 0), (0, 1), (1, 0), (1, 1)].map(|(from, to)| {
            (moves[from][to], (moves[from][0] + moves[from][1]) * (moves[0][to] + moves[1][to]) / (days - 1.0))
        }));
        let binomial = Binomial::new(1.0 - level, exceeded.len() as u64);
        let traffic_light = match binomial.map_or(0.0, |law| law.cdf(exceedances as u64)) {
            _ if exceedances == 0 => Light::Green,
            ..0.95 => Light::Green,
            ..0.9999 => Light::Yellow,
            _ => Light::Red,
        };
        let one_degree = |statistic: f64| Test { statistic, p_value: xsf::erfc((0.5 * statistic).sqrt()) };
        let both = kupiec + independence;
        Self {
            exceedances,
            kupiec: one_degree(kupiec),
            independence: one_degree(independence),
            conditional_coverage: Test { statistic: both, p_value: (-0.5 * both).exp() },
            traffic_light,
        }
    }
}

/// Twice the log-likelihood ratio of counts `(seen, expected)`, with `0 ln 0 = 0`.
fn likelihood_ratio<const N: usize>(counts: [(f64, f64); N]) -> f64 {
    let terms = counts.into_iter().filter(|count| count.0 > 0.0).map(|(seen, expected)| seen * (seen / expected).ln());
    terms.fold(0.0, |total: f64, term| total + 2.0 * term).max(0.0)
}
