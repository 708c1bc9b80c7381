//! The factor-reduced schemes against their plain formulas, in every kind of measure.
#![cfg(test)]

mod common;

use common::{FORWARDS, Path, assert_follows, builder, models};
use lmm_core::{Correlation, Curve, Model, Tenor, Volatility};
use lmm_drift::{Error, Evolution, Lanes, Measure, Scheme};

fn drift(path: &Path, i: usize, rates: &[f64]) -> f64 {
    path.signed_sum(i, |j| path.covariance(i, j) * path.weight(j, rates[j]))
}

fn log_euler(path: &Path) -> Vec<f64> {
    (0..FORWARDS)
        .map(|i| path.end(i, drift(path, i, &path.start)))
        .collect()
}

fn corrected(path: &Path, i: usize, ends: &[f64]) -> f64 {
    path.end(
        i,
        0.5 * (drift(path, i, &path.start) + drift(path, i, ends)),
    )
}

fn pc(path: &Path) -> Vec<f64> {
    let predicted = log_euler(path);
    (0..FORWARDS)
        .map(|i| corrected(path, i, &predicted))
        .collect()
}

/// The first pass over a rate sees its own start value, which predicts it.
fn ipc(path: &Path) -> Vec<f64> {
    let mut ends = path.start.clone();
    for i in (0..path.numeraire).rev().chain(path.numeraire..FORWARDS) {
        ends[i] = corrected(path, i, &ends);
        ends[i] = corrected(path, i, &ends);
    }
    ends
}

#[test]
fn kernels_follow_the_plain_formulas() {
    for model in models() {
        for measure in [
            Measure::Spot,
            Measure::Terminal,
            Measure::Bond(model.tenor().periods()[6].start()),
        ] {
            // The cut of a step's rank, at 1e-8 of a variance, bounds the gap.
            assert_follows(&model, &Scheme::LogEuler, measure, 1e-8, log_euler);
            assert_follows(&model, &Scheme::Pc, measure, 1e-8, pc);
            assert_follows(&model, &Scheme::Ipc, measure, 1e-8, ipc);
        }
    }
}

#[test]
fn more_factors_than_fit_in_registers_give_the_same_drift() {
    let model = Model::builder(
        Tenor::regular(0.5, 20.0).unwrap(),
        Curve::flat_zero(0.05).unwrap(),
        Volatility::flat(0.2),
    );
    let model = model
        .correlation(Correlation::exponential(0.2))
        .factors(7)
        .build()
        .unwrap();
    let evolution = Evolution::builder(&model, &[0.5])
        .scheme(Scheme::LogEuler)
        .build()
        .unwrap();
    let mut state = evolution.start();
    evolution.advance(&mut state, &[Lanes::ONE; 7]).unwrap();
    let rate = model.forwards()[1].rate();
    let root = evolution.roots().next().unwrap();
    let drift: f64 = (1..40)
        .map(|j| model.covariance(39, j, 0.0..0.5) * rate / (2.0 + rate))
        .sum();
    let growth = state.shifted_rates()[39][3] / rate;
    let expected = (drift - 0.01 + root.row(38).sum()).exp();
    assert!((growth - expected).abs() < 1e-13);
}

#[test]
fn a_steps_root_has_the_numerical_rank_and_each_exact_variance() {
    let rank = |model: &Model, end: f64| {
        let evolution = Evolution::builder(model, &[end]).build().unwrap();
        let root = evolution.roots().next().unwrap();
        for (row, forward) in root.rows().into_iter().zip(1..) {
            assert!((row.dot(&row) - model.covariance(forward, forward, 0.0..end)).abs() < 1e-14);
        }
        root.ncols()
    };
    let models = models();
    assert_eq!(
        [rank(&models[4], 0.5), rank(&models[4], 14.0)],
        [3, FORWARDS - 1]
    );
    assert!((3..=6).contains(&rank(&models[0], 0.5)));
    let separable = builder(Volatility::mean_reverting(0.2, 0.1))
        .build()
        .unwrap();
    assert_eq!(rank(&separable, 1.0), 1);
    let without_volatility = builder(Volatility::flat(0.0)).build().unwrap();
    assert_eq!(rank(&without_volatility, 1.0), 0);
}

#[test]
fn misuse_is_an_error() {
    let model = &models()[4];
    assert_eq!(
        Evolution::builder(model, &[1.0, 1.0]).build().unwrap_err(),
        Error::InvalidTimes
    );
    assert!(
        Evolution::builder(model, &[1.0])
            .measure(Measure::Bond(0.5))
            .build()
            .is_err()
    );
    let evolution = Evolution::builder(model, &[1.0]).build().unwrap();
    let mut state = evolution.start();
    assert_eq!(
        evolution.advance(&mut state, &[Lanes::ZERO; 2]),
        Err(Error::Mismatch)
    );
    assert_eq!(evolution.advance(&mut state, &[Lanes::ZERO; 3]), Ok(()));
    assert_eq!(
        evolution.advance(&mut state, &[Lanes::ZERO; 3]),
        Err(Error::Mismatch)
    );
}
