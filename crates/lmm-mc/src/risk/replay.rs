//! A batch of paths that was kept, and one trade run along it again, forward and backward.

use lmm_math::simd::{Wide, dispatch};
use lmm_products::{CurveAdjoints, Curves, Event, Tape, Trade};
use lmm_rng::Lanes;

use crate::Error;
use crate::book::Account;
use crate::route::{Fixing, Route, Walker};

/// The curve and the discount at each of a route's stops.
pub(super) struct Path {
    rates: Vec<Lanes>,
    starts: Vec<usize>,
    discounts: Vec<Lanes>,
}

impl Path {
    pub fn new(route: &Route) -> Self {
        let mut starts = vec![0];
        for stop in &route.stops {
            starts.push(starts[starts.len() - 1] + stop.reach - stop.moment.period);
        }
        Self {
            rates: vec![Lanes::ZERO; starts[starts.len() - 1]],
            starts,
            discounts: vec![Lanes::ZERO; route.stops.len()],
        }
    }

    pub fn keep(&mut self, fixing: &Fixing) {
        let rates = &mut self.rates[self.starts[fixing.stop]..self.starts[fixing.stop + 1]];
        rates.copy_from_slice(&fixing.state.shifted_rates()[fixing.moment.period..][..rates.len()]);
        self.discounts[fixing.stop] = *fixing.discount;
    }
}

/// What a trade does at each of a route's stops, up to its last.
pub(super) struct Plan<'a> {
    pub trade: &'a Trade,
    events: Vec<Option<Event>>,
    /// For each stop, the half-widths over which to smooth the steps of its exercise value and of its cash.
    pub widths: Vec<[Vec<f64>; 2]>,
}

impl<'a> Plan<'a> {
    pub fn new(route: &Route, trade: &'a Trade) -> Self {
        let own = trade.schedule().events();
        let event = |stop: &crate::route::Stop| {
            own.binary_search_by_key(&stop.moment, |event| event.moment)
                .ok()
                .map(|place| own[place])
        };
        let mut events: Vec<Option<Event>> = route.stops.iter().map(event).collect();
        while events.pop_if(|event| event.is_none()).is_some() {}
        Self { trade, widths: vec![Default::default(); events.len()], events }
    }

    pub fn has_steps(&self) -> bool {
        self.widths.iter().flatten().flatten().any(|&width| width > 0.0)
    }
}

/// One trade's derivatives, summed over paths.
#[derive(Clone)]
pub(super) struct Gradient {
    /// In each forward at a constant spread, in each spread, and then in the logarithm of today's discount to the first
    /// date. After those, in the logarithm of each forward's volatility, step by step.
    pub sums: Vec<f64>,
}

/// One thread's working space.
pub(super) struct Replay<'a> {
    route: &'a Route<'a>,
    /// Where each step's volatilities start in a gradient.
    pub step_starts: Vec<usize>,
    curves: Curves,
    curve_adjoints: CurveAdjoints,
    tape: Tape,
    /// The memory on arriving at each stop, and then its adjoints.
    memories: Vec<Lanes>,
    /// Of each log rate, or of the rate itself if it is fixed today.
    adjoints: Vec<Lanes>,
    /// Sums over the lanes: of what payoffs added to those, and of the part of it that comes from discounting.
    added: Vec<[f64; 2]>,
    scratch: Vec<Lanes>,
}

impl<'a> Replay<'a> {
    pub fn new(route: &'a Route<'a>) -> Self {
        let count = route.evolution.forwards();
        Self {
            step_starts: step_starts(route),
            curves: Curves::new(route.model),
            curve_adjoints: CurveAdjoints::new(route.model),
            tape: Tape::default(),
            memories: Vec::new(),
            adjoints: vec![Lanes::ZERO; count],
            added: vec![[0.0; 2]; count],
            scratch: vec![Lanes::ZERO; 3 * count],
            route,
        }
    }

    /// Shows the trade as much of the curve as it reads at this stop.
    fn observe(&mut self, path: &Path, plan: &Plan, stop: usize) -> Option<Event> {
        let (moment, event) =
            (self.route.stops[stop].moment, plan.events.get(stop).copied().flatten());
        let end = plan.trade.schedule().curve_end().filter(|_| event.is_some()).unwrap_or(0);
        self.curves.observe(
            moment,
            &path.rates[path.starts[stop]..][..end.saturating_sub(moment.period).max(1)],
        );
        event
    }

    /// Records the exercise value or the cash at a stop. The memory moves on to the next stop's place.
    fn record(
        &mut self,
        plan: &Plan,
        stop: usize,
        is_exercise: bool,
        widening: f64,
    ) -> Result<Lanes, Error> {
        let slots = plan.trade.schedule().memory();
        self.memories.copy_within(stop * slots..(stop + 1) * slots, (stop + 1) * slots);
        self.tape.begin(
            plan.widths[stop][usize::from(!is_exercise)].iter().map(|width| width * widening),
        );
        let memory = &mut self.memories[(stop + 1) * slots..][..slots];
        plan.trade
            .record(&self.curves, memory, is_exercise, &self.tape)
            .map_err(Error::in_trade(plan.trade))
    }

    /// Runs the payoff from first to last, and shows `watch` its steps at each stop: of its exercise value, or of its cash.
    pub fn forward(
        &mut self,
        path: &Path,
        plan: &Plan,
        widening: f64,
        mut watch: impl FnMut(usize, bool, &[Lanes]),
    ) -> Result<(), Error> {
        let slots = plan.trade.schedule().memory();
        self.memories.clear();
        self.memories.resize((plan.events.len() + 2) * slots, Lanes::ZERO);
        for stop in 0..plan.events.len() {
            self.memories.copy_within(stop * slots..(stop + 1) * slots, (stop + 1) * slots);
            let Some(event) = self.observe(path, plan, stop) else { continue };
            for is_exercise in [(true, event.exercise.is_some()), (false, event.pays)]
                .into_iter()
                .filter_map(|(kind, happens)| happens.then_some(kind))
            {
                self.record(plan, stop, is_exercise, widening)?;
                watch(stop, is_exercise, self.tape.steps());
            }
        }
        Ok(())
    }

    /// Adds the trade's derivatives along these paths. It exercises where `account` did, and each path counts by its `weight`.
    pub fn differentiate(
        &mut self,
        (path, walker): (&Path, &Walker),
        plan: &Plan,
        widening: f64,
        (account, weight): (&Account, Lanes),
        gradient: &mut Gradient,
    ) -> Result<(), Error> {
        let (evolution, stops, slots) =
            (&self.route.evolution, &self.route.stops, plan.trade.schedule().memory());
        if slots > 0 {
            self.forward(path, plan, widening, |_, _, _| {})?;
        }
        self.curves.set_history(walker.state.shifted_rates());
        self.adjoints.fill(Lanes::ZERO);
        self.added.fill([0.0; 2]);
        let (total, mut later) = (account.value * weight, Lanes::ZERO);
        let mut alive =
            account.exercised.iter().fold(Lanes::ONE, |alive, &exercised| alive - exercised);
        let last = plan
            .events
            .len()
            .max(stops.partition_point(|stop| stop.moment.period < evolution.numeraire()));
        for stop in (0..last).rev() {
            let (moment, discount) = (stops[stop].moment, path.discounts[stop] * weight);
            // Later cash is discounted at this fixing, and all cash is rolled up at it until the numeraire matures.
            let rolled = match moment.is_fixing() {
                true if moment.period < evolution.numeraire() => later - total,
                true => later,
                false => Lanes::ZERO,
            };
            if let Some(event) = self.observe(path, plan, stop) {
                let exercised = event.exercise.map(|date| account.exercised[date]);
                for (is_exercise, share) in [
                    (false, event.pays.then_some(alive)),
                    (true, exercised.filter(|&share| share != Lanes::ZERO)),
                ] {
                    let Some(share) = share else { continue };
                    later += self.record(plan, stop, is_exercise, widening)? * share * discount;
                    let first = self.memories.len() - slots;
                    self.tape.reverse(
                        share * discount,
                        &mut self.memories[first..],
                        &mut self.curve_adjoints,
                    );
                }
                alive += exercised.unwrap_or_default();
            }
            self.pass_on(&path.rates[path.starts[stop]..], moment.period, rolled);
            for step in (stop.checked_sub(1).map_or(0, |before| stops[before].steps_before)
                ..stops[stop].steps_before)
                .rev()
            {
                let vegas = &mut gradient.sums[self.step_starts[step]..self.step_starts[step + 1]];
                evolution.reverse(
                    step,
                    &walker.state,
                    &mut self.adjoints,
                    vegas,
                    &mut self.scratch,
                );
            }
        }
        self.add_today(total.sum(), gradient);
        Ok(())
    }

    fn pass_on(&mut self, shifted_rates: &[Lanes], first: usize, rolled: Lanes) {
        let fixed = self.route.model.tenor().unfixed_at(0.0).start;
        let Self { curves, curve_adjoints, adjoints, added, .. } = self;
        dispatch!(simd => curve_adjoints.pass_on(simd, curves, rolled, #[inline(always)] |period, slope: Wide<_>, discounting: Wide<_>| {
            let adjoint = if period < fixed { slope } else { slope * &shifted_rates[period - first] };
            (adjoint + &adjoints[period]).store(&mut adjoints[period]);
            added[period] = [added[period][0] + adjoint.sum(), added[period][1] + discounting.sum()];
        }));
    }

    fn add_today(&self, total: f64, gradient: &mut Gradient) {
        let (forwards, count, fixed) = (
            self.route.model.forwards(),
            self.adjoints.len(),
            self.route.model.tenor().unfixed_at(0.0).start,
        );
        for (period, forward) in forwards[..count].iter().enumerate() {
            let (adjoint, [added, discounting]) = (self.adjoints[period].sum(), self.added[period]);
            // The numeraire bond's price today.
            let bond = if period < self.route.evolution.numeraire() {
                total / (forward.shifted_rate() + forward.growth_offset())
            } else {
                0.0
            };
            gradient.sums[period] +=
                if period < fixed { adjoint } else { adjoint / forward.shifted_rate() } - bond;
            // A weight depends on its rate over its growth offset alone, so what the drifts added serves for both.
            gradient.sums[count + period] += bond - discounting
                + if period < fixed { 0.0 } else { (adjoint - added) / forward.growth_offset() };
        }
        gradient.sums[2 * count] += total;
    }
}

/// One more than there are steps; the last is a gradient's length.
pub(super) fn step_starts(route: &Route) -> Vec<usize> {
    let mut starts = vec![2 * route.evolution.forwards() + 1];
    route.evolution.live().for_each(|live| starts.push(starts[starts.len() - 1] + live.len()));
    starts
}
