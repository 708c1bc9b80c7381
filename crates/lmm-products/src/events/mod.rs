//! A trade as dated events, and the one evaluator that runs them along a path.
//!
//! A [`Contract`](crate::Contract) is written once, as if for one path: it observes rates, pays amounts, and offers
//! choices, in the order of its term sheet. That records a [`Program`]. Every engine runs programs, forward for
//! values and backward for derivatives, and knows no contract.

mod adjoint;
mod arrange;
mod builder;
mod evaluator;
mod graph;
mod instruction;
mod program;
mod replication;
mod value;

pub use self::adjoint::{Adjoints, CurveAdjoints};
pub use self::builder::{Choice, Events};
pub(crate) use self::builder::{Flow, MAX_REGRESSORS, Trial};
pub use self::evaluator::Evaluation;
pub use self::graph::{ChoiceDate, LaneFunction, Owner, Payment};
pub use self::program::{Program, Purpose};
pub use self::replication::{Holding, RateOption, Replication};
pub use self::value::Value;
