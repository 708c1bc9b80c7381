//! The choice of numeraire.

use std::fmt;

use lmm_core::Tenor;

use crate::Error;

/// The measure in which forwards evolve.
///
/// Each is a bond held to its maturity and then rolled over period by period. So a measure is just
/// the number of a date: forwards before it drift down, and the rest drift up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Measure {
    /// Cash rolled over from the first date.
    #[default]
    Spot,
    /// The bond that matures at the model's horizon.
    Terminal,
    /// The bond that matures at this time, which must be one of the model's dates.
    Bond(f64),
}

impl Measure {
    /// The number of the date at which the numeraire bond matures.
    pub fn numeraire(self, tenor: &Tenor) -> Result<usize, Error> {
        match self {
            Self::Spot => Ok(0),
            Self::Terminal => Ok(tenor.periods().len()),
            Self::Bond(maturity) => Ok(tenor.date_index("bond", maturity)?),
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Spot => f.write_str("spot"),
            Self::Terminal => f.write_str("terminal"),
            Self::Bond(maturity) => write!(f, "{maturity}y bond"),
        }
    }
}
