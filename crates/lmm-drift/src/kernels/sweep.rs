//! The one sweep behind the iterative schemes of the terminal measure.
//!
//! It walks from the last rate to the first. A rate's drift is complete when its turn comes. The
//! rate is then estimated at a few nodes inside the step, and its weights there go into the drifts
//! of all earlier rates. A scheme is only its [`Table`]s.
//!
//! The working space has a row for each rate's Gaussian increment, and a row for each rate's drift. The remaining rows
//! hold the weights of the rate whose turn it is: at the step's start, and at each of its nodes.

use std::ops::Range;

use lmm_math::simd::{PackedMatrix, Simd, Wide, dispatch};

use super::lognormal::{ForwardConstants, grown};
use crate::{Batch, Lanes, Step, Stepper};

/// A drift that depends on its own rate is iterated until it moves by less than this.
const DRIFT_TOLERANCE: f64 = 1e-14;
const MAX_ITERATIONS: usize = 200;

/// An estimate of a log rate inside the step, less its value at the start. It is linear in the rate's drift and in the
/// Gaussian increments.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Node {
    /// The loading on the rate's own Gaussian increment.
    pub loading: f64,
    /// The loading on the increment of one other rate.
    pub cross_loading: Option<CrossLoading>,
    /// The share of the rate's drift that has accrued by the node.
    pub drift_share: f64,
    pub constant: f64,
    /// The variance v for which the weight g becomes g (1 - v g (1 - g)).
    pub concavity: f64,
}

/// A node's loading on the Gaussian increment of another rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CrossLoading {
    pub rate: usize,
    pub loading: f64,
}

/// One rate's nodes, and what its weights there add to other rates' drifts.
#[derive(Debug, Default)]
pub(crate) struct Table {
    nodes: Vec<Node>,
    /// Each node's further loadings on all of the step's normals. It is empty if the scheme has no such loadings.
    pub regressions: Vec<Vec<f64>>,
    /// The factor on each node's weight in each rate's drift, as `[node][rate]`. Node 0 is the step's start.
    columns: Vec<Vec<f64>>,
    /// The number of rates whose drifts the table feeds.
    rates: usize,
}

impl Table {
    /// The number of the node at the step's start, which every table has.
    pub const START: usize = 0;

    /// An empty table that feeds the drifts of this number of rates.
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

/// A [`Table`] laid out for the sweep.
struct PackedTable {
    nodes: Vec<Node>,
    /// Takes the step's normals to a further term in each node's estimate.
    regressions: Option<PackedMatrix>,
    /// Takes the weights at the start and at the nodes to their terms in the drifts.
    drifts: PackedMatrix,
}

impl PackedTable {
    /// `sign` is the sign with which the table's rate enters the drifts.
    fn new(table: Table, rank: usize, sign: f64) -> Self {
        let Table {
            nodes,
            regressions,
            columns,
            rates,
        } = table;
        let regressions = if regressions.is_empty() {
            None
        } else {
            let loading = |node: usize, factor: usize| regressions[node][factor];
            Some(PackedMatrix::from_fn(nodes.len(), rank, loading))
        };
        let signed_entry = |rate: usize, node: usize| sign * columns[node][rate];
        Self {
            nodes,
            regressions,
            drifts: PackedMatrix::from_fn(rates, columns.len(), signed_entry),
        }
    }
}

pub(crate) struct Sweep {
    constants: Vec<ForwardConstants>,
    root: PackedMatrix,
    /// The table of each rate before the numeraire.
    tables: Vec<PackedTable>,
    /// The table of a last rate that starts at the numeraire's maturity, and so drifts by its own weight.
    in_arrears: Option<PackedTable>,
    most_nodes: usize,
}

/// What the nodes are estimated from.
struct NodeInputs<'a> {
    starts: &'a [Lanes],
    increments: &'a [Lanes],
    normals: &'a [Lanes],
}

impl Sweep {
    /// `table_of(j, rates)` is the table of rate j for the drifts of that range of rates.
    pub fn new(step: &Step, table_of: impl Fn(usize, Range<usize>) -> Table) -> Self {
        let (size, rank) = step.root().dim();
        let mut tables = Vec::new();
        for j in 0..step.numeraire() {
            // The first rate enters no drift.
            let table = if j == 0 {
                Table::new(0)
            } else {
                table_of(j, 0..j)
            };
            tables.push(PackedTable::new(table, rank, -1.0));
        }
        let in_arrears = if step.numeraire() < size {
            let last = size - 1;
            Some(PackedTable::new(table_of(last, last..size), rank, 1.0))
        } else {
            None
        };
        let most_nodes = tables
            .iter()
            .chain(&in_arrears)
            .map(|table| table.nodes.len())
            .max()
            .unwrap_or(0);
        Self {
            constants: ForwardConstants::of_step(step),
            root: PackedMatrix::from_array(step.root()),
            tables,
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
        let inputs = NodeInputs {
            starts: batch.rates,
            increments,
            normals: batch.normals,
        };

        // The drift of a rate in arrears depends on itself, so it is found as a fixed point.
        if let Some(table) = &self.in_arrears {
            let last = self.tables.len();
            for _ in 0..MAX_ITERATIONS {
                let drift = Wide::load(simd, &drifts[last]);
                self.write_weights(simd, table, last, &inputs, drift, weights);
                table.drifts.multiply(weights, &mut drifts[last..]);
                if !(drift - &drifts[last]).abs().any_above(DRIFT_TOLERANCE) {
                    break;
                }
            }
        }

        for (j, table) in self.tables.iter().enumerate().rev() {
            let drift = Wide::load(simd, &drifts[j]);
            self.write_weights(simd, table, j, &inputs, drift, weights);
            table.drifts.multiply_add(weights, &mut drifts[..j]);
        }

        let rates = self.constants.iter().zip(batch.rates);
        for (((forward, rate), drift), increment) in rates.zip(&*drifts).zip(&*increments) {
            let start = Wide::load(simd, rate);
            let end = forward.evolved(start, Wide::load(simd, drift) + increment);
            end.store(rate);
        }
    }

    /// Writes rate j's weight at the step's start and at each of its nodes.
    #[inline(always)]
    fn write_weights<S: Simd>(
        &self,
        simd: S,
        table: &PackedTable,
        j: usize,
        inputs: &NodeInputs,
        drift: Wide<S>,
        weights: &mut [Lanes],
    ) {
        let forward = &self.constants[j];
        let start = &inputs.starts[j];
        let increment = &inputs.increments[j];
        let start_weight = forward.weight(Wide::load(simd, start));
        start_weight.store(&mut weights[Table::START]);

        // Each node's row holds its regression's term until its weight replaces that.
        let node_weights = &mut weights[1..=table.nodes.len()];
        if let Some(regressions) = &table.regressions {
            regressions.multiply(inputs.normals, node_weights);
        }
        for (node, slot) in table.nodes.iter().zip(node_weights) {
            let without_drift = Wide::load(simd, increment).mul_add(node.loading, node.constant);
            let mut exponent = drift.mul_add(node.drift_share, without_drift);
            if let Some(CrossLoading { rate, loading }) = node.cross_loading {
                exponent = Wide::load(simd, &inputs.increments[rate]).mul_add(loading, exponent);
            }
            if table.regressions.is_some() {
                exponent = exponent + &*slot;
            }
            let mut weight = forward.weight(grown(Wide::load(simd, start), exponent));
            if node.concavity > 0.0 {
                weight = weight * (weight * (weight - 1.0)).mul_add(node.concavity, 1.0);
            }
            weight.store(slot);
        }
    }
}

impl Stepper for Sweep {
    fn scratch_rows(&self) -> usize {
        2 * self.constants.len() + 1 + self.most_nodes
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.sweep(simd, batch));
    }
}
