//! A job's quotes, and the model to fit to them.

mod earlier;
mod instruments;
mod selection;

use std::ops::ControlFlow;

use lmm_calib::{
    Calibration, CapletSurface, CorrelationEstimate, Fit, Form, SwaptionQuote, fit_shift,
};
use lmm_core::{Dynamics, Model, ModelBuilder, StochasticVariance};
use lmm_mc::{Estimate, Settings, Simulation};
use lmm_products::Trade;

use self::earlier::EarlierFit;
pub use self::selection::LeftOut;
use self::selection::Limits;
pub(crate) use self::selection::Selection;
use crate::dates::Accrual;
use crate::fit_inputs::FitInputs;
use crate::input::{Faults, Field, Node, Unit};
use crate::sections::{market, method, model, periods, trade};
use crate::{Error, Source, saved};

/// Quotes, and a model to fit to them. See [`Source::calibration`].
#[derive(Clone, Debug)]
pub struct CalibrationJob {
    source: Source,
    /// With the shift in place, but without quotes.
    pub(crate) calibration: Calibration,
    /// The periods and curves, for stripping.
    curves: Model,
    pub(crate) selection: Selection,
    settings: Settings,
    /// The keys to save: of the market, and of the model.
    keys: [toml::Table; 2],
    inputs: FitInputs,
    history: Option<CorrelationEstimate>,
    warnings: Vec<String>,
}

/// A fitted model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibrated {
    /// The model, and each quote's error.
    pub fit: Fit,
    /// The text of its file, for [`Source::with_model_text`].
    pub saved: String,
    /// The quotes that took no part.
    pub left_out: Vec<LeftOut>,
    /// If caps were stripped, the most by which their caplets miss one's price, on a notional of one.
    pub strip_error: Option<f64>,
    /// The correlation of the market's past curves, if it has a history.
    pub history: Option<CorrelationEstimate>,
    /// What the reader should know before trusting the model.
    pub warnings: Vec<String>,
}

impl Source {
    /// Reads and checks the job's quotes, for fitting its model to them.
    pub fn calibration(&self) -> Result<CalibrationJob, Error> {
        self.job.blame(CalibrationJob::read(self))
    }
}

impl CalibrationJob {
    pub(crate) fn read(source: &Source) -> Result<Self, Error> {
        let (tree, empty, files, mut warnings) =
            (source.job.tree()?, Node::parse("")?, source.files(), Vec::new());
        let root = Field::root(&tree);
        let (market_section, clock) = market::open(&root, &files)?;
        let [section, options] = ["model", "calibration"]
            .map(|key| root.get(key).unwrap_or(Field::root(&empty).owned_by(key.to_owned())));
        let mut selection = Selection::read(
            &market_section,
            &clock,
            &files,
            (Limits::read(&options)?, options.optional("smile", Field::flag)?.unwrap_or(false)),
            &mut warnings,
        )?;
        let entries = trade::Entries::read(&root, &files, &Faults::default())?;
        let is_coterminal = options.get("coterminal").is_some();
        let earlier =
            source.model.as_ref().map(|saved| EarlierFit::read(saved, &clock)).transpose()?;
        let reach_of_quotes = if is_coterminal { 0.0 } else { selection.reach(&clock)? };
        let reach = match &earlier {
            Some(earlier) => earlier.horizon,
            None => entries.reach(&clock).max(reach_of_quotes),
        };
        // The saved model states its horizon, so its factors are those of the fit.
        let mut periods =
            periods::Periods { is_open: false, ..periods::read(&section, &clock, reach)? };
        periods
            .for_factors
            .take_if(|_| section.get("anchor").is_some() && section.get("horizon").is_none());
        let periods::Periods { tenor, dates, .. } = &periods;
        let market = market::read(&market_section, &clock, tenor, &files, &Faults::default())?;
        warnings.extend(files.warnings());
        let settings = root
            .optional("method", |section| method::read(section, &clock, tenor, &mut Vec::new()))?
            .unwrap_or_default()
            .1;
        warnings.extend(model::unused_history(&section, &market));
        let mut template = model::template(&section, &periods, &market)?;
        // Normal dynamics take any forwards, so this builds whatever the shift turns out to be.
        let curves = section.blame(
            template
                .clone()
                .without_ceiling()
                .dynamics(Dynamics::Normal)
                .correlation(lmm_core::Correlation::perfect())
                .factors(usize::MAX)
                .variance(section.blame(StochasticVariance::new(0.0, 0.0))?)
                .build(),
        )?;
        let context = trade::Context {
            model: curves.clone(),
            clock: clock.clone(),
            index: market.index.clone(),
        };
        match options.get("coterminal") {
            Some(id) => selection.choose_coterminals(
                &id,
                trade::coterminals(&callable(&entries, &id)?, &context)?,
            )?,
            None => selection.choose(&context)?,
        }
        // A tenor lets the model serve on later days. With an anchor only the date itself is sure to give the same periods.
        let horizon = |last: &Accrual| match section.get("anchor").is_some() || last.accrual < 0.07
        {
            true => last.end.to_string(),
            false => format!(
                "{}M",
                (12.0 * 365.0 / 365.25 * (last.end.time - dates[0].start.time)).round()
            ),
        };
        let mut settled = toml::Table::from_iter(
            dates
                .last()
                .filter(|_| section.get("horizon").is_none())
                .map(|last| ("horizon".to_owned(), horizon(last).into())),
        );
        if options.optional("fit_shift", Field::flag)? == Some(true) && !selection.fits_smile {
            if section
                .get("dynamics")
                .is_some_and(|dynamics| dynamics.as_text() != Some("lognormal"))
            {
                return Err(options.require("fit_shift")?.error("needs lognormal `dynamics`"));
            }
            let (shift, warning) = options
                .require("fit_shift")?
                .blame(fit_shift(&curves, &selection.cap_quotes()?))?;
            warnings.extend(warning.as_ref().map(ToString::to_string));
            settled.insert("shift".to_owned(), shift.into());
            template = template.shift(shift);
        }
        let written = |section: &Field, keys: &[&'static str]| {
            keys.iter()
                .filter_map(|&key| Some((key.to_owned(), section.get(key)?.node().to_toml()?)))
                .collect::<toml::Table>()
        };
        let history = market.history.filter(|_| section.get("correlation").is_none());
        let mut calibration = match earlier.as_ref().map(|earlier| earlier.ceiling) {
            Some(Some(ceiling)) => {
                calibration(template.ceiling(ceiling), &section, &options, &selection)?
            }
            Some(None) => calibration(template.without_ceiling(), &section, &options, &selection)?
                .holding_ceiling(),
            None => calibration(template, &section, &options, &selection)?,
        };
        if earlier.is_some_and(|earlier| earlier.format <= 2) {
            calibration = calibration.as_in_format_2();
        }
        // Prices of spread options say more of the correlation than its past does.
        if history.is_some()
            && selection.spreads.is_empty()
            && options.get("fit_correlation").is_none()
        {
            calibration = calibration.holding_correlation();
        }
        Ok(Self {
            calibration,
            history,
            keys: [
                written(&market_section, &["date", "convention"]),
                written(&section, &periods::KEYS).into_iter().chain(settled).collect(),
            ],
            inputs: FitInputs::new(&root, &market_section, &clock, &files),
            source: source.keeping(files),
            curves,
            selection,
            settings,
            warnings,
        })
    }

    /// The job's settings for simulation.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Strips any caps, and fits the model.
    pub fn fit(&self) -> Result<Calibrated, Error> {
        self.fit_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Fits the model as [`CalibrationJob::fit`] does. `watcher` hears how many times the errors have been evaluated, and can cancel the fit.
    pub fn fit_with_progress(
        &self,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<Calibrated, Error> {
        let (calibration, strip_error) =
            self.source.job.blame(self.with_quotes(&self.selection))?;
        let fit = self
            .source
            .job
            .blame(calibration.fit_with_progress(simulated, watcher).map_err(Error::new))?;
        let negligible = fit
            .smiles
            .iter()
            .chain(&fit.caps)
            .filter(|quote| quote.is_negligible && self.selection.fits_smile);
        let negligible = negligible.map(|quote| LeftOut {
            quote: quote.name.clone(),
            reason: "is worth next to nothing".to_owned(),
        });
        let own = fit
            .model
            .warnings()
            .iter()
            .map(ToString::to_string)
            .chain(fit.warnings.iter().map(ToString::to_string));
        Ok(Calibrated {
            saved: saved::write(
                self.keys[0].clone(),
                self.keys[1].clone(),
                &fit,
                &self.inputs,
                self.history.as_ref(),
            ),
            history: self.history.clone(),
            left_out: self.selection.left_out.iter().cloned().chain(negligible).collect(),
            warnings: self.warnings.iter().cloned().chain(own).collect(),
            strip_error,
            fit,
        })
    }

    pub(crate) fn with_quotes(
        &self,
        selection: &Selection,
    ) -> Result<(Calibration, Option<f64>), Error> {
        let (mut caplets, mut strip_error, caps) = (Vec::new(), None, selection.cap_quotes()?);
        let periods = self.curves.tenor().periods();
        if let Some(table) = &selection.caplets {
            let covered = self
                .curves
                .tenor()
                .unfixed_at(0.0)
                .filter(|&period| table.covers(periods[period].fixing()));
            caplets = covered
                .map(|period| Ok((period, table.at(periods[period].fixing())?)))
                .collect::<Result<_, Error>>()?;
        } else if !caps.is_empty() && !selection.fits_smile {
            let surface = CapletSurface::strip(&self.curves, &caps).map_err(Error::new)?;
            (caplets, strip_error) =
                (surface.at_the_money(), Some(surface.repricing_error(&caps).map_err(Error::new)?));
        }
        caplets.retain(|&(period, _)| selection.wants_caplet(&periods[period]));
        let swaptions: Vec<SwaptionQuote> = selection.swaption_quotes()?;
        let calibration = self
            .calibration
            .clone()
            .with_swaptions(swaptions)
            .with_caplets(caplets)
            .with_caps(caps);
        Ok((
            calibration
                .with_smiles(selection.smile_quotes()?)
                .with_spreads(selection.spread_quotes()),
            strip_error,
        ))
    }
}

/// Always on the same paths, so that a fit is a smooth function of its quotes.
fn simulated(model: &Model, trades: &[Trade]) -> Result<Vec<f64>, String> {
    /// Swaptions are many, and their corrections are differences that cancel most of the noise.
    const PATHS_OF_SWAPTIONS: u64 = 1 << 14;
    const PATHS_OF_SPREADS: u64 = 1 << 15;
    let are_swaptions = trades
        .first()
        .is_some_and(|trade| trade.deliveries(model).is_ok_and(|swaps| !swaps.is_empty()));
    let paths = if are_swaptions { PATHS_OF_SWAPTIONS } else { PATHS_OF_SPREADS };
    let valuation =
        Simulation::new(model, trades, Settings::default().with_paths(paths).without_controls())
            .and_then(|simulation| simulation.run());
    Ok(valuation.map_err(|cause| cause.to_string())?.prices.iter().map(Estimate::mean).collect())
}

/// The entry that `coterminal` names.
fn callable<'a>(entries: &'a trade::Entries, id: &Field) -> Result<Field<'a>, Error> {
    let text = |entry: &Field<'a>, key: &str| entry.get(key).and_then(|field| field.as_text());
    let found = entries.fields().find(|entry| {
        text(entry, "id") == id.as_text()
            && matches!(text(entry, "kind"), Some("bermudan" | "note" | "exotic-swap"))
    });
    found.ok_or_else(|| {
        id.expected("the id of one of the job's Bermudans, callable notes or callable swaps")
    })
}

fn calibration(
    template: ModelBuilder,
    model: &Field,
    options: &Field,
    selection: &Selection,
) -> Result<Calibration, Error> {
    if let Some(separable) = model.get("separable") {
        return Err(separable
            .error("would undo the fit; fit a mean-reverting volatility, which is separable"));
    }
    let form = form(model, options, selection)?;
    let given = model.get("correlation").and_then(|correlation| correlation.get("kind")?.as_text());
    let is_open =
        given.is_none_or(|kind| kind == "exponential") && options.get("coterminal").is_none();
    let mut calibration = Calibration::new(template, form);
    if selection.fits_smile {
        calibration = calibration.fitting_smile();
    }
    if !options.optional("fit_correlation", Field::flag)?.unwrap_or(is_open) {
        calibration = calibration.holding_correlation();
    }
    if model.get("ceiling").is_some() {
        calibration = calibration.holding_ceiling();
    }
    if let Some(smoothing) = options.get("smoothing") {
        calibration = calibration.with_smoothing(smoothing.number(Unit::Plain)?);
    }
    if let Some(weight) = options.get("caplet_weight") {
        calibration = calibration.with_caplet_weight(weight.number(Unit::Plain)?);
    }
    Ok(calibration)
}

/// The job's volatility gives the form, and any knots. Its other numbers are replaced.
fn form(model: &Field, options: &Field, selection: &Selection) -> Result<Form, Error> {
    let is_coterminal = options.get("coterminal").is_some();
    let separable = |kappa: f64| Form::Separable {
        kappa,
        buckets: if is_coterminal { selection.expiries() } else { Vec::new() },
    };
    let Some(field) = model.get("volatility") else {
        return Ok(if is_coterminal {
            separable(0.0)
        } else if selection.expiries().is_empty() && !selection.fits_smile {
            Form::Abcd
        } else {
            Form::piecewise()
        });
    };
    let knots = |key: &str| {
        Ok::<_, Error>(field.optional(key, |knots| knots.list(Field::years))?.unwrap_or_default())
    };
    let kinds: [(&str, &[&str]); 4] = [
        ("flat", &["sigma"]),
        ("mean-reverting", &["sigma", "kappa"]),
        ("abcd", &["a", "b", "c", "d", "scales"]),
        ("piecewise", &["times", "to_fixing", "values", "scales"]),
    ];
    let kind = field.require("kind")?;
    field.allow(&[&["kind"], kind.choice(&kinds)?].concat())?;
    Ok(match kind.text()? {
        "flat" => separable(0.0),
        "mean-reverting" => separable(field.require("kappa")?.number(Unit::Decimal)?),
        "abcd" => Form::Abcd,
        _ => Form::Piecewise { times: knots("times")?, to_fixing: knots("to_fixing")? },
    })
}
