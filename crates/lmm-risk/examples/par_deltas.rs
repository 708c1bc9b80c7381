//! The par deltas of a seven-year swap, which fall on the five-year and ten-year quotes.

use lmm_book::{Dates, Payoff, Strike, SwapTerms, TermSheet};
use lmm_curves::{Convention, Date, Instrument, Quote, QuotedCurve, RateIndex, Tenor, Term};
use lmm_market::Market;
use lmm_products::Side;
use lmm_risk::{Deterministic, RiskFactor, RiskOptions, RiskPlan};
use lmm_setup::{ModelTerms, Setup};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let index = RateIndex::new(Date::new(2026, 6, 15)?, Convention::sofr());
    let quotes = [(12, 0.039), (60, 0.038), (120, 0.040)].map(|(months, rate)| {
        Quote::new(
            Instrument::Swap(Term::FromSpot(Tenor::from_months(months))),
            rate,
        )
    });
    let curve = QuotedCurve::builder(&index, &quotes).build()?;
    let swap = Payoff::Swap(SwapTerms::new(Strike::Par, Side::Payer));
    let sheet =
        TermSheet::new("swap", Dates::from_spot(Tenor::from_months(84)), swap).with_notional(1e6);
    let setup = Setup::new(
        Market::new(index, curve),
        ModelTerms::default(),
        vec![sheet],
    )?;

    let plan = RiskPlan::new(&setup, RiskOptions::default(), Default::default())?;
    let risk = Deterministic::new(setup.model(), &plan)?.by_formula(&setup.trades()[0])?;
    for (factor, figure) in risk.iter() {
        if let RiskFactor::ParQuote { row, .. } = factor {
            println!(
                "{}: {:.0} for 1bp",
                quotes[*row].instrument(),
                1e-4 * figure.value
            );
        }
    }
    Ok(())
}
