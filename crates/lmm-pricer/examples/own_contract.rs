//! A contract from outside the library, with an issuer's call, and its risk to par quotes. The market is invented.
//!
//!     cargo run --release --example own_contract

use std::ops::ControlFlow;

use lmm_pricer::book::TermSheet;
use lmm_pricer::curve::{Instrument, Quote, QuotedCurve, RateIndex, Term};
use lmm_pricer::dates::{Convention, Date, Tenor};
use lmm_pricer::market::{CurveName, Market};
use lmm_pricer::model::Volatility;
use lmm_pricer::model::path::PathDate;
use lmm_pricer::products::events::{Choice, Events, Owner, Value};
use lmm_pricer::products::{Contract, Error, Real, Trade};
use lmm_pricer::sensitivity::{Family, RiskFactor};
use lmm_pricer::setup::{ModelTerms, Setup};
use lmm_pricer::{Job, RiskOptions, keyed_risk};

/// A note whose yearly coupon is the highest one-year rate so far. Its issuer can repay it at the end of any year.
#[derive(Clone, Debug)]
struct HighWaterNote {
    years: u32,
}

impl Contract for HighWaterNote {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let mut highest = Value::from(0.0);
        for year in 0..self.years {
            let start = f64::from(year);
            let date = PathDate::at(events.model().tenor(), start);
            let rate = Value::from(1.0) / events.bond(start + 1.0, date) - 1.0;
            highest = highest.max(rate);
            if year > 0 {
                // A call repays the principal, and cancels everything that is written after the choice.
                let call = Choice::new(Owner::Issuer, date).leading_to(events.bond(start, date));
                events.choose(call.with_regressors(vec![highest, rate]));
            }
            events.pay(start + 1.0, highest);
        }
        events.pay(f64::from(self.years), 1.0.into());
        Ok(())
    }

    fn is_callable(&self) -> bool {
        true
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let index = RateIndex::new(Date::new(2026, 6, 15)?, Convention::sofr());
    let swaps = [(12, 0.039), (60, 0.037), (120, 0.039)].map(|(months, rate)| {
        Quote::new(
            Instrument::Swap(Term::FromSpot(Tenor::from_months(months))),
            rate,
        )
    });
    let curve = QuotedCurve::builder(&index, &swaps).build()?;
    let mut model = ModelTerms::default();
    model.volatility = Some(Volatility::flat(0.25));

    let trade = Trade::new("high water", HighWaterNote { years: 5 }).with_notional(1e6);
    let sheet = TermSheet::of_trade(trade, Tenor::from_months(60));
    let job = Job::from(Setup::new(Market::new(index, curve), model, vec![sheet])?);

    let risk = keyed_risk(&job, RiskOptions::default(), |_| ControlFlow::Continue(()))?;
    println!(
        "price {:.0} ± {:.0}",
        risk.prices.total.price,
        risk.prices.total.std_error.unwrap_or(0.0)
    );
    let all_quotes = RiskFactor::Sum(Family::ParQuotes(CurveName::Projection));
    println!(
        "DV01 {:.1}",
        1e-4 * risk
            .total
            .get(&all_quotes)
            .ok_or("the curve has no quotes")?
            .value
    );
    Ok(())
}
