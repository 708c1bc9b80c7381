//! Values a book on several grids of steps, along the same Brownian paths.

use lmm_math::Lanes;
use lmm_paths::{Batch, CoarseIncrements, Coupling, Draws, Evolver, Paths, Precision, Sampler};

use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::pricing::cash::{Simulated, add_batches, sum_count};
use crate::pricing::means::Means;
use crate::running::blocks::{Block, Blocks, Task};

/// Where the coarse paths are exercised.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Decisions {
    /// Where the exercise rule says. The fine grid is not priced.
    ByRule,
    /// Where the fine paths are exercised, and the fine prices come first. A decision that flips would bring far more
    /// noise than the steps do. [`Position::hold_decisions`] takes out the bias that holding them would cause.
    Held,
}

/// The task that prices a book with several evolvers. Its sums are those of one pricing after another.
pub(crate) struct Coupled<'a> {
    book: &'a [Position<'a>],
    fine: &'a Paths,
    grids: Vec<CoarseGrid<'a>>,
    decisions: Decisions,
    precision: Precision,
}

/// One coarse grid of steps.
struct CoarseGrid<'a> {
    /// Turns the fine grid's normals into this grid's.
    coupling: Coupling,
    /// The evolvers that take these steps.
    evolvers: &'a [Evolver],
}

/// One thread's working space.
pub(crate) struct Space {
    fine: Batch,
    /// For each coarse grid.
    coarse: Vec<CoarseSpace>,
    workspace: Workspace,
    /// Each position's survival on the fine paths.
    fine_survivals: Vec<Vec<Lanes>>,
}

struct CoarseSpace {
    increments: CoarseIncrements,
    /// For each of the grid's evolvers.
    batches: Vec<Batch>,
}

impl<'a> Coupled<'a> {
    pub fn new(
        book: &'a [Position<'a>],
        fine: &'a Paths,
        coarse: &'a [Evolver],
        decisions: Decisions,
        precision: Precision,
    ) -> Result<Self, Error> {
        let mut grids = Vec::new();
        for evolvers in coarse.chunk_by(|a, b| a.times() == b.times()) {
            let coupling = Coupling::new(&fine.evolver, &evolvers[0])?;
            grids.push(CoarseGrid { coupling, evolvers });
        }
        Ok(Self {
            book,
            fine,
            grids,
            decisions,
            precision,
        })
    }

    fn pricing_count(&self) -> usize {
        let fine_pricings = usize::from(self.decisions == Decisions::Held);
        let coarse_pricings: usize = self.grids.iter().map(|grid| grid.evolvers.len()).sum();
        fine_pricings + coarse_pricings
    }

    /// Each pricing's means. `rows` are the means of this task's sums on these blocks.
    pub fn means(&self, blocks: &Blocks, rows: Vec<Vec<f64>>) -> Vec<Means> {
        let mut rows = rows.into_iter();
        (0..self.pricing_count())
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

    fn precision(&self) -> Precision {
        self.precision
    }

    fn workspace(&self) -> Space {
        let coarse_space = |grid: &CoarseGrid| CoarseSpace {
            increments: CoarseIncrements::new(&grid.evolvers[0]),
            batches: grid
                .evolvers
                .iter()
                .map(|evolver| evolver.batch_in(self.precision))
                .collect(),
        };
        Space {
            fine: self.fine.evolver.batch_in(self.precision),
            coarse: self.grids.iter().map(coarse_space).collect(),
            workspace: Workspace::new(),
            fine_survivals: vec![Vec::new(); self.book.len()],
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; self.pricing_count() * sum_count(self.book)]
    }

    fn batch(
        &self,
        _: Block,
        _: usize,
        draws: &Draws,
        space: &mut Space,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Space {
            fine,
            coarse,
            workspace,
            fine_survivals,
        } = space;
        let mut pricing_sums = sums.chunks_exact_mut(sum_count(self.book));
        if self.decisions == Decisions::Held {
            self.fine.evolver.evolve(fine, draws.increments())?;
            let simulated = Simulated::new(fine, draws);
            let sums = pricing_sums.next().unwrap_or_default();
            let keep_survival = |number: usize, workspace: &mut Workspace| {
                fine_survivals[number].clone_from(&workspace.survival);
            };
            add_batches(self.book, &[simulated], workspace, sums, keep_survival);
            workspace.held_survivals = std::mem::take(fine_survivals);
        }
        for (grid, grid_space) in self.grids.iter().zip(coarse) {
            let increments = grid
                .coupling
                .apply(draws.increments(), &mut grid_space.increments);
            let evolvers = grid.evolvers.iter().zip(&mut grid_space.batches);
            for ((evolver, batch), sums) in evolvers.zip(&mut pricing_sums) {
                evolver.evolve(batch, increments)?;
                let simulated = Simulated {
                    increments,
                    ..Simulated::new(batch, draws)
                };
                add_batches(self.book, &[simulated], workspace, sums, |_, _| {});
            }
        }
        // The next batch's fine paths must make their own decisions.
        *fine_survivals = std::mem::take(&mut workspace.held_survivals);
        Ok(())
    }
}
