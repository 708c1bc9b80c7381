//! A model, a book, and how to price it.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use lmm_core::Model;
use lmm_curves::QuotedCurve;
use lmm_exposure::NettingSet;
use lmm_mc::{Outputs, Settings};
use lmm_products::Trade;

use crate::fit_inputs::FitInputs;
use crate::input::{Faults, Field, Files, Node};
use crate::sections::{exposure, market, method, model, periods, scenarios, stress, trade};
use crate::source::Text;
use crate::{Engine, Error, Stress};
use crate::{ScheduleRow, TradeSchedule, TradeTerms};
use crate::{Source, saved};

/// A model, a book of trades that fit it, and a method.
#[derive(Clone, Debug)]
pub struct Job {
    model: Model,
    trades: Vec<Trade>,
    engine: Engine,
    settings: Settings,
    grid_settings: lmm_pde::Settings,
    warnings: Vec<String>,
    model_schedule: Vec<ScheduleRow>,
    /// Empty for a job that was built in code.
    terms: Vec<TradeTerms>,
    book: Option<Arc<trade::Book>>,
    /// A large book's schedules take far more memory than its trades.
    schedules: OnceLock<Vec<TradeSchedule>>,
    source: Option<Arc<Source>>,
    outputs: Outputs,
    /// `curve` and `discount_curve`, if they come from quotes.
    curves: [Option<Arc<QuotedCurve>>; 2],
    has_volatility: bool,
    pub(crate) stresses: Option<Vec<Stress>>,
    exposure: Option<(Vec<NettingSet>, lmm_exposure::Settings)>,
}

impl Source {
    /// Reads and checks the job, for pricing. A job that has quotes and no volatility is fitted first.
    pub fn job(&self) -> Result<Job, Error> {
        self.job_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Reads the job as [`Source::job`] does. During any fit, `watcher` hears how many times its errors have been evaluated, and can
    /// cancel it.
    pub fn job_with_progress(
        &self,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<Job, Error> {
        if !self.needs_fit()? {
            return self.job_as_it_stands();
        }
        match self.fitted(watcher) {
            Ok(fitted) => fitted.job_as_it_stands(),
            // A book that needs no volatility is priced all the same.
            Err(failure) => {
                let mut job = self.job_as_it_stands().map_err(|_| failure.clone())?;
                job.warnings.push(format!("the job's quotes could not be fitted: {failure}"));
                Ok(job)
            }
        }
    }

    pub(crate) fn job_as_it_stands(&self) -> Result<Job, Error> {
        let files = self.files();
        let job = self.job.blame(Job::read(self, &files, &Faults::default(), false))?;
        Ok(Job { source: Some(Arc::new(self.keeping(files))), ..job })
    }
}

impl Job {
    /// A job with the default method. The trades must fit the model, and their ids must differ.
    pub fn new(model: Model, trades: Vec<Trade>) -> Result<Self, Error> {
        let mut ids = HashSet::new();
        let resolve = |trade: &Trade| match ids.insert(trade.id().to_owned()) {
            true => trade
                .resolve(&model)
                .map_err(|cause| Error::new(format!("trade `{}`: {cause}", trade.id()))),
            false => Err(Error::new(format!("two trades have the id `{}`", trade.id()))),
        };
        let trades = trades.iter().map(resolve).collect::<Result<_, _>>()?;
        let warnings = model.warnings().iter().map(ToString::to_string).collect();
        Ok(Self {
            model,
            trades,
            engine: Engine::default(),
            settings: Settings::default(),
            grid_settings: lmm_pde::Settings::default(),
            warnings,
            model_schedule: Vec::new(),
            terms: Vec::new(),
            book: None,
            schedules: OnceLock::new(),
            source: None,
            outputs: Outputs::default(),
            curves: [None, None],
            has_volatility: true,
            stresses: None,
            exposure: None,
        })
    }

    /// Reads a job file: JSON if it starts with `{`, and otherwise TOML. [`Source`] can add a saved model.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        Source::from_path(path)?.job()
    }

    /// Reads such a file's text, whose file names are relative to `folder`.
    pub fn from_text(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Source::from_text(text, folder).job()
    }

    /// With `faults` that are being listed, the result leaves out whatever failed. A model that `is_to_be_fitted` may lack its numbers.
    pub(crate) fn read(
        source: &Source,
        files: &Files,
        faults: &Faults,
        is_to_be_fitted: bool,
    ) -> Result<Self, Error> {
        let (tree, saved, mut warnings) =
            (source.job.tree()?, source.model.as_ref().map(Text::tree).transpose()?, Vec::new());
        let empty = Node::parse("")?;
        let (root, model_text) = (Field::root(&tree), source.model.as_ref().unwrap_or(&source.job));
        let (market_section, clock) = market::open(&root, files)?;
        let entries = trade::Entries::read(&root, files, faults)?;
        let section = model_text.blame(match &saved {
            Some(saved) => saved::open(&Field::root(saved), &market_section, &mut warnings),
            None => {
                Ok(root.get("model").unwrap_or(Field::root(&empty).owned_by("model".to_owned())))
            }
        })?;
        let (reach, has_volatility) =
            (entries.reach(&clock), saved.is_some() || section.get("volatility").is_some());
        let periods = match (&saved, root.get("model"), &clock.convention) {
            (None, None, None) if !entries.follow_the_model() && !market::has_flat_forward(&market_section) => periods::annual(reach),
            (None, None, None) => Err(root.error("the key `model` is missing; without it, a job needs a `convention`, or else a `frequency` on each trade and no flat `forward`")),
            (Some(_), ..) => model_text.blame(saved::fitted_periods(&section, &clock, reach)),
            _ => model_text.blame(periods::read(&section, &clock, reach)),
        }?;
        // A saved model is built on the periods of its fit, and then extended as far as the book reaches.
        let fitted_periods = periods.clone();
        let periods = if saved.is_some() {
            model_text.blame(periods.reaching(&section, &clock, reach))?
        } else {
            periods
        };
        let market = market::read(&market_section, &clock, &periods.tenor, files, faults)?;
        // A model from another day has its warning already.
        let text = source.model.as_ref().filter(|_| warnings.is_empty());
        warnings.extend(text.and_then(|own| {
            FitInputs::new(&root, &market_section, &clock, files).outdate(&own.text)
        }));
        let method = root.optional("method", |section| {
            method::read(section, &clock, &periods.tenor, &mut warnings)
        });
        let (engine, settings, grid_settings) = faults.pass(method)?.flatten().unwrap_or_default();
        let mut with_volatility = || {
            let model = model::read(&section, &fitted_periods, &market, &mut warnings)?;
            if periods.tenor == fitted_periods.tenor {
                return Ok(model);
            }
            warnings.push(format!(
                "the book reaches {:.1} years, and the model was fitted as far as {:.1}; later forwards take the volatility, the shift and the \
                correlations of its last one; calibrate with these trades to fit them",
                periods.tenor.horizon(),
                fitted_periods.tenor.horizon()
            ));
            section.blame(model.extended(periods.tenor.clone()))
        };
        let model = has_volatility.then(|| model_text.blame(with_volatility())).transpose();
        let model = if is_to_be_fitted { model.ok() } else { faults.pass(model)? }.flatten();
        let probe = (!has_volatility && !is_to_be_fitted)
            .then(|| section.blame(model::with_some_volatility(&periods, &market)))
            .transpose()?;
        let model = model
            .map_or_else(|| section.blame(model::without_volatility(&periods, &market)), Ok)?;
        if saved.is_none() && !is_to_be_fitted && has_volatility {
            warnings.extend(model::unused_quotes(&section, &market_section));
            warnings.extend(model::unused_history(&section, &market));
        }
        let has_history = market.history.is_some() && section.get("correlation").is_none();
        let book = trade::Book::new(
            entries,
            trade::Context { model: model.clone(), clock: clock.clone(), index: market.index },
        );
        let support = model_text
            .blame(saved.as_ref().map(|saved| saved::support(&Field::root(saved))).transpose())?
            .unwrap_or(saved::Support { strike_offsets: None, has_correlation: has_history });
        let (trades, terms): (Vec<Trade>, Vec<TradeTerms>) =
            book.trades((probe.as_ref(), support), faults, &mut warnings)?.into_iter().unzip();
        warnings.extend(crate::sections::plausibility::doubts(&book.entries, &model));
        let periods = periods.dates.iter().zip(model.forwards());
        let model_schedule = periods
            .map(|(period, forward)| ScheduleRow::period("model", period, Some(forward.rate())))
            .collect();
        let outputs =
            faults.pass(root.optional("scenarios", scenarios::read))?.flatten().unwrap_or_default();
        let stresses =
            faults.pass(root.optional("stress", |field| stress::read(field, files)))?.flatten();
        let exposure = faults
            .pass(root.optional("exposure", |section| {
                exposure::read(section, (&model, &clock), &trades, &terms)
            }))?
            .flatten();
        let job = Self::new(model, Vec::new())?;
        let of_job = [files.warnings(), job.warnings.clone(), warnings].concat();
        let of_fit = source.fit_remarks.iter().filter(|remark| !of_job.contains(remark)).cloned();
        let warnings = of_fit.chain(of_job.iter().cloned()).collect();
        Ok(Self {
            trades,
            engine,
            settings,
            grid_settings,
            warnings,
            model_schedule,
            terms,
            book: Some(book.into()),
            outputs,
            curves: [Some(market.curve), market.discount_curve]
                .map(|curve| curve?.quoted().cloned().map(Arc::new)),
            has_volatility,
            stresses,
            exposure,
            ..job
        })
    }

    /// Each trade's entry.
    pub(crate) fn entries(&self) -> impl Iterator<Item = Field<'_>> {
        self.book.iter().flat_map(|book| book.entries.fields())
    }

    /// What the job was read from, with the files that it names; none for a job that was built in code.
    pub fn source(&self) -> Option<&Source> {
        self.source.as_deref()
    }

    /// Chooses the engine.
    #[must_use]
    pub fn with_engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Replaces the settings for simulation.
    #[must_use]
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Replaces the settings for grids and quadrature. A scheme named for simulation overrides theirs.
    #[must_use]
    pub fn with_grid_settings(self, grid_settings: lmm_pde::Settings) -> Self {
        Self { grid_settings, ..self }
    }

    /// Chooses what its scenarios hold.
    #[must_use]
    pub fn with_outputs(self, outputs: Outputs) -> Self {
        Self { outputs, ..self }
    }

    /// What its scenarios hold.
    pub fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    /// Its netting sets, and what its `[exposure]` asks for.
    pub fn exposure(&self) -> (Vec<NettingSet>, lmm_exposure::Settings) {
        let plain = || {
            exposure::members(&self.terms, self.trades.len())
                .into_iter()
                .map(|(id, trades)| NettingSet::new(id, trades))
                .collect()
        };
        self.exposure.clone().unwrap_or_else(|| (plain(), Default::default()))
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Whether the job states a volatility. One that does not has only trades that need none, and a model in which nothing moves.
    pub fn has_volatility(&self) -> bool {
        self.has_volatility
    }

    /// The model's curve and its discount curve, each if it was built from par quotes.
    pub fn quoted_curves(&self) -> [Option<&QuotedCurve>; 2] {
        self.curves.each_ref().map(Option::as_deref)
    }

    /// The book. A trade with an [unknown](TradeTerms::unknown) has its starting level here; `lmm-pricer` solves for it.
    pub fn trades(&self) -> &[Trade] {
        &self.trades
    }

    /// What each trade's entry says beyond its payoff; empty for a job that was built in code.
    pub fn terms(&self) -> &[TradeTerms] {
        &self.terms
    }

    /// The trade with this number, with its [unknown](TradeTerms::unknown) at a level.
    pub fn trade_at(&self, trade: usize, level: f64) -> Result<Trade, Error> {
        self.book
            .as_ref()
            .ok_or_else(|| Error::new("a job that was built in code has no unknowns"))?
            .trade_at(trade, level)
    }

    /// The same job, with the unknowns of some trades settled at these levels.
    pub fn with_levels(
        mut self,
        levels: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<Self, Error> {
        for (trade, level) in levels {
            let settled = self.trade_at(trade, level)?;
            self.trades[trade] = settled;
            let terms = &mut self.terms[trade];
            if terms.unknown.take().is_some_and(|unknown| unknown.key == "strike") {
                terms.strike = Some(level);
            }
        }
        Ok(self)
    }

    /// The dates that each trade's terms came to; empty for a job that was built in code.
    pub fn schedules(&self) -> &[TradeSchedule] {
        self.schedules
            .get_or_init(|| self.book.as_ref().map_or_else(Vec::new, |book| book.schedules()))
    }

    /// The dates of the model's own periods, under a convention.
    pub fn model_schedule(&self) -> &[ScheduleRow] {
        &self.model_schedule
    }

    /// The engine asked for.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// The settings for simulation.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The settings for grids and quadrature.
    pub fn grid_settings(&self) -> &lmm_pde::Settings {
        &self.grid_settings
    }

    /// What was assumed or changed in reading the job and building its model.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
