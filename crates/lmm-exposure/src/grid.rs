//! The times at which the netting sets are valued.
//!
//! CVA is an integral over the time of default. It is taken by trapezoids between the model's dates and those of the profiles.
//! Both ends of a trapezoid count the same payments, each for as long as it is outstanding, so none is missed at a period's end.

use lmm_core::{Model, Tenor};
use lmm_mc::future::Mark;

use crate::Error;

const MOST_TIMES: usize = 2_000;

pub(crate) struct Grid {
    pub times: Vec<f64>,
    /// Those of the profiles, by their numbers.
    pub shown: Vec<usize>,
    margin_periods: Vec<f64>,
    /// For each time: the value then, that for the trapezoid that it opens, and that for the one that it closes. For each margin
    /// period there follow the values at its start and at its end, of all that is paid after its start.
    pub marks: Vec<Mark>,
}

impl Grid {
    pub fn new(
        model: &Model,
        asked: Option<&[f64]>,
        margin_periods: impl Iterator<Item = f64>,
    ) -> Result<Self, Error> {
        let own = || {
            [0.0].into_iter().chain(
                model
                    .tenor()
                    .dates()
                    .filter(|&time| time > Tenor::SAME_TIME),
            )
        };
        let asked: Vec<f64> = asked.map_or_else(|| own().collect(), <[f64]>::to_vec);
        if asked.is_empty()
            || asked.len() > MOST_TIMES
            || !asked
                .iter()
                .all(|time| (0.0..=model.tenor().horizon() + Tenor::SAME_TIME).contains(time))
        {
            return Err(Error::Setting(
                "exposure needs from 1 to 2,000 dates, between today and the model's horizon",
            ));
        }
        let (times, margin_periods) = (
            distinct(own().chain(asked.iter().copied())),
            distinct(margin_periods.filter(|&years| years > 0.0)),
        );
        let shown = distinct(asked.into_iter())
            .into_iter()
            .map(|time| times.partition_point(|own| *own < time - Tenor::SAME_TIME))
            .collect();
        let mut marks = Vec::new();
        for (number, &time) in times.iter().enumerate() {
            let (before, after) = (
                times[number.saturating_sub(1)],
                times.get(number + 1).copied().unwrap_or(time),
            );
            marks.extend([
                Mark::new(time, time),
                Mark::over(time, time, after),
                Mark::over(time, before, time),
            ]);
            for start in margin_periods.iter().map(|years| (time - years).max(0.0)) {
                marks.extend([Mark::new(start, start), Mark::new(time, start)]);
            }
        }
        Ok(Self {
            times,
            shown,
            margin_periods,
            marks,
        })
    }

    pub fn marks_each(&self) -> usize {
        self.marks.len() / self.times.len()
    }

    /// Among a time's marks, the first of a margin period's two; none if it has no length.
    pub fn margin_mark(&self, years: f64) -> Option<usize> {
        self.margin_periods
            .iter()
            .position(|own| years > 0.0 && (own - years).abs() <= Tenor::SAME_TIME)
            .map(|number| 3 + 2 * number)
    }
}

fn distinct(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= Tenor::SAME_TIME);
    times
}
