//! The lecture's schemes against their plain formulas, for every kind of dynamics.
#![cfg(test)]

mod common;

use common::{FORWARDS, Path, assert_follows, builder};
use lmm_core::{Correlation, Dynamics, Model, Volatility};
use lmm_drift::{Evolution, Lanes, Measure, Scheme};

fn models() -> [Model; 4] {
    [
        Dynamics::Lognormal,
        Dynamics::Normal,
        Dynamics::Cev(0.5),
        Dynamics::Cev(0.3),
    ]
    .map(|dynamics| {
        let volatility =
            Volatility::mean_reverting(0.3 * 0.05f64.powf(1.0 - dynamics.power()), 0.1);
        builder(volatility)
            .correlation(Correlation::exponential(0.1))
            .factors(3)
            .dynamics(dynamics)
            .build()
            .unwrap()
    })
}

fn euler(path: &Path, with_milstein_term: bool) -> Vec<f64> {
    let power = path.model.dynamics().power();
    let level = |j: usize| path.start[j].powf(power);
    let end = |i: usize| {
        let drift = path.signed_sum(i, |j| {
            path.covariance(i, j) * level(j)
                / (path.start[j] + path.model.forwards()[j].growth_offset())
        });
        let slope = if with_milstein_term && power > 0.0 && path.start[i] > 0.0 {
            power * level(i) / path.start[i]
        } else {
            0.0
        };
        let increment = path.increments[i];
        let milstein_term = 0.5 * slope * (increment.powi(2) - path.covariance(i, i));
        let end = path.start[i] + level(i) * (drift + increment + milstein_term);
        if power > 0.0 { end.max(0.0) } else { end }
    };
    (0..FORWARDS)
        .map(|i| {
            if path.covariance(i, i) > 0.0 {
                end(i)
            } else {
                path.start[i]
            }
        })
        .collect()
}

#[test]
fn euler_and_milstein_follow_their_formulas_and_stop_at_zero() {
    for model in models() {
        for measure in [
            Measure::Spot,
            Measure::Terminal,
            Measure::Bond(model.tenor().periods()[6].start()),
        ] {
            assert_follows(&model, &Scheme::Euler, measure, 1e-9, |path| {
                euler(path, false)
            });
            assert_follows(&model, &Scheme::Milstein, measure, 1e-9, |path| {
                euler(path, true)
            });
        }
    }
}

#[test]
fn a_cev_rate_that_reaches_zero_stays_there_under_every_scheme() {
    let model = &models()[2];
    for scheme in [
        Scheme::Pc,
        Scheme::Euler,
        Scheme::Frozen,
        Scheme::OrderHalf,
        Scheme::OrderThreeQuarters,
    ] {
        let times: Vec<f64> = (1..=12).map(f64::from).collect();
        let evolution = Evolution::builder(model, &times)
            .scheme(scheme.clone())
            .build()
            .unwrap();
        let mut state = evolution.start();
        let mut stopped = Lanes::ZERO;
        // Each lane falls at its own pace, since a frozen drift can hold a rate just above zero.
        for step in 0..12 {
            let mut normals = [Lanes::ZERO; FORWARDS];
            normals[0] = Lanes::from_fn(|lane| {
                if step < 10 {
                    -0.5 - 0.25 * lane as f64
                } else {
                    3.0
                }
            });
            evolution.advance(&mut state, &normals).unwrap();
            assert!(
                state
                    .shifted_rates()
                    .iter()
                    .all(|rate| rate.iter().all(|&rate| rate >= 0.0)),
                "{scheme}"
            );
            assert_eq!(state.shifted_rates()[13] * stopped, Lanes::ZERO, "{scheme}");
            if step < 10 {
                stopped = Lanes::ONE - state.shifted_rates()[13].above(0.0);
            }
        }
        assert!(stopped.sum() > 0.0, "{scheme}");
    }
}

/// Without noise, order ¾ adds to the frozen drift just the mean change of its terms. Itô's lemma gives that
/// change, here by finite differences.
#[test]
fn order_three_quarters_adds_each_terms_mean_change() {
    const END: f64 = 0.9;
    const STEP: f64 = 1e-4;
    for model in models() {
        let [frozen, expanded] = [Scheme::Frozen, Scheme::OrderThreeQuarters].map(|scheme| {
            let evolution = Evolution::builder(&model, &[END])
                .scheme(scheme)
                .measure(Measure::Spot)
                .build()
                .unwrap();
            let mut state = evolution.start();
            evolution
                .advance(&mut state, &[Lanes::ZERO; FORWARDS])
                .unwrap();
            state
                .shifted_rates()
                .iter()
                .map(|rate| rate[0])
                .collect::<Vec<f64>>()
        });
        let forwards = model.forwards();
        let covariance = |i, j| model.covariance(i, j, 0.0..END);
        let level = |j: usize, moved: f64| {
            (forwards[j].shifted_rate() + moved).powf(model.dynamics().power())
        };
        let weight = |i: usize, moved: f64| {
            level(i, moved) / (forwards[i].shifted_rate() + moved + forwards[i].growth_offset())
        };
        let drift = |j: usize| {
            level(j, 0.0)
                * (1..=j)
                    .map(|i| covariance(j, i) * weight(i, 0.0))
                    .sum::<f64>()
        };
        let mean_change = |j: usize, i: usize| {
            let term =
                |move_j: f64, move_i: f64| level(j, move_j * STEP) * weight(i, move_i * STEP);
            let noise = |a: usize, b: usize| {
                covariance(a, b) * level(a, 0.0) * level(b, 0.0) / STEP.powi(2)
            };
            (term(1.0, 0.0) - term(-1.0, 0.0)) * drift(j) / (2.0 * STEP)
                + (term(0.0, 1.0) - term(0.0, -1.0)) * drift(i) / (2.0 * STEP)
                + (term(1.0, 0.0) + term(-1.0, 0.0) - 2.0 * term(0.0, 0.0)) * noise(j, j) / 2.0
                + (term(0.0, 1.0) + term(0.0, -1.0) - 2.0 * term(0.0, 0.0)) * noise(i, i) / 2.0
                + (term(1.0, 1.0) + term(-1.0, -1.0) - term(1.0, -1.0) - term(-1.0, 1.0))
                    * noise(j, i)
                    / 4.0
        };
        // The first forward's only term can be a martingale, which leaves no scale to judge by.
        for j in 2..FORWARDS {
            let expected = 0.5
                * (1..=j)
                    .map(|i| covariance(j, i) * mean_change(j, i))
                    .sum::<f64>();
            assert!(
                (expanded[j] - frozen[j] - expected).abs() < 1e-4 * expected.abs(),
                "{:?}, forward {j}",
                model.dynamics()
            );
        }
    }
}
