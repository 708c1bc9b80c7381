//! Formulas for structured trades, and the controls that they give.

use lmm_core::OptionKind;
use lmm_core::today::{Payoff, Scalar, Today};

use super::terms::{Calls, Terms};
use crate::rates::Fixing;
use crate::{LegPeriod, PerPeriod};

impl Terms {
    /// Only the parts that depend on each fixing alone: no memory, no swap rates and no calls.
    pub fn plain_part(&self) -> Self {
        Self {
            coupon: self.coupon.plain_part(),
            target: None,
            knock_out: None,
            knock_in: None,
            calls: Calls::On(Vec::new()),
            ..self.clone()
        }
    }

    /// A floor and a cap on a line in the fixing are floorlets and caplets.
    pub fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        let has_no_call =
            matches!(&self.calls, Calls::On(dates) if dates.iter().all(|date| date.notice < 0.0));
        if !has_no_call || self.remembers() || self.coupon != self.coupon.plain_part() {
            return None;
        }
        let periods = self.leg.periods(today.model()).ok()?;
        let notionals = self.accreted(&periods);
        let mut price = Scalar::ZERO;
        for (period, terms) in periods
            .iter()
            .enumerate()
            .filter(|(_, terms)| !terms.is_paid())
        {
            let redeemed = self.principal.as_ref().map_or(0.0, |principal| {
                let kept = if period + 1 == periods.len() {
                    0.0
                } else {
                    notionals[period + 1]
                };
                principal.redemption
                    * (notionals[period] * (1.0 + principal.accretion * terms.period.accrual())
                        - kept)
            });
            let coupon = self.mean_coupon(today, &periods, period)?
                * (terms.period.accrual() * notionals[period]);
            price = price
                + (coupon + redeemed)
                    * today.discount(terms.payment)
                    * self.credit_factor(terms.payment);
        }
        if let Some(funding) = &self.funding {
            for (period, rate) in funding.leg.unpaid_rates(today).ok()? {
                price = price
                    - (Fixing::mean(today, rate)? + funding.margins.at(period))
                        * rate.terms.annuity(today)
                        * notionals[funding.coupon_periods[period]];
            }
        }
        Some(price)
    }

    fn mean_coupon<'a>(
        &self,
        today: &'a Today<'a>,
        periods: &[LegPeriod],
        period: usize,
    ) -> Option<Scalar<'a>> {
        let at = |term: &Option<PerPeriod>| term.as_ref().map(|term| term.at(period));
        let (fixed, floor, cap) = (
            at(&self.coupon.fixed).unwrap_or(0.0),
            at(&self.coupon.floor),
            at(&self.coupon.cap),
        );
        let Some(gearing) = at(&self.coupon.gearing).filter(|&gearing| gearing != 0.0) else {
            return Some(
                fixed
                    .max(floor.unwrap_or(fixed))
                    .min(cap.unwrap_or(f64::INFINITY))
                    .into(),
            );
        };
        let rate = self.leg.rate(today, periods, period).ok()?;
        let beyond = |level: Option<f64>, sign: f64| {
            let Some(level) = level else {
                return Some(Scalar::ZERO);
            };
            let kind = if sign * gearing > 0.0 {
                OptionKind::Call
            } else {
                OptionKind::Put
            };
            let payoff = Payoff {
                kind,
                strike: (level - fixed) / gearing,
                is_digital: false,
            };
            Some(
                Fixing::new(today, rate)
                    .ok()?
                    .option(today, false, payoff)?
                    * gearing.abs(),
            )
        };
        Some(
            Fixing::mean(today, rate)? * gearing + fixed + beyond(floor, -1.0)? - beyond(cap, 1.0)?,
        )
    }
}
