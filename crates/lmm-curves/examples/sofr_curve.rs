//! Builds a SOFR curve from a deposit, a future and three swaps.

use lmm_curves::{Convention, Date, Instrument, Quote, QuotedCurve, RateIndex, Tenor, Term};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sofr = RateIndex::new(Date::new(2026, 6, 15)?, Convention::sofr());
    let swap = |years: i32| Instrument::Swap(Term::FromSpot(Tenor::from_months(12 * years)));
    let quotes = [
        Quote::new(Instrument::Deposit(Term::Overnight), 0.0415),
        Quote::new(Instrument::Future(Date::new(2026, 6, 17)?), 95.86),
        Quote::new(swap(2), 0.0405),
        Quote::new(swap(5), 0.0394),
        Quote::new(swap(10), 0.0389),
    ];
    let built = QuotedCurve::builder(&sofr, &quotes).build()?;
    for pillar in built.pillars() {
        println!("{} {:.6}", pillar.date, built.curve().discount(pillar.time));
    }
    Ok(())
}
