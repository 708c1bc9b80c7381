//! Black's and Bachelier's formulas, and their inverses.

use implied_vol::{
    DefaultSpecialFn, ImpliedBlackVolatility, ImpliedNormalVolatility, PriceBachelier,
    PriceBlackScholes,
};

use crate::Error;
use crate::error::{finite, not_negative, positive};

/// A price may lie this far under its intrinsic value by rounding, relative to the larger of the forward and the strike.
const RELATIVE_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Which side of the strike an option pays on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionKind {
    /// Pays as the rate rises: a caplet, or a payer swaption.
    Call,
    /// Pays as the rate falls: a floorlet, or a receiver swaption.
    Put,
}

impl OptionKind {
    /// 1 for a call and -1 for a put.
    pub fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }

    /// A put for a call, and a call for a put.
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Call => Self::Put,
            Self::Put => Self::Call,
        }
    }
}

/// A Black volatility: that of log(rate + shift), per root of a year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlackVol {
    volatility: f64,
    shift: f64,
}

impl BlackVol {
    /// A Black volatility without a shift, from a decimal.
    pub fn new(volatility: f64) -> Result<Self, Error> {
        Ok(Self {
            volatility: not_negative("black_vol", volatility)?,
            shift: 0.0,
        })
    }

    /// A Black volatility of equal size that is quoted with this shift.
    pub fn with_shift(self, shift: f64) -> Result<Self, Error> {
        Ok(Self {
            shift: finite("shift", shift)?,
            ..self
        })
    }

    /// The volatility, as a decimal.
    pub fn value(self) -> f64 {
        self.volatility
    }

    /// The shift with which the volatility is quoted.
    pub fn shift(self) -> f64 {
        self.shift
    }
}

/// A normal volatility: that of the rate itself, per root of a year. 100bp is 0.01.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalVol(f64);

impl NormalVol {
    /// A normal volatility, from a decimal.
    pub fn new(volatility: f64) -> Result<Self, Error> {
        Ok(Self(not_negative("normal_vol", volatility)?))
    }

    /// The volatility, as a decimal.
    pub fn value(self) -> f64 {
        self.0
    }
}

/// A volatility in either convention.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum VolQuote {
    /// A volatility for Black's formula.
    Black(BlackVol),
    /// A volatility for Bachelier's formula.
    Normal(NormalVol),
}

impl VolQuote {
    /// The volatility, as a decimal in its own convention.
    pub fn value(self) -> f64 {
        match self {
            Self::Black(volatility) => volatility.value(),
            Self::Normal(volatility) => volatility.value(),
        }
    }
}

/// What an option is written on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Underlying {
    /// Today's forward rate, as a decimal.
    pub forward: f64,
    /// The years for which the rate varies.
    pub expiry: f64,
}

/// A European option on a rate. Its prices are undiscounted, and per unit of accrual or annuity.
///
/// ```
/// use lmm_core::{BlackVol, OptionKind, Underlying, Vanilla};
///
/// let option = Vanilla::new(OptionKind::Call, Underlying { forward: 0.05, expiry: 2.0 })?.with_strike(0.06)?;
/// let price = option.black(BlackVol::new(0.2)?)?;
/// assert!((option.implied_normal(price)?.value() - 0.0109).abs() < 1e-4);
/// # Ok::<(), lmm_core::Error>(())
/// ```
///
/// One kind of volatility cannot be passed for the other:
///
/// ```compile_fail
/// # use lmm_core::{NormalVol, OptionKind, Underlying, Vanilla};
/// Vanilla::new(OptionKind::Call, Underlying { forward: 0.05, expiry: 2.0 })?.black(NormalVol::new(0.01)?)?;
/// # Ok::<(), lmm_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vanilla {
    pub(crate) kind: OptionKind,
    pub(crate) forward: f64,
    pub(crate) strike: f64,
    pub(crate) expiry: f64,
}

impl Vanilla {
    /// The at-the-money option on this forward.
    pub fn new(kind: OptionKind, underlying: Underlying) -> Result<Self, Error> {
        let Underlying { forward, expiry } = underlying;
        Ok(Self {
            kind,
            forward: finite("forward", forward)?,
            strike: forward,
            expiry: not_negative("expiry", expiry)?,
        })
    }

    /// The option with its strike replaced.
    pub fn with_strike(self, strike: f64) -> Result<Self, Error> {
        Ok(Self {
            strike: finite("strike", strike)?,
            ..self
        })
    }

    /// The value without volatility.
    pub fn intrinsic(&self) -> f64 {
        (self.kind.sign() * (self.forward - self.strike)).max(0.0)
    }

    /// Black's price. With strike + shift at or below zero, that is the intrinsic value.
    pub fn black(&self, volatility: BlackVol) -> Result<f64, Error> {
        let forward = positive("forward + shift", self.forward + volatility.shift)?;
        let strike = self.strike + volatility.shift;
        if strike <= 0.0 || volatility.value() * self.expiry == 0.0 {
            return Ok(self.intrinsic());
        }
        let formula = PriceBlackScholes::builder()
            .forward(forward)
            .strike(strike)
            .expiry(self.expiry)
            .is_call(self.is_call())
            .volatility(volatility.value())
            .build();
        let price = formula.map_or(f64::NAN, |formula| formula.calculate::<DefaultSpecialFn>());
        finite("price", price)
    }

    /// Bachelier's price.
    pub fn bachelier(&self, volatility: NormalVol) -> Result<f64, Error> {
        if volatility.value() * self.expiry == 0.0 {
            return Ok(self.intrinsic());
        }
        let formula = PriceBachelier::builder()
            .forward(self.forward)
            .strike(self.strike)
            .expiry(self.expiry)
            .is_call(self.is_call())
            .volatility(volatility.value())
            .build();
        let price = formula.map_or(f64::NAN, |formula| formula.calculate::<DefaultSpecialFn>());
        finite("price", price)
    }

    /// The price by the formula that goes with the quote.
    pub fn price(&self, quote: VolQuote) -> Result<f64, Error> {
        match quote {
            VolQuote::Black(volatility) => self.black(volatility),
            VolQuote::Normal(volatility) => self.bachelier(volatility),
        }
    }

    /// The Black volatility with this shift that gives the price; zero at the intrinsic value.
    pub fn implied_black(&self, price: f64, shift: f64) -> Result<BlackVol, Error> {
        let inverse = ImpliedBlackVolatility::builder()
            .forward(self.forward + shift)
            .strike(self.strike + shift)
            .expiry(self.expiry)
            .is_call(self.is_call())
            .option_price(price);
        let volatility =
            self.implied(price, || inverse.build()?.calculate::<DefaultSpecialFn>())?;
        BlackVol::new(volatility)?.with_shift(shift)
    }

    /// The normal volatility that gives the price; zero at the intrinsic value.
    pub fn implied_normal(&self, price: f64) -> Result<NormalVol, Error> {
        let inverse = ImpliedNormalVolatility::builder()
            .forward(self.forward)
            .strike(self.strike)
            .expiry(self.expiry)
            .is_call(self.is_call())
            .option_price(price);
        let volatility =
            self.implied(price, || inverse.build()?.calculate::<DefaultSpecialFn>())?;
        NormalVol::new(volatility)
    }

    /// The volatility that `solve` finds for a price, or zero at the intrinsic value. A price that rounding has left
    /// just under the intrinsic value counts as that value.
    pub(crate) fn implied(
        &self,
        price: f64,
        solve: impl FnOnce() -> Option<f64>,
    ) -> Result<f64, Error> {
        let rounding = RELATIVE_ROUNDING * self.forward.abs().max(self.strike.abs());
        let time_value = price - self.intrinsic();
        if (-rounding..=0.0).contains(&time_value) {
            return Ok(0.0);
        }
        match solve() {
            Some(volatility) if volatility.is_finite() => Ok(volatility),
            _ => Err(Error::NoImpliedVolatility {
                price,
                expiry: self.expiry,
            }),
        }
    }

    fn is_call(&self) -> bool {
        self.kind == OptionKind::Call
    }
}
