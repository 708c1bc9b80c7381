//! The times at which netting sets are valued.
//!
//! CVA and its like are integrals over time. They are taken over intervals that do not depend on the reporting dates. The
//! intervals end on the model's dates and wherever a set's value jumps, and they are short near today, where exposure grows as
//! the root of time. A payment within an interval counts for the share of the interval for which it is outstanding.
//!
//! Without margin calls, each interval is a trapezoid. With them it is valued at its middle, since its ends are fixings, and a
//! margin period that ends on a fixing has more volatility than a typical one.
//!
//! A *point* is one time at which an exposure is wanted. A *mark* is one valuation of a set. A point has one mark, or three if
//! there is a margin period: the other two value all that is paid after the last call, at that call and at the point's own time.

use lmm_core::{Model, Tenor};
use lmm_mc::future::Mark;

/// An interval is halved while it is longer than this share of the time to its end.
const LONGEST_SHARE: f64 = 0.25;
/// An interval of about a week is not halved.
const SHORTEST_HALVED: f64 = 0.02;
/// A last interval of a month covers the payments that are delayed past the model's horizon.
const PAST_THE_HORIZON: f64 = 0.08;
/// A jump gets no edge of its own if there is one within this share of its time, and within [`NEAR_JUMP_YEARS`].
const NEAR_JUMP_SHARE: f64 = 0.01;
/// Four days.
const NEAR_JUMP_YEARS: f64 = 0.011;

/// How a netting set's collateral follows its value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Margining {
    /// There is no collateral, or it follows the value at once.
    Immediate,
    /// The collateral lags by a margin period of so many years, or by a minimum transfer alone.
    Lagged(f64),
}

/// A span of time, in years from today.
#[derive(Clone, Copy)]
pub(crate) struct Interval {
    pub start: f64,
    pub end: f64,
}

/// An integral of some density over an interval, shared between the interval's ends by how near to each it falls.
#[derive(Clone, Copy, Default)]
pub(crate) struct EndWeights {
    pub at_start: f64,
    pub at_end: f64,
}

/// What a point is for.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    /// It is today's exposure.
    Today,
    /// It is the reporting date with this number.
    Reported(usize),
    /// It starts a trapezoid.
    Start(Interval),
    /// It ends a trapezoid.
    End(Interval),
    /// It stands for a whole interval.
    Middle(Interval),
}

/// One time at which an exposure is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub time: f64,
    pub role: Role,
    /// The number of its first mark.
    pub mark: usize,
}

pub(crate) struct Grid {
    /// In order of time. The first is today's.
    pub points: Vec<Point>,
    pub marks: Vec<Mark>,
    /// In years; zero if there is none.
    pub margin_period: f64,
    /// The number of reporting dates that have a point. Nothing is paid after the others.
    pub reported: usize,
}

impl Interval {
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    pub fn middle(self) -> f64 {
        self.start.midpoint(self.end)
    }

    /// The share of the interval that lies before a time.
    pub fn share_before(self, time: f64) -> f64 {
        ((time - self.start) / self.length()).clamp(0.0, 1.0)
    }

    /// The integral of a density, by Simpson's rule.
    pub fn weights(self, density: impl Fn(f64) -> f64) -> EndWeights {
        let of_middle = 2.0 * density(self.middle());
        EndWeights {
            at_start: (density(self.start) + of_middle) * self.length() / 6.0,
            at_end: (density(self.end) + of_middle) * self.length() / 6.0,
        }
    }
}

impl Point {
    /// The interval whose integral the point is part of.
    pub fn interval(&self) -> Option<Interval> {
        match self.role {
            Role::Start(interval) | Role::End(interval) | Role::Middle(interval) => Some(interval),
            Role::Today | Role::Reported(_) => None,
        }
    }

    /// The point's weight in an integral, given the weights of any interval.
    pub fn weight(&self, weights_of: impl Fn(Interval) -> EndWeights) -> f64 {
        match self.role {
            Role::Start(interval) => weights_of(interval).at_start,
            Role::End(interval) => weights_of(interval).at_end,
            Role::Middle(interval) => {
                let weights = weights_of(interval);
                weights.at_start + weights.at_end
            }
            Role::Today | Role::Reported(_) => 0.0,
        }
    }

    /// The share of the time that the point stands for which lies before a set's end.
    pub fn share_before(&self, end: f64) -> f64 {
        match self.interval() {
            Some(interval) => interval.share_before(end),
            None => f64::from(self.time < end - Tenor::SAME_TIME),
        }
    }
}

impl Grid {
    /// `jumps` are the times at which a set's value jumps, and `reporting_times` rise.
    pub fn new(
        model: &Model,
        jumps: &[f64],
        margining: Margining,
        reporting_times: &[f64],
    ) -> Self {
        let margin_period = match margining {
            Margining::Immediate => 0.0,
            Margining::Lagged(years) => years,
        };
        let mut edges = model_edges(model);
        // Until one margin period has passed, the collateral is today's.
        for &time in [margin_period].iter().chain(jumps) {
            add_edge(&mut edges, time);
        }

        let mut roles = vec![(0.0, Role::Today)];
        for pair in edges.windows(2) {
            let interval = Interval {
                start: pair[0],
                end: pair[1],
            };
            if margining == Margining::Immediate {
                roles.push((interval.start, Role::Start(interval)));
                roles.push((interval.end, Role::End(interval)));
            } else {
                roles.push((interval.middle(), Role::Middle(interval)));
            }
        }
        let last_edge = edges[edges.len() - 1];
        let reported = reporting_times.partition_point(|&time| time < last_edge);
        for (number, &time) in reporting_times[..reported].iter().enumerate() {
            roles.push((time, Role::Reported(number)));
        }
        roles.sort_by(|(time, _), (other_time, _)| time.total_cmp(other_time));

        let mut grid = Self {
            points: Vec::new(),
            marks: Vec::new(),
            margin_period,
            reported,
        };
        for (time, role) in roles {
            grid.add_point(time, role);
        }
        grid
    }

    fn add_point(&mut self, time: f64, role: Role) {
        let point = Point {
            time,
            role,
            mark: self.marks.len(),
        };
        self.points.push(point);
        self.marks.push(match point.interval() {
            Some(interval) => Mark::over(time, interval.start, interval.end),
            None => Mark::new(time, time),
        });
        if self.margin_period > 0.0 {
            let last_call = (time - self.margin_period).max(0.0);
            self.marks.push(Mark::new(last_call, last_call));
            self.marks.push(Mark::new(time, last_call));
        }
    }
}

/// The edges that a model's dates give, from today on.
pub(crate) fn model_edges(model: &Model) -> Vec<f64> {
    let tenor = model.tenor();
    let mut edges = vec![0.0];
    for date in tenor.dates().filter(|&time| time > Tenor::SAME_TIME) {
        add_halved(&mut edges, date);
    }
    edges.push(tenor.horizon() + PAST_THE_HORIZON);
    edges
}

/// Adds the edges after the last one up to `end`, with every interval halved until it is short enough.
fn add_halved(edges: &mut Vec<f64>, end: f64) {
    let start = edges[edges.len() - 1];
    if end - start > (LONGEST_SHARE * end).max(SHORTEST_HALVED) {
        add_halved(edges, start.midpoint(end));
        add_halved(edges, end);
    } else {
        edges.push(end);
    }
}

/// Adds an edge among others, unless one of them is near enough to stand for it.
pub(crate) fn add_edge(edges: &mut Vec<f64>, time: f64) {
    let place = edges.partition_point(|&edge| edge < time);
    if place == 0 || place == edges.len() {
        return;
    }
    let distance = (time - edges[place - 1]).min(edges[place] - time);
    if distance > (NEAR_JUMP_SHARE * time).clamp(Tenor::SAME_TIME, NEAR_JUMP_YEARS) {
        edges.insert(place, time);
    }
}
