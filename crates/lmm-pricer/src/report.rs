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
    /// The name of the engine that priced it.
    pub engine: String,
    /// With the dual bound of a callable trade: the higher of that and the price. It is the dual bound if the holder of a long
    /// position chooses, and the price if the issuer does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper: Option<f64>,
    /// One standard error of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper_std_error: Option<f64>,
    /// The lower of the two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lower: Option<f64>,
    /// One standard error of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lower_std_error: Option<f64>,
    /// One standard error of the gap between the bound and the price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap_std_error: Option<f64>,
    /// Under a tolerance, an estimate of the most that a simulation's steps bias the price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drift_bias: Option<f64>,
    /// Its strike, if it has one for all periods.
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
    /// One standard error of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncalled_std_error: Option<f64>,
    /// The price less that, which is negative if the issuer owns the call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_value: Option<f64>,
    /// One standard error of that.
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
    /// For risk: its derivatives. In JSON their keys stand beside the price.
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
            exercises: detail
                .exercises
                .iter()
                .map(|date| ExerciseReport {
                    time: date.time,
                    probability: date.probability,
                })
                .collect(),
            cash_flows: detail
                .cash_flows
                .iter()
                .map(|flow| CashFlowReport {
                    time: flow.time,
                    expected: flow.expected,
                    value: flow.value,
                })
                .collect(),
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
    /// Its level, as a decimal.
    pub value: f64,
    /// One standard error of that; none for a deterministic engine.
    pub std_error: Option<f64>,
}

/// One exercise date; see [`lmm_mc::Exercise`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExerciseReport {
    /// When.
    pub time: f64,
    /// The chance of exercise then, in the spot measure.
    pub probability: f64,
}

/// The payments of one date; see [`lmm_mc::CashFlow`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CashFlowReport {
    /// When.
    pub time: f64,
    /// Their mean, in the measure of the bond that matures then.
    pub expected: f64,
    /// Their value today.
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
    /// The exercise value there, for a notional of one.
    pub exercise_value: f64,
    /// The rate that fixes there.
    pub fixing: f64,
}

/// The sum of a book's prices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Total {
    /// The sum.
    pub price: f64,
    /// Its standard error, which allows for the trades' shared paths.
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
    /// That level's paths.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correction_paths: Option<u64>,
    /// Whether the first normal was drawn with importance sampling.
    pub importance_sampling: bool,
    /// The seed.
    pub seed: u64,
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
            seed,
            correction_steps,
            correction_paths,
            ..
        } = method;
        Self {
            scheme,
            measure: measure.to_string(),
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
