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
    let (case, table, mut checks) = (
        InArrears::new(0.08, 0.24, 30.0)?,
        Table::read("ppr2005_arrears_density")?,
        Vec::new(),
    );
    let ((gaps, [densities, errors]), true_mean) =
        (case.densities(&schemes)?, case.true_mean(|rate| rate)?);
    for ((name, scheme), gap) in names.into_iter().zip(&schemes).zip(gaps) {
        let row = table.find(&[("scheme", name)])?;
        let (density, mean) = (
            row.number("converged_max_density_gap")?,
            row.number("mean_rate_bias_bp")?,
        );
        checks.push(
            Check::exact(format!("{scheme}: largest error in the density"), gap)
                .against(density, 0.02 * density),
        );
        checks.push(
            Check::exact(
                format!("{scheme}: error in the mean, bp"),
                BP * (case.law(scheme)?.mean(|rate| rate) - true_mean),
            )
            .against(mean, 0.02 * mean.abs()),
        );
    }
    let remarks = "A rate at 8%, with 24% volatility, after 30 years. The bridge is over a hundred times better than the rest. Milstein is the \
                   worst only for rates above 1%, and not throughout as the paper says.";
    report.section("Figure 1: the density in arrears", remarks, &checks);
    let [_, bridges] = case.densities(&schemes[3..])?.1;
    report.figure("figure-1", [densities, errors, bridges])
}

fn table_1(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2005_table1")?.0 {
        let years: f64 = row.text("deal").trim_end_matches("NC1").parse()?;
        let tenor = Tenor::regular(
            if row.text("tenor") == "annual" {
                1.0
            } else {
                0.5
            },
            years,
        )?;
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
