//! Pseudo-random streams, normals, error estimates, and the streams that never change.
#![cfg(test)]

use lmm_rng::rand_core::SeedableRng;
use lmm_rng::*;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

const PINNED_CHILD_SEED: u64 = 1587005860896957696;
const PINNED_SHIFTED_CELLS: [u32; 3] = [1715083462, 3470152190, 2386912491];
const PINNED_OWEN_CELLS: [u32; 3] = [663156170, 2185917537, 3195787797];
const PINNED_PSEUDO_RANDOM_POINT: [f64; 2] = [0.4362487013434252, 0.4746470564106381];

/// If this fails, the README's promise is broken. Do not update the numbers.
#[test]
fn the_promised_streams_have_not_changed() {
    let cells = |scramble| {
        let mut sobol = Sobol::new(3, scramble).unwrap();
        let mut point = [0; 3];
        sobol.seek(1_000_003);
        sobol.fill_integers(&mut point).unwrap();
        point
    };
    let pseudo = PseudoRandom::new(2, 42, 7).points().nth(17).unwrap();
    assert_eq!(child_seed(42, 7), PINNED_CHILD_SEED);
    assert_eq!(cells(Scramble::Shift { seed: 42 }), PINNED_SHIFTED_CELLS);
    assert_eq!(cells(Scramble::Owen { seed: 42 }), PINNED_OWEN_CELLS);
    assert_eq!(pseudo, PINNED_PSEUDO_RANDOM_POINT);
}

/// The 10,000th output for the default seed is fixed by the C++ standard.
#[test]
fn a_mersenne_twister_plugs_in() {
    let last = PseudoRandom::from_generator(100, rand_mt::Mt64::new(5489))
        .points()
        .nth(99)
        .unwrap()[99];
    assert_eq!(
        last,
        ((9_981_545_732_273_789_042u64 >> 12) as f64 + 0.5) / 2f64.powi(52)
    );
    let first = |block| {
        PseudoRandom::<rand_mt::Mt64>::seeded(1, 0, block)
            .points()
            .next()
    };
    assert!(first(0) == first(0) && first(0) != first(1));
}

#[test]
fn antithetic_normals_are_opposite_and_otherwise_the_same_stream() {
    let stream =
        PseudoRandom::from_generator(5, rand_xoshiro::Xoshiro256StarStar::seed_from_u64(1));
    let paired: Vec<Vec<f64>> = stream
        .clone()
        .antithetic()
        .normals()
        .points()
        .take(40)
        .collect();
    for (pair, plain) in paired.chunks(2).zip(stream.normals().points()) {
        assert_eq!(pair[0], plain);
        assert!(
            pair[0]
                .iter()
                .zip(&pair[1])
                .all(|(z, mirror)| *z == -mirror)
        );
    }
}

#[test]
fn padding_follows_the_leading_coordinates() {
    let sobol = Sobol::new(2, Scramble::None).unwrap();
    let padding = PseudoRandom::new(3, 0, 0);
    let expected = sobol
        .clone()
        .points()
        .zip(padding.clone().points())
        .map(|(leading, rest)| [leading, rest].concat());
    assert!(
        sobol
            .padded(padding)
            .points()
            .take(40)
            .eq(expected.take(40))
    );
}

fn worst_gap(inverse: InverseNormal, decades: f64) -> f64 {
    let tails = (0..100_000).map(|step| 0.5 * 10f64.powf(-decades * f64::from(step) / 1e5));
    let evenly = (1..100_000).map(|step| f64::from(step) / 1e5);
    let probabilities: Vec<f64> = tails
        .flat_map(|small| [small, 1.0 - small])
        .chain(evenly)
        .filter(|&p| p < 1.0)
        .collect();
    let mut batch: Vec<Lanes> = probabilities
        .chunks_exact(LANES)
        .map(|chunk| Lanes::from_fn(|lane| chunk[lane]))
        .collect();
    inverse.apply(&mut batch);
    let gaps = batch
        .iter()
        .flat_map(|row| **row)
        .zip(probabilities)
        .map(|(quantile, p)| (quantile - Normal::standard().inverse_cdf(p)).abs());
    gaps.max_by(f64::total_cmp).unwrap()
}

#[test]
fn inverse_normals_match_statrs_into_the_far_tails() {
    let precise = worst_gap(InverseNormal::Precise, 300.0);
    let moro = worst_gap(InverseNormal::BeasleySpringerMoro, 9.5);
    assert!(
        precise < 1e-13 && (1e-10..4e-9).contains(&moro),
        "{precise:e}, {moro:e}"
    );
    let [zero, one] = [0.0, 1.0].map(|p| InverseNormal::Precise.quantile(p));
    assert!(zero == -one && (37.0..38.0).contains(&one));
}

#[test]
fn estimates_follow_students_distribution() {
    for count in [2, 3, 5, 6, 9, 32, 1000] {
        let estimate =
            Estimate::from_replicates(&(0..count).map(f64::from).collect::<Vec<_>>()).unwrap();
        assert!((estimate.std_error() - (f64::from(count + 1) / 12.0).sqrt()).abs() < 1e-12);
        let quantile = (estimate.interval_95().end() - estimate.mean()) / estimate.std_error();
        let student = StudentsT::new(0.0, 1.0, f64::from(count - 1)).unwrap();
        assert!((quantile - student.inverse_cdf(0.975)).abs() < 4e-4);
    }
    assert!(
        Estimate::from_replicates(&[1.0]).is_err()
            && Estimate::from_replicates(&[1.0, f64::INFINITY]).is_err()
    );
}
