//! Sums a book's cash along paths.

use lmm_core::path::Path;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Draws, Evolver, Increments, Sampler};
use ndarray::{Array1, Array2, aview1};

use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::pricing::concentration::{POWERS, add_powers, largest_path};
use crate::pricing::controls::{better, controlled};
use crate::running::blocks::{Block, Blocks, Task};

/// The sums of a pricing are those of the paths' weights, and then of each position in turn: each payment, each choice's
/// exercise value and chance, the cash without exercise, the life, the martingale, what hindsight gains over that, the powers of
/// the paths' values, and each control.
pub(crate) fn sum_count(book: &[Position]) -> usize {
    1 + book.iter().map(Position::sum_count).sum::<usize>()
}

/// A batch that has reached its last date.
pub(crate) struct Simulated<'a> {
    pub batch: &'a Batch,
    pub weight: Lanes,
    pub increments: &'a Increments,
}

impl<'a> Simulated<'a> {
    pub fn new(batch: &'a Batch, draws: &'a Draws) -> Self {
        Self {
            batch,
            weight: batch.weight() * draws.weight(),
            increments: draws.increments(),
        }
    }
}

/// Adds some batches to those sums. `then` sees each position just after it was followed, with its number.
pub(crate) fn add_batches(
    book: &[Position],
    batches: &[Simulated],
    space: &mut Workspace,
    mut sums: &mut [f64],
    mut then: impl FnMut(usize, &mut Workspace),
) {
    if let Some(sum) = sums.split_off_first_mut() {
        batches.iter().for_each(|own| *sum += own.weight.sum());
    }
    for (number, position) in book.iter().enumerate() {
        let own = sums
            .split_off_mut(..position.sum_count())
            .unwrap_or_default();
        let (flows, controls) = own.split_at_mut(own.len() - position.controls.len());
        for Simulated {
            batch,
            weight,
            increments,
        } in batches
        {
            let path = batch.path();
            position.follow(path, space);
            if position.events.choices() > 0 && number < space.held.len() {
                let held = std::mem::take(&mut space.held);
                let costs = position.hold_decisions(&held[number], path, space);
                // The costs count with the first exercise value.
                flows[position.events.program.payments().len()] += (costs * *weight).sum();
                space.held = held;
            }
            dispatch!(simd => {
                position.find_moves(simd, (batch, increments), space);
                position.add_flows(simd, path, weight, space, flows);
            });
            for ((control, _), sum) in position.controls.iter().zip(&mut *controls) {
                *sum += (position.control_value(control, path, space) * *weight).sum();
            }
            then(number, space);
        }
    }
}

impl Position<'_> {
    fn sum_count(&self) -> usize {
        self.events.program.payments().len()
            + 2 * self.events.choices()
            + 4
            + POWERS
            + self.controls.len()
    }

    #[inline(always)]
    fn add_flows<S: Simd>(
        &self,
        simd: S,
        path: &Path,
        weight: &Lanes,
        space: &Workspace,
        sums: &mut [f64],
    ) {
        let (program, payments) = (
            &self.events.program,
            space.evaluation.payments(&self.events.program),
        );
        let (paid, chosen) = sums.split_at_mut(payments.len());
        let mut total = Wide::splat(simd, 0.0);
        for (choices, alive) in space.survival.iter().enumerate() {
            let share = Wide::load(simd, alive) * weight;
            for payment in self.events.payments_after(choices) {
                let value = share * &payments[payment];
                paid[payment] += value.sum();
                total = total + value;
            }
            if let Some(next) = space.survival.get(choices + 1) {
                let exercised = (Wide::load(simd, alive) - next) * weight;
                let value = exercised
                    * self.events.deflator(path, choices)
                    * &space.evaluation.variables(program, choices)[0];
                chosen[2 * choices] += value.sum();
                total = total + value;
                chosen[2 * choices + 1] += exercised.sum();
            }
        }
        let rest = &mut chosen[2 * self.events.choices()..];
        add_powers(total, &mut rest[4..]);
        if self.events.choices() > 0 && !payments.is_empty() {
            let mut uncalled = Wide::splat(simd, 0.0);
            for payment in payments {
                uncalled = uncalled + payment;
            }
            rest[0] += (uncalled * weight).sum();
        }
        for (life, alive) in space.evaluation.lives(program).iter().zip(&space.survival) {
            rest[1] += (Wide::load(simd, life) * alive * weight).sum();
        }
        if !space.moves.is_empty() {
            let (martingale, hindsight) = self.martingale_and_hindsight(simd, path, space);
            rest[2] += (martingale * weight).sum();
            rest[3] += (hindsight * weight).sum();
        }
    }

    /// The martingale up to exercise. Then, of the cash less the martingale, the best that any exercise gives the owner beyond
    /// the rule's. The mean of that is the gap to a dual bound (Rogers, 2002).
    #[inline(always)]
    fn martingale_and_hindsight<S: Simd>(
        &self,
        simd: S,
        path: &Path,
        space: &Workspace,
    ) -> (Wide<S>, Wide<S>) {
        let (program, zero) = (&self.events.program, Wide::splat(simd, 0.0));
        let sign = program
            .choices()
            .first()
            .map_or(1.0, |choice| choice.owner.sign());
        let (mut martingale, mut net, mut taken, mut best) =
            (zero, zero, zero, Wide::splat(simd, f64::MIN));
        for (choices, (moved, alive)) in space.moves.iter().zip(&space.survival).enumerate() {
            martingale = Wide::load(simd, moved).mul_add(alive, martingale);
            net = net - moved;
            for payment in &space.evaluation.payments(program)[self.events.payments_after(choices)]
            {
                net = net + payment;
            }
            let next = space.survival.get(choices + 1);
            let stopped = match next {
                Some(_) => Wide::load(simd, self.events.deflator(path, choices))
                    .mul_add(&space.evaluation.variables(program, choices)[0], net),
                None => net,
            } * sign;
            taken =
                (Wide::load(simd, alive) - next.unwrap_or(&Lanes::ZERO)).mul_add(stopped, taken);
            best = best.max(stopped);
        }
        (martingale, (best - taken) * sign)
    }
}

/// Values a book along one evolver's paths.
pub(crate) struct Pricing<'a> {
    pub book: &'a [Position<'a>],
    pub sampler: &'a Sampler,
    pub evolver: &'a Evolver,
}

impl Pricing<'_> {
    /// A large book's programs and rules do not fit in the cache, so each is fetched once for several batches.
    fn batches_at_a_time(&self) -> usize {
        const SMALL_BOOK: usize = 16;
        const MOST_BATCHES: usize = 8;
        const MOST_BYTES: usize = 2 << 20;
        if self.book.len() <= SMALL_BOOK {
            return 1;
        }
        (MOST_BYTES / self.evolver.timeline().bytes().max(1)).clamp(1, MOST_BATCHES)
    }
}

pub(crate) struct Space {
    batches: Vec<Batch>,
    /// The draws of the batches that wait for the rest.
    waiting: Vec<Draws>,
    book: Workspace,
}

impl Task for Pricing<'_> {
    type Workspace = Space;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Space {
        let batches = vec![self.evolver.batch(); self.batches_at_a_time()];
        Space {
            waiting: vec![self.sampler.draws(); batches.len() - 1],
            batches,
            book: Workspace::new(),
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; sum_count(self.book)]
    }

    fn batch(
        &self,
        (block, number): (Block, usize),
        draws: &Draws,
        Space {
            batches,
            waiting,
            book,
        }: &mut Space,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let slot = number % batches.len();
        self.evolver
            .evolve(&mut batches[slot], draws.increments())?;
        if let Some(own) = waiting.get_mut(slot).filter(|_| number + 1 < block.batches) {
            own.clone_from(draws);
        } else if slot == 0 {
            add_batches(
                self.book,
                &[Simulated::new(&batches[0], draws)],
                book,
                sums,
                |_, _| {},
            );
        } else {
            let all = batches.iter().zip(waiting[..slot].iter().chain([draws]));
            let all: Vec<Simulated> = all
                .map(|(batch, draws)| Simulated::new(batch, draws))
                .collect();
            add_batches(self.book, &all, book, sums, |_, _| {});
        }
        Ok(())
    }
}

/// What a pricing gave.
pub(crate) struct Means {
    /// As `[position, replicate]`, on the trades' notionals and after their controls.
    pub prices: Array2<f64>,
    /// The value of 1 held today, in each replicate.
    pub cash: Vec<f64>,
    pub profiles: Vec<Profile>,
}

/// One position's means over all paths, on a notional of one.
pub(crate) struct Profile {
    pub payments: Vec<f64>,
    /// Each choice's exercise value and chance.
    pub exercises: Vec<[f64; 2]>,
    /// For a trade that pays until it is exercised: its price in each replicate if it never is, on its notional.
    pub uncalled: Option<Array1<f64>>,
    pub life: f64,
    /// How far the most extreme path moves the price, if a few paths carry much of it.
    pub largest_path: Option<f64>,
    /// With a martingale: the gap to its dual bound in each replicate, on the trade's notional.
    pub hindsight: Option<Array1<f64>>,
}

impl Means {
    /// Takes a pricing's sums from `rows`, each as its mean in every replicate.
    pub fn new(
        book: &[Position],
        blocks: &Blocks,
        rows: &mut impl Iterator<Item = Vec<f64>>,
    ) -> Self {
        let cash = rows.next().unwrap_or_default();
        let (mut prices, mut profiles) = (Array2::zeros((book.len(), cash.len())), Vec::new());
        let mean = |row: &Vec<f64>| row.iter().sum::<f64>() / row.len() as f64;
        for (position, mut price) in book.iter().zip(prices.rows_mut()) {
            let payments: Vec<Vec<f64>> = rows
                .take(position.events.program.payments().len())
                .collect();
            let exercises: Vec<Vec<f64>> = rows.take(2 * position.events.choices()).collect();
            payments
                .iter()
                .chain(exercises.iter().step_by(2))
                .for_each(|row| price += &aview1(row));
            let [uncalled, life, martingale, hindsight] =
                [(); 4].map(|()| rows.next().unwrap_or_default());
            let moments = [(); POWERS].map(|()| mean(&rows.next().unwrap_or_default()));
            let misses: Vec<Array1<f64>> = position
                .controls
                .iter()
                .zip(&mut *rows)
                .map(|((_, exact), row)| &aview1(&row) - *exact)
                .collect();
            let priced = |plain: Array1<f64>| {
                controlled(plain, &misses, blocks.paths()) * position.member.trade.notional()
            };
            let values = position
                .martingale
                .iter()
                .fold(priced(price.to_owned()), |without, _| {
                    better(priced(&price - &aview1(&martingale)), without)
                });
            price.assign(&values);
            profiles.push(Profile {
                uncalled: (!payments.is_empty() && !exercises.is_empty())
                    .then(|| priced(uncalled.into())),
                largest_path: largest_path(moments, blocks.paths()),
                life: mean(&life) / mean(&cash),
                hindsight: position
                    .martingale
                    .as_ref()
                    .map(|_| Array1::from(hindsight) * position.member.trade.notional()),
                payments: payments.iter().map(mean).collect(),
                exercises: exercises
                    .chunks(2)
                    .map(|pair| [mean(&pair[0]), mean(&pair[1])])
                    .collect(),
            });
        }
        Self {
            prices,
            cash,
            profiles,
        }
    }

    /// Adds a multiple of the same book's means on other paths.
    pub fn add(&mut self, weight: f64, other: &Self) {
        self.prices.scaled_add(weight, &other.prices);
        for (own, other) in self.profiles.iter_mut().zip(&other.profiles) {
            let amounts = own
                .payments
                .iter_mut()
                .chain(own.exercises.iter_mut().flatten())
                .chain([&mut own.life]);
            amounts
                .zip(
                    other
                        .payments
                        .iter()
                        .chain(other.exercises.iter().flatten())
                        .chain([&other.life]),
                )
                .for_each(|(own, other)| *own += weight * other);
            own.uncalled
                .iter_mut()
                .zip(&other.uncalled)
                .for_each(|(own, other)| own.scaled_add(weight, other));
        }
    }
}
