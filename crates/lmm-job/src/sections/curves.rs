//! The market's two curves, each from its points or from par quotes.

use lmm_core::{Curve, Interpolation, Tenor};
use lmm_dates::Convention;
use lmm_market::MarketCurve;
use lmm_products::RateIndex;

use super::par_quotes::Quoted;
use super::{curve, fixings};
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

    pub fn discounting(&self) -> Result<Option<MarketCurve>, Error> {
        self.market.optional("discount_curve", |field| {
            self.read(
                field,
                self.context.index_name.map(IndexName::overnight),
                None,
            )
        })
    }

    /// About where the rates of one of the curves lie, if their unit is beyond doubt.
    pub fn level(&self, key: &str) -> Option<[f64; 2]> {
        let (field, name) = (self.market.get(key)?, self.context.index_name);
        if field.get("quotes").is_some() {
            let name = name.map(|name| {
                if key == "curve" {
                    name
                } else {
                    name.overnight()
                }
            })?;
            return Quoted {
                index: &self.index(&field, name).ok()?,
                name,
            }
            .level(&field, self.files)
            .map(|level| [level; 2]);
        }
        let curve = curve::read(&field, (self.context, name), self.tenor, self.files).ok()?;
        Some([1.0, 10.0].map(|time| curve.zero_rate(time)))
    }

    fn read(
        &self,
        field: &Field,
        name: Option<IndexName>,
        discount_curve: Option<&Curve>,
    ) -> Result<MarketCurve, Error> {
        let choices =
            [Interpolation::LogLinear, Interpolation::LogCubic].map(|own| (own.name(), own));
        let stated = field
            .get("interpolation")
            .or_else(|| self.market.get("interpolation"));
        let interpolation = stated.map_or(Ok(Interpolation::default()), |stated| {
            stated.choice(&choices)
        })?;
        let Some(quotes) = field.get("quotes") else {
            let curve = curve::read(field, (self.context, name), self.tenor, self.files)?;
            // A cubic through the model's dates would be no nearer to one flat rate.

            return Ok(MarketCurve::Given(if is_flat_forward(field) {
                curve
            } else {
                curve.with_interpolation(interpolation)
            }));
        };
        let options = if quotes.is_table() {
            &[]
        } else {
            &FILE_KEYS[1..]
        };
        field.allow(&[&["quotes", "interpolation", "fixings"], options].concat())?;
        let name =
            name.ok_or_else(|| quotes.error("needs a `date` and a `convention` in `[market]`"))?;
        let built = Quoted {
            index: &self.index(field, name)?,
            name,
        }
        .curve(field, (interpolation, discount_curve), self.files)?;
        Ok(MarketCurve::Quoted(Box::new(built)))
    }

    /// The index that a curve's quotes are on. Beside Euribor, ESTR has a past only if the curve names its `fixings`.
    fn index(&self, field: &Field, name: IndexName) -> Result<RateIndex, Error> {
        let (today, own) = self
            .context
            .clock
            .dated()
            .ok_or_else(|| field.error("needs a `date` and a `convention`"))?;
        let index = if Some(name) == self.context.index_name {
            self.index
                .cloned()
                .unwrap_or_else(|| RateIndex::new(today, own.clone()))
        } else {
            let mut estr = Convention::estr();
            (estr.calendar, estr.index_calendar, estr.end_of_month) = (
                own.calendar.clone(),
                own.index_calendar.clone(),
                own.end_of_month,
            );
            RateIndex::new(today, estr)
        };
        let past = field.optional("fixings", |table| {
            fixings::fixings(table, Some(name), self.files)
        })?;
        Ok(past.into_iter().fold(index, RateIndex::with_fixings))
    }
}

pub(super) fn is_flat_forward(curve: &Field) -> bool {
    curve
        .get("forward")
        .is_some_and(|forward| !forward.is_list())
}
