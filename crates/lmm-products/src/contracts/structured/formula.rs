//! Formulas for structured trades, and the controls that they give.

use lmm_core::OptionKind;
use lmm_core::today::{Payoff, Scalar, Today};

use super::coupon::term_at;
use super::terms::{Calls, Terms};
use crate::LegPeriod;
use crate::rates::{Accuracy, Fixing};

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

    /// The exact price of a trade that is all plain part. A floor and a cap on a line in the fixing are floorlets and
    /// caplets.
    pub fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        let has_no_call =
            matches!(&self.calls, Calls::On(dates) if dates.iter().all(|date| date.notice < 0.0));
        if !has_no_call || self.remembers() || self.coupon != self.coupon.plain_part() {
            return None;
        }
        let periods = self.leg.periods(today.model()).ok()?;
        let notionals = self.accreted(&periods);
        let mut price = Scalar::ZERO;
        for (period, terms) in periods.iter().enumerate() {
            if terms.is_paid() {
                continue;
            }
            let redeemed = self.principal.as_ref().map_or(0.0, |principal| {
                let grown =
                    notionals[period] * (1.0 + principal.accretion * terms.period.accrual());
                let kept = if period + 1 == periods.len() {
                    0.0
                } else {
                    notionals[period + 1]
                };
                principal.redemption * (grown - kept)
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
                let mean_rate = Fixing::mean(today, rate)? + funding.margins.at(period);
                let notional = notionals[funding.coupon_periods[period]];
                price = price - mean_rate * rate.terms.annuity(today) * notional;
            }
        }
        Some(price)
    }

    /// The mean of a period's coupon rate, in the measure of its payment.
    fn mean_coupon<'a>(
        &self,
        today: &'a Today<'a>,
        periods: &[LegPeriod],
        period: usize,
    ) -> Option<Scalar<'a>> {
        let fixed = term_at(&self.coupon.fixed, period).unwrap_or(0.0);
        let gearing = term_at(&self.coupon.gearing, period).unwrap_or(0.0);
        let floor = term_at(&self.coupon.floor, period);
        let cap = term_at(&self.coupon.cap, period);
        if gearing == 0.0 {
            let floored = fixed.max(floor.unwrap_or(fixed));
            return Some(floored.min(cap.unwrap_or(f64::INFINITY)).into());
        }
        let rate = self.leg.rate(today, periods, period).ok()?;
        // An option on the coupon is an option on the fixing, and a negative gearing turns a call into a put.
        let option_on_coupon = |on_coupon: OptionKind, level: Option<f64>| {
            let Some(level) = level else {
                return Some(Scalar::ZERO);
            };
            let kind = if on_coupon.sign() * gearing > 0.0 {
                OptionKind::Call
            } else {
                OptionKind::Put
            };
            let payoff = Payoff {
                kind,
                strike: (level - fixed) / gearing,
                is_digital: false,
            };
            let fixing = Fixing::new(today, rate).ok()?;
            Some(fixing.option(today, Accuracy::Exact, payoff)? * gearing.abs())
        };
        let unbounded = Fixing::mean(today, rate)? * gearing + fixed;
        let floored = unbounded + option_on_coupon(OptionKind::Put, floor)?;
        Some(floored - option_on_coupon(OptionKind::Call, cap)?)
    }
}
