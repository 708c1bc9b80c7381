//! The exotic swap.

mod coupon;
mod dated;
mod payoff;

use std::sync::Arc;

use lmm_core::{Model, OptionKind};

pub use self::coupon::{Coupon, Index};
use self::dated::Dated;
use self::payoff::Memory;
use crate::error::finite;
use crate::legs::History;
use crate::{
    Cap, Cash, DigitalCap, Error, ExerciseDate, Leg, Observation, PerPeriod, Product, Real,
    Schedule, Side, Swap, Trade,
};

/// Receives a [`Coupon`], and pays the fixing plus a margin.
#[derive(Clone, Debug)]
pub struct ExoticSwap {
    /// A payer swap at a strike of zero.
    funding: Swap,
    coupon: Coupon,
    target: Option<f64>,
    calls: Calls,
    /// Once a list of periods is resolved.
    dated: Option<Arc<Dated>>,
}

#[derive(Clone, Debug, PartialEq)]
enum Calls {
    None,
    From(usize),
    On(Vec<ExerciseDate>),
}

impl ExoticSwap {
    /// The swap on these periods, without a margin.
    pub fn new(periods: impl Into<Leg>, coupon: Coupon) -> Result<Self, Error> {
        let funding = Swap::new(periods, 0.0, Side::Payer)?;
        Ok(Self {
            coupon: coupon.checked(funding.floating.len())?,
            funding,
            target: None,
            calls: Calls::None,
            dated: None,
        })
    }

    /// Adds a margin to the rate that the holder pays.
    pub fn with_margin(self, margin: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self { funding: self.funding.with_margin(margin)?, ..self })
    }

    /// Scales both legs of each period.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self { funding: self.funding.with_notionals(notionals)?, ..self })
    }

    /// Ends the swap after the period in which the sum of accrual × coupon reaches this target. That
    /// coupon is paid in full.
    pub fn with_target(self, target: f64) -> Result<Self, Error> {
        Ok(Self { target: Some(finite("target", target)?), ..self })
    }

    /// For a swap on the model's periods: lets the holder cancel all remaining periods, at the start of
    /// this period or any later one.
    pub fn callable_from(self, period: usize) -> Result<Self, Error> {
        if !self.funding.floating.range().is_some_and(|periods| periods.contains(&period)) {
            return Err(Error::InvalidSchedule(
                "`callable_from` must lie from the swap's start to before its end",
            ));
        }
        Ok(Self { calls: Calls::From(period), ..self })
    }

    /// Lets the holder cancel on these dates. Those that are past are left out.
    #[must_use]
    pub fn callable_on(self, dates: Vec<ExerciseDate>) -> Self {
        Self { calls: Calls::On(dates), ..self }
    }

    fn depends_on_the_past(&self) -> bool {
        self.coupon.initial.is_some() || self.target.is_some()
    }

    /// Only the parts that depend on each fixing alone: no memory, no swap rates and no calls.
    fn plain_part(&self) -> Self {
        let Coupon { fixed, gearing, floor, cap, .. } = self.coupon.clone();
        let mut coupon = Coupon::default();
        (coupon.fixed, coupon.gearing, coupon.floor, coupon.cap) = (fixed, gearing, floor, cap);
        Self {
            funding: self.funding.clone(),
            coupon,
            target: None,
            calls: Calls::None,
            dated: None,
        }
    }

    /// For a swap on the model's periods. A range needs the fixing after the last.
    fn schedule_on(&self, periods: std::ops::Range<usize>) -> Schedule {
        let range = self.coupon.range.as_ref().map(|range| range.0);
        let last = periods.end.saturating_add(usize::from(range.is_some()));
        let ends = [Some((periods.end, self.coupon.index)), range.map(|index| (last, index))];
        let looks_ahead = self.calls != Calls::None
            || ends.iter().flatten().any(|&(_, index)| index != Index::Forward);
        let curve_end = ends
            .into_iter()
            .flatten()
            .map(|(end, index)| (end - 1).saturating_add(index.span()))
            .max();
        let mut schedule = Schedule::paying(periods.start..last);
        if let Some(end) = curve_end.filter(|_| looks_ahead) {
            schedule = schedule.with_curve_to(end);
        }
        if let Calls::From(first) = self.calls {
            schedule.with_exercises((first..periods.end).take(1 << 16))
        } else {
            schedule
        }
    }
}

impl Product for ExoticSwap {
    fn schedule(&self) -> Schedule {
        let schedule = match &self.dated {
            Some(dated) => dated.schedule(&self.funding.floating),
            None => self
                .funding
                .floating
                .range()
                .map_or(Schedule::paying(0..0), |periods| self.schedule_on(periods)),
        };
        let remembers = self.depends_on_the_past()
            || self.coupon.range.is_some()
            || self.dated.as_ref().is_some_and(|dated| dated.carries_its_index());
        schedule
            .with_memory(if remembers { Memory::<lmm_math::Lanes>::LEN } else { 0 })
            .with_regressors(6)
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, slots: &mut [N]) -> Cash<N> {
        self.cash_now(now, slots)
    }

    #[inline(always)]
    fn exercise_value<N: Real>(
        &self,
        now: &Observation<N>,
        slots: &[N],
        regressors: &mut [N],
    ) -> N {
        self.cancel(now, slots, regressors)
    }

    /// A floor and a cap on a line in the fixing are floorlets and caplets.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let is_plain = self.coupon == self.plain_part().coupon
            && self.target.is_none()
            && self.calls == Calls::None;
        let price = self.funding.sum(model, &|place, rate| {
            let at = |term: &Option<PerPeriod>| term.as_ref().map(|term| term.at(place));
            let (fixed, gearing) =
                (at(&self.coupon.fixed).unwrap_or(0.0), at(&self.coupon.gearing).unwrap_or(0.0));
            let beyond = |level: Option<f64>, sign: f64| match level {
                None => Some(0.0),
                Some(level) if gearing == 0.0 => Some((sign * (fixed - level)).max(0.0)),
                Some(level) => {
                    let kind =
                        if sign * gearing > 0.0 { OptionKind::Call } else { OptionKind::Put };
                    Some(gearing.abs() * rate.option((level - fixed) / gearing, kind).ok()?)
                }
            };
            let linear = fixed + (gearing - 1.0) * rate.forward + self.funding.strike(place);
            Some(
                linear + beyond(at(&self.coupon.floor), -1.0)? - beyond(at(&self.coupon.cap), 1.0)?,
            )
        });
        price.filter(|_| is_plain && self.funding.is_exact(model))
    }

    fn controls(&self) -> Vec<Trade> {
        let mut controls = vec![
            Trade::new("plain part", self.plain_part()),
            Trade::new("funding", self.funding.clone()),
        ];
        if let Some((Index::Forward, range)) = &self.coupon.range {
            let ends = [range.start, range.end].into_iter().filter(|end| end.is_finite());
            controls.extend(ends.map(|end| {
                Trade::new("digital", DigitalCap::new(Cap::from(self.funding.payer_at(end))))
            }));
        }
        controls
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        if !self.funding.floating.needs_resolving(model)
            && !matches!(self.calls, Calls::On(_))
            && self.coupon.cms_fixed_leg.is_none()
        {
            return Ok(None);
        }
        let calls = match &self.calls {
            Calls::None => Vec::new(),
            &Calls::From(first) => {
                let end = self.funding.floating.range().map_or(0, |periods| periods.end);
                model
                    .tenor()
                    .periods()
                    .iter()
                    .take(end)
                    .skip(first)
                    .map(ExerciseDate::into_period)
                    .collect()
            }
            Calls::On(dates) => dates.clone(),
        };
        let history = if self.depends_on_the_past() { History::All } else { History::Unpaid };
        let funding = self.funding.resolved(model, history)?;
        let dated = Dated::new(model, &funding.floating, &self.coupon, &calls, history)?;
        Ok(Some(Self { funding, dated: Some(Arc::new(dated)), ..self.clone() }))
    }
}
