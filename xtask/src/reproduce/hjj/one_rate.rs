//! Section 4: the tests in arrears.

use anyhow::Result;
use lmm_plot::{Axis, Chart};

use super::SCHEMES;
use crate::reproduce::in_arrears::{ACCRUAL, InArrears};
use crate::reproduce::reference::{Row, Table, scheme};
use crate::reproduce::report::{Check, Report};
use crate::setups::BP;

pub fn figure_1(report: &mut Report) -> Result<()> {
    let table = Table::read("ppr2005_arrears_density")?;
    let schemes = [scheme("euler")?, scheme("pc")?];
    let densities = InArrears::new(0.08, 0.24, 30.0)?.densities(&schemes)?;
    let reference_names = ["euler", "pc_predicted"];
    let mut checks = Vec::new();
    for ((scheme, name), gap) in schemes
        .iter()
        .zip(reference_names)
        .zip(densities.largest_errors)
    {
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
    report.figure("figure-1", [densities.density_chart, densities.error_chart])
}

pub fn table_1(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("hjj_table1")?.rows {
        let volatility = row.number("vol")?;
        let expiry = row.number("expiry")?;
        let method = row.text("method");
        let power = row.number("moment")?;
        let case = InArrears::new(0.08, volatility, expiry)?;
        let moment = |rate: f64| (rate / case.forward).powf(power);
        let computed = if method == "exact" {
            case.true_mean(moment)?
        } else {
            case.law(&scheme(method)?)?.mean(moment)
        };
        let item = format!("σ {volatility}, {expiry}y, {method}, moment {power}");
        let reference = row.number("value")?;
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
    // The payment is discounted over its own period, relative to today's discount.
    let mean = law.mean(|rate| rate * (1.0 + ACCRUAL * forward) / (1.0 + ACCRUAL * rate));
    Ok(BP * (mean - forward))
}

fn fra_check(row: &Row) -> Result<Check> {
    let method = row.text("method");
    let forward = row.number("forward")?;
    let volatility = row.number("vol")?;
    let expiry = row.number("expiry")?;
    let item = format!("{method}, forward {forward}, σ {volatility}, {expiry}y");
    let error = fra_error(method, forward, volatility, expiry)?;
    Ok(Check::exact(item, error)
        .printed(row.text("printed_bp"))
        .against(row.number("fra_error_bp")?, 0.01))
}

pub fn figure_2(report: &mut Report) -> Result<()> {
    let table = Table::read("hjj_figure2")?;
    let mut checks = Vec::new();
    for row in table.select(&[("expiry", "45"), ("vol", "0.24")]) {
        checks.push(fra_check(row)?);
    }
    let every_check = table.rows.iter().map(fra_check).collect::<Result<_>>()?;
    checks.push(Check::tightest(every_check)?);
    report.section(
        "Figure 2: a FRA in arrears",
        "Errors in basis points. The paper's forward is not legible, so several are shown.",
        &checks,
    );
    report.figure("figure-2", fra_charts()?)
}

/// Each scheme's error on a FRA, against the expiry and against the volatility.
fn fra_charts() -> Result<[Chart; 2]> {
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
        let scheme = scheme(method)?;
        let mut points = Vec::new();
        for step in 1..=18 {
            let expiry = 2.5 * f64::from(step);
            points.push((expiry, fra_error(method, 0.08, 0.24, expiry)?));
        }
        by_expiry = by_expiry.line(scheme.name(), points);

        let mut points = Vec::new();
        for step in 1..=16 {
            let volatility = 0.02 * f64::from(step);
            points.push((volatility, fra_error(method, 0.08, volatility, 30.0)?));
        }
        by_volatility = by_volatility.line(scheme.name(), points);
    }
    Ok([by_expiry, by_volatility])
}
