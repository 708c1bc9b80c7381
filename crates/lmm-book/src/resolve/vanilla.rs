//! Each kind of trade as a product, and the simple kinds in full.

use lmm_products::{
    AutoCap, BarrierCap, Bond, Cap, DigitalCap, ExerciseDate, InArrears, Index, IndexCap, Side,
    Swap, Trade, TriggerSwap,
};
use lmm_warnings::Code;

use super::Resolver;
use super::accrual::Accrual;
use super::swaps::ParStrike;
use crate::{CapTerms, Error, Payoff, Strike, SwapTerms};

impl Resolver<'_> {
    /// The trade on a notional of one, if it still has something to pay.
    pub(super) fn live_trade(&mut self) -> Result<Trade, Error> {
        match &self.sheet.payoff {
            Payoff::Bond => {
                let maturity = self.timing.maturity()?;
                self.checked(Bond::new(self.model, maturity.time)?)
            }
            Payoff::Swap(terms) => {
                let swap = self.swap(terms, ParStrike::OfTrade)?;
                self.checked(swap)
            }
            Payoff::Fra(terms) => self.fra(terms),
            Payoff::InArrears(terms) => self.in_arrears(terms),
            Payoff::Cap(terms) | Payoff::Floor(terms) | Payoff::DigitalCap(terms) => {
                self.cap(terms)
            }
            Payoff::Swaption(terms) => self.swaption(terms),
            Payoff::Bermudan(terms) => self.bermudan(terms),
            Payoff::TriggerSwap { swap, trigger } => {
                let swap = self.swap(swap, ParStrike::Unknown)?;
                self.checked(TriggerSwap::new(swap, *trigger)?)
            }
            Payoff::BarrierCap {
                strike,
                barrier,
                knock,
            } => {
                let cap = self.swap_of_cap(strike, Side::Payer)?.into();
                self.checked(BarrierCap::new(cap, *barrier, *knock)?)
            }
            Payoff::AutoCap {
                strike,
                trigger,
                count,
            } => {
                let cap = self.swap_of_cap(strike, Side::Payer)?.into();
                self.checked(AutoCap::new(cap, *trigger, *count)?)
            }
            Payoff::ExoticSwap(terms) => self.exotic_swap(terms),
            Payoff::Note(terms) => self.note(terms),
            Payoff::Trade(trade) => {
                Ok(trade.clone().with_id(&self.sheet.id).resolve(self.model)?)
            }
        }
    }

    /// A period on a term rate is settled when it starts. Without dates, time zero is still to come.
    fn fra(&mut self, terms: &SwapTerms) -> Result<Trade, Error> {
        let is_settled = |period: &Accrual| {
            let starts_today = period.start.time == 0.0 && period.dates.is_some();
            !period.is_compounded && (period.start.time < 0.0 || starts_today)
        };
        let Some(first_live) = self.floating.iter().position(|period| !is_settled(period)) else {
            return self.expired(format!("it was settled on {}", self.last_period().start));
        };
        let swap = self.swap(terms, ParStrike::OfTrade)?;
        if first_live == 0 {
            return self.checked(swap);
        }
        let rest = ExerciseDate::at(self.floating[first_live].start.time);
        self.checked(swap.entered(rest, self.model)?)
    }

    fn in_arrears(&mut self, terms: &SwapTerms) -> Result<Trade, Error> {
        if self.sheet.observation.is_in_arrears() {
            return Err(Error::invalid_term(
                "fixing",
                "contradicts `kind` = \"in-arrears\", which pays each rate when it is set; \
                 use `kind` = \"swap\"",
            ));
        }
        if self.sheet.dates.payment_delay.is_some() {
            self.warn(
                Code::TermUnused,
                "its `payment_delay` has no effect, since it pays at each period's start",
            );
        }
        let last_payment = self.last_period().start;
        if last_payment.time <= 0.0 && self.model_periods().is_none() {
            return self.expired(format!("its last date, {last_payment}, has passed"));
        }
        let swap = self.swap(terms, ParStrike::Unknown)?;
        for period in &mut self.floating {
            period.payment = period.start;
        }
        self.checked(InArrears::new(swap))
    }

    fn swap_of_cap(&mut self, strike: &Strike, side: Side) -> Result<Swap, Error> {
        self.swap(&SwapTerms::new(strike.clone(), side), ParStrike::OfSwap)
    }

    fn cap(&mut self, terms: &CapTerms) -> Result<Trade, Error> {
        self.settle_first_caplet(terms.first_caplet)?;
        let index = self.index(terms.index, "index")?;
        if index != Index::Forward && !matches!(terms.strike, Strike::Given(_)) {
            return Err(Error::invalid_term(
                "strike",
                "must be a number where there is an `index`",
            ));
        }
        let side = if matches!(self.sheet.payoff, Payoff::Floor(_)) {
            Side::Receiver
        } else {
            Side::Payer
        };
        let is_digital = matches!(self.sheet.payoff, Payoff::DigitalCap(_));
        let cap = Cap::from(self.swap_of_cap(&terms.strike, side)?);
        match index {
            Index::Forward if is_digital => self.checked(DigitalCap::new(cap)),
            Index::Forward => self.checked(cap),
            _ if is_digital => self.checked(IndexCap::new(cap, index).digital()),
            _ => self.checked(IndexCap::new(cap, index)),
        }
    }

    /// Drops the first period if the sheet does not want its caplet. If the sheet is silent, a caplet that fixes today
    /// gets a warning.
    fn settle_first_caplet(&mut self, is_wanted: Option<bool>) -> Result<(), Error> {
        let first = self.floating[0];
        let fixes_today = first.fixing.time == 0.0
            && first.dates.is_some()
            && self.sheet.observation.fixing.is_none();
        match is_wanted {
            Some(false) if self.floating.len() == 1 => {
                return Err(Error::invalid(
                    "`first_caplet` = false leaves it no periods",
                ));
            }
            Some(false) => {
                self.floating.remove(0);
            }
            None if fixes_today => self.warn(
                Code::FirstCapletIncluded,
                "it includes the caplet that fixes today, which the market leaves out; \
                 set `first_caplet` to false, or to true to keep it",
            ),
            _ => {}
        }
        Ok(())
    }
}
