//! A run, whole or in parts.

use std::collections::HashSet;
use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::PoisonError;

use lmm_core::Model;
use lmm_mc::future::{FutureValues, Tallied};
use lmm_mc::{Progress, Rules, Sums, Warning};
use lmm_products::Trade;
use ndarray::Array1;
use serde::{Deserialize, Serialize};

use crate::grid::Grid;
use crate::outcome::estimate;
use crate::quantile::Bins;
use crate::tally::{Exposures, Wanted};
use crate::{Error, NettingSet, Outcome, SetOutcome, Settings};

const SURVEYED_PATHS: u64 = 512;
const MOST_PROFILE_POINTS: usize = 50_000;

/// A book in netting sets, checked and ready to simulate.
pub struct Exposure<'a> {
    model: &'a Model,
    trades: &'a [Trade],
    /// Those that were given, and then any that lacks the incremental trade.
    sets: Vec<NettingSet>,
    members: Vec<Vec<usize>>,
    /// The set that holds that trade.
    incremental: Option<usize>,
    grid: Grid,
    settings: Settings,
    simulation: lmm_mc::Settings,
}

/// What the parts of a split run share. Serialised, it suits only the same version of this crate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// For the model, and then for each moved one.
    rules: Vec<Rules>,
    bins: Vec<Vec<Bins>>,
    blocks: u64,
}

/// The sums of some blocks of a split run, in the same order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part(Vec<Sums>);

impl Plan {
    /// The number of blocks into which the run can be split.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }
}

impl<'a> Exposure<'a> {
    /// Checks what does not need the trades' events. Unless `simulation` has paths, there are 16,384.
    pub fn new(
        model: &'a Model,
        trades: &'a [Trade],
        mut sets: Vec<NettingSet>,
        settings: Settings,
        simulation: lmm_mc::Settings,
    ) -> Result<Self, Error> {
        if !(0.5..=0.999).contains(&settings.quantile) {
            return Err(Error::Setting("`quantile` must be from 0.5 to 0.999"));
        }
        let collaterals = || sets.iter().filter_map(|set| set.collateral);
        collaterals().try_for_each(|own| own.checked().map(drop))?;
        let grid = Grid::new(
            model,
            settings.times.as_deref(),
            collaterals().map(|own| own.margin_period),
        )?;
        if sets.len() * grid.shown.len() > MOST_PROFILE_POINTS {
            return Err(Error::Setting(
                "netting sets times dates may come to 50,000 at most; split the book, or take fewer dates",
            ));
        }
        let incremental = settings
            .incremental
            .and_then(|trade| sets.iter().position(|set| set.trades.contains(&trade)));
        if settings.incremental.is_some() && incremental.is_none() {
            return Err(Error::Setting("the incremental trade is in no netting set"));
        }
        if sets
            .iter()
            .any(|set| set.trades.iter().collect::<HashSet<_>>().len() < set.trades.len())
        {
            return Err(Error::Setting("a netting set lists a trade twice"));
        }
        if let Some(mut without) = incremental.map(|set| sets[set].clone()) {
            without
                .trades
                .retain(|&trade| Some(trade) != settings.incremental);
            sets.push(without);
        }
        Ok(Self {
            model,
            trades,
            members: sets.iter().map(|set| set.trades.clone()).collect(),
            sets,
            incremental,
            grid,
            settings,
            simulation,
        })
    }

    /// The model, and then each side of each derivative.
    fn models(&self) -> impl Iterator<Item = &Model> {
        [self.model].into_iter().chain(
            self.settings
                .cva_risk
                .iter()
                .flat_map(|own| &own.0)
                .map(|side| &side.0),
        )
    }

    fn values<'v>(&'v self, model: &'v Model) -> Result<FutureValues<'v>, Error> {
        Ok(FutureValues::new(
            model,
            self.model,
            self.trades,
            &self.members,
            &self.grid.marks,
            &self.simulation,
        )?)
    }

    fn tally<'t>(&'t self, pass: usize, bins: &'t [Vec<Bins>]) -> Exposures<'t> {
        Exposures::new(
            &self.grid,
            &self.sets,
            if pass == 0 {
                Wanted::Everything(bins)
            } else {
                Wanted::Adjustments
            },
        )
    }

    fn bins(&self, values: &FutureValues, rules: &Rules) -> Result<Vec<Vec<Bins>>, Error> {
        let tally = Exposures::new(
            &self.grid,
            &self.sets,
            Wanted::Survey(vec![vec![Vec::new(); self.grid.shown.len()]; self.sets.len()].into()),
        );
        values.survey(rules, &tally, SURVEYED_PATHS)?;
        let Wanted::Survey(found) = tally.wanted else {
            return Ok(Vec::new());
        };
        let of_set = |times: Vec<Vec<f64>>| {
            times
                .into_iter()
                .map(|own| Bins::new(own, self.settings.quantile))
                .collect()
        };
        Ok(found
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .into_iter()
            .map(of_set)
            .collect())
    }

    /// Trains and simulates, on the current `rayon` pool. `watcher` follows each pass over paths, and can cancel the run.
    pub fn run(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Outcome, Error> {
        let values = self.values(self.model)?;
        let rules = values.train(&watcher)?;
        let bins = self.bins(&values, &rules)?;
        self.outcome(&values, &bins, |pass, values| {
            let moved = (pass > 0).then(|| values.train(&watcher)).transpose()?;
            values.run(
                moved.as_ref().unwrap_or(&rules),
                &self.tally(pass, &bins),
                &watcher,
            )
        })
    }

    /// The training alone, for a run in parts. On one kind of processor, that gives the same bits as [`Exposure::run`].
    pub fn plan(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Plan, Error> {
        let rules: Vec<Rules> = self
            .models()
            .map(|model| Ok(self.values(model)?.train(&watcher)?))
            .collect::<Result<_, Error>>()?;
        let values = self.values(self.model)?;
        Ok(Plan {
            bins: self.bins(&values, &rules[0])?,
            blocks: values.blocks(),
            rules,
        })
    }

    /// Simulates some of a plan's blocks.
    pub fn part(
        &self,
        plan: &Plan,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Part, Error> {
        self.check(plan)?;
        let pass = |(pass, model)| {
            Ok(self.values(model)?.part(
                &plan.rules[pass],
                &self.tally(pass, &plan.bins),
                blocks.clone(),
                &watcher,
            )?)
        };
        self.models()
            .enumerate()
            .map(pass)
            .collect::<Result<_, _>>()
            .map(Part)
    }

    /// The result, from parts that cover every block once, in order.
    pub fn merged(&self, plan: &Plan, parts: Vec<Part>) -> Result<Outcome, Error> {
        self.check(plan)?;
        let mut parts: Vec<_> = parts.into_iter().map(|part| part.0.into_iter()).collect();
        self.outcome(&self.values(self.model)?, &plan.bins, |pass, values| {
            values.merged(
                &plan.rules[pass],
                &self.tally(pass, &plan.bins),
                parts.iter_mut().filter_map(Iterator::next).collect(),
            )
        })
    }

    fn check(&self, plan: &Plan) -> Result<(), Error> {
        let fits = plan.rules.len() == self.models().count()
            && plan.bins.len() == self.sets.len()
            && plan
                .bins
                .iter()
                .all(|own| own.len() == self.grid.shown.len());
        fits.then_some(())
            .ok_or(Error::Setting("the plan was made for another run"))
    }

    /// `pass` gives the means in each of the [models](Exposure::models), by its number.
    fn outcome(
        &self,
        values: &FutureValues,
        bins: &[Vec<Bins>],
        mut pass: impl FnMut(usize, &FutureValues) -> Result<Vec<Tallied>, lmm_mc::Error>,
    ) -> Result<Outcome, Error> {
        let (base, given) = (
            pass(0, values)?,
            self.sets.len() - usize::from(self.incremental.is_some()),
        );
        let of_set = |(own, bins): (&Tallied, &Vec<Bins>)| {
            SetOutcome::new(self.model, &self.grid, (bins, self.settings.quantile), own)
        };
        let mut sets: Vec<SetOutcome> = base[..given]
            .iter()
            .zip(bins)
            .map(of_set)
            .collect::<Result<_, _>>()?;
        if let Some(set) = self.incremental {
            sets[set].incremental_cva = Some(estimate(
                (&base[set].sums.row(0) - &base[given].sums.row(0)).view(),
            )?);
        }
        let mut passes = 1..;
        for derivative in &self.settings.cva_risk {
            let mut slopes: Vec<Array1<f64>> = base
                .iter()
                .map(|own| Array1::zeros(own.sums.ncols()))
                .collect();
            for ((model, weight), number) in derivative.0.iter().zip(&mut passes) {
                for ((slope, moved), base) in slopes
                    .iter_mut()
                    .zip(pass(number, &self.values(model)?)?)
                    .zip(&base)
                {
                    slope.scaled_add(*weight, &(&moved.sums.row(0) - &base.sums.row(0)));
                }
            }
            for (set, slope) in sets.iter_mut().zip(slopes) {
                set.cva_risk.push(estimate(slope.view())?);
            }
        }
        let times: Vec<f64> = self
            .grid
            .shown
            .iter()
            .map(|&time| self.grid.times[time])
            .collect();
        let mut warnings = values.warnings().to_vec();
        for (set, outcome) in self.sets.iter().zip(&sets) {
            let notional = set
                .trades()
                .iter()
                .map(|&trade| self.trades[trade].notional().abs())
                .sum();
            if let Some(point) = outcome.first_point_on_few_paths(notional) {
                warnings.push(Warning::FewPathsOfExposure {
                    set: set.id().to_owned(),
                    time: times[point],
                });
            }
        }
        Ok(Outcome {
            times,
            sets,
            paths: values.paths(),
            training_paths: values.training_paths(),
            warnings,
        })
    }
}

impl fmt::Debug for Exposure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Exposure")
            .field("sets", &self.sets)
            .finish_non_exhaustive()
    }
}
