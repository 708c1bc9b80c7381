//! A job's results, in the shape in which they are saved.

use lmm_warnings::Code;
use serde::{Deserialize, Serialize};

use crate::{Engine, GreeksReport, HedgeReport, InputsReport};

pub(crate) const FORMAT: u32 = 1;

/// The prices of a book. As JSON, this is what `lmm price --json` and `lmm risk --json` print.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this layout.
    pub format: u32,
    /// The trades, in the job's order.
    pub trades: Vec<TradeReport>,
    /// The whole book.
    pub total: Total,
    /// How the simulated trades were priced, if there are any.
    pub simulation: Option<SimulationReport>,
    /// For risk: what each list of derivatives runs over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<InputsReport>,
    /// For risk on curves from par quotes: the positions that flatten the book.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hedge: Vec<HedgeReport>,
    /// What the reader should know before trusting the prices.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// One trade's price.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TradeReport {
    /// The trade's id.
    pub id: String,
    /// Today's value to the holder, on the whole notional.
    pub price: f64,
    /// One standard error of the price; none for a deterministic engine.
    pub std_error: Option<f64>,
    /// The trade's notional.
    pub notional: f64,
    /// The name of the engine that priced the trade.
    pub engine: String,
    /// The upper bound on a callable trade's value, if the dual bound was asked for. It is the dual bound if the holder
    /// of a long position chooses, and the price if the issuer does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper: Option<f64>,
    /// The standard error of the upper bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper_std_error: Option<f64>,
    /// The lower bound on a callable trade's value: the lower of the price and the dual bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lower: Option<f64>,
    /// The standard error of the lower bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lower_std_error: Option<f64>,
    /// The standard error of the duality gap, which lies between the dual bound and the price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap_std_error: Option<f64>,
    /// Under a tolerance, an estimate of the most that a simulation's steps bias the price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drift_bias: Option<f64>,
    /// The trade's strike, if it has one for all periods.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strike: Option<f64>,
    /// For a cap, a floor or a swaption, the normal volatility that gives its price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub normal_vol: Option<f64>,
    /// A term that was solved for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub solved: Option<SolvedReport>,
    /// A note's price less its accrued interest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clean_price: Option<f64>,
    /// A note's interest up to today.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accrued: Option<f64>,
    /// The mean years until a note's principal is repaid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_life: Option<f64>,
    /// For a trade that pays until it is called, its price without the call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncalled_price: Option<f64>,
    /// The standard error of the price without the call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncalled_std_error: Option<f64>,
    /// The value of the call: the price less the price without the call. It is negative if the issuer owns the call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_value: Option<f64>,
    /// The standard error of the value of the call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_std_error: Option<f64>,
    /// A simulated trade's exercise dates.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exercises: Vec<ExerciseReport>,
    /// A simulated trade's payments by date.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cash_flows: Vec<CashFlowReport>,
    /// More about a price from the grid or from quadrature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grid: Option<GridReport>,
    /// For risk: the trade's derivatives. In JSON their keys stand beside the price.
    #[serde(flatten)]
    pub greeks: Option<GreeksReport>,
}

impl TradeReport {
    /// The engine that priced the trade; `None` if a later release saved the result with an engine that this one lacks.
    pub fn priced_by(&self) -> Option<Engine> {
        let engines = [
            Engine::MonteCarlo,
            Engine::Analytic,
            Engine::Grid,
            Engine::Quadrature,
        ];
        engines
            .into_iter()
            .find(|engine| engine.name() == self.engine)
    }

    pub(crate) fn new(trade: &lmm_products::Trade, engine: Engine, price: f64) -> Self {
        Self {
            id: trade.id().to_owned(),
            price,
            std_error: None,
            notional: trade.notional(),
            engine: engine.name().to_owned(),
            upper: None,
            upper_std_error: None,
            lower: None,
            lower_std_error: None,
            strike: None,
            normal_vol: None,
            solved: None,
            clean_price: None,
            accrued: None,
            expected_life: None,
            uncalled_price: None,
            uncalled_std_error: None,
            call_value: None,
            call_std_error: None,
            gap_std_error: None,
            drift_bias: None,
            exercises: Vec::new(),
            cash_flows: Vec::new(),
            grid: None,
            greeks: None,
        }
    }

    pub(crate) fn simulated(
        trade: &lmm_products::Trade,
        price: lmm_mc::Estimate,
        detail: lmm_mc::Detail,
    ) -> Self {
        let bounds = detail.bounds(price);
        let exercises = detail.exercises.iter().map(|exercise| ExerciseReport {
            time: exercise.time,
            probability: exercise.probability,
        });
        let cash_flows = detail.cash_flows.iter().map(|flow| CashFlowReport {
            time: flow.time,
            expected: flow.expected,
            value: flow.value,
        });
        Self {
            std_error: Some(price.std_error()),
            lower: bounds.map(|bounds| bounds.lower),
            lower_std_error: bounds.map(|bounds| bounds.lower_std_error),
            upper: bounds.map(|bounds| bounds.upper),
            upper_std_error: bounds.map(|bounds| bounds.upper_std_error),
            expected_life: detail.expected_life,
            uncalled_price: detail.uncalled.map(|price| price.mean()),
            uncalled_std_error: detail.uncalled.map(|price| price.std_error()),
            call_value: detail.call_value.map(|value| value.mean()),
            call_std_error: detail.call_value.map(|value| value.std_error()),
            gap_std_error: detail.exercise_gap.map(|gap| gap.std_error()),
            drift_bias: detail.drift_bias,
            exercises: exercises.collect(),
            cash_flows: cash_flows.collect(),
            ..Self::new(trade, Engine::MonteCarlo, price.mean())
        }
    }
}

/// The level of a term that gives a trade the price that was wanted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SolvedReport {
    /// The term's key, such as `coupon.fixed`.
    pub key: String,
    /// The term's level, as a decimal.
    pub value: f64,
    /// The standard error of the level; none for a deterministic engine.
    pub std_error: Option<f64>,
}

/// One exercise date; see [`lmm_mc::Exercise`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExerciseReport {
    /// The exercise date, in years from today.
    pub time: f64,
    /// The probability of exercise on that date, in the spot measure.
    pub probability: f64,
}

/// The payments of one date; see [`lmm_mc::CashFlow`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CashFlowReport {
    /// The payment date, in years from today.
    pub time: f64,
    /// The expected payment, in the forward measure of the payment date.
    pub expected: f64,
    /// The present value of the payments.
    pub value: f64,
}

/// The errors of a price from a grid, on the trade's notional; see [`lmm_pde::Valuation`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GridReport {
    /// How far the last refinement moved the price; none if the nodes were forced.
    pub error: Option<f64>,
    /// The likely size of the gap to the true model.
    pub likely_bias: f64,
    /// The nodes at the widest date.
    pub nodes: usize,
    /// The exercise boundary, date by date.
    pub boundary: Vec<BoundaryReport>,
}

/// Where exercise and holding are worth the same; see [`lmm_pde::BoundaryPoint`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BoundaryReport {
    /// The exercise date.
    pub time: f64,
    /// The exercise value on the boundary, for a notional of one.
    pub exercise_value: f64,
    /// The rate that fixes on the boundary.
    pub fixing: f64,
}

/// The sum of a book's prices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Total {
    /// The sum of the trades' prices.
    pub price: f64,
    /// The standard error of the sum, which allows for the trades' shared paths.
    pub std_error: Option<f64>,
    /// For risk: the book's derivatives.
    #[serde(flatten)]
    pub greeks: Option<GreeksReport>,
}

/// The choices that a simulation made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SimulationReport {
    /// The scheme's name.
    pub scheme: String,
    /// The measure's name.
    pub measure: String,
    /// The number of steps.
    pub steps: usize,
    /// The pricing paths, over all replicates.
    pub paths: u64,
    /// The independent replicates behind each standard error.
    pub replicates: u64,
    /// The paths that trained the exercise rules; zero without callable trades.
    pub training_paths: u64,
    /// Under a tolerance: the steps of any second level, which corrects the price for the bias of the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correction_steps: Option<usize>,
    /// Under a tolerance: the paths of any second level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correction_paths: Option<u64>,
    /// Whether the first normal was drawn with importance sampling.
    pub importance_sampling: bool,
    /// The precision of the paths behind the prices: `single` or `double`.
    #[serde(default = "double_precision")]
    pub precision: String,
    /// The seed.
    pub seed: u64,
}

/// The precision of a result that an earlier release saved.
fn double_precision() -> String {
    lmm_mc::Precision::Double.to_string()
}

impl From<lmm_mc::Method> for SimulationReport {
    fn from(method: lmm_mc::Method) -> Self {
        let lmm_mc::Method {
            scheme,
            measure,
            steps,
            paths,
            replicates,
            training_paths,
            importance_sampling,
            precision,
            seed,
            correction_steps,
            correction_paths,
            ..
        } = method;
        Self {
            scheme,
            measure: measure.to_string(),
            precision: precision.to_string(),
            steps,
            paths,
            replicates,
            training_paths,
            importance_sampling,
            seed,
            correction_steps,
            correction_paths,
        }
    }
}
