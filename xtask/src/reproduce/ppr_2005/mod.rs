//! Pietersz, Pelsser and van Regenmortel (2005).

mod convergence;
mod least_squares;
mod likelihood_ratios;

use anyhow::Result;
use lmm_pricer::drift::{Between, Scheme};
use lmm_pricer::model::Tenor;

use super::in_arrears::InArrears;
use super::reference::Table;
use super::report::{Check, Report};
use super::two_factors;
use crate::setups::{self, BP, flat};

/// The bridge whose drift is integrated in full, which the reference figures call `bridge_full`.
const INTEGRATED: Scheme = Scheme::Bridge {
    points: 6,
    between: Between::Integrated,
};

pub fn reproduce(report: &mut Report) -> Result<()> {
    report.write("# Pietersz, Pelsser and van Regenmortel, Bridging Brownian LIBOR");
    figure_1(report)?;
    least_squares::theorem_1(report)?;
    convergence::figure_2(report)?;
    likelihood_ratios::section(report)?;
    table_1(report)
}

fn figure_1(report: &mut Report) -> Result<()> {
    let names = ["euler", "milstein", "pc_predicted", "bridge", "bridge_full"];
    let schemes = [
        Scheme::LogEuler,
        Scheme::Milstein2,
        Scheme::Pc,
        Scheme::BRIDGE,
        INTEGRATED,
    ];
    let case = InArrears::new(0.08, 0.24, 30.0)?;
    let table = Table::read("ppr2005_arrears_density")?;
    let mut checks = Vec::new();
    let densities = case.densities(&schemes)?;
    let true_mean = case.true_mean(|rate| rate)?;
    for ((name, scheme), density_error) in names
        .into_iter()
        .zip(&schemes)
        .zip(densities.largest_errors)
    {
        let row = table.find(&[("scheme", name)])?;
        let reference = row.number("converged_max_density_gap")?;
        let item = format!("{scheme}: largest error in the density");
        checks.push(Check::exact(item, density_error).against(reference, 0.02 * reference));

        let reference = row.number("mean_rate_bias_bp")?;
        let item = format!("{scheme}: error in the mean, bp");
        let mean_error = BP * (case.law(scheme)?.mean(|rate| rate) - true_mean);
        checks.push(Check::exact(item, mean_error).against(reference, 0.02 * reference.abs()));
    }
    let remarks = "A rate at 8%, with 24% volatility, after 30 years. The bridge is over a hundred times better than the rest. Milstein is the \
                   worst only for rates above 1%, and not throughout as the paper says.";
    report.section("Figure 1: the density in arrears", remarks, &checks);
    // The bridges' errors are too small to see beside the others, so they also get a chart of their own.
    let bridges = case.densities(&schemes[3..])?;
    report.figure(
        "figure-1",
        [
            densities.density_chart,
            densities.error_chart,
            bridges.error_chart,
        ],
    )
}

fn table_1(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2005_table1")?.rows {
        let years: f64 = row.text("deal").trim_end_matches("NC1").parse()?;
        let period = if row.text("tenor") == "annual" {
            1.0
        } else {
            0.5
        };
        let tenor = Tenor::regular(period, years)?;
        let model = flat(tenor.clone(), 0.03, setups::two_factors(&tenor, 0.18))?.build()?;
        checks.extend(two_factors::checks(
            &format!("{} {}", row.text("tenor"), row.text("deal")),
            &model,
            0.03,
            &row,
            "printed_ls",
            1 << 18,
        )?);
    }
    let remarks = "Bermudans, in basis points. The paper does not give its period, and its prices fit neither. Its 2NC1 is even above the one-factor price.";
    report.section("Table 1: two factors", remarks, &checks);
    Ok(())
}
