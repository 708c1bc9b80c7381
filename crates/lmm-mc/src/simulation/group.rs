//! Trades that share one model's dates, and so one set of paths.

use std::sync::Arc;

use lmm_core::path::{PathDate, Timeline};
use lmm_core::{Model, Tenor};
use lmm_drift::Measure;
use lmm_products::Trade;
use lmm_products::events::{Program, Purpose};
use rayon::prelude::*;

use crate::settings::LEAST_TRAINING_PATHS;
use crate::training::exercise::fits_in_memory;
use crate::training::stages::Stages;
use crate::{Error, Regressors, Settings};

/// Trades, each with its number in the book.
type Numbered = Vec<(usize, Trade)>;

/// A trade with its events on a group's dates.
#[derive(Clone)]
pub(crate) struct Member {
    /// The trade's number in the book.
    pub index: usize,
    pub trade: Trade,
    pub program: Arc<Program>,
    /// The events of any other trade that makes this trade's exercise decisions.
    pub guide: Option<Arc<Program>>,
    pub stages: Stages,
}

/// Trades that are priced on the same paths.
pub(crate) struct Group {
    /// The book's model, or that model laid on the members' own dates.
    pub model: Model,
    pub members: Vec<Member>,
    martingales: Martingales,
}

/// Which trades get a martingale.
#[derive(Clone, Copy)]
struct Martingales {
    for_callables: bool,
    /// For trades that are not callable, but have both memory and jumps.
    for_memories: bool,
    /// The fewest training paths that the settings allow.
    least_training_paths: u64,
}

impl Martingales {
    /// With fewer paths, a martingale saves a trade that needs no rule less than its training costs.
    const LEAST_PATHS: u64 = 1 << 15;
    /// The most trades with memory that get a martingale in one group. Each martingale costs about as much as the paths,
    /// which the group shares, and takes out little more than half of the variance.
    const MOST_FOR_MEMORIES: usize = 4;

    fn new(settings: &Settings) -> Self {
        let for_callables = settings.has_martingales();
        Self {
            for_callables,
            for_memories: for_callables && settings.paths() >= Self::LEAST_PATHS,
            least_training_paths: settings.training_paths.unwrap_or(LEAST_TRAINING_PATHS),
        }
    }

    fn stages(self, program: &Program) -> Stages {
        // Sobol points do better alone on a payoff that has no jumps.
        let is_wanted = if program.choices().is_empty() {
            self.for_memories && program.has_memory() && program.discontinuities() > 0
        } else {
            self.for_callables
        };
        if is_wanted {
            let with_martingale = Stages::new(program, true);
            if fits_in_memory(&with_martingale, self.least_training_paths) {
                return with_martingale;
            }
        }
        Stages::new(program, false)
    }
}

impl Member {
    fn new(
        index: usize,
        trade: Trade,
        model: &Model,
        purpose: Purpose,
        martingales: Martingales,
    ) -> Result<Self, Error> {
        let record = |recorded: &Trade, purpose| {
            let program = recorded.program(model, purpose);
            program.map(Arc::new).map_err(Error::in_trade(&trade))
        };
        let guide = match trade.guide() {
            Some(guide) => Some(record(guide, Purpose::Values)?),
            None => None,
        };
        // A guide makes the regressors needless.
        let program_purpose = if guide.is_some() && purpose == Purpose::Values {
            Purpose::Induction
        } else {
            purpose
        };
        let program = record(&trade, program_purpose)?;
        // Whoever simulates a trade with a closed form wants to see the simulation. A guide is control enough.
        let needs_no_martingale = guide.is_some()
            || purpose == Purpose::Induction
            || (program.choices().is_empty() && trade.closed_form(model).is_some());
        let stages = if needs_no_martingale {
            Stages::new(&program, false)
        } else {
            martingales.stages(&program)
        };
        Ok(Self {
            index,
            trade,
            program,
            guide,
            stages,
        })
    }

    /// Whether either side of the trade has a choice to make.
    pub fn is_callable(&self) -> bool {
        !self.program.choices().is_empty()
    }

    /// Whether the payoff has steps, as a digital does.
    pub fn has_jumps(&self) -> bool {
        self.program.discontinuities() > 0
    }

    pub fn needs_training(&self) -> bool {
        self.guide.is_none() && !self.stages.list.is_empty()
    }
}

/// All that some members read of a path: for their events, for their guides' events, and for their stages.
pub(crate) fn observed<'a>(members: impl IntoIterator<Item = &'a Member>) -> Timeline {
    let mut dates = Vec::new();
    for member in members {
        dates.extend_from_slice(member.program.timeline().dates());
        if let Some(guide) = &member.guide {
            dates.extend_from_slice(guide.timeline().dates());
        }
        dates.extend(member.stages.observed(&member.program));
    }
    Timeline::new(dates)
}

/// Trades whose dates agree, before their events are recorded.
struct SharedDates {
    /// The periods of all of these trades. There are none if the trades keep the dates of the book's model.
    tenor: Option<Tenor>,
    trades: Numbered,
}

impl SharedDates {
    /// Makes room for a trade with these periods, if they agree with those of the other trades. Returns whether they do.
    fn admit(&mut self, periods: Option<&Tenor>, may_grow: bool) -> bool {
        let (Some(shared), Some(periods)) = (&self.tenor, periods) else {
            return self.tenor.is_none() && periods.is_none();
        };
        let Some(tenor) = joined(shared, periods, may_grow) else {
            return false;
        };
        self.tenor = Some(tenor);
        true
    }
}

impl Group {
    /// Checks a book's trades, and sorts them into groups by their dates. There is always at least one group.
    pub fn of_book(
        model: &Model,
        trades: &[Trade],
        settings: &Settings,
    ) -> Result<Vec<Self>, Error> {
        let with_periods = |trade: &Trade| {
            let mut resolved = trade.resolve(model).map_err(Error::in_trade(trade))?;
            if settings.regressors == Regressors::Forwards {
                resolved = resolved.regressing_on_forwards();
            }
            let periods = trade.own_periods(model).map_err(Error::in_trade(trade))?;
            Ok((resolved, periods))
        };
        let resolved = in_order(trades.par_iter().map(with_periods))?;

        let may_grow = !model.factors_depend_on_reach();
        let mut sets: Vec<SharedDates> = Vec::new();
        'trades: for (index, (trade, periods)) in resolved.into_iter().enumerate() {
            for set in &mut sets {
                if set.admit(periods.as_ref(), may_grow) {
                    set.trades.push((index, trade));
                    continue 'trades;
                }
            }
            sets.push(SharedDates {
                tenor: periods,
                trades: vec![(index, trade)],
            });
        }
        if sets.is_empty() {
            sets.push(SharedDates {
                tenor: None,
                trades: Vec::new(),
            });
        }

        let martingales = Martingales::new(settings);
        in_order(sets.into_par_iter().map(|set| {
            let group_model = match set.tenor {
                Some(tenor) => model.on_dates(tenor)?,
                None => model.clone(),
            };
            Self::new(group_model, set.trades, Purpose::Values, martingales)
        }))
    }

    fn new(
        model: Model,
        trades: Numbered,
        purpose: Purpose,
        mut martingales: Martingales,
    ) -> Result<Self, Error> {
        let mut members = in_order(
            trades
                .into_par_iter()
                .map(|(index, trade)| Member::new(index, trade, &model, purpose, martingales)),
        )?;
        let for_memories: Vec<&mut Member> = members
            .iter_mut()
            .filter(|member| member.stages.has_martingale && !member.is_callable())
            .collect();
        if for_memories.len() > Martingales::MOST_FOR_MEMORIES {
            martingales.for_memories = false;
            for member in for_memories {
                member.stages = Stages::new(&member.program, false);
            }
        }
        Ok(Self {
            model,
            members,
            martingales,
        })
    }

    /// A group on the model's own dates, whose training leaves each trade's value on each of `dates`.
    pub fn valued_on(
        model: &Model,
        trades: Numbered,
        dates: &[PathDate],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let member = |(index, trade): (usize, Trade)| {
            let program = trade
                .program_with_dates(model, Purpose::Values, dates)
                .map_err(Error::in_trade(&trade))?;
            Ok(Member {
                index,
                trade,
                stages: Stages::valued_on(&program, dates),
                program: program.into(),
                guide: None,
            })
        };
        Ok(Self {
            model: model.clone(),
            members: in_order(trades.into_par_iter().map(member))?,
            martingales: Martingales::new(settings),
        })
    }

    /// This group, with events that are recorded for their derivatives.
    pub fn differentiable(&self) -> Result<Self, Error> {
        let trades = self
            .members
            .iter()
            .map(|member| (member.index, member.trade.clone()))
            .collect();
        Self::new(
            self.model.clone(),
            trades,
            Purpose::Derivatives,
            self.martingales,
        )
    }

    /// This group's trades on their same dates, after a move of the book's model. A guide does not follow such a move.
    pub fn moved(&self, moved: &Model, purpose: Purpose) -> Result<Self, Error> {
        let trades = self
            .members
            .iter()
            .map(|member| (member.index, member.trade.clone().without_guide()));
        Self::new(
            moved.on_dates_of(&self.model)?,
            trades.collect(),
            purpose,
            self.martingales,
        )
    }

    /// Some of the members, chosen with their numbers in the group.
    pub fn only(&self, is_chosen: impl Fn(usize, &Member) -> bool) -> Self {
        let members = self
            .members
            .iter()
            .enumerate()
            .filter(|(number, member)| is_chosen(*number, member));
        Self {
            model: self.model.clone(),
            members: members.map(|(_, member)| member.clone()).collect(),
            martingales: self.martingales,
        }
    }

    pub fn callables(&self) -> Self {
        self.only(|_, member| member.is_callable())
    }

    pub fn observed(&self) -> Timeline {
        observed(&self.members)
    }

    /// These settings, with a numeraire bond of the book's model moved to the nearest of the group's dates.
    pub fn drawing(
        &self,
        book_model: &Model,
        mut drawing: lmm_paths::Settings,
    ) -> Result<lmm_paths::Settings, Error> {
        if let Some(measure @ Measure::Bond(maturity)) = drawing.measure {
            measure.numeraire(book_model.tenor())?;
            let nearest = self
                .model
                .tenor()
                .dates()
                .min_by(|a, b| (a - maturity).abs().total_cmp(&(b - maturity).abs()));
            drawing.measure = nearest.map(Measure::Bond);
        }
        Ok(drawing)
    }
}

/// The results, or the first error in order, so that threads do not change the message.
pub(crate) fn in_order<T: Send>(
    results: impl ParallelIterator<Item = Result<T, Error>>,
) -> Result<Vec<T>, Error> {
    results.collect::<Vec<_>>().into_iter().collect()
}

/// The periods of two tenors together, if they overlap and agree there. Unless `may_grow`, they must also end together.
fn joined(a: &Tenor, b: &Tenor, may_grow: bool) -> Option<Tenor> {
    let (early, late) = if a.periods()[0].start() <= b.periods()[0].start() {
        (a, b)
    } else {
        (b, a)
    };
    let late_start = late.periods()[0].start();
    let first_shared = early
        .periods()
        .binary_search_by(|period| period.start().total_cmp(&late_start))
        .ok()?;
    let (before_late, from_late_start) = early.periods().split_at(first_shared);
    let periods_agree = from_late_start
        .iter()
        .zip(late.periods())
        .all(|(a, b)| a == b);
    let end_together = from_late_start.len() == late.periods().len();
    if !periods_agree || !(may_grow || end_together) {
        return None;
    }
    if from_late_start.len() >= late.periods().len() {
        Some(early.clone())
    } else {
        Tenor::new([before_late, late.periods()].concat()).ok()
    }
}
