//! What a payoff returns.

use lmm_math::Lanes;

use crate::{Observation, Real};

/// An amount that the holder receives, and when in its period.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Cash<N> {
    /// The amounts at the period's start and at its end, unless there are places.
    parts: [Option<N>; 2],
    /// The parts are then values at the period's start, of the payments with these places.
    places: Option<[usize; 2]>,
}

impl<N: Real> Cash<N> {
    /// Paid at the end of the period, like a coupon.
    pub fn at_end(amount: N) -> Self {
        Self { parts: [None, Some(amount)], places: None }
    }

    /// Paid at the start of the period.
    pub fn at_start(amount: N) -> Self {
        Self { parts: [Some(amount), None], places: None }
    }

    /// Also pays this amount at the end of the period.
    pub fn and_at_end(mut self, amount: N) -> Self {
        self.add(1, amount);
        self
    }

    /// Nothing yet; see [`Cash::add_value`].
    pub(crate) fn by_payment() -> Self {
        Self { parts: [None; 2], places: Some([0; 2]) }
    }

    /// Adds the value of one of the schedule's payments. A third at one moment is reported with the second.
    #[inline(always)]
    pub(crate) fn add_value(&mut self, place: usize, value: N) {
        let places = self.places.get_or_insert([0; 2]);
        let part = usize::from(self.parts[0].is_some() && places[0] != place);
        places[part] = place;
        self.add(part, value);
    }

    #[inline(always)]
    fn add(&mut self, part: usize, amount: N) {
        self.parts[part] = Some(self.parts[part].map_or(amount, |earlier| earlier + amount));
    }

    /// Each part's value at the period's start, and the places of their payments if they are named.
    #[inline(always)]
    pub(crate) fn values(self, now: &Observation<N>) -> ([Option<N>; 2], Option<[usize; 2]>) {
        let [first, second] = self.parts;
        (
            [
                first,
                second.map(|amount| {
                    if self.places.is_some() { amount } else { amount * now.period_discount() }
                }),
            ],
            self.places,
        )
    }

    /// The value of all of it at the period's start.
    #[inline(always)]
    pub(crate) fn value(self, now: &Observation<N>) -> N {
        self.values(now)
            .0
            .into_iter()
            .flatten()
            .reduce(|sum, part| sum + part)
            .unwrap_or(N::from(0.0))
    }
}

/// Where an engine collects a trade's cash. This serves the lmm engines, and may change in any release.
#[doc(hidden)]
#[derive(Debug)]
pub struct Takings<'a> {
    /// What each value at the period's start is multiplied by.
    pub weight: &'a Lanes,
    pub total: &'a mut Lanes,
    /// One for each of the schedule's payment times; or none.
    pub flows: &'a mut [Lanes],
}

impl Takings<'_> {
    #[inline(always)]
    pub(crate) fn add(mut self, cash: Cash<Lanes>, now: &Observation<Lanes>, start: usize) {
        let ([first, second], places) = cash.values(now);
        let [first_place, second_place] = places.unwrap_or([start, start + 1]);
        self.add_part(first, first_place);
        self.add_part(second, second_place);
    }

    #[inline(always)]
    fn add_part(&mut self, value: Option<Lanes>, place: usize) {
        let Some(value) = value else { return };
        let weighted = value * *self.weight;
        *self.total += weighted;
        if let Some(flow) = self.flows.get_mut(place) {
            *flow += weighted;
        }
    }
}
