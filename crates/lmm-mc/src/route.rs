//! Takes a batch of paths through its steps and fixings. Only this module deals in numeraires.
//!
//! All cash is first discounted along the path at the fixings, as in the spot measure. Rolling cash
//! up to a numeraire bond instead multiplies every payment of a path by one and the same weight.

use lmm_core::Model;
use lmm_drift::{Evolution, Lanes, State};
use lmm_products::{Curves, Moment};

use crate::sampler::Increments;
use crate::timeline::Timeline;
use crate::{Error, Scheme, Settings};

pub(crate) struct Route<'a> {
    pub model: &'a Model,
    pub evolution: Evolution,
    pub stops: Vec<Stop>,
    /// Without drift, each payment is valued in the measure of its own period's end.
    driftless: bool,
}

pub(crate) struct Stop {
    pub moment: Moment,
    pub steps_before: usize,
    pub reach: usize,
}

/// One thread's working space for a [`Route`].
pub(crate) struct Walker {
    pub state: State,
    curves: Curves,
}

/// A batch at a fixing, or at a moment between two.
pub(crate) struct Fixing<'a> {
    pub moment: Moment,
    pub stop: usize,
    pub curves: &'a Curves,
    /// Takes cash at the period's start back to today, along each path.
    pub discount: &'a Lanes,
    pub state: &'a State,
}

impl<'a> Route<'a> {
    pub fn new(
        model: &'a Model,
        timeline: &Timeline,
        times: &[f64],
        settings: &Settings,
    ) -> Result<Self, Error> {
        Self::built(model, timeline, times, settings, None)
    }

    /// The same route in a model that differs a little, on the same normals.
    pub fn following(
        model: &'a Model,
        leader: &Route,
        timeline: &Timeline,
        settings: &Settings,
    ) -> Result<Self, Error> {
        Self::built(
            model,
            timeline,
            &leader.evolution.times().collect::<Vec<_>>(),
            settings,
            Some(&leader.evolution),
        )
    }

    fn built(
        model: &'a Model,
        timeline: &Timeline,
        times: &[f64],
        settings: &Settings,
        leader: Option<&Evolution>,
    ) -> Result<Self, Error> {
        let evolution = Evolution::builder(model, times)
            .scheme(settings.scheme_or_default())
            .measure(settings.measure_or_default())
            .first_forwards(timeline.forwards())
            .factorisation(settings.factorisation)
            .reversible(settings.is_reversible)
            .following(leader)
            .build()?;
        let steps_before = |fixing: f64| {
            if fixing > 0.0 { times.partition_point(|&time| time < fixing) + 1 } else { 0 }
        };
        let stops = timeline
            .reach
            .iter()
            .map(|(&moment, &reach)| Stop {
                moment,
                steps_before: steps_before(moment.time(model)),
                reach,
            })
            .collect();
        Ok(Self {
            model,
            evolution,
            stops,
            driftless: matches!(settings.scheme, Some(Scheme::Driftless)),
        })
    }

    pub fn walker(&self) -> Walker {
        let curves = Curves::new(self.model);
        Walker {
            state: self.evolution.start(),
            curves: if self.driftless { curves.without_history() } else { curves },
        }
    }

    /// Visits each fixing in turn, for as long as the visitor returns true. Returns the weight that turns
    /// the paths' discounted cash into prices under the route's measure. Its true mean is one.
    pub fn walk(
        &self,
        walker: &mut Walker,
        increments: &Increments,
        visit: impl FnMut(Fixing) -> Result<bool, Error>,
    ) -> Result<Lanes, Error> {
        self.evolution.restart(&mut walker.state);
        self.go_on(
            walker,
            0,
            0,
            self.model.discount(self.model.tenor().periods()[0].start()),
            increments,
            visit,
        )
    }

    /// Walks paths that branch off one lane at a fixing, from that fixing on. Their first step takes
    /// the first of the increments.
    pub fn branch(
        &self,
        start: &Fixing,
        lane: usize,
        walker: &mut Walker,
        increments: &Increments,
        visit: impl FnMut(Fixing) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        walker.state.branch_from(start.state, lane);
        walker.curves.branch_from(start.curves, lane);
        self.go_on(
            walker,
            start.stop,
            self.stops[start.stop].steps_before,
            start.discount[lane],
            increments,
            visit,
        )
        .map(drop)
    }

    fn go_on(
        &self,
        walker: &mut Walker,
        first_stop: usize,
        first_step: usize,
        discount: f64,
        increments: &Increments,
        mut visit: impl FnMut(Fixing) -> Result<bool, Error>,
    ) -> Result<Lanes, Error> {
        let Walker { state, curves } = walker;
        let (mut steps_taken, mut discount, mut weight) =
            (first_step, Lanes::splat(discount), Lanes::ONE);
        for (number, stop) in self.stops.iter().enumerate().skip(first_stop) {
            let Moment { period, .. } = stop.moment;
            for step in steps_taken..stop.steps_before {
                self.evolution.advance(state, increments.step(step - first_step))?;
            }
            steps_taken = stop.steps_before;
            curves.observe(stop.moment, &state.shifted_rates()[period..stop.reach]);
            if self.driftless {
                discount = Lanes::splat(self.model.forwards()[period].discount())
                    / curves.period_discount();
            }
            if !visit(Fixing {
                moment: stop.moment,
                stop: number,
                curves,
                discount: &discount,
                state,
            })? {
                break;
            }
            if !stop.moment.is_fixing() {
                continue;
            }
            discount *= curves.period_discount();
            if period + 1 == self.evolution.numeraire() && !self.driftless {
                weight = Lanes::splat(self.model.forwards()[period].discount()) / discount;
            }
        }
        Ok(weight)
    }
}
