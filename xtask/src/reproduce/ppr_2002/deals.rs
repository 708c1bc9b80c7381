//! The deals of table 2.

use anyhow::{Context, Result};
use lmm_pricer::model::{Curve, Model, Period, Tenor, Volatility};
use lmm_pricer::products::{Bermudan, Side, Swap, Swaption, Trade};

use crate::setups::BP;

/// The paper's strike, which is the par rate of [`Deal::dated_model`].
pub const STRIKE: f64 = 0.0506978;

/// A deal's first call and its end, as numbers of half years.
#[derive(Clone, Copy)]
pub struct Deal {
    pub first: usize,
    pub end: usize,
}

impl Deal {
    /// The deal with a name such as 8NC1, which ends in year 8 and is first callable in year 1.
    pub fn named(name: &str) -> Result<Self> {
        let (end, first) = name.split_once("NC").context("a deal is named like 8NC1")?;
        Ok(Self {
            first: 2 * first.parse::<usize>()?,
            end: 2 * end.parse::<usize>()?,
        })
    }

    pub fn tenor(self) -> Result<Tenor> {
        Ok(Tenor::regular(0.5, 0.5 * self.end as f64)?)
    }

    /// Exact half years, at 15% volatility.
    pub fn plain_model(self) -> Result<Model> {
        at_five_per_cent(self.tenor()?, Volatility::flat(0.15))
    }

    /// The half years from 15 October 2001, in ACT/365 time with accruals of one half. Their par
    /// rate is the paper's strike.
    pub fn dated_model(self) -> Result<Model> {
        let time = |date: usize| (0..date).map(days_in_half_year).sum::<f64>() / 365.0;
        let periods =
            (0..self.end).map(|half| Period::new(time(half), time(half + 1)).with_accrual(0.5));
        at_five_per_cent(Tenor::new(periods.collect())?, Volatility::flat(0.15))
    }

    /// The deal as a trade that is priced in basis points. `product` is "Bermudan" or "European".
    pub fn trade(self, product: &str, strike: f64, side: Side) -> Result<Trade> {
        let swap = Swap::new(self.first..self.end, strike, side)?;
        let trade = if product == "Bermudan" {
            Trade::new(product, Bermudan::new(swap))
        } else {
            Trade::new(product, Swaption::new(swap))
        };
        Ok(trade.with_notional(BP))
    }
}

/// The days in a half year, counted from the one that starts on 15 October 2001.
fn days_in_half_year(half: usize) -> f64 {
    let is_april_to_october = half % 2 == 1;
    // October to April has a day more when it holds the 29 February of 2004 or 2008.
    let has_leap_day = half % 8 == 4;
    if is_april_to_october || has_leap_day {
        183.0
    } else {
        182.0
    }
}

/// A model on a flat zero curve at 5%.
pub fn at_five_per_cent(tenor: Tenor, volatility: Volatility) -> Result<Model> {
    Ok(Model::builder(tenor, Curve::flat_zero(0.05)?, volatility).build()?)
}
