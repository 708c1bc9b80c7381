//! Black's and Bachelier's formulas, and their inverses.

use implied_vol::{
    DefaultSpecialFn, ImpliedBlackVolatility, ImpliedNormalVolatility, PriceBachelier,
    PriceBlackScholes,
};

use crate::Error;
use crate::error::{finite, not_negative, positive};

/// Which side of the strike an option pays on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionKind {
    /// Pays as the rate rises: a caplet, or a payer swaption.
    Call,
    /// Pays as it falls: a floorlet, or a receiver swaption.
    Put,
}

impl OptionKind {
    /// 1 for a call and -1 for a put.
    pub fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }
}

/// A Black volatility: that of log(rate + shift), per root of a year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlackVol {
    volatility: f64,
    shift: f64,
}

impl BlackVol {
    /// Without a shift.
    pub fn new(volatility: f64) -> Result<Self, Error> {
        Ok(Self {
            volatility: not_negative("black_vol", volatility)?,
            shift: 0.0,
        })
    }

    /// The same number, quoted with this shift.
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

    /// The shift that goes with it.
    pub fn shift(self) -> f64 {
        self.shift
    }
}

/// A normal volatility: that of the rate itself, per root of a year. 100bp is 0.01.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalVol(f64);

impl NormalVol {
    /// From a decimal.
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
    /// For Black's formula.
    Black(BlackVol),
    /// For Bachelier's.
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
    /// The years for which it varies.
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

    /// The same option at another strike.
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
        let (forward, strike) = (
            positive("forward + shift", self.forward + volatility.shift)?,
            self.strike + volatility.shift,
        );
        if strike <= 0.0 || volatility.volatility * self.expiry == 0.0 {
            return Ok(self.intrinsic());
        }
        let option = PriceBlackScholes::builder()
            .forward(forward)
            .strike(strike)
            .expiry(self.expiry)
            .is_call(self.is_call());
        finite(
            "price",
            option
                .volatility(volatility.volatility)
                .build()
                .map_or(f64::NAN, |option| option.calculate::<DefaultSpecialFn>()),
        )
    }

    /// Bachelier's price.
    pub fn bachelier(&self, volatility: NormalVol) -> Result<f64, Error> {
        if volatility.0 * self.expiry == 0.0 {
            return Ok(self.intrinsic());
        }
        let option = PriceBachelier::builder()
            .forward(self.forward)
            .strike(self.strike)
            .expiry(self.expiry)
            .is_call(self.is_call());
        finite(
            "price",
            option
                .volatility(volatility.0)
                .build()
                .map_or(f64::NAN, |option| option.calculate::<DefaultSpecialFn>()),
        )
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
        let option = ImpliedBlackVolatility::builder()
            .forward(self.forward + shift)
            .strike(self.strike + shift);
        let option = option
            .expiry(self.expiry)
            .is_call(self.is_call())
            .option_price(price);
        BlackVol::new(self.implied(price, || option.build()?.calculate::<DefaultSpecialFn>())?)?
            .with_shift(shift)
    }

    /// The normal volatility that gives the price; zero at the intrinsic value.
    pub fn implied_normal(&self, price: f64) -> Result<NormalVol, Error> {
        let option = ImpliedNormalVolatility::builder()
            .forward(self.forward)
            .strike(self.strike);
        let option = option
            .expiry(self.expiry)
            .is_call(self.is_call())
            .option_price(price);
        NormalVol::new(self.implied(price, || option.build()?.calculate::<DefaultSpecialFn>())?)
    }

    /// A price that rounding has left just under the intrinsic value counts as that value.
    pub(crate) fn implied(
        &self,
        price: f64,
        solve: impl FnOnce() -> Option<f64>,
    ) -> Result<f64, Error> {
        let rounding = 4.0 * f64::EPSILON * self.forward.abs().max(self.strike.abs());
        if (-rounding..=0.0).contains(&(price - self.intrinsic())) {
            return Ok(0.0);
        }
        solve()
            .filter(|volatility| volatility.is_finite())
            .ok_or(Error::NoImpliedVolatility {
                price,
                expiry: self.expiry,
            })
    }

    fn is_call(&self) -> bool {
        self.kind == OptionKind::Call
    }
}
