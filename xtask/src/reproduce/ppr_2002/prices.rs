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
use crate::setups::{self, BP, in_double_precision};

/// The grid's settings, with the solver that the paper uses for a product.
fn paper_settings(product: &str) -> Settings {
    let solver = if product == "Bermudan" {
        Solver::Explicit
    } else {
        Solver::Quadrature
    };
    Settings::default().with_solver(solver)
}

pub fn table_3(report: &mut Report) -> Result<()> {
    let mut approximated = Vec::new();
    let mut simulated = Vec::new();
    for row in Table::read("ppr2002_table3")?.rows {
        let product = row.text("product");
        let deal = Deal::named(row.text("deal"))?;
        let item = format!("{product} {}", row.text("deal"));
        let model = deal.plain_model()?;
        let book = [deal.trade(product, STRIKE, Side::Payer)?];
        let on_grid = price(&model, &book[0], &paper_settings(product))?.price;
        approximated.push(
            Check::exact(&item, on_grid)
                .printed(row.text("printed"))
                .against(row.number("converged")?, 0.02),
        );

        let settings = in_double_precision().with_paths(1 << 19);
        let estimate = Simulation::new(&model, &book, settings)?.run()?.total;
        let printed = format!("{} ± {}", row.text("printed_mc"), row.text("printed_mc_se"));
        // A trained exercise rule is not quite the best one, so a Bermudan may be a little low.
        let relative_bias = if product == "Bermudan" { 0.001 } else { 0.0 };
        let check = Check::simulated(&item, estimate).printed(printed);
        simulated.push(check.against_simulated(
            row.number("true")?,
            row.number("true_error")?,
            relative_bias,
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
    for row in Table::read("ppr2002_table3")?.rows {
        let product = row.text("product");
        let deal = Deal::named(row.text("deal"))?;
        let model = deal.dated_model()?;
        let computed = if product == "Bermudan" {
            let settings = paper_settings(product).with_scheme(Outside::Faulty.scheme());
            let bermudan = deal.trade(product, STRIKE, Side::Payer)?;
            price(&model, &bermudan, &settings)?.price
        } else {
            let is_eight_years = deal.end == 16;
            let reach = if is_eight_years { 3.0 } else { 4.0 };
            truncated_european(&model, deal, reach)?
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

/// A European's price under the faulty drift, by the midpoint rule out to `reach` standard deviations.
fn truncated_european(model: &Model, deal: Deal, reach: f64) -> Result<f64> {
    const POINTS: u32 = 1000;
    let map = MarkovMap::new(model, deal.first..deal.end, Outside::Faulty.scheme())?;
    let width = 2.0 * reach / f64::from(POINTS);
    let expiry = model.tenor().periods()[deal.first].fixing();
    let mut sum = 0.0;
    for point in 0..POINTS {
        let state = (f64::from(point) + 0.5) * width - reach;
        // Each payment is rolled up to the deal's end, where the numeraire matures.
        let mut deflated_swap = 0f64;
        for rate in &map.rates(expiry, &[state])? {
            deflated_swap = deflated_swap * (1.0 + 0.5 * rate) + 0.5 * (rate - STRIKE);
        }
        sum += deflated_swap.max(0.0) * (-0.5 * state * state).exp();
    }
    let numeraire_today = model.discount(model.tenor().horizon());
    Ok(BP * numeraire_today * sum * width / std::f64::consts::TAU.sqrt())
}

/// The times that the paper prints for one deal.
struct PrintedTimes {
    product: &'static str,
    deal: &'static str,
    grid_seconds: f64,
    simulation_seconds: f64,
}

const PRINTED_TIMES: [PrintedTimes; 6] = [
    PrintedTimes {
        product: "Bermudan",
        deal: "2NC1",
        grid_seconds: 0.4,
        simulation_seconds: 3.0,
    },
    PrintedTimes {
        product: "Bermudan",
        deal: "5NC1",
        grid_seconds: 1.4,
        simulation_seconds: 17.3,
    },
    PrintedTimes {
        product: "Bermudan",
        deal: "8NC1",
        grid_seconds: 5.6,
        simulation_seconds: 45.9,
    },
    PrintedTimes {
        product: "Bermudan",
        deal: "8NC5",
        grid_seconds: 0.6,
        simulation_seconds: 18.4,
    },
    PrintedTimes {
        product: "European",
        deal: "5NC1",
        grid_seconds: 0.6,
        simulation_seconds: 9.1,
    },
    PrintedTimes {
        product: "European",
        deal: "8NC1",
        grid_seconds: 1.2,
        simulation_seconds: 23.9,
    },
];

/// The milliseconds that some pricing takes in a pool, to two decimal places.
fn milliseconds(
    pool: &rayon::ThreadPool,
    work: impl FnOnce() -> Result<f64> + Send,
) -> Result<f64> {
    let start = Instant::now();
    pool.install(work)?;
    Ok((1e5 * start.elapsed().as_secs_f64()).round() / 100.0)
}

pub fn table_4(report: &mut Report) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let mut checks = Vec::new();
    for printed in PRINTED_TIMES {
        let deal = Deal::named(printed.deal)?;
        let model = deal.plain_model()?;
        let book = [deal.trade(printed.product, STRIKE, Side::Payer)?];
        let on_grid = milliseconds(&pool, || {
            Ok(price(&model, &book[0], &Settings::default())?.price)
        })?;
        let simulated = milliseconds(&pool, || {
            let settings = in_double_precision().with_paths(10_000);
            let simulation = Simulation::new(&model, &book, settings)?;
            Ok(simulation.run()?.total.mean())
        })?;
        let label = format!("{} {}", printed.product, printed.deal);
        checks.extend([
            Check::exact(format!("{label}, grid"), on_grid).printed(1e3 * printed.grid_seconds),
            Check::exact(format!("{label}, 10,000 paths"), simulated)
                .printed(1e3 * printed.simulation_seconds),
        ]);
    }
    let remarks = "Milliseconds for some of the deals: at 700 MHz in the paper, and on one thread here. Times are \
                   shown, not tested.";
    report.section("Table 4: times", remarks, &checks);
    Ok(())
}

pub fn table_6(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table6")?.rows {
        let name = row.text("deal");
        let deal = Deal::named(name)?;
        let tenor = deal.tenor()?;
        let model = at_five_per_cent(tenor.clone(), setups::two_factors(&tenor, 0.15))?;
        checks.extend(two_factors::checks(
            name,
            &model,
            STRIKE,
            &row,
            "printed_ls_all",
            1 << 18,
        )?);

        let book = [deal.trade("Bermudan", STRIKE, Side::Payer)?];
        let regressed_on = |description: &str, regressors| {
            let settings = in_double_precision()
                .with_regressors(regressors)
                .with_training_paths(1 << 16);
            let estimate = Simulation::new(&model, &book, settings)?.run()?.total;
            let item = format!("{name}, regressed on {description}");
            anyhow::Ok(Check::simulated(item, estimate))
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
    for row in Table::read("breakdown_long_deals")?.rows {
        let product = row.text("product");
        let deal = Deal::named(row.text("deal"))?;
        let model = at_five_per_cent(deal.tenor()?, Volatility::flat(row.number("vol")?))?;
        let side = if row.text("side") == "payer" {
            Side::Payer
        } else {
            Side::Receiver
        };
        let par_rate = model.par_rate(deal.first..deal.end)?;
        let trade = deal.trade(product, par_rate, side)?;
        let solution = price(&model, &trade, &Settings::default())?;
        let item = format!(
            "{product} {} {}, σ {}",
            row.text("side"),
            row.text("deal"),
            row.text("vol")
        );
        checks.push(Check::exact(&item, solution.price).against(row.number("converged")?, 0.05));

        let likely_bias = (100.0 * solution.likely_bias).round() / 100.0;
        let measured_gap = row.number("gap")?.abs();
        checks.push(Check::exact(format!("{item}: likely bias"), likely_bias).beside(measured_gap));
    }
    let remarks = "Beyond the paper: at-the-money deals on the grid. The library's likely bias stands beside the size of the measured gap to the true model.";
    report.section("Where one step breaks", remarks, &checks);
    Ok(())
}
