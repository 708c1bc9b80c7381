//! Integrated covariances against quadrature of the plain formulas, and the correlation's treatment.
#![cfg(test)]

use lmm_core::*;
use ndarray::{Array2, array};
use proptest::prelude::*;

fn builder(horizon: f64, volatility: Volatility) -> ModelBuilder {
    Model::builder(
        Tenor::regular(1.0, horizon).unwrap(),
        Curve::flat_zero(0.04).unwrap(),
        volatility,
    )
}

/// The integral of a function by Simpson's rule.
fn simpson(from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
    let step = (to - from).max(0.0) / 4000.0;
    let panel =
        |start: f64| function(start) + 4.0 * function(start + step / 2.0) + function(start + step);
    (0..4000)
        .map(|k| panel(from + f64::from(k) * step))
        .sum::<f64>()
        * step
        / 6.0
}

/// The correlation of three unfixed forwards in their first year.
fn correlation_of(model: &Model) -> Array2<f64> {
    model.covariance_matrix(1..4, 0.0..1.0) / 0.04
}

/// Whether two matrices differ by less than `tolerance` in every entry.
fn are_close(actual: Array2<f64>, expected: Array2<f64>, tolerance: f64) -> bool {
    (actual - expected).iter().all(|gap| gap.abs() < tolerance)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn abcd_integrals_match_quadrature(
        (a, b, d) in (-0.05..0.1f64, 0.0..0.3f64, 0.06..0.2f64),
        c in prop_oneof![Just(0.0f64), 1e-9..1e-3, 0.0..2.0],
        (i, j) in (1..12usize, 1..12usize),
        (from, length) in (0.0..8.0f64, 0.0..6.0f64),
    ) {
        let shape = Abcd { a, b, c, d };
        let model = builder(12.0, Volatility::abcd(shape))
            .correlation(Correlation::exponential_with_floor(0.2, 0.3))
            .build()
            .unwrap();
        let fixing_i = i as f64;
        let fixing_j = j as f64;
        let volatility = |s: f64| (a + b * s) * (-c * s).exp() + d;
        let rho = 0.3 + 0.7 * (-0.2 * (fixing_i - fixing_j).abs()).exp();
        let end = (from + length).min(fixing_i).min(fixing_j);
        let expected = rho * simpson(from, end, |t| volatility(fixing_i - t) * volatility(fixing_j - t));
        prop_assert!((model.covariance(i, j, from..from + length) - expected).abs() <= 1e-11 * expected);
    }
}

#[test]
fn mean_reverting_volatility_keeps_its_caplet_volatility_and_its_decay() {
    let model = builder(4.0, Volatility::mean_reverting(vec![0.1, 0.2, 0.3], 0.15))
        .build()
        .unwrap();
    assert!((model.covariance(3, 3, 0.0..9.0) - 0.09 * 3.0).abs() < 1e-15);
    let yearly_growth = model.covariance(3, 3, 2.0..3.0) / model.covariance(3, 3, 1.0..2.0);
    assert!((yearly_growth - 0.3f64.exp()).abs() < 1e-14);
}

#[test]
fn loadings_grow_at_each_factors_own_rate() {
    let model = builder(
        3.0,
        Volatility::loadings(array![[0.1, 0.05], [0.12, -0.07]], &[0.1, -0.4]),
    )
    .build()
    .unwrap();
    let expected = simpson(0.25, 1.0, |t| {
        0.012 * (0.2 * t).exp() - 0.0035 * (-0.8 * t).exp()
    });
    assert!((model.covariance(1, 2, 0.25..5.0) - expected).abs() < 1e-15);
}

#[test]
fn piecewise_correlation_changes_at_its_times() {
    let pieces = Correlation::piecewise(
        vec![0.5],
        vec![Correlation::perfect(), Correlation::exponential(1.0)],
    );
    let model = builder(4.0, Volatility::flat(0.2))
        .correlation(pieces)
        .build()
        .unwrap();
    assert!((model.covariance(2, 3, 0.25..3.0) - 0.04 * (0.25 + 1.5 / 1f64.exp())).abs() < 1e-16);
}

/// The example of Rebonato and Jäckel (1999), with their result.
#[test]
fn an_indefinite_matrix_is_repaired_with_a_warning() {
    let matrix = array![[1.0, 0.9, 0.7], [0.9, 1.0, 0.3], [0.7, 0.3, 1.0]];
    let model = builder(4.0, Volatility::flat(0.2))
        .correlation(Correlation::matrix(matrix))
        .build()
        .unwrap();
    let expected = array![
        [1.0, 0.89402, 0.69632],
        [0.89402, 1.0, 0.30100],
        [0.69632, 0.30100, 1.0]
    ];
    assert!(are_close(correlation_of(&model), expected, 5e-5));
    assert!(matches!(
        model.warnings(),
        [Warning::CorrelationRepaired { .. }]
    ));
}

#[test]
fn reduction_keeps_variances_and_lowers_the_rank() {
    let model = builder(4.0, Volatility::flat(0.2))
        .correlation(Correlation::exponential(0.3))
        .factors(2)
        .build()
        .unwrap();
    let rho = correlation_of(&model);
    assert!(rho.diag().iter().all(|entry| (entry - 1.0).abs() < 1e-14));
    // Three unit vectors in a plane: their angles add up.
    assert!((rho[[0, 1]].acos() + rho[[1, 2]].acos() - rho[[0, 2]].acos()).abs() < 1e-12);
    assert!(model.warnings().is_empty());
}

#[test]
fn faults_are_named() {
    let flat = || builder(3.0, Volatility::flat(0.2));
    let matrix = |rows| flat().correlation(Correlation::matrix(rows));
    let cases = [
        (
            builder(3.0, Volatility::flat(vec![0.2; 3])),
            "`sigma` needs 2 entries",
        ),
        (
            builder(3.0, Volatility::flat(-0.2)),
            "`sigma` must be zero or more",
        ),
        (builder(3.0, Volatility::flat(1e200)), "overflows"),
        (
            builder(
                9.0,
                Volatility::abcd(Abcd {
                    a: 0.0,
                    b: -0.5,
                    c: 1.0,
                    d: 0.1,
                }),
            ),
            "negative, -0.0839, at 1.00",
        ),
        (matrix(array![[1.0, 0.5], [0.4, 1.0]]), "mirror image"),
        (matrix(array![[1.0, 1.5], [1.5, 1.0]]), "row 1, column 2"),
        (
            matrix(Array2::eye(2)).factors(1),
            "`factors` = 1 is too few",
        ),
        (flat().factors(0), "`factors` must be"),
        (
            flat().dynamics(Dynamics::Normal),
            "too high for normal dynamics",
        ),
        (flat().shift(3.0), "`shift` must be below"),
        (flat().dynamics(Dynamics::Cev(1.5)), "`cev` must be"),
        (
            builder(3.0, Volatility::loadings(Array2::eye(2), &[0.0]))
                .correlation(Correlation::perfect()),
            "loadings",
        ),
    ];
    for (builder, expected) in cases {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_separable_form_gives_back_the_covariance() {
    let vectors = Array2::from_shape_fn((5, 3), |(i, k)| 0.1 * ((i * k) as f64).cos());
    let mean_reverting = builder(6.0, Volatility::mean_reverting(0.2, 0.1))
        .correlation(Correlation::exponential(0.1))
        .factors(2);
    let with_loadings = builder(6.0, Volatility::loadings(vectors, &[0.1, -0.3, 0.1]));
    for (builder, factors) in [(mean_reverting, 2), (with_loadings, 3)] {
        let model = builder.build().unwrap();
        let form = model.separable(2..6).unwrap();
        let root = &form.loadings() * &ndarray::Array1::from(form.variances(1.7)).sqrt();
        assert_eq!(root.ncols(), factors);
        let covariance = model.covariance_matrix(2..6, 0.0..1.7);
        assert!(are_close(root.dot(&root.t()), covariance, 1e-14));
        assert_eq!(model.nearest_separable(3), Ok((model, 0.0)));
    }
}

#[test]
fn the_nearest_separable_model_keeps_caplets_and_improves_with_factors() {
    let humped = builder(
        10.0,
        Volatility::abcd(Abcd {
            a: -0.05,
            b: 0.12,
            c: 0.6,
            d: 0.15,
        }),
    );
    let model = humped
        .correlation(Correlation::exponential(0.1))
        .build()
        .unwrap();
    assert!(matches!(
        model.separable(1..10),
        Err(Error::NotSeparable(_))
    ));
    let misfits = [1, 2, 3].map(|factors| {
        let (nearest, misfit) = model.nearest_separable(factors).unwrap();
        assert_eq!(
            nearest.separable(1..10).unwrap().loadings().ncols(),
            factors
        );
        assert!((1..10).all(|i| {
            (nearest.covariance(i, i, 0.0..10.0) - model.covariance(i, i, 0.0..10.0)).abs() < 1e-14
        }));
        assert!(matches!(
            nearest.warnings(),
            [Warning::MadeSeparable { .. }]
        ));
        misfit
    });
    assert!(
        misfits.is_sorted_by(|a, b| a > b) && misfits[2] < 0.1,
        "{misfits:?}"
    );
}

#[test]
fn the_fit_finds_a_mean_reversion_that_is_barely_hidden() {
    let model = builder(
        10.0,
        Volatility::abcd(Abcd {
            a: 0.3,
            b: 0.0,
            c: 0.12,
            d: 1e-7,
        }),
    )
    .build()
    .unwrap();
    let (nearest, misfit) = model.nearest_separable(1).unwrap();
    assert!(misfit < 1e-5);
    let yearly_growth = nearest.covariance(9, 9, 1.0..2.0) / nearest.covariance(9, 9, 0.0..1.0);
    assert!((yearly_growth - 0.24f64.exp()).abs() < 1e-4);
}
