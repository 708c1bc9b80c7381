//! Prices and all first derivatives, in one pass over the paths.

use lmm_core::{Input, Ladder, Model, both_ways};
use lmm_drift::Evolution;

use super::replay::{Gradient, Path, Plan, Replay, step_starts};
use crate::Error;
use crate::blocks::{Block, Task};
use crate::book::{Book, Ledger};
use crate::pricing::Sums;
use crate::route::{Route, Walker};
use crate::sampler::{Draws, Sampler};

/// A derivative as weights on the entries of a [`Gradient`].
type Direction = Vec<(usize, f64)>;

pub(super) struct Adjoint<'a> {
    book: &'a Book<'a>,
    route: &'a Route<'a>,
    sampler: &'a Sampler,
    /// Each with its trade's place, and a factor on its widths. A trade with steps comes twice.
    pub runs: Vec<(usize, &'a Plan<'a>, f64)>,
    pub directions: Vec<Direction>,
}

impl<'a> Adjoint<'a> {
    pub fn new(
        book: &'a Book<'a>,
        route: &'a Route<'a>,
        sampler: &'a Sampler,
        plans: &'a [Plan<'a>],
        ladder: &Ladder,
    ) -> Result<Self, Error> {
        let runs = plans.iter().enumerate().flat_map(|(place, plan)| {
            [1.0, 2.0]
                .into_iter()
                .take(1 + usize::from(plan.has_steps()))
                .map(move |widening| (place, plan, widening))
        });
        let starts = step_starts(route);
        let inputs = ladder.inputs().iter().map(|&input| direction(route, &starts, input));
        let quotes = ladder.quotes().iter().map(|quote| {
            Ok(quote
                .model
                .as_ref()
                .map_or_else(Vec::new, |moved| toward(route, &starts, moved, quote.size)))
        });
        Ok(Self {
            book,
            route,
            sampler,
            runs: runs.collect(),
            directions: inputs.chain(quotes).collect::<Result<_, Error>>()?,
        })
    }
}

fn direction(route: &Route, starts: &[usize], input: Input) -> Result<Direction, Error> {
    let (model, count) = (route.model, route.evolution.forwards());
    if let Input::Volatility(period) = input {
        let volatility = model.moved(input, 0.0)?.caplet_volatility(period);
        let moving = route
            .evolution
            .live()
            .zip(starts)
            .filter(|(live, _)| live.contains(&period) && volatility > 0.0);
        return Ok(moving
            .map(|(live, start)| (start + period - live.start, volatility.recip()))
            .collect());
    }
    let (up, down, size) = both_ways(model, input, 1e-6)?;
    let entries = |model: &Model| {
        let forwards = &model.forwards()[..count];
        let first_discount = model.discount(model.tenor().periods()[0].start()).ln();
        forwards
            .iter()
            .map(|forward| forward.rate())
            .chain(forwards.iter().map(|forward| forward.spread()))
            .chain([first_discount])
            .collect::<Vec<f64>>()
    };
    let slopes =
        entries(&up).into_iter().zip(entries(&down)).map(|(up, down)| (up - down) / (2.0 * size));
    // What is smaller is the difference's rounding.
    Ok(slopes.enumerate().filter(|(_, slope)| slope.abs() > 1e-7).collect())
}

/// The change of each forward's volatility in each step, for a move of this size.
fn toward(route: &Route, starts: &[usize], moved: &Model, size: f64) -> Direction {
    let (mut direction, mut from) = (Vec::new(), 0.0);
    for ((live, to), start) in route.evolution.live().zip(route.evolution.times()).zip(starts) {
        let change = |forward: usize| {
            0.5 * (moved.covariance(forward, forward, from..to)
                / route.model.covariance(forward, forward, from..to))
            .ln()
                / size
        };
        direction.extend((*start..).zip(live.map(change)).filter(|(_, change)| change.is_normal()));
        from = to;
    }
    direction
}

pub(super) struct Workspace<'a> {
    walker: Walker,
    ledger: Ledger,
    sums: Sums,
    path: Path,
    replay: Replay<'a>,
    gradients: Vec<Gradient>,
}

impl<'a> Task for Adjoint<'a> {
    type Workspace = Workspace<'a>;
    /// The sums of a pricing, and then each run's derivative in each direction.
    type Output = Vec<f64>;

    fn paths(&self) -> (&Sampler, &Evolution) {
        (self.sampler, &self.route.evolution)
    }

    fn workspace(&self) -> Workspace<'a> {
        let (mut walker, ledger, replay) =
            (self.route.walker(), self.book.ledger(), Replay::new(self.route));
        walker.state = self.route.evolution.start_recording();
        let gradient =
            Gradient { sums: vec![0.0; replay.step_starts[replay.step_starts.len() - 1]] };
        Workspace {
            walker,
            sums: Sums::new(&ledger),
            ledger,
            path: Path::new(self.route),
            replay,
            gradients: vec![gradient; self.runs.len()],
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        Vec::new()
    }

    fn batch(
        &self,
        _: (Block, usize),
        draws: &Draws,
        space: &mut Workspace<'a>,
        _: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Workspace { walker, ledger, sums, path, replay, gradients } = space;
        let weight =
            self.book.value_watching(self.route, walker, &draws.increments, ledger, |fixing| {
                path.keep(fixing)
            })? * draws.weight;
        sums.add(ledger, weight);
        for (&(place, plan, widening), gradient) in self.runs.iter().zip(gradients) {
            replay.differentiate(
                (path, walker),
                plan,
                widening,
                (&ledger.accounts[place], weight),
                gradient,
            )?;
        }
        Ok(())
    }

    fn finish(&self, space: &mut Workspace<'a>, output: &mut Vec<f64>) {
        output.extend(space.sums.drain());
        for Gradient { sums } in &mut space.gradients {
            output.extend(self.directions.iter().map(|direction| {
                direction.iter().map(|&(entry, weight)| weight * sums[entry]).sum::<f64>()
            }));
            sums.fill(0.0);
        }
    }
}
