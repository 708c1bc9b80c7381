//! What every kind of trade implements, and a contract in a book.

use std::fmt::{self, Debug};
use std::sync::Arc;

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Vanilla};

use crate::events::{Events, Program, Purpose};
use crate::footprint::laid_model;
use crate::{Error, Footprint, Schedule};

/// A trade on a notional of one, from its holder's side, written as dated [events](crate::events).
///
/// Only [`Contract::events`] is needed. A type that is also `Clone` can go into [`Trade::new`].
pub trait Contract: Debug + Send + Sync + 'static {
    /// Observes, pays and chooses, in the order of the term sheet.
    fn events(&self, events: &Events<'_>) -> Result<(), Error>;

    /// The periods that it depends on, so that the model can be laid on them. With `None` it keeps the model's.
    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        let _ = model;
        Ok(None)
    }

    /// Whether it can be priced in this model. By default its events are written, and thrown away.
    fn check(&self, model: &Model) -> Result<(), Error> {
        let model = laid_model(self.footprint(model)?, model)?;
        Program::record(&model, Purpose::Induction, &|events| self.events(events))?;
        Ok(())
    }

    /// Whether its terms hold a choice.
    fn is_callable(&self) -> bool {
        false
    }

    /// The price, where the model gives it exactly.
    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        let _ = today;
        None
    }

    /// An approximate price by formula, for a contract that has no exact one.
    fn approximate_price(&self, model: &Model) -> Option<f64> {
        let _ = model;
        None
    }

    /// A few trades with formulas whose payoffs resemble this one. They need not be scaled to it.
    fn control_variates(&self) -> Vec<Trade> {
        Vec::new()
    }

    /// For a contract that pays until it is called: the trade without its call.
    fn uncalled(&self) -> Option<Trade> {
        None
    }

    /// For an option that is settled physically: each time of notice, and the trade on a notional of one that it
    /// becomes if it is exercised then. Without a choice, it is exercised where its one payment is positive. Prices do
    /// not depend on this; exposure does.
    fn deliveries(&self, model: &Model) -> Result<Vec<(f64, Trade)>, Error> {
        let _ = model;
        Ok(Vec::new())
    }

    /// For a note, what its quotes need besides its price.
    fn note_summary(&self, model: &Model) -> Option<NoteSummary> {
        let _ = model;
        None
    }

    /// For a cap, a floor or a swaption: its options, each with today's value of a rate of 1.
    fn optionlets(&self, model: &Model) -> Option<Vec<(Vanilla, f64)>> {
        let _ = model;
        None
    }
}

/// A note as it stands today, on a notional of one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NoteSummary {
    /// The interest earned up to today, and not yet paid.
    pub accrued: f64,
    /// What amortisation has left of the notional.
    pub outstanding: f64,
    /// The mean years until the outstanding notional is repaid, if nothing ends the note early.
    pub scheduled_life: f64,
    /// Today's value of 1 paid on the note's first day, with its credit spread; 1 if that day has come.
    pub issue_discount: f64,
}

/// Any [`Contract`] or [`Product`](crate::Product), with a name and a notional. A clone is cheap.
#[derive(Clone)]
pub struct Trade {
    pub(crate) id: String,
    pub(crate) notional: f64,
    pub(crate) schedule: Arc<Schedule>,
    pub(crate) contract: Arc<dyn Contract>,
    pub(crate) guide: Option<Box<Trade>>,
    pub(crate) regresses_on_forwards: bool,
    /// The model that the trade is known to fit.
    pub(crate) checked_in: Option<Model>,
}

impl Debug for Trade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trade")
            .field("id", &self.id)
            .field("notional", &self.notional)
            .field("product", &self.contract)
            .finish_non_exhaustive()
    }
}
