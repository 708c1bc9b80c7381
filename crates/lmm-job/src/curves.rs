//! A job's curves, without its model or its book.

use lmm_dates::Date;
use lmm_warnings::Code;

use crate::input::Faults;
use crate::reader::Opened;
use crate::sections::model;
use crate::{Error, MarketCurve, Source};

/// The number of years over which a flat forward is laid out, if the job gives no horizon.
const REACH: f64 = 30.0;

/// A job's curves.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curves {
    /// The day from which the curves' times count, if the job has one.
    pub today: Option<Date>,
    /// The curve that projects the index.
    pub curve: MarketCurve,
    /// The curve that discounts, if it differs from the curve that projects.
    pub discount_curve: Option<MarketCurve>,
    /// What was assumed, and what looks mistyped.
    pub warnings: Vec<String>,
    /// The code of each warning, in the same order.
    pub warning_codes: Vec<Code>,
}

impl Source {
    /// Reads or builds the job's curves, and nothing else.
    pub fn curves(&self) -> Result<Curves, Error> {
        let opened = Opened::new(self)?;
        let faults = Faults::default();
        let reader = self.job.blame(opened.reader(&faults))?;
        let tenor = || {
            model::periods(&reader.section("model"))?
                .tenor(&reader.context.clock, REACH)
                .map_err(Error::new)
        };
        let market = self.job.blame(reader.curves(tenor))?;
        let warnings = opened.files.warnings();
        Ok(Curves {
            today: market.clock().today(),
            curve: market.curve().clone(),
            discount_curve: market.discount_curve().cloned(),
            warnings: lmm_warnings::messages(&warnings),
            warning_codes: lmm_warnings::codes(&warnings),
        })
    }
}
