//! Exercise boundaries from the grid and from the paper's linear regression, and what they earn.

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::drift::{Evolution, LANES, Lanes, Measure};
use lmm_pricer::mc::{self, Simulation};
use lmm_pricer::model::Model;
use lmm_pricer::pde::{Settings, price};
use lmm_pricer::products::{Cash, Observation, Product, Real, Schedule, Side, Trade};
use lmm_rng::{Brownian, Scramble, Sobol, Source};

use super::deals::{Deal, STRIKE};
use crate::reproduce::reference::Table;
use crate::reproduce::report::{Check, Report};
use crate::setups::BP;

const PAPER_PATHS: usize = 10_000;
const CONVERGED_PATHS: usize = 1 << 18;

/// A Bermudan that is exercised as soon as its swap is worth more than a given level.
#[derive(Debug)]
struct UnderBoundary {
    first: usize,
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
        let rest = now.period()..self.first + self.levels.len();
        let swap = now.floating_leg(rest.clone()) - now.annuity(rest) * STRIKE;
        let exercises = swap.above(self.levels[now.period() - self.first]) * (-exercised[0] + 1.0);
        exercised[0] = exercised[0] + exercises;
        Cash::at_start(swap * exercises)
    }
}

fn grid_boundary(deal: Deal, model: &Model) -> Result<Vec<f64>> {
    let found = price(
        model,
        &deal.trade("Bermudan", STRIKE, Side::Payer)?,
        &Settings::default().with_tolerance(1e-8),
    )?;
    Ok(found
        .boundary
        .iter()
        .map(|point| point.exercise_value)
        .collect())
}

/// For each path and exercise date: the swap's value, and the bond at the deal's end.
fn swaps_and_bonds(deal: Deal, model: &Model, paths: usize) -> Result<Vec<Vec<(f64, f64)>>> {
    let times: Vec<f64> = (1..deal.end).map(|period| 0.5 * period as f64).collect();
    let (evolution, motion) = (
        Evolution::builder(model, &times)
            .measure(Measure::Terminal)
            .build()?,
        Brownian::builder(&times).build()?,
    );
    let mut source = Sobol::new(times.len(), Scramble::Owen { seed: 1 })?.normals();
    let (mut normals, mut increments, mut all) = (
        vec![Lanes::ZERO; times.len()],
        vec![Lanes::ZERO; times.len()],
        Vec::new(),
    );
    for _ in 0..paths / LANES {
        source.fill_batch(&mut normals)?;
        motion.standard_increments(&normals, &mut increments)?;
        let (mut state, mut dates) = (evolution.start(), Vec::new());
        for period in 1..deal.end {
            evolution.advance(&mut state, &increments[period - 1..])?;
            let next = |(swap, bond): (Lanes, Lanes), &rate: &Lanes| {
                (
                    swap + (rate - STRIKE) * 0.5 * bond / (rate * 0.5 + 1.0),
                    bond / (rate * 0.5 + 1.0),
                )
            };
            dates.push(
                state.shifted_rates()[period..]
                    .iter()
                    .fold((Lanes::ZERO, Lanes::ONE), next),
            );
        }
        all.extend((0..LANES).map(|lane| {
            dates[deal.first - 1..]
                .iter()
                .map(|(swap, bond)| (swap[lane], bond[lane]))
                .collect()
        }));
    }
    Ok(all)
}

/// Regresses later cash on the swap's value S over the paths in the money, as a + b S. Gives each
/// date's boundary a / (1 - b), and its standard error from the covariance of a and b.
fn regression_boundary(deal: Deal, model: &Model, paths: usize) -> Result<Vec<(f64, f64)>> {
    let paths = swaps_and_bonds(deal, model, paths)?;
    let (mut deflated, mut boundary) = (vec![0.0; paths.len()], Vec::new());
    for date in (0..deal.end - deal.first).rev() {
        let in_the_money = paths
            .iter()
            .zip(&deflated)
            .filter(|(path, _)| path[date].0 > 0.0);
        let points: Vec<(f64, f64)> = in_the_money
            .map(|(path, later)| (path[date].0, later * path[date].1))
            .collect();
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / points.len() as f64
        };
        let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let spread = mean(&|x, _| (x - mean_x).powi(2));
        let slope = mean(&|x, y| (x - mean_x) * y) / spread;
        let level = (mean_y - slope * mean_x) / (1.0 - slope);
        let residual = mean(&|x, y| (y - mean_y - slope * (x - mean_x)).powi(2));
        boundary.push((
            level,
            (residual * (1.0 + (level - mean_x).powi(2) / spread) / points.len() as f64).sqrt()
                / (1.0 - slope),
        ));
        for (path, deflated) in paths
            .iter()
            .zip(&mut deflated)
            .filter(|(path, _)| path[date].0 > level.max(0.0))
        {
            *deflated = path[date].0 / path[date].1;
        }
    }
    boundary.reverse();
    Ok(boundary)
}

pub fn figure_2(report: &mut Report) -> Result<()> {
    let (deal, table) = (
        Deal::named("8NC1")?,
        Table::read("ppr2002_figure2_boundaries")?,
    );
    let model = deal.plain_model()?;
    let (grid, regression) = (
        grid_boundary(deal, &model)?,
        regression_boundary(deal, &model, PAPER_PATHS)?,
    );
    let mut checks = Vec::new();
    for ((row, level), (fitted, _)) in
        table
            .0
            .iter()
            .zip(&grid)
            .zip(regression_boundary(deal, &model, CONVERGED_PATHS)?)
    {
        checks.push(
            Check::exact(
                format!("grid, year {}", row.text("exercise_time")),
                BP * level,
            )
            .against(row.number("converged")?, 0.05),
        );
        checks.push(
            Check::exact(
                format!("regression, year {}", row.text("exercise_time")),
                (100.0 * BP * fitted).round() / 100.0,
            )
            .beside(row.number("ls_linear_itm")?),
        );
    }
    let remarks = "The swap's value above which 8NC1 is exercised. A straight line is too stiff for the value of holding, so the regression's \
                   boundary stays apart from the grid's however many paths it gets. The plot has the paper's 10,000 paths, with 95% bounds.";
    report.section("Figure 2: exercise boundaries", remarks, &checks);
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
    for (name, errors) in [
        ("regression", 0.0),
        ("upper bound", 2.0),
        ("lower bound", -2.0),
    ] {
        chart = chart.line(
            name,
            by_date(
                regression
                    .iter()
                    .map(|(level, error)| level + errors * error)
                    .collect(),
            ),
        );
    }
    report.figure("figure-2", [chart])
}

pub fn table_5(report: &mut Report) -> Result<()> {
    let (table, mut checks) = (Table::read("ppr2002_table5")?, Vec::new());
    for row in table
        .0
        .iter()
        .filter(|row| row.text("policy") != "LS linear, all paths")
    {
        let deal = Deal::named(row.text("deal"))?;
        let model = deal.plain_model()?;
        let levels = match row.text("policy") {
            "grid boundary" => grid_boundary(deal, &model)?,
            _ => regression_boundary(deal, &model, CONVERGED_PATHS)?
                .into_iter()
                .map(|(level, _)| level.max(0.0))
                .collect(),
        };
        let book = [Trade::new(
            "Bermudan",
            UnderBoundary {
                first: deal.first,
                levels,
            },
        )
        .with_notional(BP)];
        let found = Simulation::new(&model, &book, mc::Settings::default().with_paths(1 << 20))?
            .run()?
            .total;
        let check = Check::simulated(
            format!("{}, {}", row.text("deal"), row.text("policy")),
            found,
        );
        checks.push(check.printed(row.text("printed")).against_simulated(
            row.number("converged")?,
            row.number("error")?,
            0.001,
        ));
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
