//! The times at which the netting sets are valued.
//!
//! CVA is an integral over the time of default. It is taken by trapezoids between the model's dates and those of the
//! profiles. Both ends of a trapezoid count the same payments, each for as long as it is outstanding, so none is missed
//! at a period's end.
//!
//! A *mark* is one valuation of a set. Each time has three marks, and then two for each margin period: the values at
//! the start and at the end of that period, of all that is paid after its start.

use lmm_core::{Model, Tenor};
use lmm_mc::future::Mark;

use crate::Error;

/// The limit on the dates of a profile.
const MOST_TIMES: usize = 2_000;

/// Among a time's marks, the value of all that is paid after that time.
pub(crate) const PROFILE_MARK: usize = 0;
/// Among a time's marks, the value for the trapezoid that starts at that time.
pub(crate) const OPENING_MARK: usize = 1;
/// Among a time's marks, the value for the trapezoid that ends at that time.
pub(crate) const CLOSING_MARK: usize = 2;
const FIRST_MARGIN_MARK: usize = 3;

pub(crate) struct Grid {
    /// The model's dates and those of the profiles, in rising order.
    pub times: Vec<f64>,
    /// For each point of the profiles, the index of its time in `times`.
    pub profile_times: Vec<usize>,
    /// The distinct margin periods that are longer than zero, in years.
    margin_periods: Vec<f64>,
    /// The valuations, as `[time][mark]`.
    pub marks: Vec<Mark>,
}

impl Grid {
    /// The grid for profiles at the requested times, or by default at the model's dates.
    pub fn new(
        model: &Model,
        requested_times: Option<&[f64]>,
        margin_periods: impl Iterator<Item = f64>,
    ) -> Result<Self, Error> {
        let mut model_times = vec![0.0];
        model_times.extend(
            model
                .tenor()
                .dates()
                .filter(|&time| time > Tenor::SAME_TIME),
        );
        let requested_times = requested_times.unwrap_or(&model_times);
        let allowed_times = 0.0..=model.tenor().horizon() + Tenor::SAME_TIME;
        if requested_times.is_empty()
            || requested_times.len() > MOST_TIMES
            || !requested_times
                .iter()
                .all(|time| allowed_times.contains(time))
        {
            return Err(Error::Setting(
                "exposure needs from 1 to 2,000 dates, between today and the model's horizon",
            ));
        }

        let times = distinct(model_times.iter().chain(requested_times).copied());
        let profile_times = distinct(requested_times.iter().copied())
            .into_iter()
            .map(|requested| times.partition_point(|&time| time < requested - Tenor::SAME_TIME))
            .collect();
        let mut grid = Self {
            times,
            profile_times,
            margin_periods: distinct(margin_periods.filter(|&years| years > 0.0)),
            marks: Vec::new(),
        };
        grid.marks = (0..grid.times.len())
            .flat_map(|number| grid.marks_at(number))
            .collect();
        Ok(grid)
    }

    fn marks_at(&self, number: usize) -> Vec<Mark> {
        let time = self.times[number];
        let mut marks = vec![
            Mark::new(time, time),
            Mark::over(time, time, self.time_after(number)),
            Mark::over(time, self.time_before(number), time),
        ];
        for margin_period in &self.margin_periods {
            let last_call = (time - margin_period).max(0.0);
            marks.push(Mark::new(last_call, last_call));
            marks.push(Mark::new(time, last_call));
        }
        marks
    }

    /// The time before the one with this number. The first time is its own predecessor.
    pub fn time_before(&self, number: usize) -> f64 {
        self.times[number.saturating_sub(1)]
    }

    /// The time after the one with this number. The last time is its own successor.
    pub fn time_after(&self, number: usize) -> f64 {
        self.times[(number + 1).min(self.times.len() - 1)]
    }

    pub fn marks_per_time(&self) -> usize {
        self.marks.len() / self.times.len()
    }

    /// Among a time's marks, the value at the start of a margin period; the value at its end follows. A period of zero
    /// has no marks.
    pub fn margin_mark(&self, years: f64) -> Option<usize> {
        let matches = |period: &f64| years > 0.0 && (period - years).abs() <= Tenor::SAME_TIME;
        let number = self.margin_periods.iter().position(matches)?;
        Some(FIRST_MARGIN_MARK + 2 * number)
    }
}

/// The times in rising order, without repeats.
fn distinct(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= Tenor::SAME_TIME);
    times
}
