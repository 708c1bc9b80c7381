//! A market, a model and a book, and how to price it.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use lmm_core::Model;
use lmm_exposure::NettingSet;
use lmm_market::Market;
use lmm_mc::{Outputs, Settings};
use lmm_products::Trade;
use lmm_setup::{QuoteRisk, Setup};
use lmm_warnings::Warning;

use crate::sections::exposure;
use crate::{Engine, Error, ScheduleRow, Source, Stress, StressOptions, TradeSchedule, TradeTerms};

/// A [`Setup`] of a market, a model and a book, with the method that prices it.
///
/// Read one from a file with [`Job::from_path`], or make one from values with `Job::from(setup)`. Both can do the same
/// things.
#[derive(Clone, Debug)]
pub struct Job {
    setup: Setup,
    engine: Engine,
    settings: Settings,
    grid_settings: lmm_pde::Settings,
    outputs: Outputs,
    stresses: Option<Vec<Stress>>,
    exposure: Option<(Vec<NettingSet>, lmm_exposure::Settings)>,
    /// The messages of the setup's warnings.
    warnings: Vec<String>,
    model_schedule: Vec<ScheduleRow>,
    /// A large book's schedules take far more memory than its trades, so they wait until they are asked for.
    schedules: OnceLock<Vec<TradeSchedule>>,
    pub(crate) source: Option<Arc<Source>>,
    /// Why the quotes or the terms of a saved model's fit could not be read. Only fitting it again needs them.
    pub(crate) fault_of_fit: Option<Error>,
}

impl From<Setup> for Job {
    fn from(setup: Setup) -> Self {
        Self {
            engine: Engine::default(),
            settings: Settings::default(),
            grid_settings: lmm_pde::Settings::default(),
            outputs: Outputs::default(),
            stresses: None,
            exposure: None,
            warnings: lmm_warnings::messages(setup.warnings()),
            model_schedule: setup.model_schedule(),
            schedules: OnceLock::new(),
            source: None,
            fault_of_fit: None,
            setup,
        }
    }
}

impl Job {
    /// A job on a model and trades that were built by hand, with the default method. The trades must fit the model, and
    /// their ids must differ.
    pub fn new(model: Model, trades: Vec<Trade>) -> Result<Self, Error> {
        Setup::of_model(model, &trades)
            .map(Self::from)
            .map_err(Error::new)
    }

    /// Reads a job file: JSON if it starts with `{`, and otherwise TOML. [`Source`] can add a saved model.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        Source::from_path(path)?.job()
    }

    /// Reads the text of a job file, whose file names are relative to `folder`.
    pub fn from_text(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Source::from_text(text, folder).job()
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
        Self {
            grid_settings,
            ..self
        }
    }

    /// Chooses what the job's scenarios hold.
    #[must_use]
    pub fn with_outputs(self, outputs: Outputs) -> Self {
        Self { outputs, ..self }
    }

    /// Replaces the job's stresses.
    #[must_use]
    pub fn with_stresses(self, stresses: Vec<Stress>) -> Self {
        Self {
            stresses: Some(stresses),
            ..self
        }
    }

    /// Replaces the job's netting sets, with their credit and collateral, and the settings for exposure.
    #[must_use]
    pub fn with_exposure(self, sets: Vec<NettingSet>, settings: lmm_exposure::Settings) -> Self {
        Self {
            exposure: Some((sets, settings)),
            ..self
        }
    }

    /// The job with the unknowns of some trades settled. Each level comes with the number of its trade.
    pub fn with_levels(
        mut self,
        levels: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<Self, Error> {
        for (trade, level) in levels {
            self.setup.settle(trade, level).map_err(Error::new)?;
        }
        Ok(self)
    }

    /// What the job was read from, with the files that it names; none for a job that was built in code.
    pub fn source(&self) -> Option<&Source> {
        self.source.as_deref()
    }

    /// The job's market, model and book.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// The market.
    pub fn market(&self) -> &Market {
        self.setup.market()
    }

    /// The model.
    pub fn model(&self) -> &Model {
        self.setup.model()
    }

    /// Whether the job states a volatility. One that does not has only trades that need none, and a model in which
    /// nothing moves.
    pub fn has_volatility(&self) -> bool {
        self.setup.has_volatility()
    }

    /// The book. A trade with an [unknown](TradeTerms::unknown) has its starting level here; `lmm-pricer` solves for
    /// it.
    pub fn trades(&self) -> &[Trade] {
        self.setup.trades()
    }

    /// What each trade's term sheet says beyond its payoff; empty if the trades were built by hand.
    pub fn terms(&self) -> &[TradeTerms] {
        self.setup.terms()
    }

    /// The trade with this number, with its [unknown](TradeTerms::unknown) at a level.
    pub fn trade_at(&self, trade: usize, level: f64) -> Result<Trade, Error> {
        self.setup.trade_at(trade, level).map_err(Error::new)
    }

    /// The dates that each trade's terms came to; empty if the trades were built by hand.
    pub fn schedules(&self) -> &[TradeSchedule] {
        self.schedules.get_or_init(|| self.setup.schedules())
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

    /// What the job's scenarios hold.
    pub fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    /// The job's netting sets, and the settings for exposure. By default the sets are those that the trades name, with
    /// no credit or collateral.
    pub fn exposure(&self) -> (Vec<NettingSet>, lmm_exposure::Settings) {
        self.exposure
            .clone()
            .unwrap_or_else(|| (exposure::plain_sets(&self.setup), Default::default()))
    }

    /// The job's stresses, or else [six usual ones](Stress::usual).
    pub fn stresses(&self) -> Vec<Stress> {
        self.stresses.clone().unwrap_or_else(Stress::usual)
    }

    /// The model after each [move of the market](Market::moved). The volatilities are scaled, unless the model is to be
    /// fitted again.
    pub fn stressed(
        &self,
        stresses: &[Stress],
        options: StressOptions,
    ) -> Result<Vec<Model>, Error> {
        match &self.fault_of_fit {
            Some(fault) if options.refits() => Err(fault.clone()),
            _ => self.in_its_file(self.setup.stressed(stresses, options)),
        }
    }

    /// How the model follows each of the volatility quotes behind it.
    pub fn quote_risk(&self) -> Result<QuoteRisk, Error> {
        match &self.fault_of_fit {
            Some(fault) => Err(fault.clone()),
            None => self.in_its_file(self.setup.quote_moves()),
        }
    }

    /// The message of each of the [warnings](Job::coded_warnings).
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What was assumed or changed in reading the job and building its model.
    pub fn coded_warnings(&self) -> &[Warning] {
        self.setup.warnings()
    }

    /// Places any error in the job's file, if the job was read from one.
    fn in_its_file<T>(&self, result: Result<T, lmm_setup::Error>) -> Result<T, Error> {
        let result = result.map_err(Error::new);
        match &self.source {
            Some(source) => source.job.blame(result),
            None => result,
        }
    }
}
