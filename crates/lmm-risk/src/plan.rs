//! The factors of a market and a model, beside the ladder that gives the derivative in each.
//!
//! An engine returns its derivatives as one list, in the order that [`Ladder`] documents. This file alone knows that
//! order.

use std::collections::HashMap;
use std::sync::Arc;

use lmm_core::risk::{QuoteMove, QuoteMoves};
use lmm_core::{Error, Ladder, Model};
use lmm_market::Market;
use lmm_setup::{QuoteRisk, Setup};
use ndarray::{Array2, ArrayView1};

use crate::buckets::{buckets_of, forward_buckets};
use crate::{Family, RiskFactor, RiskOptions, par_quotes};

/// Theta comes from losing the volatility of this short time, in years.
const INSTANT: f64 = 1e-6;

/// The factors that risk is wanted in, and the ladder along which an engine differentiates.
#[derive(Clone, Debug)]
pub struct RiskPlan {
    /// The factors, in the order of the ladder's results.
    pub(crate) factors: Arc<[RiskFactor]>,
    ladder: Ladder,
}

/// A weighted sum of first derivatives, each given by its place on the ladder.
type Combination = Vec<(usize, f64)>;

/// The derivatives that an engine takes itself.
struct FirstDerivatives {
    factors: Vec<RiskFactor>,
    places: HashMap<RiskFactor, usize>,
}

impl RiskPlan {
    /// Plans the derivatives that the options ask for. `quotes` is
    /// [how the model follows its volatility quotes](Setup::quote_moves). The default leaves them out.
    pub fn new(setup: &Setup, options: RiskOptions, quotes: QuoteRisk) -> Result<Self, Error> {
        let model = setup.model();
        let (first, quote_moves) = FirstDerivatives::new(setup, options, quotes)?;
        let (of_combinations, combinations): (Vec<RiskFactor>, Vec<Combination>) = first
            .combinations(setup.market(), model)
            .into_iter()
            .unzip();
        let mut factors = first.factors;
        factors.extend(of_combinations);

        let mut repriced = Vec::new();
        if options.parameters && setup.has_volatility() {
            for (name, difference) in model.parameter_differences()? {
                factors.push(RiskFactor::Parameter(name));
                repriced.push(difference);
            }
        }
        if options.bucket_gamma {
            let (buckets, _) = forward_buckets(model);
            factors.extend(buckets.into_iter().map(RiskFactor::BucketGamma));
        }
        if options.gamma {
            factors.push(RiskFactor::Gamma);
        }

        let ladder = Ladder::full(model)
            .with_quotes(quote_moves)
            .with_combinations(combinations)
            .with_repriced(repriced);
        let mut ladder = options.add_gammas(ladder, model);
        if options.totals {
            ladder = ladder.for_totals();
        }
        Ok(Self {
            factors: factors.into(),
            ladder,
        })
    }

    /// The factors, in the order of the ladder's results.
    pub fn factors(&self) -> &[RiskFactor] {
        &self.factors
    }

    /// The ladder along which an engine differentiates.
    pub fn ladder(&self) -> &Ladder {
        &self.ladder
    }

    /// The first derivatives that a bucket, a sum or a par delta is made of. Any other factor has none.
    pub(crate) fn combination(&self, factor: &RiskFactor) -> &[(usize, f64)] {
        let combined_factors = self.factors[self.ladder.first_derivatives()..].iter();
        let mut combinations = combined_factors.zip(self.ladder.combinations());
        combinations
            .find(|(known, _)| *known == factor)
            .map_or(&[], |(_, terms)| terms)
    }
}

impl FirstDerivatives {
    /// The derivatives of [`Ladder::full`], followed by the derivatives that come from moves of the model's volatility.
    /// The moves are returned too.
    fn new(
        setup: &Setup,
        options: RiskOptions,
        quotes: QuoteRisk,
    ) -> Result<(Self, QuoteMoves), Error> {
        let model = setup.model();
        let mut factors: Vec<RiskFactor> = (0..model.forwards().len())
            .map(RiskFactor::Forward)
            .collect();
        factors.extend(model.tenor().unfixed_at(0.0).map(RiskFactor::Volatility));
        factors.extend(par_quotes::zero_rates(setup.market()));

        let mut moves = quotes.moves;
        factors.extend(quotes.quotes.iter().copied().map(RiskFactor::Quote));
        for (&id, local_move) in quotes.quotes.iter().zip(quotes.local_moves) {
            factors.push(RiskFactor::LocalQuote(id));
            moves.moves.push(local_move);
        }
        if options.theta {
            factors.push(RiskFactor::Time);
            moves.moves.push(time_decay(model)?);
        }
        let places = factors.iter().cloned().zip(0..).collect();
        Ok((Self { factors, places }, moves))
    }

    /// The risk figures that are weighted sums of the first derivatives, and so need no further pricing.
    fn combinations(&self, market: &Market, model: &Model) -> Vec<(RiskFactor, Combination)> {
        let jacobians = par_quotes::jacobians(market);
        let mut combinations = Vec::new();

        // A par delta follows from the deltas to the zero rates, by the chain rule.
        for jacobian in &jacobians {
            for (row, slopes) in jacobian.slopes.rows().into_iter().enumerate() {
                let factor = RiskFactor::ParQuote {
                    curve: jacobian.curve.clone(),
                    row,
                };
                combinations.push((factor, self.weighted(&jacobian.zero_rates, slopes)));
            }
        }

        // A bucket's delta or vega is the sum over its periods.
        for (bucket, periods) in buckets_of(model, 0..model.forwards().len()) {
            let factor = RiskFactor::Bucket(Family::Forwards, bucket);
            combinations.push((factor, self.sum(periods.map(RiskFactor::Forward))));
        }
        for (bucket, periods) in buckets_of(model, model.tenor().unfixed_at(0.0)) {
            let factor = RiskFactor::Bucket(Family::Volatilities, bucket);
            combinations.push((factor, self.sum(periods.map(RiskFactor::Volatility))));
        }

        // Each family of risk factors, such as the forwards, has a total.
        for members in self.factors.chunk_by(|a, b| a.family() == b.family()) {
            if let Some(family) = members[0].family() {
                combinations.push((RiskFactor::Sum(family), self.sum(members.iter().cloned())));
            }
        }

        // A curve's total par delta is for an equal rise in every quoted rate, in which a future's price falls.
        for jacobian in &jacobians {
            let zero_rate_moves = jacobian.quotes_per_rate.dot(&jacobian.slopes);
            let factor = RiskFactor::Sum(Family::ParQuotes(jacobian.curve.clone()));
            let total_delta = self.weighted(&jacobian.zero_rates, zero_rate_moves.view());
            combinations.push((factor, total_delta));
        }
        combinations
    }

    /// The sum of the derivatives in these risk factors.
    fn sum(&self, factors: impl Iterator<Item = RiskFactor>) -> Combination {
        factors.map(|factor| (self.places[&factor], 1.0)).collect()
    }

    /// The weighted sum of the derivatives in these risk factors. Terms with a weight of zero are left out.
    fn weighted(&self, factors: &[RiskFactor], weights: ArrayView1<f64>) -> Combination {
        let terms = factors
            .iter()
            .zip(weights)
            .filter(|(_, weight)| **weight != 0.0);
        terms
            .map(|(factor, &weight)| (self.places[factor], weight))
            .collect()
    }
}

/// While time passes and the forwards stay, a trade loses the volatility of that time.
fn time_decay(model: &Model) -> Result<QuoteMove, Error> {
    let still = model.tilted(vec![INSTANT], Array2::zeros((1, model.forwards().len())))?;
    Ok(QuoteMove {
        size: INSTANT,
        model: Some(still),
        correlation: Vec::new(),
    })
}
