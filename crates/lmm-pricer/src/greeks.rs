//! Derivatives, in the shape in which they are saved.

use lmm_core::Model;
use lmm_job::QuoteName;
use serde::{Deserialize, Serialize};

/// The derivatives of a price, on its whole notional. Each is per unit of its input, as a decimal: for a
/// basis point, divide by 10,000. [`InputsReport`] says what each list runs over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GreeksReport {
    /// `adjoint`, `smoothed-adjoint` or `bump`; `sum` for a book.
    pub greeks_method: String,
    /// The derivatives.
    #[serde(flatten)]
    pub values: Ladders,
    /// Their standard errors; none for a deterministic engine.
    pub greeks_std_error: Option<Ladders>,
    /// For a smoothed payoff, the bias that was estimated and taken out of each.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub smoothing_bias: Option<Ladders>,
}

/// One number for each input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ladders {
    /// For each period's forward, the first included, with the spread between the curves held.
    pub delta: Vec<f64>,
    /// For each unfixed forward's caplet volatility, in the model's own terms.
    pub vega: Vec<f64>,
    /// For the continuously compounded zero rate at each pillar of `curve`.
    pub curve_delta: Vec<f64>,
    /// The same for a `discount_curve`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discount_delta: Vec<f64>,
    /// For each volatility quote, if that was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quote_vega: Vec<f64>,
    /// The second derivative in a parallel move of the forwards, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
}

/// What each of the [`Ladders`] runs over. Times are years from today.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    /// The quotes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quote_vega: Vec<QuoteName>,
}

impl InputsReport {
    pub(crate) fn new(model: &Model, quote_vega: Vec<QuoteName>) -> Self {
        let periods = model.tenor().periods();
        Self {
            delta: periods.iter().map(|period| period.start()).collect(),
            vega: periods[model.tenor().unfixed_at(0.0)]
                .iter()
                .map(|period| period.fixing())
                .collect(),
            curve_delta: model.curve().pillars().collect(),
            discount_delta: model
                .discount_curve()
                .into_iter()
                .flat_map(|curve| curve.pillars())
                .collect(),
            quote_vega,
        }
    }

    /// Sorts numbers that come in the order of a full ladder.
    pub(crate) fn ladders(&self, numbers: impl IntoIterator<Item = f64>) -> Ladders {
        let mut numbers = numbers.into_iter();
        let lengths = [
            self.delta.len(),
            self.vega.len(),
            self.curve_delta.len(),
            self.discount_delta.len(),
            self.quote_vega.len(),
        ];
        let [delta, vega, curve_delta, discount_delta, quote_vega] =
            lengths.map(|length| numbers.by_ref().take(length).collect());
        Ladders { delta, vega, curve_delta, discount_delta, quote_vega, gamma: numbers.next() }
    }
}
