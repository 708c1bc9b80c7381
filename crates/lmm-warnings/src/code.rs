//! The kinds of warning.

use serde::{Deserialize, Serialize};

/// The kind of a warning. In JSON it is written in lower case with hyphens, as in `"few-paths"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Code {
    // Tables
    /// A table's numbers have no unit, so it was inferred from their size.
    UnitAssumed,
    /// Several sheets of a workbook hold such a table, and the first was read.
    SheetAssumed,
    /// A table does not say clearly whether its volatilities are normal or Black ones, or what their shift is.
    QuotingAssumed,
    /// A column of a table was not used.
    ColumnIgnored,
    /// Some rows of a table were not used.
    RowsIgnored,
    /// A table, or one of its quotes, is on another index than the market's.
    OtherIndex,
    /// A table, or a saved model, is of another day than the market.
    OtherDate,
    /// Something else was assumed about a table.
    TableAssumption,

    // The market
    /// A past fixing lies far from the rates around it.
    SuspectFixing,
    /// A par quote gives a forward that stands out from its neighbours.
    SuspectQuote,
    /// The curve has a forward that no market has.
    SuspectForward,
    /// The latest overnight fixing is missing, and was projected from the curve.
    FixingProjected,
    /// A curve ends before the model does, so its last forward continues.
    CurveExtended,
    /// Some forwards fix outside the range of the caplet quotes, and take the nearest one.
    CapletsExtended,
    /// A history of curves has wild or stale rates, or a correlation that the fitted form does not describe.
    SuspectHistory,

    // The model
    /// A key or a table was given that the chosen model or engine does not use.
    InputUnused,
    /// A lognormal volatility is so low that it looks like a normal one.
    SuspectVolatility,
    /// A correlation matrix was not positive semi-definite, and was repaired.
    CorrelationRepaired,
    /// The volatility was replaced by the nearest separable one.
    MadeSeparable,
    /// Distant rates have an infinite variance, so CMS and in-arrears payments have no trustworthy price.
    MomentsExplode,
    /// The book is longer than the fitted model, which was extended.
    ModelExtended,
    /// The quotes or the choices for the fit have changed since the model was saved.
    ModelOutdated,

    // Fits
    /// The model was fitted to the market's quotes before it was used.
    FittedFirst,
    /// The market's quotes could not be fitted, but no trade needs a volatility.
    FitFailed,
    /// The search of a fit stopped before it had settled.
    FitUnsettled,
    /// The quotes press a fitted parameter against its bound.
    ParameterAtBound,
    /// An abcd shape needs scale factors far from one to match the caplets.
    FarScales,
    /// The fitted model misses a quote by much.
    QuoteMissed,
    /// Some quotes allow an arbitrage against their neighbours.
    QuotesAllowArbitrage,
    /// A simulation of the fitted model does not give the volatilities that the fit reports.
    FitFormulaOff,

    // Term sheets
    /// A trade has nothing left to pay.
    Expired,
    /// One of a trade's terms has no effect.
    TermUnused,
    /// A cap includes the caplet that fixes today, which markets leave out.
    FirstCapletIncluded,
    /// A swaption's tenor counts from the spot date, and not from its expiry.
    TenorFromSpot,
    /// An exercise date falls just after a period starts, and so misses that period.
    LateExercise,
    /// Numbers of years were read as dates.
    YearsAsDates,
    /// A swap starts at a month's end, but does not roll at month ends.
    MonthEnd,
    /// A rate is so large that it may have lost its per cent sign.
    LostPerCentSign,
    /// A call price looks like a premium over par.
    CallPremium,
    /// The first call date lies before a trade's start.
    EarlyCall,
    /// A fixed coupon accrues on ACT/360 by default.
    MoneyMarketDayCount,
    /// A trade's dates are not the model's, so the model is interpolated.
    OffModelDates,
    /// Interpolating the model between its dates can move this trade's price by much.
    InterpolationError,
    /// A trade turns at a level far outside the strikes that were fitted.
    FarStrike,
    /// A price depends on a correlation that no quote or history supports.
    CorrelationUnsupported,
    /// Long periods can underprice a range accrual under a stochastic variance.
    LongRangePeriods,

    // Engines
    /// A price comes from a formula whose error is not shown.
    ApproximateFormula,
    /// A formula leaves out the model's ceiling, which moves the price by over 1bp.
    CeilingLeftOut,
    /// A price did not reach the tolerance that was asked for.
    ToleranceMissed,
    /// The grid's approximation may be far from the true model.
    GridUntrusted,
    /// Too few paths were in the money to train an exercise rule fully.
    ThinTraining,
    /// A few paths carry much of a price, so its standard error means nothing.
    FewPaths,
    /// The simulation misprices cash in the chosen measure.
    CashMispriced,
    /// The number of paths spoils the evenness of the Sobol points.
    UnbalancedPoints,
    /// A truncated path construction left variance out.
    PathsTruncated,

    // Exposure and scenarios
    /// For exposure, an option is taken as settled in cash.
    NotDelivered,
    /// For exposure, a trade is simulated on other dates than it is for its price.
    OnCommonDates,
    /// An exposure is overstated, by the noise of a regression or by a payment that counts for too long.
    ExposureOverstated,
    /// A netting set has no credit curve, so its CVA is zero.
    NoCredit,
    /// The scenarios fail the martingale test.
    MartingaleFails,

    /// A code that a later release wrote, and that this release does not know.
    #[serde(other)]
    Unknown,
}
