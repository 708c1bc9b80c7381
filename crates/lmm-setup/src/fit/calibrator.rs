//! A market's quotes with their instruments, and the model to fit to them.

use std::ops::ControlFlow;

use lmm_book::{Payoff, TermSheet};
use lmm_calib::{Calibration, CapletSurface, Form, fit_shift};
use lmm_core::{Correlation, Dynamics, Model, StochasticVariance, VolQuote};
use lmm_dates::{Tenor, When};
use lmm_market::{Market, QuoteKind, VolatilityQuotes};
use lmm_warnings::{Code, Warning};

use super::repricing::simulated_prices;
use super::selection::Selection;
use crate::error::Blame;
use crate::periods::Periods;
use crate::{Ceiling, Error, FitOutcome, FitTerms, FittedModel, ModelTerms, Recipe, Subject};

/// A horizon in whole months could not tell periods apart that are shorter than this many years.
const SHORTEST_PERIOD_IN_MONTHS: f64 = 0.07;

/// A market's quotes with their instruments, ready to be fitted.
#[derive(Clone, Debug)]
pub struct Calibrator {
    market: Market,
    pub(super) recipe: Recipe,
    /// The recipe's model, with the horizon and any shift that are settled before the fit.
    pub(super) settled: ModelTerms,
    /// The shift that was fitted to the caps before the rest.
    pub(super) fitted_shift: Option<f64>,
    /// The calibration with the model in place, but without quotes.
    unquoted: Calibration,
    /// The periods and curves, for stripping.
    curves: Model,
    pub(super) selection: Selection,
    pub(super) warnings: Vec<Warning>,
}

/// A calibration with the numbers of some quotes.
pub(crate) struct Quoted {
    pub calibration: Calibration,
    /// If caps were stripped, the most by which their caplets miss a cap's price.
    pub strip_error: Option<f64>,
}

impl Calibrator {
    /// Chooses the quotes, and makes their instruments. Unless the model has a horizon, it covers those instruments and
    /// the book.
    pub fn new(market: &Market, recipe: Recipe, sheets: &[TermSheet]) -> Result<Self, Error> {
        check_quotes(market.volatility_quotes(), &recipe.fit)?;
        let reach = recipe.reach(market.clock(), market.volatility_quotes(), sheets)?;
        Self::reaching(reach, market, recipe, sheets)
    }

    /// Repeats the fit of a model, on its periods and with its ceiling. The book may differ from the one that the model
    /// was fitted for.
    pub(crate) fn repeating(
        fitted: &FittedModel,
        market: &Market,
        sheets: &[TermSheet],
    ) -> Result<Self, Error> {
        let refusal = || {
            Subject::Whole
                .error("the model does not say how it was fitted, so it cannot be fitted again")
        };
        let mut recipe = fitted.recipe.clone().ok_or_else(refusal)?;
        check_quotes(market.volatility_quotes(), &recipe.fit)?;
        recipe.model.ceiling = match fitted.terms.ceiling {
            Ceiling::IfNeeded => Ceiling::Never,
            ceiling => ceiling,
        };
        let horizon = fitted.periods(market.clock(), 0.0)?.tenor.horizon();
        let mut calibrator = Self::reaching(horizon, market, recipe, sheets)?;
        if fitted.is_as_in_format_2 {
            calibrator.unquoted = calibrator.unquoted.as_in_format_2();
        }
        Ok(calibrator)
    }

    /// Prepares a fit whose periods cover the time `reach`, unless the recipe gives a horizon.
    fn reaching(
        reach: f64,
        market: &Market,
        recipe: Recipe,
        sheets: &[TermSheet],
    ) -> Result<Self, Error> {
        let mut settled = ModelTerms {
            volatility: None,
            is_scaled_to_caplets: false,
            ..recipe.model.clone()
        };
        let periods = periods_of_fit(&settled, market, reach)?;
        if settled.periods.horizon.is_none() {
            settled.periods.horizon =
                stated_horizon(&periods, market, settled.periods.anchor.is_some());
        }
        let curves = curves_alone(&settled, &periods, market)?;
        let selection = match &recipe.fit.coterminal {
            Some(id) => {
                let coterminals = coterminals(id, sheets, market, &curves)?;
                Selection::of_coterminals(coterminals, market, &recipe.fit)?
            }
            None => Selection::new(market, &curves, &recipe.fit)?,
        };

        let quotes = market.volatility_quotes();
        let mut warnings = Vec::new();
        if quotes.table(QuoteKind::Cap).is_some()
            && quotes.table(QuoteKind::Caplet).is_some()
            && !recipe.fit.smile
        {
            warnings.push(Warning::new(
                Code::InputUnused,
                "`caps` is not stripped, since `caplets` is given",
            ));
        }
        warnings.extend(settled.unused_history());
        let mut fitted_shift = None;
        if recipe.fit.fit_shift && !recipe.fit.smile {
            let shift = shift_from_caps(&settled, &curves, &selection, quotes, &mut warnings)?;
            settled.shift = Some(shift.into());
            fitted_shift = Some(shift);
        }
        if settled.separable.is_some() {
            let reason = "would undo the fit; fit a mean-reverting volatility, which is separable";
            return Err(Subject::Model.error_in("separable", reason));
        }
        let unquoted = Calibration::new(
            settled.template(&periods, market),
            form(&recipe.fit, &selection),
        );
        let unquoted = with_choices(unquoted, &settled, &recipe.fit, quotes);
        Ok(Self {
            market: market.clone(),
            recipe,
            settled,
            fitted_shift,
            unquoted,
            curves,
            selection,
            warnings,
        })
    }

    /// Takes the corrections of an earlier fit to the same swaptions, so that the two fits differ only by their quotes.
    pub(crate) fn with_corrections_of(mut self, earlier: &lmm_calib::Fit) -> Self {
        self.unquoted = self.unquoted.with_corrections_of(earlier);
        self
    }

    /// The market whose quotes are fitted.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// The periods of the model that is fitted.
    pub fn tenor(&self) -> &lmm_core::Tenor {
        self.curves.tenor()
    }

    /// Strips any caps, and fits the model.
    pub fn fit(&self) -> Result<FitOutcome, Error> {
        self.fit_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Strips any caps, and fits the model. `watcher` hears how many times the errors have been evaluated, and can
    /// cancel the fit.
    pub fn fit_with_progress(
        &self,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<FitOutcome, Error> {
        let Quoted {
            calibration,
            strip_error,
        } = self.calibration(self.market.volatility_quotes())?;
        let fit = calibration
            .fit_with_progress(simulated_prices, watcher)
            .blame(Subject::Whole)?;
        Ok(FitOutcome::new(self, fit, strip_error))
    }

    /// The kinds of quote that can bear on the fit.
    pub(crate) fn kinds_of_quote(&self) -> Vec<QuoteKind> {
        let mut kinds = vec![QuoteKind::Swaption];
        if !self.selection.is_coterminal() {
            kinds.extend([QuoteKind::Cap, QuoteKind::Caplet]);
            if self.recipe.fit.smile {
                kinds.push(QuoteKind::Smile);
            }
            kinds.push(QuoteKind::Spread);
        }
        kinds
    }

    /// The calibration to these numbers of the chosen quotes.
    pub(crate) fn calibration(&self, quotes: &VolatilityQuotes) -> Result<Quoted, Error> {
        let caps = self.selection.cap_quotes(quotes)?;
        let tenor = self.curves.tenor();
        let mut caplets: Vec<(usize, VolQuote)> = Vec::new();
        let mut strip_error = None;
        if !self.selection.is_coterminal()
            && let Some(table) = quotes.table(QuoteKind::Caplet)
        {
            for period in tenor.unfixed_at(0.0) {
                let fixing = tenor.periods()[period].fixing();
                if table.covers(fixing) {
                    let volatility = table.interpolated(fixing, 0.0).blame(Subject::Whole)?;
                    caplets.push((period, volatility));
                }
            }
        } else if !caps.is_empty() && !self.recipe.fit.smile {
            let surface = CapletSurface::strip(&self.curves, &caps).blame(Subject::Whole)?;
            caplets = surface.at_the_money();
            strip_error = Some(surface.repricing_error(&caps).blame(Subject::Whole)?);
        }
        caplets.retain(|&(period, _)| {
            self.selection
                .wants_caplet(&tenor.periods()[period], self.market.clock())
        });

        let calibration = self
            .unquoted
            .clone()
            .with_swaptions(self.selection.swaption_quotes(quotes)?)
            .with_caplets(caplets)
            .with_caps(caps)
            .with_smiles(self.selection.smile_quotes(quotes)?)
            .with_spreads(self.selection.spread_quotes(quotes));
        Ok(Quoted {
            calibration,
            strip_error,
        })
    }
}

/// Fits one shift for all forwards to the chosen caps.
fn shift_from_caps(
    model: &ModelTerms,
    curves: &Model,
    selection: &Selection,
    quotes: &VolatilityQuotes,
    warnings: &mut Vec<Warning>,
) -> Result<f64, Error> {
    if model.dynamics != Dynamics::Lognormal {
        return Err(Subject::Fit.error_in("fit_shift", "needs lognormal `dynamics`"));
    }
    let caps = selection.cap_quotes(quotes)?;
    let (shift, warning) = fit_shift(curves, &caps).blame_term(Subject::Fit, "fit_shift")?;
    if let Some(warning) = &warning {
        warnings.push(Warning::from(warning));
    }
    Ok(shift)
}

/// Refuses a market that has none of the quotes that the fit needs.
fn check_quotes(quotes: &VolatilityQuotes, terms: &FitTerms) -> Result<(), Error> {
    let has_any = |kinds: &[QuoteKind]| kinds.iter().any(|&kind| quotes.table(kind).is_some());
    if terms.smile && !has_any(&[QuoteKind::Smile, QuoteKind::Cap]) {
        return Err(Subject::Market.error("has no `swaption_smiles` or `caps` for `smile` to fit"));
    }
    if !terms.smile && !has_any(&[QuoteKind::Swaption, QuoteKind::Cap, QuoteKind::Caplet]) {
        return Err(Subject::Market.error(
            "has no `swaptions`, `caps` or `caplets` to fit; \
             risk to quotes needs the job that was calibrated",
        ));
    }
    Ok(())
}

/// The periods on which the model is calibrated. Without a `horizon`, they cover the time `reach`.
///
/// The fitted model states its horizon, even if the job did not. The calibration must reduce the correlation to the
/// same factors as that model will, so these periods count as having a stated horizon.
fn periods_of_fit(model: &ModelTerms, market: &Market, reach: f64) -> Result<Periods, Error> {
    let mut periods = Periods {
        is_open: false,
        ..model.periods.lay(market.clock(), reach)?
    };
    // With an anchor, the horizon will be stated as a date. A model with an anchor and such a horizon finds its factors
    // on its own periods, and not on periods that roll from the spot date.
    let will_state_horizon_as_date =
        model.periods.anchor.is_some() && model.periods.horizon.is_none();
    if will_state_horizon_as_date {
        periods.for_factors = None;
    }
    Ok(periods)
}

/// The horizon that gives these periods again, under a convention.
///
/// A tenor lets the model serve on later days. With an anchor, only the date itself is sure to give the same periods.
fn stated_horizon(periods: &Periods, market: &Market, has_anchor: bool) -> Option<When> {
    let today = market.clock().today()?;
    let first = periods.dates.first()?;
    let last = periods.dates.last()?;
    if has_anchor || last.accrual < SHORTEST_PERIOD_IN_MONTHS {
        return Some(last.end.into());
    }
    let years = last.end.years_since(today) - first.start.years_since(today);
    // Times are ACT/365F, so the leap days are taken out before rounding to months.
    let months = (12.0 * 365.0 / 365.25 * years).round();
    Some(Tenor::from_months(months as i32).into())
}

/// The model's periods and curves. Normal dynamics take any forwards, so this builds whatever the shift turns out to
/// be.
fn curves_alone(model: &ModelTerms, periods: &Periods, market: &Market) -> Result<Model, Error> {
    let builder = model
        .template(periods, market)
        .without_ceiling()
        .dynamics(Dynamics::Normal)
        .correlation(Correlation::perfect())
        .factors(usize::MAX)
        .variance(StochasticVariance::new(0.0, 0.0).blame(Subject::Model)?);
    builder.build().blame(Subject::Model)
}

fn coterminals(
    id: &str,
    sheets: &[TermSheet],
    market: &Market,
    model: &Model,
) -> Result<Vec<lmm_book::Coterminal>, Error> {
    let can_be_called = |sheet: &TermSheet| {
        matches!(
            sheet.payoff,
            Payoff::Bermudan(_) | Payoff::Note(_) | Payoff::ExoticSwap(_)
        )
    };
    let Some(number) = sheets
        .iter()
        .position(|sheet| sheet.id == id && can_be_called(sheet))
    else {
        let reason = format!(
            "expected the id of one of the job's Bermudans, callable notes or callable swaps, \
             found {id:?}"
        );
        return Err(Subject::Fit.error_in("coterminal", reason));
    };
    sheets[number]
        .coterminals(market, model)
        .map_err(|error| Error::of_trade(number, id, error))
}

/// The form of volatility to fit. A separable volatility gets a level for each co-terminal swaption, unless it has
/// buckets of its own.
fn form(terms: &FitTerms, selection: &Selection) -> Form {
    match terms.form.clone() {
        Some(Form::Separable { kappa, buckets })
            if buckets.is_empty() && selection.is_coterminal() =>
        {
            Form::Separable {
                kappa,
                buckets: selection.expiries(),
            }
        }
        Some(form) => form,
        None if selection.is_coterminal() => Form::Separable {
            kappa: 0.0,
            buckets: selection.expiries(),
        },
        None if selection.expiries().is_empty() && !terms.smile => Form::Abcd,
        None => Form::piecewise(),
    }
}

/// Tells a calibration what to fit and what to hold, and sets its weights.
fn with_choices(
    mut calibration: Calibration,
    model: &ModelTerms,
    terms: &FitTerms,
    quotes: &VolatilityQuotes,
) -> Calibration {
    if terms.smile {
        calibration = calibration.fitting_smile();
    }
    // Prices of spread options say more of the correlation than its past does.
    let is_set_by_history = model.used_history().is_some() && quotes.spreads().is_empty();
    let is_exponential = model
        .correlation
        .as_ref()
        .is_none_or(Correlation::is_exponential);
    let is_open = is_exponential && !is_set_by_history && terms.coterminal.is_none();
    if !terms.fit_correlation.unwrap_or(is_open) {
        calibration = calibration.holding_correlation();
    }
    if model.ceiling != Ceiling::IfNeeded {
        calibration = calibration.holding_ceiling();
    }
    if let Some(smoothing) = terms.smoothing {
        calibration = calibration.with_smoothing(smoothing);
    }
    if let Some(weight) = terms.caplet_weight {
        calibration = calibration.with_caplet_weight(weight);
    }
    calibration
}
