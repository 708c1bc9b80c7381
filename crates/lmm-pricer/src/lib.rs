//! A job in, prices with error bars out. This crate picks the engines; it holds no numerics.
//!
//! [`Job::from_path`] reads a job file. Or build the job in code:
//!
//! ```
//! use lmm_pricer::model::{Correlation, Curve, Model, Tenor, Volatility};
//! use lmm_pricer::products::{Bermudan, Side, Swap, Trade};
//! use lmm_pricer::{Job, price};
//!
//! let model = Model::builder(Tenor::regular(0.5, 10.0)?, Curve::flat_zero(0.04)?, Volatility::flat(0.2))
//!     .correlation(Correlation::exponential(0.1))
//!     .factors(3)
//!     .build()?;
//! let swap = Swap::new(model.tenor().span(1.0, 10.0)?, 0.04, Side::Payer)?;
//! let report = price(&Job::new(model, vec![Trade::new("10NC1", Bermudan::new(swap))])?)?;
//! println!("{} ± {:?}", report.trades[0].price, report.trades[0].std_error);
//! # assert!(report.trades[0].std_error < Some(1e-4));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calibrate;
mod compare;
mod error;
mod greeks;
mod grid;
mod price;
mod report;
mod risk;
mod simulate;
mod split;

pub use calibrate::{CalibrationReport, QuoteReport};
pub use compare::{ComparisonReport, ReferenceReport, TradeEstimate, TrialReport, compare};
pub use error::Error;
pub use greeks::{GreeksReport, InputsReport, Ladders};
pub use lmm_calib as calib;
pub use lmm_core as model;
pub use lmm_drift as drift;
pub use lmm_job::QuoteName;
pub use lmm_job::{
    Calibrated, CalibrationJob, Engine, Error as JobError, Job, LeftOut, ScheduleDate, ScheduleRow,
    Source, TradeSchedule,
};
pub use lmm_mc as mc;
pub use lmm_pde as pde;
pub use lmm_products as products;
pub use price::{price, price_with_progress};
pub use report::{
    BoundaryReport, CashFlowReport, ExerciseReport, GridReport, Report, SimulationReport, Total,
    TradeReport,
};
pub use risk::{RiskOptions, risk, risk_with_progress};
pub use simulate::{MartingaleReport, ScenarioReport, scenarios};
pub use split::{Part, Split};
