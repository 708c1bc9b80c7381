//! A market, a model on it, and a book that is ready to be priced.

use std::collections::HashSet;
use std::sync::Arc;

use lmm_book::{ResolvedBook, ScheduleRow, TermSheet, TradeSchedule, TradeTerms};
use lmm_core::Model;
use lmm_dates::AccrualPeriod;
use lmm_market::Market;
use lmm_products::Trade;
use lmm_warnings::{Code, Warning};

use crate::error::Blame;
use crate::laid_model::Layout;
use crate::model_terms::normal_model;
use crate::{Calibrator, Error, FitTerms, ModelSource, ModelTerms, Recipe, Subject, plausibility};

/// A normal volatility that shows whether a trade's price depends on any.
const PROBING_VOLATILITY: f64 = 0.001;

/// A market, a model on it, and a book that is ready to be priced in that model.
#[derive(Clone, Debug)]
pub struct Setup {
    market: Arc<Market>,
    /// The model's description. There is none if the model was built by hand.
    pub(crate) source: Option<Arc<ModelSource>>,
    model: Model,
    has_volatility: bool,
    /// The dates of the model's periods, under a convention.
    model_dates: Vec<AccrualPeriod>,
    /// A sheet and its terms for each trade, or none at all if the trades were built by hand.
    sheets: Arc<[TermSheet]>,
    terms: Vec<TradeTerms>,
    trades: Vec<Trade>,
    warnings: Vec<Warning>,
}

impl Setup {
    /// Lays a model on a market, as far as the book reaches, and resolves the book. The model is a [`ModelTerms`] or a
    /// [`FittedModel`](crate::FittedModel).
    pub fn new(
        market: Market,
        model: impl Into<ModelSource>,
        sheets: Vec<TermSheet>,
    ) -> Result<Self, Error> {
        let (setup, errors) = Self::with_errors(market, model, sheets)?;
        match errors.into_iter().next() {
            Some(error) => Err(error),
            None => Ok(setup),
        }
    }

    /// Fits a model to the market's quotes, and sets it up. The warnings say how well it fits.
    pub fn fitted(
        market: Market,
        model: ModelTerms,
        fit: FitTerms,
        sheets: Vec<TermSheet>,
    ) -> Result<Self, Error> {
        let outcome = Calibrator::new(&market, Recipe { model, fit }, &sheets)?.fit()?;
        let remarks = outcome.remarks();
        Ok(Self::new(market, outcome.model, sheets)?.with_earlier_warnings(remarks))
    }

    /// Sets up as much as can be, and lists the errors on the way. Sheets that are refused are left out, and a model
    /// that cannot be built has no volatility. Only a fault in the model's periods stops it.
    pub fn with_errors(
        market: Market,
        model: impl Into<ModelSource>,
        sheets: Vec<TermSheet>,
    ) -> Result<(Self, Vec<Error>), Error> {
        let source = model.into();
        let layout = Layout::new(&source, &sheets, market.clock())?;
        let has_volatility = source.terms().volatility.is_some();
        let mut errors = Vec::new();
        let mut layout_warnings = Vec::new();
        let model = match layout.model(&source, &market, &mut layout_warnings) {
            Ok(Some(model)) => model,
            Ok(None) => normal_model(&layout.periods, &market, 0.0)?,
            Err(error) => {
                errors.push(error.clone());
                normal_model(&layout.periods, &market, 0.0).map_err(|_| error)?
            }
        };
        let probe = if has_volatility {
            None
        } else {
            Some(normal_model(&layout.periods, &market, PROBING_VOLATILITY)?)
        };

        let book = ResolvedBook::new(&sheets, &market, &model, source.coverage(), probe.as_ref());
        let refused: HashSet<usize> = book.errors.iter().map(|&(number, _)| number).collect();
        for (number, error) in book.errors {
            errors.push(Error::of_trade(number, &sheets[number].id, error));
        }
        let accepted_sheets = sheets
            .into_iter()
            .enumerate()
            .filter(|(number, _)| !refused.contains(number))
            .map(|(_, sheet)| sheet);

        let of_model = model.warnings().iter().map(Warning::from);
        let warnings = of_model
            .chain(layout_warnings)
            .chain(book.warnings)
            .chain(plausibility::odd_scales(&model))
            .collect();
        let setup = Self {
            market: Arc::new(market),
            source: Some(Arc::new(source)),
            model,
            has_volatility,
            model_dates: layout.periods.dates,
            sheets: accepted_sheets.collect(),
            terms: book.terms,
            trades: book.trades,
            warnings,
        };
        Ok((setup, errors))
    }

    /// A model and trades that were built by hand. The market has just the model's curves. The trades must fit the
    /// model, and their ids must differ.
    pub fn of_model(model: Model, trades: &[Trade]) -> Result<Self, Error> {
        let mut ids = HashSet::new();
        let mut resolved = Vec::new();
        for (number, trade) in trades.iter().enumerate() {
            if !ids.insert(trade.id()) {
                return Err(
                    Subject::Whole.error(lmm_book::Fault::RepeatedId(trade.id().to_owned()))
                );
            }
            let in_trade =
                |cause: lmm_products::Error| Error::of_trade(number, trade.id(), cause.into());
            resolved.push(trade.resolve(&model).map_err(in_trade)?);
        }
        let mut market = Market::without_convention(None, model.curve().clone());
        if let Some(discount_curve) = model.discount_curve() {
            market = market
                .with_discount_curve(discount_curve.clone())
                .blame(Subject::Market)?;
        }
        Ok(Self {
            market: Arc::new(market),
            source: None,
            warnings: model.warnings().iter().map(Warning::from).collect(),
            model,
            has_volatility: true,
            model_dates: Vec::new(),
            sheets: Arc::new([]),
            terms: Vec::new(),
            trades: resolved,
        })
    }

    /// Puts warnings before the setup's warnings, and skips any that the setup has already.
    #[must_use]
    pub fn with_earlier_warnings(mut self, mut warnings: Vec<Warning>) -> Self {
        warnings.retain(|warning| !self.warnings.contains(warning));
        self.warnings.splice(0..0, warnings);
        self
    }

    /// Drops the warnings of one kind, which the caller knows to be needless.
    #[must_use]
    pub fn without_warnings(mut self, code: Code) -> Self {
        self.warnings.retain(|warning| warning.code != code);
        self
    }

    /// The market.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Whether the model was given a volatility. If not, nothing moves in it, and no trade needs it to.
    pub fn has_volatility(&self) -> bool {
        self.has_volatility
    }

    /// The term sheets. There are none if the trades were built by hand.
    pub fn sheets(&self) -> &[TermSheet] {
        &self.sheets
    }

    /// The trades. A trade with an [unknown](TradeTerms::unknown) has its starting level.
    pub fn trades(&self) -> &[Trade] {
        &self.trades
    }

    /// What each sheet says beyond its payoff.
    pub fn terms(&self) -> &[TradeTerms] {
        &self.terms
    }

    /// What was assumed or changed in building the model and resolving the book.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The trade with this number, with its [unknown](TradeTerms::unknown) at a level.
    pub fn trade_at(&self, number: usize, level: f64) -> Result<Trade, Error> {
        let refusal =
            || Subject::Whole.error(format!("the book has no term sheet number {number}"));
        let sheet = self.sheets.get(number).ok_or_else(refusal)?;
        sheet
            .trade_at(level, &self.market, &self.model)
            .map_err(|error| Error::of_trade(number, &sheet.id, error))
    }

    /// Settles the unknown of the trade with this number at a level.
    pub fn settle(&mut self, number: usize, level: f64) -> Result<(), Error> {
        let trade = self.trade_at(number, level)?;
        self.trades[number] = trade;
        let terms = &mut self.terms[number];
        if let Some(unknown) = terms.unknown.take()
            && unknown.is_strike()
        {
            terms.strike = Some(level);
        }
        Ok(())
    }

    /// The dates that each sheet's terms came to.
    pub fn schedules(&self) -> Vec<TradeSchedule> {
        self.sheets
            .iter()
            .filter_map(|sheet| sheet.schedule(&self.market, &self.model).ok())
            .collect()
    }

    /// The dates of the model's own periods, under a convention.
    pub fn model_schedule(&self) -> Vec<ScheduleRow> {
        let Some(today) = self.market.clock().today() else {
            return Vec::new();
        };
        let periods = self.model_dates.iter().zip(self.model.forwards());
        periods
            .map(|(dates, forward)| ScheduleRow::of_model(today, dates, forward.rate()))
            .collect()
    }
}
