//! Chooses the grids, and refines them until the price settles.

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
/// The coarsest spacing: in standard deviations of the shortest interval, and of the first date.
const COARSEST_IN_INTERVAL: f64 = 0.9;
const COARSEST_AT_FIRST_DATE: f64 = 0.6;
/// Each refinement divides the spacings by this.
const RATIO: f64 = 1.5;
const MAX_LEVELS: i32 = 20;

/// Prices one trade, under the bond at its own end.
pub fn price(model: &Model, trade: &Trade, settings: &Settings) -> Result<Valuation, Error> {
    settings.check()?;
    Problem::new(model, trade)?
        .solve(settings, trade.notional(), f64::INFINITY)
        .map(|found| found.0)
}

/// The price of a European or Bermudan option, if a small grid is sure to come within `tolerance`
/// of the true model on a notional of one.
pub fn price_within(model: &Model, trade: &Trade, tolerance: f64) -> Option<Valuation> {
    // The likely bias is only a rule of thumb, so it gets a quarter of the tolerance.
    let (problem, settings) = (
        Problem::new(model, trade).ok()?,
        Settings::default().with_tolerance(0.25 * tolerance),
    );
    let is_option =
        problem.program.payments().len() + usize::from(!problem.program.choices().is_empty()) == 1;
    let is_suited = is_option && problem.has_small_grid() && settings.check().is_ok();
    let (found, _) = is_suited
        .then(|| {
            problem.solve(
                &settings,
                trade.notional(),
                (0.25 * tolerance).min(TRUSTED_BIAS),
            )
        })?
        .ok()?;
    found.warnings.is_empty().then_some(found)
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

    fn forwards(&self) -> std::ops::Range<usize> {
        let timeline = self.program.timeline();
        timeline
            .dates()
            .first()
            .map_or(0..1, |first| first.0.period()..timeline.forwards())
    }

    pub fn map(&self, scheme: Scheme) -> Result<MarkovMap<'_>, Error> {
        MarkovMap::new(&self.model, self.forwards(), scheme)
    }

    pub fn has_small_grid(&self) -> bool {
        let factors = self
            .model
            .separable(self.forwards())
            .map(|form| form.loadings().ncols());
        !self.program.has_memory()
            && factors.is_ok_and(|factors| (1..=GUIDE_FACTORS).contains(&factors))
    }

    /// Gives up, before any grid is built, on a trade whose likely bias is above `largest_bias`.
    pub fn solve(
        &self,
        settings: &Settings,
        notional: f64,
        largest_bias: f64,
    ) -> Result<(Valuation, Vec<ExerciseTable>), Error> {
        let (program, events) = (&self.program, self.program.timeline().dates());
        let linked = program.has_memory() || !program.choices().is_empty();
        if linked && settings.solver == Solver::Quadrature {
            return Err(Error::NotEuropean);
        }
        let map = self.map(settings.scheme.clone())?;
        let negligible = 0.1 * settings.tolerance.min(1e-5) / events.len() as f64;
        let dates: Vec<Date> = events
            .iter()
            .enumerate()
            .map(|(event, &date)| Date::new(&map, event, date, negligible))
            .collect::<Result<_, _>>()?;
        let likely_bias = likely_bias(&map, program, &dates);
        if likely_bias > largest_bias {
            return Err(Error::Untrusted);
        }
        let (outcome, grid_error) = refine(settings, |level| {
            on_level(&map, program, settings, &dates, level)
        })?;
        let untrusted = (likely_bias > TRUSTED_BIAS).then_some(Warning::Untrusted { likely_bias });
        let missed = grid_error
            .filter(|&error| error > settings.tolerance)
            .map(|grid_error| Warning::ToleranceMissed { grid_error });
        let valuation = Valuation {
            price: Some(outcome.price * notional)
                .filter(|price| price.is_finite())
                .ok_or(Error::Overflow)?,
            grid_error: grid_error.map(|error| error * notional.abs()),
            likely_bias: likely_bias * notional.abs(),
            nodes: outcome.nodes,
            boundary: outcome.boundary,
            warnings: untrusted.into_iter().chain(missed).collect(),
        };
        Ok((valuation, outcome.tables))
    }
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
    program: &Program,
    settings: &Settings,
    dates: &[Date],
    level: i32,
) -> Result<Outcome, Error> {
    let mut total = Outcome::default();
    for dates in dates.chunks(if settings.solver == Solver::Quadrature {
        1
    } else {
        dates.len().max(1)
    }) {
        let spacings = (0..map.factors())
            .map(|factor| spacing(settings, dates, factor, level))
            .collect();
        let outcome = Grid {
            map,
            program,
            settings,
            dates,
            spacings,
        }
        .roll_back()?;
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
    let (Some(first), Some(last)) = (deviations.first(), deviations.last()) else {
        return 1.0;
    };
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
