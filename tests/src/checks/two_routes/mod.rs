//! With volatility there is no reference price, but two routes to one number must agree.
//!
//! Each seed draws a case and a model, and compares every route that applies to them. A difference counts only if it is still
//! there on many more paths, so that thousands of seeds raise no false alarm.

mod exposure;
mod twins;

use lmm_pricer::TradeReport;
use serde_json::{Value, json};

use super::{Fault, Symptom};
use crate::generated::{Case, Draws, JobFiles, Model};
use crate::reference::{Schedule, time};

/// An approximation that moves a price by more than this share of the notional, 1bp, needs a warning.
const ALLOWANCE: f64 = 1e-4;
/// A trained exercise rule may give up this much.
const RULE_ALLOWANCE: f64 = 3e-4;
const STANDARD_ERRORS: f64 = 4.0;
/// The paths of a first look, and of the second look that a difference gets.
const PATHS: [u64; 2] = [1 << 12, 1 << 16];
/// The outer and the inner paths of the dual bound, in each of those two looks.
const NESTED_PATHS: [u64; 2] = [64, 512];
/// This share of the models comes from a fit, which takes most of a second.
const FITTED_SHARE: f64 = 0.25;
/// The warnings that excuse a difference have one of these phrases.
const EXCUSES: [&str; 3] = [
    "tolerance was not reached",
    "can underprice a range",
    "few paths",
];

/// What is compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    /// A formula, and the simulation of the same trade.
    FormulaAndSimulation,
    /// A price to a tolerance, and one on a fixed number of paths.
    ToleranceAndFixedPaths,
    /// A trade on Euribor, and the same on the term rate of an overnight convention.
    TermAndOvernight,
    /// A trade, and the same with a change in its terms that is worth next to nothing.
    TinyChange,
    /// A callable trade's price, and its dual bound.
    PriceAndDualBound,
    /// A trade's expected exposure, and the value of its later cash flows.
    ExposureAndLaterFlows,
    /// The exposure of a trade against its opposite, and zero.
    ExposureOfOpposites,
}

/// A case in a model.
#[derive(Clone)]
struct Pricing<'a> {
    case: Case,
    model: &'a Model,
    method: Value,
}

/// A price as a share of the notional.
struct Price {
    value: f64,
    std_error: f64,
    is_excused: bool,
    report: TradeReport,
    job: JobFiles,
}

/// Compares the routes for one seed, and returns those that applied. A trade that runs for more than `max_years` is
/// passed over.
pub fn check(seed: u64, max_years: f64) -> Result<Vec<Route>, Fault> {
    let case = twins::without_unknowns(Case::draw(seed));
    if years_to_end(&case) > max_years {
        return Ok(Vec::new());
    }
    // The model has draws of its own, so that a change to the term sheets leaves it as it is.
    let mut draws = Draws::new(!seed);
    let model = if draws.chance(FITTED_SHARE) {
        Model::fit(&mut draws, &case).map_err(|(failure, job)| Fault::failed(failure, &job))?
    } else {
        Model::draw(&mut draws, &case.market)
    };
    let base = Pricing {
        case,
        model: &model,
        method: json!({ "seed": seed }),
    };
    let first = base.price(PATHS[0])?;

    let mut routes = Vec::new();
    if first.report.std_error.is_none() {
        let simulated = base.with_method("engine", json!("mc"));
        compare(Route::FormulaAndSimulation, &base, &simulated)?;
        routes.push(Route::FormulaAndSimulation);
    } else {
        let to_tolerance = base.with_method("tolerance", json!("2bp"));
        compare(Route::ToleranceAndFixedPaths, &base, &to_tolerance)?;
        routes.push(Route::ToleranceAndFixedPaths);
    }
    if let Some(twin) = twins::with_tiny_change(&base.case, &mut draws) {
        compare(Route::TinyChange, &base, &base.with_case(twin))?;
        routes.push(Route::TinyChange);
    }
    // Any other volatility depends on the time to the fixing, which is later for a compounded rate.
    let is_flat = matches!(&model, Model::Given(keys) if keys["volatility"]["kind"] == "flat");
    if let Some([term, overnight]) = twins::on_both_indices(&base.case)
        && is_flat
    {
        compare(
            Route::TermAndOvernight,
            &base.with_case(term),
            &base.with_case(overnight),
        )?;
        routes.push(Route::TermAndOvernight);
    }
    if !first.report.exercises.is_empty() {
        check_dual_gap(&base)?;
        routes.push(Route::PriceAndDualBound);
    }
    exposure::check_later_flows(&base)?;
    exposure::check_opposite(&base)?;
    routes.extend([Route::ExposureAndLaterFlows, Route::ExposureOfOpposites]);
    Ok(routes)
}

fn years_to_end(case: &Case) -> f64 {
    if case.trade.kind == crate::generated::Kind::Bond {
        return 0.0;
    }
    let schedule = Schedule::new(&case.market, &case.trade);
    time(&case.market, schedule.floating.periods.last().unwrap().end)
}

fn compare(route: Route, base: &Pricing, alternative: &Pricing) -> Result<(), Fault> {
    let mut fault = None;
    for paths in PATHS {
        let first = base.price(paths)?;
        let second = alternative.price(paths)?;
        let mut allowed = ALLOWANCE + STANDARD_ERRORS * first.std_error.hypot(second.std_error);
        if !first.report.exercises.is_empty() {
            allowed += ALLOWANCE;
        }
        let drift_bias = second.report.drift_bias.unwrap_or(0.0) / second.report.notional.abs();
        if (first.value - second.value).abs() <= allowed + drift_bias
            || first.is_excused
            || second.is_excused
        {
            return Ok(());
        }
        let detail = format!(
            "{route:?}: {first} against {second} from\n  {}\nand",
            first.job.command()
        );
        fault = Some(Fault {
            symptom: Symptom::Price,
            detail,
            job: Box::new(second.job),
        });
    }
    fault.map_or(Ok(()), Err)
}

fn check_dual_gap(pricing: &Pricing) -> Result<(), Fault> {
    let mut fault = None;
    for (paths, nested_paths) in PATHS.into_iter().zip(NESTED_PATHS) {
        let bounded = pricing
            .with_method("upper_bound", json!(true))
            .with_method("outer_paths", json!(nested_paths))
            .with_method("inner_paths", json!(nested_paths));
        let Price {
            report,
            job,
            is_excused,
            ..
        } = bounded.price(paths)?;
        let gap = (report.upper.unwrap() - report.lower.unwrap()) / report.notional.abs();
        let std_error = report.gap_std_error.unwrap() / report.notional.abs();
        if gap <= RULE_ALLOWANCE + 2.0 * std_error || is_excused {
            return Ok(());
        }
        let detail = format!(
            "the dual gap is {:.2} ± {:.2}bp",
            1e4 * gap,
            1e4 * std_error
        );
        fault = Some(Fault {
            symptom: Symptom::Price,
            detail,
            job: Box::new(job),
        });
    }
    fault.map_or(Ok(()), Err)
}

impl Pricing<'_> {
    fn with_case(&self, case: Case) -> Self {
        Self {
            case,
            ..self.clone()
        }
    }

    fn with_method(&self, key: &str, value: Value) -> Self {
        let mut changed = self.clone();
        changed.method[key] = value;
        changed
    }

    fn price(&self, paths: u64) -> Result<Price, Fault> {
        // Under a tolerance, `paths` is only a budget.
        let paths = if self.method.get("tolerance").is_some() {
            16 * paths
        } else {
            paths
        };
        let method = self.with_method("paths", json!(paths)).method;
        let job = self.model.job(&self.case, &method);
        let mut result = job
            .price()
            .map_err(|failure| Fault::failed(failure, &job))?;
        let report = result.trades.remove(0);
        let is_excused = result
            .warnings
            .iter()
            .any(|warning| EXCUSES.iter().any(|phrase| warning.contains(phrase)));
        Ok(Price {
            value: report.price / report.notional,
            std_error: report.std_error.unwrap_or(0.0) / report.notional.abs(),
            is_excused,
            report,
            job,
        })
    }
}

impl std::fmt::Display for Price {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            formatter,
            "{:.2} ± {:.2}bp",
            1e4 * self.value,
            1e4 * self.std_error
        )
    }
}
