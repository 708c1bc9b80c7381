//! Tables 3, 4 and 6, and the long deals on which the method fails.

use std::time::Instant;

use anyhow::Result;
use lmm_pricer::mc::{self, Simulation};
use lmm_pricer::model::{Model, Volatility};
use lmm_pricer::pde::{MarkovMap, Settings, Solver, price};
use lmm_pricer::products::Side;

use super::deals::{Deal, STRIKE, at_five_per_cent};
use crate::reproduce::outside_schemes::Outside;
use crate::reproduce::reference::Table;
use crate::reproduce::report::{Check, Report};
use crate::reproduce::two_factors;
use crate::setups::{self, BP};

/// The paper's solvers.
fn settings(product: &str) -> Settings {
    Settings::default().with_solver(if product == "Bermudan" {
        Solver::Explicit
    } else {
        Solver::Quadrature
    })
}

pub fn table_3(report: &mut Report) -> Result<()> {
    let (mut approximated, mut simulated) = (Vec::new(), Vec::new());
    for row in Table::read("ppr2002_table3")?.0 {
        let (product, deal) = (row.text("product"), Deal::named(row.text("deal"))?);
        let (item, model, book) = (
            format!("{product} {}", row.text("deal")),
            deal.plain_model()?,
            [deal.trade(product, STRIKE, Side::Payer)?],
        );
        let on_grid = price(&model, &book[0], &settings(product))?.price;
        approximated.push(
            Check::exact(&item, on_grid)
                .printed(row.text("printed"))
                .against(row.number("converged")?, 0.02),
        );
        let check = Check::simulated(
            &item,
            Simulation::new(&model, &book, mc::Settings::default().with_paths(1 << 19))?
                .run()?
                .total,
        );
        let (printed, share) = (
            format!("{} ± {}", row.text("printed_mc"), row.text("printed_mc_se")),
            if product == "Bermudan" { 0.001 } else { 0.0 },
        );
        simulated.push(check.printed(printed).against_simulated(
            row.number("true")?,
            row.number("true_error")?,
            share,
        ));
    }
    let remarks = "By the explicit scheme, and by quadrature. The printed prices are too low by up to 6bp and 10bp; the next section shows why.";
    report.section("Table 3: the drift approximation", remarks, &approximated);
    report.section(
        "Table 3: simulation",
        "The true model. The printed prices rest on 10,000 paths.",
        &simulated,
    );
    Ok(())
}

pub fn table_3_as_printed(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table3")?.0 {
        let (product, deal) = (row.text("product"), Deal::named(row.text("deal"))?);
        let (model, settings) = (
            deal.dated_model()?,
            settings(product).with_scheme(Outside::Faulty.scheme()),
        );
        let computed = match product {
            "Bermudan" => {
                price(
                    &model,
                    &deal.trade(product, STRIKE, Side::Payer)?,
                    &settings,
                )?
                .price
            }
            _ => truncated_european(&model, deal, if deal.end == 16 { 3.0 } else { 4.0 })?,
        };
        checks.push(
            Check::exact(format!("{product} {}", row.text("deal")), computed)
                .printed(row.text("printed"))
                .against(row.number("printed")?, 0.2),
        );
    }
    let remarks = "The printed prices come back with a drift that is frozen today and lacks the accrual in its numerator, on real dates, and with \
                   the Europeans' integrals stopped at 4 standard deviations (3 for the 8-year deals). This is inferred from the fit.";
    report.section("Table 3 as printed, with a faulty drift", remarks, &checks);
    Ok(())
}

/// By the midpoint rule, out to so many standard deviations.
fn truncated_european(model: &Model, deal: Deal, reach: f64) -> Result<f64> {
    const POINTS: u32 = 1000;
    let (map, width) = (
        MarkovMap::new(model, deal.first..deal.end, Outside::Faulty.scheme())?,
        2.0 * reach / f64::from(POINTS),
    );
    let mut sum = 0.0;
    for state in (0..POINTS).map(|point| (f64::from(point) + 0.5) * width - reach) {
        let rates = map.rates(model.tenor().periods()[deal.first].fixing(), &[state])?;
        let deflated_swap = rates.iter().fold(0.0, |value, rate| {
            value * (1.0 + 0.5 * rate) + 0.5 * (rate - STRIKE)
        });
        sum += f64::max(deflated_swap, 0.0) * (-0.5 * state * state).exp();
    }
    Ok(BP * model.discount(model.tenor().horizon()) * sum * width / std::f64::consts::TAU.sqrt())
}

pub fn table_4(report: &mut Report) -> Result<()> {
    /// The paper's seconds for the grid and for simulation.
    const PRINTED: [(&str, &str, [f64; 2]); 6] = [
        ("Bermudan", "2NC1", [0.4, 3.0]),
        ("Bermudan", "5NC1", [1.4, 17.3]),
        ("Bermudan", "8NC1", [5.6, 45.9]),
        ("Bermudan", "8NC5", [0.6, 18.4]),
        ("European", "5NC1", [0.6, 9.1]),
        ("European", "8NC1", [1.2, 23.9]),
    ];
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let milliseconds = |work: &(dyn Fn() -> Result<f64> + Sync)| {
        let start = Instant::now();
        pool.install(work)
            .map(|_| (1e5 * start.elapsed().as_secs_f64()).round() / 100.0)
    };
    let mut checks = Vec::new();
    for (product, name, printed) in PRINTED {
        let deal = Deal::named(name)?;
        let (model, book) = (
            deal.plain_model()?,
            [deal.trade(product, STRIKE, Side::Payer)?],
        );
        let on_grid = milliseconds(&|| Ok(price(&model, &book[0], &Settings::default())?.price))?;
        let simulated = milliseconds(&|| {
            Ok(
                Simulation::new(&model, &book, mc::Settings::default().with_paths(10_000))?
                    .run()?
                    .total
                    .mean(),
            )
        })?;
        checks.push(
            Check::exact(format!("{product} {name}, grid"), on_grid).printed(1e3 * printed[0]),
        );
        checks.push(
            Check::exact(format!("{product} {name}, 10,000 paths"), simulated)
                .printed(1e3 * printed[1]),
        );
    }
    report.section("Table 4: times", "Milliseconds for some of the deals: at 700 MHz in the paper, and on one thread here. Times are shown, not tested.", &checks);
    Ok(())
}

pub fn table_6(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table6")?.0 {
        let tenor = Deal::named(row.text("deal"))?.tenor()?;
        let model = at_five_per_cent(tenor.clone(), setups::two_factors(&tenor, 0.15))?;
        checks.extend(two_factors::checks(
            row.text("deal"),
            &model,
            STRIKE,
            &row,
            "printed_ls_all",
            1 << 18,
        )?);
        let book = [Deal::named(row.text("deal"))?.trade("Bermudan", STRIKE, Side::Payer)?];
        let regressed_on = |name: &str, regressors| {
            let found = Simulation::new(
                &model,
                &book,
                mc::Settings::default()
                    .with_regressors(regressors)
                    .with_training_paths(1 << 16),
            )?
            .run()?
            .total;
            anyhow::Ok(Check::simulated(
                format!("{}, regressed on {name}", row.text("deal")),
                found,
            ))
        };
        checks.push(
            regressed_on("the swap's value", mc::Regressors::SwapValue)?
                .printed(row.text("printed_ls_npv"))
                .against_simulated(
                    row.number("ls_npv_itm")?,
                    row.number("ls_npv_error")?,
                    0.001,
                ),
        );
        // A straight line in the forwards is not quite the best rule.
        checks.push(
            regressed_on("the forwards", mc::Regressors::Forwards)?
                .printed(row.text("printed_ls_all"))
                .against_simulated(row.number("true")?, row.number("true_error")?, 0.01),
        );
    }
    let remarks = "The printed grid prices are up to 14bp too low, and the simulated ones 3 to 9 of their standard errors.";
    report.section("Table 6: two factors", remarks, &checks);
    Ok(())
}

pub fn long_deals(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("breakdown_long_deals")?.0 {
        let (product, deal) = (row.text("product"), Deal::named(row.text("deal"))?);
        let model = at_five_per_cent(deal.tenor()?, Volatility::flat(row.number("vol")?))?;
        let trade = deal.trade(
            product,
            model.par_rate(deal.first..deal.end)?,
            if row.text("side") == "payer" {
                Side::Payer
            } else {
                Side::Receiver
            },
        )?;
        let (found, item) = (
            price(&model, &trade, &Settings::default())?,
            format!(
                "{product} {} {}, σ {}",
                row.text("side"),
                row.text("deal"),
                row.text("vol")
            ),
        );
        checks.push(Check::exact(&item, found.price).against(row.number("converged")?, 0.05));
        checks.push(
            Check::exact(
                format!("{item}: likely bias"),
                (100.0 * found.likely_bias).round() / 100.0,
            )
            .beside(row.number("gap")?.abs()),
        );
    }
    let remarks = "Beyond the paper: at-the-money deals on the grid. The library's likely bias stands beside the size of the measured gap to the true model.";
    report.section("Where one step breaks", remarks, &checks);
    Ok(())
}
