//! A book's run for risk.
//!
//! A group's derivatives come in the ladder's order: the first derivatives, their combinations, the differences that are
//! always repriced, the gamma buckets, and last the gamma for a parallel move.

use lmm_core::risk::{Bumps, Difference};
use lmm_core::{Input, Ladder, Model};
use ndarray::{Array2, Axis};

use super::greeks::{GreekMethod, Greeks, Risk};
use super::slopes::{MemberMethod, Slopes, Subject};
use super::{adjoint, bumps, control};
use crate::Error;
use crate::Precision;
use crate::running::progress::Meter;
use crate::simulation::Simulation;
use crate::simulation::engine::{Engine, Priced};
use crate::simulation::group::{Group, Member};

impl Simulation<'_> {
    /// The prices and their derivatives, whatever the tolerance.
    pub(crate) fn risk_on(&self, ladder: &Ladder, meter: &Meter) -> Result<Risk, Error> {
        let work = self.engines.iter().map(|engine| self.work(engine, ladder));
        let meter = &meter.of_total(work.sum());
        let (priced, slopes): (Vec<Priced>, Vec<Slopes>) = self
            .engines
            .iter()
            .map(|engine| self.group_risk(engine, ladder, meter))
            .collect::<Result<_, _>>()?;

        let mut trades = Vec::new();
        if !ladder.is_for_totals() {
            let methods = slopes.iter().flat_map(|group| group.methods.clone());
            for MemberMethod {
                method,
                smoothing_bias,
            } in self.in_book_order(methods)
            {
                trades.push(Greeks {
                    method,
                    values: Vec::new(),
                    smoothing_bias,
                });
            }
        }
        let mut total = Vec::new();
        for derivative in 0..slopes[0].values.len() {
            let group_values = || slopes.iter().map(|group| &group.values[derivative]);
            if !ladder.is_for_totals() {
                for (greeks, estimate) in trades.iter_mut().zip(self.estimates(group_values())?) {
                    greeks.values.push(estimate);
                }
            }
            total.push(self.total(group_values())?);
        }
        Ok(Risk {
            valuation: self.valuation(priced, &self.blocks, Precision::Double)?,
            trades,
            total,
        })
    }

    fn has_adjoint(&self) -> bool {
        let settings = &self.settings;
        if settings.bumps_greeks || settings.has_likelihood_ratios {
            return false;
        }
        let scheme = settings.drawing.scheme_or_default();
        scheme.is_reversible(self.model.dynamics())
    }

    /// About how many paths a group's work comes to.
    fn work(&self, engine: &Engine, ladder: &Ladder) -> u64 {
        let group = &engine.group;
        let pricings_for_first_derivatives = |count: usize| {
            if self.has_adjoint() {
                adjoint::work(group, ladder)
            } else {
                bumps::work(group, count) + control::passes(group)
            }
        };
        let has_gamma_from_deltas =
            ladder.has_gamma() && group.members.iter().any(Member::is_callable);
        let has_gamma_from_prices =
            ladder.has_gamma() && !group.members.iter().all(Member::is_callable);
        let has_gamma_buckets = matches!(ladder.gamma_buckets(self.model), Ok(Some(_)));
        // A central difference of deltas trains the rules in two moved models.
        let moved_models = 2 * (u64::from(has_gamma_from_deltas) + u64::from(has_gamma_buckets));
        let repriced_differences = ladder.quotes().correlations.len() + ladder.repriced().len();

        let pricings = pricings_for_first_derivatives(ladder.first_derivatives())
            + moved_models * pricings_for_first_derivatives(1)
            + u64::from(has_gamma_from_prices) * bumps::pricings(1)
            + bumps::pricings(repriced_differences);
        // The adjoint's pass includes the pricing, which the engine counts too.
        let further_pricings = pricings - u64::from(self.has_adjoint());
        engine.paths_simulated()
            + moved_models * engine.training.paths_simulated()
            + further_pricings * engine.blocks.paths()
    }

    fn group_risk(
        &self,
        engine: &Engine,
        ladder: &Ladder,
        meter: &Meter,
    ) -> Result<(Priced, Slopes), Error> {
        let rules = &engine.training.rules(meter)?;
        let subject = Subject {
            engine,
            model: self.model,
            group: &engine.group,
            evolver: &engine.paths.evolver,
            rules,
            meter,
        };
        let (priced, mut slopes) = if self.has_adjoint() {
            adjoint::run(&subject, ladder, self.settings.seed, |book, means| {
                engine.priced(book, means, meter)
            })?
        } else {
            let priced = engine.price(rules, meter)?;
            (priced, by_bumps(&subject, ladder)?)
        };

        let values = &mut slopes.values;
        add_correlation_effects(&subject, ladder, values)?;
        let combinations = combinations(&subject, ladder, values);
        values.extend(combinations);
        values.extend(repriced(&subject, ladder, ladder.repriced())?);
        values.extend(self.gamma_buckets(&subject, ladder)?);
        if let Some(gamma) = self.gamma(&subject, ladder)? {
            values.push(rows_for_ladder(gamma, ladder));
        }
        Ok((priced, slopes))
    }

    /// The derivatives of some members after a move of the book's model, with their rules trained again.
    fn slopes_after_move(
        &self,
        subject: &Subject,
        members: &Group,
        model: &Model,
        ladder: &Ladder,
    ) -> Result<Slopes, Error> {
        let Subject { engine, meter, .. } = subject;
        let (group, rules) = &engine.retrained(members, model, &self.settings, meter)?;
        let unmoved_evolver = &engine.paths.evolver;
        let evolver = &unmoved_evolver.following(&group.model, &group.observed())?;
        let moved = Subject {
            engine,
            model,
            group,
            evolver,
            rules,
            meter,
        };
        if !self.has_adjoint() {
            return by_bumps(&moved, ladder);
        }
        let ((), slopes) = adjoint::run(&moved, ladder, self.settings.seed, |_, _| Ok(()))?;
        Ok(slopes)
    }

    /// Each bucket's gamma, as a difference of its deltas in moved models.
    fn gamma_buckets(&self, subject: &Subject, ladder: &Ladder) -> Result<Vec<Array2<f64>>, Error> {
        let Some((delta_ladder, Difference(moves))) = ladder.gamma_buckets(self.model)? else {
            return Ok(Vec::new());
        };
        let mut gammas = Vec::new();
        for (model, weight) in &moves {
            let deltas = self
                .slopes_after_move(subject, subject.group, model, &delta_ladder)?
                .values;
            gammas.resize(deltas.len(), Array2::zeros(deltas[0].dim()));
            for (gamma, delta) in gammas.iter_mut().zip(&deltas) {
                gamma.scaled_add(*weight, delta);
            }
        }
        Ok(gammas)
    }

    /// The second derivative for a parallel move of all forwards, as `[member, replicate]`, if the ladder asks for it.
    ///
    /// A callable trade takes a difference of deltas. A second difference of prices would hold its decisions, and miss
    /// most of its gamma.
    fn gamma(&self, subject: &Subject, ladder: &Ladder) -> Result<Option<Array2<f64>>, Error> {
        let from_prices = ladder.gamma_from_prices(self.model)?;
        let from_deltas = ladder.gamma_from_deltas(self.model)?;
        let (Some(from_prices), Some(Difference(delta_moves))) = (from_prices, from_deltas) else {
            return Ok(None);
        };
        let members = &subject.group.members;
        let (callable, not_callable): (Vec<usize>, Vec<usize>) =
            (0..members.len()).partition(|&member| members[member].is_callable());
        let mut gamma = if not_callable.is_empty() {
            subject.zeros()
        } else {
            bumps::run(subject, &not_callable, &[from_prices])?.remove(0)
        };
        if !callable.is_empty() {
            let callable_group = subject.group.callables();
            let parallel_delta = Ladder::new(vec![Input::Parallel]);
            for (model, weight) in &delta_moves {
                let deltas =
                    self.slopes_after_move(subject, &callable_group, model, &parallel_delta)?;
                for (&member, delta) in callable.iter().zip(deltas.values[0].rows()) {
                    gamma.row_mut(member).scaled_add(*weight, &delta);
                }
            }
        }
        Ok(Some(gamma))
    }
}

/// The first derivatives of a group's trades by finite differences, on common random numbers.
///
/// With likelihood ratios, the paths stay fixed and a bump changes their likelihood. Otherwise each bumped model
/// simulates the paths again.
fn by_bumps(subject: &Subject, ladder: &Ladder) -> Result<Slopes, Error> {
    let members = &subject.group.members;
    if subject.engine.has_likelihood_ratios {
        // A path's likelihood is a smooth formula whatever the payoff, so it takes the bump sizes for formulas.
        let differences = ladder.differences(subject.model, Bumps::FORMULA)?;
        return Ok(Slopes {
            values: repriced(subject, ladder, &differences)?,
            methods: vec![MemberMethod::unsmoothed(GreekMethod::LikelihoodRatio); members.len()],
        });
    }

    let mut values = vec![subject.zeros(); ladder.first_derivatives()];
    // A discontinuous payoff, such as a digital, needs wide bumps, since few paths cross its jump under a fine one.
    let (with_jumps, smooth): (Vec<usize>, Vec<usize>) =
        (0..members.len()).partition(|&member| members[member].has_jumps());
    for (chosen, bump_sizes) in [(with_jumps, Bumps::WIDE), (smooth, Bumps::FINE)] {
        if chosen.is_empty() {
            continue;
        }
        let differences = ladder.differences(subject.model, bump_sizes)?;
        let chosen_values = bumps::run(subject, &chosen, &differences)?;
        // The rows of the trades that were not chosen are zero, so adding fills in only the chosen trades.
        for (value, chosen_value) in values.iter_mut().zip(&chosen_values) {
            *value += chosen_value;
        }
    }
    // The control variates reduce the noise of the differences.
    control::add_to_bumps(subject, ladder, &mut values)?;
    Ok(Slopes {
        values: values
            .into_iter()
            .map(|value| rows_for_ladder(value, ladder))
            .collect(),
        methods: vec![MemberMethod::unsmoothed(GreekMethod::Bump); members.len()],
    })
}

/// Adds up the members' rows if the ladder wants only totals, and otherwise keeps them.
fn rows_for_ladder(values: Array2<f64>, ladder: &Ladder) -> Array2<f64> {
    if ladder.is_for_totals() {
        values.sum_axis(Axis(0)).insert_axis(Axis(0))
    } else {
        values
    }
}

/// The ladder's weighted sums of first derivatives.
fn combinations(
    subject: &Subject,
    ladder: &Ladder,
    first_derivatives: &[Array2<f64>],
) -> Vec<Array2<f64>> {
    let mut combinations = Vec::new();
    for terms in ladder.combinations() {
        let mut sum = rows_for_ladder(subject.zeros(), ladder);
        for &(derivative, weight) in terms {
            if let Some(values) = first_derivatives.get(derivative) {
                sum.scaled_add(weight, values);
            }
        }
        combinations.push(sum);
    }
    combinations
}

/// Each of these differences, by repricing every member.
fn repriced(
    subject: &Subject,
    ladder: &Ladder,
    differences: &[Difference],
) -> Result<Vec<Array2<f64>>, Error> {
    if differences.is_empty() {
        return Ok(Vec::new());
    }
    let every_member: Vec<usize> = (0..subject.group.members.len()).collect();
    let values = bumps::run(subject, &every_member, differences)?;
    Ok(values
        .into_iter()
        .map(|value| rows_for_ladder(value, ladder))
        .collect())
}

/// Adds to the derivative in each quote what the quote does by moving a fitted correlation.
fn add_correlation_effects(
    subject: &Subject,
    ladder: &Ladder,
    values: &mut [Array2<f64>],
) -> Result<(), Error> {
    let effects = repriced(subject, ladder, &ladder.quotes().correlations)?;
    let Some(first_effect) = effects.first() else {
        return Ok(());
    };
    // A cell is one row in one replicate.
    for cell in ndarray::indices(first_effect.dim()) {
        let mut slopes: Vec<f64> = values.iter().map(|value| value[cell]).collect();
        let cell_effects: Vec<f64> = effects.iter().map(|effect| effect[cell]).collect();
        ladder.add_correlation_effects(&mut slopes, &cell_effects);
        for (value, slope) in values.iter_mut().zip(slopes) {
            value[cell] = slope;
        }
    }
    Ok(())
}
