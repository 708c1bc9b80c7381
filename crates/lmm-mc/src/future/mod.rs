//! What sets of trades are worth on each path at future times.
//!
//! Bonds and options on single rates are valued by formula. Every other trade is regressed on training paths, together with its
//! exercise rule. The sets of one [`FutureValues`] share one set of paths, in the spot measure. A [`SetLayout`] says which model
//! suits a set.
//!
//! A value that is regressed, or whose formula is approximate, comes with a *residual*: what the path goes on to pay, less a
//! martingale, less that value. The residual's mean is the error of the value. So a [`Tally`] that adds residuals to values
//! needs the values themselves only for their sign, and their errors are then of second order.

mod adjoint;
mod contributions;
mod formulas;
mod layout;
mod marks;
mod options;
mod regressed;
mod run;
mod sweep;
mod tally;
mod values;

pub use self::layout::SetLayout;
pub use self::marks::Mark;
pub use self::tally::{SetValues, Tallied, Tally};
pub use self::values::{FutureValues, joined_warnings};
