//! The structured note.

use super::terms::{Calls, Principal, Terms};
use super::{Coupon, Structured};
use crate::error::finite;
use crate::events::Owner;
use crate::{Error, ExerciseDate, Leg, PerPeriod};

/// Receives a [`Coupon`], and the principal at the end. Its price is dirty: all future flows, and no purchase price. By
/// default any call is the issuer's. See [`Structured`] for the terms that it shares with exotic swaps.
pub type Note = Structured<WithPrincipal>;

#[derive(Clone, Copy, Debug)]
pub struct WithPrincipal;

impl Note {
    /// The note on these periods, redeemed at par.
    pub fn new(periods: impl Into<Leg>, coupon: Coupon) -> Result<Self, Error> {
        let principal = Principal {
            redemption: 1.0,
            accretion: 0.0,
            credit_spread: 0.0,
            call_prices: 1.0.into(),
        };
        Ok(Self::of(Terms {
            principal: Some(principal),
            ..Terms::new(periods.into(), coupon, Owner::Issuer)?
        }))
    }

    fn with_principal(mut self, change: impl FnOnce(&mut Principal)) -> Self {
        if let Some(principal) = &mut self.terms.principal {
            change(principal);
        }
        self
    }

    /// Sets what is repaid for each unit of notional, unless the note is called.
    pub fn with_redemption(self, redemption: f64) -> Result<Self, Error> {
        let redemption = finite("redemption", redemption)?;
        Ok(self.with_principal(|principal| principal.redemption = redemption))
    }

    /// Lets the notional grow by 1 + this yield × accrual in each period. The redemption and the call prices grow with
    /// it.
    pub fn with_accretion(self, accretion: f64) -> Result<Self, Error> {
        let accretion = finite("accretion", accretion)?;
        Ok(self.with_principal(|principal| principal.accretion = accretion))
    }

    /// Adds a continuous rate in discounting the note's flows, for the issuer's credit.
    pub fn with_credit_spread(self, spread: f64) -> Result<Self, Error> {
        let spread = finite("spread", spread)?;
        Ok(self.with_principal(|principal| principal.credit_spread = spread))
    }

    /// It can be redeemed on these dates, at one price or a price for each. Those that are past are left out.
    ///
    /// A date inside a period also pays the coupon so far.
    pub fn callable_on(
        self,
        dates: Vec<ExerciseDate>,
        prices: impl Into<PerPeriod>,
    ) -> Result<Self, Error> {
        const WRONG_LENGTH: &str =
            "`call_price` needs one number, or an entry for each exercise date, past ones included";
        let prices = match prices.into().checked("call_price", dates.len()) {
            Ok(prices) => prices,
            Err(Error::WrongLength { .. }) => return Err(Error::InvalidSchedule(WRONG_LENGTH)),
            Err(error) => return Err(error),
        };
        let note = Self::of(Terms {
            calls: Calls::On(dates),
            ..self.terms
        });
        Ok(note.with_principal(|principal| principal.call_prices = prices))
    }
}
