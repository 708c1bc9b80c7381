//! A model, a book, and how to price it.

use std::collections::HashSet;
use std::path::Path;

use lmm_core::Model;
use lmm_mc::Settings;
use lmm_products::Trade;

use crate::Error;
use crate::input::{Field, Files, Node, decode, read_bytes};
use crate::sections::{market, method, model, periods, trade};
use crate::{ScheduleRow, TradeSchedule};

/// Which engine prices the trades.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// A closed form where one is exact, and simulation for the rest. With a named scheme,
    /// simulation for all, so that the scheme's bias shows. Under a tolerance, an option goes to the
    /// grid if its bias there is well inside it.
    #[default]
    Auto,
    /// Simulation for every trade.
    MonteCarlo,
    /// Formulas alone. An approximate one comes with a warning.
    Analytic,
    /// A grid for every trade, under one step of drift.
    Grid,
    /// The same approximation, with each payment integrated straight from today.
    Quadrature,
}

impl Engine {
    /// The name in jobs and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::MonteCarlo => "mc",
            Self::Analytic => "analytic",
            Self::Grid => "grid",
            Self::Quadrature => "quadrature",
        }
    }
}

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
    schedules: Vec<TradeSchedule>,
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
            schedules: Vec::new(),
        })
    }

    /// Reads a job file: JSON if it starts with `{`, and otherwise TOML.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (text, folder) = (
            decode(&read_bytes(path)?).map_err(|error| error.in_file(path))?,
            path.parent().unwrap_or(path),
        );
        let job = if text.trim_start().starts_with('{') {
            Self::from_json(&text, folder)
        } else {
            Self::from_toml(&text, folder)
        };
        job.map_err(|error| error.in_file(path))
    }

    /// Reads TOML, whose file names are relative to `folder`.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_tree(&Node::from_toml(text)?, folder.as_ref())
    }

    /// Reads JSON, whose file names are relative to `folder`.
    pub fn from_json(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_tree(&Node::from_json(text)?, folder.as_ref())
    }

    fn from_tree(tree: &Node, folder: &Path) -> Result<Self, Error> {
        let (root, files) = (Field::root(tree), Files::new(Some(folder), Default::default()));
        let model_section =
            root.allow(&["market", "model", "method", "trade"])?.require("model")?;
        let market_section = root.require("market")?;
        let clock = market::clock(&market_section)?;
        let reach = || {
            Ok(root
                .optional("trade", |book| book.list(|entry| trade::reach(entry, &clock)))?
                .into_iter()
                .flatten()
                .fold(0.0, f64::max))
        };
        let (tenor, dates) = periods::read(model_section.allow(&model::KEYS)?, &clock, reach)?;
        let market = market::read(&market_section, &clock, &tenor, &files)?;
        let mut warnings = Vec::new();
        let (engine, settings, grid_settings) = root
            .optional("method", |section| method::read(section, &clock, &tenor, &mut warnings))?
            .unwrap_or_default();
        let model = model::read(&model_section, tenor, &market, &mut warnings)?;
        let book = root.optional("trade", |book| {
            book.list(|entry| trade::read(entry, &model, &clock, &market.fixings, &mut warnings))
        })?;
        let (trades, schedules) = book.into_iter().flatten().unzip();
        let model_schedule = dates
            .iter()
            .zip(model.forwards())
            .map(|(period, forward)| ScheduleRow::period("model", period, Some(forward.rate())))
            .collect();
        let mut job = Self::new(model, trades)?
            .with_engine(engine)
            .with_settings(settings)
            .with_grid_settings(grid_settings);
        job.warnings.append(&mut warnings);
        (job.model_schedule, job.schedules) = (model_schedule, schedules);
        Ok(job)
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

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The book.
    pub fn trades(&self) -> &[Trade] {
        &self.trades
    }

    /// The dates that each trade's terms came to; empty for a job that was built in code.
    pub fn schedules(&self) -> &[TradeSchedule] {
        &self.schedules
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
