//! The market's two curves, each from its points or from par quotes.

use lmm_core::{Curve, Interpolation, Tenor};
use lmm_dates::Convention;
use lmm_market::MarketCurve;
use lmm_products::RateIndex;

use super::instruments::QuoteMarket;
use super::{curve, fixings, par_quotes};
use crate::Error;
use crate::dates::{Context, IndexName};
use crate::input::{FILE_KEYS, Field, Files};

/// Reads the curves of one `[market]`.
pub(super) struct CurveReader<'a> {
    pub market: &'a Field<'a>,
    pub context: &'a Context,
    /// The model's periods, if a curve is one simple rate.
    pub tenor: Option<&'a Tenor>,
    /// The market's own index, with its past.
    pub index: Option<&'a RateIndex>,
    pub files: &'a Files,
}

impl CurveReader<'_> {
    /// The curve that projects the index.
    pub fn projection(&self, discount_curve: Option<&Curve>) -> Result<MarketCurve, Error> {
        self.read(
            &self.market.require("curve")?,
            self.context.index_name,
            discount_curve,
        )
    }

    /// The curve that discounts, if the market has a separate one.
    pub fn discounting(&self) -> Result<Option<MarketCurve>, Error> {
        let name = self.context.index_name.map(IndexName::overnight);
        self.market
            .optional("discount_curve", |field| self.read(field, name, None))
    }

    /// A short and a long rate of the curve under this key, if it can be read. For par quotes, both are the median
    /// quote.
    pub fn sample_rates(&self, key: &str) -> Option<[f64; 2]> {
        let field = self.market.get(key)?;
        let index_name = self.context.index_name;
        if field.get("quotes").is_none() {
            let curve =
                curve::read(&field, self.context, index_name, self.tenor, self.files).ok()?;
            return Some([curve.zero_rate(1.0), curve.zero_rate(10.0)]);
        }
        let name = if key == "curve" {
            index_name?
        } else {
            index_name?.overnight()
        };
        let index = &self.index(&field, name).ok()?;
        let median = par_quotes::median_rate(QuoteMarket { index, name }, &field, self.files)?;
        Some([median; 2])
    }

    fn read(
        &self,
        field: &Field,
        name: Option<IndexName>,
        discount_curve: Option<&Curve>,
    ) -> Result<MarketCurve, Error> {
        let interpolation = self.interpolation(field)?;
        let Some(quotes) = field.get("quotes") else {
            let mut curve = curve::read(field, self.context, name, self.tenor, self.files)?;
            // A cubic through the model's dates would be no nearer to one flat rate.
            if !is_flat_forward(field) {
                curve = curve.with_interpolation(interpolation);
            }
            return Ok(MarketCurve::Given(curve));
        };
        // If `quotes` is only a file's name, the file's options stand beside it.
        let file_options = if quotes.is_table() {
            &[]
        } else {
            &FILE_KEYS[1..]
        };
        field.allow(&[&["quotes", "interpolation", "fixings"], file_options].concat())?;
        let name =
            name.ok_or_else(|| quotes.error("needs a `date` and a `convention` in `[market]`"))?;
        let index = &self.index(field, name)?;
        let market = QuoteMarket { index, name };
        let built = par_quotes::curve(market, field, interpolation, discount_curve, self.files)?;
        Ok(MarketCurve::Quoted(Box::new(built)))
    }

    /// The interpolation that a curve states, or else the one that the market states.
    fn interpolation(&self, curve: &Field) -> Result<Interpolation, Error> {
        let Some(stated) = curve
            .get("interpolation")
            .or_else(|| self.market.get("interpolation"))
        else {
            return Ok(Interpolation::default());
        };
        let choices = [Interpolation::LogLinear, Interpolation::LogCubic];
        stated.choice(&choices.map(|choice| (choice.name(), choice)))
    }

    /// The index that a curve's quotes are on. Beside Euribor, ESTR has a past only if the curve names its `fixings`.
    fn index(&self, field: &Field, name: IndexName) -> Result<RateIndex, Error> {
        let Some((today, convention)) = self.context.clock.dated() else {
            return Err(field.error("needs a `date` and a `convention`"));
        };
        let mut index = if Some(name) == self.context.index_name {
            match self.index {
                Some(index) => index.clone(),
                None => RateIndex::new(today, convention.clone()),
            }
        } else {
            let mut estr = Convention::estr();
            estr.calendar = convention.calendar.clone();
            estr.index_calendar = convention.index_calendar.clone();
            estr.end_of_month = convention.end_of_month;
            RateIndex::new(today, estr)
        };
        if let Some(table) = field.get("fixings") {
            index = index.with_fixings(fixings::fixings(&table, Some(name), self.files)?);
        }
        Ok(index)
    }
}

/// Whether a curve is one simple rate for all of the model's periods.
pub(super) fn is_flat_forward(curve: &Field) -> bool {
    curve
        .get("forward")
        .is_some_and(|forward| !forward.is_list())
}
