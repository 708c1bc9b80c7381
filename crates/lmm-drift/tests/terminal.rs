//! The terminal-measure schemes against the papers' formulas, written out plainly.
#![cfg(test)]

mod common;

use std::sync::LazyLock;

use common::{FORWARDS, Path, assert_follows, builder, models};
use lmm_core::{Curve, Dynamics, Model, Tenor, Volatility};
use lmm_drift::{Between, Evolution, Lanes, Measure, Scheme};
use lmm_math::linalg::Eigen;
use lmm_math::quadrature::{Legendre, standard_normal};
use ndarray::Array1;

static NORMAL: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| standard_normal(12));

/// Rate j, whose own drift is known, as it enters the drift of an earlier rate.
struct Later<'a> {
    path: &'a Path<'a>,
    j: usize,
    drift: f64,
}

/// A later rate's estimate at some time, given the increments of some rates.
struct Conditioned {
    /// The weight at the rate's conditional mean.
    weight: f64,
    /// The variance of the log rate that the increments leave unexplained.
    variance: f64,
}

impl Later<'_> {
    fn setting_time(&self, i: usize) -> f64 {
        self.path.model.forwards()[i]
            .period()
            .fixing()
            .clamp(self.path.from, self.path.to)
    }

    fn covariance(&self, i: usize, from: f64, to: f64) -> f64 {
        self.path.model.covariance(i, self.j, from..to)
    }

    fn variance(&self, time: f64) -> f64 {
        self.covariance(self.j, self.path.from, time)
    }

    fn weight(&self, log_growth: f64) -> f64 {
        self.path
            .weight(self.j, self.path.start[self.j] * log_growth.exp())
    }

    fn log_growth(&self) -> f64 {
        (self.path.end(self.j, self.drift) / self.path.start[self.j]).ln()
    }

    /// Joshi and Stacey's 3.6 and 3.7, and the 2005 paper's full expectation.
    fn bridged(&self, time: f64, between: Between) -> f64 {
        let part = self.variance(time);
        let whole = self.variance(self.path.to);
        let median = part / whole * self.log_growth();
        let variance = (part * (whole - part) / whole).max(0.0);
        match between {
            Between::Median => self.weight(median),
            Between::Mean => self.weight(median + 0.5 * variance),
            _ => NORMAL
                .iter()
                .map(|(z, probability)| probability * self.weight(median + z * variance.sqrt()))
                .sum(),
        }
    }

    /// The estimate at `time`, given these rates' increments.
    fn conditioned(&self, time: f64, given: &[usize]) -> Conditioned {
        let among_given = ndarray::Array2::from_shape_fn((given.len(), given.len()), |(a, b)| {
            self.path.covariance(given[a], given[b])
        });
        let with_given: Array1<f64> = given
            .iter()
            .map(|&i| self.covariance(i, self.path.from, time))
            .collect();
        let slopes = Eigen::new(among_given.view())
            .unwrap()
            .pseudo_inverse(1e-12)
            .dot(&with_given);
        let explained: f64 = slopes
            .iter()
            .zip(given)
            .map(|(slope, &i)| slope * self.path.increments[i])
            .sum();
        let variance = self.variance(time) - slopes.dot(&with_given);
        let whole = self.variance(self.path.to);
        let share = self.variance(time) / whole;
        let log_growth = explained + 0.5 * variance + share * (self.drift - 0.5 * whole);
        Conditioned {
            weight: self.weight(log_growth),
            variance,
        }
    }

    /// The trapezoid rule against the covariance with rate i, from the step's start through these times and weights.
    fn trapezoids(&self, i: usize, edges: impl Iterator<Item = (f64, f64)>) -> f64 {
        let mut from = self.path.from;
        let mut left_weight = self.weight(0.0);
        let mut sum = 0.0;
        for (to, right_weight) in edges {
            sum += 0.5 * (left_weight + right_weight) * self.covariance(i, from, to);
            from = to;
            left_weight = right_weight;
        }
        sum
    }

    /// The integral of a function of time against the covariance with rate i.
    fn integral(&self, i: usize, weight: impl Fn(f64) -> f64) -> f64 {
        let density = |time: f64| self.covariance(i, time - 1e-6, time + 1e-6) / 2e-6;
        Legendre::new(24)
            .on(self.path.from..self.setting_time(i))
            .map(|(time, width)| width * weight(time) * density(time))
            .sum()
    }
}

fn check(scheme: Scheme, tolerance: f64, term: impl Fn(&Later, usize) -> f64) {
    // The first model's steps have their rank cut, and what `gauss` is conditioned on depends on where.
    let places = if scheme.name() == "gauss" {
        &[1, 2, 4, 6][..]
    } else {
        &[0, 1, 4]
    };
    for model in places.iter().map(|&place| models().swap_remove(place)) {
        assert_follows(&model, &scheme, Measure::Terminal, tolerance, |path| {
            let mut drifts = [0.0; FORWARDS];
            for i in model.tenor().unfixed_at(path.from).rev() {
                drifts[i] = path.signed_sum(i, |j| {
                    term(
                        &Later {
                            path,
                            j,
                            drift: drifts[j],
                        },
                        i,
                    )
                });
            }
            (0..FORWARDS).map(|i| path.end(i, drifts[i])).collect()
        });
    }
}

#[test]
fn interpolating_schemes() {
    for (scheme, between) in [(Scheme::Tpc, Between::Median), (Scheme::Mpc, Between::Mean)] {
        check(scheme, 1e-12, |later, i| {
            later.trapezoids(
                i,
                [(
                    later.setting_time(i),
                    later.bridged(later.setting_time(i), between),
                )]
                .into_iter(),
            )
        });
    }
    check(Scheme::Balland, 1e-12, |later, i| {
        later.weight(0.5 * later.log_growth()) * later.path.covariance(i, later.j)
    });
    for (trapezoids, between) in [(4, Between::Mean), (7, Between::Median)] {
        check(
            Scheme::Ppr {
                trapezoids,
                between,
            },
            1e-12,
            |later, i| {
                let times = (1..=trapezoids).map(|edge| {
                    later.path.from
                        + (later.path.to - later.path.from) * edge as f64 / trapezoids as f64
                });
                later.trapezoids(i, times.map(|time| (time, later.bridged(time, between))))
            },
        );
    }
}

#[test]
fn correlation_adjusted_schemes() {
    let edge = |later: &Later, k: usize| {
        (
            later.setting_time(k),
            later
                .conditioned(later.setting_time(k), &[k, later.j])
                .weight,
        )
    };
    check(Scheme::Capc, 1e-9, |later, i| {
        later.trapezoids(i, [edge(later, i)].into_iter())
    });
    check(Scheme::CANI, 1e-9, |later, i| {
        later.trapezoids(i, (0..=i).map(|k| edge(later, k)))
    });
}

#[test]
fn the_bridge_converges_to_its_integral() {
    for between in [Between::Mean, Between::Integrated] {
        check(
            Scheme::Bridge {
                points: 16,
                between,
            },
            1e-6,
            |later, i| later.integral(i, |time| later.bridged(time, between)),
        );
    }
}

#[test]
fn gauss_integrates_the_parabola_through_its_nodes() {
    check(Scheme::GAUSS, 1e-7, |later, i| {
        let live: Vec<usize> = later
            .path
            .model
            .tenor()
            .unfixed_at(later.path.from)
            .collect();
        let node = |(time, _)| {
            let Conditioned { weight, variance } = later.conditioned(time, &live);
            (time, weight * (1.0 - variance * weight * (1.0 - weight)))
        };
        let nodes: Vec<(f64, f64)> = Legendre::new(3)
            .on(later.path.from..later.setting_time(later.j - 1))
            .map(node)
            .collect();
        let basis = |at: f64, time: f64| {
            nodes
                .iter()
                .filter(|&&(other, _)| other != at)
                .map(|(other, _)| (time - other) / (at - other))
                .product::<f64>()
        };
        later.integral(i, |time| {
            nodes
                .iter()
                .map(|&(at, weight)| weight * basis(at, time))
                .sum()
        })
    });
}

#[test]
fn glasserman_zhao_steps_the_differences_of_deflated_bonds() {
    for model in models() {
        assert_follows(&model, &Scheme::Gz, Measure::Terminal, 1e-7, |path| {
            let growth = |j: usize, rate: f64| {
                1.0 / (1.0 - path.weight(j, rate)) * model.forwards()[j].growth_offset()
            };
            let mut ends = path.start.clone();
            for j in (0..FORWARDS).rev() {
                let loading = |k: usize| {
                    if k == j {
                        1.0
                    } else {
                        path.weight(k, path.start[k])
                    }
                };
                let variance: f64 = (j..FORWARDS)
                    .flat_map(|k| {
                        (j..FORWARDS).map(move |l| loading(k) * loading(l) * path.covariance(k, l))
                    })
                    .sum();
                let increment: f64 = (j..FORWARDS).map(|k| loading(k) * path.increments[k]).sum();
                let martingale = (increment - 0.5 * variance).exp();
                if path.covariance(j, j) > 0.0 {
                    ends[j] *= martingale
                        * (j + 1..FORWARDS)
                            .map(|k| growth(k, path.start[k]) / growth(k, ends[k]))
                            .product::<f64>();
                }
            }
            ends
        });
    }
}

/// The reference figures are the errors in the mean of a 3-month rate at 8% and 24%, over 30 years.
#[test]
fn in_arrears_the_bridge_solves_for_its_own_drift() {
    let tenor = Tenor::from_times(&[0.0, 30.0, 30.25]).unwrap();
    let model = Model::builder(
        tenor.clone(),
        Curve::flat_forward(0.08, &tenor).unwrap(),
        Volatility::flat(0.24),
    )
    .build()
    .unwrap();
    let exact = 0.08 * (1.0 + 0.02 * (0.24f64.powi(2) * 30.0).exp()) / 1.02;
    for (between, expected_bp) in [(Between::Mean, 3.03), (Between::Integrated, 0.72)] {
        let evolution = Evolution::builder(&model, &[30.0])
            .scheme(Scheme::Bridge { points: 6, between })
            .measure(Measure::Bond(30.0))
            .build()
            .unwrap();
        let end = |z: f64| {
            let mut state = evolution.start();
            evolution.advance(&mut state, &[Lanes::splat(z)]).unwrap();
            state.shifted_rates()[1][0]
        };
        let mean: f64 = standard_normal(60)
            .iter()
            .map(|&(z, probability)| probability * end(z))
            .sum();
        let error_bp = 1e4 * (mean - exact);
        assert!((error_bp - expected_bp).abs() < 0.01, "{error_bp}");
    }
}

#[test]
fn a_scheme_takes_the_measure_that_it_needs_and_refuses_what_it_cannot_do() {
    let lognormal = &models()[4];
    let normal = builder(Volatility::flat(0.01))
        .dynamics(Dynamics::Normal)
        .build()
        .unwrap();
    let start = |model, scheme: &Scheme| Evolution::builder(model, &[1.0]).scheme(scheme.clone());
    let mut terminal_only = Vec::new();
    for scheme in Scheme::all() {
        assert_eq!(
            scheme.to_string().parse::<Scheme>().unwrap().name(),
            scheme.name()
        );
        if let Err(error) = start(lognormal, &scheme).measure(Measure::Spot).build() {
            assert!(error.to_string().contains("needs the terminal measure"));
            assert_eq!(
                start(lognormal, &scheme).build().unwrap().numeraire(),
                FORWARDS
            );
            terminal_only.push(scheme.to_string());
        }
    }
    assert_eq!(
        terminal_only,
        [
            "tpc", "mpc", "balland", "ppr", "bridge", "capc", "cani", "gz", "gauss"
        ]
    );
    assert!(
        start(&normal, &Scheme::Ipc)
            .build()
            .unwrap_err()
            .to_string()
            .contains("needs lognormal dynamics")
    );
    assert!(
        start(lognormal, &Scheme::Cani { stride: 0 })
            .build()
            .is_err()
            && start(lognormal, &Scheme::Gauss { points: 0 })
                .build()
                .is_err()
    );
}

#[test]
fn forwards_without_volatility_stay_put_under_every_scheme() {
    let sigmas: Vec<f64> = (1..FORWARDS)
        .map(|forward| if forward % 3 == 1 { 0.0 } else { 0.2 })
        .collect();
    for (volatility, still_stride) in [(Volatility::flat(sigmas), 3), (Volatility::flat(0.0), 1)] {
        let model = builder(volatility).build().unwrap();
        for scheme in Scheme::all() {
            let evolution = Evolution::builder(&model, &[5.0, 13.5, 20.0])
                .scheme(scheme.clone())
                .build()
                .unwrap();
            let mut state = evolution.start();
            for _ in 0..3 {
                evolution
                    .advance(&mut state, &[Lanes::ONE; FORWARDS])
                    .unwrap();
            }
            assert!(
                state.shifted_rates().iter().all(|rate| rate[0].is_finite()),
                "{scheme}"
            );
            // Glasserman and Zhao's rates are ratios of martingales, and move with the later ones.
            if still_stride == 1 || scheme.name() != "gz" {
                assert!(
                    (1..FORWARDS)
                        .step_by(still_stride)
                        .all(|i| state.shifted_rates()[i][0] == model.forwards()[i].shifted_rate()),
                    "{scheme}"
                );
            }
        }
    }
}
