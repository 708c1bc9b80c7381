//! Holds a kernel against a plain formula, one path and one step at a time.
#![allow(dead_code, reason = "each test file uses its own part")]

use lmm_core::{Abcd, Correlation, Curve, Model, ModelBuilder, Tenor, Volatility};
use lmm_drift::{Evolution, LANES, Lanes, Measure, Scheme};

pub const FORWARDS: usize = 14;

/// A steep curve over another, uneven periods and a shift.
pub fn builder(volatility: Volatility) -> ModelBuilder {
    let dates: Vec<f64> = (0..=FORWARDS)
        .map(|date| date as f64 + 0.2 * (date as f64).sin())
        .collect();
    let curve = |level: f64| {
        Curve::from_zeros(&[1.0, 5.0, 15.0], &[level, level + 0.02, level + 0.04]).unwrap()
    };
    Model::builder(Tenor::from_times(&dates).unwrap(), curve(0.01), volatility)
        .discount_curve(curve(0.005))
        .shift(0.02)
}

/// Ranks that reach the dense kernel and every width of the factor-reduced one.
pub fn models() -> Vec<Model> {
    let humped = Volatility::abcd(Abcd {
        a: -0.05,
        b: 0.2,
        c: 0.5,
        d: 0.2,
    });
    let reduced = |volatility, factors| {
        builder(volatility)
            .correlation(Correlation::exponential(0.1))
            .factors(factors)
            .build()
            .unwrap()
    };
    let flat = [1, 2, 3, 4, FORWARDS].map(|factors| reduced(Volatility::flat(0.3), factors));
    [reduced(humped.clone(), 2), reduced(humped, FORWARDS)]
        .into_iter()
        .chain(flat)
        .collect()
}

/// One path in one step, in the model's numbering.
pub struct Path<'a> {
    pub model: &'a Model,
    pub from: f64,
    pub to: f64,
    pub numeraire: usize,
    /// Rate + shift at the step's start.
    pub start: Vec<f64>,
    pub increments: Vec<f64>,
}

impl Path<'_> {
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        self.model.covariance(i, j, self.from..self.to)
    }

    pub fn weight(&self, j: usize, shifted_rate: f64) -> f64 {
        let forward = &self.model.forwards()[j];
        let accrual = forward.period().accrual();
        accrual * shifted_rate
            / (1.0 + accrual * (shifted_rate - forward.shift() - forward.spread()))
    }

    /// The sum of `term(j)` over the forwards in forward i's drift, with the measure's sign.
    pub fn signed_sum(&self, i: usize, term: impl Fn(usize) -> f64) -> f64 {
        if i < self.numeraire {
            -(i + 1..self.numeraire).map(term).sum::<f64>()
        } else {
            (self.numeraire..=i).map(term).sum()
        }
    }

    pub fn end(&self, i: usize, drift: f64) -> f64 {
        self.start[i] * (drift - 0.5 * self.covariance(i, i) + self.increments[i]).exp()
    }
}

/// Checks every step of short, long and mixed grids.
pub fn assert_follows(
    model: &Model,
    scheme: &Scheme,
    measure: Measure,
    tolerance: f64,
    formula: impl Fn(&Path) -> Vec<f64>,
) {
    let fixings: Vec<f64> = model.tenor().periods()[1..]
        .iter()
        .map(|period| period.fixing())
        .collect();
    for times in [&fixings[..], &[14.0], &[0.3, 4.5, 4.6, 9.0]] {
        let evolution = Evolution::builder(model, times)
            .scheme(scheme.clone())
            .measure(measure)
            .build()
            .unwrap();
        let mut state = evolution.start();
        let mut from = 0.0;
        for (root, &to) in evolution.roots().zip(times) {
            let normals: Vec<Lanes> = (0..root.ncols())
                .map(|factor| {
                    Lanes::from_fn(|lane| 1.7 * (to + (lane * lane + 7 * factor) as f64).sin())
                })
                .collect();
            let before = state.shifted_rates().to_vec();
            evolution.advance(&mut state, &normals).unwrap();
            for lane in 0..LANES {
                let moves = root.rows().into_iter().map(|row| {
                    row.iter()
                        .zip(&normals)
                        .map(|(loading, normal)| loading * normal[lane])
                        .sum()
                });
                let increments = std::iter::repeat_n(0.0, FORWARDS - root.nrows())
                    .chain(moves)
                    .collect();
                let start = before.iter().map(|rate| rate[lane]).collect();
                let expected = formula(&Path {
                    model,
                    from,
                    to,
                    numeraire: evolution.numeraire(),
                    start,
                    increments,
                });
                for (i, (rate, expected)) in state.shifted_rates().iter().zip(expected).enumerate()
                {
                    let gap = (rate[lane] - expected).abs();
                    assert!(
                        gap <= tolerance * expected.abs(),
                        "{scheme}, {measure}, {from} to {to}, forward {i}: {} is not {expected}",
                        rate[lane]
                    );
                }
            }
            from = to;
        }
    }
}
