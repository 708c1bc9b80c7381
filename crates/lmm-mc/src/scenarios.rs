//! Paths of the curve, streamed to the caller.

use std::ops::ControlFlow;

use lmm_core::path::{Path, PathDate, Reach, Timeline};
use lmm_core::{Model, Tenor};
use lmm_drift::Measure;
use lmm_paths::Paths;
use lmm_rng::{Estimate, LANES, Lanes};
use ndarray::{Array3, ArrayView2, Axis};

use crate::running::blocks::Blocks;
use crate::{Error, Settings};

const DEFAULT_PATHS: u64 = 4096;
const MAX_TENORS: usize = 200;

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
    /// Adds the discount curve's continuously compounded rates over so many years, each to the nearest of the
    /// model's dates. The scenarios then end where the longest rate reaches the horizon.
    pub fn with_zero_rates(self, zero_tenors: Vec<f64>) -> Self {
        Self {
            zero_tenors,
            ..self
        }
    }

    /// The same for the par rates of swaps whose two legs follow the model's periods.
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

    /// Keeps only the dates nearest to the multiples of so many years.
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

    fn dates(&self, tenor: &Tenor) -> Result<Vec<usize>, Error> {
        let tenors = || self.zero_tenors.iter().chain(&self.swap_tenors);
        if !tenors()
            .chain(&self.every)
            .chain(&self.until)
            .all(|&years| years > 0.0 && years.is_finite())
            || tenors().count() > MAX_TENORS
        {
            return Err(Error::setting(
                "scenarios",
                format!("needs positive numbers of years, and {MAX_TENORS} tenors at most"),
            ));
        }
        let last = tenors().fold(self.until.unwrap_or(f64::INFINITY), |last, years| {
            last.min(tenor.horizon() - years)
        });
        let is_kept = |date: usize, time: f64| {
            self.every.is_none_or(|every| {
                tenor.position((time / every).round() * every).round() as usize == date
            })
        };
        // A calendar puts a model's dates some days off their nominal years. So the date nearest to the end counts if it has the end's month.
        let months = |years: f64| (12.0 * years).round();
        let is_by_the_end = |date: usize, time: f64| {
            let stands_for_the_end =
                tenor.position(last).round() as usize == date && months(time) == months(last);
            time <= last + Tenor::SAME_TIME || stands_for_the_end
        };
        let usable = tenor.periods().len() + usize::from(tenors().next().is_none());
        let dates: Vec<usize> = tenor
            .dates()
            .take(usable)
            .enumerate()
            .filter(|&(date, time)| is_by_the_end(date, time) && is_kept(date, time))
            .map(|date| date.0)
            .collect();
        if dates.len() < 2 {
            return Err(Error::setting(
                "scenarios",
                format!(
                    "has no date after the first; the model's `horizon`, {:.2}, must cover the longest rate, {:.2} years, from each date",
                    tenor.horizon(),
                    tenors().copied().fold(0.0, f64::max)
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
    /// The same for the deflated bond that matures at the horizon.
    pub longest_bond: Estimate,
}

impl Martingale {
    /// Whether the deflator or the longest bond is further from one than four standard errors and the steps' usual bias explain.
    pub fn fails(&self) -> bool {
        /// The most bias that the default steps are meant to leave.
        const USUAL_BIAS: f64 = 1e-5;
        [self.deflator, self.longest_bond]
            .iter()
            .any(|ratio| (ratio.mean() - 1.0).abs() > 4.0 * ratio.std_error() + USUAL_BIAS)
    }
}

/// A stream of scenarios in the spot measure, in constant memory.
///
/// Any leading number of them is a fair sample. They come in up to 32 independent replicates, one after
/// another, and the paths within one are not independent.
pub struct Scenarios<'a> {
    outputs: Outputs,
    dates: Vec<usize>,
    times: Vec<f64>,
    model: &'a Model,
    simulated: Paths,
    blocks: Blocks,
    paths: u64,
}

/// The date of a path that shows one of the model's dates: the fixing of the period that starts then, or of the one that
/// ends then if rates are compounded.
fn path_date(tenor: &Tenor, date: usize) -> PathDate {
    date.checked_sub(usize::from(tenor.is_compounded()))
        .map_or_else(
            || PathDate::at(tenor, 0.0),
            |period| PathDate::fixing(tenor, period),
        )
}

impl<'a> Scenarios<'a> {
    /// There are exactly as many as the settings' paths, by default 4,096.
    pub fn new(model: &'a Model, outputs: Outputs, settings: &Settings) -> Result<Self, Error> {
        settings.check()?;
        if settings.drawing.measure_or_default() != Measure::Spot {
            return Err(Error::setting(
                "measure",
                "must be spot for scenarios, and the scheme one that runs in it",
            ));
        }
        let (dates, count, paths) = (
            outputs.dates(model.tenor())?,
            model.forwards().len(),
            settings.paths.unwrap_or(DEFAULT_PATHS),
        );
        let observed = Timeline::new(
            (0..=dates[dates.len() - 1])
                .map(|date| (path_date(model.tenor(), date), Reach::to(count))),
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

    /// How many there are.
    pub fn paths(&self) -> u64 {
        self.paths
    }

    /// The time of each row of a scenario, in years from today.
    pub fn times(&self) -> Vec<f64> {
        self.dates.iter().map(|&date| self.times[date]).collect()
    }

    /// The name of each column: `deflator`; any `variance`; `zero_` and `swap_` with their years; and `forward_` with the start of
    /// each period. A forward that has fixed keeps its fixing.
    pub fn columns(&self) -> Vec<String> {
        let starts = &self.times[..if self.outputs.skips_forwards {
            0
        } else {
            self.times.len() - 1
        }];
        let groups = [
            ("zero", &self.outputs.zero_tenors[..]),
            ("swap", &self.outputs.swap_tenors),
            ("forward", starts),
        ];
        let named = groups.into_iter().flat_map(|(name, times)| {
            times
                .iter()
                .map(move |time| format!("{name}_{}", (time * 1e4).round() / 1e4))
        });
        ["deflator"]
            .into_iter()
            .chain(self.outputs.has_variance.then_some("variance"))
            .map(str::to_owned)
            .chain(named)
            .collect()
    }

    /// Shows `receive` each scenario in turn, as `[time, column]`. It can cancel the run. Returns the martingale
    /// test of what was shown, which is empty for a single scenario.
    pub fn run(
        &self,
        mut receive: impl FnMut(ArrayView2<f64>) -> ControlFlow<()>,
    ) -> Result<Vec<Martingale>, Error> {
        let Paths {
            evolver, sampler, ..
        } = &self.simulated;
        let (mut draws, mut curves, replicates) =
            (sampler.draws(), evolver.batch(), self.blocks.replicates);
        let mut batch = Batch {
            values: Array3::zeros((LANES, self.dates.len(), self.columns().len())),
            tested: vec![[Lanes::ZERO; 2]; self.dates.len()],
        };
        let mut means = vec![[Vec::new(), Vec::new()]; self.dates.len()];
        for replicate in 0..replicates.min(self.paths) {
            let count =
                (self.paths / replicates + u64::from(replicate < self.paths % replicates)) as usize;
            let (mut left, mut sums) = (count, vec![[0.0; 2]; self.dates.len()]);
            for block in self.blocks.of_replicate(replicate, 0..u64::MAX) {
                let mut source = sampler.source(block.seed, block.number);
                for _ in 0..block.batches.min(left.div_ceil(LANES)) {
                    sampler.draw(&mut source, &mut draws)?;
                    evolver.evolve(&mut curves, draws.increments())?;
                    (0..self.dates.len())
                        .try_for_each(|row| self.fill(&mut batch, row, curves.path()))
                        .ok_or(lmm_drift::Error::Mismatch)?;
                    for (lane, scenario) in batch.values.axis_iter(Axis(0)).take(left).enumerate() {
                        if !scenario.iter().all(|value| value.is_finite()) {
                            return Err(Error::Overflow {
                                id: "scenarios".to_owned(),
                            });
                        }
                        receive(scenario).continue_value().ok_or(Error::Cancelled)?;
                        sums.iter_mut()
                            .flatten()
                            .zip(batch.tested.iter().flatten())
                            .for_each(|(sum, tested)| *sum += tested[lane]);
                    }
                    left = left.saturating_sub(LANES);
                }
            }
            means
                .iter_mut()
                .flatten()
                .zip(sums.into_iter().flatten())
                .for_each(|(means, sum)| means.push(sum / count as f64));
        }
        let test = |(time, [deflators, bonds]): (f64, [Vec<f64>; 2])| {
            Some(Martingale {
                time,
                deflator: Estimate::from_replicates(&deflators).ok()?,
                longest_bond: Estimate::from_replicates(&bonds).ok()?,
            })
        };
        Ok(self
            .times()
            .into_iter()
            .zip(means)
            .filter_map(test)
            .collect())
    }

    /// Writes one row of a batch of scenarios.
    fn fill(&self, Batch { values, tested }: &mut Batch, row: usize, path: &Path) -> Option<()> {
        let (tenor, date, timeline) = (
            self.model.tenor(),
            self.dates[row],
            self.simulated.evolver.timeline(),
        );
        let curve = path.curve(timeline.index(path_date(tenor, date))?);
        // Exploding rates can discount to nothing, which has no logarithm.
        let bond = |maturity: usize| {
            Some((curve.bond(maturity)? / curve.bond(date)?.max(1e-300)).max(1e-300))
        };
        let deflator = *curve.deflator * curve.bond(date)?;
        let end =
            |years: &f64| (tenor.position(self.times[date] + years).round() as usize).max(date + 1);
        let zeros = self
            .outputs
            .zero_tenors
            .iter()
            .map(end)
            .map(|end| Some(-bond(end)?.ln() / (self.times[end] - self.times[date])));
        let swaps = self
            .outputs
            .swap_tenors
            .iter()
            .map(|years| curve.swap_rate(date..end(years)));
        let forward = |period: usize| {
            curve.forward(period).or_else(|| {
                path.curve(timeline.index(PathDate::fixing(tenor, period))?)
                    .forward(period)
            })
        };
        let columns = [Some(deflator)]
            .into_iter()
            .chain(self.outputs.has_variance.then_some(Some(*curve.variance)))
            .chain(zeros)
            .chain(swaps)
            .chain((0..tenor.periods().len()).map(forward));
        for (mut lanes, column) in values
            .index_axis_mut(Axis(1), row)
            .columns_mut()
            .into_iter()
            .zip(columns)
        {
            lanes.assign(&ndarray::aview1(&*column?));
        }
        tested[row] = [
            deflator / self.model.discount(self.times[date]),
            deflator * bond(tenor.periods().len())? / self.model.discount(tenor.horizon()),
        ];
        Some(())
    }
}

/// One batch of scenarios as `[lane, time, column]`, and what the martingale test needs of each time.
struct Batch {
    values: Array3<f64>,
    tested: Vec<[Lanes; 2]>,
}

impl std::fmt::Debug for Scenarios<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scenarios")
            .field("paths", &self.paths)
            .field("outputs", &self.outputs)
            .finish_non_exhaustive()
    }
}
