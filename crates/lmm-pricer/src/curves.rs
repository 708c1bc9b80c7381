//! A job's curves, in the shape in which they are saved.

use lmm_core::Curve;
use lmm_curves::{Date, Pillar};
use lmm_job::{Curves, MarketCurve};
use serde::{Deserialize, Serialize};

use crate::report::FORMAT;

/// A job's curves. As JSON, this is what `lmm curve --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurveReport {
    /// The version of this layout.
    pub format: u32,
    /// Those of `curve` and then of any `discount_curve`. Quotes keep the order of their table.
    pub pillars: Vec<PillarReport>,
    /// What was assumed, and what looks mistyped.
    pub warnings: Vec<String>,
}

/// One point of a curve. What concerns a quote is null on a curve that is given by its points.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PillarReport {
    /// `curve` or `discount_curve`.
    pub curve: String,
    /// `deposit`, `fra`, `future` or `swap`.
    pub instrument: Option<String>,
    /// Such as `10Y`, `6x12` or `M25`.
    pub tenor: Option<String>,
    /// A rate, or a future's price.
    pub quote: Option<f64>,
    /// When the instrument starts.
    pub start: Option<String>,
    /// When it ends.
    pub end: Option<String>,
    /// The pillar's day, if the job has dates.
    pub date: Option<String>,
    /// The years to it, as ACT/365F.
    pub time: f64,
    /// The discount factor.
    pub discount: f64,
    /// The continuously compounded zero rate.
    pub zero: f64,
    /// The continuously compounded forward from the pillar before.
    pub forward: f64,
    /// The instrument's rate on the curve, less the quote's.
    pub residual: Option<f64>,
}

impl CurveReport {
    /// From [`Source::curves`](crate::Source::curves).
    pub fn new(curves: &Curves) -> Self {
        let both =
            [("curve", Some(&curves.curve)), ("discount_curve", curves.discount_curve.as_ref())];
        let pillars = both
            .into_iter()
            .filter_map(|(key, curve)| Some(pillars(key, curve?, curves.today)))
            .flatten()
            .collect();
        Self { format: FORMAT, pillars, warnings: curves.warnings.clone() }
    }
}

fn pillars(key: &str, market: &MarketCurve, today: Option<Date>) -> Vec<PillarReport> {
    let curve: &Curve = market.curve();
    let point = |(time, forward): (f64, f64)| PillarReport {
        curve: key.to_owned(),
        date: today
            .and_then(|today| today.add_days((365.0 * time).round() as i32).ok())
            .map(|date| date.to_string()),
        time,
        discount: curve.discount(time),
        zero: -curve.discount(time).ln() / time,
        forward,
        ..PillarReport::default()
    };
    let points: Vec<PillarReport> =
        curve.pillars().zip(curve.pillar_forwards()).map(point).collect();
    let Some(quoted) = market.quoted() else { return points };
    let with_quote = |pillar: &Pillar| PillarReport {
        instrument: Some(pillar.quote.instrument().kind().to_owned()),
        tenor: Some(pillar.quote.instrument().term()),
        quote: Some(pillar.quote.value()),
        start: Some(pillar.start.to_string()),
        end: Some(pillar.end.to_string()),
        residual: Some(pillar.residual),
        ..points[points.partition_point(|point| point.time < pillar.time)].clone()
    };
    quoted.pillars().iter().map(with_quote).collect()
}
