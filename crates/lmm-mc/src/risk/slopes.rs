//! A group's derivatives in each replicate.

use lmm_core::Model;
use lmm_paths::Evolver;
use ndarray::{Array1, Array2};

use super::greeks::GreekMethod;
use crate::running::progress::Meter;
use crate::simulation::engine::Engine;
use crate::simulation::group::Group;
use crate::training::rule::ExerciseRule;

/// What derivatives are taken of: an engine's own group, or that group after a move of the model.
pub(super) struct Subject<'a> {
    pub engine: &'a Engine,
    /// The model that the ladder refers to.
    pub model: &'a Model,
    pub group: &'a Group,
    pub evolver: &'a Evolver,
    pub rules: &'a [ExerciseRule],
    pub meter: &'a Meter<'a>,
}

/// A group's derivatives.
pub(super) struct Slopes {
    /// For each derivative, `[member, replicate]` on the trades' notionals. For totals alone, there is one row.
    pub values: Vec<Array2<f64>>,
    /// For each member, how its first derivatives were found.
    pub methods: Vec<MemberMethod>,
}

/// How one member's first derivatives were found.
#[derive(Clone)]
pub(super) struct MemberMethod {
    pub method: GreekMethod,
    /// For a smoothed payoff, the bias that was taken out of each first derivative.
    pub smoothing_bias: Vec<f64>,
}

impl MemberMethod {
    pub fn unsmoothed(method: GreekMethod) -> Self {
        Self {
            method,
            smoothing_bias: Vec::new(),
        }
    }
}

impl Subject<'_> {
    /// A value of zero for each member in each replicate.
    pub fn zeros(&self) -> Array2<f64> {
        Array2::zeros((
            self.group.members.len(),
            self.engine.blocks.replicates as usize,
        ))
    }
}

/// What to add to the replicates of a derivative, so that their standard error includes the rule's noise. `changes` are
/// what each replicate's own draw of that noise did to it. All replicates share one rule, so its noise does not average
/// out.
pub(super) fn rule_noise(changes: Vec<f64>) -> Array1<f64> {
    let changes = Array1::from(changes);
    (&changes - changes.mean().unwrap_or(0.0)) * (changes.len() as f64).sqrt()
}
