//! Joshi and Stacey, figures 5.1 to 5.7.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::mc::{Estimate, Settings, Simulation};
use lmm_pricer::products::{AutoCap, Cap, Trade};

use super::reference::{Table, scheme};
use super::report::{Check, Report};
use crate::setups::{BP, annual, long_steps, vanillas, worst};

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

/// Each scheme's error on each vanilla, in one step.
fn errors(beta: f64, paths: u64) -> Result<Vec<Vec<Estimate>>> {
    let model = annual(0.2, beta)?;
    let book = vanillas(&model)?;
    SCHEMES
        .iter()
        .map(|name| {
            Ok(Simulation::new(&model, &book, long_steps(&scheme(name)?, 1, paths))?.bias()?)
        })
        .collect()
}

fn vanilla_figures(report: &mut Report) -> Result<()> {
    let (worst_errors, curves) = (
        Table::read("js_max_errors")?,
        Table::read("js_figures_5.1-5.6")?,
    );
    let errors = BETAS
        .iter()
        .map(|&beta| errors(beta, report.paths(1 << 20, PAPER_PATHS)))
        .collect::<Result<Vec<_>>>()?;
    let mut charts = Vec::new();
    for (place, (product, description)) in PRODUCTS.into_iter().enumerate() {
        for (beta, errors) in BETAS.iter().zip(&errors) {
            let title = format!("Figure 5.{}: {description}, β = {beta}", charts.len() + 1);
            let (mut chart, mut checks, mut points) = (
                Chart::new(&title, Axis::linear("expiry"), Axis::linear("error, bp")),
                Vec::new(),
                Vec::new(),
            );
            for (name, errors) in SCHEMES.into_iter().zip(errors) {
                let (errors, label, tolerance) = (
                    &errors[place * EXPIRIES..][..EXPIRIES],
                    scheme(name)?.to_string(),
                    if name == "euler" { 1.0 } else { 0.15 },
                );
                let keys = [
                    ("beta", &*beta.to_string()),
                    ("product", product),
                    ("scheme", name),
                    ("vol", "0.2"),
                ];
                let row = worst_errors.find(&keys)?;
                // The error changes sign along some curves, so the worst is taken where the reference has it.
                let at_worst = errors
                    .get(row.number("at_expiry")? as usize - 1)
                    .copied()
                    .map_or_else(|| worst(errors), Ok)?;
                let check =
                    Check::simulated(format!("{label}, {}y", row.text("at_expiry")), at_worst)
                        .printed(row.text("printed_bp"));
                checks.push(check.against(row.number("worst_signed_error_bp")?, tolerance));
                for (row, &error) in curves.select(&keys[..3]).into_iter().zip(errors) {
                    points.push(row.number("error_bp").map(|reference| {
                        Check::simulated(format!("{label}, {}y", row.text("expiry")), error)
                            .against(reference, tolerance)
                    }));
                }
                // As in the paper, log-Euler would swamp the rest.
                if name != "euler" {
                    chart = chart.line(
                        label,
                        (1..)
                            .zip(errors)
                            .map(|(expiry, error)| (f64::from(expiry), error.mean())),
                    );
                }
            }
            checks.push(Check::tightest(points)?);
            report.section(&title, "Each scheme's worst error in one step, in basis points; then every point of every curve.", &checks);
            charts.push(chart);
        }
    }
    report.figure("figures-5.1-5.6", charts)
}

fn auto_cap(report: &mut Report) -> Result<()> {
    let (model, table) = (annual(0.3, 0.1)?, Table::read("js_figure_5.7_autocap")?);
    let book = [
        Trade::new("auto-cap", AutoCap::new(Cap::new(1..21, 0.05)?, 0.07, 7)?).with_notional(BP),
    ];
    let price = |settings| anyhow::Ok(Simulation::new(&model, &book, settings)?.run()?.total);
    let converged = table.find(&[("scheme", "converged")])?.number("price_bp")?;
    let default_method = price(Settings::default().with_paths(report.paths(1 << 21, PAPER_PATHS)))?;
    let mut checks =
        vec![Check::simulated("the default method", default_method).against(converged, 1.5)];
    let mut chart = Chart::new(
        "Figure 5.7: auto-cap, 30% volatility",
        Axis::logarithmic("steps"),
        Axis::linear("error, bp"),
    );
    // Log-Euler's mean is set by the far tail, and cannot be tested.
    for name in &SCHEMES[1..] {
        let (scheme, mut points) = (scheme(name)?, Vec::new());
        for row in table
            .select(&[("scheme", name), ("measure", "terminal")])
            .into_iter()
            .filter(|row| row.text("steps") != "80")
        {
            let (steps, reference) = (row.number("steps")?, row.number("price_bp")?);
            let estimate = price(long_steps(
                &scheme,
                steps as usize,
                report.paths(if steps == 1.0 { 1 << 20 } else { 1 << 18 }, PAPER_PATHS),
            ))?;
            checks.push(
                Check::simulated(format!("{scheme}, {steps} steps"), estimate).against_simulated(
                    reference,
                    row.number("se_bp")?,
                    0.0,
                ),
            );
            points.push((steps, estimate.mean() - converged));
        }
        chart = chart.line(scheme.to_string(), points);
    }
    report.section("Figure 5.7: the auto-cap", "Prices in basis points. cani wins in one step, as the paper says, but is worse in two or four.", &checks);
    report.figure("figure-5.7", [chart])
}
