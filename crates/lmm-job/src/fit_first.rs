//! Reads a job for pricing. One that has quotes, but no volatility of its own, is fitted first.

use std::ops::ControlFlow;
use std::sync::Arc;

use lmm_warnings::{Code, Warning};

use crate::calibration::CalibrationJob;
use crate::input::Faults;
use crate::reader::{Opened, Reader};
use crate::{Error, Job, Source};

/// The tables of `[market]` that a volatility can be fitted to.
pub(crate) const VOLATILITY_QUOTES: [&str; 4] = ["swaptions", "swaption_smiles", "caps", "caplets"];
/// A volatility with no other keys than these only names the form to fit.
const KEYS_OF_A_FORM: [&str; 4] = ["kind", "kappa", "times", "to_fixing"];

impl Source {
    /// Reads and checks the job, for pricing. A job that has quotes and no volatility is fitted first.
    pub fn job(&self) -> Result<Job, Error> {
        self.job_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Reads and checks the job, and fits it first if it has quotes and no volatility. During a fit, `watcher` hears
    /// how many times the errors have been evaluated, and can cancel the fit.
    pub fn job_with_progress(
        &self,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<Job, Error> {
        let opened = Opened::new(self)?;
        let faults = Faults::default();
        let reader = self.job.blame(opened.reader(&faults))?;
        if self.model.is_some() || !reader.needs_fit() {
            return self.job.blame(self.as_it_stands(&reader));
        }
        match self.job.blame(self.fitted_first(&reader, watcher)) {
            Ok(job) => Ok(job),
            // A book that needs no volatility is priced all the same.
            Err(failure) => self.after_failed_fit(failure),
        }
    }

    /// The job without a fit, and with a warning. If its book needs a volatility, the fit's `failure` is the error.
    fn after_failed_fit(&self, failure: Error) -> Result<Job, Error> {
        let message = format!("the job's quotes could not be fitted: {failure}");
        let mut unfitted = self.clone();
        unfitted
            .fit_remarks
            .push(Warning::new(Code::FitFailed, message));
        let opened = Opened::new(&unfitted)?;
        let faults = Faults::default();
        let reader = opened.reader(&faults)?;
        unfitted.as_it_stands(&reader).map_err(|_| failure)
    }

    /// Reads the job without fitting it.
    fn as_it_stands(&self, reader: &Reader) -> Result<Job, Error> {
        let mut job = reader.job(&reader.book()?)?;
        job.source = Some(Arc::new(self.keeping(reader.files())));
        Ok(job)
    }

    /// Fits the model, and reads the job with it. The job's source also gets the model's text, so that a copy on
    /// another machine need not fit again.
    fn fitted_first(
        &self,
        reader: &Reader,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<Job, Error> {
        let book = reader.book()?;
        book.check_entries()?;
        let calibration = CalibrationJob::read(self, reader, &book)?;
        let outcome = calibration.outcome(watcher)?;
        let remarks = outcome.remarks();
        let saved = calibration.saved_text(&outcome);

        let mut job = reader.fitted_job(
            calibration.market().clone(),
            outcome.model,
            remarks.clone(),
            &book,
        )?;
        let mut source = self.keeping(reader.files()).with_model_text(&saved);
        source.fit_remarks = [reader.files().warnings(), remarks].concat();
        job.source = Some(Arc::new(source));
        Ok(job)
    }
}

impl Reader<'_> {
    /// Whether the job has volatility quotes, but no volatility of its own.
    pub fn needs_fit(&self) -> bool {
        let has_quotes = VOLATILITY_QUOTES
            .iter()
            .any(|key| self.market.get(key).is_some());
        let volatility = self.section("model").get("volatility");
        has_quotes && volatility.is_none_or(|form| form.allow(&KEYS_OF_A_FORM).is_ok())
    }
}
