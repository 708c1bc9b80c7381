//! Fits a model to four swaptions, and finds what a cap gains when their volatilities rise.

use lmm_book::{CapTerms, Dates, Payoff, TermSheet};
use lmm_core::Curve;
use lmm_dates::{Convention, Date, Tenor};
use lmm_market::{
    Market, QuoteKind, QuoteTable, Quoting, Stress, VolatilityQuote, VolatilityQuotes,
};
use lmm_products::RateIndex;
use lmm_setup::{FitTerms, ModelTerms, Setup, StressOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let swaptions = [
        (1.0, 2.0, 0.0095),
        (1.0, 5.0, 0.0090),
        (5.0, 2.0, 0.0088),
        (5.0, 5.0, 0.0084),
    ]
    .map(|(expiry, tenor, volatility)| VolatilityQuote::swaption(expiry, tenor, volatility));
    let table = QuoteTable::new(Quoting::Normal, swaptions)?;
    let index = RateIndex::new(Date::new(2026, 6, 15)?, Convention::sofr());
    let market = Market::new(index, Curve::flat_zero(0.04)?).with_volatility_quotes(
        VolatilityQuotes::default().with_table(QuoteKind::Swaption, table)?,
    );

    let cap = TermSheet::new(
        "cap",
        Dates::from_spot(Tenor::from_months(84)),
        Payoff::Cap(CapTerms::new(0.045)),
    );
    let setup = Setup::fitted(
        market,
        ModelTerms::default(),
        FitTerms::default(),
        vec![cap],
    )?;

    let stress = Stress::named("volatility up 10%").with_volatility(0.1);
    let stressed = setup.stressed(&[stress], StressOptions::default().with_refit())?;
    for model in [setup.model(), &stressed[0]] {
        println!(
            "{:.1}bp",
            1e4 * setup.trades()[0]
                .closed_form(model)
                .ok_or("a cap has a formula")?
        );
    }
    Ok(())
}
