//! Trades that share one model's dates, and so one set of paths.

use std::sync::Arc;

use lmm_core::path::{PathDate, Timeline};
use lmm_core::{Model, Period, Tenor};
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
    /// Its number in the book.
    pub index: usize,
    pub trade: Trade,
    pub program: Arc<Program>,
    pub guide: Option<Arc<Program>>,
    pub stages: Stages,
}

pub(crate) struct Group {
    /// The book's model, or that laid on the members' own dates.
    pub model: Model,
    pub members: Vec<Member>,
    martingales: Martingales,
}

/// Which trades get a martingale.
#[derive(Clone, Copy)]
struct Martingales {
    for_callables: bool,
    for_memories: bool,
    /// The fewest training paths that the settings allow.
    least_training_paths: u64,
}

impl Martingales {
    /// With fewer paths, a martingale saves a trade that needs no rule less than its training costs.
    const LEAST_PATHS: u64 = 1 << 15;
    /// Each costs about as much as the paths, which a book shares, and takes out little more than half of the variance.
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
        let record = |own: &Trade, purpose| {
            own.program(model, purpose)
                .map(Arc::new)
                .map_err(Error::in_trade(&trade))
        };
        let guide = trade
            .guide()
            .map(|guide| record(guide, Purpose::Values))
            .transpose()?;
        // A guide makes the regressors needless.
        let program = record(
            &trade,
            if guide.is_some() && purpose == Purpose::Values {
                Purpose::Induction
            } else {
                purpose
            },
        )?;
        // Whoever simulates a trade with a closed form wants to see the simulation. A guide is control enough.
        let is_plain = guide.is_some()
            || purpose == Purpose::Induction
            || program.choices().is_empty() && trade.closed_form(model).is_some();
        let stages = if is_plain {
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

    pub fn needs_training(&self) -> bool {
        self.guide.is_none() && !self.stages.list.is_empty()
    }
}

/// All that some members read.
pub(crate) fn observed<'a>(members: impl IntoIterator<Item = &'a Member>) -> Timeline {
    let own = |member: &'a Member| {
        let programs = [&member.program].into_iter().chain(&member.guide);
        programs
            .flat_map(|program| program.timeline().dates())
            .copied()
            .chain(member.stages.observed(&member.program))
    };
    Timeline::new(members.into_iter().flat_map(own))
}

impl Group {
    /// Checks a book's trades, and sorts them by their dates.
    pub fn all(model: &Model, trades: &[Trade], settings: &Settings) -> Result<Vec<Self>, Error> {
        let with_periods = |trade: &Trade| {
            let resolved = trade.resolve(model).map_err(Error::in_trade(trade))?;
            let resolved = if settings.regressors == Regressors::Forwards {
                resolved.regressing_on_forwards()
            } else {
                resolved
            };
            Ok((
                resolved,
                trade.own_periods(model).map_err(Error::in_trade(trade))?,
            ))
        };
        let resolved = in_order(trades.par_iter().map(with_periods))?;
        let mut sets: Vec<(Option<Tenor>, Numbered)> = Vec::new();
        for (index, (trade, own)) in resolved.into_iter().enumerate() {
            let join = |(set, (shared, _)): (usize, &(Option<Tenor>, _))| match (shared, &own) {
                (None, None) => Some((set, None)),
                (Some(shared), Some(own)) => Some((
                    set,
                    Some(joined(shared, own, !model.factors_depend_on_reach())?),
                )),
                _ => None,
            };
            match sets.iter().enumerate().find_map(join) {
                Some((set, tenor)) => {
                    sets[set].0 = tenor;
                    sets[set].1.push((index, trade));
                }
                None => sets.push((own, vec![(index, trade)])),
            }
        }
        if sets.is_empty() {
            sets.push((None, Vec::new()));
        }
        in_order(sets.into_par_iter().map(|(tenor, trades)| {
            let own = tenor.map_or_else(|| Ok(model.clone()), |tenor| model.on_dates(tenor))?;
            Self::new(own, trades, Purpose::Values, Martingales::new(settings))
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
            .filter(|member| member.stages.has_martingale && member.program.choices().is_empty())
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

    /// Trades on the model's own dates, with a value on each of these.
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

    /// The same, with events that are recorded for their derivatives.
    pub fn differentiable(&self) -> Result<Self, Error> {
        Self::new(
            self.model.clone(),
            self.members
                .iter()
                .map(|member| (member.index, member.trade.clone()))
                .collect(),
            Purpose::Derivatives,
            self.martingales,
        )
    }

    /// The same trades on the same dates, after a move of the book's model. A guide does not follow such a move.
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
        self.only(|_, member| !member.program.choices().is_empty())
    }

    pub fn observed(&self) -> Timeline {
        observed(&self.members)
    }

    /// These settings, with a numeraire bond of the book's model moved to the nearest of the group's dates.
    pub fn drawing(
        &self,
        book: &Model,
        mut drawing: lmm_paths::Settings,
    ) -> Result<lmm_paths::Settings, Error> {
        if let Some(measure @ Measure::Bond(maturity)) = drawing.measure {
            measure.numeraire(book.tenor())?;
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

/// The periods of both, if they overlap and agree there. Unless `may_grow`, they must also end together.
fn joined(a: &Tenor, b: &Tenor, may_grow: bool) -> Option<Tenor> {
    let (early, late) = if a.periods()[0].start() <= b.periods()[0].start() {
        (a, b)
    } else {
        (b, a)
    };
    let first = early
        .periods()
        .binary_search_by(|period| period.start().total_cmp(&late.periods()[0].start()))
        .ok()?;
    let shared: &[Period] = &early.periods()[first..];
    if !shared.iter().zip(late.periods()).all(|(a, b)| a == b)
        || !may_grow && shared.len() != late.periods().len()
    {
        return None;
    }
    if shared.len() >= late.periods().len() {
        Some(early.clone())
    } else {
        Tenor::new([&early.periods()[..first], late.periods()].concat()).ok()
    }
}
