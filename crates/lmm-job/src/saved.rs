//! The file of a calibrated model: the `[model]` section of a job, with every number filled in.

use lmm_calib::{CorrelationEstimate, Fit, FittedVolatility};
use toml::{Table, toml};

use crate::Error;
use crate::dates::Clock;
use crate::fit_inputs::FitInputs;
use crate::input::{Field, Unit};
use crate::sections::periods::{self, Periods};

/// The second format adds the smile, and `[fitted]`. The third adds the ceiling and `fitted.history`, and its smiles and long swaptions are fitted with
/// corrections from a simulation. A model is written in the first format that can hold it.
const FORMAT: u32 = 3;

/// What the market said about a model.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Support {
    /// The least and greatest distance from the money of the strikes that it was fitted to; `None` if it was not fitted.
    pub strike_offsets: Option<[f64; 2]>,
    /// Whether its correlation was fitted to options on spreads, or to a history of curves.
    pub has_correlation: bool,
}

/// `root` has the market's keys, and `model` those that the fit leaves as they are.
pub(crate) fn write(
    mut root: Table,
    mut model: Table,
    fit: &Fit,
    inputs: &FitInputs,
    history: Option<&CorrelationEstimate>,
) -> String {
    let from_history =
        history.filter(|_| fit.correlation.is_none() && !model.contains_key("correlation"));
    if let Some(lmm_calib::FittedCorrelation { beta, floor }) =
        fit.correlation.or(from_history.map(|history| history.form))
    {
        model.extend(toml! { correlation = { kind = "exponential", beta = beta, floor = floor } });
    }
    model.insert("volatility".to_owned(), volatility(&fit.volatility).into());
    let mut fitted = Table::new();
    if let Some((shifts, variance)) = fit.shifts.clone().zip(fit.model.variance()) {
        model.extend(toml! { shift = shifts variance = { kappa = (variance.kappa()), eta = (variance.eta()) } });
        let offsets = || {
            fit.smiles
                .iter()
                .chain(&fit.caps)
                .filter(|quote| !quote.is_negligible)
                .map(|quote| quote.strike_offset)
        };
        fitted.extend(toml! { strike_offsets = [(offsets().fold(0.0, f64::min)), (offsets().fold(0.0, f64::max))] });
    }
    if fit.correlation.is_some() && !fit.spreads.is_empty() {
        fitted.extend(toml! { cms_spreads = true });
    }
    if from_history.is_some() {
        fitted.extend(toml! { history = true });
    }
    model.remove("ceiling");
    if let Some(ceiling) = fit.model.ceiling() {
        model.extend(toml! { ceiling = ceiling });
    }
    let is_fitted_anew = fit.shifts.is_some() || fit.has_corrected_swaptions();
    let format = if is_fitted_anew || fit.model.ceiling().is_some() || from_history.is_some() {
        FORMAT
    } else if !fitted.is_empty() || model.contains_key("variance") {
        2
    } else {
        1
    };
    root.extend(toml! { format = format model = model });
    root.extend((!fitted.is_empty()).then(|| ("fitted".to_owned(), fitted.into())));
    format!(
        "# A model from `lmm calibrate`. Other commands take it with --model.\n{inputs}\n{root}"
    )
}

/// A model without `[fitted]` was fitted at the money alone.
pub(crate) fn support(root: &Field) -> Result<Support, Error> {
    let fitted = root.optional("fitted", |fitted| {
        fitted.allow(&["strike_offsets", "cms_spreads", "history"]).cloned()
    })?;
    let get = |key: &str| fitted.as_ref().and_then(|fitted| fitted.get(key));
    let offsets = |field: Field| {
        field.numbers(Unit::Rate)?.try_into().map_err(|_| field.expected("two numbers"))
    };
    let flag = |key: &str| get(key).map_or(Ok(false), |field| field.flag());
    Ok(Support {
        strike_offsets: Some(get("strike_offsets").map_or(Ok([0.0; 2]), offsets)?),
        has_correlation: flag("cms_spreads")? || flag("history")?,
    })
}

fn volatility(volatility: &FittedVolatility) -> Table {
    match volatility.clone() {
        FittedVolatility::Abcd { shape, scales, .. } => {
            toml! { kind = "abcd" a = (shape.a) b = (shape.b) c = (shape.c) d = (shape.d) scales = scales }
        }
        FittedVolatility::Piecewise(surface) => {
            let values: Vec<Vec<f64>> =
                surface.values().rows().into_iter().map(|row| row.to_vec()).collect();
            let (times, to_fixing) = (surface.times(), surface.to_fixing());
            toml! { kind = "piecewise" times = (times.to_vec()) to_fixing = (to_fixing.to_vec()) values = values }
        }
        FittedVolatility::ScaledPiecewise { surface, scales, .. } => {
            self::volatility(&FittedVolatility::Piecewise(surface))
                .into_iter()
                .chain(toml! { scales = scales })
                .collect()
        }
        FittedVolatility::MeanReverting { sigma, kappa, .. } => {
            toml! { kind = "mean-reverting" kappa = kappa sigma = sigma }
        }
        // Reading this back is an error, so a new form cannot be saved by halves.
        _ => Table::new(),
    }
}

/// The saved `[model]`, once it is known to go with the job's market.
pub(crate) fn open<'a>(
    root: &Field<'a>,
    market: &Field,
    warnings: &mut Vec<String>,
) -> Result<Field<'a>, Error> {
    let format = root.require("format")?;
    if !(1..=FORMAT).contains(&format.count()?) {
        return Err(format.error(format!(
            "this version of lmm reads formats up to {FORMAT}; a later one may read this file"
        )));
    }
    root.allow(&["format", "date", "convention", "model", "fitted"])?;
    let convention = |section: &Field| {
        section.get("convention").map_or("none".to_owned(), |name| format!("{:?}", name.written()))
    };
    if convention(root) != convention(market) {
        return Err(root.error(format!(
            "the model was fitted under the convention {}, but the job has {}",
            convention(root),
            convention(market)
        )));
    }
    if let Some((then, _)) = root
        .get("date")
        .zip(market.get("date"))
        .filter(|(then, now)| then.when().ok() != now.when().ok())
    {
        warnings.push(format!("the model was fitted to the market of {}", then.text()?));
    }
    root.require("model")
}

/// The periods that a saved model was fitted on. A list with an entry for each forward says how many those are, since a horizon's
/// tenor can come to one period more on another day.
pub(crate) fn fitted_periods(model: &Field, clock: &Clock, reach: f64) -> Result<Periods, Error> {
    let periods = periods::read(model, clock, reach)?;
    let volatility = |key: &str| model.get("volatility")?.get(key);
    let lists = [model.get("shift"), volatility("scales"), volatility("sigma")];
    let listed = lists.into_iter().flatten().find_map(|list| list.list(|_| Ok(())).ok());
    let unfixed = periods.tenor.unfixed_at(0.0).len();
    if listed.is_some_and(|list| list.len() + 1 == unfixed) && !periods.dates.is_empty() {
        model.blame(periods.without_last())
    } else {
        Ok(periods)
    }
}
