//! A resolved trade's dates, as the rows of its schedule.

use lmm_market::Day;

use super::Resolver;
use super::accrual::Accrual;
use crate::ScheduleRow;
use crate::sheet::Legs;

fn row(leg: &'static str, period: &Accrual) -> ScheduleRow {
    ScheduleRow {
        leg,
        start: Some(period.start.into()),
        end: Some(period.end.into()),
        payment: Some(period.payment.into()),
        accrual: Some(period.accrual),
        ..ScheduleRow::default()
    }
}

impl Resolver<'_> {
    /// The floating periods, then any separate fixed periods, then any exercise dates.
    pub(super) fn rows(&self) -> Vec<ScheduleRow> {
        if self.sheet.payoff.legs() == Legs::None {
            let payment = self.timing.maturity().ok().map(Into::into);
            return vec![ScheduleRow {
                leg: "payment",
                payment,
                ..ScheduleRow::default()
            }];
        }
        let rates = match self.floating_leg() {
            Ok(leg) => leg.forwards(self.model).unwrap_or_default(),
            Err(_) => Vec::new(),
        };
        let mut rows = Vec::new();
        for (period, rate) in self.floating.iter().zip(rates) {
            let fixing = self.fixing_of_term_rate(period).unwrap_or(period.fixing);
            rows.push(ScheduleRow {
                fixing: Some(fixing.into()),
                rate,
                ..row("floating", period)
            });
        }
        rows.extend(self.fixed.iter().map(|period| row("fixed", period)));
        rows.extend(self.exercises.iter().map(|exercise| ScheduleRow {
            leg: "exercise",
            fixing: Some(exercise.notice.into()),
            start: Some(exercise.start.into()),
            ..ScheduleRow::default()
        }));
        rows
    }

    /// Under a convention, the day on which a floating period's rate is fixed, if it is a term rate.
    fn fixing_of_term_rate(&self, period: &Accrual) -> Option<Day> {
        let (today, convention) = self.timing.clock.dated()?;
        let observation = if self.sheet.payoff.legs() == Legs::CouponAndFunding {
            self.sheet.observation
        } else {
            self.sheet.coupon_observation()
        };
        if !observation.is_term_rate(convention.is_compounded) {
            return None;
        }
        let start = if observation.is_in_arrears() {
            period.end
        } else {
            period.start
        };
        let fixing = convention.fixing_before(start.date?).ok()?;
        Some(Day::new(today, fixing))
    }
}
