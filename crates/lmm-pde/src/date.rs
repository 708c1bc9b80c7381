//! One date of a trade: its map from state to curve, and how far its nodes must reach.

use lmm_core::path::{Path, PathCurve, PathDate, Reach, Timeline};
use lmm_drift::{Evolution, LANES, Lanes, State};

use crate::Error;
use crate::lattice::{Axis, Lattice};
use crate::markov::MarkovMap;

/// Where the reach is probed, in standard deviations. A volatile 30-year deal needs 20.
const PROBES: [f64; LANES] = [
    3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 12.0, 14.0, 16.0, 18.0, 21.0, 24.0, 27.0, 30.0,
];

pub(crate) struct Date {
    /// The number of its event in the trade's program.
    pub event: usize,
    timeline: Timeline,
    pub period: usize,
    pub time: f64,
    /// Each factor's standard deviation.
    pub deviations: Vec<f64>,
    /// How many of those the nodes cover, below and above zero.
    reach: Vec<[f64; 2]>,
    evolution: Evolution,
}

/// One thread's working space.
pub(crate) struct Workspace {
    state: State,
    /// With this one date. Its deflator takes cash to units of the numeraire.
    pub path: Path,
}

impl Workspace {
    pub fn curve(&self) -> PathCurve<'_> {
        self.path.curve(0)
    }
}

impl Date {
    /// The nodes reach until the state's density, under cash of this date, falls to `negligible`.
    /// That lies far above the mean when the numeraire is long, since it is cheap at high rates.
    pub fn new(
        map: &MarkovMap,
        event: usize,
        (own, reach): (PathDate, Reach),
        negligible: f64,
    ) -> Result<Self, Error> {
        let (period, time) = (own.period(), own.time());
        let deviations = map.variances(time).into_iter().map(f64::sqrt).collect();
        let mut date = Self {
            event,
            timeline: Timeline::new([(
                own,
                Reach {
                    bonds: map.forwards.end,
                    ..reach
                },
            )]),
            period,
            time,
            deviations,
            reach: Vec::new(),
            evolution: map.evolution(period, time)?,
        };
        let (mut space, forwards) = (date.workspace(map), map.model.forwards());
        let today = forwards[map.forwards.end - 1].discount()
            / map.model.discount(forwards[period].period().start());
        for factor in 0..map.factors() {
            let mut reach = |sign: f64| {
                let state: Vec<Lanes> = (0..map.factors())
                    .map(|other| {
                        Lanes::from_fn(|lane| {
                            if other == factor {
                                sign * PROBES[lane]
                            } else {
                                0.0
                            }
                        })
                    })
                    .collect();
                date.observe(&state, &mut space)?;
                let deflators = *space.curve().deflator * today;
                // Below the mean the numeraire's own measure has the heavier tail.
                Ok::<f64, Error>(last_crossing(Lanes::from_fn(|lane| {
                    (deflators[lane].max(1.0) / negligible).ln() - 0.5 * PROBES[lane].powi(2)
                })))
            };
            let both = [reach(-1.0)?, reach(1.0)?];
            date.reach.push(both);
        }
        Ok(date)
    }

    pub fn workspace(&self, map: &MarkovMap) -> Workspace {
        Workspace {
            state: self.evolution.start(),
            path: Path::new(map.model, &self.timeline),
        }
    }

    /// Sets the workspace's curves to these states, given in standard deviations.
    pub fn observe(&self, state: &[Lanes], space: &mut Workspace) -> Result<(), Error> {
        self.evolution.restart(&mut space.state);
        self.evolution.advance(&mut space.state, state)?;
        space.path.set_curve(0, space.state.shifted_rates());
        let bonds = space.curve().bonds;
        space
            .path
            .set_deflator(0, Lanes::ONE / bonds[bonds.len() - 1]);
        Ok(())
    }

    /// The rate that fixes at the states that were last observed, plus its shift.
    pub fn shifted_fixing(&self, space: &Workspace) -> Lanes {
        space.state.shifted_rates()[self.period]
    }

    pub fn widest_reach(&self) -> f64 {
        self.reach.iter().flatten().copied().fold(0.0, f64::max)
    }

    pub fn lattice(&self, spacings: &[f64]) -> Lattice {
        let mut lattice = Lattice::ORIGIN;
        for (factor, (reach, deviation)) in self.reach.iter().zip(&self.deviations).enumerate() {
            // The cast saturates, and the limit on nodes then refuses the lattice.
            let [below, above] =
                reach.map(|reach| (reach * deviation / spacings[factor]).ceil() as u32);
            lattice.0[factor] = Axis {
                low: -(below as isize),
                len: below as usize + 1 + above as usize,
            };
        }
        lattice
    }
}

/// Where the logarithm of the density over its limit falls below zero for good, or overflows.
fn last_crossing(excess: Lanes) -> f64 {
    let finite = excess
        .iter()
        .take_while(|excess| excess.is_finite())
        .count();
    match excess[..finite].iter().rposition(|&excess| excess > 0.0) {
        Some(last) if last + 1 < finite => {
            PROBES[last]
                + (PROBES[last + 1] - PROBES[last]) * excess[last]
                    / (excess[last] - excess[last + 1])
        }
        last => PROBES[last.unwrap_or(0)],
    }
}
