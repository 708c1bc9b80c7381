//! What the engines need to fill a [`Ladder`](crate::Ladder): moved models to reprice in, and the chain rule.

mod chain_rule;
pub(crate) mod ladder;

pub use self::chain_rule::{ChainRule, Jacobian};
pub use self::ladder::{Bumps, Difference, QuoteMove, QuoteMoves};
