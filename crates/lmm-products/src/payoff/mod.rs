//! Payoffs that are written period by period, on the model's own dates, and their adapter onto events.

mod adapter;
mod cash;
mod observation;
mod product;

pub use self::cash::Cash;
pub use self::observation::Observation;
pub use self::product::Product;
