//! The in-arrears swap.

use lmm_core::Model;

use crate::legs::History;
use crate::{Cash, Error, LegPeriod, Observation, Product, Real, Schedule, Swap};

/// A swap whose coupons are paid when their periods start, rather than when they end.
#[derive(Clone, Debug)]
pub struct InArrears {
    swap: Swap,
    /// For a list of periods: how much more an early payment is worth for each unit of the rate's rise.
    slopes: Vec<f64>,
}

impl InArrears {
    /// Brings each coupon of this swap forward. Both legs follow its floating periods.
    pub fn new(swap: Swap) -> Self {
        let mut swap = swap.on_floating_periods();
        if swap.floating.range().is_none() {
            swap.floating = swap
                .floating
                .list()
                .iter()
                .map(|terms| terms.paid_at(terms.period.start()))
                .collect::<Vec<_>>()
                .into();
        }
        Self { swap, slopes: Vec::new() }
    }
}

fn slope(model: &Model, terms: &LegPeriod) -> f64 {
    terms.index_accrual * model.discount(terms.period.end()) / model.discount(terms.period.start())
}

impl Product for InArrears {
    fn schedule(&self) -> Schedule {
        self.swap.floating.schedule()
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        let swap = &self.swap;
        let coupon = |place: usize, fixing: N| {
            (fixing - swap.strike(place)) * (swap.kind.sign() * swap.notional(place))
        };
        match swap.floating.range() {
            Some(periods) => {
                Cash::at_start(coupon(now.period() - periods.start, now.fixing()) * now.accrual())
            }
            None => swap.floating.pay(
                now,
                #[inline(always)]
                |place, fixing| {
                    coupon(place, fixing)
                        * ((fixing - swap.floating.rates()[place].marginal.forward)
                            * self.slopes[place]
                            + 1.0)
                },
            ),
        }
    }

    /// A coupon reinvested to its period's end is quadratic in the fixing, so its variance is enough.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let (swap, periods) = (&self.swap, self.swap.floating.periods(model).ok()?);
        let price = swap.sum(model, &|place, rate| {
            let terms = &periods[place];
            let earlier = model.discount(terms.period.start()) / model.discount(terms.payment);
            Some(
                swap.kind.sign()
                    * earlier
                    * (rate.forward - swap.strike(place)
                        + slope(model, terms) * rate.rate_variance()?),
            )
        });
        price.filter(|_| swap.is_exact(model) && !model.tenor().is_compounded())
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        if self.swap.floating.periods(model)?.iter().any(|terms| terms.period.is_compounded()) {
            return Err(Error::InvalidSchedule(
                "a compounded rate is not known in time to be paid at its period's start",
            ));
        }
        let slopes = self.swap.floating.list().iter().map(|terms| slope(model, terms)).collect();
        self.swap.resolve_into(model, History::Unpaid, |swap| Self { swap, slopes })
    }
}
