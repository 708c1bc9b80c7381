//! A term of a contract that is one number, or changes by period.

use crate::Error;
use crate::error::finite;

/// One number for all of a trade's periods, or a list with an entry for each. Made from an `f64` or
/// a `Vec<f64>`.
#[derive(Clone, Debug, PartialEq)]
pub struct PerPeriod {
    values: Vec<f64>,
    is_list: bool,
}

impl PerPeriod {
    /// Its one number, or the entries of its list.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Its one number, unless it is a list.
    pub fn single(&self) -> Option<f64> {
        if self.is_list {
            None
        } else {
            self.values.first().copied()
        }
    }

    pub(crate) fn checked(self, name: &'static str, periods: usize) -> Result<Self, Error> {
        if self.is_list && self.values.len() != periods {
            return Err(Error::WrongLength {
                name,
                expected: periods,
                found: self.values.len(),
            });
        }
        for &value in &self.values {
            finite(name, value)?;
        }
        Ok(self)
    }

    /// The term without the entries of its first `periods` periods.
    pub(crate) fn skip(mut self, periods: usize) -> Self {
        if self.is_list {
            self.values.drain(..periods);
        }
        self
    }

    /// The value in a period, counted from the trade's first.
    pub(crate) fn at(&self, period: usize) -> f64 {
        self.values[if self.is_list { period } else { 0 }]
    }
}

impl From<f64> for PerPeriod {
    fn from(value: f64) -> Self {
        Self {
            values: vec![value],
            is_list: false,
        }
    }
}

impl From<Vec<f64>> for PerPeriod {
    fn from(values: Vec<f64>) -> Self {
        Self {
            values,
            is_list: true,
        }
    }
}
