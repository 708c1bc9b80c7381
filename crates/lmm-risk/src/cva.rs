//! The factors that CVA is differentiated in.

use lmm_core::risk::Difference;
use lmm_core::{Error, Input, Ladder, Model};
use lmm_market::CurveName;
use lmm_setup::{QuoteRisk, Setup};

use crate::buckets::bucket_differences;
use crate::{RiskFactor, RiskOptions, RiskPlan, par_quotes};

/// The rise of a par quote's rate. Each quote takes a run, so the difference is one-sided, and the move is small to suit that.
const PAR_RATE_MOVE: f64 = 2e-4;

/// The delta and the vega of each tenor bucket, and the delta of each par quote, in the two forms that exposure takes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CvaRiskPlan {
    /// What each derivative is taken in.
    pub factors: Vec<RiskFactor>,
    /// For each factor, the moved models that give its derivative by repricing.
    pub differences: Vec<Difference>,
    /// A ladder with one combination for each factor, for the adjoint.
    pub ladder: Ladder,
}

impl CvaRiskPlan {
    /// Plans the derivatives in a setup's model and curves.
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let (mut factors, mut differences): (Vec<_>, Vec<_>) =
            bucket_differences(setup.model())?.into_iter().unzip();
        for jacobian in par_quotes::jacobians(setup.market()) {
            for (row, slopes) in jacobian.slopes.rows().into_iter().enumerate() {
                let size = PAR_RATE_MOVE * jacobian.quotes_per_rate[row];
                let moved = with_zero_rates_moved(
                    setup.model(),
                    &jacobian.zero_rates,
                    &(&slopes * size).to_vec(),
                )?;
                factors.push(RiskFactor::ParQuote {
                    curve: jacobian.curve.clone(),
                    row,
                });
                differences.push(Difference(vec![(moved, size.recip())]));
            }
        }

        let plan = RiskPlan::new(setup, RiskOptions::default(), QuoteRisk::default())?;
        let combinations = factors
            .iter()
            .map(|factor| plan.combination(factor).to_vec())
            .collect();
        Ok(Self {
            ladder: plan.ladder().clone().with_combinations(combinations),
            factors,
            differences,
        })
    }
}

fn with_zero_rates_moved(
    model: &Model,
    zero_rates: &[RiskFactor],
    moves: &[f64],
) -> Result<Model, Error> {
    let mut moved = model.clone();
    for (factor, &size) in zero_rates
        .iter()
        .zip(moves)
        .filter(|(_, size)| **size != 0.0)
    {
        let input = match *factor {
            RiskFactor::ZeroRate {
                curve: CurveName::Discount,
                pillar,
            } => Input::DiscountPillar(pillar),
            RiskFactor::ZeroRate { pillar, .. } => Input::Pillar(pillar),
            _ => continue,
        };
        moved = moved.moved(input, size)?;
    }
    Ok(moved)
}
