//! Paths are linear in their normals, so unit vectors give their covariance exactly.
#![cfg(test)]
#![cfg(feature = "linalg")]

use lmm_rng::*;
use ndarray::{Array2, array};
use proptest::prelude::*;

const CONSTRUCTIONS: [Construction; 3] = [
    Construction::RandomWalk,
    Construction::Bridge,
    Construction::Spectral,
];

/// The unit vectors, one after another.
struct Units {
    dimensions: usize,
    next: usize,
}

impl Source for Units {
    fn dimensions(&self) -> usize {
        self.dimensions
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        for (dimension, row) in batch.iter_mut().enumerate() {
            *row = Lanes::from_fn(|lane| f64::from(self.next + lane == dimension));
        }
        self.next += LANES;
        Ok(LANES)
    }
}

/// The path that each normal gives alone, as `[normal][coordinate]`.
fn responses(motion: &Brownian) -> Array2<f64> {
    let paths = motion
        .paths(Units {
            dimensions: motion.dimensions(),
            next: 0,
        })
        .unwrap();
    let normals = motion.dimensions();
    let coordinates = paths.dimensions();
    let values = paths.points().take(normals).flatten().collect();
    Array2::from_shape_vec((normals, coordinates), values).unwrap()
}

fn variances(motion: &Brownian) -> Vec<f64> {
    responses(motion)
        .rows()
        .into_iter()
        .map(|path| path.dot(&path))
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn covariance_is_correlation_times_the_earlier_time(
        gaps in prop::collection::vec(prop_oneof![1e-7..1e-5, 0.01..3.0], 1..20),
        construction in prop::sample::select(&CONSTRUCTIONS[..]),
        factorisation in prop::sample::select(&[Factorisation::Principal, Factorisation::Cholesky][..]),
    ) {
        let times: Vec<f64> = gaps.iter().scan(0.0, |time, gap| { *time += gap; Some(*time) }).collect();
        // The last variable repeats the first, so the rank is three.
        let rho = array![
            [1.0, 0.6, -0.3, 1.0],
            [0.6, 1.0, 0.2, 0.6],
            [-0.3, 0.2, 1.0, -0.3],
            [1.0, 0.6, -0.3, 1.0],
        ];
        let motion = Brownian::builder(&times)
            .construction(construction)
            .correlated(rho.view(), factorisation)
            .build()
            .unwrap();
        prop_assert_eq!((motion.dimensions(), motion.variance_kept()), (3 * times.len(), 1.0));
        let responses = responses(&motion);
        for ((a, b), actual) in responses.t().dot(&responses).indexed_iter() {
            prop_assert!((actual - rho[[a % 4, b % 4]] * times[a / 4].min(times[b / 4])).abs() < 1e-11);
        }
        prop_assert!(variances(&motion).is_sorted_by(|earlier, later| *earlier >= later - 1e-11));
    }
}

/// On n unit steps the eigenvalues of min(s, t) are 1 / (4 sin²((2k - 1) π / (4n + 2))).
#[test]
fn truncation_keeps_the_largest_eigenvalues_and_reports_their_share() {
    let times: Vec<f64> = (1..=20).map(f64::from).collect();
    let motion = Brownian::builder(&times)
        .construction(Construction::TruncatedSpectral { terms: 3 })
        .build()
        .unwrap();
    let expected =
        [1.0, 3.0, 5.0].map(|odd| 0.25 / (odd * std::f64::consts::PI / 82.0).sin().powi(2));
    assert_eq!(motion.dimensions(), 3);
    assert!(
        variances(&motion)
            .iter()
            .zip(expected)
            .all(|(actual, expected)| (actual - expected).abs() < 1e-10)
    );
    assert!((motion.variance_kept() - expected.iter().sum::<f64>() / 210.0).abs() < 1e-14);
}

#[test]
fn the_important_factor_comes_first_and_a_stopped_one_stays_put() {
    let factors = [Factor::new(0.01).for_steps(2), Factor::new(1.0)];
    let responses = responses(
        &Brownian::builder(&[1.0, 2.0, 4.0])
            .independent(factors)
            .build()
            .unwrap(),
    );
    assert_eq!(responses.dim(), (5, 6));
    assert!(
        (&responses.row(0) - &array![0.0, 0.5, 0.0, 1.0, 0.0, 2.0])
            .iter()
            .all(|gap| gap.abs() < 1e-15)
    );
    assert_eq!(responses.column(2), responses.column(4));
}

#[test]
fn what_is_no_brownian_motion_is_refused() {
    for times in [
        &[][..],
        &[0.0, 1.0],
        &[2.0, 1.0],
        &[1.0, f64::NAN],
        &[f64::INFINITY],
    ] {
        assert!(Brownian::builder(times).build().is_err());
    }
    for covariance in [
        array![[1.0, 1.1], [1.1, 1.0]],
        array![[1.0, 0.5], [0.4, 1.0]],
        array![[1.0, 0.0]],
        array![[f64::NAN]],
        array![[-1.0]],
    ] {
        assert!(
            Brownian::builder(&[1.0])
                .correlated(covariance.view(), Factorisation::Principal)
                .build()
                .is_err()
        );
    }
    assert!(
        Brownian::builder(&[1.0])
            .independent([Factor::new(-1.0)])
            .build()
            .is_err()
    );
    assert!(
        Brownian::builder(&[1.0])
            .build()
            .unwrap()
            .paths(PseudoRandom::new(2, 0, 0))
            .is_err()
    );
}
