//! A job's curves, in the shape in which they are saved.

use lmm_core::Curve;
use lmm_curves::Pillar;
use lmm_job::{Curves, MarketCurve};
use lmm_market::{Clock, CurveName};
use lmm_warnings::Code;
use serde::{Deserialize, Serialize};

use crate::report::FORMAT;

/// A job's curves. As JSON, this is what `lmm curve --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurveReport {
    /// The version of this layout.
    pub format: u32,
    /// The pillars of `curve`, and then those of any `discount_curve`. Quotes keep the order of their table.
    pub pillars: Vec<PillarReport>,
    /// What was assumed, and what looks mistyped.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// One point of a curve. What concerns a quote is null on a curve that is given by its points.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PillarReport {
    /// `curve` or `discount_curve`.
    pub curve: String,
    /// `deposit`, `fra`, `future` or `swap`.
    pub instrument: Option<String>,
    /// The instrument's tenor, such as `10Y`, `6x12` or `M25`.
    pub tenor: Option<String>,
    /// A rate, or a future's price.
    pub quote: Option<f64>,
    /// When the instrument starts.
    pub start: Option<String>,
    /// When the instrument ends.
    pub end: Option<String>,
    /// The pillar's day, if the job has dates.
    pub date: Option<String>,
    /// The years to the pillar, as ACT/365F.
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
    /// The report on the curves that [`Source::curves`](crate::Source::curves) builds.
    pub fn new(curves: &Curves) -> Self {
        let clock = Clock::without_convention(curves.today);
        let mut all_pillars = pillars(&CurveName::Projection, &curves.curve, &clock);
        if let Some(discount_curve) = &curves.discount_curve {
            all_pillars.extend(pillars(&CurveName::Discount, discount_curve, &clock));
        }
        Self {
            format: FORMAT,
            pillars: all_pillars,
            warnings: curves.warnings.clone(),
            warning_codes: curves.warning_codes.clone(),
        }
    }
}

fn pillars(name: &CurveName, market: &MarketCurve, clock: &Clock) -> Vec<PillarReport> {
    let curve: &Curve = market.curve();
    let point = |(time, forward): (f64, f64)| PillarReport {
        curve: name.to_string(),
        date: clock.date_at(time).map(|date| date.to_string()),
        time,
        discount: curve.discount(time),
        zero: curve.zero_rate(time),
        forward,
        ..PillarReport::default()
    };
    let points: Vec<PillarReport> = curve
        .pillars()
        .zip(curve.pillar_forwards())
        .map(point)
        .collect();
    let Some(quoted) = market.quoted() else {
        return points;
    };
    let with_quote = |pillar: &Pillar| {
        let position = points.partition_point(|point| point.time < pillar.time);
        PillarReport {
            instrument: Some(pillar.quote.instrument().kind().to_owned()),
            tenor: Some(pillar.quote.instrument().term()),
            quote: Some(pillar.quote.value()),
            start: Some(pillar.start.to_string()),
            end: Some(pillar.end.to_string()),
            residual: Some(pillar.residual),
            ..points[position].clone()
        }
    };
    quoted.pillars().iter().map(with_quote).collect()
}
