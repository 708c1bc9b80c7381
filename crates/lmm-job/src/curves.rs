//! A job's curves, without its model or its book.

use lmm_dates::Date;

use crate::input::{Faults, Field, Node};
use crate::sections::{market, periods};
use crate::{Error, MarketCurve, Source};

/// How far a flat forward is laid out, if the job gives no horizon.
const REACH: f64 = 30.0;

/// A job's curves.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curves {
    /// The day from which their times count, if the job has one.
    pub today: Option<Date>,
    /// The one that projects the index.
    pub curve: MarketCurve,
    /// The one that discounts, if it is another.
    pub discount_curve: Option<MarketCurve>,
    /// What was assumed, and what looks mistyped.
    pub warnings: Vec<String>,
}

impl Source {
    /// Reads or builds the job's curves, and nothing else.
    pub fn curves(&self) -> Result<Curves, Error> {
        let (tree, empty, files) = (self.job.tree()?, Node::parse("")?, self.files());
        let read = || {
            let root = Field::root(&tree);
            let (section, clock) = market::open(&root, &files)?;
            let is_flat = market::has_flat_forward(&section);
            let periods = match is_flat {
                true => periods::read(
                    &root.get("model").unwrap_or(Field::root(&empty).owned_by("model".to_owned())),
                    &clock,
                    REACH,
                ),
                false => periods::annual(0.0),
            }?;
            let market::Market { curve, discount_curve, .. } =
                market::read(&section, &clock, &periods.tenor, &files, &Faults::default())?;
            Ok(Curves { today: clock.today, curve, discount_curve, warnings: files.warnings() })
        };
        self.job.blame(read())
    }
}
