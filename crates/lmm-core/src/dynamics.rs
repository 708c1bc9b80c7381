//! How a forward's moves depend on its level.

use crate::cev::Cev;
use crate::error::finite;
use crate::{BlackVol, Error, NormalVol, OptionKind, Vanilla};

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
    /// The power itself.
    pub fn power(self) -> f64 {
        match self {
            Self::Lognormal => 1.0,
            Self::Normal => 0.0,
            Self::Cev(power) => power,
        }
    }

    /// The two ends of the CEV family go by their own names.
    pub(crate) fn checked(self) -> Result<Self, Error> {
        match self.power() {
            0.0 => Ok(Self::Normal),
            1.0 => Ok(Self::Lognormal),
            power if (0.001..1.0).contains(&power) => Ok(self),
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
                let parity = if option.kind == OptionKind::Put {
                    option.strike - option.forward
                } else {
                    0.0
                };
                cev.black_variance().map_or_else(
                    || Ok(finite("price", cev.call() + parity)?.max(option.intrinsic())),
                    black,
                )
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
                let guess = option.implied_black(price, shift)?.value()
                    * (option.forward + shift).powf(1.0 - power);
                let excess = |volatility: f64| {
                    self.price(option, shift, volatility.powi(2) * option.expiry)
                        .unwrap_or(f64::NAN)
                        - price
                };
                option.implied(price, || {
                    lmm_math::root_between([guess / 64.0, guess * 64.0], 1e-14 * guess, excess)
                })?
            }
        };
        Ok(volatility.powi(2) * option.expiry)
    }
}
