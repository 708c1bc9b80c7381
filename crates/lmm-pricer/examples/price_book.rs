//! A job built in code.

use lmm_pricer::model::{Correlation, Curve, Model, Tenor, Volatility};
use lmm_pricer::products::{Bermudan, Side, Swap, Trade};
use lmm_pricer::{Job, price};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(0.5, 10.0)?,
        Curve::flat_zero(0.04)?,
        Volatility::flat(0.2),
    )
    .correlation(Correlation::exponential(0.1))
    .factors(3)
    .build()?;
    let swap = Swap::new(model.tenor().span(1.0, 10.0)?, 0.04, Side::Payer)?;
    let trades = vec![Trade::new("10NC1", Bermudan::new(swap))];
    let report = price(&Job::new(model, trades)?)?;
    for trade in &report.trades {
        println!(
            "{}: {:.5} ± {:.5}",
            trade.id,
            trade.price,
            trade.std_error.unwrap_or(0.0)
        );
    }
    assert!(report.total.std_error.is_some_and(|error| error < 1e-4));

    Ok(())
}
