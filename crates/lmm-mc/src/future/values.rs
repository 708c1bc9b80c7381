//! A book, ready to be valued on each path.

use std::fmt;

use lmm_core::Model;
use lmm_core::path::{Reach, Timeline};
use lmm_paths::Paths;
use lmm_products::Trade;
use lmm_products::events::{Holding, Purpose, RateOption};
use rayon::prelude::*;

use super::formulas::{Portfolio, netted, values_options, variance_after};
use super::marks::{Date, Mark, Readings, add_readings, dates, dates_of_marks};
use super::regressed::{Regressed, deliveries};
use crate::running::blocks::Blocks;
use crate::simulation::group::{Group, in_order};
use crate::training::exercise::{Training, spot_paths};
use crate::{Error, Settings, Warning};

const DEFAULT_PATHS: u64 = 1 << 14;
const TRAINING_PATHS: [u64; 2] = [1 << 13, 1 << 15];
/// Each sum is kept for every replicate, and each thread keeps every mark of every trade that is not linear.
pub(super) const MAX_BYTES: u64 = 1 << 30;

/// How one trade is valued, on its whole notional.
#[derive(Default)]
pub(super) struct Parts {
    pub holdings: Vec<Holding>,
    /// Each with the variance that its forward has left once it is read.
    pub options: Vec<(RateOption, f64)>,
    /// Its number among the regressed trades.
    pub member: Option<usize>,
}

/// A book on one set of paths. Memory does not grow with the paths.
pub struct FutureValues<'a> {
    pub(super) model: &'a Model,
    pub(super) marks: &'a [Mark],
    pub(super) dates: Vec<Date>,
    /// Each set's trades, and their holdings netted for each mark.
    pub(super) sets: Vec<(&'a [usize], Vec<Portfolio>)>,
    pub(super) parts: Vec<Parts>,
    pub(super) group: Group,
    pub(super) regressed: Vec<Regressed>,
    pub(super) paths: Paths,
    pub(super) training: Training,
    pub(super) blocks: Blocks,
    pub(super) seed: u64,
    warnings: Vec<Warning>,
}

/// A trade's parts, if it all goes by formula.
fn by_formula(model: &Model, trade: &Trade) -> Result<Option<Parts>, Error> {
    let program = trade
        .resolve(model)
        .and_then(|trade| trade.program(model, Purpose::Induction))
        .map_err(Error::in_trade(trade))?;
    let found = program
        .replication(model)
        .filter(|found| found.options.is_empty() || values_options(model));
    let Some(mut found) = found.filter(|_| trade.deliveries(model).is_ok_and(|all| all.is_empty()))
    else {
        return Ok(None);
    };
    let amounts = found
        .holdings
        .iter_mut()
        .map(|own| &mut own.amount)
        .chain(found.options.iter_mut().map(|own| &mut own.amount));
    amounts.for_each(|amount| *amount *= trade.notional());
    let with_unread = |option: RateOption| {
        (
            option,
            option
                .read_on
                .map_or(0.0, |date| variance_after(model, option.period, date)),
        )
    };
    let options = found.options.into_iter().map(with_unread).collect();
    Ok(Some(Parts {
        holdings: netted(found.holdings),
        options,
        member: None,
    }))
}

/// Every option has a holding in its own rate too, if only of nothing.
fn readings<'h>(holdings: impl Iterator<Item = &'h Holding>) -> Readings {
    let mut readings = Readings::new();
    for (holding, date) in holdings.filter_map(|own| Some((own, own.read_on?))) {
        let last = readings.entry((date, holding.bond)).or_insert(holding.time);
        *last = last.max(holding.time);
    }
    readings
}

impl<'a> FutureValues<'a> {
    /// Each set lists trades by their numbers. `model` is simulated on the steps of `unmoved`, so that a moved model keeps the
    /// draws. Of the settings, the paths, their seed and their generator count.
    pub fn new(
        model: &'a Model,
        unmoved: &Model,
        trades: &[Trade],
        sets: &'a [Vec<usize>],
        marks: &'a [Mark],
        settings: &Settings,
    ) -> Result<Self, Error> {
        settings.check()?;
        if sets.iter().flatten().any(|&trade| trade >= trades.len()) || marks.is_empty() {
            return Err(Error::setting(
                "sets",
                "need marks, and must list trades of the book",
            ));
        }
        let paths = settings.paths.unwrap_or(DEFAULT_PATHS);
        let mut settings = settings.clone().with_training_paths(
            settings
                .training_paths
                .unwrap_or((paths / 2).clamp(TRAINING_PATHS[0], TRAINING_PATHS[1])),
        );
        (settings.drawing.scheme, settings.drawing.steps) = (None, None);
        let (mut dates, count) = (dates(model, marks), model.forwards().len());
        Error::check_memory(
            "exposure",
            "for its netting sets and dates",
            (8 * sets.len() * marks.len() * count) as u64,
            MAX_BYTES,
        )?;
        let path_dates: Vec<_> = dates.iter().map(|date| date.date).collect();
        let (mut parts, mut others) = (Vec::new(), Vec::new());
        for (number, found) in in_order(trades.par_iter().map(|trade| by_formula(model, trade)))?
            .into_iter()
            .enumerate()
        {
            parts.push(found.unwrap_or_else(|| {
                others.push((number, trades[number].clone().without_guide()));
                Parts {
                    member: Some(others.len() - 1),
                    ..Parts::default()
                }
            }));
        }
        let group = Group::valued_on(model, others, &path_dates, &settings)?;
        let deliveries = in_order(
            group
                .members
                .par_iter()
                .map(|member| deliveries(model, member)),
        )?;
        let delivered = deliveries.iter().flatten().flatten().flatten();
        let readings = readings(parts.iter().flat_map(|own| &own.holdings).chain(delivered));
        add_readings(&mut dates, &readings);
        let regressed: Vec<Regressed> = group
            .members
            .par_iter()
            .zip(&deliveries)
            .map(|(member, own)| {
                Regressed::new(model, member, own.as_deref().unwrap_or_default(), &dates)
            })
            .collect();
        let ids = |is_named: &dyn Fn(usize) -> bool| {
            Some(
                (0..regressed.len())
                    .filter(|&own| is_named(own))
                    .map(|own| group.members[own].trade.id().to_owned())
                    .collect::<Vec<String>>(),
            )
            .filter(|ids| !ids.is_empty())
        };
        let has_own_dates = |own: usize| {
            group.members[own]
                .trade
                .own_periods(model)
                .is_ok_and(|periods| periods.is_some())
        };
        let warnings = [
            ids(&|own| deliveries[own].is_none()).map(|ids| Warning::NotDelivered { ids }),
            ids(&has_own_dates).map(|ids| Warning::OnCommonDates { ids }),
        ];
        let of_marks = dates_of_marks(&dates);
        let net = |set: &'a Vec<usize>| {
            let holdings = netted(
                set.iter()
                    .flat_map(|&trade| parts[trade].holdings.iter().copied())
                    .collect(),
            );
            (
                &set[..],
                marks
                    .iter()
                    .zip(&of_marks)
                    .map(|(&mark, &date)| Portfolio::new(&holdings, mark, &dates[date]))
                    .collect(),
            )
        };
        let valued = path_dates.iter().map(|&date| {
            (
                date,
                Reach {
                    bonds: count,
                    forwards: 0,
                },
            )
        });
        let read = readings
            .keys()
            .map(|&(date, period)| (date, Reach::to(period + 1)));
        let observed = group.observed().join(&Timeline::new(valued.chain(read)));
        Ok(Self {
            sets: sets.par_iter().map(net).collect(),
            paths: spot_paths(model, unmoved, &observed, &settings)?,
            training: Training::new(&group, unmoved, &settings)?,
            blocks: Blocks::pricing(settings.seed, paths),
            seed: settings.seed,
            warnings: warnings.into_iter().flatten().collect(),
            model,
            marks,
            dates,
            parts,
            group,
            regressed,
        })
    }

    /// The paths that are valued.
    pub fn paths(&self) -> u64 {
        self.blocks.paths()
    }

    /// The paths that train the regressions.
    pub fn training_paths(&self) -> u64 {
        self.training.paths()
    }

    /// The number of blocks into which a run can be split.
    pub fn blocks(&self) -> u64 {
        self.blocks.chunks()
    }

    /// Reasons to doubt the values.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl fmt::Debug for FutureValues<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FutureValues")
            .field("trades", &self.parts.len())
            .field("marks", &self.marks.len())
            .finish_non_exhaustive()
    }
}
