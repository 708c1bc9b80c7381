//! The Sobol sequence against outside references and its defining properties.
#![cfg(test)]

use lmm_rng::*;
use proptest::prelude::*;

const SCRAMBLES: [Scramble; 3] = [
    Scramble::None,
    Scramble::Shift { seed: 0 },
    Scramble::Owen { seed: 0 },
];
const CELLS: f64 = 4_294_967_296.0;

fn at(sobol: &Sobol, index: u32) -> Sobol {
    let mut sobol = sobol.clone();
    sobol.seek(index);
    sobol
}

fn integers(sobol: &mut Sobol) -> Vec<u32> {
    let mut point = vec![0; sobol.dimensions()];
    sobol.fill_integers(&mut point).unwrap();
    point
}

fn middles(cells: Vec<u32>) -> Vec<f64> {
    cells
        .into_iter()
        .map(|cell| (f64::from(cell) + 0.5) / CELLS)
        .collect()
}

#[test]
fn plain_points_are_scipys() {
    let sobol = Sobol::new(Sobol::MAX_DIMENSIONS, Scramble::None).unwrap();
    for line in include_str!("sobol.csv").lines().skip(2) {
        let row: Vec<u32> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let point = integers(&mut at(&sobol, row[0]));
        assert_eq!(
            [1, 2, 3, 33, 1000, 21_201].map(|dimension| point[dimension - 1]),
            row[1..]
        );
    }
}

/// Point 2^(k+1) - 1 is direction number k alone.
#[test]
fn every_direction_number_is_that_of_the_sobol_crate() {
    let expected = sobol::Sobol::<u32>::init_direction_vals(
        Sobol::MAX_DIMENSIONS,
        32,
        &sobol::params::JoeKuoD6::extended(),
    );
    let sobol = Sobol::new(Sobol::MAX_DIMENSIONS, Scramble::None).unwrap();
    for bit in 0..32 {
        assert!(
            integers(&mut at(&sobol, u32::MAX >> (31 - bit)))
                .into_iter()
                .eq(expected.iter().map(|numbers| numbers[bit])),
            "bit {bit}"
        );
    }
}

#[test]
fn the_first_power_of_two_has_one_point_in_each_cell() {
    for scramble in SCRAMBLES {
        let points: Vec<Vec<f64>> = Sobol::new(200, scramble)
            .unwrap()
            .points()
            .take(1 << 10)
            .collect();
        for count in [1, 2, 16, 1 << 10] {
            for dimension in 0..200 {
                let mut cells: Vec<usize> = points[..count]
                    .iter()
                    .map(|point| (point[dimension] * count as f64) as usize)
                    .collect();
                cells.sort_unstable();
                assert!(
                    cells.into_iter().eq(0..count),
                    "{scramble:?}, {count} points, dimension {dimension}"
                );
            }
        }
        let squares: std::collections::HashSet<_> = points
            .iter()
            .map(|point| [point[0], point[1]].map(|x| (x * 32.0) as u8))
            .collect();
        assert_eq!(squares.len(), 1 << 10);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn seeking_stepping_and_batches_agree(
        start in prop_oneof![0..100u32, 0..u32::MAX - 64],
        scramble in prop::sample::select(&SCRAMBLES[..]),
    ) {
        let sobol = Sobol::new(37, scramble).unwrap();
        let mut stepped = at(&sobol, start);
        for (index, batched) in (start..start + 50).zip(at(&sobol, start).points()) {
            let point = integers(&mut stepped);
            prop_assert_eq!(&point, &integers(&mut at(&sobol, index)));
            prop_assert_eq!(batched, middles(point));
        }
    }
}

#[test]
fn the_sequence_ends_cleanly() {
    let sobol = Sobol::new(3, Scramble::Owen { seed: 5 }).unwrap();
    let mut last_two = at(&sobol, u32::MAX - 1);
    let expected = [
        middles(integers(&mut last_two)),
        middles(integers(&mut last_two)),
    ];
    assert_eq!(last_two.fill_integers(&mut [0; 3]), Err(Error::Exhausted));
    assert_eq!(
        at(&sobol, u32::MAX - 1)
            .points()
            .take(4)
            .collect::<Vec<_>>(),
        expected
    );
    assert_eq!(at(&sobol, u32::MAX - 20).points().count(), 21);
}

#[test]
fn seed_zero_repeats_in_any_dimension_up_to_the_limit() {
    let draw = |dimensions| {
        Sobol::new(dimensions, Scramble::Owen { seed: 0 })
            .unwrap()
            .points()
            .nth(20)
            .unwrap()
    };
    let widest = draw(21_201);
    for dimensions in [0, 32, 33, 21_201] {
        assert_eq!(draw(dimensions), widest[..dimensions]);
    }
    assert_eq!(
        Sobol::new(21_202, Scramble::None).unwrap_err(),
        Error::TooManyDimensions(21_202)
    );
    assert!(matches!(
        Sobol::new(2, Scramble::None).unwrap().fill_batch(&mut []),
        Err(Error::WrongLength { .. })
    ));
}

#[test]
fn the_lowest_and_highest_integers_give_finite_normals_of_equal_size() {
    let sobol = Sobol::new(1, Scramble::None).unwrap();
    // The Gray code of this index has every bit set.
    assert_eq!(integers(&mut at(&sobol, 0xaaaa_aaaa)), [u32::MAX]);
    let [low, high] =
        [0, 0xaaaa_aaaa].map(|index| at(&sobol, index).normals().points().next().unwrap()[0]);
    assert!(low == -high && (6.3..6.4).contains(&high));
}

/// Under a true Owen scramble each point is independently uniform in its own cell, so the mean of n
/// points is nearly normal with variance 1 / (12 n³). A shift gives 1 / (12 n²), and a linear
/// scramble the right variance but a huge kurtosis.
#[test]
fn the_scramble_has_the_error_distribution_of_owens() {
    const SEEDS: u64 = 4000;
    let sobol = Sobol::new(2, Scramble::None).unwrap();
    for count in [16, 1024] {
        let error = |seed| {
            let sum: f64 = sobol
                .scrambled(Scramble::Owen { seed })
                .points()
                .take(count)
                .map(|point| point[1] - 0.5)
                .sum();
            sum * (12.0 * count as f64).sqrt()
        };
        let errors: Vec<f64> = (0..SEEDS).map(error).collect();
        let moment =
            |power| errors.iter().map(|error| error.powi(power)).sum::<f64>() / SEEDS as f64;
        let mean = moment(1);
        let variance = moment(2);
        let fourth = moment(4);
        let noise = 4.0 / (SEEDS as f64).sqrt();
        assert!(
            mean.abs() < noise && (variance - 1.0).abs() < noise * 2f64.sqrt(),
            "{count}: {mean}, {variance}"
        );
        assert!(
            (fourth - 3.0).abs() < noise * 96f64.sqrt(),
            "{count}: {fourth}"
        );
    }
}
