//! Simulates the training paths of a book's callable trades.
//!
//! A rule is a function of the curve alone, and serves any measure. So it is always trained in the
//! spot measure with the predictor-corrector, where discounted cash has the lightest tails.

use lmm_core::Model;
use lmm_drift::Evolution;
use lmm_math::Lanes;
use lmm_products::{Takings, Trade};

use super::regression;
use super::rule::{ExerciseRule, Scratch};
use super::samples::Samples;
use crate::agenda::Agenda;
use crate::blocks::{Block, Blocks, Task};
use crate::progress::Meter;
use crate::route::{Route, Walker};
use crate::sampler::{Draws, Sampler};
use crate::split::Rules;
use crate::timeline::Timeline;
use crate::{Error, Measure, Scheme, Settings};

/// Trades are trained in groups that fit in this many bytes, each on the same paths.
const GROUP_BYTES: u64 = 512 << 20;
/// No one trade may take more than this.
const MAX_BYTES: u64 = 1 << 30;

pub(crate) struct Training<'a> {
    model: &'a Model,
    trades: Vec<Trade>,
    /// The callable trades' places in the book.
    groups: Vec<Vec<usize>>,
    blocks: Blocks,
    route: Route<'a>,
    sampler: Sampler,
}

impl<'a> Training<'a> {
    /// `None` for a book without choices.
    pub fn new(
        model: &'a Model,
        trades: &[Trade],
        settings: &Settings,
    ) -> Result<Option<Self>, Error> {
        let blocks = Blocks::training(settings.seed, settings.training_paths());
        let groups = groups(trades, blocks.paths())?;
        if groups.is_empty() {
            return Ok(None);
        }
        let (route, sampler) =
            spot_route(model, groups.iter().flatten().map(|&trade| &trades[trade]), settings)?;
        Ok(Some(Self { model, trades: trades.to_vec(), groups, blocks, route, sampler }))
    }

    pub fn paths(&self) -> u64 {
        self.blocks.paths()
    }

    pub fn paths_simulated(&self) -> u64 {
        self.paths() * self.groups.len() as u64
    }

    /// A rule for each of a book's trades, empty for those that have no choice.
    pub fn rules(training: Option<&Self>, trades: usize, meter: &Meter) -> Result<Rules, Error> {
        let mut rules = Rules { rules: vec![ExerciseRule::default(); trades], thin: Vec::new() };
        training.map_or(Ok(()), |training| training.run(meter, &mut rules)).map(|()| rules)
    }

    fn run(&self, meter: &Meter, Rules { rules, thin }: &mut Rules) -> Result<(), Error> {
        for group in &self.groups {
            let trades: Vec<&Trade> = group.iter().map(|&trade| &self.trades[trade]).collect();
            let mut samples: Vec<Vec<Samples>> = group.iter().map(|_| Vec::new()).collect();
            let recording =
                Recording { training: self, agenda: Agenda::new(trades.iter().copied()), trades };
            for block in self.blocks.outputs(&recording, meter)? {
                samples.iter_mut().zip(block).for_each(|(all, one)| all.push(one));
            }
            for ((&place, trade), samples) in group.iter().zip(recording.trades).zip(samples) {
                let (rule, thin_dates) = regression::fit(trade.schedule(), samples)
                    .map_err(|_| Error::overflow(trade))?;
                // Today all paths are alike, and rightly so.
                let times = trade.schedule().exercise_times(self.model);
                let dates = thin_dates.iter().filter(|&&date| times[date] > 0.0).count();
                thin.extend((dates > 0).then(|| (trade.id().to_owned(), dates)));
                rules[place] = rule;
            }
        }
        Ok(())
    }
}

pub(super) fn spot_route<'a, 't>(
    model: &'a Model,
    trades: impl IntoIterator<Item = &'t Trade>,
    settings: &Settings,
) -> Result<(Route<'a>, Sampler), Error> {
    let timeline = Timeline::new(trades, 0);
    let (times, settings) = (
        timeline.times(model, settings)?,
        settings.clone().with_scheme(Scheme::Pc).with_measure(Measure::Spot),
    );
    let route = Route::new(model, &timeline, &times, &settings)?;
    Sampler::new(&route, &timeline, &settings).map(|sampler| (route, sampler))
}

fn groups(trades: &[Trade], paths: u64) -> Result<Vec<Vec<usize>>, Error> {
    let (mut groups, mut held): (Vec<Vec<usize>>, u64) = (Vec::new(), 0);
    for (place, trade) in trades
        .iter()
        .enumerate()
        .filter(|(_, trade)| trade.schedule().is_callable() && trade.guide().is_none())
    {
        let bytes = Samples::bytes_per_path(trade.schedule()) * paths;
        if bytes > MAX_BYTES {
            let reason = format!(
                "would take {} MB for trade `{}`, and the limit is {}",
                bytes >> 20,
                trade.id(),
                MAX_BYTES >> 20
            );
            return Err(Error::setting("training_paths", reason));
        }
        held += bytes;
        match groups.last_mut() {
            Some(group) if held <= GROUP_BYTES => group.push(place),
            _ => {
                groups.push(vec![place]);
                held = bytes;
            }
        }
    }
    Ok(groups)
}

struct Recording<'a> {
    training: &'a Training<'a>,
    trades: Vec<&'a Trade>,
    agenda: Agenda,
}

/// A trade on its way from one exercise date to the next.
struct Holding {
    date: Option<usize>,
    /// The discount to today from that date.
    discount: Lanes,
    cash: Lanes,
    memory: Vec<Lanes>,
}

impl Holding {
    #[inline(always)]
    fn close(&mut self, samples: &mut Samples, batch: usize, discount: Lanes) {
        if let Some(date) = self.date.take() {
            // Exploding rates can discount a path to exactly nothing.
            let undiscount = Lanes::ONE / self.discount.max(f64::MIN_POSITIVE);
            samples.write_holding(date, batch, discount * undiscount, self.cash * undiscount);
        }
        (self.discount, self.cash) = (discount, Lanes::ZERO);
    }
}

impl Task for Recording<'_> {
    type Workspace = (Walker, Scratch, Vec<Holding>);
    type Output = Vec<Samples>;

    fn paths(&self) -> (&Sampler, &Evolution) {
        (&self.training.sampler, &self.training.route.evolution)
    }

    fn workspace(&self) -> Self::Workspace {
        let holding = |trade: &&Trade| Holding {
            date: None,
            discount: Lanes::ONE,
            cash: Lanes::ZERO,
            memory: vec![Lanes::ZERO; trade.schedule().memory()],
        };
        (self.training.route.walker(), Scratch::new(), self.trades.iter().map(holding).collect())
    }

    fn output(&self, block: Block) -> Self::Output {
        self.trades.iter().map(|trade| Samples::new(trade.schedule(), block.batches)).collect()
    }

    fn batch(
        &self,
        (_, batch): (Block, usize),
        draws: &Draws,
        (walker, scratch, holdings): &mut Self::Workspace,
        output: &mut Self::Output,
    ) -> Result<(), Error> {
        self.training.route.walk(walker, &draws.increments, |fixing| {
            for entry in self.agenda.at(fixing.moment) {
                let (trade, holding, samples) = (
                    self.trades[entry.trade],
                    &mut holdings[entry.trade],
                    &mut output[entry.trade],
                );
                if let Some(date) = entry.exercise {
                    lmm_math::simd::dispatch!(_ => holding.close(samples, batch, *fixing.discount));
                    holding.date = Some(date);
                    scratch.observe(trade, fixing.curves, &holding.memory)?;
                    samples.write_variables(date, batch, &scratch.variables);
                }
                if entry.pays {
                    let takings = Takings {
                        weight: fixing.discount,
                        total: &mut holding.cash,
                        flows: &mut [],
                    };
                    trade
                        .pay(fixing.curves, &mut holding.memory, takings)
                        .map_err(Error::in_trade(trade))?;
                }
            }
            Ok(true)
        })?;
        for (holding, samples) in holdings.iter_mut().zip(output) {
            holding.close(samples, batch, Lanes::ZERO);
            holding.memory.fill(Lanes::ZERO);
        }
        Ok(())
    }
}
