//! Values a book on several grids of steps, along the same Brownian paths.

use lmm_math::Lanes;
use lmm_paths::{Batch, CoarseIncrements, Coupling, Draws, Evolver, Paths, Sampler};

use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::pricing::cash::{Means, Simulated, add_batches, sum_count};
use crate::running::blocks::{Block, Blocks, Task};

/// Where the coarse paths are exercised.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Decisions {
    /// By the rule. The fine grid is not priced.
    Own,
    /// Where the fine paths are, whose prices then come first. A decision that flips would bring far more noise than the
    /// steps do. [`Position::hold_decisions`] takes out the bias that holding them would cause.
    Held,
}

pub(crate) struct Coupled<'a> {
    book: &'a [Position<'a>],
    fine: &'a Paths,
    /// Each coarse grid, with the evolvers that take it.
    grids: Vec<(Coupling, &'a [Evolver])>,
    decisions: Decisions,
}

pub(crate) struct Space {
    fine: Batch,
    coarse: Vec<(CoarseIncrements, Vec<Batch>)>,
    book: Workspace,
    survivals: Vec<Vec<Lanes>>,
}

impl<'a> Coupled<'a> {
    pub fn new(
        book: &'a [Position<'a>],
        fine: &'a Paths,
        coarse: &'a [Evolver],
        decisions: Decisions,
    ) -> Result<Self, Error> {
        let grids = coarse
            .chunk_by(|a, b| a.times() == b.times())
            .map(|alike| Ok((Coupling::new(&fine.evolver, &alike[0])?, alike)));
        Ok(Self {
            book,
            fine,
            grids: grids.collect::<Result<_, Error>>()?,
            decisions,
        })
    }

    fn pricings(&self) -> usize {
        usize::from(self.decisions == Decisions::Held)
            + self.grids.iter().map(|grid| grid.1.len()).sum::<usize>()
    }

    /// Each pricing's means, from the task's own on some blocks.
    pub fn means(&self, blocks: &Blocks, rows: Vec<Vec<f64>>) -> Vec<Means> {
        let mut rows = rows.into_iter();
        (0..self.pricings())
            .map(|_| Means::new(self.book, blocks, &mut rows))
            .collect()
    }
}

impl Task for Coupled<'_> {
    type Workspace = Space;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        &self.fine.sampler
    }

    fn workspace(&self) -> Space {
        let of_grid = |(_, evolvers): &(Coupling, &[Evolver])| {
            (
                CoarseIncrements::new(&evolvers[0]),
                evolvers.iter().map(Evolver::batch).collect(),
            )
        };
        Space {
            fine: self.fine.evolver.batch(),
            coarse: self.grids.iter().map(of_grid).collect(),
            book: Workspace::new(),
            survivals: vec![Vec::new(); self.book.len()],
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; self.pricings() * sum_count(self.book)]
    }

    fn batch(
        &self,
        _: (Block, usize),
        draws: &Draws,
        space: &mut Space,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Space {
            fine,
            coarse,
            book,
            survivals,
        } = space;
        let mut sums = sums.chunks_exact_mut(sum_count(self.book));
        if self.decisions == Decisions::Held {
            self.fine.evolver.evolve(fine, draws.increments())?;
            let keep = |number: usize, space: &mut Workspace| {
                survivals[number].clone_from(&space.survival)
            };
            add_batches(
                self.book,
                &[Simulated::new(fine, draws)],
                book,
                sums.next().unwrap_or_default(),
                keep,
            );
            book.held = std::mem::take(survivals);
        }
        for ((coupling, evolvers), (own, batches)) in self.grids.iter().zip(coarse) {
            let increments = coupling.apply(draws.increments(), own);
            for ((evolver, batch), sums) in evolvers.iter().zip(batches).zip(&mut sums) {
                evolver.evolve(batch, increments)?;
                add_batches(
                    self.book,
                    &[Simulated {
                        increments,
                        ..Simulated::new(batch, draws)
                    }],
                    book,
                    sums,
                    |_, _| {},
                );
            }
        }
        *survivals = std::mem::take(&mut book.held);
        Ok(())
    }
}
