//! What happens at one date of the grid: cash is added, choices are made, and kinks and jumps are corrected for.
//!
//! With a sign of +1 for the holder's choice and −1 for the other side's,
//!
//! ```text
//! gain = sign × (exercise value − continuation value),   value = continuation value + sign × max(gain, 0)
//! ```

use std::collections::BTreeMap;

use crate::breaks::{self, Cut};
use crate::payoffs::{Nodes, Payoffs};

/// Values at the nodes, by the number of choices that come before them. A payment may be known only after a choice that
/// does not cancel it, so several tranches can be open at once.
pub(crate) type Tranches = BTreeMap<usize, Vec<f64>>;

/// One date's values, for one state of the memory.
pub(crate) struct Decision<'a> {
    nodes: &'a Nodes<'a>,
    tranches: Tranches,
    /// The owner's gain from exercise at each node, for each of the date's choices, the last first.
    gains: Vec<Vec<f64>>,
}

impl<'a> Decision<'a> {
    /// Adds the date's cash to what is to come, makes its choices, and readies the values for a sum over the nodes.
    ///
    /// `later` has the continuation values for each state of the memory, and `next_state` says to which state a node
    /// leads.
    pub fn make(
        nodes: &'a Nodes<'a>,
        payoffs: &Payoffs,
        later: &[Tranches],
        next_state: impl Fn(usize) -> usize,
    ) -> Self {
        let mut decision = Self {
            nodes,
            tranches: continuation_values(nodes.lattice.len(), later, &next_state),
            gains: Vec::new(),
        };
        for (tranche, cash) in nodes.tranches.iter().zip(&payoffs.cash) {
            decision.add(tranche.after_choices, cash.clone());
        }
        for (choice, exercise_values) in nodes.choices.clone().zip(&payoffs.exercises).rev() {
            decision.choose(choice, exercise_values);
        }
        decision.correct_payoff_breaks(payoffs, later, &next_state);
        decision.correct_exercise_kinks();
        decision
    }

    /// The values, and the gains from the date's first choice if it has any.
    pub fn finish(mut self) -> (Tranches, Option<Vec<f64>>) {
        (self.tranches, self.gains.pop())
    }

    fn add(&mut self, after_choices: usize, values: Vec<f64>) {
        let sums = self.tranches.entry(after_choices).or_default();
        if sums.is_empty() {
            *sums = values;
        } else {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += value;
            }
        }
    }

    /// Makes one choice. The tranche that it can cancel then joins the tranche before the choice.
    fn choose(&mut self, choice: usize, exercise_values: &[f64]) {
        let sign = self.sign(choice);
        let cancellable = self.tranches.remove(&(choice + 1));
        let mut values = cancellable.unwrap_or_else(|| vec![0.0; self.nodes.lattice.len()]);
        let gains: Vec<f64> = exercise_values
            .iter()
            .zip(&values)
            .map(|(exercise, continuation)| sign * (exercise - continuation))
            .collect();
        for (value, &gain) in values.iter_mut().zip(&gains) {
            // The test is this way round so that a NaN gain reaches the price.
            *value += if gain < 0.0 { 0.0 } else { sign * gain };
        }
        self.add(choice, values);
        self.gains.push(gains);
    }

    fn sign(&self, choice: usize) -> f64 {
        self.nodes.program.choices()[choice].owner.sign()
    }

    fn gains_index(&self, choice: usize) -> usize {
        self.nodes.choices.end - 1 - choice
    }

    /// Whether a tranche survives at a node, because none of the date's choices before it is exercised there.
    fn survives(&self, after_choices: usize, node: usize) -> bool {
        let choices = &self.nodes.choices;
        let mut earlier_choices = choices.start..after_choices.min(choices.end);
        earlier_choices.all(|choice| self.gains[self.gains_index(choice)][node] <= 0.0)
    }

    fn cuts(&self, switches: &[Vec<f64>]) -> Vec<Cut> {
        breaks::cuts(&self.nodes.lattice, self.nodes.map.factors(), switches)
    }

    /// Corrects for the breaks in the date's cash, and for the jumps in the continuation value where the memory
    /// changes.
    fn correct_payoff_breaks(
        &mut self,
        payoffs: &Payoffs,
        later: &[Tranches],
        next_state: impl Fn(usize) -> usize,
    ) {
        for cut in self.cuts(&payoffs.switches) {
            for (tranche, cash) in self.nodes.tranches.iter().zip(&payoffs.cash) {
                self.correct_tranche(&cut, tranche.after_choices, cut.extrapolated_jump(cash));
            }
            let left_branch = &later[next_state(cut.node_before())];
            let right_branch = &later[next_state(cut.node_after())];
            for ((&after_choices, left), right) in left_branch.iter().zip(right_branch.values()) {
                self.correct_tranche(&cut, after_choices, |node| right[node] - left[node]);
            }
        }
    }

    /// Corrects for one tranche's jump at a cut. The jump matters only where none of the date's choices cancels the
    /// tranche.
    fn correct_tranche(&mut self, cut: &Cut, after_choices: usize, jump: impl Fn(usize) -> f64) {
        // A tranche that comes after any of the date's choices has by now joined the tranche before the first of them.
        let joined = after_choices.min(self.nodes.choices.start);
        if self.survives(after_choices, cut.node_before())
            && let Some(values) = self.tranches.get_mut(&joined)
        {
            cut.correct(values, jump);
        }
    }

    /// Corrects for the kink along each choice's exercise boundary. The two branches there differ by the gain.
    fn correct_exercise_kinks(&mut self) {
        for choice in self.nodes.choices.clone() {
            let sign = self.sign(choice);
            let gains = &self.gains[self.gains_index(choice)];
            for cut in self.cuts(std::slice::from_ref(gains)) {
                if !self.survives(choice, cut.node_before()) {
                    continue;
                }
                let is_exercised_on_right = gains[cut.node_after()] > 0.0;
                let jump_sign = if is_exercised_on_right { sign } else { -sign };
                let values = self.tranches.entry(self.nodes.choices.start).or_default();
                cut.correct(values, |node| jump_sign * gains[node]);
            }
        }
    }
}

/// Each tranche's value at each node, taken from the state of the memory to which that node leads.
fn continuation_values(
    node_count: usize,
    later: &[Tranches],
    next_state: impl Fn(usize) -> usize,
) -> Tranches {
    let mut tranches = Tranches::new();
    for after_choices in later[0].keys() {
        let by_state: Vec<&Vec<f64>> = later.iter().map(|state| &state[after_choices]).collect();
        let values = (0..node_count)
            .map(|node| by_state[next_state(node)][node])
            .collect();
        tranches.insert(*after_choices, values);
    }
    tranches
}
