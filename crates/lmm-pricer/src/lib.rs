#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/price_book.rs"), "```")]

mod calibrate;
mod compare;
mod curves;
mod error;
mod exposure;
mod greeks;
mod grid;
mod lists;
mod price;
mod quoting;
mod report;
mod risk;
mod routing;
mod simulate;
mod solve;
mod split;
mod stress;

pub use calibrate::{CalibrationReport, HistoryReport, QuoteReport, SpreadReport, StrikeReport};
pub use compare::{ComparisonReport, ReferenceReport, TradeEstimate, TrialReport, compare};
pub use curves::{CurveReport, PillarReport};
pub use error::Error;
pub use exposure::{
    ExposureFigures, ExposureOptions, ExposureReport, ExposureSplit, NettingSetReport, exposure,
};
pub use greeks::{BucketName, GreeksReport, HedgeReport, InputsReport, InstrumentName, Ladders};
pub use lmm_book as book;
pub use lmm_calib as calib;
pub use lmm_core as model;
pub use lmm_curves as curve;
pub use lmm_dates as dates;
pub use lmm_drift as drift;
pub use lmm_exposure as counterparty;
pub use lmm_job::{
    Calibrated, CalibrationJob, Check, CheckedTable, CheckedTrade, Curves, Engine,
    Error as JobError, Job, LeftOut, MarketCurve, ScheduleDate, ScheduleRow, Source, TradeSchedule,
};
pub use lmm_job::{QuoteName, Stress, StressOptions};
pub use lmm_market as market;
pub use lmm_mc as mc;
pub use lmm_pde as pde;
pub use lmm_products as products;
pub use lmm_risk as sensitivity;
pub use lmm_risk::RiskOptions;
pub use lmm_setup as setup;
pub use lmm_warnings as warning;
pub use price::{price, price_with_progress};
pub use report::{
    BoundaryReport, CashFlowReport, ExerciseReport, GridReport, Report, SimulationReport,
    SolvedReport, Total, TradeReport,
};
pub use risk::{KeyedRisk, keyed_risk, risk, risk_with_progress};
pub use simulate::{MartingaleReport, ScenarioReport, scenarios};
pub use split::{Part, Split};
pub use stress::{PriceChange, StressReport, StressedBook, stress};
