#![doc = include_str!("../README.md")]

mod code;

use std::fmt;

pub use code::Code;
use serde::{Deserialize, Serialize};

/// Something that the reader should know before trusting a result.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// The kind of warning.
    pub code: Code,
    /// What happened, and what can be done about it.
    pub message: String,
}

impl Warning {
    /// A warning of this kind.
    pub fn new(code: Code, message: impl fmt::Display) -> Self {
        Self {
            code,
            message: message.to_string(),
        }
    }

    /// The warning with the id of the trade that it concerns before its message.
    #[must_use]
    pub fn of_trade(self, id: &str) -> Self {
        Self {
            message: format!("trade `{id}`: {}", self.message),
            ..self
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The message of each warning, as results list them.
pub fn messages(warnings: &[Warning]) -> Vec<String> {
    warnings
        .iter()
        .map(|warning| warning.message.clone())
        .collect()
}

/// The code of each warning, as results list them.
pub fn codes(warnings: &[Warning]) -> Vec<Code> {
    warnings.iter().map(|warning| warning.code).collect()
}
