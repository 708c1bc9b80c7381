//! Section 4: the tests in arrears.

use anyhow::Result;
use lmm_plot::{Axis, Chart};

use super::SCHEMES;
use crate::reproduce::in_arrears::{ACCRUAL, InArrears};
use crate::reproduce::reference::{Row, Table, scheme};
use crate::reproduce::report::{Check, Report};
use crate::setups::BP;

pub fn figure_1(report: &mut Report) -> Result<()> {
    let (table, schemes) = (
        Table::read("ppr2005_arrears_density")?,
        [scheme("euler")?, scheme("pc")?],
    );
    let (gaps, charts) = InArrears::new(0.08, 0.24, 30.0)?.densities(&schemes)?;
    let mut checks = Vec::new();
    for ((scheme, name), gap) in schemes.iter().zip(["euler", "pc_predicted"]).zip(gaps) {
        let reference = table
            .find(&[("scheme", name)])?
            .number("converged_max_density_gap")?;
        checks.push(Check::exact(scheme, gap).against(reference, 0.02 * reference));
    }
    report.section(
        "Figure 1: the density in arrears",
        "The largest error in the density of a rate at 8%, with 24% volatility, after 30 years.",
        &checks,
    );
    report.figure("figure-1", charts)
}

pub fn table_1(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("hjj_table1")?.0 {
        let (volatility, expiry, method, power) = (
            row.number("vol")?,
            row.number("expiry")?,
            row.text("method"),
            row.number("moment")?,
        );
        let case = InArrears::new(0.08, volatility, expiry)?;
        let moment = |rate: f64| (rate / case.forward).powf(power);
        let computed = if method == "exact" {
            case.true_mean(moment)?
        } else {
            case.law(&scheme(method)?)?.mean(moment)
        };
        let (item, reference) = (
            format!("σ {volatility}, {expiry}y, {method}, moment {power}"),
            row.number("value")?,
        );
        checks.push(
            Check::exact(item, computed)
                .printed(row.text("printed"))
                .against(reference, 1e-5 * reference),
        );
    }
    report.section(
        "Table 1: moments in arrears",
        "Each moment over the same power of the forward. All 36 printed values are right.",
        &checks,
    );
    Ok(())
}

/// The error in the undiscounted rate, in basis points.
fn fra_error(method: &str, forward: f64, volatility: f64, expiry: f64) -> Result<f64> {
    let law = InArrears::new(forward, volatility, expiry)?.law(&scheme(method)?)?;
    Ok(BP * (law.mean(|rate| rate * (1.0 + ACCRUAL * forward) / (1.0 + ACCRUAL * rate)) - forward))
}

pub fn figure_2(report: &mut Report) -> Result<()> {
    let table = Table::read("hjj_figure2")?;
    let check = |row: &Row| {
        let (method, forward, volatility, expiry) = (
            row.text("method"),
            row.number("forward")?,
            row.number("vol")?,
            row.number("expiry")?,
        );
        let check = Check::exact(
            format!("{method}, forward {forward}, σ {volatility}, {expiry}y"),
            fra_error(method, forward, volatility, expiry)?,
        );
        Ok(check
            .printed(row.text("printed_bp"))
            .against(row.number("fra_error_bp")?, 0.01))
    };
    let mut checks: Vec<Check> = table
        .select(&[("expiry", "45"), ("vol", "0.24")])
        .into_iter()
        .map(check)
        .collect::<Result<_>>()?;
    checks.push(Check::tightest(table.0.iter().map(check))?);
    report.section(
        "Figure 2: a FRA in arrears",
        "Errors in basis points. The paper's forward is not legible, so several are shown.",
        &checks,
    );

    let mut by_expiry = Chart::new(
        "Forward 8%, volatility 24%",
        Axis::linear("expiry"),
        Axis::linear("error, bp"),
    );
    let mut by_volatility = Chart::new(
        "Forward 8%, 30 years",
        Axis::linear("volatility"),
        Axis::linear("error, bp"),
    );
    for method in SCHEMES {
        let expiries = (1..=18)
            .map(|step| 2.5 * f64::from(step))
            .map(|expiry| Ok((expiry, fra_error(method, 0.08, 0.24, expiry)?)));
        let volatilities = (1..=16)
            .map(|step| 0.02 * f64::from(step))
            .map(|sigma| Ok((sigma, fra_error(method, 0.08, sigma, 30.0)?)));
        by_expiry = by_expiry.line(
            scheme(method)?.name(),
            expiries.collect::<Result<Vec<_>>>()?,
        );
        by_volatility = by_volatility.line(
            scheme(method)?.name(),
            volatilities.collect::<Result<Vec<_>>>()?,
        );
    }
    report.figure("figure-2", [by_expiry, by_volatility])
}
