//! A job's results, in the shape in which they are saved.

use serde::{Deserialize, Serialize};

pub(crate) const FORMAT: u32 = 1;

/// The prices of a book. As JSON, this is what `lmm price --json` prints.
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
    /// What the reader should know before trusting the prices.
    pub warnings: Vec<String>,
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
    /// More about a price from the grid or from quadrature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grid: Option<GridReport>,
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Total {
    /// The sum.
    pub price: f64,
    /// Its standard error, which allows for the trades' shared paths.
    pub std_error: Option<f64>,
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
        }
    }
}
