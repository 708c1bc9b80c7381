//! Derivatives, in the shape in which they are saved.

use lmm_job::QuoteName;
use serde::{Deserialize, Serialize};

/// The derivatives of a price, on its whole notional. Each is per unit of its input, as a decimal: for a
/// basis point, divide by 10,000. [`InputsReport`] says what each list runs over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GreeksReport {
    /// `adjoint`, `smoothed-adjoint`, `bump` or `likelihood-ratio`; `sum` for a book.
    pub greeks_method: String,
    /// The derivatives.
    #[serde(flatten)]
    pub values: Ladders,
    /// The standard errors of the derivatives; none for a deterministic engine.
    pub greeks_std_error: Option<Ladders>,
    /// For a smoothed payoff, the bias that was estimated and taken out of each derivative.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub smoothing_bias: Option<Ladders>,
}

/// One number for each input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ladders {
    /// The delta to each period's forward, the first included, with the spread between the curves held.
    pub delta: Vec<f64>,
    /// The vega to each unfixed forward's caplet volatility, in the model's own terms.
    pub vega: Vec<f64>,
    /// The delta to the continuously compounded zero rate at each pillar of `curve`.
    pub curve_delta: Vec<f64>,
    /// The delta to the continuously compounded zero rate at each pillar of a `discount_curve`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discount_delta: Vec<f64>,
    /// The vega to each volatility quote when the model is calibrated again, if risk to quotes was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quote_vega: Vec<f64>,
    /// Where a fit smooths, the vega to each volatility quote for a move that leaves all other at-the-money swaptions
    /// alone. It has the same sum as `quote_vega`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub local_vega: Vec<f64>,
    /// Theta, if it was asked for: the change in value per year while every forward stays as it is, cash paid included.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub theta: Option<f64>,
    /// The delta to each par quote of `curve`, in the order of its table. A future's delta is per point of its price.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub par_delta: Vec<f64>,
    /// The delta to each par quote of a `discount_curve`. A `curve` that comes from quotes is built again on the moved
    /// curve.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discount_par_delta: Vec<f64>,
    /// Deltas and vegas by tenor, and the sum of each list. A sum of par deltas is per unit of every quote's rate.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub buckets: Vec<f64>,
    /// The derivative in each parameter of the correlation, the skew and the variance, if risk to parameters was asked
    /// for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<f64>,
    /// The change of each tenor bucket's delta as all forwards rise, if that was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bucket_gamma: Vec<f64>,
    /// Gamma, if it was asked for: the second derivative for a parallel move of all forwards.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
}

/// What each of the [`Ladders`] runs over. Times are years from today.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InputsReport {
    /// The start of each period.
    pub delta: Vec<f64>,
    /// The fixing of each unfixed forward.
    pub vega: Vec<f64>,
    /// The pillars of `curve`.
    pub curve_delta: Vec<f64>,
    /// The pillars of a `discount_curve`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discount_delta: Vec<f64>,
    /// The volatility quotes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quote_vega: Vec<QuoteName>,
    /// The par quotes of `curve`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub par_delta: Vec<InstrumentName>,
    /// The par quotes of a `discount_curve`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discount_par_delta: Vec<InstrumentName>,
    /// The buckets and sums.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub buckets: Vec<BucketName>,
    /// Whether there is a `local_vega` for each of the quotes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_local_vega: bool,
    /// Whether there is a `theta`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_theta: bool,
    /// The [parameters' names](lmm_core::Model::parameter_differences).
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<String>,
    /// The tenor buckets of gamma.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bucket_gamma: Vec<String>,
}

/// An instrument that a curve is built from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InstrumentName {
    /// `deposit`, `fra`, `future` or `swap`.
    pub instrument: String,
    /// The instrument's tenor, such as `10Y`, `6x12` or `M25`.
    pub tenor: String,
    /// The years to its pillar.
    pub time: f64,
    /// The change of its quote when its rate rises by one: 1, or -100 for a future's price.
    pub quote_per_rate: f64,
}

/// A sum over part of a list of derivatives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BucketName {
    /// The list's key, such as `delta`.
    pub greek: String,
    /// The tenor bucket, such as `5Y-7Y`, or `sum` for the whole list.
    pub name: String,
}

/// A position in one quoted instrument. Together, a report's positions leave the book without par delta.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HedgeReport {
    /// `curve` or `discount_curve`.
    pub curve: String,
    /// The instrument.
    #[serde(flatten)]
    pub name: InstrumentName,
    /// Positive to pay the fixed rate, to borrow or to sell the future; negative for the other side.
    pub notional: f64,
    /// The standard error of the notional.
    pub std_error: Option<f64>,
}
