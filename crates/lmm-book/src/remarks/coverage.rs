//! Trades that depend on what the market has not said about the model.

use lmm_warnings::{Code, Warning};

use crate::resolve::Resolver;
use crate::{CouponTerms, IndexTerms, Levels, Payoff, Strike};

/// A strike is far outside the fitted ones if it lies this many standard deviations beyond them.
const FAR: f64 = 0.75;
/// A level this many standard deviations from the money is out of reach, and so does not matter.
const OUT_OF_REACH: f64 = 6.0;

/// What the market has said about a model. The default describes a model which was given by its numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Coverage {
    /// The least and the greatest distance from the money of the strikes that the model was fitted to, if it was
    /// fitted.
    pub strike_offsets: Option<[f64; 2]>,
    /// Whether the model's correlation was fitted to options on spreads, or to a history of curves.
    pub has_correlation: bool,
}

/// A part of a payoff that looks at an index.
struct Reading {
    index: IndexTerms,
    /// Whether the payoff bends or jumps at some level of the index.
    is_option: bool,
    /// The levels at which the payoff bends or jumps, where they are known.
    levels: Vec<f64>,
}

impl Reading {
    fn with_levels(index: IndexTerms, levels: Vec<f64>) -> Self {
        Self {
            index,
            is_option: !levels.is_empty(),
            levels,
        }
    }

    fn is_on_a_spread(&self) -> bool {
        matches!(self.index, IndexTerms::CmsSpread(..))
    }
}

fn readings(payoff: &Payoff) -> Vec<Reading> {
    let mut readings = Vec::new();
    if let Some(strike) = payoff.strike() {
        let mut levels = if let Strike::Given(strikes) = strike {
            strikes.values().to_vec()
        } else {
            Vec::new()
        };
        if let Payoff::TriggerSwap { trigger: level, .. }
        | Payoff::AutoCap { trigger: level, .. }
        | Payoff::BarrierCap { barrier: level, .. } = payoff
        {
            levels.push(*level);
        }
        readings.push(Reading {
            index: payoff.cap().map_or(IndexTerms::Forward, |cap| cap.index),
            is_option: true,
            levels,
        });
    }
    if let Some(coupon) = payoff.coupon() {
        readings.push(reading_of_coupon(coupon));
        if let Some(range) = coupon.range {
            readings.push(Reading::with_levels(
                range.index,
                range.low.into_iter().chain(range.high).collect(),
            ));
        }
    }
    for barrier in payoff.barriers() {
        readings.push(Reading::with_levels(barrier.index, vec![barrier.level]));
    }
    readings
}

/// A coupon's floor and cap are reached at the levels that its first period's terms give.
fn reading_of_coupon(coupon: &CouponTerms) -> Reading {
    let fixed = coupon
        .fixed
        .as_ref()
        .and_then(Levels::first_number)
        .unwrap_or(0.0);
    let bounds = coupon
        .floor
        .iter()
        .chain(&coupon.cap)
        .flat_map(|bounds| bounds.values());
    let levels = match coupon.gearing.as_ref().and_then(Levels::first_number) {
        Some(gearing) => bounds.map(|bound| (bound - fixed) / gearing).collect(),
        None => Vec::new(),
    };
    Reading {
        index: coupon.index.unwrap_or_default(),
        is_option: coupon.floor.is_some() || coupon.cap.is_some(),
        levels,
    }
}

impl Coverage {
    /// A warning if the trade has an option on a CMS spread, and nothing has fixed the model's correlation.
    pub(super) fn unsupported_correlation(self, resolver: &Resolver) -> Option<Warning> {
        let payoff = &resolver.sheet.payoff;
        let can_end_early = !resolver.exercises.is_empty() || payoff.has_target();
        let depends_on_correlation =
            |reading: &Reading| reading.is_on_a_spread() && (can_end_early || reading.is_option);
        if self.has_correlation || !readings(payoff).iter().any(depends_on_correlation) {
            return None;
        }
        let message = "its price depends on a correlation that no quote supports, \
                       since swaptions barely determine it; \
                       give `[market]` a `history` of curves, or calibrate to `cms_spreads` too";
        Some(Warning::new(Code::CorrelationUnsupported, message))
    }

    /// A warning if a level of the payoff lies far outside the fitted strikes, but within reach of the rate.
    pub(super) fn far_strike(self, resolver: &Resolver) -> Option<Warning> {
        let [low, high] = self.strike_offsets?;
        let payoff = &resolver.sheet.payoff;
        let start = resolver.floating.first()?.start.time.max(0.0);
        let end = resolver.floating.last()?.end.time;
        let is_linear = matches!(
            payoff,
            Payoff::Swap(_) | Payoff::Fra(_) | Payoff::InArrears(_)
        );
        if is_linear || end <= 0.0 {
            return None;
        }

        // The middle of the trade's life stands for the whole.
        let model = resolver.model;
        let middle = start.midpoint(end);
        let unfixed = model.tenor().unfixed_at(0.0);
        let period = (model.tenor().position(middle) as usize)
            .max(unfixed.start)
            .min(unfixed.end - 1);
        let forward = &model.forwards()[period];
        let expiry = if matches!(payoff, Payoff::Swaption(_)) {
            start
        } else {
            middle
        };
        // This is the standard deviation of the rate at expiry, in units of the rate.
        let deviation = model.caplet_volatility(period)
            * forward.shifted_rate().powf(model.dynamics().power())
            * expiry.sqrt();

        let rate = forward.rate();
        let covered = rate + low - FAR * deviation..=rate + high + FAR * deviation;
        let is_far = |level: &f64| {
            !covered.contains(level) && (level - rate).abs() < OUT_OF_REACH * deviation
        };
        let has_far_level =
            |reading: &Reading| !reading.is_on_a_spread() && reading.levels.iter().any(is_far);
        if !readings(payoff).iter().any(has_far_level) {
            return None;
        }
        let fitted = if low == high {
            "at the money alone; `smile = true` fits every strike".to_owned()
        } else {
            format!("from {:+.0}bp to {:+.0}bp", 1e4 * low, 1e4 * high)
        };
        Some(Warning::new(
            Code::FarStrike,
            format!(
                "its strike, floor, cap or barrier is far from the money, \
                 but the model was fitted {fitted}"
            ),
        ))
    }
}
