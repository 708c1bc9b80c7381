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

/// How many standard deviations of one factor the nodes cover, on each side of zero.
struct Extent {
    below: f64,
    above: f64,
}

pub(crate) struct Date {
    /// The index of the date's event in the trade's program.
    pub event: usize,
    timeline: Timeline,
    pub period: usize,
    pub time: f64,
    /// Each factor's standard deviation.
    pub deviations: Vec<f64>,
    /// The extent of the nodes in each factor.
    extents: Vec<Extent>,
    evolution: Evolution,
}

/// One thread's working workspace.
pub(crate) struct Workspace {
    state: State,
    /// A path with only this date. Its deflator takes cash to units of the numeraire.
    pub path: Path,
}

impl Workspace {
    pub fn curve(&self) -> PathCurve<'_> {
        self.path.curve(0)
    }
}

impl Date {
    /// The nodes reach until the state's density, under cash of this date, falls to `negligible`.
    /// The cut-off lies far above the mean when the numeraire is long, since the numeraire is cheap at high rates.
    pub fn new(
        map: &MarkovMap,
        event: usize,
        path_date: PathDate,
        reach: Reach,
        negligible: f64,
    ) -> Result<Self, Error> {
        let period = path_date.period();
        let time = path_date.time();
        let reach_to_numeraire = Reach {
            bonds: map.forwards.end,
            ..reach
        };
        let mut date = Self {
            event,
            timeline: Timeline::new([(path_date, reach_to_numeraire)]),
            period,
            time,
            deviations: map.variances(time).into_iter().map(f64::sqrt).collect(),
            extents: Vec::new(),
            evolution: map.evolution(period, time)?,
        };
        let mut workspace = date.workspace(map);
        let forwards = map.model.forwards();
        let numeraire_today = forwards[map.forwards.end - 1].discount();
        let forward_numeraire =
            numeraire_today / map.model.discount(forwards[period].period().start());
        for factor in 0..map.factors() {
            let mut extent_toward = |sign: f64| -> Result<f64, Error> {
                let mut state = vec![Lanes::ZERO; map.factors()];
                state[factor] = Lanes::from_fn(|lane| sign * PROBES[lane]);
                date.observe(&state, &mut workspace)?;
                let change_of_measure = *workspace.curve().deflator * forward_numeraire;
                let log_excess = Lanes::from_fn(|lane| {
                    // Below the mean the numeraire's own measure has the heavier tail.
                    let weight = change_of_measure[lane].max(1.0);
                    (weight / negligible).ln() - 0.5 * PROBES[lane].powi(2)
                });
                Ok(last_crossing(log_excess))
            };
            let below = extent_toward(-1.0)?;
            let above = extent_toward(1.0)?;
            date.extents.push(Extent { below, above });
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
    pub fn observe(&self, state: &[Lanes], workspace: &mut Workspace) -> Result<(), Error> {
        self.evolution.restart(&mut workspace.state);
        self.evolution.advance(&mut workspace.state, state)?;
        workspace.path.set_curve(0, workspace.state.shifted_rates());
        let bonds = workspace.curve().bonds;
        workspace
            .path
            .set_deflator(0, Lanes::ONE / bonds[bonds.len() - 1]);
        Ok(())
    }

    /// The rate that fixes at the states that were last observed, plus its shift.
    pub fn shifted_fixing(&self, workspace: &Workspace) -> Lanes {
        workspace.state.shifted_rates()[self.period]
    }

    /// The most standard deviations that the nodes cover, in any factor and on either side.
    pub fn widest_reach(&self) -> f64 {
        self.extents
            .iter()
            .flat_map(|extent| [extent.below, extent.above])
            .fold(0.0, f64::max)
    }

    /// The date's nodes, with these spacings in the factors.
    pub fn lattice(&self, spacings: &[f64]) -> Lattice {
        let mut lattice = Lattice::ORIGIN;
        for (factor, (extent, deviation)) in self.extents.iter().zip(&self.deviations).enumerate() {
            // The cast saturates, and the limit on nodes then refuses the lattice.
            let node_count =
                |deviations: f64| (deviations * deviation / spacings[factor]).ceil() as u32;
            let below = node_count(extent.below);
            let above = node_count(extent.above);
            lattice.axes[factor] = Axis {
                low: -(below as isize),
                len: below as usize + 1 + above as usize,
            };
        }
        lattice
    }
}

/// Where the logarithm of the density over its limit falls below zero for good, or overflows. `excess` holds that
/// logarithm at each probe, and is taken as linear between probes.
fn last_crossing(excess: Lanes) -> f64 {
    let finite_count = excess
        .iter()
        .take_while(|excess| excess.is_finite())
        .count();
    match excess[..finite_count]
        .iter()
        .rposition(|&excess| excess > 0.0)
    {
        Some(last) if last + 1 < finite_count => {
            let width = PROBES[last + 1] - PROBES[last];
            PROBES[last] + width * excess[last] / (excess[last] - excess[last + 1])
        }
        Some(last) => PROBES[last],
        None => PROBES[0],
    }
}
