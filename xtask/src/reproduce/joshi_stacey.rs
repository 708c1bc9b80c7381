//! Joshi and Stacey, figures 5.1 to 5.7.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::mc::{Estimate, Simulation};
use lmm_pricer::products::{AutoCap, Cap, Trade};

use super::reference::{Table, scheme};
use super::report::{Check, Report};
use crate::setups::{BP, annual, in_double_precision, long_steps, vanillas, worst};

/// The paper's schemes, and then two that it does not have.
const SCHEMES: [&str; 12] = [
    "euler", "pc", "ipc", "tpc", "mpc", "balland", "ppr", "capc", "cani", "gz", "cani4", "gauss3",
];
/// In the order of [`vanillas`]: each product's name in the reference figures, and its title.
const PRODUCTS: [(&str, &str); 3] = [
    ("atm_fra", "FRAs"),
    ("atm_caplet", "at-the-money caplets"),
    ("caplet_8pct", "caplets at 8%"),
];
/// The rates at which correlation decays.
const BETAS: [f64; 2] = [0.1, 0.04];
const EXPIRIES: usize = 20;
const PAPER_PATHS: u64 = 1 << 22;

pub fn reproduce(report: &mut Report) -> Result<()> {
    report.write(
        "# Joshi and Stacey, New and Robust Drift Approximations for the LIBOR Market Model",
    );
    report.write(
        "The paper prints plots and no tables. Its claims hold, except two: capc trails ipc slightly on caplets at β = 0.1, and tpc, \
         not gz, is the worst on 8% caplets at β = 0.04. Its range of 36 to 72bp belongs to the at-the-money caplets. In its formulas, \
         I needs a minus sign, and V and (3.5) need the volatility of rate j.",
    );
    vanilla_figures(report)?;
    auto_cap(report)
}

/// Each scheme's discretisation bias on each vanilla in a single step, as `[scheme][trade]`. Correlation decays at the
/// rate `beta`.
fn one_step_errors(beta: f64, paths: u64) -> Result<Vec<Vec<Estimate>>> {
    let volatility = 0.2;
    let steps = 1;
    let model = annual(volatility, beta)?;
    let book = vanillas(&model)?;
    let mut errors = Vec::new();
    for name in SCHEMES {
        let settings = long_steps(&scheme(name)?, steps, paths);
        errors.push(Simulation::new(&model, &book, settings)?.bias()?);
    }
    Ok(errors)
}

fn vanilla_figures(report: &mut Report) -> Result<()> {
    let paths = report.paths(1 << 20, PAPER_PATHS);
    let mut errors_by_beta = Vec::new();
    for beta in BETAS {
        errors_by_beta.push(one_step_errors(beta, paths)?);
    }
    let mut charts = Vec::new();
    for (index, (product, description)) in PRODUCTS.into_iter().enumerate() {
        for (beta, errors_by_scheme) in BETAS.into_iter().zip(&errors_by_beta) {
            let title = format!("Figure 5.{}: {description}, β = {beta}", charts.len() + 1);
            let product_errors: Vec<&[Estimate]> = errors_by_scheme
                .iter()
                .map(|errors| &errors[index * EXPIRIES..][..EXPIRIES])
                .collect();
            report.section(
                &title,
                "Each scheme's worst error in one step, in basis points; then every point of every curve.",
                &vanilla_checks(product, beta, &product_errors)?,
            );
            charts.push(vanilla_chart(&title, &product_errors)?);
        }
    }
    report.figure("figures-5.1-5.6", charts)
}

/// Checks one product's errors, which are laid out as `[scheme][expiry]`.
fn vanilla_checks(
    product: &str,
    beta: f64,
    errors_by_scheme: &[&[Estimate]],
) -> Result<Vec<Check>> {
    let worst_errors = Table::read("js_max_errors")?;
    let curves = Table::read("js_figures_5.1-5.6")?;
    let beta = beta.to_string();
    let mut checks = Vec::new();
    let mut point_checks = Vec::new();
    for (name, &errors) in SCHEMES.into_iter().zip(errors_by_scheme) {
        let scheme = scheme(name)?;
        let tolerance = if name == "euler" { 1.0 } else { 0.15 };
        let curve_keys = [
            ("beta", beta.as_str()),
            ("product", product),
            ("scheme", name),
        ];
        let worst_row = worst_errors.find(&[&curve_keys[..], &[("vol", "0.2")]].concat())?;
        // The error changes sign along some curves, so the worst is taken where the reference has it.
        let worst_expiry = worst_row.number("at_expiry")? as usize;
        let worst_error = match errors.get(worst_expiry - 1) {
            Some(&error) => error,
            None => worst(errors)?,
        };
        let item = format!("{scheme}, {}y", worst_row.text("at_expiry"));
        checks.push(
            Check::simulated(item, worst_error)
                .printed(worst_row.text("printed_bp"))
                .against(worst_row.number("worst_signed_error_bp")?, tolerance),
        );
        for (row, &error) in curves.select(&curve_keys).into_iter().zip(errors) {
            let item = format!("{scheme}, {}y", row.text("expiry"));
            let reference = row.number("error_bp")?;
            point_checks.push(Check::simulated(item, error).against(reference, tolerance));
        }
    }
    checks.push(Check::tightest(point_checks)?);
    Ok(checks)
}

/// Charts one product's errors, which are laid out as `[scheme][expiry]`.
fn vanilla_chart(title: &str, errors_by_scheme: &[&[Estimate]]) -> Result<Chart> {
    let mut chart = Chart::new(title, Axis::linear("expiry"), Axis::linear("error, bp"));
    for (name, &errors) in SCHEMES.into_iter().zip(errors_by_scheme) {
        // Log-Euler is left out, as in the paper, since it would swamp the rest.
        if name != "euler" {
            let points = (1..)
                .zip(errors)
                .map(|(expiry, error)| (f64::from(expiry), error.mean()));
            chart = chart.line(scheme(name)?.to_string(), points);
        }
    }
    Ok(chart)
}

fn auto_cap(report: &mut Report) -> Result<()> {
    let model = annual(0.3, 0.1)?;
    let table = Table::read("js_figure_5.7_autocap")?;
    let auto_cap = AutoCap::new(Cap::new(1..21, 0.05)?, 0.07, 7)?;
    let book = [Trade::new("auto-cap", auto_cap).with_notional(BP)];
    let price = |settings| anyhow::Ok(Simulation::new(&model, &book, settings)?.run()?.total);
    let converged = table.find(&[("scheme", "converged")])?.number("price_bp")?;
    let default_method =
        price(in_double_precision().with_paths(report.paths(1 << 21, PAPER_PATHS)))?;
    let mut checks =
        vec![Check::simulated("the default method", default_method).against(converged, 1.5)];
    let mut chart = Chart::new(
        "Figure 5.7: auto-cap, 30% volatility",
        Axis::logarithmic("steps"),
        Axis::linear("error, bp"),
    );
    // Log-Euler's mean is set by the far tail, and cannot be tested.
    for name in &SCHEMES[1..] {
        let scheme = scheme(name)?;
        let mut points = Vec::new();
        for row in table.select(&[("scheme", name), ("measure", "terminal")]) {
            if row.text("steps") == "80" {
                continue;
            }
            let steps = row.number("steps")?;
            let reference = row.number("price_bp")?;
            let enough_paths = if steps == 1.0 { 1 << 20 } else { 1 << 18 };
            let paths = report.paths(enough_paths, PAPER_PATHS);
            let estimate = price(long_steps(&scheme, steps as usize, paths))?;
            let check = Check::simulated(format!("{scheme}, {steps} steps"), estimate);
            checks.push(check.against_simulated(reference, row.number("se_bp")?, 0.0));
            points.push((steps, estimate.mean() - converged));
        }
        chart = chart.line(scheme.to_string(), points);
    }
    report.section(
        "Figure 5.7: the auto-cap",
        "Prices in basis points. cani wins in one step, as the paper says, but is worse in two or four.",
        &checks,
    );
    report.figure("figure-5.7", [chart])
}
