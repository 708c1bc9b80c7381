//! What can be wrong with a model's inputs.

/// Why a value could not be built. Each `name` is that of the argument at fault.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message explains its fields")]
pub enum Error {
    /// A number outside its range.
    #[error("`{name}` must be {expected}, not {value}")]
    #[non_exhaustive]
    OutOfRange {
        name: &'static str,
        value: f64,
        expected: &'static str,
    },
    /// A list of the wrong length.
    #[error("`{name}` needs {expected} entries, one for each {each}, but has {found}")]
    #[non_exhaustive]
    WrongLength {
        name: &'static str,
        expected: usize,
        each: &'static str,
        found: usize,
    },
    /// Times out of order.
    #[error("`{name}` must increase, but {later} follows {earlier}")]
    #[non_exhaustive]
    NotIncreasing {
        name: &'static str,
        earlier: f64,
        later: f64,
    },
    /// Inputs that do not go together.
    #[error("`{name}` {reason}")]
    #[non_exhaustive]
    Inconsistent { name: &'static str, reason: String },
    /// A time that is not the start or end of a period.
    #[error("`{name}` = {time} is not one of the model's dates; the nearest is {nearest}")]
    #[non_exhaustive]
    OffDate {
        name: &'static str,
        time: f64,
        nearest: f64,
    },
    /// A time after the last period.
    #[error("`{name}` = {time} lies past the model's horizon, {horizon}")]
    #[non_exhaustive]
    PastHorizon {
        name: &'static str,
        time: f64,
        horizon: f64,
    },
    /// A forward that the dynamics cannot reach without a larger shift.
    #[error(
        "the forward from {start} to {end} is {:.4}%, so it needs a `shift` above {:.4}%",
        forward * 100.0, 0.0 - forward * 100.0
    )]
    #[non_exhaustive]
    ShiftTooSmall { start: f64, end: f64, forward: f64 },
    /// A model whose volatility is not a vector for each forward times a function for each factor.
    #[error("the volatility is not separable: {0}")]
    NotSeparable(&'static str),
    /// An option price that no volatility gives.
    #[error("no volatility gives the price {price} for the option that expires at {expiry}")]
    #[non_exhaustive]
    NoImpliedVolatility { price: f64, expiry: f64 },
}

/// Passes a value on if it is finite and a condition holds. `expected` states the condition in an error.
fn check(
    holds: bool,
    name: &'static str,
    value: f64,
    expected: &'static str,
) -> Result<f64, Error> {
    if holds && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::OutOfRange {
            name,
            value,
            expected,
        })
    }
}

pub(crate) fn finite(name: &'static str, value: f64) -> Result<f64, Error> {
    check(true, name, value, "a finite number")
}

pub(crate) fn positive(name: &'static str, value: f64) -> Result<f64, Error> {
    check(value > 0.0, name, value, "positive")
}

pub(crate) fn not_negative(name: &'static str, value: f64) -> Result<f64, Error> {
    check(value >= 0.0, name, value, "zero or more")
}

/// Checks that times are finite and strictly increasing.
pub(crate) fn increasing(
    name: &'static str,
    times: impl IntoIterator<Item = f64>,
) -> Result<(), Error> {
    let mut earlier = f64::NEG_INFINITY;
    for later in times {
        if finite(name, later)? <= earlier {
            return Err(Error::NotIncreasing {
                name,
                earlier,
                later,
            });
        }
        earlier = later;
    }
    Ok(())
}

/// Checks that the list called `name` has the `expected` number of entries, one for each `item`.
pub(crate) fn length(
    name: &'static str,
    entries: usize,
    expected: usize,
    item: &'static str,
) -> Result<(), Error> {
    if entries == expected {
        Ok(())
    } else {
        Err(Error::WrongLength {
            name,
            expected,
            each: item,
            found: entries,
        })
    }
}

pub(crate) fn inconsistent(name: &'static str, reason: impl Into<String>) -> Error {
    Error::Inconsistent {
        name,
        reason: reason.into(),
    }
}
