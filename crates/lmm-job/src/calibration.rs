//! A job's quotes, and the model to fit to them.

use std::ops::ControlFlow;

use lmm_calib::{CorrelationEstimate, Fit};
use lmm_market::Market;
use lmm_mc::Settings;
use lmm_setup::{Calibrator, FitOutcome, FittedModel};
use lmm_warnings::{Code, Warning};

use crate::input::Faults;
use crate::reader::{Opened, Reader};
use crate::saved::Writer;
use crate::sections::method;
use crate::sections::trade::Book;
use crate::source::Text;
use crate::{Error, LeftOut, Source};

/// Quotes, and a model to fit to them. See [`Source::calibration`].
#[derive(Clone, Debug)]
pub struct CalibrationJob {
    text: Text,
    calibrator: Calibrator,
    writer: Writer,
    settings: Settings,
    /// What was assumed about the tables.
    warnings: Vec<Warning>,
}

/// A fitted model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibrated {
    /// The model, and each quote's error.
    pub fit: Fit,
    /// The model as a value that a [`Setup`](lmm_setup::Setup) can take.
    pub model: FittedModel,
    /// The text of the model's file, for [`Source::with_model_text`].
    pub saved: String,
    /// The quotes that took no part.
    pub left_out: Vec<LeftOut>,
    /// If caps were stripped, the most by which their caplets miss a cap's price, on a notional of one.
    pub strip_error: Option<f64>,
    /// The correlation of the market's past curves, if it has a history.
    pub history: Option<CorrelationEstimate>,
    /// What the reader should know before trusting the model.
    pub warnings: Vec<String>,
    /// The code of each warning, in the same order.
    pub warning_codes: Vec<Code>,
}

impl Source {
    /// Reads and checks the job's quotes, for fitting its model to them.
    pub fn calibration(&self) -> Result<CalibrationJob, Error> {
        let opened = Opened::new(self)?;
        let faults = Faults::default();
        let read = || {
            let reader = opened.reader(&faults)?;
            CalibrationJob::read(self, &reader, &reader.book()?)
        };
        self.job.blame(read())
    }
}

impl CalibrationJob {
    pub(crate) fn read(source: &Source, reader: &Reader, book: &Book) -> Result<Self, Error> {
        let recipe = reader.recipe()?;
        book.check_entry(recipe.fit.coterminal.as_deref())?;
        let market = reader.market_to_fit(&recipe, book)?;
        let writer = Writer::new(reader, market.volatility_quotes(), &recipe);
        let calibrator =
            reader.placed(Calibrator::new(&market, recipe, &book.sheets), book, None)?;
        let method = reader.root.optional("method", |section| {
            method::read(section, market.clock(), calibrator.tenor())
        })?;
        Ok(Self {
            text: source.job.without_text(),
            calibrator,
            writer,
            settings: method.unwrap_or_default().settings,
            warnings: reader.files().warnings(),
        })
    }

    /// The job's settings for simulation.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The market whose quotes are fitted.
    pub fn market(&self) -> &Market {
        self.calibrator.market()
    }

    /// Strips any caps, and fits the model.
    pub fn fit(&self) -> Result<Calibrated, Error> {
        self.fit_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Strips any caps, and fits the model. `watcher` hears how many times the errors have been evaluated, and can
    /// cancel the fit.
    pub fn fit_with_progress(
        &self,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<Calibrated, Error> {
        let outcome = self.outcome(watcher)?;
        let warnings = [&self.warnings[..], &outcome.warnings].concat();
        Ok(Calibrated {
            saved: self.saved_text(&outcome),
            fit: outcome.fit,
            model: outcome.model,
            left_out: outcome.left_out,
            strip_error: outcome.strip_error,
            history: outcome.history,
            warnings: lmm_warnings::messages(&warnings),
            warning_codes: lmm_warnings::codes(&warnings),
        })
    }

    pub(crate) fn outcome(
        &self,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<FitOutcome, Error> {
        let outcome = self.calibrator.fit_with_progress(watcher);
        self.text.blame(outcome.map_err(Error::new))
    }

    pub(crate) fn saved_text(&self, outcome: &FitOutcome) -> String {
        self.writer.text(outcome)
    }
}
