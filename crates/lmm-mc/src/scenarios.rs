//! Paths of the curve, streamed to the caller.

use std::ops::ControlFlow;

use lmm_core::{Model, Tenor};
use lmm_products::{Product, Schedule, Trade};
use lmm_rng::{LANES, Lanes};
use ndarray::{Array3, ArrayView2, Axis};

use crate::blocks::Blocks;
use crate::route::Route;
use crate::sampler::Sampler;
use crate::timeline::Timeline;
use crate::{Error, Estimate, Measure, Settings};

const DEFAULT_PATHS: u64 = 4096;
/// The most by which holidays move a date, in years.
const HOLIDAYS: f64 = 0.03;
const MAX_TENORS: usize = 200;

/// What each scenario holds besides its deflators. The default is every forward, on every date of the model.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Outputs {
    zero_tenors: Vec<f64>,
    swap_tenors: Vec<f64>,
    skips_forwards: bool,
    every: Option<f64>,
    until: Option<f64>,
}

impl Outputs {
    /// Adds the discount curve's continuously compounded rates over so many years, each to the nearest of the
    /// model's dates. The scenarios then end where the longest rate reaches the horizon.
    pub fn with_zero_rates(self, zero_tenors: Vec<f64>) -> Self {
        Self { zero_tenors, ..self }
    }

    /// The same for the par rates of swaps whose two legs follow the model's periods.
    pub fn with_swap_rates(self, swap_tenors: Vec<f64>) -> Self {
        Self { swap_tenors, ..self }
    }

    /// Leaves the forwards out.
    pub fn without_forwards(self) -> Self {
        Self { skips_forwards: true, ..self }
    }

    /// Keeps only the dates nearest to the multiples of so many years.
    pub fn every(self, years: f64) -> Self {
        Self { every: Some(years), ..self }
    }

    /// Ends the scenarios by this time.
    pub fn until(self, time: f64) -> Self {
        Self { until: Some(time), ..self }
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
        let usable = tenor.periods().len() + usize::from(tenors().next().is_none());
        let dates: Vec<usize> = tenor
            .dates()
            .take(usable)
            .enumerate()
            .filter(|&(date, time)| time <= last + HOLIDAYS && is_kept(date, time))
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

/// A stream of scenarios in the spot measure, in constant memory.
///
/// Any leading number of them is a fair sample. They come in up to 32 independent replicates, one after
/// another, and the paths within one are not independent.
pub struct Scenarios<'a> {
    outputs: Outputs,
    dates: Vec<usize>,
    times: Vec<f64>,
    route: Route<'a>,
    sampler: Sampler,
    blocks: Blocks,
    paths: u64,
}

/// Makes a route stop at every fixing, with the whole curve.
#[derive(Debug)]
struct Everything(usize, usize);

impl Product for Everything {
    fn schedule(&self) -> Schedule {
        Schedule::paying(0..self.0).with_curve_to(self.1)
    }
}

impl<'a> Scenarios<'a> {
    /// There are exactly as many as the settings' paths, by default 4,096.
    pub fn new(model: &'a Model, outputs: Outputs, settings: &Settings) -> Result<Self, Error> {
        settings.check()?;
        if settings.measure_or_default() != Measure::Spot {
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
        let stops =
            (dates[dates.len() - 1] + usize::from(!model.tenor().is_compounded())).min(count);
        let timeline = Timeline::new([&Trade::new("", Everything(stops, count))], 0);
        let route = Route::new(model, &timeline, &timeline.times(model, settings)?, settings)?;
        let (sampler, times) =
            (Sampler::new(&route, &timeline, settings)?, model.tenor().dates().collect());
        Ok(Self {
            outputs,
            dates,
            times,
            route,
            sampler,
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

    /// The name of each column: `deflator`; `zero_` and `swap_` with their years; and `forward_` with the start of
    /// each period. A forward that has fixed keeps its fixing.
    pub fn columns(&self) -> Vec<String> {
        let starts =
            &self.times[..if self.outputs.skips_forwards { 0 } else { self.times.len() - 1 }];
        let groups = [
            ("zero", &self.outputs.zero_tenors[..]),
            ("swap", &self.outputs.swap_tenors),
            ("forward", starts),
        ];
        let named = groups.into_iter().flat_map(|(name, times)| {
            times.iter().map(move |time| format!("{name}_{}", (time * 1e4).round() / 1e4))
        });
        ["deflator".to_owned()].into_iter().chain(named).collect()
    }

    /// Shows `receive` each scenario in turn, as `[time, column]`. It can cancel the run. Returns the martingale
    /// test of what was shown, which is empty for a single scenario.
    pub fn run(
        &self,
        mut receive: impl FnMut(ArrayView2<f64>) -> ControlFlow<()>,
    ) -> Result<Vec<Martingale>, Error> {
        let (mut draws, mut walker, replicates) = (
            self.sampler.draws(&self.route.evolution),
            self.route.walker(),
            self.blocks.replicates,
        );
        let mut batch = Batch {
            values: Array3::zeros((LANES, self.dates.len(), self.columns().len())),
            tested: vec![[Lanes::ZERO; 2]; self.dates.len()],
            bonds: Vec::new(),
        };
        let mut means = vec![[Vec::new(), Vec::new()]; self.dates.len()];
        let (model, today) = (self.route.model, self.route.evolution.start());
        // The first date is the same on every path.
        self.fill(
            &mut batch,
            0,
            today.shifted_rates(),
            Lanes::splat(model.discount(self.times[0])),
        );
        for replicate in 0..replicates.min(self.paths) {
            let count =
                (self.paths / replicates + u64::from(replicate < self.paths % replicates)) as usize;
            let (mut left, mut sums) = (count, vec![[0.0; 2]; self.dates.len()]);
            for block in self.blocks.of_replicate(replicate, 0..u64::MAX) {
                let mut source = self.sampler.source(block);
                for _ in 0..block.batches.min(left.div_ceil(LANES)) {
                    self.sampler.draw(&mut source, &mut draws)?;
                    self.route.walk(&mut walker, &draws.increments, |fixing| {
                        let (period, rates) = (fixing.moment.period, fixing.state.shifted_rates());
                        if !model.tenor().is_compounded() {
                            self.fill(&mut batch, period, rates, *fixing.discount);
                        }
                        if model.tenor().is_compounded() || period + 1 == rates.len() {
                            self.fill(
                                &mut batch,
                                period + 1,
                                rates,
                                *fixing.discount * fixing.curves.period_discount(),
                            );
                        }
                        Ok(true)
                    })?;
                    for (lane, scenario) in batch.values.axis_iter(Axis(0)).take(left).enumerate() {
                        if !scenario.iter().all(|value| value.is_finite()) {
                            return Err(Error::Overflow { id: "scenarios".to_owned() });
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
        Ok(self.times().into_iter().zip(means).filter_map(test).collect())
    }

    /// Writes one of the model's dates, if it is wanted.
    fn fill(&self, batch: &mut Batch, date: usize, shifted_rates: &[Lanes], deflator: Lanes) {
        let Ok(row) = self.dates.binary_search(&date) else { return };
        let (model, Batch { values, tested, bonds }) = (self.route.model, batch);
        let (forwards, rate) = (model.forwards(), |period: usize| {
            shifted_rates[period] - model.forwards()[period].shift()
        });
        bonds.clear();
        bonds.push(Lanes::ONE);
        for (period, forward) in forwards.iter().enumerate().skip(date) {
            // Exploding rates can discount to nothing, which has no logarithm.
            bonds.push(
                (bonds[period - date]
                    / ((rate(period) - forward.spread()) * forward.period().accrual() + 1.0))
                    .max(1e-300),
            );
        }
        let end = |years: &f64| {
            (model.tenor().position(self.times[date] + years).round() as usize).max(date + 1)
        };
        let zero = |end: usize| -bonds[end - date].ln() / (self.times[end] - self.times[date]);
        let swap = |end: usize| {
            let weight =
                |period: usize| bonds[period + 1 - date] * forwards[period].period().accrual();
            let (floating, annuity) = (date..end)
                .fold((Lanes::ZERO, Lanes::ZERO), |sums, period| {
                    (sums.0 + weight(period) * rate(period), sums.1 + weight(period))
                });
            floating / annuity
        };
        let rates = self
            .outputs
            .zero_tenors
            .iter()
            .map(end)
            .map(zero)
            .chain(self.outputs.swap_tenors.iter().map(end).map(swap));
        let columns = [deflator].into_iter().chain(rates).chain((0..forwards.len()).map(rate));
        for (mut lanes, column) in
            values.index_axis_mut(Axis(1), row).columns_mut().into_iter().zip(columns)
        {
            lanes.assign(&ndarray::aview1(&*column));
        }
        tested[row] = [
            deflator / model.discount(self.times[date]),
            deflator * bonds[bonds.len() - 1] / model.discount(model.tenor().horizon()),
        ];
    }
}

/// One batch of scenarios as `[lane, time, column]`, what the test needs of each time, and working space.
struct Batch {
    values: Array3<f64>,
    tested: Vec<[Lanes; 2]>,
    bonds: Vec<Lanes>,
}

impl std::fmt::Debug for Scenarios<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scenarios")
            .field("paths", &self.paths)
            .field("outputs", &self.outputs)
            .finish_non_exhaustive()
    }
}
