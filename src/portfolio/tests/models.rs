//! Jump-diffusion models against their own simulation.

use rand_distr::Poisson;

use super::*;
use crate::distribution::Sample;
use crate::measure::by_sections;
use crate::numerics::linear::combine;

/// A model, and the loadings on two factors of which its covariances are the products.
fn any_model(stream: &mut Stream, assets: usize, diffusion: f64) -> (Model, [Vec<[f64; 2]>; 2]) {
    let loadings = [(); 2].map(|()| (0..assets).map(|_| [stream.uniform(), stream.normal()]).collect::<Vec<_>>());
    let products = |k: usize| -> Vec<Vec<f64>> {
        loadings[k].iter().map(|a| loadings[k].iter().map(|b| dot(a, b)).collect()).collect()
    };
    let mut covariance = products(0);
    (0..assets).for_each(|i| covariance[i][i] += 1.0);
    covariance.iter_mut().flatten().for_each(|cell| *cell *= diffusion);
    let mut draw = |scale: f64, shift: f64| (0..assets).map(|_| scale * stream.uniform() + shift).collect::<Vec<f64>>();
    let model = Model {
        assets: names(assets),
        drift: draw(0.5, 0.3),
        covariance,
        common_jumps: Some(CommonJumps { rate: 0.2, mean: draw(-2.0, 0.0), covariance: products(1) }),
        own_jumps: Some(OwnJumps { rates: draw(0.2, 0.01), means: draw(-3.0, 1.0), sds: draw(2.0, 1.0) }),
    };
    (model, loadings)
}

/// Losses of a model whose `diffusion` is 1.
fn simulate(stream: &mut Stream, model: &Model, loadings: &[Vec<[f64; 2]>; 2], rows: usize) -> Scenarios {
    let (common, own) = (model.common_jumps.as_ref().unwrap(), model.own_jumps.as_ref().unwrap());
    let mut columns = vec![Vec::new(); model.assets.len()];
    for _ in 0..rows {
        let jumps: f64 = stream.draw(&Poisson::new(common.rate).unwrap());
        let factors = [1.0, jumps.sqrt()].map(|size| [size * stream.normal(), size * stream.normal()]);
        for (i, column) in columns.iter_mut().enumerate() {
            let count: f64 = stream.draw(&Poisson::new(own.rates[i]).unwrap());
            let shared = dot(&loadings[0][i], &factors[0]) + dot(&loadings[1][i], &factors[1]) + jumps * common.mean[i];
            let alone = stream.normal() + count * own.means[i] + count.sqrt() * own.sds[i] * stream.normal();
            column.push(-(model.drift[i] + shared + alone));
        }
    }
    Scenarios { names: model.assets.clone(), columns, ..Scenarios::default() }
}

#[test]
fn a_model_agrees_with_its_simulation() {
    let context = Context::for_tests();
    // One asset's tail is summed over the jumps, and twelve assets' by inversion.
    for assets in [1, 12] {
        let stream = &mut Stream::new(1, assets);
        let (model, loadings) = any_model(stream, assets, 1.0);
        let weights: Vec<f64> = (0..assets).map(|_| stream.uniform() - 0.2).collect();
        let losses = combine(&simulate(stream, &model, &loadings, 200_000).columns, &weights);
        for measure in
            [Measure::Sd, Measure::ConditionalValueAtRisk { level: 0.97 }, Measure::EntropicValueAtRisk { level: 0.3 }]
        {
            let of_rows = |rows: std::ops::Range<usize>| {
                Some(vec![measure.of(&Sample::new(losses[rows].to_vec(), &context)).unwrap().value()])
            };
            let seen = by_sections(&of_rows(0..losses.len()).unwrap(), losses.len(), 0.03, &context, of_rows)[0];
            let exact =
                Problem::new(&context, Market::Model(model.clone()), &measure).unwrap().evaluate(&weights).unwrap();
            assert!(
                (seen.value - exact.risk.value).abs() < 4.0 * seen.error,
                "{measure:?}: {seen:?}, {:?}",
                exact.risk
            );
        }
    }
}

#[test]
fn models_are_solved_with_or_without_diffusion() {
    let (context, mut faults) = (Context::for_tests(), Vec::new());
    for seed in 0..SEEDS / 10 {
        let stream = &mut Stream::new(seed, 5);
        let (assets, diffusion) = pick(stream, &[(1, 1.0), (2, 0.0), (3, 1e-6), (4, 1.0), (20, 1.0), (8, 0.05)]);
        let (mut model, level) = (any_model(stream, assets, diffusion).0, pick(stream, &[0.3, 0.95, 0.9999]));
        let oddity = stream.index(5);
        match oddity {
            0 => model.own_jumps = None,
            1 => model.common_jumps = None,
            2 => (model.own_jumps, model.common_jumps) = (None, None),
            3 => model.own_jumps.iter_mut().for_each(|jumps| jumps.sds.fill(0.0)),
            _ => {}
        }
        let measure =
            pick(stream, &[Measure::ConditionalValueAtRisk { level }, Measure::EntropicValueAtRisk { level }]);
        let problem = Problem::new(&context, Market::Model(model), &measure).unwrap();
        let outcome = solve_any(stream, &problem, 1.0);
        faults.extend(outcome.err().map(|fault| format!("{seed}: {assets} {diffusion} {oddity} {measure:?} {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_fit_recovers_the_risk_and_least_squares_matches_the_moments() {
    let (context, stream) = (Context::for_tests(), &mut Stream::new(2, 6));
    let (mut model, mut loadings) = any_model(stream, 2, 1.0);
    (model.covariance, loadings[0]) = (vec![vec![1.0, 0.0], vec![0.0, 1.0]], vec![[0.0; 2]; 2]);
    let data = simulate(stream, &model, &loadings, 5000);
    let risk =
        |market, measure| Problem::new(&context, market, measure).unwrap().evaluate(&[0.7, 0.4]).unwrap().risk.value;
    let fitted = |family, fitting| fit(&context, data.clone(), family, fitting).unwrap();
    let families = [Family::Normal, Family::CommonJumps, Family::OwnAndCommonJumps];
    let [normal, common, own] = families.map(|family| fitted(family, Fitting::MaximumLikelihood));
    assert!(own.aic < common.aic && common.aic < normal.aic);
    let cvar = Measure::ConditionalValueAtRisk { level: 0.99 };
    assert!((risk(Market::Model(own.model), &cvar) / risk(Market::Model(model), &cvar) - 1.0).abs() < 0.08);
    for family in &families[1..] {
        let matched = fitted(*family, Fitting::ExtendedLeastSquares);
        assert!(matched.note.is_some());
        let ratio = risk(Market::Model(matched.model), &Measure::Sd) / risk(Market::Data(data.clone()), &Measure::Sd);
        assert!((ratio - 1.0).abs() < 1e-10);
    }
}
