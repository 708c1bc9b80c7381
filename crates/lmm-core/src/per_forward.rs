//! A parameter that is one number, or a list.

use crate::Error;
use crate::error::length;

/// One number for all forwards, or a list with an entry for each forward that is not yet fixed.
/// Made from an `f64` or a `Vec<f64>`.
#[derive(Clone, Debug, PartialEq)]
pub struct PerForward(Values);

#[derive(Clone, Debug, PartialEq)]
enum Values {
    Same(f64),
    Each(Vec<f64>),
}

impl PerForward {
    /// The values of the `unfixed` forwards, each checked by `check`. An error calls the parameter `name`.
    pub(crate) fn expand(
        &self,
        name: &'static str,
        unfixed: usize,
        check: fn(&'static str, f64) -> Result<f64, Error>,
    ) -> Result<Vec<f64>, Error> {
        match &self.0 {
            Values::Same(value) => Ok(vec![check(name, *value)?; unfixed]),
            Values::Each(values) => {
                length(name, values.len(), unfixed, "unfixed forward")?;
                values.iter().map(|&value| check(name, value)).collect()
            }
        }
    }
}

impl From<f64> for PerForward {
    fn from(value: f64) -> Self {
        Self(Values::Same(value))
    }
}

impl From<Vec<f64>> for PerForward {
    fn from(values: Vec<f64>) -> Self {
        Self(Values::Each(values))
    }
}
