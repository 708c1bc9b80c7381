//! A book's run for risk.

use lmm_core::risk::Bumps;
use lmm_core::{Input, Ladder};
use ndarray::Array2;

use super::greeks::{GreekMethod, Greeks, Risk};
use super::slopes::{Slopes, Subject};
use super::{adjoint, bumps};
use crate::Error;
use crate::engine::{Engine, Priced};
use crate::progress::Meter;
use crate::simulation::Simulation;

impl Simulation<'_> {
    pub(crate) fn risk_on(&self, ladder: &Ladder, meter: &Meter) -> Result<Risk, Error> {
        let meter =
            &meter.of_total(self.engines.iter().map(|engine| self.work(engine, ladder)).sum());
        let (priced, slopes): (Vec<Priced>, Vec<Slopes>) = self
            .engines
            .iter()
            .map(|engine| self.group_risk(engine, ladder, meter))
            .collect::<Result<_, _>>()?;
        let methods = self.in_book_order(slopes.iter().flat_map(|group| group.methods.clone()));
        let mut trades: Vec<Greeks> = methods
            .into_iter()
            .map(|(method, smoothing_bias)| Greeks { method, values: Vec::new(), smoothing_bias })
            .collect();
        let mut total = Vec::new();
        for derivative in 0..slopes[0].values.len() {
            let values = || slopes.iter().map(|group| &group.values[derivative]);
            trades
                .iter_mut()
                .zip(self.estimates(values())?)
                .for_each(|(greeks, value)| greeks.values.push(value));
            total.push(self.total(values())?);
        }
        Ok(Risk { valuation: self.valuation(priced)?, trades, total })
    }

    fn has_adjoint(&self) -> bool {
        !self.settings.bumps_greeks
            && self.settings.drawing.scheme_or_default().is_reversible(self.model.dynamics())
    }

    /// About how many paths a group's work comes to.
    fn work(&self, engine: &Engine, ladder: &Ladder) -> u64 {
        let first = |count: usize| {
            if self.has_adjoint() {
                adjoint::work(&engine.group)
            } else {
                bumps::work(&engine.group, count)
            }
        };
        let has = |choices: bool| {
            u64::from(
                ladder.has_gamma()
                    && engine
                        .group
                        .members
                        .iter()
                        .any(|member| member.program.choices().is_empty() != choices),
            )
        };
        let sides = 2 * has(true);
        let passes = first(ladder.first_derivatives())
            + sides * first(1)
            + has(false) * bumps::passes(1)
            + bumps::passes(ladder.quotes().correlations.len());
        engine.paths_simulated()
            + sides * engine.training.paths_simulated()
            + (passes - u64::from(self.has_adjoint())) * engine.blocks.paths()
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
            (engine.price(rules, meter)?, by_bumps(&subject, ladder)?)
        };
        add_correlation_effects(&subject, ladder, &mut slopes.values)?;
        let combination = |terms: &Vec<(usize, f64)>| {
            let mut sum =
                Array2::zeros((engine.group.members.len(), engine.blocks.replicates as usize));
            terms
                .iter()
                .filter_map(|&(own, weight)| Some((weight, slopes.values.get(own)?)))
                .for_each(|(weight, own)| sum.scaled_add(weight, own));
            sum
        };
        let combinations: Vec<Array2<f64>> =
            ladder.combinations().iter().map(combination).collect();
        slopes.values.extend(combinations);
        slopes.values.extend(self.gamma(&subject, ladder)?);
        Ok((priced, slopes))
    }

    /// A second difference of prices would hold the decisions, and miss most of a callable trade's gamma.
    fn gamma(&self, subject: &Subject, ladder: &Ladder) -> Result<Option<Array2<f64>>, Error> {
        let Some((of_prices, of_deltas)) =
            ladder.gamma_from_prices(self.model)?.zip(ladder.gamma_from_deltas(self.model)?)
        else {
            return Ok(None);
        };
        let (Subject { engine, meter, .. }, members) = (subject, &subject.group.members);
        let (plain, callable): (Vec<usize>, Vec<usize>) =
            (0..members.len()).partition(|&member| members[member].program.choices().is_empty());
        let mut gamma = if plain.is_empty() {
            Array2::zeros((members.len(), engine.blocks.replicates as usize))
        } else {
            bumps::run(subject, &plain, &[of_prices])?.remove(0)
        };
        for (model, weight) in of_deltas.0.iter().filter(|_| !callable.is_empty()) {
            let ((group, rules), parallel) = (
                &engine.retrained(model, &self.settings, meter)?,
                Ladder::new(vec![Input::Parallel]),
            );
            let evolver = &engine.paths.evolver.following(&group.model, &group.observed())?;
            let moved = Subject { engine, model, group, evolver, rules, meter };
            let deltas = if self.has_adjoint() {
                adjoint::run(&moved, &parallel, self.settings.seed, |_, _| Ok(()))?.1
            } else {
                by_bumps(&moved, &parallel)?
            };
            callable
                .iter()
                .zip(deltas.values[0].rows())
                .for_each(|(&member, delta)| gamma.row_mut(member).scaled_add(*weight, &delta));
        }
        Ok(Some(gamma))
    }
}

/// A payoff with steps jumps from path to path, and needs wide bumps.
fn by_bumps(subject: &Subject, ladder: &Ladder) -> Result<Slopes, Error> {
    let members = &subject.group.members;
    let mut values = vec![
        Array2::zeros((members.len(), subject.engine.blocks.replicates as usize));
        ladder.first_derivatives()
    ];
    let (wide, fine): (Vec<usize>, Vec<usize>) =
        (0..members.len()).partition(|&member| members[member].program.steps() > 0);
    for (chosen, sizes) in
        [(wide, Bumps::WIDE), (fine, Bumps::FINE)].into_iter().filter(|set| !set.0.is_empty())
    {
        let found = bumps::run(subject, &chosen, &ladder.differences(subject.model, sizes)?)?;
        values.iter_mut().zip(found).for_each(|(all, found)| *all += &found);
    }
    Ok(Slopes { values, methods: vec![(GreekMethod::Bump, Vec::new()); members.len()] })
}

/// A quote also moves a fitted correlation.
fn add_correlation_effects(
    subject: &Subject,
    ladder: &Ladder,
    values: &mut [Array2<f64>],
) -> Result<(), Error> {
    let all: Vec<usize> = (0..subject.group.members.len()).collect();
    let effects = bumps::run(subject, &all, &ladder.quotes().correlations)?;
    for (index, _) in effects.iter().take(1).flat_map(|first| first.indexed_iter()) {
        let mut slopes: Vec<f64> = values.iter().map(|value| value[index]).collect();
        ladder.add_correlation_effects(
            &mut slopes,
            &effects.iter().map(|effect| effect[index]).collect::<Vec<f64>>(),
        );
        values.iter_mut().zip(slopes).for_each(|(value, slope)| value[index] = slope);
    }
    Ok(())
}
