//! The periods on which one netting set is simulated. They depend on that set's trades alone.
//!
//! Where the model is laid on each trade's own dates, a set takes the dates of its *leader*, which is its largest trade among those
//! that depend on the volatility. Periods of the model's length fill the time before the leader starts and after it ends. Where the
//! factors depend on how far a trade reaches, a set's periods end where the set does. A trade alone in a set therefore has the
//! model of its own price.

use lmm_core::{Model, Period, Tenor};
use lmm_products::Trade;
use lmm_products::events::Purpose;
use rayon::prelude::*;

use crate::simulation::group::in_order;
use crate::{Error, Warning};

/// A calendar can put a trade's end so many years past the whole number of years, or the model's date, that it stands for.
const NOMINAL_SLACK: f64 = 0.02;
/// Over a long trade, leap days add up to this share of its length.
const LEAP_DAYS: f64 = 0.001;
/// A set's value jumps on a day if the trades that pay on that day have this share of its gross notional.
const LARGE_SHARE: f64 = 0.02;
/// Only this many of a set's jumps count, the largest first.
const MOST_JUMPS: usize = 160;

/// How one netting set is simulated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetLayout {
    /// The periods to lay the model on; `None` if the model serves as it is.
    pub periods: Option<Tenor>,
    /// Whether the set's cash flows are continuous in the rates, as they are without any exercise, delivery, barrier or digital. Only
    /// then does the adjoint give the derivatives of its exposure.
    pub is_smooth: bool,
    /// The times, in order, at which the set's value jumps, because a fair share of its trades pay or settle an exercise.
    pub jumps: Vec<f64>,
    /// A warning if some trades have other dates or factors here than they have for their prices.
    pub warning: Option<Warning>,
}

/// What one trade asks of the model.
struct Needs {
    reach: f64,
    is_linear: bool,
    has_formula: bool,
    is_smooth: bool,
    /// For a trade that is not linear, the periods on which it would be simulated alone.
    periods: Option<Tenor>,
}

impl SetLayout {
    /// The layout of a set with these trades.
    pub fn new(model: &Model, trades: &[&Trade]) -> Result<Self, Error> {
        let needs = in_order(
            trades
                .par_iter()
                .map(|trade| Needs::new(model, trade).map_err(Error::in_trade(trade))),
        )?;
        let periods = periods_of_set(model, trades, &needs)?;
        let set_tenor = periods.as_ref().unwrap_or(model.tenor());
        let mut ids = Vec::new();
        for (trade, needs) in trades.iter().zip(&needs) {
            let priced_on = needs.periods.as_ref().unwrap_or(model.tenor());
            let has_its_dates = holds(set_tenor, priced_on);
            let has_its_factors =
                !model.factors_depend_on_reach() || set_tenor.horizon() == priced_on.horizon();
            if !(needs.has_formula || (has_its_dates && has_its_factors)) {
                ids.push(trade.id().to_owned());
            }
        }
        Ok(Self {
            periods,
            jumps: jumps(model, trades)?,
            is_smooth: needs.iter().all(|needs| needs.is_smooth),
            warning: (!ids.is_empty()).then_some(Warning::OnCommonDates { ids }),
        })
    }
}

impl Needs {
    fn new(model: &Model, trade: &Trade) -> Result<Self, lmm_products::Error> {
        let trade = trade.resolve(model)?;
        let reach = trade.reach(model)?;
        if !trade.depends_on_volatility(model) {
            return Ok(Self {
                reach,
                is_linear: true,
                has_formula: true,
                is_smooth: true,
                periods: None,
            });
        }
        let own_model = trade.own_model(model)?;
        let program = trade.program(&own_model, Purpose::Induction)?;
        let can_jump = !program.choices().is_empty() || program.discontinuities() > 0;
        Ok(Self {
            reach,
            is_linear: false,
            has_formula: trade.closed_form(model).is_some(),
            is_smooth: !can_jump && trade.deliveries(&own_model)?.is_empty(),
            periods: trade.simulated_periods(model)?,
        })
    }
}

/// The times at which a trade pays or settles an exercise, in order.
fn payment_times(model: &Model, trade: &Trade) -> Result<Vec<f64>, lmm_products::Error> {
    let program = trade.resolve(model)?.program(model, Purpose::Induction)?;
    let mut times: Vec<f64> = program
        .payments()
        .iter()
        .map(|payment| payment.time)
        .collect();
    times.extend(program.choices().iter().map(|choice| choice.settlement));
    times.sort_by(f64::total_cmp);
    times.dedup();
    Ok(times)
}

/// The notional of the trades that pay at one time.
struct Jump {
    time: f64,
    notional: f64,
}

fn jumps(model: &Model, trades: &[&Trade]) -> Result<Vec<f64>, Error> {
    let times = in_order(
        trades
            .par_iter()
            .map(|trade| payment_times(model, trade).map_err(Error::in_trade(trade))),
    )?;
    let mut of_trades = Vec::new();
    for (trade, times) in trades.iter().zip(times) {
        let notional = trade.notional().abs();
        of_trades.extend(times.into_iter().map(|time| Jump { time, notional }));
    }
    of_trades.sort_by(|a, b| a.time.total_cmp(&b.time));

    let gross_notional: f64 = trades.iter().map(|trade| trade.notional().abs()).sum();
    let mut jumps = Vec::new();
    for same_time in of_trades.chunk_by(|a, b| a.time == b.time) {
        let notional: f64 = same_time.iter().map(|jump| jump.notional).sum();
        if notional >= LARGE_SHARE * gross_notional {
            jumps.push(Jump {
                time: same_time[0].time,
                notional,
            });
        }
    }
    jumps.sort_by(|a, b| b.notional.total_cmp(&a.notional));
    let mut times: Vec<f64> = jumps
        .iter()
        .take(MOST_JUMPS)
        .map(|jump| jump.time)
        .collect();
    times.sort_by(f64::total_cmp);
    Ok(times)
}

/// Whether all periods of one tenor are among those of another.
fn holds(tenor: &Tenor, part: &Tenor) -> bool {
    tenor
        .periods()
        .windows(part.periods().len())
        .any(|window| window == part.periods())
}

fn periods_of_set(
    model: &Model,
    trades: &[&Trade],
    needs: &[Needs],
) -> Result<Option<Tenor>, Error> {
    let tenor = model.tenor();
    let reach = needs.iter().map(|needs| needs.reach).fold(0.0, f64::max);
    // A trade without a formula comes before any that has one, since its value depends more on the model's dates.
    let rank = |&number: &usize| {
        (
            !needs[number].has_formula,
            trades[number].notional().abs() * needs[number].reach,
        )
    };
    let nonlinear = (0..needs.len()).filter(|&number| !needs[number].is_linear);
    let leader = nonlinear.rev().max_by(|a, b| {
        rank(a)
            .partial_cmp(&rank(b))
            .unwrap_or(std::cmp::Ordering::Equal)
    });

    let mut count = periods_to(tenor, reach);
    match leader.map(|leader| &needs[leader].periods) {
        // The leader's price takes the model as it is.
        Some(None) => return Ok(None),
        Some(Some(periods)) if !holds(tenor, periods) => {
            return Ok(Some(padded(model, periods, reach)?));
        }
        Some(Some(periods)) => count = count.max(periods_to(tenor, periods.horizon())),
        // Sets of swaps end on whole years, so that many of them can share their paths.
        None => {
            let whole_years = (reach * (1.0 - LEAP_DAYS) - NOMINAL_SLACK).ceil();
            count = count.max(tenor.position(whole_years).round() as usize);
        }
    }
    let count = count.max(tenor.unfixed_at(0.0).start + 1);
    if !model.factors_depend_on_reach() || count >= tenor.periods().len() {
        return Ok(None);
    }
    Ok(Some(Tenor::new(tenor.periods()[..count].to_vec())?))
}

/// The number of periods that it takes to reach a time.
fn periods_to(tenor: &Tenor, time: f64) -> usize {
    tenor.position(time - NOMINAL_SLACK).ceil() as usize
}

/// The leader's periods, with more of the model's length back to today and on to the set's reach.
fn padded(model: &Model, leader: &Tenor, reach: f64) -> Result<Tenor, lmm_core::Error> {
    let length = model.period_length();
    let usual = model.tenor().periods()[model.tenor().periods().len() / 2];
    let filler = |start: f64, end: f64| {
        let accrual = usual.accrual() * (end - start) / (usual.end() - usual.start());
        let period = Period::new(start, end).with_accrual(accrual);
        if usual.is_compounded() {
            period.compounded()
        } else {
            period.with_fixing(start - (usual.start() - usual.fixing()))
        }
    };

    let mut periods = Vec::new();
    let mut start = leader.periods()[0].start();
    while start > length + NOMINAL_SLACK {
        periods.push(filler(start - length, start));
        start -= length;
    }
    // An overnight rate keeps moving until its period ends, so the time up to the first whole period needs a rate too.
    if usual.is_compounded() && start > NOMINAL_SLACK {
        periods.push(filler(0.0, start));
    }
    periods.reverse();
    periods.extend(leader.periods());
    let mut end = leader.horizon();
    while end < reach - NOMINAL_SLACK {
        periods.push(filler(end, end + length));
        end += length;
    }
    Tenor::new(periods)
}
