//! The file of a calibrated model: the `[model]` section of a job, with every number filled in.

use lmm_book::Coverage;
use lmm_calib::{FittedCorrelation, FittedVolatility};
use lmm_core::Surface;
use lmm_dates::When;
use lmm_market::VolatilityQuotes;
use lmm_setup::{FitOutcome, FittedModel, Recipe};
use lmm_warnings::{Code, Warning};
use toml::{Table, toml};

use crate::Error;
use crate::fit_inputs::FitInputs;
use crate::input::{Field, Unit};
use crate::reader::Reader;
use crate::sections::model;

/// The latest format. The second format adds the smile, and `[fitted]`. The third adds the ceiling and
/// `fitted.history`, and its smiles and long swaptions are fitted with corrections from a simulation. A model is
/// written in the first format that can hold it.
const FORMAT: u32 = 3;

/// Writes the file of a job's fit. The keys that the fit leaves alone stay as the job has them.
#[derive(Clone, Debug)]
pub(crate) struct Writer {
    market_keys: Table,
    model_keys: Table,
    inputs: FitInputs,
}

impl Writer {
    pub fn new(reader: &Reader, quotes: &VolatilityQuotes, recipe: &Recipe) -> Self {
        let as_written = |section: &Field, keys: &[&str]| -> Table {
            keys.iter()
                .filter_map(|&key| Some((key.to_owned(), section.get(key)?.node().to_toml()?)))
                .collect()
        };
        Self {
            market_keys: as_written(&reader.market, &["date", "convention"]),
            model_keys: as_written(&reader.section("model"), &model::KEYS),
            inputs: FitInputs::new(&reader.root, quotes, recipe.model.history.as_ref()),
        }
    }

    /// The text of the saved model's file.
    pub fn text(&self, outcome: &FitOutcome) -> String {
        let model = self.model_section(outcome);
        let fitted = fitted_section(outcome);
        let fit = &outcome.fit;
        let is_corrected_by_simulation = fit.shifts.is_some() || fit.has_corrected_swaptions();
        let format = if is_corrected_by_simulation
            || model.contains_key("ceiling")
            || fitted.contains_key("history")
        {
            FORMAT
        } else if !fitted.is_empty() || model.contains_key("variance") {
            2
        } else {
            1
        };
        let mut root = self.market_keys.clone();
        root.extend(toml! { format = format model = model });
        if !fitted.is_empty() {
            root.extend(toml! { fitted = fitted });
        }
        format!(
            "# A model from `lmm calibrate`. Other commands take it with --model.\n{}\n{root}",
            self.inputs
        )
    }

    fn model_section(&self, outcome: &FitOutcome) -> Table {
        let FitOutcome {
            fit,
            model: fitted,
            history,
            ..
        } = outcome;
        let mut model = self.model_keys.clone();
        if let Some(horizon) = fitted.terms.periods.horizon {
            let text = match horizon {
                When::Tenor(tenor) => format!("{}M", tenor.months),
                date => date.to_string(),
            };
            model.entry("horizon").or_insert(text.into());
        }
        if let Some(shift) = outcome.fitted_shift {
            model.extend(toml! { shift = shift });
        }
        let historical = history.as_ref().map(|history| history.form);
        if let Some(FittedCorrelation { beta, floor }) = fit.correlation.or(historical) {
            model.extend(
                toml! { correlation = { kind = "exponential", beta = beta, floor = floor } },
            );
        }
        model.insert(
            "volatility".to_owned(),
            volatility(fit.volatility.clone()).into(),
        );
        if let (Some(shifts), Some(variance)) = (fit.shifts.clone(), fit.model.variance()) {
            let kappa = variance.kappa();
            let eta = variance.eta();
            model.extend(toml! { shift = shifts });
            model.extend(toml! { variance = { kappa = kappa, eta = eta } });
        }
        model.remove("ceiling");
        if let Some(ceiling) = fit.model.ceiling() {
            model.extend(toml! { ceiling = ceiling });
        }
        model
    }
}

/// The `[fitted]` section, which says what the fit covered beyond the volatilities at the money.
fn fitted_section(outcome: &FitOutcome) -> Table {
    let coverage = outcome.model.coverage;
    let mut fitted = Table::new();
    if outcome.fit.shifts.is_some()
        && let Some([lowest, highest]) = coverage.strike_offsets
    {
        fitted.extend(toml! { strike_offsets = [lowest, highest] });
    }
    if coverage.has_correlation {
        let key = if outcome.fit.correlation.is_some() {
            "cms_spreads"
        } else {
            "history"
        };
        fitted.insert(key.to_owned(), true.into());
    }
    fitted
}

fn volatility(volatility: FittedVolatility) -> Table {
    match volatility {
        FittedVolatility::Abcd { shape, scales, .. } => {
            toml! {
                kind = "abcd"
                a = (shape.a)
                b = (shape.b)
                c = (shape.c)
                d = (shape.d)
                scales = scales
            }
        }
        FittedVolatility::Piecewise(surface) => piecewise(&surface),
        FittedVolatility::ScaledPiecewise {
            surface, scales, ..
        } => {
            let mut table = piecewise(&surface);
            table.extend(toml! { scales = scales });
            table
        }
        FittedVolatility::MeanReverting { sigma, kappa, .. } => {
            toml! { kind = "mean-reverting" kappa = kappa sigma = sigma }
        }
        // Reading this back is an error, so a new form cannot be saved by halves.
        _ => Table::new(),
    }
}

fn piecewise(surface: &Surface) -> Table {
    let values: Vec<Vec<f64>> = surface
        .values()
        .rows()
        .into_iter()
        .map(|row| row.to_vec())
        .collect();
    toml! {
        kind = "piecewise"
        times = (surface.times().to_vec())
        to_fixing = (surface.to_fixing().to_vec())
        values = values
    }
}

/// The model of a saved file, which must go with the job's `[market]`.
pub(crate) fn read(root: &Field, market: &Field) -> Result<FittedModel, Error> {
    let format_field = root.require("format")?;
    let format: u32 = format_field.count()?;
    if !(1..=FORMAT).contains(&format) {
        return Err(format_field.error(format!(
            "this version of lmm reads formats up to {FORMAT}; a later one may read this file"
        )));
    }
    root.allow(&["format", "date", "convention", "model", "fitted"])?;
    check_convention(root, market)?;

    let section = root.require("model")?;
    section.require("volatility")?;
    let mut fitted = FittedModel::new(model::read(&section)?, coverage(root)?);
    fitted.unfixed_forwards = forward_count(&section);
    fitted.is_as_in_format_2 = format <= 2;
    Ok(fitted)
}

/// Refuses a saved model that was fitted under another convention than the job's.
fn check_convention(root: &Field, market: &Field) -> Result<(), Error> {
    let convention = |section: &Field| match section.get("convention") {
        Some(name) => format!("{:?}", name.written()),
        None => "none".to_owned(),
    };
    let of_model = convention(root);
    let of_job = convention(market);
    if of_model != of_job {
        return Err(root.error(format!(
            "the model was fitted under the convention {of_model}, but the job has {of_job}"
        )));
    }
    Ok(())
}

/// The number of forwards that were fitted, if the model has a list with an entry for each.
fn forward_count(model: &Field) -> Option<usize> {
    for key in ["shift", "volatility.scales", "volatility.sigma"] {
        if let Some(field) = model.nested(key)
            && let Ok(entries) = field.list(|_| Ok(()))
        {
            return Some(entries.len());
        }
    }
    None
}

/// A warning if the saved model is of another day than the job's `[market]`.
pub(crate) fn of_another_day(root: &Field, market: &Field) -> Option<Warning> {
    let model_date = root.get("date")?;
    let job_date = market.get("date")?;
    if model_date.when().ok() == job_date.when().ok() {
        return None;
    }
    let message = format!(
        "the model was fitted to the market of {}",
        model_date.written()
    );
    Some(Warning::new(Code::OtherDate, message))
}

/// What the fit covered. A model without `[fitted]` was fitted at the money alone.
fn coverage(root: &Field) -> Result<Coverage, Error> {
    let mut coverage = Coverage::default();
    coverage.strike_offsets = Some([0.0, 0.0]);
    let Some(fitted) = root.get("fitted") else {
        return Ok(coverage);
    };
    fitted.allow(&["strike_offsets", "cms_spreads", "history"])?;
    if let Some(field) = fitted.get("strike_offsets") {
        let Ok(offsets) = field.numbers(Unit::Rate)?.try_into() else {
            return Err(field.expected("two numbers"));
        };
        coverage.strike_offsets = Some(offsets);
    }
    for key in ["cms_spreads", "history"] {
        coverage.has_correlation |= fitted.optional(key, Field::flag)? == Some(true);
    }
    Ok(coverage)
}
