#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/sofr_curve.rs"), "```")]

mod compounding;
mod equations;
mod error;
mod flows;
mod newton;
mod plausibility;
mod quote;
mod quoted_curve;

pub use compounding::Compounding;
pub use error::{Error, Fault};
pub use lmm_core::{Curve, Interpolation};
pub use lmm_dates::{Convention, Date, Tenor};
pub use lmm_products::RateIndex;
pub use plausibility::Warning;
pub use quote::{Instrument, Quote, Term};
pub use quoted_curve::{CurveBuilder, Jacobians, Pillar, QuotedCurve};
