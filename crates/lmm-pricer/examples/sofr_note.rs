//! From quotes to the price, the risk, a stress and the CVA of a callable note, with no job file. The market is invented.
//!
//!     cargo run --release --example sofr_note

use std::error::Error;
use std::ops::ControlFlow;

use lmm_pricer::book::{
    CallDates, CallTerms, CouponTerms, Dates, NoteTerms, Payoff, Structure, TermSheet,
};
use lmm_pricer::counterparty::{self, Credit, NettingSet};
use lmm_pricer::curve::{Instrument, Quote, QuotedCurve, RateIndex, Term};
use lmm_pricer::dates::{Convention, Date, DayCount, Tenor};
use lmm_pricer::market::{
    Market, QuoteKind, QuoteStrike, QuoteTable, Quoting, VolatilityQuote, VolatilityQuotes,
};
use lmm_pricer::sensitivity::RiskFactor;
use lmm_pricer::setup::{FitTerms, ModelTerms, Setup};
use lmm_pricer::{
    ExposureOptions, Job, RiskOptions, Stress, StressOptions, exposure, keyed_risk, mc, stress,
};

/// The SOFR market of one day: a curve from par swaps, and swaptions at three strikes.
pub fn market() -> Result<Market, Box<dyn Error>> {
    let index = RateIndex::new(Date::new(2026, 6, 15)?, Convention::sofr());
    let par_rates = [(1, 0.039), (2, 0.0375), (5, 0.037), (10, 0.039)];
    let swaps = par_rates
        .map(|(length, rate)| Quote::new(Instrument::Swap(Term::FromSpot(years(length))), rate));
    let curve = QuotedCurve::builder(&index, &swaps).build()?;

    // Each row has an expiry, a tenor, and normal volatilities at the three offsets from the money.
    let offsets = [-0.01, 0.0, 0.01];
    let smiles = [
        (1.0, 2.0, [0.0101, 0.0100, 0.0107]),
        (1.0, 5.0, [0.0096, 0.0095, 0.0102]),
        (3.0, 2.0, [0.0095, 0.0096, 0.0101]),
        (3.0, 5.0, [0.0091, 0.0092, 0.0097]),
    ];
    let mut quotes = Vec::new();
    for (expiry, tenor, volatilities) in smiles {
        for (offset, volatility) in offsets.into_iter().zip(volatilities) {
            quotes.push(
                VolatilityQuote::swaption(expiry, tenor, volatility)
                    .at(QuoteStrike::Offset(offset)),
            );
        }
    }
    let table = QuoteTable::new(Quoting::Normal, quotes)?;
    let volatility_quotes = VolatilityQuotes::default().with_table(QuoteKind::Smile, table)?;
    Ok(Market::new(index, curve).with_volatility_quotes(volatility_quotes))
}

fn years(count: i32) -> Tenor {
    Tenor::from_months(12 * count)
}

/// A five-year note that pays 4.2%, which its issuer can call from the first year on, in a model that is fitted to the smile.
pub fn job() -> Result<Job, Box<dyn Error>> {
    let call = CallTerms::new(CallDates::From(years(1).into()));
    let structure = Structure::new(CouponTerms::fixed(0.042)).with_call(call);
    let mut dates = Dates::from_spot(years(5));
    dates.day_count = Some(DayCount::Thirty360);
    let note = TermSheet::new(
        "note",
        dates,
        Payoff::Note(Box::new(NoteTerms::new(structure))),
    )
    .with_notional(1e7);

    let mut model = ModelTerms::default();
    model.factors = Some(2);
    let setup = Setup::fitted(market()?, model, FitTerms::smile(), vec![note])?;

    let issuer = NettingSet::new("issuer", vec![0]).with_credit(Credit::flat(0.02, 0.4)?);
    Ok(Job::from(setup)
        .with_settings(mc::Settings::default().with_paths(4096))
        .with_exposure(vec![issuer], counterparty::Settings::default()))
}

fn main() -> Result<(), Box<dyn Error>> {
    let job = job()?;
    // A watcher hears of a run's progress, and can cancel the run.
    let carry_on = |_| ControlFlow::Continue(());

    let risk = keyed_risk(&job, RiskOptions::default().with_quotes(), carry_on)?;
    println!(
        "price {:.0} ± {:.0}",
        risk.prices.total.price,
        risk.prices.total.std_error.unwrap_or(0.0)
    );
    for (factor, figure) in risk.total.iter() {
        if matches!(factor, RiskFactor::ParQuote { .. } | RiskFactor::Quote(_)) {
            println!("{factor:?}: {:.0} for 1bp", 1e-4 * figure.value);
        }
    }

    let rates_up = Stress::named("up 100bp").with_parallel(0.01);
    let stressed = stress(&job, &[rates_up], StressOptions::default(), carry_on)?;
    println!("up 100bp: {:.0}", stressed.stresses[0].total.change);

    let exposure = exposure(&job, ExposureOptions::default(), carry_on)?;
    println!("CVA {:.0}", exposure.netting_sets[0].values.cva);
    for warning in job.coded_warnings() {
        println!("{:?}: {warning}", warning.code);
    }
    Ok(())
}
