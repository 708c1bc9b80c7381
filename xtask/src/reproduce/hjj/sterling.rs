//! The sterling market: its scale factors, and the trigger swap.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::mc::{Measure, Scheme, Simulation};
use lmm_pricer::model::{
    Abcd, BlackVol, Correlation, Curve, Model, ModelBuilder, VolQuote, Volatility,
};

use super::SCHEMES;
use crate::reproduce::reference::{Row, Table, scheme};
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, long_steps, sterling};

const A: f64 = -0.0629;

/// The abcd volatility on the example's curve, before any scaling.
fn unscaled(a: f64) -> Result<ModelBuilder> {
    let job = sterling()?;
    let (tenor, dates): (_, Vec<f64>) = (
        job.model().tenor().clone(),
        job.model().tenor().dates().collect(),
    );
    let curve = Curve::from_discounts(
        &dates,
        &dates
            .iter()
            .map(|&date| job.model().discount(date))
            .collect::<Vec<_>>(),
    )?;
    Ok(Model::builder(
        tenor,
        curve,
        Volatility::abcd(Abcd {
            a,
            b: 0.117,
            c: 0.6,
            d: 0.148,
        }),
    )
    .correlation(Correlation::exponential(0.1)))
}

/// The model of the reference figures: the rounded a, b, c and d, times the printed scale factors.
/// Its volatilities are about 0.17% of their size above the quotes, to which the example is scaled.
pub fn with_printed_scales() -> Result<Model> {
    let (plain, table) = (unscaled(A)?.build()?, Table::read("hjj_appendix_k")?);
    let quote = |(i, row): (usize, &Row)| {
        let volatility = (plain.covariance(i, i, 0.0..20.0) / row.number("time")?).sqrt();
        Ok(VolQuote::Black(BlackVol::new(
            row.number("printed_k")? * volatility,
        )?))
    };
    Ok(unscaled(A)?
        .scaled_to_caplets((1..).zip(&table.0).map(quote).collect::<Result<_>>()?)
        .build()?)
}

pub fn appendix(report: &mut Report) -> Result<()> {
    let (job, table) = (sterling()?, Table::read("hjj_appendix_k")?);
    let model = job.model();
    let scale_factors = |a: f64, label: &str| {
        let unscaled = unscaled(a)?.build()?;
        let check = |(i, row): (usize, &Row)| {
            let k =
                (model.covariance(i, i, 0.0..20.0) / unscaled.covariance(i, i, 0.0..20.0)).sqrt();
            let check = Check::exact(format!("k at {}y{label}", row.text("time")), k)
                .printed(row.text("printed_k"));
            Ok(if a < 0.0 {
                check.against(row.number("printed_k")?, 0.004)
            } else {
                check.against(row.number("k_with_a_positive")?, 1e-5)
            })
        };
        (1..).zip(&table.0).map(check).collect::<Result<Vec<_>>>()
    };
    let discounts = table.0.iter().map(|row| {
        let check = Check::exact(
            format!("discount at {}y", row.text("time")),
            model.discount(row.number("time")?),
        );
        Ok(check
            .printed(row.text("printed_discount"))
            .against(row.number("printed_discount")?, 1e-5))
    });
    let checks = [
        Check::tightest(scale_factors(A, "")?.into_iter().map(Ok))?,
        scale_factors(-A, ", with a = +6.29%")?.swap_remove(0),
        Check::tightest(discounts)?,
    ];
    report.section("Appendix A: scale factors", "The text gives a = 6.29%, but the table's scale factors need a = −6.29%. What is left is the rounding of a, b, c and d.", &checks);
    Ok(())
}

pub fn figure_4(report: &mut Report) -> Result<()> {
    let (model, table) = (with_printed_scales()?, Table::read("hjj_figure4")?);
    let book = [sterling()?.trades()[0].clone().with_notional(BP)];
    let price = |scheme: &Scheme, steps: usize, measure| {
        // The paper's 2^20 paths leave more noise than the tolerance allows, so the cheap runs take more.
        let paths = report.paths(
            if steps <= 4 {
                1 << 22
            } else if steps <= 16 {
                1 << 21
            } else {
                1 << 20
            },
            1 << 22,
        );
        Simulation::new(
            &model,
            &book,
            long_steps(scheme, steps, paths).with_measure(measure),
        )?
        .run()
    };
    let (mut chart, mut checks) = (
        Chart::new(
            "20-year trigger swap",
            Axis::logarithmic("steps"),
            Axis::linear("price, bp"),
        ),
        Vec::new(),
    );
    for name in SCHEMES {
        let (scheme, mut points) = (scheme(name)?, Vec::new());
        for row in table.select(&[("scheme", name), ("numeraire", "19.75y bond")]) {
            let steps = row.number("steps")?;
            let estimate = price(&scheme, steps as usize, Measure::Bond(19.75))?.total;
            let printed = Some(row.text("printed_abs_error_bp"))
                .filter(|text| !text.is_empty())
                .map_or_else(String::new, |text| format!("error {text}"));
            checks.push(
                Check::simulated(format!("{scheme}, {steps} steps"), estimate)
                    .printed(printed)
                    .against(row.number("price_bp")?, 1.5),
            );
            points.push((steps, estimate.mean()));
        }
        chart = chart.line(scheme.name(), points);
    }
    let converged = table
        .find(&[("scheme", "converged (pooled)")])?
        .number("price_bp")?;
    checks.push(
        Check::simulated(
            "pc, 32 steps, spot measure",
            price(&Scheme::Pc, 32, Measure::Spot)?.total,
        )
        .against(converged, 1.5),
    );
    let remarks = "Prices in basis points. The claims for log-Euler roughly hold. Those for the predictor-corrector do not: it errs by \
                   about 16bp in one step and 9bp in two, where the paper says 8 and 5. This figure and the last use the printed scale factors.";
    report.section("Figure 4: the trigger swap", remarks, &checks);
    report.figure(
        "figure-4",
        [chart.line("converged", [(1.0, converged), (32.0, converged)])],
    )
}
