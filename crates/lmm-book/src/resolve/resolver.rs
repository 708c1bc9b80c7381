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
    /// A swap's fixed periods, or an exotic swap's coupon periods. They are empty if they are the floating ones.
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
            return Ok(Some(self.timing.maturity()?).filter(|day| day.time < 0.0));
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
        if self.sheet.notional.single().is_some() {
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
        self.sheet
            .notional
            .values()
            .iter()
            .map(share)
            .collect::<Vec<f64>>()
            .into()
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

    /// The numbers that some levels stand for, on a leg with so many periods.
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
        self.numbers(
            margin,
            self.floating.len(),
            Unknown::rate("margin", 0.0, 0.0),
        )
    }

    pub(super) fn periods_of(&self, leg: WhichLeg) -> &[Accrual] {
        if leg == WhichLeg::Coupon && !self.fixed.is_empty() {
            &self.fixed
        } else {
            &self.floating
        }
    }

    /// The numbers of the model's own periods, if the trade has just those.
    pub(super) fn model_periods(&self) -> Option<Range<usize>> {
        if self.timing.convention().is_some() || !self.fixed.is_empty() {
            return None;
        }
        let tenor = self.model.tenor();
        let range = tenor
            .span(
                self.floating.first()?.start.time,
                self.floating.last()?.end.time,
            )
            .ok()?;
        let of_model = tenor.periods()[range.clone()].iter().copied();
        self.floating
            .iter()
            .map(Accrual::period)
            .eq(of_model)
            .then_some(range)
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
            return Ok(match self.model_periods() {
                Some(range) => range.into(),
                None => periods
                    .iter()
                    .map(Accrual::leg_period)
                    .collect::<Vec<LegPeriod>>()
                    .into(),
            });
        };
        let dates: Vec<_> = periods.iter().filter_map(|period| period.dates).collect();
        let rules = if which == WhichLeg::Coupon {
            rules.fixed
        } else {
            rules.floating
        };
        let form = observation.form(convention.is_compounded);
        Ok(observation.complete(Leg::dated(index, (convention, rules), &dates, form)?))
    }
}
