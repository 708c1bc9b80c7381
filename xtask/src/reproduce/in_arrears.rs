//! One three-month rate under the bond that matures at its fixing, where the true law is known.
//!
//! One step takes one normal, so every scheme's law follows by quadrature, without noise.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure, Scheme};
use lmm_pricer::model::{Model, Tenor, Volatility};

use crate::setups::flat;

pub const ACCRUAL: f64 = 0.25;
/// The grid of normals runs far to the right, where the fourth moment lies.
const FIRST: f64 = -10.0;
const SPACING: f64 = 1.0 / 256.0;
const POINTS: usize = 26 * 256;

pub struct InArrears {
    model: Model,
    pub forward: f64,
    variance: f64,
    expiry: f64,
}

/// A scheme's rate at each point of the grid.
pub struct Law(Vec<f64>);

fn normal(point: usize) -> f64 {
    FIRST + SPACING * point as f64
}

fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

impl InArrears {
    pub fn new(forward: f64, volatility: f64, expiry: f64) -> Result<Self> {
        let model = flat(
            Tenor::from_times(&[0.0, expiry, expiry + ACCRUAL])?,
            forward,
            Volatility::flat(volatility),
        )?
        .build()?;
        Ok(Self {
            model,
            forward,
            variance: volatility * volatility * expiry,
            expiry,
        })
    }

    pub fn law(&self, scheme: &Scheme) -> Result<Law> {
        let evolution = Evolution::builder(&self.model, &[self.expiry])
            .scheme(scheme.clone())
            .measure(Measure::Bond(self.expiry))
            .build()?;
        let mut rates = Vec::new();
        for first in (0..POINTS).step_by(LANES) {
            let mut state = evolution.start();
            evolution.advance(&mut state, &[Lanes::from_fn(|lane| normal(first + lane))])?;
            rates.extend(*state.shifted_rates()[1]);
        }
        Ok(Law(rates))
    }

    /// The true mean of a function: the driftless law, reweighted by the change of numeraire.
    pub fn true_mean(&self, function: impl Fn(f64) -> f64) -> Result<f64> {
        Ok(self
            .law(&Scheme::Driftless)?
            .mean(|rate| function(rate) * self.change_of_numeraire(rate)))
    }

    fn change_of_numeraire(&self, rate: f64) -> f64 {
        (1.0 + ACCRUAL * rate) / (1.0 + ACCRUAL * self.forward)
    }

    fn true_density(&self, rate: f64) -> f64 {
        let deviation = self.variance.sqrt();
        self.change_of_numeraire(rate)
            * normal_density((rate / self.forward).ln() / deviation + 0.5 * deviation)
            / (rate * deviation)
    }

    /// Each scheme's largest error in the density; then charts of the densities, and of their errors.
    pub fn densities(&self, schemes: &[Scheme]) -> Result<(Vec<f64>, [Chart; 2])> {
        let chart =
            |title, label| Chart::new(title, Axis::logarithmic("rate"), Axis::linear(label));
        let (mut densities, mut errors, mut largest) = (
            chart("In-arrears density", "density"),
            chart("True less approximate", "difference"),
            Vec::new(),
        );
        let shown = |points: Vec<(f64, f64)>| {
            points
                .into_iter()
                .step_by(8)
                .filter(|point| (1e-4..=1.0).contains(&point.0))
        };
        for scheme in schemes {
            let density = self.law(scheme)?.density();
            let gaps: Vec<(f64, f64)> = density
                .iter()
                .map(|&(rate, density)| (rate, self.true_density(rate) - density))
                .collect();
            largest.push(gaps.iter().map(|gap| gap.1.abs()).fold(0.0, f64::max));
            (densities, errors) = (
                densities.line(scheme.to_string(), shown(density)),
                errors.line(scheme.to_string(), shown(gaps)),
            );
        }
        let rates = (0..=200).map(|step| 10f64.powf(f64::from(step) / 50.0 - 4.0));
        Ok((
            largest,
            [
                densities.line("true", rates.map(|rate| (rate, self.true_density(rate)))),
                errors,
            ],
        ))
    }
}

impl Law {
    pub fn mean(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.0
            .iter()
            .enumerate()
            .map(|(point, &rate)| function(rate) * normal_density(normal(point)) * SPACING)
            .sum()
    }

    /// Rates and their densities, out to six standard deviations.
    fn density(&self) -> Vec<(f64, f64)> {
        let points = (1..POINTS - 1).filter(|&point| normal(point).abs() < 6.0);
        let slope = |point: usize| {
            self.0[point] * (self.0[point + 1] / self.0[point - 1]).ln() / (2.0 * SPACING)
        };
        points
            .map(|point| (self.0[point], normal_density(normal(point)) / slope(point)))
            .collect()
    }
}
