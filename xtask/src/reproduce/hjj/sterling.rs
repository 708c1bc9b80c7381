//! The sterling market: its scale factors, and the trigger swap.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::mc::{Measure, Scheme, Simulation};
use lmm_pricer::model::{
    Abcd, BlackVol, Correlation, Curve, Model, ModelBuilder, VolQuote, Volatility,
};

use super::SCHEMES;
use crate::reproduce::reference::{Table, scheme};
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, long_steps, sterling};

/// The a of the abcd volatility. The paper's text has the opposite sign, which its scale factors do not fit.
const A: f64 = -0.0629;
const PRICE_TOLERANCE_BP: f64 = 1.5;

/// The abcd volatility on the example's curve, before any scaling.
fn unscaled(a: f64) -> Result<ModelBuilder> {
    let job = sterling()?;
    let example = job.model();
    let dates: Vec<f64> = example.tenor().dates().collect();
    let discounts: Vec<f64> = dates.iter().map(|&date| example.discount(date)).collect();
    let curve = Curve::from_discounts(&dates, &discounts)?;
    let volatility = Volatility::abcd(Abcd {
        a,
        b: 0.117,
        c: 0.6,
        d: 0.148,
    });
    let builder = Model::builder(example.tenor().clone(), curve, volatility);
    Ok(builder.correlation(Correlation::exponential(0.1)))
}

/// The variance of a forward up to its fixing. Every forward has fixed after twenty years.
fn caplet_variance(model: &Model, forward: usize) -> f64 {
    model.covariance(forward, forward, 0.0..20.0)
}

/// The model of the reference figures: the rounded a, b, c and d, times the printed scale factors.
/// Its volatilities are about 0.17% of their size above the quotes, to which the example is scaled.
pub fn with_printed_scales() -> Result<Model> {
    let unscaled_model = unscaled(A)?.build()?;
    let table = Table::read("hjj_appendix_k")?;
    let mut quotes = Vec::new();
    for (forward, row) in (1..).zip(&table.rows) {
        let volatility = (caplet_variance(&unscaled_model, forward) / row.number("time")?).sqrt();
        let scaled = BlackVol::new(row.number("printed_k")? * volatility)?;
        quotes.push(VolQuote::Black(scaled));
    }
    Ok(unscaled(A)?.scaled_to_caplets(quotes).build()?)
}

/// Checks the factor k by which `model` scales each forward's abcd volatility, for a given a.
fn scale_factor_checks(model: &Model, table: &Table, a: f64, label: &str) -> Result<Vec<Check>> {
    let unscaled_model = unscaled(a)?.build()?;
    let mut checks = Vec::new();
    for (forward, row) in (1..).zip(&table.rows) {
        let variance_ratio =
            caplet_variance(model, forward) / caplet_variance(&unscaled_model, forward);
        let item = format!("k at {}y{label}", row.text("time"));
        let check = Check::exact(item, variance_ratio.sqrt()).printed(row.text("printed_k"));
        if a < 0.0 {
            checks.push(check.against(row.number("printed_k")?, 0.004));
        } else {
            checks.push(check.against(row.number("k_with_a_positive")?, 1e-5));
        }
    }
    Ok(checks)
}

fn discount_checks(model: &Model, table: &Table) -> Result<Vec<Check>> {
    let mut checks = Vec::new();
    for row in &table.rows {
        let item = format!("discount at {}y", row.text("time"));
        checks.push(
            Check::exact(item, model.discount(row.number("time")?))
                .printed(row.text("printed_discount"))
                .against(row.number("printed_discount")?, 1e-5),
        );
    }
    Ok(checks)
}

pub fn appendix(report: &mut Report) -> Result<()> {
    let job = sterling()?;
    let table = Table::read("hjj_appendix_k")?;
    let model = job.model();
    let checks = [
        Check::tightest(scale_factor_checks(model, &table, A, "")?)?,
        scale_factor_checks(model, &table, -A, ", with a = +6.29%")?.swap_remove(0),
        Check::tightest(discount_checks(model, &table)?)?,
    ];
    let remarks = "The text gives a = 6.29%, but the table's scale factors need a = −6.29%. What is left is the \
                   rounding of a, b, c and d.";
    report.section("Appendix A: scale factors", remarks, &checks);
    Ok(())
}

/// The paper's 2^20 paths leave more noise than the tolerance allows, so the cheap runs take more.
fn enough_paths(steps: usize) -> u64 {
    match steps {
        0..=4 => 1 << 22,
        5..=16 => 1 << 21,
        _ => 1 << 20,
    }
}

pub fn figure_4(report: &mut Report) -> Result<()> {
    let model = with_printed_scales()?;
    let table = Table::read("hjj_figure4")?;
    let book = [sterling()?.trades()[0].clone().with_notional(BP)];
    let price = |scheme: &Scheme, steps: usize, measure| {
        let paths = report.paths(enough_paths(steps), 1 << 22);
        let settings = long_steps(scheme, steps, paths).with_measure(measure);
        anyhow::Ok(Simulation::new(&model, &book, settings)?.run()?.total)
    };
    let mut chart = Chart::new(
        "20-year trigger swap",
        Axis::logarithmic("steps"),
        Axis::linear("price, bp"),
    );
    let mut checks = Vec::new();
    for name in SCHEMES {
        let scheme = scheme(name)?;
        let mut points = Vec::new();
        for row in table.select(&[("scheme", name), ("numeraire", "19.75y bond")]) {
            let steps = row.number("steps")?;
            let estimate = price(&scheme, steps as usize, Measure::Bond(19.75))?;
            let printed = match row.text("printed_abs_error_bp") {
                "" => String::new(),
                error => format!("error {error}"),
            };
            checks.push(
                Check::simulated(format!("{scheme}, {steps} steps"), estimate)
                    .printed(printed)
                    .against(row.number("price_bp")?, PRICE_TOLERANCE_BP),
            );
            points.push((steps, estimate.mean()));
        }
        chart = chart.line(scheme.name(), points);
    }
    let converged = table
        .find(&[("scheme", "converged (pooled)")])?
        .number("price_bp")?;
    let in_spot_measure = price(&Scheme::Pc, 32, Measure::Spot)?;
    checks.push(
        Check::simulated("pc, 32 steps, spot measure", in_spot_measure)
            .against(converged, PRICE_TOLERANCE_BP),
    );
    let remarks = "Prices in basis points. The claims for log-Euler roughly hold. Those for the predictor-corrector do not: it errs by \
                   about 16bp in one step and 9bp in two, where the paper says 8 and 5. This figure and the last use the printed scale factors.";
    report.section("Figure 4: the trigger swap", remarks, &checks);
    let chart = chart.line("converged", [(1.0, converged), (32.0, converged)]);
    report.figure("figure-4", [chart])
}
