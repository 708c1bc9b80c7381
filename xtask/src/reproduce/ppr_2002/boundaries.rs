//! Exercise boundaries from the grid and from the paper's linear regression, and what they earn.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure};
use lmm_pricer::mc::Simulation;
use lmm_pricer::model::Model;
use lmm_pricer::pde::{Settings, price};
use lmm_pricer::products::{Cash, Observation, Product, Real, Schedule, Side, Trade};
use lmm_rng::{Brownian, Scramble, Sobol, Source};

use super::deals::{Deal, STRIKE};
use crate::reproduce::reference::Table;
use crate::reproduce::report::{Check, Report};
use crate::setups::BP;
use crate::setups::in_double_precision;

const PAPER_PATHS: usize = 10_000;
const CONVERGED_PATHS: usize = 1 << 18;

/// A Bermudan that is exercised as soon as its swap is worth more than a given level.
#[derive(Debug)]
struct UnderBoundary {
    /// The period at whose start the first exercise date lies.
    first: usize,
    /// The level on each exercise date.
    levels: Vec<f64>,
}

impl Product for UnderBoundary {
    fn schedule(&self) -> Schedule {
        let end = self.first + self.levels.len();
        Schedule::paying(self.first..end)
            .with_curve_to(end)
            .with_memory(1)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, exercised: &mut [N]) -> Cash<N> {
        let remaining = now.period()..self.first + self.levels.len();
        let swap = now.floating_leg(remaining.clone()) - now.annuity(remaining) * STRIKE;
        let is_above_boundary = swap.above(self.levels[now.period() - self.first]);
        let is_alive = -exercised[0] + 1.0;
        let exercises = is_above_boundary * is_alive;
        exercised[0] = exercised[0] + exercises;
        Cash::at_start(swap * exercises)
    }
}

/// The swap's value at the grid's exercise boundary, on each exercise date.
fn grid_boundary(deal: Deal, model: &Model) -> Result<Vec<f64>> {
    let bermudan = deal.trade("Bermudan", STRIKE, Side::Payer)?;
    let solution = price(model, &bermudan, &Settings::default().with_tolerance(1e-8))?;
    Ok(solution
        .boundary
        .iter()
        .map(|point| point.exercise_value)
        .collect())
}

/// What is known on an exercise date, for one path or for a batch.
#[derive(Clone, Copy)]
struct Values<T> {
    /// The value of the remaining payer swap.
    swap: T,
    /// The bond that matures at the deal's end, which is the numeraire.
    bond: T,
}

/// The values of the swap and the bond, from the forwards of the remaining half years.
fn values_from(rates: &[Lanes]) -> Values<Lanes> {
    let mut swap = Lanes::ZERO;
    let mut bond = Lanes::ONE;
    for &rate in rates {
        let growth = rate * 0.5 + 1.0;
        swap += (rate - STRIKE) * 0.5 * bond / growth;
        bond /= growth;
    }
    Values { swap, bond }
}

/// Simulates the values, as `[path][exercise date]`.
fn simulate(deal: Deal, model: &Model, paths: usize) -> Result<Vec<Vec<Values<f64>>>> {
    let times: Vec<f64> = (1..deal.end).map(|period| 0.5 * period as f64).collect();
    let evolution = Evolution::builder(model, &times)
        .measure(Measure::Terminal)
        .build()?;
    let motion = Brownian::builder(&times).build()?;
    let mut source = Sobol::new(times.len(), Scramble::Owen { seed: 1 })?.normals();
    let mut normals = vec![Lanes::ZERO; times.len()];
    let mut increments = vec![Lanes::ZERO; times.len()];
    let mut values_by_path = Vec::new();
    for _ in 0..paths / LANES {
        source.fill_batch(&mut normals)?;
        motion.standard_increments(&normals, &mut increments)?;
        let mut state = evolution.start();
        let mut values_by_date = Vec::new();
        for period in 1..deal.end {
            evolution.advance(&mut state, &increments[period - 1..])?;
            if period >= deal.first {
                values_by_date.push(values_from(&state.shifted_rates()[period..]));
            }
        }
        for lane in 0..LANES {
            let path = values_by_date.iter().map(|batch| Values {
                swap: batch.swap[lane],
                bond: batch.bond[lane],
            });
            values_by_path.push(path.collect());
        }
    }
    Ok(values_by_path)
}

/// The swap's value above which a regression exercises on one date.
struct Level {
    value: f64,
    std_error: f64,
}

/// Fits the line y = a + b x to points whose x is the swap's value, and whose y is the value of holding.
///
/// The two values are equal at a / (1 - b). The standard error of that level follows from the covariance of a and b.
fn fit_level(points: &[(f64, f64)]) -> Level {
    let count = points.len() as f64;
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / count
    };
    let mean_x = mean(&|x, _| x);
    let mean_y = mean(&|_, y| y);
    let variance_x = mean(&|x, _| (x - mean_x).powi(2));
    let slope = mean(&|x, y| (x - mean_x) * y) / variance_x;
    let value = (mean_y - slope * mean_x) / (1.0 - slope);

    let residual_variance = mean(&|x, y| (y - mean_y - slope * (x - mean_x)).powi(2));
    let variance_of_line =
        residual_variance * (1.0 + (value - mean_x).powi(2) / variance_x) / count;
    Level {
        value,
        std_error: variance_of_line.sqrt() / (1.0 - slope),
    }
}

/// The boundary on each exercise date, from regressing later cash on the swap's value over the paths in the money.
fn regression_boundary(deal: Deal, model: &Model, paths: usize) -> Result<Vec<Level>> {
    let paths = simulate(deal, model, paths)?;
    let mut deflated_cash = vec![0.0; paths.len()];
    let mut boundary = Vec::new();
    for date in (0..deal.end - deal.first).rev() {
        let mut in_the_money = Vec::new();
        for (path, later_cash) in paths.iter().zip(&deflated_cash) {
            let Values { swap, bond } = path[date];
            if swap > 0.0 {
                in_the_money.push((swap, later_cash * bond));
            }
        }
        let level = fit_level(&in_the_money);
        for (path, cash) in paths.iter().zip(&mut deflated_cash) {
            let Values { swap, bond } = path[date];
            if swap > level.value.max(0.0) {
                *cash = swap / bond;
            }
        }
        boundary.push(level);
    }
    boundary.reverse();
    Ok(boundary)
}

pub fn figure_2(report: &mut Report) -> Result<()> {
    let deal = Deal::named("8NC1")?;
    let table = Table::read("ppr2002_figure2_boundaries")?;
    let model = deal.plain_model()?;
    let grid = grid_boundary(deal, &model)?;
    let as_in_paper = regression_boundary(deal, &model, PAPER_PATHS)?;
    let converged = regression_boundary(deal, &model, CONVERGED_PATHS)?;
    let mut checks = Vec::new();
    for ((row, grid_level), fitted) in table.rows.iter().zip(&grid).zip(converged) {
        let year = row.text("exercise_time");
        let on_grid = Check::exact(format!("grid, year {year}"), BP * grid_level);
        checks.push(on_grid.against(row.number("converged")?, 0.05));
        let fitted_bp = (100.0 * BP * fitted.value).round() / 100.0;
        let by_regression = Check::exact(format!("regression, year {year}"), fitted_bp);
        checks.push(by_regression.beside(row.number("ls_linear_itm")?));
    }
    let remarks = "The swap's value above which 8NC1 is exercised. A straight line is too stiff for the value of holding, so the regression's \
                   boundary stays apart from the grid's however many paths it gets. The plot has the paper's 10,000 paths, with 95% bounds.";
    report.section("Figure 2: exercise boundaries", remarks, &checks);
    report.figure("figure-2", [boundary_chart(grid, &as_in_paper)])
}

fn boundary_chart(grid: Vec<f64>, regression: &[Level]) -> Chart {
    // The first exercise date is two half years away.
    let by_date = |levels: Vec<f64>| {
        (2..)
            .zip(levels)
            .map(|(period, level)| (0.5 * f64::from(period), BP * level))
    };
    let mut chart = Chart::new(
        "8NC1",
        Axis::linear("exercise date"),
        Axis::linear("swap value, bp"),
    )
    .line("grid", by_date(grid));
    for (name, std_errors) in [
        ("regression", 0.0),
        ("upper bound", 2.0),
        ("lower bound", -2.0),
    ] {
        let levels = regression
            .iter()
            .map(|level| level.value + std_errors * level.std_error)
            .collect();
        chart = chart.line(name, by_date(levels));
    }
    chart
}

pub fn table_5(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table5")?.rows {
        let policy = row.text("policy");
        if policy == "LS linear, all paths" {
            continue;
        }
        let deal = Deal::named(row.text("deal"))?;
        let model = deal.plain_model()?;
        let levels = if policy == "grid boundary" {
            grid_boundary(deal, &model)?
        } else {
            let boundary = regression_boundary(deal, &model, CONVERGED_PATHS)?;
            boundary.iter().map(|level| level.value.max(0.0)).collect()
        };
        let bermudan = UnderBoundary {
            first: deal.first,
            levels,
        };
        let book = [Trade::new("Bermudan", bermudan).with_notional(BP)];
        let settings = in_double_precision().with_paths(1 << 20);
        let estimate = Simulation::new(&model, &book, settings)?.run()?.total;
        checks.push(
            Check::simulated(format!("{}, {policy}", row.text("deal")), estimate)
                .printed(row.text("printed"))
                .against_simulated(row.number("converged")?, row.number("error")?, 0.001),
        );
    }
    let remarks = "The true model under each boundary. The grid's earns more, as the paper says. The printed prices are 2% to 3% too low, as if \
                   each payoff were discounted for one period too many.";
    report.section(
        "Table 5: simulation under a given boundary",
        remarks,
        &checks,
    );
    Ok(())
}
