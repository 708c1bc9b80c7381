//! Ranges of tenors, by which risk is summed.

use std::fmt;
use std::ops::Range;

use lmm_core::risk::{Bumps, Difference};
use lmm_core::{Error, Input, Ladder, Model};

use crate::{Family, RiskFactor};

/// The years at which buckets meet.
const EDGES: [u8; 11] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50];
/// A bucket's volatilities move by this share of their mean.
/// Exercises that flip would swamp a smaller move.
const RELATIVE_VOLATILITY_BUMP: f64 = 0.1;

/// A range of tenors. It prints as in `5Y-7Y`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TenorBucket {
    /// How many edges lie before the bucket.
    edges_before: usize,
}

impl TenorBucket {
    /// The bucket that holds a time in years. Each bucket holds its upper edge.
    pub fn holding(time: f64) -> Self {
        Self {
            edges_before: EDGES.partition_point(|&edge| f64::from(edge) < time),
        }
    }
}

impl fmt::Display for TenorBucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (before, after) = EDGES.split_at(self.edges_before);
        match (before.last(), after.first()) {
            (Some(start), Some(end)) => write!(f, "{start}Y-{end}Y"),
            (Some(start), None) => write!(f, "over {start}Y"),
            (None, _) => write!(f, "0-{}Y", EDGES[0]),
        }
    }
}

/// Groups the model's periods with these numbers into buckets. A period belongs to the bucket that holds its middle.
pub(crate) fn buckets_of(model: &Model, numbers: Range<usize>) -> Vec<(TenorBucket, Range<usize>)> {
    let mut buckets: Vec<(TenorBucket, Range<usize>)> = Vec::new();
    for number in numbers {
        let period = model.tenor().periods()[number];
        let bucket = TenorBucket::holding(period.start().midpoint(period.end()));
        match buckets.last_mut() {
            Some((last, periods)) if *last == bucket => periods.end = number + 1,
            _ => buckets.push((bucket, number..number + 1)),
        }
    }
    buckets
}

/// Each bucket of a model, with the input that moves its forwards.
pub(crate) fn forward_buckets(model: &Model) -> (Vec<TenorBucket>, Vec<Input>) {
    let buckets = buckets_of(model, 0..model.forwards().len());
    buckets
        .into_iter()
        .map(|(bucket, periods)| (bucket, Input::Forwards(periods.start, periods.end)))
        .unzip()
}

/// Wide central differences for the delta and the vega of each bucket. They suit a figure that only repricing can
/// differentiate, such as CVA.
pub(crate) fn bucket_differences(model: &Model) -> Result<Vec<(RiskFactor, Difference)>, Error> {
    let (buckets, inputs) = forward_buckets(model);
    let factors = buckets
        .into_iter()
        .map(|bucket| RiskFactor::Bucket(Family::Forwards, bucket));
    let mut differences: Vec<_> = factors
        .zip(Ladder::new(inputs).differences(model, Bumps::WIDE)?)
        .collect();

    for (bucket, periods) in buckets_of(model, model.tenor().unfixed_at(0.0)) {
        let volatility_sum: f64 = periods
            .clone()
            .map(|period| model.caplet_volatility(period))
            .sum();
        let bump = RELATIVE_VOLATILITY_BUMP * volatility_sum / periods.len() as f64;
        // One side of a central difference is a bumped model, and the weight of its price, 1 / (2 × bump).
        let side = |signed_bump: f64| -> Result<(Model, f64), Error> {
            let mut moved = model.clone();
            for period in periods.clone() {
                moved = moved.moved(Input::Volatility(period), signed_bump)?;
            }
            let weight = 0.5 / signed_bump;
            Ok((moved, weight))
        };
        if bump > 0.0 {
            let factor = RiskFactor::Bucket(Family::Volatilities, bucket);
            let difference = Difference(vec![side(bump)?, side(-bump)?]);
            differences.push((factor, difference));
        }
    }
    Ok(differences)
}
