//! Reads a job for pricing.

use lmm_market::{Market, VolatilityQuotes};
use lmm_setup::{Ceiling, FittedModel, ModelSource, ModelTerms, Setup, Subject};
use lmm_warnings::{Code, Warning};

use super::Reader;
use crate::fit_inputs::FitInputs;
use crate::input::{Faults, Field};
use crate::sections::trade::Book;
use crate::sections::{exposure, history, market, method, model, quotes, scenarios, stress};
use crate::source::Text;
use crate::{Error, Job, saved};

/// The market and the model of a job, as values.
struct Inputs {
    market: Market,
    model: ModelSource,
    warnings: Vec<Warning>,
    /// Why a saved model cannot be fitted again.
    fault_of_fit: Option<Error>,
}

impl Reader<'_> {
    /// The job with the model that it states, or with its source's saved model. While faults are being listed, the job
    /// lacks whatever failed.
    pub fn job(&self, book: &Book) -> Result<Job, Error> {
        let Some(text) = &self.opened.source.model else {
            return self.job_on(self.with_given_model(book)?, book, None);
        };
        let tree = text.tree()?;
        let saved = Field::root(&tree);
        let inputs = self.with_saved_model(&saved, text, book)?;
        self.job_on(inputs, book, saved.get("model").as_ref())
    }

    /// The job with a model that has just been fitted to its market, and the warnings of that fit.
    pub fn fitted_job(
        &self,
        market: Market,
        model: FittedModel,
        warnings: Vec<Warning>,
        book: &Book,
    ) -> Result<Job, Error> {
        let inputs = Inputs {
            market,
            model: model.into(),
            warnings,
            fault_of_fit: None,
        };
        self.job_on(inputs, book, None)
    }

    /// The job with a model in which nothing moves, in place of one that is still to be fitted.
    pub fn job_before_fit(&self, book: &Book) -> Result<Job, Error> {
        let recipe = self.recipe()?;
        let inputs = Inputs {
            market: self.market_to_fit(&recipe, book)?,
            model: model::motionless(recipe.model).into(),
            warnings: Vec::new(),
            fault_of_fit: None,
        };
        self.job_on(inputs, book, None)
    }

    fn with_given_model(&self, book: &Book) -> Result<Inputs, Error> {
        let section = self.section("model");
        let without_volatility = model::read_without_volatility(&section)?;
        let mut terms = self
            .faults
            .pass(model::read(&section))?
            .unwrap_or_else(|| model::motionless(without_volatility));
        let tenor = || {
            let tenor = terms
                .periods
                .tenor(&self.context.clock, book.reach(&self.context));
            self.placed(tenor, book, None)
        };
        let market = self.curves(tenor)?;
        let caplets = quotes::read_caplets(&self.market, &self.context, self.files());
        let caplets = self.faults.pass(caplets)?;
        let history = history::read(&self.market, &self.context, self.files());
        terms.history = self.faults.pass_optional(history)?;

        let warnings = if terms.volatility.is_some() {
            market::unused_quotes(&self.market, &terms)
        } else {
            Vec::new()
        };
        let market = market.with_volatility_quotes(caplets.unwrap_or_default());
        Ok(Inputs {
            market,
            model: terms.into(),
            warnings,
            fault_of_fit: None,
        })
    }

    fn with_saved_model(&self, saved: &Field, text: &Text, book: &Book) -> Result<Inputs, Error> {
        let mut fitted = text.blame(saved::read(saved, &self.market))?;
        let tenor = || {
            let tenor = ModelSource::from(fitted.clone()).tenor(&self.context.clock, &book.sheets);
            self.placed(tenor, book, saved.get("model").as_ref())
        };
        let market = self.curves(tenor)?;

        // Only fitting again needs the quotes and the recipe, so their faults and warnings wait until then.
        let faults_of_fit = Faults::listing();
        let (quotes, recipe) = self.files().unlogged(|| {
            let quotes: VolatilityQuotes = self.volatility_quotes(&faults_of_fit)?;
            let recipe = faults_of_fit.pass(self.recipe())?;
            Ok::<_, Error>((quotes, recipe))
        })?;
        let recipe_model = recipe.as_ref().map(|recipe| &recipe.model);
        let inputs = FitInputs::new(
            &self.root,
            &quotes,
            recipe_model.and_then(|model| model.history.as_ref()),
        );
        let warning = saved::of_another_day(saved, &self.market)
            .or_else(|| inputs.warning_if_changed(&text.text))
            .or_else(|| recipe_model.and_then(|asked| unmet_by_saved_model(asked, &fitted)));
        fitted.recipe = recipe;

        let first_fault = faults_of_fit.into_list().into_iter().next();
        Ok(Inputs {
            market: market.with_volatility_quotes(quotes),
            model: fitted.into(),
            warnings: warning.into_iter().collect(),
            fault_of_fit: first_fault.map(|fault| self.opened.source.job.place(fault)),
        })
    }

    fn job_on(
        &self,
        inputs: Inputs,
        book: &Book,
        saved_model: Option<&Field>,
    ) -> Result<Job, Error> {
        let Inputs {
            market,
            model,
            mut warnings,
            fault_of_fit,
        } = inputs;
        let setup = self.setup(market, model, book, saved_model)?;

        let method = self.optional_section("method", |section| {
            method::read(section, &self.context.clock, setup.model().tenor())
        })?;
        let method = method.unwrap_or_default();
        let outputs = self.optional_section("scenarios", scenarios::read)?;
        let stresses =
            self.optional_section("stress", |field| stress::read(field, self.files()))?;
        let exposure =
            self.optional_section("exposure", |section| exposure::read(section, &setup))?;

        warnings.extend(method.warnings);
        warnings.extend(book.slips(setup.model()));
        let mut setup = setup
            .with_earlier_warnings([self.files().warnings(), warnings].concat())
            .with_earlier_warnings(self.opened.source.fit_remarks.clone());
        if self.market.get("end_of_month").is_some() {
            setup = setup.without_warnings(Code::MonthEnd);
        }

        let mut job = Job::from(setup)
            .with_engine(method.engine)
            .with_settings(method.settings)
            .with_grid_settings(method.grid_settings)
            .with_outputs(outputs.unwrap_or_default());
        if let Some(stresses) = stresses {
            job = job.with_stresses(stresses);
        }
        if let Some((sets, settings)) = exposure {
            job = job.with_exposure(sets, settings);
        }
        job.fault_of_fit = fault_of_fit;
        Ok(job)
    }

    /// Builds the setup. Its faults are reported first for the market and the model, and then in the book's order.
    fn setup(
        &self,
        market: Market,
        model: ModelSource,
        book: &Book,
        saved_model: Option<&Field>,
    ) -> Result<Setup, Error> {
        let built = Setup::with_errors(market, model, book.sheets.clone());
        let (setup, errors) = self.placed(built, book, saved_model)?;
        let mut sheet_errors = Vec::new();
        for error in errors {
            let placed = self.place(&error, book, saved_model);
            match error.subject {
                Subject::Trade { number, .. } => sheet_errors.push((number, placed)),
                _ => self.faults.add(placed)?,
            }
        }
        for error in book.errors_with(sheet_errors) {
            self.faults.add(error)?;
        }
        Ok(setup)
    }

    /// Reads a section if the job has it. While faults are being listed, a faulty section counts as left out.
    fn optional_section<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Field) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.faults
            .pass_optional(self.root.optional(key, |section| read(section)))
    }
}

/// A warning if the job asks for a ceiling, or has a history, that its saved model does not have.
fn unmet_by_saved_model(asked: &ModelTerms, saved: &FittedModel) -> Option<Warning> {
    let key = if matches!(asked.ceiling, Ceiling::At(_)) && asked.ceiling != saved.terms.ceiling {
        "ceiling"
    } else if asked.history.is_some() && !saved.coverage.has_correlation {
        "history"
    } else {
        return None;
    };
    let message =
        format!("the saved model was fitted without this `{key}`, and ignores it; calibrate again");
    Some(Warning::new(Code::ModelOutdated, message))
}
