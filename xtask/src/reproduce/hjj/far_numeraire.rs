//! Figure 3: each FRA stepped to its own expiry, under the 19.75-year bond.
//!
//! The paper deflates with the curve at that expiry, where the engine would roll cash up at later
//! fixings. So this drives `lmm-drift` directly.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure, Scheme};
use lmm_pricer::model::Model;
use lmm_rng::{Estimate, Scramble, Sobol, Source, child_seed};
use rayon::prelude::*;

use super::SCHEMES;
use super::sterling::with_printed_scales;
use crate::reproduce::reference::{Table, scheme};
use crate::reproduce::report::{Check, Report};
use crate::setups::BP;

/// The maturity of the numeraire bond, in years.
const NUMERAIRE: f64 = 19.75;
const PERIOD: f64 = 0.25;
const REPLICATES: u64 = 16;
const TOLERANCE_BP: f64 = 0.1;

// The first principal component is drawn with this mean and standard deviation, which tames the deflator's tail.
const SAMPLING_MEAN: f64 = 0.7;
const SAMPLING_DEVIATION: f64 = 1.4;

pub fn figure_3(report: &mut Report) -> Result<()> {
    let model = with_printed_scales()?;
    let table = Table::read("hjj_figure3")?;
    let paths = report.paths(1 << 16, 1 << 17);
    let errors_by_expiry: Vec<Vec<Estimate>> = (1..=table.rows.len())
        .into_par_iter()
        .map(|period| fra_errors(&model, period, paths))
        .collect::<Result<_>>()?;

    let mut chart = Chart::new(
        "FRAs under the 19.75y bond",
        Axis::linear("expiry"),
        Axis::linear("error, bp"),
    );
    let mut checks = Vec::new();
    for (scheme_index, name) in SCHEMES.into_iter().enumerate() {
        let scheme = scheme(name)?;
        let mut point_checks = Vec::new();
        let mut points = Vec::new();
        for (index, row) in table.rows.iter().enumerate() {
            let error = errors_by_expiry[index][scheme_index];
            let check = Check::simulated(format!("{scheme}, {}y", row.text("expiry")), error)
                .printed(row.text("printed"))
                .against(row.number(&format!("{name}_atm_fra_bp"))?, TOLERANCE_BP);
            if !row.text("printed").is_empty() {
                checks.push(check.clone());
            }
            point_checks.push(check);
            points.push((PERIOD * (index + 1) as f64, error.mean()));
        }
        checks.push(Check::tightest(point_checks)?);
        chart = chart.line(scheme.name(), points);
    }
    report.section(
        "Figure 3: FRAs under a far numeraire",
        "Undiscounted errors of at-the-money FRAs, in basis points. The paper's claims hold.",
        &checks,
    );
    report.figure("figure-3", [chart])
}

/// Each scheme's error on one FRA. A scheme that prices it exactly, on the same normals, is the control.
fn fra_errors(model: &Model, period: usize, paths: u64) -> Result<Vec<Estimate>> {
    let forwards = model.forwards();
    let numeraire = model.tenor().date_index("numeraire", NUMERAIRE)?;
    let evolution = |scheme| {
        Evolution::builder(model, &[forwards[period].period().fixing()])
            .scheme(scheme)
            .measure(Measure::Bond(NUMERAIRE))
            .first_forwards(period + 1)
            .build()
    };
    let control_scheme = if period < numeraire {
        Scheme::Gz
    } else {
        Scheme::Driftless
    };
    // The control comes after the paper's schemes.
    let control = SCHEMES.len();
    let evolutions = [
        evolution(scheme(SCHEMES[0])?)?,
        evolution(scheme(SCHEMES[1])?)?,
        evolution(control_scheme)?,
    ];

    // The growth 1 + τ L of one period, relative to today's.
    let growth = |rates: &[Lanes], j: usize| {
        let offset = forwards[j].growth_offset();
        (rates[j] + offset) / (forwards[j].rate() + offset)
    };
    let payoff = |rates: &[Lanes], is_control: bool| {
        // The deflator is the payment's bond over the numeraire, relative to today.
        let mut deflator = Lanes::ONE;
        for j in period + 1..numeraire {
            deflator *= growth(rates, j);
        }
        // The last FRA pays after the numeraire matures. Its driftless control is exact without a deflator.
        if period == numeraire && !is_control {
            deflator /= growth(rates, period);
        }
        (rates[period] - forwards[period].rate()) * deflator
    };

    let dimensions = evolutions[0].roots().map(|root| root.ncols()).sum();
    let sobol = Sobol::new(dimensions, Scramble::None)?;
    let paths_per_replicate = paths / REPLICATES;
    let mut normals = vec![Lanes::ZERO; sobol.dimensions()];
    let mut states = evolutions.each_ref().map(Evolution::start);
    let mut replicates_by_scheme = vec![Vec::new(); SCHEMES.len()];
    for replicate in 0..REPLICATES {
        let seed = child_seed(0, replicate);
        let mut source = sobol.scrambled(Scramble::Owen { seed }).normals();
        let mut sums = [0.0; 3];
        for _ in 0..paths_per_replicate / LANES as u64 {
            source.fill_batch(&mut normals)?;
            let weight = importance_sample(&mut normals[0]);
            for (index, (evolution, state)) in evolutions.iter().zip(&mut states).enumerate() {
                evolution.restart(state);
                evolution.advance(state, &normals)?;
                sums[index] += (payoff(state.shifted_rates(), index == control) * weight).sum();
            }
        }
        for (replicates, sum) in replicates_by_scheme.iter_mut().zip(sums) {
            replicates.push(BP * (sum - sums[control]) / paths_per_replicate as f64);
        }
    }
    replicates_by_scheme
        .iter()
        .map(|replicates| Ok(Estimate::from_replicates(replicates)?))
        .collect()
}

/// Moves a standard normal to the wider sampling law, and returns the likelihood ratio that corrects for the move.
fn importance_sample(normal: &mut Lanes) -> Lanes {
    let standard = *normal;
    let widened = standard * SAMPLING_DEVIATION + SAMPLING_MEAN;
    *normal = widened;
    ((standard * standard - widened * widened) * 0.5).exp() * SAMPLING_DEVIATION
}
