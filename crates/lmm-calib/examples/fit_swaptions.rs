//! A volatility surface from three swaption quotes.

use lmm_calib::{Calibration, Form, SwaptionQuote};
use lmm_core::{Curve, Model, NormalVol, Tenor, VolQuote, Volatility};
use lmm_products::{Side, Swap, Swaption};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenor = Tenor::regular(0.5, 10.0)?;
    let mut quotes = Vec::new();
    for (expiry, end, volatility) in [(1.0, 3.0, 0.0085), (1.0, 10.0, 0.008), (5.0, 10.0, 0.0075)] {
        let swaption = Swaption::new(Swap::new(tenor.span(expiry, end)?, 0.0, Side::Payer)?);
        quotes.push(SwaptionQuote::new(
            expiry,
            end - expiry,
            swaption,
            VolQuote::Normal(NormalVol::new(volatility)?),
        ));
    }
    let template = Model::builder(tenor, Curve::flat_zero(0.03)?, Volatility::flat(0.0))
        .shift(0.02)
        .factors(2);
    let fit = Calibration::new(template, Form::piecewise())
        .with_swaptions(quotes)
        .fit()?;
    assert!(
        fit.swaptions
            .iter()
            .all(|quote| (quote.model - quote.market).abs() < 0.5e-4)
    );
    for quote in &fit.swaptions {
        println!(
            "{} into {}: {:.1}bp for {:.1}",
            quote.expiry,
            quote.tenor,
            1e4 * quote.model,
            1e4 * quote.market
        );
    }
    Ok(())
}
