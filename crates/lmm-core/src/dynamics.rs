//! How a forward's moves depend on its level.

use crate::cev::Cev;
use crate::error::finite;
use crate::{BlackVol, Error, NormalVol, OptionKind, Vanilla};

/// The least power of CEV dynamics that is accepted, other than zero.
const LEAST_CEV_POWER: f64 = 0.001;
/// An implied CEV volatility is sought from a first guess divided by this factor, to the guess times this factor.
const SEARCH_FACTOR: f64 = 64.0;
/// The tolerance of an implied CEV volatility, relative to the first guess.
const SEARCH_TOLERANCE: f64 = 1e-14;

/// The power of forward + shift that the volatility multiplies.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Dynamics {
    /// Power 1. Forward + shift never reaches zero.
    #[default]
    Lognormal,
    /// Power 0. Nothing happens at zero, and the shift has no effect.
    Normal,
    /// A power strictly between 0 and 1. Forward + shift can reach zero, and then stays there.
    Cev(f64),
}

impl Dynamics {
    /// The power of forward + shift that the volatility multiplies.
    pub fn power(self) -> f64 {
        match self {
            Self::Lognormal => 1.0,
            Self::Normal => 0.0,
            Self::Cev(power) => power,
        }
    }

    /// Checks the power. A CEV power of zero or one becomes normal or lognormal dynamics.
    pub(crate) fn checked(self) -> Result<Self, Error> {
        match self.power() {
            0.0 => Ok(Self::Normal),
            1.0 => Ok(Self::Lognormal),
            power if (LEAST_CEV_POWER..1.0).contains(&power) => Ok(self),
            value => Err(Error::OutOfRange {
                name: "cev",
                value,
                expected: "0, or from 0.001 to 1",
            }),
        }
    }

    /// The exact price of an option on a driftless rate whose volatility integrates to `variance`.
    pub(crate) fn price(self, option: Vanilla, shift: f64, variance: f64) -> Result<f64, Error> {
        let option = Vanilla {
            expiry: 1.0,
            ..option
        };
        let black =
            |variance: f64| option.black(BlackVol::new(variance.sqrt())?.with_shift(shift)?);
        match self {
            _ if variance <= 0.0 => Ok(option.intrinsic()),
            Self::Lognormal => black(variance),
            Self::Normal => option.bachelier(NormalVol::new(variance.sqrt())?),
            Self::Cev(_) if option.strike + shift <= 0.0 => Ok(option.intrinsic()),
            Self::Cev(power) => {
                let cev = Cev {
                    forward: option.forward + shift,
                    strike: option.strike + shift,
                    power,
                    variance,
                };
                if let Some(black_variance) = cev.black_variance() {
                    return black(black_variance);
                }
                // The series gives a call, and put-call parity gives the put.
                let parity = match option.kind {
                    OptionKind::Call => 0.0,
                    OptionKind::Put => option.strike - option.forward,
                };
                let price = finite("price", cev.call() + parity)?;
                Ok(price.max(option.intrinsic()))
            }
        }
    }

    /// The variance at which [`Dynamics::price`] gives this price.
    pub(crate) fn implied_variance(
        self,
        option: Vanilla,
        shift: f64,
        price: f64,
    ) -> Result<f64, Error> {
        let volatility = match self {
            Self::Lognormal => option.implied_black(price, shift)?.value(),
            Self::Normal => option.implied_normal(price)?.value(),
            Self::Cev(power) => {
                // The guess has the same absolute volatility at today's forward as the Black volatility has.
                let black_volatility = option.implied_black(price, shift)?.value();
                let guess = black_volatility * (option.forward + shift).powf(1.0 - power);
                let price_error = |volatility: f64| {
                    let variance = volatility.powi(2) * option.expiry;
                    self.price(option, shift, variance).unwrap_or(f64::NAN) - price
                };
                let bounds = [guess / SEARCH_FACTOR, guess * SEARCH_FACTOR];
                option.implied(price, || {
                    lmm_math::root_between(bounds, SEARCH_TOLERANCE * guess, price_error)
                })?
            }
        };
        Ok(volatility.powi(2) * option.expiry)
    }
}
