//! From market quotes to a model.
//!
//! [`CapletSurface`] strips flat cap quotes. [`Calibration`] fits a volatility and a correlation to
//! swaptions and caplets, by Levenberg-Marquardt with analytic Jacobians.
//!
//! ```
//! use lmm_calib::{Calibration, Form, SwaptionQuote};
//! use lmm_core::{Curve, Model, NormalVol, Tenor, VolQuote, Volatility};
//! use lmm_products::{Side, Swap, Swaption};
//!
//! let tenor = Tenor::regular(0.5, 10.0)?;
//! let mut quotes = Vec::new();
//! for (expiry, end, volatility) in [(1.0, 3.0, 0.0085), (1.0, 10.0, 0.008), (5.0, 10.0, 0.0075)] {
//!     let swaption = Swaption::new(Swap::new(tenor.span(expiry, end)?, 0.0, Side::Payer)?);
//!     quotes.push(SwaptionQuote::new(expiry, end - expiry, swaption, VolQuote::Normal(NormalVol::new(volatility)?)));
//! }
//! let template = Model::builder(tenor, Curve::flat_zero(0.03)?, Volatility::flat(0.0)).shift(0.02).factors(2);
//! let fit = Calibration::new(template, Form::piecewise()).with_swaptions(quotes).fit()?;
//! assert!(fit.swaptions.iter().all(|quote| (quote.model - quote.market).abs() < 0.5e-4));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calibration;
mod correlation;
mod error;
mod fit;
mod nodes;
mod parameter;
mod problem;
mod quotes;
mod shapes;
mod skew;
mod solver;
mod strip;

pub use calibration::{Calibration, Form};
pub use error::Error;
pub use fit::{Fit, FittedVolatility, QuoteFit, Sensitivity, Warning};
pub use quotes::SwaptionQuote;
pub use skew::fit_shift;
pub use strip::{CapQuote, CapletSurface};
