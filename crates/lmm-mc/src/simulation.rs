//! A book's simulation, from set-up to prices.

use std::fmt;
use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_products::Trade;

use crate::blocks::Blocks;
use crate::book::Book;
use crate::exercise::{Duality, Training};
use crate::pricing::{Means, Pricing};
use crate::progress::Meter;
use crate::route::Route;
use crate::sampler::Sampler;
use crate::split::Rules;
use crate::timeline::Timeline;
use crate::{
    CashFlow, Detail, Error, Estimate, Exercise, Method, Progress, Scheme, Settings, Valuation,
    Warning, tolerance,
};

/// Each thread holds a few batches for each date of each trade.
const MAX_BOOK_ROWS: usize = 1_000_000;

/// A book, checked against its model and ready to simulate.
pub struct Simulation<'a> {
    pub(crate) trades: Vec<Trade>,
    pub(crate) settings: Settings,
    pub(crate) timeline: Timeline,
    pub(crate) route: Route<'a>,
    pub(crate) sampler: Sampler,
    pub(crate) blocks: Blocks,
    training: Option<Training<'a>>,
    /// For each trade that gets an upper bound.
    dualities: Vec<Option<Duality<'a>>>,
}

/// Checks the settings, and fits the trades to the model.
pub(crate) fn resolve(
    model: &Model,
    trades: &[Trade],
    settings: &Settings,
) -> Result<Vec<Trade>, Error> {
    settings.check()?;
    trades.iter().map(|trade| trade.resolve(model).map_err(Error::in_trade(trade))).collect()
}

impl<'a> Simulation<'a> {
    /// Checks everything, and computes what is the same on every path.
    pub fn new(model: &'a Model, trades: &[Trade], settings: Settings) -> Result<Self, Error> {
        let trades = resolve(model, trades, &settings)?;
        let rows: usize = trades
            .iter()
            .map(|trade| trade.schedule().events().len() + trade.schedule().memory())
            .sum();
        if rows > MAX_BOOK_ROWS {
            return Err(Error::setting(
                "trade",
                format!(
                    "comes to {rows} dates in all, and the limit for one simulation is {MAX_BOOK_ROWS}; split the book"
                ),
            ));
        }
        let timeline =
            Timeline::new(&trades, settings.measure_or_default().numeraire(model.tenor())?);
        let route = Route::new(model, &timeline, &timeline.times(model, &settings)?, &settings)?;
        let bounded = |trade: &Trade| settings.upper_bound && trade.schedule().is_callable();
        Ok(Self {
            dualities: trades
                .iter()
                .map(|trade| {
                    bounded(trade).then(|| Duality::new(model, trade, &settings)).transpose()
                })
                .collect::<Result<_, _>>()?,
            sampler: Sampler::new(&route, &timeline, &settings)?,
            blocks: Blocks::pricing(settings.seed, settings.paths()),
            training: Training::new(model, &trades, &settings)?,
            trades,
            settings,
            timeline,
            route,
        })
    }

    /// Trains the exercise rules, and prices the book.
    pub fn run(&self) -> Result<Valuation, Error> {
        self.run_with_progress(|_| ControlFlow::Continue(()))
    }

    /// As [`Simulation::run`]. After each block of paths, its thread calls `watcher`, which can
    /// cancel the run.
    pub fn run_with_progress(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Valuation, Error> {
        if let Some(tolerance) = self.settings.tolerance {
            return Ok(tolerance::run(
                self.route.model,
                &self.trades,
                &self.settings,
                tolerance,
                &watcher,
            )?
            .0);
        }
        self.run_on(&Meter::new(self.paths_simulated(), &watcher))
    }

    pub(crate) fn run_on(&self, meter: &Meter) -> Result<Valuation, Error> {
        let (book, warnings) = self.book(meter)?;
        self.valuation(&book, &self.means(&book, &self.route, meter)?, warnings, meter)
    }

    pub(crate) fn training_paths(&self) -> u64 {
        self.training.as_ref().map_or(0, Training::paths_simulated)
    }

    pub(crate) fn paths_simulated(&self) -> u64 {
        self.blocks.paths()
            + self.training_paths()
            + self.dualities.iter().flatten().map(Duality::paths_simulated).sum::<u64>()
    }

    pub(crate) fn rules(&self, meter: &Meter) -> Result<Rules, Error> {
        Training::rules(self.training.as_ref(), self.trades.len(), meter)
    }

    /// The trades with their exercise rules and controls.
    pub(crate) fn book(&self, meter: &Meter) -> Result<(Book<'_>, Vec<Warning>), Error> {
        let rules = meter
            .exchange
            .map_or_else(|| self.rules(meter), |exchange| Ok(exchange.rules.clone()))?;
        let (warnings, book) =
            (rules.warnings(), Book::new(self.route.model, &self.trades, rules.rules));
        Ok((
            if self.settings.has_controls() {
                book.with_controls(self.route.model, &self.timeline)
            } else {
                book
            },
            warnings,
        ))
    }

    pub(crate) fn valuation(
        &self,
        book: &Book,
        means: &Means,
        mut warnings: Vec<Warning>,
        meter: &Meter,
    ) -> Result<Valuation, Error> {
        let prices = means.estimates(&self.trades)?;
        if let Some(cash) =
            means.cash().filter(|cash| (cash.mean() - 1.0).abs() > 4.0 * cash.std_error() + 1e-9)
        {
            warnings.push(Warning::CashMispriced { value: cash.mean() });
        }
        let variance_kept = self.sampler.variance_kept();
        warnings.extend((variance_kept < 1.0).then_some(Warning::Truncated { variance_kept }));
        let details = (0..self.trades.len())
            .map(|place| self.detail(place, book, means, meter))
            .collect::<Result<_, _>>()?;
        Ok(Valuation { prices, details, total: means.total()?, method: self.method(), warnings })
    }

    /// Each trade's price under these settings, less its true price.
    ///
    /// On the same normals, each payment is also valued in the measure of its own period's end, where
    /// its forward has no drift. The two values are so alike that their difference has a small
    /// fraction of the variance of either (Pietersz, Pelsser and van Regenmortel, 2005).
    ///
    /// Each payment must depend on its own fixing alone, as in caps and swaps. With CEV dynamics the
    /// result leaves out the error of the diffusion step, which both values share.
    pub fn bias(&self) -> Result<Vec<Estimate>, Error> {
        let is_simple = |trade: &&Trade| {
            let schedule = trade.schedule();
            schedule.memory() == 0 && schedule.curve_end().is_none() && !schedule.is_callable()
        };
        if let Some(trade) = self.trades.iter().find(|trade| !is_simple(trade)) {
            return Err(Error::NoOwnMeasure { id: trade.id().to_owned() });
        }
        let settings = self
            .settings
            .clone()
            .with_measure(self.settings.measure_or_default())
            .with_scheme(Scheme::Driftless);
        let times: Vec<f64> = self.route.evolution.times().collect();
        let control = Route::new(self.route.model, &self.timeline, &times, &settings)?;
        let meter = Meter::new(0, &|_| ControlFlow::Continue(()));
        let book = Book::new(self.route.model, &self.trades, self.rules(&meter)?.rules);
        self.means(&book, &self.route, &meter)?
            .less(&self.means(&book, &control, &meter)?)
            .estimates(&self.trades)
    }

    pub(crate) fn means(&self, book: &Book, route: &Route, meter: &Meter) -> Result<Means, Error> {
        let pricing = Pricing {
            book,
            sampler: &self.sampler,
            drawn_for: route,
            routes: std::slice::from_ref(route),
            coupling: None,
        };
        Ok(pricing.means(&self.blocks, meter)?.remove(0))
    }

    fn detail(
        &self,
        place: usize,
        book: &Book,
        means: &Means,
        meter: &Meter,
    ) -> Result<Detail, Error> {
        let (model, trade, (flows, exercises)) =
            (self.route.model, &self.trades[place], &means.profiles[place]);
        let exercise = |(time, &probability): (f64, &f64)| Exercise { time, probability };
        let mut paid: Vec<(f64, f64)> = book.flow_times[place]
            .iter()
            .zip(flows)
            .filter(|(_, flow)| **flow != 0.0)
            .map(|(&time, flow)| (time, flow * trade.notional()))
            .collect();
        paid.sort_by(|a, b| a.0.total_cmp(&b.0));
        let cash_flow = |same_time: &[(f64, f64)]| {
            let (time, value) = (same_time[0].0, same_time.iter().map(|flow| flow.1).sum());
            CashFlow { time, expected: value / model.discount(time), value }
        };
        Ok(Detail {
            exercise_gap: self.dualities[place]
                .as_ref()
                .map(|duality| duality.gap(&book.rules[place], meter))
                .transpose()?,
            drift_bias: None,
            exercises: trade
                .schedule()
                .exercise_times(model)
                .into_iter()
                .zip(exercises)
                .map(exercise)
                .collect(),
            cash_flows: paid.chunk_by(|a, b| a.0 == b.0).map(cash_flow).collect(),
        })
    }

    fn method(&self) -> Method {
        Method {
            scheme: self.settings.scheme_or_default().to_string(),
            measure: self.settings.measure_or_default(),
            steps: self.route.evolution.times().len(),
            paths: self.blocks.paths(),
            replicates: self.blocks.replicates,
            training_paths: self.training.as_ref().map_or(0, Training::paths),
            importance_sampling: self.sampler.is_tilted(),
            seed: self.settings.seed,
        }
    }
}

impl fmt::Debug for Simulation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("trades", &self.trades.len())
            .field("method", &self.method())
            .finish_non_exhaustive()
    }
}
