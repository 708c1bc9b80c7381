//! The fixed leg of a three-year SOFR swap.

use lmm_dates::{Convention, Date, Tenor};

fn main() -> Result<(), lmm_dates::Error> {
    let sofr = Convention::sofr();
    let start = sofr.spot(Date::new(2026, 6, 15)?)?;
    let end = Tenor::from_months(36).after(start, 1)?;
    for period in sofr.leg(sofr.fixed, start, end)? {
        println!(
            "{} to {}: {:.6}, paid on {}",
            period.start, period.end, period.accrual, period.payment
        );
    }
    Ok(())
}
