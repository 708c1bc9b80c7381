//! How a leg's rates are observed.

use lmm_products::{Leg, Overnight, RateForm};

use super::dates::first_given;

/// When a term rate or a swap rate is fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FixingTime {
    /// Just before its period starts. Under an overnight convention, this takes the term rate in place of the
    /// compounded one.
    InAdvance,
    /// Just before its period ends.
    InArrears,
}

/// How overnight rates make up the rate of a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Averaging {
    /// The overnight rates are compounded.
    Compound,
    /// The overnight rates are averaged.
    Simple,
}

/// How a leg observes its rates. Each term that is `None` is as the market's convention has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Observation {
    /// When a term rate or a swap rate is fixed.
    pub fixing: Option<FixingTime>,
    /// Each day takes the overnight rate of this many business days before.
    pub lookback: Option<u8>,
    /// Whether each overnight rate also takes its weight from the earlier day that `lookback` gives.
    pub observation_shift: Option<bool>,
    /// This many business days at the end of a period repeat the rate before them.
    pub lockout: Option<u8>,
    /// How overnight rates make up the rate of a period.
    pub averaging: Option<Averaging>,
}

impl Observation {
    /// The name of each term, and whether it is given.
    pub(crate) fn terms(self) -> [(&'static str, bool); 5] {
        [
            ("fixing", self.fixing.is_some()),
            ("lookback", self.lookback.is_some()),
            ("observation_shift", self.observation_shift.is_some()),
            ("lockout", self.lockout.is_some()),
            ("averaging", self.averaging.is_some()),
        ]
    }

    /// The name of a term that is given, if any is.
    pub(crate) fn given_term(self) -> Option<&'static str> {
        first_given(self.terms())
    }

    /// A coupon's observation, with the trade's terms where it has none of its own.
    pub(crate) fn or_inherited(self, of_trade: Self, has_range: bool) -> Self {
        // A coupon that says how to observe overnight rates does not want the trade's term rate.
        let wants_overnight_rates = self.has_daily_terms() && !has_range;
        let inherited_fixing = match of_trade.fixing {
            Some(FixingTime::InAdvance) if wants_overnight_rates => None,
            fixing => fixing,
        };
        Self {
            fixing: self.fixing.or(inherited_fixing),
            lookback: self.lookback.or(of_trade.lookback),
            observation_shift: self.observation_shift.or(of_trade.observation_shift),
            lockout: self.lockout.or(of_trade.lockout),
            averaging: self.averaging.or(of_trade.averaging),
        }
    }

    /// Whether any term says how the rates of single days are observed.
    fn has_daily_terms(self) -> bool {
        let daily_terms = Self {
            fixing: None,
            ..self
        };
        daily_terms != Self::default()
    }

    pub(crate) fn is_in_arrears(self) -> bool {
        self.fixing == Some(FixingTime::InArrears)
    }

    /// Whether the period's own rate is a term rate, and not made of overnight rates.
    pub(crate) fn is_term_rate(self, has_overnight_index: bool) -> bool {
        !has_overnight_index || self.fixing == Some(FixingTime::InAdvance)
    }

    /// The form of the period's own rate.
    pub(crate) fn form(self, has_overnight_index: bool) -> RateForm {
        if self.is_term_rate(has_overnight_index) || !self.has_daily_terms() {
            return match self.fixing {
                None => RateForm::Standard,
                Some(FixingTime::InAdvance) => RateForm::InAdvance,
                Some(FixingTime::InArrears) => RateForm::InArrears,
            };
        }
        let mut overnight = Overnight::default()
            .with_lookback(self.lookback.unwrap_or(0))
            .with_lockout(self.lockout.unwrap_or(0));
        if self.observation_shift == Some(true) {
            overnight = overnight.with_observation_shift();
        }
        if self.averaging == Some(Averaging::Simple) {
            overnight = overnight.averaged();
        }
        RateForm::Overnight(overnight)
    }

    /// Gives a leg the terms that its [form](Self::form) does not carry: the lags of a range accrual, and the time at
    /// which swap rates are fixed.
    pub(crate) fn complete(self, leg: Leg) -> Leg {
        let leg = leg.with_range_lags(self.lookback.unwrap_or(0), self.lockout.unwrap_or(0));
        if self.is_in_arrears() {
            leg.with_swap_rates_in_arrears()
        } else {
            leg
        }
    }
}
