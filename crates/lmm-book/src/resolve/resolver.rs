//! One term sheet on its way to becoming a trade, and what all kinds of trade share.

use std::ops::Range;

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};
use lmm_market::{Day, Market};
use lmm_products::events::Events;
use lmm_products::{Contract, Leg, LegPeriod, PerPeriod, Product, Trade};
use lmm_warnings::{Code, Warning};

use super::accrual::Accrual;
use super::exercises::Exercise;
use super::timing::{Periods, Timing};
use super::unused_terms;
use crate::sheet::Legs;
use crate::{Error, Fault, Level, Levels, Observation, TermSheet, TradeTerms, Unknown};

pub(crate) struct Resolver<'a> {
    pub sheet: &'a TermSheet,
    pub market: &'a Market,
    pub model: &'a Model,
    pub timing: Timing<'a>,
    /// The periods of the floating leg, or of a note. There is at least one, unless the trade has no legs.
    pub floating: Vec<Accrual>,
    /// A swap's fixed periods, or an exotic swap's coupon periods. The list is empty if they match the floating
    /// periods.
    pub fixed: Vec<Accrual>,
    pub exercises: Vec<Exercise>,
    /// The level to give an unknown, in place of its start.
    pub level: Option<f64>,
    pub terms: TradeTerms,
    pub warnings: Vec<Warning>,
}

/// Which leg's periods are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WhichLeg {
    Floating,
    /// The coupon leg of an exotic swap.
    Coupon,
}

/// A trade with nothing left to pay.
#[derive(Clone, Debug)]
struct Expired;

impl Contract for Expired {
    fn events(&self, _: &Events<'_>) -> Result<(), lmm_products::Error> {
        Ok(())
    }

    fn formula<'a>(&self, _: &'a Today<'a>) -> Option<Scalar<'a>> {
        Some(Scalar::ZERO)
    }
}

impl<'a> Resolver<'a> {
    /// Lays out the sheet's periods.
    pub fn new(sheet: &'a TermSheet, market: &'a Market, model: &'a Model) -> Result<Self, Error> {
        unused_terms::check_legs(sheet)?;
        let timing = Timing::new(sheet, market.clock())?;
        let Periods { floating, fixed } = timing.periods(model.tenor())?;
        let warnings = unused_terms::check_observations(sheet, timing.convention())?;
        Ok(Self {
            sheet,
            market,
            model,
            timing,
            floating,
            fixed,
            exercises: Vec::new(),
            level: None,
            terms: TradeTerms {
                netting_set: sheet.netting_set.clone(),
                ..TradeTerms::default()
            },
            warnings,
        })
    }

    /// The trade on its whole notional.
    pub fn trade(&mut self) -> Result<Trade, Error> {
        let trade = match self.past_last_payment()? {
            Some(day) => self.expired(format!("its last date, {day}, has passed"))?,
            None => self.live_trade()?,
        };
        Ok(trade.with_notional(self.largest_notional()))
    }

    /// The trade's last payment date, if that has passed. A bond that matures today is still worth its face.
    fn past_last_payment(&self) -> Result<Option<Day>, Error> {
        if self.sheet.payoff.legs() == Legs::None {
            let maturity = self.timing.maturity()?;
            return Ok((maturity.time < 0.0).then_some(maturity));
        }
        let last_periods = self.floating.last().into_iter().chain(self.fixed.last());
        let last = last_periods
            .map(|period| period.payment)
            .max_by(|a, b| a.time.total_cmp(&b.time));
        Ok(last.filter(|day| day.time <= 0.0))
    }

    /// A list of notionals is reported as the largest of them.
    fn largest_notional(&self) -> f64 {
        let notionals = self.sheet.notional.values().iter().copied();
        notionals
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))
            .unwrap_or(0.0)
    }

    /// Each period's share of the largest notional.
    pub(super) fn notional_shares(&self) -> PerPeriod {
        let notionals = &self.sheet.notional;
        if notionals.single().is_some() {
            return 1.0.into();
        }
        let largest = self.largest_notional();
        let share = |notional: &f64| {
            if largest == 0.0 {
                1.0
            } else {
                notional / largest
            }
        };
        let shares: Vec<f64> = notionals.values().iter().map(share).collect();
        shares.into()
    }

    pub fn last_period(&self) -> &Accrual {
        &self.floating[self.floating.len() - 1]
    }

    pub(super) fn warn(&mut self, code: Code, message: impl std::fmt::Display) {
        self.warnings.push(Warning::new(code, message));
    }

    /// The product as a trade on a notional of one, checked against the model.
    pub(super) fn checked(&self, product: impl Product) -> Result<Trade, Error> {
        Trade::new(&self.sheet.id, product)
            .resolve(self.model)
            .map_err(|cause| match cause {
                lmm_products::Error::MissingFixing { .. } => {
                    Fault::HasNoPast(self.floating[0].start).into()
                }
                cause => cause.into(),
            })
    }

    /// A trade that is worth nothing, with the reason as a warning.
    pub(super) fn expired(&mut self, reason: impl std::fmt::Display) -> Result<Trade, Error> {
        self.warn(Code::Expired, format!("{reason}, so it is worth 0"));
        self.terms.unknown = None;
        self.checked(Expired)
    }

    /// Notes a term as the one to solve for, and gives its level for now.
    pub(super) fn solve_for(&mut self, unknown: Unknown) -> Result<f64, Error> {
        if let Some(other) = self.terms.unknown.replace(unknown)
            && other.key != unknown.key
        {
            let reason = format!(
                "only one of `{}` and `{}` can be solved for",
                other.key, unknown.key
            );
            return Err(Error::invalid(reason));
        }
        Ok(self.level.unwrap_or(unknown.start))
    }

    /// The number that a level stands for. A level of par is this unknown.
    pub(super) fn number(&mut self, level: Level, unknown: Unknown) -> Result<f64, Error> {
        match level {
            Level::Given(number) => Ok(number),
            Level::Par => self.solve_for(unknown),
        }
    }

    /// The numbers that some levels stand for, on a leg with this many periods.
    pub(super) fn numbers(
        &mut self,
        levels: &Levels,
        periods: usize,
        unknown: Unknown,
    ) -> Result<PerPeriod, Error> {
        let list = match levels {
            Levels::Same(level) => return Ok(self.number(*level, unknown)?.into()),
            Levels::Each(list) => list,
        };
        let mut numbers = Vec::new();
        for &level in list {
            numbers.push(self.number(level, unknown)?);
        }
        if list.last() == Some(&Level::Par) && numbers.len() < periods {
            numbers.resize(periods, numbers[numbers.len() - 1]);
        }
        Ok(numbers.into())
    }

    /// The numbers that the margin of the floating leg stands for.
    pub(super) fn margin(&mut self, margin: &Levels) -> Result<PerPeriod, Error> {
        let unknown = Unknown::rate("margin", 0.0, 0.0);
        self.numbers(margin, self.floating.len(), unknown)
    }

    pub(super) fn periods_of(&self, leg: WhichLeg) -> &[Accrual] {
        if leg == WhichLeg::Coupon && !self.fixed.is_empty() {
            &self.fixed
        } else {
            &self.floating
        }
    }

    /// The numbers of the model's own periods, if the trade's periods are exactly a run of them.
    pub(super) fn model_periods(&self) -> Option<Range<usize>> {
        if self.timing.convention().is_some() || !self.fixed.is_empty() {
            return None;
        }
        let tenor = self.model.tenor();
        let start = self.floating.first()?.start.time;
        let end = self.floating.last()?.end.time;
        let range = tenor.span(start, end).ok()?;
        let of_model = tenor.periods()[range.clone()].iter().copied();
        let of_trade = self.floating.iter().map(Accrual::period);
        of_trade.eq(of_model).then_some(range)
    }

    pub(super) fn floating_leg(&self) -> Result<Leg, Error> {
        self.leg(WhichLeg::Floating, self.sheet.observation)
    }

    /// A leg of rates that are observed in this way.
    pub(super) fn leg(&self, which: WhichLeg, observation: Observation) -> Result<Leg, Error> {
        let periods = self.periods_of(which);
        let (Some(index), Some(convention), Some(rules)) = (
            self.market.index(),
            self.timing.convention(),
            self.timing.rules(),
        ) else {
            return Ok(self.undated_leg(periods));
        };
        let dates: Vec<_> = periods.iter().filter_map(|period| period.dates).collect();
        let rules = if which == WhichLeg::Coupon {
            rules.fixed
        } else {
            rules.floating
        };
        let form = observation.form(convention.is_compounded);
        let leg = Leg::dated(index, (convention, rules), &dates, form)?;
        Ok(observation.complete(leg))
    }

    /// A leg in a market without a convention. It refers to the model's periods if it can.
    fn undated_leg(&self, periods: &[Accrual]) -> Leg {
        if let Some(range) = self.model_periods() {
            return range.into();
        }
        let periods: Vec<LegPeriod> = periods.iter().map(Accrual::leg_period).collect();
        periods.into()
    }
}
