//! Paths of the curve, streamed to the caller.

use std::ops::ControlFlow;

use lmm_core::path::{Path, PathDate, Reach, Timeline};
use lmm_core::{Model, Tenor};
use lmm_drift::Measure;
use lmm_paths::{Batch, Draws, Paths};
use lmm_rng::{Estimate, LANES, Lanes};
use ndarray::{Array3, ArrayView2, Axis, aview1};

use crate::running::blocks::Blocks;
use crate::{Error, Settings};

const DEFAULT_PATHS: u64 = 4096;
/// The most zero rates and swap rates that a scenario may hold, together.
const MAX_TENORS: usize = 200;
/// Exploding rates can discount to nothing, which has no logarithm. Bonds are kept above this floor.
const SMALLEST_BOND: f64 = 1e-300;

/// What each scenario holds besides its deflators. The default is every forward, on every date of the model.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Outputs {
    zero_tenors: Vec<f64>,
    swap_tenors: Vec<f64>,
    skips_forwards: bool,
    has_variance: bool,
    every: Option<f64>,
    until: Option<f64>,
}

impl Outputs {
    /// Adds the discount curve's continuously compounded rates over these numbers of years, each to the nearest of the
    /// model's dates. The scenarios then end where the longest rate reaches the horizon.
    pub fn with_zero_rates(self, zero_tenors: Vec<f64>) -> Self {
        Self {
            zero_tenors,
            ..self
        }
    }

    /// Adds the par rates of swaps over these numbers of years, each to the nearest of the model's dates. Both legs
    /// follow the model's periods. The scenarios then end where the longest swap reaches the horizon.
    pub fn with_swap_rates(self, swap_tenors: Vec<f64>) -> Self {
        Self {
            swap_tenors,
            ..self
        }
    }

    /// Adds the stochastic variance, which is one in a model without.
    pub fn with_variance(self) -> Self {
        Self {
            has_variance: true,
            ..self
        }
    }

    /// Leaves the forwards out.
    pub fn without_forwards(self) -> Self {
        Self {
            skips_forwards: true,
            ..self
        }
    }

    /// Keeps only the dates nearest to the multiples of this number of years.
    pub fn every(self, years: f64) -> Self {
        Self {
            every: Some(years),
            ..self
        }
    }

    /// Ends the scenarios by this time.
    pub fn until(self, time: f64) -> Self {
        Self {
            until: Some(time),
            ..self
        }
    }

    /// The years of each zero rate, and then of each swap rate.
    fn rate_tenors(&self) -> impl Iterator<Item = f64> {
        self.zero_tenors.iter().chain(&self.swap_tenors).copied()
    }

    fn check(&self) -> Result<(), Error> {
        let mut years = self.rate_tenors().chain(self.every).chain(self.until);
        let are_years_valid = years.all(|years| years > 0.0 && years.is_finite());
        if !are_years_valid || self.rate_tenors().count() > MAX_TENORS {
            return Err(Error::setting(
                "scenarios",
                format!("needs positive numbers of years, and {MAX_TENORS} tenors at most"),
            ));
        }
        Ok(())
    }

    /// The numbers of the model's dates that the scenarios show.
    fn dates(&self, tenor: &Tenor) -> Result<Vec<usize>, Error> {
        self.check()?;
        let mut end_time = self.until.unwrap_or(f64::INFINITY);
        for years in self.rate_tenors() {
            end_time = end_time.min(tenor.horizon() - years);
        }
        let is_kept = |date: usize, time: f64| {
            self.every.is_none_or(|every| {
                tenor.position((time / every).round() * every).round() as usize == date
            })
        };
        // A calendar puts a model's dates some days off their nominal years. So the date nearest to the end counts if
        // it has the end's month.
        let months = |years: f64| (12.0 * years).round();
        let is_by_the_end = |date: usize, time: f64| {
            let stands_for_the_end = tenor.position(end_time).round() as usize == date
                && months(time) == months(end_time);
            time <= end_time + Tenor::SAME_TIME || stands_for_the_end
        };
        // No rate starts on the model's last date, so that date is shown only if no rates are.
        let has_no_rates = self.rate_tenors().next().is_none();
        let usable = tenor.periods().len() + usize::from(has_no_rates);
        let dates: Vec<usize> = tenor
            .dates()
            .take(usable)
            .enumerate()
            .filter(|&(date, time)| is_by_the_end(date, time) && is_kept(date, time))
            .map(|(date, _)| date)
            .collect();
        if dates.len() < 2 {
            return Err(Error::setting(
                "scenarios",
                format!(
                    "has no date after the first; the model's `horizon`, {:.2}, must cover the longest rate, {:.2} \
                     years, from each date",
                    tenor.horizon(),
                    self.rate_tenors().fold(0.0, f64::max)
                ),
            ));
        }
        Ok(dates)
    }
}

/// One date's test that deflated bonds keep today's prices.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Martingale {
    /// The date.
    pub time: f64,
    /// The mean deflator over today's discount factor. It should be one.
    pub deflator: Estimate,
    /// The mean deflated price of the bond that matures at the horizon, over its price today. It should be one.
    pub longest_bond: Estimate,
}

impl Martingale {
    /// Whether the deflator or the longest bond is further from one than four standard errors and the steps' usual bias
    /// explain.
    pub fn fails(&self) -> bool {
        /// The most bias that the default steps are meant to leave.
        const USUAL_BIAS: f64 = 1e-5;
        const STANDARD_ERRORS: f64 = 4.0;
        [self.deflator, self.longest_bond].iter().any(|ratio| {
            (ratio.mean() - 1.0).abs() > STANDARD_ERRORS * ratio.std_error() + USUAL_BIAS
        })
    }
}

/// A stream of scenarios in the spot measure, in constant memory.
///
/// Any leading number of them is a fair sample. They come in up to 32 independent replicates, one after
/// another, and the paths within one are not independent.
pub struct Scenarios<'a> {
    outputs: Outputs,
    /// For each row of a scenario, the number of the model's date that it shows.
    dates: Vec<usize>,
    /// The time of each of the model's dates.
    times: Vec<f64>,
    model: &'a Model,
    simulated: Paths,
    blocks: Blocks,
    paths: u64,
}

/// The date of a path that shows one of the model's dates: the fixing of the period that starts then, or of the one that
/// ends then if rates are compounded.
fn path_date(tenor: &Tenor, date: usize) -> PathDate {
    if !tenor.is_compounded() {
        PathDate::fixing(tenor, date)
    } else if date == 0 {
        PathDate::at(tenor, 0.0)
    } else {
        PathDate::fixing(tenor, date - 1)
    }
}

impl<'a> Scenarios<'a> {
    /// Prepares exactly as many scenarios as the settings have paths, by default 4,096.
    pub fn new(model: &'a Model, outputs: Outputs, settings: &Settings) -> Result<Self, Error> {
        settings.check()?;
        if settings.drawing.measure_or_default() != Measure::Spot {
            return Err(Error::setting(
                "measure",
                "must be spot for scenarios, and the scheme one that runs in it",
            ));
        }
        let dates = outputs.dates(model.tenor())?;
        let paths = settings.paths.unwrap_or(DEFAULT_PATHS);
        let last_date = dates[dates.len() - 1];
        let whole_curve = Reach::to(model.forwards().len());
        let observed = Timeline::new(
            (0..=last_date).map(|date| (path_date(model.tenor(), date), whole_curve)),
        );
        Ok(Self {
            outputs,
            dates,
            times: model.tenor().dates().collect(),
            model,
            simulated: Paths::new(model, &observed, &settings.drawing)?,
            blocks: Blocks::pricing(settings.seed, paths),
            paths,
        })
    }

    /// The number of scenarios.
    pub fn paths(&self) -> u64 {
        self.paths
    }

    /// The time of each row of a scenario, in years from today.
    pub fn times(&self) -> Vec<f64> {
        self.dates.iter().map(|&date| self.times[date]).collect()
    }

    /// The name of each column: `deflator`; any `variance`; `zero_` and `swap_` with their years; and `forward_` with
    /// the start of each period. A forward that has fixed keeps its fixing.
    pub fn columns(&self) -> Vec<String> {
        let mut columns = vec!["deflator".to_owned()];
        if self.outputs.has_variance {
            columns.push("variance".to_owned());
        }
        let mut add_columns = |prefix: &str, times: &[f64]| {
            for time in times {
                let to_four_decimals = (time * 1e4).round() / 1e4;
                columns.push(format!("{prefix}_{to_four_decimals}"));
            }
        };
        add_columns("zero", &self.outputs.zero_tenors);
        add_columns("swap", &self.outputs.swap_tenors);
        if !self.outputs.skips_forwards {
            let period_starts = &self.times[..self.times.len() - 1];
            add_columns("forward", period_starts);
        }
        columns
    }

    /// Shows `receive` each scenario in turn, as `[time, column]`. It can cancel the run. Returns the martingale
    /// test of what was shown, which is empty for a single scenario.
    pub fn run(
        &self,
        mut receive: impl FnMut(ArrayView2<f64>) -> ControlFlow<()>,
    ) -> Result<Vec<Martingale>, Error> {
        let rows = self.dates.len();
        let mut space = Space {
            draws: self.simulated.sampler.draws(),
            curves: self.simulated.evolver.batch(),
            scenarios: ScenarioBatch {
                values: Array3::zeros((LANES, rows, self.columns().len())),
                ratios: vec![Ratios::default(); rows],
            },
        };
        // For each row, the ratios' means in each replicate.
        let mut means: Vec<Ratios<Vec<f64>>> = vec![Ratios::default(); rows];
        let replicates = self.blocks.replicates;
        for replicate in 0..replicates.min(self.paths) {
            let has_extra_path = replicate < self.paths % replicates;
            let count = (self.paths / replicates + u64::from(has_extra_path)) as usize;
            let sums = self.run_replicate(replicate, count, &mut space, &mut receive)?;
            for (means, sums) in means.iter_mut().zip(sums) {
                means.deflator.push(sums.deflator / count as f64);
                means.longest_bond.push(sums.longest_bond / count as f64);
            }
        }
        let test = |(time, means): (f64, Ratios<Vec<f64>>)| {
            Some(Martingale {
                time,
                deflator: Estimate::from_replicates(&means.deflator).ok()?,
                longest_bond: Estimate::from_replicates(&means.longest_bond).ok()?,
            })
        };
        Ok(self
            .times()
            .into_iter()
            .zip(means)
            .filter_map(test)
            .collect())
    }

    /// Shows `receive` the first `count` scenarios of a replicate. Returns the sums of their ratios, for each row.
    fn run_replicate(
        &self,
        replicate: u64,
        count: usize,
        space: &mut Space,
        receive: &mut impl FnMut(ArrayView2<f64>) -> ControlFlow<()>,
    ) -> Result<Vec<Ratios<f64>>, Error> {
        let Paths {
            evolver, sampler, ..
        } = &self.simulated;
        let Space {
            draws,
            curves,
            scenarios,
        } = space;
        let mut sums = vec![Ratios::default(); self.dates.len()];
        let mut remaining = count;
        for block in self.blocks.of_replicate(replicate, 0..u64::MAX) {
            let mut source = sampler.source(block.seed, block.number);
            for _ in 0..block.batches.min(remaining.div_ceil(LANES)) {
                sampler.draw(&mut source, draws)?;
                evolver.evolve(curves, draws.increments())?;
                for row in 0..self.dates.len() {
                    self.fill_row(scenarios, row, curves.path())
                        .ok_or(lmm_drift::Error::Mismatch)?;
                }
                scenarios.show(remaining, receive, &mut sums)?;
                remaining = remaining.saturating_sub(LANES);
            }
        }
        Ok(sums)
    }

    /// Writes one row of a batch of scenarios. It gives `None` if the path lacks something that the row shows.
    fn fill_row(&self, scenarios: &mut ScenarioBatch, row: usize, path: &Path) -> Option<()> {
        let tenor = self.model.tenor();
        let timeline = self.simulated.evolver.timeline();
        let date = self.dates[row];
        let time = self.times[date];
        let curve = path.curve(timeline.index(path_date(tenor, date))?);
        let bond_to_date = curve.bond(date)?;
        let deflator = *curve.deflator * bond_to_date;
        let bond = |maturity: usize| {
            let price = curve.bond(maturity)? / bond_to_date.max(SMALLEST_BOND);
            Some(price.max(SMALLEST_BOND))
        };
        let end_date = |years: f64| (tenor.position(time + years).round() as usize).max(date + 1);

        let mut row_values = scenarios.values.index_axis_mut(Axis(1), row);
        let mut columns = row_values.columns_mut().into_iter();
        let mut write_column = |values: Lanes| {
            if let Some(mut column) = columns.next() {
                column.assign(&aview1(&*values));
            }
        };
        write_column(deflator);
        if self.outputs.has_variance {
            write_column(*curve.variance);
        }
        for &years in &self.outputs.zero_tenors {
            let end = end_date(years);
            write_column(-bond(end)?.ln() / (self.times[end] - time));
        }
        for &years in &self.outputs.swap_tenors {
            write_column(curve.swap_rate(date..end_date(years))?);
        }
        if !self.outputs.skips_forwards {
            for period in 0..tenor.periods().len() {
                if let Some(forward) = curve.forward(period) {
                    write_column(forward);
                } else {
                    let fixing = timeline.index(PathDate::fixing(tenor, period))?;
                    write_column(path.curve(fixing).forward(period)?);
                }
            }
        }

        let longest_bond = bond(tenor.periods().len())?;
        scenarios.ratios[row] = Ratios {
            deflator: deflator / self.model.discount(time),
            longest_bond: deflator * longest_bond / self.model.discount(tenor.horizon()),
        };
        Some(())
    }
}

/// The buffers of a run.
struct Space {
    draws: Draws,
    curves: Batch,
    scenarios: ScenarioBatch,
}

/// The two deflated prices of the martingale test, each over its price today.
#[derive(Clone, Default)]
struct Ratios<T> {
    deflator: T,
    longest_bond: T,
}

/// One batch of scenarios.
struct ScenarioBatch {
    /// As `[lane, time, column]`.
    values: Array3<f64>,
    /// For each time.
    ratios: Vec<Ratios<Lanes>>,
}

impl ScenarioBatch {
    /// Shows `receive` up to `count` of the scenarios, and adds their ratios to the sums of each time.
    fn show(
        &self,
        count: usize,
        receive: &mut impl FnMut(ArrayView2<f64>) -> ControlFlow<()>,
        sums: &mut [Ratios<f64>],
    ) -> Result<(), Error> {
        for (lane, scenario) in self.values.axis_iter(Axis(0)).take(count).enumerate() {
            if !scenario.iter().all(|value| value.is_finite()) {
                return Err(Error::Overflow {
                    id: "scenarios".to_owned(),
                });
            }
            if receive(scenario).is_break() {
                return Err(Error::Cancelled);
            }
            for (sums, ratios) in sums.iter_mut().zip(&self.ratios) {
                sums.deflator += ratios.deflator[lane];
                sums.longest_bond += ratios.longest_bond[lane];
            }
        }
        Ok(())
    }
}

impl std::fmt::Debug for Scenarios<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scenarios")
            .field("paths", &self.paths)
            .field("outputs", &self.outputs)
            .finish_non_exhaustive()
    }
}
