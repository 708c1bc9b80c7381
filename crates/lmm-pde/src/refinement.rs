//! Chooses the grids, and refines them until the price settles.

use lmm_core::Model;
use lmm_products::Trade;

use crate::date::Date;
use crate::guide::{ExerciseTable, GUIDE_FACTORS};
use crate::rollback::{Grid, Outcome};
use crate::trust::{TRUSTED_BIAS, likely_bias};
use crate::{Error, MarkovMap, Settings, Solver, Valuation, Warning};

/// The standard deviations over which forced nodes are counted.
const FORCED_WIDTH: f64 = 12.0;
/// The coarsest spacing: in standard deviations of the shortest interval, and of the first date.
const COARSEST_IN_INTERVAL: f64 = 0.9;
const COARSEST_AT_FIRST_DATE: f64 = 0.6;
/// Each refinement divides the spacings by this.
const RATIO: f64 = 1.5;
const MAX_LEVELS: i32 = 20;

/// Prices one trade, under the bond at its own end.
pub fn price(model: &Model, trade: &Trade, settings: &Settings) -> Result<Valuation, Error> {
    price_with_tables(model, trade, settings, f64::INFINITY).map(|found| found.0)
}

/// The price of a European or Bermudan option, if a small grid is sure to come within `tolerance`
/// of the true model on a notional of one.
pub fn price_within(model: &Model, trade: &Trade, tolerance: f64) -> Option<Valuation> {
    // The likely bias is only a rule of thumb, so it gets a quarter of the tolerance.
    let trade = &trade.resolve(model).ok()?;
    let (schedule, largest_bias) = (trade.schedule(), (0.25 * tolerance).min(TRUSTED_BIAS));
    let is_option = schedule.paying_moments().count() + usize::from(schedule.is_callable()) == 1;
    let settings = Settings::default().with_tolerance(0.25 * tolerance);
    let (found, _) = (is_option && has_small_grid(model, trade))
        .then(|| price_with_tables(model, trade, &settings, largest_bias))?
        .ok()?;
    found.warnings.is_empty().then_some(found)
}

pub(crate) fn has_small_grid(model: &Model, trade: &Trade) -> bool {
    let (schedule, events) = (trade.schedule(), trade.schedule().events());
    let factors = events
        .first()
        .and_then(|first| model.separable(first.moment.period..schedule.forwards_needed()).ok())
        .map(|form| form.loadings().ncols());
    schedule.memory() == 0 && factors.is_some_and(|factors| (1..=GUIDE_FACTORS).contains(&factors))
}

/// Gives up, before any grid is built, on a trade whose likely bias is above `largest_bias`.
pub(crate) fn price_with_tables(
    model: &Model,
    trade: &Trade,
    settings: &Settings,
    largest_bias: f64,
) -> Result<(Valuation, Vec<ExerciseTable>), Error> {
    settings.check()?;
    let trade = &trade.resolve(model)?;
    let (schedule, events) = (trade.schedule(), trade.schedule().events());
    let linked = schedule.memory() > 0 || schedule.is_callable();
    if linked && settings.solver == Solver::Quadrature {
        return Err(Error::NotEuropean);
    }
    let map = MarkovMap::new(
        model,
        events[0].moment.period..schedule.forwards_needed(),
        settings.scheme.clone(),
    )?;
    let negligible = 0.1 * settings.tolerance.min(1e-5) / events.len() as f64;
    let dates: Vec<Date> = events
        .into_iter()
        .map(|event| Date::new(&map, event, negligible))
        .collect::<Result<_, _>>()?;
    let (likely_bias, size) = (likely_bias(&map, &dates, linked), trade.notional().abs());
    if likely_bias > largest_bias {
        return Err(Error::Untrusted);
    }
    let (outcome, grid_error) =
        refine(settings, |level| on_level(&map, trade, settings, &dates, level))?;

    let untrusted = (likely_bias > TRUSTED_BIAS).then_some(Warning::Untrusted { likely_bias });
    let missed = grid_error
        .filter(|&error| error > settings.tolerance)
        .map(|grid_error| Warning::ToleranceMissed { grid_error });
    let valuation = Valuation {
        price: Some(outcome.price * trade.notional())
            .filter(|price| price.is_finite())
            .ok_or(Error::Overflow)?,
        grid_error: grid_error.map(|error| error * size),
        likely_bias: likely_bias * size,
        nodes: outcome.nodes,
        boundary: outcome.boundary,
        warnings: untrusted.into_iter().chain(missed).collect(),
    };
    Ok((valuation, outcome.tables))
}

/// The last outcome, and how far it lies from the one before. Finite differences are extrapolated
/// from each pair of grids, since their error is a known power of the spacing.
fn refine(
    settings: &Settings,
    on_level: impl Fn(i32) -> Result<Outcome, Error>,
) -> Result<(Outcome, Option<f64>), Error> {
    let mut best = on_level(0)?;
    let (mut coarser_price, mut change) = (best.price, None);
    for level in (1..=MAX_LEVELS).filter(|_| settings.nodes.is_none()) {
        let mut outcome = match on_level(level) {
            Err(Error::TooLarge) if change.is_some() => break,
            outcome => outcome?,
        };
        let plain_change = outcome.price - std::mem::replace(&mut coarser_price, outcome.price);
        if matches!(settings.solver, Solver::Explicit | Solver::Hopscotch) {
            outcome.price += plain_change / (RATIO * RATIO - 1.0);
        }
        let moved = (outcome.price - best.price).abs();
        // Two grids can agree by chance, so the change before must have been small as well.
        let settled = moved <= settings.tolerance
            && change.is_some_and(|before| before <= RATIO.powi(6) * settings.tolerance);
        (best, change) = (outcome, Some(moved));
        if settled {
            break;
        }
    }
    Ok((best, change))
}

fn on_level(
    map: &MarkovMap,
    trade: &Trade,
    settings: &Settings,
    dates: &[Date],
    level: i32,
) -> Result<Outcome, Error> {
    let mut total = Outcome::default();
    for dates in dates.chunks(if settings.solver == Solver::Quadrature { 1 } else { dates.len() }) {
        let spacings =
            (0..map.factors()).map(|factor| spacing(settings, dates, factor, level)).collect();
        let outcome = Grid { map, trade, settings, dates, spacings }.roll_back()?;
        total = Outcome {
            price: total.price + outcome.price,
            nodes: total.nodes.max(outcome.nodes),
            ..outcome
        };
    }
    Ok(total)
}

fn spacing(settings: &Settings, dates: &[Date], factor: usize, level: i32) -> f64 {
    let deviations: Vec<f64> = dates
        .iter()
        .map(|date| date.deviations[factor])
        .filter(|&deviation| deviation > 0.0)
        .collect();
    let (Some(first), Some(last)) = (deviations.first(), deviations.last()) else { return 1.0 };
    let intervals = deviations
        .windows(2)
        .map(|pair| COARSEST_IN_INTERVAL * (pair[1].powi(2) - pair[0].powi(2)).sqrt());
    // Once breaks are handled along the first factor, the sums over the others are smooth, and settle sooner.
    let is_smooth =
        factor > 0 && matches!(settings.solver, Solver::Convolution | Solver::Quadrature);
    match settings.nodes {
        Some(nodes) => FORCED_WIDTH * last / nodes as f64,
        None => {
            intervals.fold(COARSEST_AT_FIRST_DATE * first, f64::min)
                / RATIO.powf(f64::from(level) * if is_smooth { 0.4 } else { 1.0 })
        }
    }
}
