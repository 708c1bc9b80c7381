//! What sets of trades are worth on each path at future times.
//!
//! Bonds and options on single rates are valued by formula. Every other trade is regressed on training paths,
//! together with its exercise rule. All trades share one set of paths, on the model's own dates and in the spot measure.

mod contributions;
mod formulas;
mod marks;
mod regressed;
mod run;
mod sweep;
mod tally;
mod values;

pub use self::marks::Mark;
pub use self::tally::{Tallied, Tally};
pub use self::values::FutureValues;
