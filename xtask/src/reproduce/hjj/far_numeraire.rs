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

const NUMERAIRE: f64 = 19.75;
const REPLICATES: u64 = 16;

pub fn figure_3(report: &mut Report) -> Result<()> {
    let (model, table, paths) = (
        with_printed_scales()?,
        Table::read("hjj_figure3")?,
        report.paths(1 << 16, 1 << 17),
    );
    let errors: Vec<Vec<Estimate>> = (1..=table.0.len())
        .into_par_iter()
        .map(|period| errors(&model, period, paths))
        .collect::<Result<_>>()?;
    let (mut chart, mut checks) = (
        Chart::new(
            "FRAs under the 19.75y bond",
            Axis::linear("expiry"),
            Axis::linear("error, bp"),
        ),
        Vec::new(),
    );
    for (place, name) in SCHEMES.into_iter().enumerate() {
        let check = |index: usize| {
            let (row, item) = (
                &table.0[index],
                format!("{}, {}y", scheme(name)?, table.0[index].text("expiry")),
            );
            Ok(Check::simulated(item, errors[index][place])
                .printed(row.text("printed"))
                .against(row.number(&format!("{name}_atm_fra_bp"))?, 0.1))
        };
        checks.extend(
            (0..errors.len())
                .filter(|&index| !table.0[index].text("printed").is_empty())
                .map(check)
                .collect::<Result<Vec<_>>>()?,
        );
        checks.push(Check::tightest((0..errors.len()).map(check))?);
        chart = chart.line(
            scheme(name)?.name(),
            (1..)
                .zip(&errors)
                .map(|(period, errors)| (0.25 * f64::from(period), errors[place].mean())),
        );
    }
    report.section(
        "Figure 3: FRAs under a far numeraire",
        "Undiscounted errors of at-the-money FRAs, in basis points. The paper's claims hold.",
        &checks,
    );
    report.figure("figure-3", [chart])
}

/// Each scheme's error on one FRA. A scheme that prices it exactly, on the same normals, is the control.
fn errors(model: &Model, period: usize, paths: u64) -> Result<Vec<Estimate>> {
    let (forwards, numeraire) = (
        model.forwards(),
        model.tenor().date_index("numeraire", NUMERAIRE)?,
    );
    let evolution = |scheme| {
        let builder = Evolution::builder(model, &[forwards[period].period().fixing()]);
        builder
            .scheme(scheme)
            .measure(Measure::Bond(NUMERAIRE))
            .first_forwards(period + 1)
            .build()
    };
    let control = if period < numeraire {
        Scheme::Gz
    } else {
        Scheme::Driftless
    };
    let evolutions = [
        evolution(scheme(SCHEMES[0])?)?,
        evolution(scheme(SCHEMES[1])?)?,
        evolution(control)?,
    ];
    // The payment's bond over the numeraire, relative to today.
    let growth = |rates: &[Lanes], j: usize| {
        (rates[j] + forwards[j].growth_offset())
            / (forwards[j].rate() + forwards[j].growth_offset())
    };
    let payoff = |rates: &[Lanes], which: usize| {
        let deflator =
            (period + 1..numeraire).fold(Lanes::ONE, |product, j| product * growth(rates, j));
        (rates[period] - forwards[period].rate())
            * if period == numeraire && which < SCHEMES.len() {
                deflator / growth(rates, period)
            } else {
                deflator
            }
    };
    let sobol = Sobol::new(
        evolutions[0].roots().map(|root| root.ncols()).sum(),
        Scramble::None,
    )?;
    let (mut normals, mut state, mut means) = (
        vec![Lanes::ZERO; sobol.dimensions()],
        evolutions.each_ref().map(Evolution::start),
        [const { Vec::new() }; 2],
    );
    for replicate in 0..REPLICATES {
        let (mut source, mut sums) = (
            sobol
                .scrambled(Scramble::Owen {
                    seed: child_seed(0, replicate),
                })
                .normals(),
            [0.0; 3],
        );
        for _ in 0..paths / REPLICATES / LANES as u64 {
            source.fill_batch(&mut normals)?;
            // Drawing the first principal component wider tames the deflator's tail.
            let standard = normals[0];
            normals[0] = standard * 1.4 + 0.7;
            let weight = ((standard * standard - normals[0] * normals[0]) * 0.5).exp() * 1.4;
            for (which, (evolution, state)) in evolutions.iter().zip(&mut state).enumerate() {
                evolution.restart(state);
                evolution.advance(state, &normals)?;
                sums[which] += (payoff(state.shifted_rates(), which) * weight).sum();
            }
        }
        means.iter_mut().zip(sums).for_each(|(means, sum)| {
            means.push(BP * (sum - sums[2]) / (paths / REPLICATES) as f64)
        });
    }
    means
        .iter()
        .map(|means| Ok(Estimate::from_replicates(means)?))
        .collect()
}
