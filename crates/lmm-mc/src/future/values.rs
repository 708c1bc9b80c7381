//! A book, ready to be valued on each path.

use std::fmt;
use std::mem::discriminant;

use lmm_core::path::{PathDate, Reach, Timeline};
use lmm_core::{Ladder, Model};
use lmm_paths::{Paths, Precision};
use lmm_products::Trade;
use lmm_products::events::{Holding, Purpose, Replication};
use rayon::prelude::*;

use super::adjoint::Differentiated;
use super::formulas::{Portfolio, netted};
use super::marks::{
    LastPayments, Mark, MarkDate, Reading, add_readings, date_numbers_of_marks, mark_dates,
};
use super::options::FormulaOption;
use super::regressed::{RegressedTrade, delivered_swaps};
use crate::running::blocks::Blocks;
use crate::simulation::group::{Group, Member, in_order};
use crate::training::exercise::{Training, spot_paths};
use crate::{Error, Settings, Warning};

const DEFAULT_PATHS: u64 = 1 << 14;
/// By default the regressions are trained on half as many paths as are valued, within these bounds.
const FEWEST_TRAINING_PATHS: u64 = 1 << 13;
const MOST_TRAINING_PATHS: u64 = 1 << 15;
/// The limit on memory. Each sum is kept for every replicate, and each thread keeps every mark of every nonlinear trade.
pub(super) const MAX_BYTES: u64 = 1 << 30;

/// How one trade is valued, on its whole notional: as bonds and options by formula, or by regression.
#[derive(Default)]
pub(super) struct TradeParts {
    pub holdings: Vec<Holding>,
    pub options: Vec<FormulaOption>,
    /// For a trade without a formula, its number among the regressed trades.
    pub member: Option<usize>,
}

impl TradeParts {
    /// Whether the trade is more than bonds, so that it needs a value of its own on each path.
    #[inline]
    pub fn is_nonlinear(&self) -> bool {
        self.member.is_some() || !self.options.is_empty()
    }
}

/// Trades whose values are added up on each path.
pub(super) struct NettingSet<'a> {
    /// The trades' numbers in the book.
    pub trades: &'a [usize],
    /// For each mark, the trades' netted holdings.
    pub portfolios: Vec<Portfolio>,
}

/// A book on one set of paths. Memory does not grow with the paths.
pub struct FutureValues<'a> {
    pub(super) model: &'a Model,
    pub(super) marks: &'a [Mark],
    pub(super) dates: Vec<MarkDate>,
    pub(super) sets: Vec<NettingSet<'a>>,
    /// For each trade of the book.
    pub(super) parts: Vec<TradeParts>,
    /// The trades that have no formula.
    pub(super) group: Group,
    /// For each member of the group.
    pub(super) regressed: Vec<RegressedTrade>,
    pub(super) paths: Paths,
    pub(super) training: Training,
    pub(super) blocks: Blocks,
    pub(super) seed: u64,
    /// What the adjoint needs, if derivatives are wanted.
    pub(super) differentiated: Option<Differentiated<'a>>,
    /// The time of each set's last payment.
    ends: Vec<f64>,
    warnings: Vec<Warning>,
}

impl<'a> FutureValues<'a> {
    /// Prepares a book for valuation at these marks. Each set lists trades by their numbers.
    ///
    /// `model` is simulated on the steps of `unmoved`, so that a moved model keeps the draws. Of the settings, only the
    /// paths, their seed and their generator count.
    pub fn new(
        model: &'a Model,
        unmoved: &Model,
        trades: &[Trade],
        sets: &'a [Vec<usize>],
        marks: &'a [Mark],
        settings: &Settings,
    ) -> Result<Self, Error> {
        settings.check()?;
        let has_unknown_trade = sets.iter().flatten().any(|&trade| trade >= trades.len());
        if has_unknown_trade || marks.is_empty() {
            return Err(Error::setting(
                "sets",
                "need marks, and must list trades of the book",
            ));
        }
        let path_count = settings.paths.unwrap_or(DEFAULT_PATHS);
        let settings = with_default_method(settings, path_count);
        let mut dates = mark_dates(model, marks);
        let portfolio_bytes = size_of::<f64>() * sets.len() * marks.len() * model.forwards().len();
        Error::check_memory(
            "exposure",
            "for its netting sets and dates",
            portfolio_bytes as u64,
            MAX_BYTES,
        )?;

        let parts = parts_of_trades(model, trades)?;
        let mut regressed_trades = Vec::new();
        for (number, trade) in trades.iter().enumerate() {
            if parts[number].member.is_some() {
                regressed_trades.push((number, trade.clone().without_guide()));
            }
        }
        let path_dates: Vec<PathDate> = dates.iter().map(|date| date.date).collect();
        let mut group = Group::valued_on(model, regressed_trades, &path_dates, &settings)?;
        let margin_periods: Vec<_> = marks
            .iter()
            .filter_map(|mark| mark.margin_period())
            .collect();
        for member in &mut group.members {
            member
                .stages
                .mark_margin_periods(&member.program, &margin_periods);
        }
        let members = || group.members.par_iter();
        let deliveries = in_order(members().map(|member| delivered_swaps(model, member)))?;

        let held = parts.iter().flat_map(|trade| &trade.holdings);
        let delivered = deliveries
            .iter()
            .flatten()
            .flatten()
            .flat_map(|swap| &swap.holdings);
        let last_payments = last_payments_of_readings(held.chain(delivered));
        add_readings(&mut dates, &last_payments);

        let regressed: Vec<RegressedTrade> = members()
            .zip(&deliveries)
            .map(|(member, delivered)| {
                let delivered = delivered.as_deref().unwrap_or_default();
                RegressedTrade::new(model, member, delivered, &dates)
            })
            .collect();
        let date_numbers = date_numbers_of_marks(&dates);
        let end_of = |&trade: &usize| match parts[trade].member {
            Some(member) => last_payment(
                &group.members[member],
                deliveries[member].as_deref().unwrap_or_default(),
            ),
            None => parts[trade]
                .holdings
                .last()
                .map_or(0.0, |holding| holding.time),
        };
        let ends = sets
            .iter()
            .map(|set| set.iter().map(end_of).fold(0.0, f64::max))
            .collect();
        let sets = sets
            .par_iter()
            .map(|set| NettingSet::new(set, &parts, marks, &dates, &date_numbers))
            .collect();
        let observed_by_marks = timeline_of_marks(model, &path_dates, &last_payments);
        let observed = group.observed().join(&observed_by_marks);
        let mut warnings = warnings(model, &group, &deliveries);
        if !margin_periods.is_empty() && !group.members.is_empty() {
            let ids = group
                .members
                .iter()
                .map(|member| member.trade.id().to_owned())
                .collect();
            warnings.push(Warning::RegressedOverMarginPeriod { ids });
        }
        Ok(Self {
            sets,
            paths: spot_paths(model, unmoved, &observed, &settings)?,
            training: Training::new(&group, unmoved, &settings)?,
            blocks: Blocks::pricing(settings.seed, path_count),
            seed: settings.seed,
            warnings,
            differentiated: None,
            ends,
            model,
            marks,
            dates,
            parts,
            group,
            regressed,
        })
    }

    /// Also finds the [first derivatives](super::Tallied::slopes) of each set's contributions, by the adjoint. `trades` are those that
    /// it was made with, and each must be [smooth](super::SetLayout::is_smooth). The ladder refers to `book_model`, from which this one's
    /// model was laid.
    pub fn with_ladder(
        mut self,
        ladder: &'a Ladder,
        book_model: &'a Model,
        trades: &[Trade],
    ) -> Result<Self, Error> {
        let differentiated = Differentiated::new(self.model, ladder, book_model, trades)?;
        self.paths.evolver = self.paths.evolver.reversible(&differentiated.observed())?;
        self.differentiated = Some(differentiated);
        Ok(self)
    }

    /// The time of each set's last payment, including those of any swap that an exercise delivers.
    pub fn ends(&self) -> &[f64] {
        &self.ends
    }

    /// The number of paths that are valued.
    pub fn paths(&self) -> u64 {
        self.blocks.paths()
    }

    /// The number of paths that train the regressions.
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

impl<'a> NettingSet<'a> {
    /// `date_numbers` has the number of each mark's date.
    fn new(
        trades: &'a [usize],
        parts: &[TradeParts],
        marks: &[Mark],
        dates: &[MarkDate],
        date_numbers: &[usize],
    ) -> Self {
        let holdings = trades.iter().flat_map(|&trade| &parts[trade].holdings);
        let holdings = netted(holdings.copied().collect());
        let portfolios = marks
            .iter()
            .zip(date_numbers)
            .map(|(&mark, &date)| Portfolio::new(&holdings, mark, &dates[date]))
            .collect();
        Self { trades, portfolios }
    }
}

/// The time of a regressed trade's last payment.
fn last_payment(member: &Member, delivered: &[Replication]) -> f64 {
    let payments = member.program.payments().iter().map(|payment| payment.time);
    let settlements = member
        .program
        .choices()
        .iter()
        .map(|choice| choice.settlement);
    let of_swaps = delivered
        .iter()
        .flat_map(|swap| &swap.holdings)
        .map(|holding| holding.time);
    payments
        .chain(settlements)
        .chain(of_swaps)
        .fold(0.0, f64::max)
}

/// The caller's settings with the default scheme and steps, and with a number of training paths.
fn with_default_method(settings: &Settings, paths: u64) -> Settings {
    let default_training_paths = (paths / 2).clamp(FEWEST_TRAINING_PATHS, MOST_TRAINING_PATHS);
    let training_paths = settings.training_paths.unwrap_or(default_training_paths);
    let mut settings = settings.clone().with_training_paths(training_paths);
    settings.precision = Some(Precision::Double);
    settings.drawing.scheme = None;
    settings.drawing.steps = None;
    settings
}

/// Each trade's parts. The trades without a formula are numbered in the book's order.
fn parts_of_trades(model: &Model, trades: &[Trade]) -> Result<Vec<TradeParts>, Error> {
    let by_formula = in_order(trades.par_iter().map(|trade| formula_parts(model, trade)))?;
    let mut parts = Vec::new();
    let mut regressed_count = 0;
    for formula in by_formula {
        if let Some(formula) = formula {
            parts.push(formula);
        } else {
            parts.push(TradeParts {
                member: Some(regressed_count),
                ..TradeParts::default()
            });
            regressed_count += 1;
        }
    }
    Ok(parts)
}

/// A trade's bonds and options, if the whole trade can be valued by formula.
fn formula_parts(model: &Model, trade: &Trade) -> Result<Option<TradeParts>, Error> {
    let program = trade
        .resolve(model)
        .and_then(|trade| trade.program(model, Purpose::Induction))
        .map_err(Error::in_trade(trade))?;
    let Some(mut replication) = program.decomposition(model) else {
        return Ok(None);
    };
    let delivers_nothing = trade.deliveries(model).is_ok_and(|swaps| swaps.is_empty());
    if !delivers_nothing {
        return Ok(None);
    }

    for holding in &mut replication.holdings {
        holding.amount *= trade.notional();
    }
    let mut options = Vec::new();
    for mut option in replication.options {
        option.amount *= trade.notional();
        options.push(FormulaOption::new(model, option));
    }
    Ok(Some(TradeParts {
        holdings: netted(replication.holdings),
        options,
        member: None,
    }))
}

/// The rates that these holdings read before their fixings. That covers the options too, because every option comes with
/// a holding in its own rate, if only with an amount of zero.
fn last_payments_of_readings<'h>(holdings: impl Iterator<Item = &'h Holding>) -> LastPayments {
    let mut last_payments = LastPayments::new();
    for holding in holdings {
        let Some(date) = holding.read_on else {
            continue;
        };
        let period = holding.bond;
        let last_payment = last_payments
            .entry(Reading { date, period })
            .or_insert(holding.time);
        *last_payment = last_payment.max(holding.time);
    }
    last_payments
}

/// What the marks need of a path: every bond on each of their dates, and the rate of each reading.
fn timeline_of_marks(model: &Model, dates: &[PathDate], last_payments: &LastPayments) -> Timeline {
    let every_bond = Reach {
        bonds: model.forwards().len(),
        forwards: 0,
    };
    let valuations = dates.iter().map(|&date| (date, every_bond));
    let readings = last_payments
        .keys()
        .map(|reading| (reading.date, Reach::to(reading.period + 1)));
    Timeline::new(valuations.chain(readings))
}

/// The warnings about the regressed trades. `deliveries` has the [`delivered_swaps`] of each member of the group.
fn warnings(model: &Model, group: &Group, deliveries: &[Option<Vec<Replication>>]) -> Vec<Warning> {
    let mut not_delivered = Vec::new();
    let mut with_own_dates = Vec::new();
    for (member, delivered) in group.members.iter().zip(deliveries) {
        let trade = &member.trade;
        if delivered.is_none() {
            not_delivered.push(trade.id().to_owned());
        }
        if matches!(trade.own_periods(model), Ok(Some(_))) {
            with_own_dates.push(trade.id().to_owned());
        }
    }
    let mut warnings = Vec::new();
    if !not_delivered.is_empty() {
        warnings.push(Warning::NotDelivered { ids: not_delivered });
    }
    if !with_own_dates.is_empty() {
        warnings.push(Warning::OnCommonDates {
            ids: with_own_dates,
        });
    }
    warnings
}

/// The warnings of several netting sets, with those of one kind joined into one that lists all of their trades.
pub fn joined_warnings(warnings: Vec<Warning>) -> Vec<Warning> {
    let mut joined: Vec<Warning> = Vec::new();
    for warning in warnings {
        let of_its_kind = joined
            .iter_mut()
            .find(|earlier| discriminant(*earlier) == discriminant(&warning));
        match (of_its_kind, warning) {
            (Some(Warning::NotDelivered { ids }), Warning::NotDelivered { ids: more })
            | (
                Some(Warning::RegressedOverMarginPeriod { ids }),
                Warning::RegressedOverMarginPeriod { ids: more },
            )
            | (Some(Warning::OnCommonDates { ids }), Warning::OnCommonDates { ids: more }) => {
                ids.extend(more)
            }
            (_, warning) => joined.push(warning),
        }
    }
    joined
}

impl fmt::Debug for FutureValues<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FutureValues")
            .field("trades", &self.parts.len())
            .field("marks", &self.marks.len())
            .finish_non_exhaustive()
    }
}
