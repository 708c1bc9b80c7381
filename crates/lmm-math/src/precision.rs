//! The two precisions in which paths are simulated.

use std::fmt;

/// The precision of the arithmetic along a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// `f32`, with about seven digits.
    Single,
    /// `f64`, with about sixteen digits.
    #[default]
    Double,
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Single => "single",
            Self::Double => "double",
        })
    }
}
