//! Chooses the grids, and refines them until the price settles.
//!
//! The error of finite differences is of second order in the spacing, so each pair of their grids is extrapolated by
//! Richardson's rule: fine + (fine − coarse) / (ratio² − 1).

use lmm_core::Model;
use lmm_drift::Scheme;
use lmm_products::Trade;
use lmm_products::events::{Program, Purpose};

use crate::date::Date;
use crate::markov::MarkovMap;
use crate::rollback::{Grid, Outcome};
use crate::table::{ExerciseTable, GUIDE_FACTORS};
use crate::trust::{TRUSTED_BIAS, likely_bias};
use crate::{Error, Settings, Solver, Valuation, Warning};

/// The standard deviations over which forced nodes are counted.
const FORCED_WIDTH: f64 = 12.0;
/// The coarsest spacing is at most this many standard deviations of the shortest interval between dates.
const COARSEST_IN_INTERVAL: f64 = 0.9;
/// The coarsest spacing is at most this many standard deviations of the state at the first date.
const COARSEST_AT_FIRST_DATE: f64 = 0.6;
/// Each refinement divides the spacings by this.
const RATIO: f64 = 1.5;
const MAX_LEVELS: i32 = 20;
/// A factor along which the sums are smooth is refined by only this share of a level each time.
const SMOOTH_REFINEMENT: f64 = 0.4;
/// The tails beyond the nodes, over all dates, may take this share of the tolerance.
const TAILS_SHARE: f64 = 0.1;
/// The tails are cut as for this tolerance, even where a looser one is asked for.
const LOOSEST_TAILS_TOLERANCE: f64 = 1e-5;

/// Prices one trade, under the bond at its own end.
pub fn price(model: &Model, trade: &Trade, settings: &Settings) -> Result<Valuation, Error> {
    settings.check()?;
    let problem = Problem::new(model, trade)?;
    let solution = problem.solve(settings, trade.notional(), f64::INFINITY)?;
    Ok(solution.valuation)
}

/// The price of a European or Bermudan option, if a small grid is sure to come within `tolerance`
/// of the true model on a notional of one.
pub fn price_within(model: &Model, trade: &Trade, tolerance: f64) -> Option<Valuation> {
    // The likely bias is only a rule of thumb, so it gets a quarter of the tolerance.
    let allowance = 0.25 * tolerance;
    let problem = Problem::new(model, trade).ok()?;
    let settings = Settings::default().with_tolerance(allowance);
    let payment_count = problem.program.payments().len();
    let is_option = if problem.program.choices().is_empty() {
        payment_count == 1
    } else {
        payment_count == 0
    };
    if !is_option || !problem.has_small_grid() || settings.check().is_err() {
        return None;
    }
    let largest_bias = allowance.min(TRUSTED_BIAS);
    let valuation = problem
        .solve(&settings, trade.notional(), largest_bias)
        .ok()?
        .valuation;
    valuation.warnings.is_empty().then_some(valuation)
}

/// A price, with the tables of the finest grid behind it.
pub(crate) struct Solution {
    pub valuation: Valuation,
    /// A table for each exercise date, the last first. There are none if the grid has too many factors to guide a
    /// simulation.
    pub tables: Vec<ExerciseTable>,
}

/// A trade's events, with the model on its own dates.
pub(crate) struct Problem {
    pub model: Model,
    pub program: Program,
}

impl Problem {
    pub fn new(model: &Model, trade: &Trade) -> Result<Self, Error> {
        let model = trade.resolve(model)?.own_model(model)?;
        Ok(Self {
            program: trade.program(&model, Purpose::Induction)?,
            model,
        })
    }

    /// The forwards from the trade's first date to the last that it reads.
    fn forwards(&self) -> std::ops::Range<usize> {
        let timeline = self.program.timeline();
        match timeline.dates().first() {
            Some((first_date, _)) => first_date.period()..timeline.forwards(),
            None => 0..1,
        }
    }

    pub fn map(&self, scheme: Scheme) -> Result<MarkovMap<'_>, Error> {
        MarkovMap::new(&self.model, self.forwards(), scheme)
    }

    /// Whether the trade needs no memory, and only one or two factors.
    pub fn has_small_grid(&self) -> bool {
        let factors = self
            .model
            .separable(self.forwards())
            .map(|form| form.loadings().ncols());
        !self.program.has_memory()
            && factors.is_ok_and(|factors| (1..=GUIDE_FACTORS).contains(&factors))
    }

    /// Prices the trade. It gives up, before any grid is built, on a trade whose likely bias is above `largest_bias`.
    pub fn solve(
        &self,
        settings: &Settings,
        notional: f64,
        largest_bias: f64,
    ) -> Result<Solution, Error> {
        let program = &self.program;
        let has_linked_dates = program.has_memory() || !program.choices().is_empty();
        if has_linked_dates && settings.solver == Solver::Quadrature {
            return Err(Error::NotEuropean);
        }
        let map = self.map(settings.scheme.clone())?;
        let events = program.timeline().dates();
        let negligible =
            TAILS_SHARE * settings.tolerance.min(LOOSEST_TAILS_TOLERANCE) / events.len() as f64;
        let mut dates = Vec::new();
        for (event, &(path_date, reach)) in events.iter().enumerate() {
            dates.push(Date::new(&map, event, path_date, reach, negligible)?);
        }
        let likely_bias = likely_bias(&map, program, &dates);
        if likely_bias > largest_bias {
            return Err(Error::Untrusted);
        }

        let (outcome, grid_error) = refine(settings, |level| {
            on_level(&map, program, settings, &dates, level)
        })?;
        let price = outcome.price * notional;
        if !price.is_finite() {
            return Err(Error::Overflow);
        }
        let mut warnings = Vec::new();
        if likely_bias > TRUSTED_BIAS {
            warnings.push(Warning::Untrusted { likely_bias });
        }
        if let Some(grid_error) = grid_error
            && grid_error > settings.tolerance
        {
            warnings.push(Warning::ToleranceMissed { grid_error });
        }
        let valuation = Valuation {
            price,
            grid_error: grid_error.map(|error| error * notional.abs()),
            likely_bias: likely_bias * notional.abs(),
            nodes: outcome.nodes,
            boundary: outcome.boundary,
            warnings,
        };
        Ok(Solution {
            valuation,
            tables: outcome.tables,
        })
    }
}

/// The outcome on the finest grid, and how far its price lies from that of the grid before.
fn refine(
    settings: &Settings,
    on_level: impl Fn(i32) -> Result<Outcome, Error>,
) -> Result<(Outcome, Option<f64>), Error> {
    let mut best = on_level(0)?;
    if settings.nodes.is_some() {
        return Ok((best, None));
    }
    // This is the coarser grid's price before any extrapolation.
    let mut coarser_price = best.price;
    let mut last_change = None;
    for level in 1..=MAX_LEVELS {
        let mut outcome = match on_level(level) {
            Err(Error::TooLarge) if last_change.is_some() => break,
            outcome => outcome?,
        };
        let raw_change = outcome.price - coarser_price;
        coarser_price = outcome.price;
        if settings.solver.has_time_steps() {
            outcome.price += raw_change / (RATIO * RATIO - 1.0);
        }
        let change = (outcome.price - best.price).abs();
        // Two grids can agree by chance, so the change before must have been small as well.
        let was_converging =
            last_change.is_some_and(|before| before <= RATIO.powi(6) * settings.tolerance);
        best = outcome;
        last_change = Some(change);
        if change <= settings.tolerance && was_converging {
            break;
        }
    }
    Ok((best, last_change))
}

/// The outcome at one level of refinement. Quadrature gives each date a grid of its own, and adds up their prices.
fn on_level(
    map: &MarkovMap,
    program: &Program,
    settings: &Settings,
    dates: &[Date],
    level: i32,
) -> Result<Outcome, Error> {
    let dates_per_grid = if settings.solver == Solver::Quadrature {
        1
    } else {
        dates.len().max(1)
    };
    let mut total = Outcome::default();
    for dates in dates.chunks(dates_per_grid) {
        let spacings = (0..map.factors())
            .map(|factor| spacing(settings, dates, factor, level))
            .collect();
        let grid = Grid {
            map,
            program,
            settings,
            dates,
            spacings,
        };
        let outcome = grid.roll_back()?;
        total = Outcome {
            price: total.price + outcome.price,
            nodes: total.nodes.max(outcome.nodes),
            ..outcome
        };
    }
    Ok(total)
}

/// The distance between nodes in one factor, at one level of refinement.
fn spacing(settings: &Settings, dates: &[Date], factor: usize, level: i32) -> f64 {
    let deviations: Vec<f64> = dates
        .iter()
        .map(|date| date.deviations[factor])
        .filter(|&deviation| deviation > 0.0)
        .collect();
    if deviations.is_empty() {
        return 1.0;
    }
    if let Some(nodes) = settings.nodes {
        return FORCED_WIDTH * deviations[deviations.len() - 1] / nodes as f64;
    }
    let coarsest = deviations
        .windows(2)
        .map(|pair| COARSEST_IN_INTERVAL * (pair[1].powi(2) - pair[0].powi(2)).sqrt())
        .fold(COARSEST_AT_FIRST_DATE * deviations[0], f64::min);
    // Once breaks are handled along the first factor, the sums over the others are smooth, and settle sooner.
    let is_smooth = factor > 0 && !settings.solver.has_time_steps();
    let pace = if is_smooth { SMOOTH_REFINEMENT } else { 1.0 };
    coarsest / RATIO.powf(f64::from(level) * pace)
}
