//! Describes a ten-year swap at par, and resolves it against a market.

use lmm_book::{Dates, Payoff, Strike, SwapTerms, TermSheet};
use lmm_core::{Curve, Model, Volatility};
use lmm_dates::{Convention, Date, Tenor};
use lmm_market::Market;
use lmm_products::{RateIndex, Side};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let swap = Payoff::Swap(SwapTerms::new(Strike::Par, Side::Payer));
    let sheet = TermSheet::new("swap-10y", Dates::from_spot(Tenor::from_months(120)), swap);

    let curve = Curve::flat_zero(0.03)?;
    let index = RateIndex::new(Date::new(2026, 6, 15)?, Convention::euribor(6));
    let market = Market::new(index, curve.clone());
    let model = Model::builder(
        lmm_core::Tenor::regular(0.5, 11.0)?,
        curve,
        Volatility::flat(0.2),
    )
    .build()?;

    let resolved = sheet.resolve(&market, &model)?;
    println!(
        "The par rate is {:.4}%.",
        100.0 * resolved.terms.strike.unwrap_or_default()
    );
    Ok(())
}
