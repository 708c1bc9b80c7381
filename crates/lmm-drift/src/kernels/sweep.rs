//! The one sweep behind the iterative schemes of the terminal measure.
//!
//! It walks from the last rate to the first. A rate's drift is complete when its turn comes. The
//! rate is then estimated at a few nodes inside the step, and its weights there go into the drifts
//! of all earlier rates. A scheme is only its [`Table`]s.

use lmm_math::simd::{PackedMatrix, Simd, Wide, dispatch};

use super::lognormal::{Rate, grown};
use crate::{Batch, Lanes, Step, Stepper};

/// A rate's own drift is iterated until it moves by less than this.
const SETTLED: f64 = 1e-14;
const MAX_ITERATIONS: usize = 200;

/// An estimate of a log rate inside the step, less its value at the start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Node {
    /// The loading on the rate's own Gaussian increment.
    pub own: f64,
    /// Another rate, and the loading on its increment.
    pub other: Option<(usize, f64)>,
    /// The share of the rate's drift.
    pub share: f64,
    pub constant: f64,
    /// The variance v for which the weight g becomes g (1 - v g (1 - g)).
    pub concavity: f64,
}

/// One rate's nodes, and what its weights there add to other rates' drifts.
#[derive(Debug, Default)]
pub(crate) struct Table {
    nodes: Vec<Node>,
    /// Each node's further loadings on all of the step's normals; or none at all.
    pub regressions: Vec<Vec<f64>>,
    /// `columns[node][rate]`, where node 0 is the step's start.
    columns: Vec<Vec<f64>>,
    rates: usize,
}

impl Table {
    pub const START: usize = 0;

    /// A table that feeds the drifts of the first so many rates.
    pub fn new(rates: usize) -> Self {
        Self {
            columns: vec![vec![0.0; rates]],
            rates,
            ..Self::default()
        }
    }

    /// Adds a node, and returns its number.
    pub fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.columns.push(vec![0.0; self.rates]);
        self.nodes.len()
    }

    /// Counts a node's weight in a rate's drift, over a stretch with this covariance.
    pub fn add(&mut self, rate: usize, node: usize, covariance: f64) {
        self.columns[node][rate] += covariance;
    }
}

struct Row {
    nodes: Vec<Node>,
    regressions: Option<PackedMatrix>,
    drifts: PackedMatrix,
}

impl Row {
    fn new(table: Table, rank: usize, sign: f64) -> Self {
        let Table {
            nodes,
            regressions,
            columns,
            rates,
        } = table;
        Self {
            regressions: (!regressions.is_empty()).then(|| {
                PackedMatrix::from_fn(nodes.len(), rank, |node, factor| regressions[node][factor])
            }),
            drifts: PackedMatrix::from_fn(rates, columns.len(), |rate, node| {
                sign * columns[node][rate]
            }),
            nodes,
        }
    }
}

pub(crate) struct Sweep {
    constants: Vec<Rate>,
    root: PackedMatrix,
    /// One for each rate before the numeraire.
    rows: Vec<Row>,
    /// For a last rate that starts at the numeraire's maturity, and so drifts by its own weight.
    in_arrears: Option<Row>,
    most_nodes: usize,
}

impl Sweep {
    /// `table(j, rates)` is the table of rate j for the drifts of that range of rates.
    pub fn new(step: &Step, table: impl Fn(usize, std::ops::Range<usize>) -> Table) -> Self {
        let (size, rank) = step.root().dim();
        let rows: Vec<Row> = (0..step.numeraire())
            .map(|j| {
                Row::new(
                    if j == 0 {
                        Table::new(0)
                    } else {
                        table(j, 0..j)
                    },
                    rank,
                    -1.0,
                )
            })
            .collect();
        let in_arrears =
            (step.numeraire() < size).then(|| Row::new(table(size - 1, size - 1..size), rank, 1.0));
        let most_nodes = rows
            .iter()
            .chain(&in_arrears)
            .map(|row| row.nodes.len())
            .max()
            .unwrap_or(0);
        Self {
            constants: Rate::all(step),
            root: PackedMatrix::from_array(step.root()),
            rows,
            in_arrears,
            most_nodes,
        }
    }

    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, batch: Batch) {
        let (increments, rest) = batch.scratch.split_at_mut(self.constants.len());
        let (drifts, weights) = rest.split_at_mut(self.constants.len());
        self.root.multiply(batch.normals, increments);
        drifts.fill(Lanes::ZERO);
        let curve = Curve {
            starts: batch.rates,
            increments,
            normals: batch.normals,
        };
        if let Some(row) = &self.in_arrears {
            let last = self.rows.len();
            for _ in 0..MAX_ITERATIONS {
                let drift = Wide::load(simd, &drifts[last]);
                self.write_weights(simd, row, last, &curve, drift, weights);
                row.drifts.multiply(weights, &mut drifts[last..]);
                if !(drift - &drifts[last]).abs().any_above(SETTLED) {
                    break;
                }
            }
        }
        for (j, row) in self.rows.iter().enumerate().rev() {
            self.write_weights(simd, row, j, &curve, Wide::load(simd, &drifts[j]), weights);
            row.drifts.multiply_add(weights, &mut drifts[..j]);
        }
        for (((constants, rate), drift), increment) in self
            .constants
            .iter()
            .zip(batch.rates)
            .zip(&*drifts)
            .zip(&*increments)
        {
            constants
                .evolved(Wide::load(simd, rate), Wide::load(simd, drift) + increment)
                .store(rate);
        }
    }

    /// Writes rate j's weight at the step's start and at each of its nodes.
    #[inline(always)]
    fn write_weights<S: Simd>(
        &self,
        simd: S,
        row: &Row,
        j: usize,
        curve: &Curve,
        drift: Wide<S>,
        weights: &mut [Lanes],
    ) {
        let (constants, start, increment) =
            (&self.constants[j], &curve.starts[j], &curve.increments[j]);
        constants
            .weight(Wide::load(simd, start))
            .store(&mut weights[Table::START]);
        let weights = &mut weights[1..=row.nodes.len()];
        if let Some(regressions) = &row.regressions {
            regressions.multiply(curve.normals, weights);
        }
        for (node, slot) in row.nodes.iter().zip(weights) {
            let mut exponent = drift.mul_add(
                node.share,
                Wide::load(simd, increment).mul_add(node.own, node.constant),
            );
            if let Some((other, loading)) = node.other {
                exponent = Wide::load(simd, &curve.increments[other]).mul_add(loading, exponent);
            }
            if row.regressions.is_some() {
                exponent = exponent + &*slot;
            }
            let mut weight = constants.weight(grown(Wide::load(simd, start), exponent));
            if node.concavity > 0.0 {
                weight = weight * (weight * (weight - 1.0)).mul_add(node.concavity, 1.0);
            }
            weight.store(slot);
        }
    }
}

/// What the nodes are estimated from.
struct Curve<'a> {
    starts: &'a [Lanes],
    increments: &'a [Lanes],
    normals: &'a [Lanes],
}

impl Stepper for Sweep {
    fn scratch_rows(&self) -> usize {
        2 * self.constants.len() + 1 + self.most_nodes
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.sweep(simd, batch));
    }
}
