//! What a simulation gives.

use std::fmt;

use lmm_drift::{Measure, Precision};
use lmm_rng::Estimate;

/// A book's prices.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Valuation {
    /// Each trade's price on its notional, in the book's order. A callable trade's rule is trained on other paths, so
    /// its price is a lower bound if the holder chooses, and an upper bound if the issuer does.
    pub prices: Vec<Estimate>,
    /// More about each trade, in the same order.
    pub details: Vec<Detail>,
    /// The whole book's price. The trades share their paths, so its error is not the sum of theirs.
    pub total: Estimate,
    /// What the settings came to.
    pub method: Method,
    /// Reasons to doubt a price.
    pub warnings: Vec<Warning>,
}

/// What a simulation finds about a trade besides its price. Amounts are on its notional.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detail {
    /// The dual bound less the price, if that was asked for and the trade is callable. The two are independent. The gap
    /// is negative if the issuer chooses, and a negative notional turns its sign.
    pub exercise_gap: Option<Estimate>,
    /// Under a tolerance, an estimate of the most that the steps bias the price.
    pub drift_bias: Option<f64>,
    /// For a trade that pays until it is called: its price if it never is.
    pub uncalled: Option<Estimate>,
    /// The price less the uncalled price. It is negative if the issuer owns the call.
    pub call_value: Option<Estimate>,
    /// For a note, the mean years until its principal is repaid, in the spot measure.
    pub expected_life: Option<f64>,
    /// Each exercise date.
    pub exercises: Vec<Exercise>,
    /// Each date on which some path pays. An exercise value counts as paid on its date. The values
    /// add up to the price before control variates.
    pub cash_flows: Vec<CashFlow>,
}

/// A callable trade's price and its dual bound, in order of size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// The lower bound.
    pub lower: f64,
    /// The standard error of the lower bound.
    pub lower_std_error: f64,
    /// The upper bound.
    pub upper: f64,
    /// The standard error of the upper bound.
    pub upper_std_error: f64,
}

impl Detail {
    /// The bounds of the trade that has this price, if its dual bound was asked for.
    pub fn bounds(&self, price: Estimate) -> Option<Bounds> {
        let gap = self.exercise_gap?;
        let dual = price.mean() + gap.mean();
        // The price and the gap come from independent paths.
        let dual_std_error = price.std_error().hypot(gap.std_error());
        Some(if gap.mean() < 0.0 {
            Bounds {
                lower: dual,
                lower_std_error: dual_std_error,
                upper: price.mean(),
                upper_std_error: price.std_error(),
            }
        } else {
            Bounds {
                lower: price.mean(),
                lower_std_error: price.std_error(),
                upper: dual,
                upper_std_error: dual_std_error,
            }
        })
    }
}

/// One exercise date.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exercise {
    /// The time of the notice, in years from today.
    pub time: f64,
    /// The probability of exercise on this date, in the spot measure.
    pub probability: f64,
}

/// The payments of one date.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CashFlow {
    /// The time of the payments, in years from today.
    pub time: f64,
    /// The payments' mean, in the measure of the bond that matures then.
    pub expected: f64,
    /// The payments' value today.
    pub value: f64,
}

/// The choices that a simulation made.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Method {
    /// The scheme's name.
    pub scheme: String,
    /// The measure.
    pub measure: Measure,
    /// The number of steps; the most of any, if trades have dates of their own.
    pub steps: usize,
    /// The pricing paths, over all replicates.
    pub paths: u64,
    /// The independent replicates behind each standard error.
    pub replicates: u64,
    /// The paths that trained the exercise rules; zero without callable trades.
    pub training_paths: u64,
    /// Whether the first normal was drawn with importance sampling.
    pub importance_sampling: bool,
    /// The precision of the paths behind the prices.
    pub precision: Precision,
    /// Under a tolerance: the steps of any second level, which corrects the price for the bias of the first.
    pub correction_steps: Option<usize>,
    /// Under a tolerance: the paths of any second level.
    pub correction_paths: Option<u64>,
    /// The seed.
    pub seed: u64,
}

/// A reason to doubt a price.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// An exercise rule had to be fitted with a smaller basis, or not at all.
    #[non_exhaustive]
    ThinTraining {
        /// The trade's id.
        id: String,
        /// The number of exercise dates at which the rule is thin.
        dates: usize,
    },
    /// Under a numeraire bond, cash held from today came out at the wrong value, by more than four
    /// standard errors.
    #[non_exhaustive]
    CashMispriced {
        /// The simulated value of 1.
        value: f64,
    },
    /// The budget of paths, or the bias of the method, kept a price from its tolerance.
    #[non_exhaustive]
    ToleranceMissed {
        /// The worst trade's bias plus its 95% sampling error, on a notional of one.
        reached: f64,
        /// The paths that were run.
        paths: u64,
    },
    /// The Sobol points of a replicate do not number a power of two, so they lose some of their evenness.
    #[non_exhaustive]
    Unbalanced {
        /// The paths that were asked for.
        paths: u64,
    },
    /// For future values, some options are taken as settled in cash.
    #[non_exhaustive]
    NotDelivered {
        /// The trades' ids.
        ids: Vec<String>,
    },
    /// For future values, the change of some trades' values over a margin period comes from a regression.
    #[non_exhaustive]
    RegressedOverMarginPeriod {
        /// The trades' ids.
        ids: Vec<String>,
    },
    /// For future values, some trades are simulated on other dates than they are for their prices.
    #[non_exhaustive]
    OnCommonDates {
        /// The trades' ids.
        ids: Vec<String>,
    },
    /// A truncated path construction left variance out.
    #[non_exhaustive]
    Truncated {
        /// The share of the paths' variance that is left.
        variance_kept: f64,
    },
    /// A few paths carry much of a trade's price, so its standard error means nothing.
    #[non_exhaustive]
    FewPaths {
        /// The trade's id.
        id: String,
        /// How far the most extreme path moves the price, on a notional of one.
        largest: f64,
        /// Whether the rates explode on those paths. If not, the trade just seldom pays.
        is_explosive: bool,
    },
    /// A few paths carry much of a netting set's exposure, so its standard errors mean nothing.
    FewPathsOfExposure {
        /// The netting set's id.
        set: String,
        /// The first time at which a few paths carry much of the exposure.
        time: f64,
    },
    /// A trade's formula leaves out the model's ceiling, which would move its price by over 1bp.
    #[non_exhaustive]
    CeilingLeftOut {
        /// The trade's id.
        id: String,
        /// How far the ceiling moves the price, on a notional of one.
        effect: f64,
        /// The standard error of the effect.
        std_error: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ThinTraining { id, dates } => write!(
                f,
                "trade `{id}`: at {dates} of its exercise dates, the training paths in the money were too few or too \
                 alike for the full regression, so its exercise rule may be poor"
            ),
            Self::CashMispriced { value } => write!(
                f,
                "this scheme and measure value 1 held today at {value:.5}, so their bias is larger than the errors \
                 shown; take more steps, or the default method"
            ),
            Self::ToleranceMissed { reached, paths } => write!(
                f,
                "the tolerance was not reached: with {paths} paths, bias and sampling error come to {:.4}bp; allow \
                 more `paths`, or leave the scheme and steps open",
                1e4 * reached
            ),
            Self::Unbalanced { paths } => write!(
                f,
                "`paths` = {paths} spoils the balance of Sobol points; a power of two, such as {} or {}, gives a \
                 smaller error for its work",
                paths.next_power_of_two() / 2,
                paths.next_power_of_two()
            ),
            Self::NotDelivered { ids } => write!(
                f,
                "{}: exposure stops at exercise, so CVA is too low: the swap that follows pays its rate \
                 in arrears, or needs a model `period` as long as its own",
                named(ids)
            ),
            Self::RegressedOverMarginPeriod { ids } => write!(
                f,
                "{}: its change over the margin period comes from a regression, whose noise the standard errors leave out; \
                 that can overstate collateralised exposure by a fifth for a barrier or a range, and by more in a hedged set; \
                 more `training_paths` lower it",
                named(ids)
            ),
            Self::OnCommonDates { ids } => write!(
                f,
                "{}: a netting set has one model, on one trade's dates and with factors for its whole length, \
                 so this trade's value differs from its price; \
                 that is by a few basis points, or more for a CMS spread; a `horizon` in `[model]` gives both the same factors",
                named(ids)
            ),
            Self::FewPaths {
                id,
                largest,
                is_explosive,
            } => {
                let size = if *largest < 1.0 {
                    format!("{:.2}bp", 1e4 * largest)
                } else {
                    "more than its notional".to_owned()
                };
                let advice = if *is_explosive {
                    "rates explode on those paths, which `ceiling = \"20%\"` in `[model]` or a `cap` on the coupon cures"
                } else {
                    "such paths are rare, so take more `paths`"
                };
                write!(
                    f,
                    "trade `{id}`: a few paths carry much of its price, and one alone moves it by {size}, so neither \
                     the price nor its error can be trusted; {advice}"
                )
            }
            Self::FewPathsOfExposure { set, time } => write!(
                f,
                "netting set `{set}`: a few paths carry much of its exposure at {time:.2} years, so neither its \
                 figures nor their errors can be trusted; if rates explode on those paths, `ceiling = \"20%\"` in \
                 `[model]` cures that, and otherwise more `paths` do"
            ),
            Self::CeilingLeftOut {
                id,
                effect,
                std_error,
            } => write!(
                f,
                "trade `{id}`: its formula leaves out the model's `ceiling`, which would move its price by {:+.1} ± \
                 {:.1}bp; `engine = \"mc\"` includes it",
                1e4 * effect,
                1e4 * std_error
            ),
            Self::Truncated { variance_kept } => {
                write!(
                    f,
                    "the truncated paths keep {:.3}% of their variance; the errors shown leave out that bias",
                    100.0 * variance_kept
                )
            }
        }
    }
}

/// Names the first of some trades, and counts the others.
fn named(ids: &[String]) -> String {
    match ids {
        [first, others @ ..] if !others.is_empty() => {
            format!("trade `{first}` and {} more", others.len())
        }
        _ => format!("trade `{}`", ids.concat()),
    }
}

impl From<&Warning> for lmm_warnings::Warning {
    fn from(warning: &Warning) -> Self {
        use lmm_warnings::Code;
        let code = match warning {
            Warning::ThinTraining { .. } => Code::ThinTraining,
            Warning::CashMispriced { .. } => Code::CashMispriced,
            Warning::ToleranceMissed { .. } => Code::ToleranceMissed,
            Warning::NotDelivered { .. } => Code::NotDelivered,
            Warning::RegressedOverMarginPeriod { .. } => Code::ExposureOverstated,
            Warning::OnCommonDates { .. } => Code::OnCommonDates,
            Warning::FewPaths { .. } | Warning::FewPathsOfExposure { .. } => Code::FewPaths,
            Warning::CeilingLeftOut { .. } => Code::CeilingLeftOut,
            Warning::Unbalanced { .. } => Code::UnbalancedPoints,
            Warning::Truncated { .. } => Code::PathsTruncated,
        };
        Self::new(code, warning)
    }
}
