//! The swap beneath a swap, a cap or a swaption, with its strike as a number.

use lmm_products::{Leg, PerPeriod, Side, Swap};

use super::Resolver;
use super::accrual::Accrual;
use crate::unknown::STRIKE;
use crate::{Error, Strike, SwapTerms, Unknown};

/// What a strike of [`Strike::Par`] stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ParStrike {
    /// The par rate of the swap beneath an option.
    OfSwap,
    /// The par rate of a swap that is itself the trade. It is solved for if the swap has no exact formula.
    OfTrade,
    /// An unknown, since the trade is more than the swap.
    Unknown,
}

/// A swap that lacks only its strike.
struct Unstruck {
    leg: Leg,
    side: Side,
    margin: PerPeriod,
}

impl Resolver<'_> {
    pub(super) fn swap(&mut self, terms: &SwapTerms, par: ParStrike) -> Result<Swap, Error> {
        let margin = self.margin(&terms.margin)?;
        let swap = Unstruck {
            leg: self.floating_leg()?,
            side: terms.side,
            margin,
        };
        let mut strike = match &terms.strike {
            Strike::Given(strikes) => match strikes.single() {
                Some(strike) => strike,
                None => return self.struck(&swap, strikes.clone()),
            },
            Strike::AtTheMoney | Strike::Par => self.par_rate(&swap, &terms.strike)?,
        };
        if terms.strike == Strike::Par && self.must_solve_for_par(&swap, strike, par)? {
            strike = self.solve_for(Unknown::rate(STRIKE, strike, 0.0))?;
        }
        self.terms.strike = Some(strike);
        self.struck(&swap, strike.into())
    }

    fn struck(&self, swap: &Unstruck, strike: PerPeriod) -> Result<Swap, Error> {
        let plain = if self.fixed.is_empty() {
            Swap::new(swap.leg.clone(), strike, swap.side)?
        } else {
            let fixed = self.fixed.iter().map(Accrual::leg_period).collect();
            Swap::with_fixed_leg(swap.leg.clone(), fixed, strike, swap.side)?
        };
        Ok(plain
            .with_notionals(self.notional_shares())?
            .with_margin(swap.margin.clone())?)
    }

    /// The swap's par rate by formula. Without a formula, a search for par starts from the last forward.
    fn par_rate(&self, swap: &Unstruck, strike: &Strike) -> Result<f64, Error> {
        let value_at = |strike: f64| -> Result<Option<f64>, Error> {
            let trade = self.checked(self.struck(swap, strike.into())?)?;
            Ok(trade
                .closed_form(self.model)
                .or_else(|| trade.approximation(self.model)))
        };
        // A swap's value is linear in its strike, whatever its notionals.
        if let (Some(at_zero), Some(at_one)) = (value_at(0.0)?, value_at(1.0)?) {
            return Ok(at_zero / (at_zero - at_one));
        }
        let mut forwards = swap.leg.forwards(self.model).unwrap_or_default();
        let last_forward = forwards.pop().flatten();
        match last_forward {
            Some(forward) if *strike == Strike::Par => Ok(forward),
            _ => Err(Error::invalid_term(
                "strike",
                "this swap has no formula for its par rate; give a number, or \"par\"",
            )),
        }
    }

    fn must_solve_for_par(
        &self,
        swap: &Unstruck,
        rate: f64,
        par: ParStrike,
    ) -> Result<bool, Error> {
        // Beside another unknown, noting the strike as one too gives the error that names both.
        if par == ParStrike::Unknown || self.terms.unknown.is_some() {
            return Ok(true);
        }
        if par != ParStrike::OfTrade {
            return Ok(false);
        }
        let trade = self.checked(self.struck(swap, rate.into())?)?;
        Ok(trade.closed_form(self.model).is_none())
    }
}
