//! A book's run for risk.

use crate::simulation::group::Group;
use lmm_core::risk::{Bumps, Difference};
use lmm_core::{Input, Ladder, Model};
use ndarray::{Array2, Axis};

use super::greeks::{GreekMethod, Greeks, Risk};
use super::slopes::{Slopes, Subject};
use super::{adjoint, bumps, control};
use crate::Error;
use crate::running::progress::Meter;
use crate::simulation::Simulation;
use crate::simulation::engine::{Engine, Priced};

impl Simulation<'_> {
    pub(crate) fn risk_on(&self, ladder: &Ladder, meter: &Meter) -> Result<Risk, Error> {
        let meter = &meter.of_total(
            self.engines
                .iter()
                .map(|engine| self.work(engine, ladder))
                .sum(),
        );
        let (priced, slopes): (Vec<Priced>, Vec<Slopes>) = self
            .engines
            .iter()
            .map(|engine| self.group_risk(engine, ladder, meter))
            .collect::<Result<_, _>>()?;
        let methods = self.in_book_order(
            slopes
                .iter()
                .flat_map(|group| group.methods.clone())
                .filter(|_| !ladder.is_for_totals()),
        );
        let mut trades: Vec<Greeks> = methods
            .into_iter()
            .map(|(method, smoothing_bias)| Greeks {
                method,
                values: Vec::new(),
                smoothing_bias,
            })
            .collect();
        let mut total = Vec::new();
        for derivative in 0..slopes[0].values.len() {
            let values = || slopes.iter().map(|group| &group.values[derivative]);
            let own = if ladder.is_for_totals() {
                Vec::new()
            } else {
                self.estimates(values())?
            };
            trades
                .iter_mut()
                .zip(own)
                .for_each(|(greeks, value)| greeks.values.push(value));
            total.push(self.total(values())?);
        }
        Ok(Risk {
            valuation: self.valuation(priced)?,
            trades,
            total,
        })
    }

    fn has_adjoint(&self) -> bool {
        !self.settings.bumps_greeks
            && !self.settings.has_likelihood_ratios
            && self
                .settings
                .drawing
                .scheme_or_default()
                .is_reversible(self.model.dynamics())
    }

    /// About how many paths a group's work comes to.
    fn work(&self, engine: &Engine, ladder: &Ladder) -> u64 {
        let first = |count: usize| {
            if self.has_adjoint() {
                adjoint::work(&engine.group, ladder)
            } else {
                bumps::work(&engine.group, count) + control::passes(&engine.group)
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
        let sides =
            2 * (has(true) + u64::from(matches!(ladder.gamma_buckets(self.model), Ok(Some(_)))));
        let passes = first(ladder.first_derivatives())
            + sides * first(1)
            + has(false) * bumps::passes(1)
            + bumps::passes(ladder.quotes().correlations.len() + ladder.repriced().len());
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
            let mut sum = Array2::zeros((
                if ladder.is_for_totals() {
                    1
                } else {
                    engine.group.members.len()
                },
                engine.blocks.replicates as usize,
            ));
            terms
                .iter()
                .filter_map(|&(own, weight)| Some((weight, slopes.values.get(own)?)))
                .for_each(|(weight, own)| sum.scaled_add(weight, own));
            sum
        };
        let combinations: Vec<Array2<f64>> =
            ladder.combinations().iter().map(combination).collect();
        slopes.values.extend(combinations);
        slopes
            .values
            .extend(repriced(&subject, ladder, ladder.repriced())?);
        slopes.values.extend(self.gamma_buckets(&subject, ladder)?);
        slopes.values.extend(
            self.gamma(&subject, ladder)?
                .map(|gamma| shaped(gamma, ladder)),
        );
        Ok((priced, slopes))
    }

    /// The derivatives of some members after a move of the book's model, with their rules trained again.
    fn slopes_after(
        &self,
        subject: &Subject,
        (group, model): (&Group, &Model),
        ladder: &Ladder,
    ) -> Result<Slopes, Error> {
        let Subject { engine, meter, .. } = subject;
        let (group, rules) = &engine.retrained(group, model, &self.settings, meter)?;
        let evolver = &engine
            .paths
            .evolver
            .following(&group.model, &group.observed())?;
        let moved = Subject {
            engine,
            model,
            group,
            evolver,
            rules,
            meter,
        };
        if self.has_adjoint() {
            Ok(adjoint::run(&moved, ladder, self.settings.seed, |_, _| Ok(()))?.1)
        } else {
            by_bumps(&moved, ladder)
        }
    }

    fn gamma_buckets(&self, subject: &Subject, ladder: &Ladder) -> Result<Vec<Array2<f64>>, Error> {
        let (Some((deltas, moves)), mut gammas) = (ladder.gamma_buckets(self.model)?, Vec::new())
        else {
            return Ok(Vec::new());
        };
        for (model, weight) in &moves.0 {
            let found = self
                .slopes_after(subject, (subject.group, model), &deltas)?
                .values;
            gammas.resize(found.len(), Array2::zeros(found[0].dim()));
            gammas
                .iter_mut()
                .zip(&found)
                .for_each(|(gamma, delta)| gamma.scaled_add(*weight, delta));
        }
        Ok(gammas)
    }

    /// A second difference of prices would hold the decisions, and miss most of a callable trade's gamma.
    fn gamma(&self, subject: &Subject, ladder: &Ladder) -> Result<Option<Array2<f64>>, Error> {
        let Some((of_prices, of_deltas)) = ladder
            .gamma_from_prices(self.model)?
            .zip(ladder.gamma_from_deltas(self.model)?)
        else {
            return Ok(None);
        };
        let (engine, members) = (subject.engine, &subject.group.members);
        let (plain, callable): (Vec<usize>, Vec<usize>) =
            (0..members.len()).partition(|&member| members[member].program.choices().is_empty());
        let mut gamma = if plain.is_empty() {
            Array2::zeros((members.len(), engine.blocks.replicates as usize))
        } else {
            bumps::run(subject, &plain, &[of_prices])?.remove(0)
        };
        for (model, weight) in of_deltas.0.iter().filter(|_| !callable.is_empty()) {
            let deltas = self.slopes_after(
                subject,
                (&subject.group.callables(), model),
                &Ladder::new(vec![Input::Parallel]),
            )?;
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
    if subject.engine.has_likelihood_ratios {
        let values = repriced(
            subject,
            ladder,
            &ladder.differences(subject.model, Bumps::FORMULA)?,
        )?;
        return Ok(Slopes {
            values,
            methods: vec![(GreekMethod::LikelihoodRatio, Vec::new()); members.len()],
        });
    }
    let mut values = vec![
        Array2::zeros((members.len(), subject.engine.blocks.replicates as usize));
        ladder.first_derivatives()
    ];
    let (wide, fine): (Vec<usize>, Vec<usize>) =
        (0..members.len()).partition(|&member| members[member].program.discontinuities() > 0);
    for (chosen, sizes) in [(wide, Bumps::WIDE), (fine, Bumps::FINE)]
        .into_iter()
        .filter(|set| !set.0.is_empty())
    {
        let found = bumps::run(subject, &chosen, &ladder.differences(subject.model, sizes)?)?;
        values
            .iter_mut()
            .zip(found)
            .for_each(|(all, found)| *all += &found);
    }
    control::of_bumps(subject, ladder, &mut values)?;
    let values = values.into_iter().map(|own| shaped(own, ladder)).collect();
    Ok(Slopes {
        values,
        methods: vec![(GreekMethod::Bump, Vec::new()); members.len()],
    })
}

/// From a row for each member to the rows that the ladder wants.
fn shaped(values: Array2<f64>, ladder: &Ladder) -> Array2<f64> {
    if ladder.is_for_totals() {
        values.sum_axis(Axis(0)).insert_axis(Axis(0))
    } else {
        values
    }
}

fn repriced(
    subject: &Subject,
    ladder: &Ladder,
    differences: &[Difference],
) -> Result<Vec<Array2<f64>>, Error> {
    if differences.is_empty() {
        return Ok(Vec::new());
    }
    let all: Vec<usize> = (0..subject.group.members.len()).collect();
    Ok(bumps::run(subject, &all, differences)?
        .into_iter()
        .map(|own| shaped(own, ladder))
        .collect())
}

/// A quote also moves a fitted correlation.
fn add_correlation_effects(
    subject: &Subject,
    ladder: &Ladder,
    values: &mut [Array2<f64>],
) -> Result<(), Error> {
    let effects = repriced(subject, ladder, &ladder.quotes().correlations)?;
    for (index, _) in effects
        .iter()
        .take(1)
        .flat_map(|first| first.indexed_iter())
    {
        let mut slopes: Vec<f64> = values.iter().map(|value| value[index]).collect();
        ladder.add_correlation_effects(
            &mut slopes,
            &effects
                .iter()
                .map(|effect| effect[index])
                .collect::<Vec<f64>>(),
        );
        values
            .iter_mut()
            .zip(slopes)
            .for_each(|(value, slope)| value[index] = slope);
    }
    Ok(())
}
