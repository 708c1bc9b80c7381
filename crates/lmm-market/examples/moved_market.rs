//! Builds a SOFR market from par quotes, and raises them all by 25bp.

use lmm_curves::{Convention, Date, Instrument, Quote, QuotedCurve, RateIndex, Tenor, Term};
use lmm_market::{Market, Stress};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let index = RateIndex::new(Date::new(2026, 6, 15)?, Convention::sofr());
    let quotes = [(12, 0.039), (60, 0.038), (120, 0.040)].map(|(months, rate)| {
        Quote::new(
            Instrument::Swap(Term::FromSpot(Tenor::from_months(months))),
            rate,
        )
    });
    let curve = QuotedCurve::builder(&index, &quotes).build()?;
    let market = Market::new(index, curve);

    let higher = market.moved(&Stress::named("up 25bp").with_parallel(0.0025), &[])?;
    let rise = higher.curve().curve().zero_rate(5.0) - market.curve().curve().zero_rate(5.0);
    println!("The five-year zero rate rises by {:.1}bp.", 1e4 * rise);
    Ok(())
}
