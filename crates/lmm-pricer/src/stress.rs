//! A book under moves of its market.

use std::ops::ControlFlow;

use lmm_job::{Stress, StressOptions};
use lmm_mc::Progress;
use lmm_warnings::Code;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::report::FORMAT;
use crate::routing::Routing;
use crate::{Error, Job, RiskOptions, keyed_risk, solve};

/// What `lmm stress` finds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StressReport {
    /// The version of this layout.
    pub format: u32,
    /// The book's price before any move.
    pub price: f64,
    /// The standard error of the book's price; none if nothing is simulated.
    pub std_error: Option<f64>,
    /// The result of each move.
    pub stresses: Vec<StressedBook>,
    /// What the reader should know before trusting the figures.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// What one move does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StressedBook {
    /// The move's name.
    pub name: String,
    /// The change in the whole book's value.
    pub total: PriceChange,
    /// The change in each trade's value.
    pub trades: Vec<PriceChange>,
}

/// The change of a price, on its whole notional.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PriceChange {
    /// The trade's id, or `total`.
    pub id: String,
    /// The change in value, by full revaluation.
    pub change: f64,
    /// The standard error of the change; none if nothing is simulated.
    pub std_error: Option<f64>,
    /// The change in value that today's deltas and vegas predict.
    pub first_order: f64,
}

/// Reprices a job under some [moves](Job::stressed), such as [its own](Job::stresses). No move's result depends on the
/// others, so a list can be spread over machines.
pub fn stress(
    job: &Job,
    stresses: &[Stress],
    options: StressOptions,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<StressReport, Error> {
    let (job, _) = solve::settled(job, &watcher)?;
    let models = job.stressed(stresses, options)?;
    let risk = keyed_risk(&job, RiskOptions::default(), &watcher)?;
    let routing = Routing::new(&job, &watcher)?;
    let simulated = match routing.simulation()? {
        Some(simulation) => Some(simulation.changes(&models, &watcher)?),
        None => None,
    };

    let mut books = Vec::new();
    for (stress_number, (stress, model)) in stresses.iter().zip(&models).enumerate() {
        let changes = simulated
            .as_ref()
            .map(|by_stress| &by_stress[stress_number]);
        let of_trade = |number: usize| -> Result<PriceChange, Error> {
            let among_simulated = routing.simulated_numbers.binary_search(&number).ok();
            let estimate = changes
                .zip(among_simulated)
                .map(|(changes, row)| changes.trades[row]);
            let change = match estimate {
                Some(estimate) => estimate.mean(),
                None => routing.price_in(model, number)? - routing.price_in(job.model(), number)?,
            };
            Ok(PriceChange {
                id: job.trades()[number].id().to_owned(),
                change,
                std_error: estimate.map(|estimate| estimate.std_error()),
                first_order: risk.trades[number].first_order(stress, job.market(), job.model()),
            })
        };
        // The results are gathered before they are checked, so that the first error is the same on any number of threads.
        let results: Vec<Result<PriceChange, Error>> = (0..job.trades().len())
            .into_par_iter()
            .map(of_trade)
            .collect();
        let trades: Vec<PriceChange> = results.into_iter().collect::<Result<_, _>>()?;
        let total = PriceChange {
            id: "total".to_owned(),
            change: trades.iter().map(|trade| trade.change).sum(),
            std_error: changes.map(|changes| changes.total.std_error()),
            first_order: trades.iter().map(|trade| trade.first_order).sum(),
        };
        books.push(StressedBook {
            name: stress.name().to_owned(),
            total,
            trades,
        });
    }
    Ok(StressReport {
        format: FORMAT,
        price: risk.prices.total.price,
        std_error: risk.prices.total.std_error,
        stresses: books,
        warnings: risk.prices.warnings,
        warning_codes: risk.prices.warning_codes,
    })
}
