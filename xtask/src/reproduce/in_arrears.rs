//! One three-month rate under the bond that matures at its fixing, where the true law is known.
//!
//! One step takes one normal, so every scheme's law follows by quadrature, without noise. The true law is the
//! driftless lognormal one, weighted by the change of numeraire (1 + τ L) / (1 + τ L₀), where τ is the accrual.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure, Scheme};
use lmm_pricer::model::{Model, Tenor, Volatility};

use crate::setups::flat;

pub const ACCRUAL: f64 = 0.25;
/// The grid of normals runs from -10 to 16: far to the right, where the fourth moment lies.
const LOWEST_NORMAL: f64 = -10.0;
const SPACING: f64 = 1.0 / 256.0;
const POINTS: usize = 26 * 256;
/// Densities are compared out to this many standard deviations.
const DENSITY_REACH: f64 = 6.0;

pub struct InArrears {
    model: Model,
    pub forward: f64,
    variance: f64,
    expiry: f64,
}

/// A scheme's rate at each point of the grid of normals.
pub struct Law {
    rates: Vec<f64>,
}

/// Several schemes' densities beside the true one.
pub struct Densities {
    /// Each scheme's largest error in the density.
    pub largest_errors: Vec<f64>,
    pub density_chart: Chart,
    pub error_chart: Chart,
}

/// The normal at a point of the grid.
fn normal(point: usize) -> f64 {
    LOWEST_NORMAL + SPACING * point as f64
}

/// The points that a chart shows: every eighth, at rates from 1bp to 100%.
fn charted(points: Vec<(f64, f64)>) -> impl Iterator<Item = (f64, f64)> {
    points
        .into_iter()
        .step_by(8)
        .filter(|(rate, _)| (1e-4..=1.0).contains(rate))
}

fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

impl InArrears {
    pub fn new(forward: f64, volatility: f64, expiry: f64) -> Result<Self> {
        let tenor = Tenor::from_times(&[0.0, expiry, expiry + ACCRUAL])?;
        let model = flat(tenor, forward, Volatility::flat(volatility))?.build()?;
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
        Ok(Law { rates })
    }

    /// The true mean of a function: the driftless law, reweighted by the change of numeraire.
    pub fn true_mean(&self, function: impl Fn(f64) -> f64) -> Result<f64> {
        let driftless = self.law(&Scheme::Driftless)?;
        Ok(driftless.mean(|rate| function(rate) * self.change_of_numeraire(rate)))
    }

    fn change_of_numeraire(&self, rate: f64) -> f64 {
        (1.0 + ACCRUAL * rate) / (1.0 + ACCRUAL * self.forward)
    }

    fn true_density(&self, rate: f64) -> f64 {
        let deviation = self.variance.sqrt();
        let z = (rate / self.forward).ln() / deviation + 0.5 * deviation;
        self.change_of_numeraire(rate) * normal_density(z) / (rate * deviation)
    }

    pub fn densities(&self, schemes: &[Scheme]) -> Result<Densities> {
        let chart =
            |title, label| Chart::new(title, Axis::logarithmic("rate"), Axis::linear(label));
        let mut density_chart = chart("In-arrears density", "density");
        let mut error_chart = chart("True less approximate", "difference");
        let mut largest_errors = Vec::new();
        for scheme in schemes {
            let density = self.law(scheme)?.density();
            let errors: Vec<(f64, f64)> = density
                .iter()
                .map(|&(rate, density)| (rate, self.true_density(rate) - density))
                .collect();
            let sizes = errors.iter().map(|(_, error)| error.abs());
            largest_errors.push(sizes.fold(0.0, f64::max));
            density_chart = density_chart.line(scheme.to_string(), charted(density));
            error_chart = error_chart.line(scheme.to_string(), charted(errors));
        }
        // The true density is drawn at fifty rates a decade, from 1bp to 100%.
        let rates = (0..=200).map(|step| 10f64.powf(f64::from(step) / 50.0 - 4.0));
        let true_density = rates.map(|rate| (rate, self.true_density(rate)));
        Ok(Densities {
            largest_errors,
            density_chart: density_chart.line("true", true_density),
            error_chart,
        })
    }
}

impl Law {
    /// The mean of a function of the rate.
    pub fn mean(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.rates
            .iter()
            .enumerate()
            .map(|(point, &rate)| function(rate) * normal_density(normal(point)) * SPACING)
            .sum()
    }

    /// Rates and their densities. A rate's density is its normal's, over the slope of the rate in that normal.
    fn density(&self) -> Vec<(f64, f64)> {
        let rates = &self.rates;
        let mut density = Vec::new();
        for point in 1..POINTS - 1 {
            if normal(point).abs() < DENSITY_REACH {
                let log_rise = (rates[point + 1] / rates[point - 1]).ln();
                let slope = rates[point] * log_rise / (2.0 * SPACING);
                density.push((rates[point], normal_density(normal(point)) / slope));
            }
        }
        density
    }
}
