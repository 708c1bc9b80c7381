//! The dates of a leg, with any odd period.

use crate::Error;

const MAX_PERIODS: i32 = 10_000;
/// Times closer than this, about half a minute, are the same.
const SAME_TIME: f64 = 1e-6;

/// Where the odd period goes, if a leg is not a whole number of periods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stub {
    /// A short period at the start.
    #[default]
    ShortFirst,
    /// That, joined to the next.
    LongFirst,
    /// A short period at the end.
    ShortLast,
    /// That, joined to the one before.
    LongLast,
}

impl Stub {
    /// The ends of a leg's periods, in order, for any kind of day whose `years` from some origin are known.
    /// `roll(n)` is the adjusted day n periods after the start, or for a negative n before the end.
    ///
    /// A term sheet may give either end as it was adjusted. So if only the other direction comes out even,
    /// that one is taken, and no stub of a day or two appears.
    pub fn schedule<Day: Copy + PartialEq>(
        self,
        start: Day,
        end: Day,
        years: impl Fn(Day) -> f64,
        roll: impl Fn(i32) -> Result<Day, Error>,
    ) -> Result<Vec<Day>, Error> {
        if years(end) <= years(start) + SAME_TIME {
            return Err(Error::EndsTooSoon);
        }
        let is_long = matches!(self, Self::LongFirst | Self::LongLast);
        let walk = |sign: i32| {
            let (mut days, goal) = if sign > 0 {
                (vec![start], end)
            } else {
                (vec![end], start)
            };
            for count in 1..=MAX_PERIODS {
                let day = roll(sign * count)?;
                let left = f64::from(sign) * (years(goal) - years(day));
                if left <= SAME_TIME {
                    let is_even = left >= -SAME_TIME;
                    days.truncate(days.len() - usize::from(is_long && !is_even && days.len() > 1));
                    days.push(goal);
                    days.dedup();
                    days.sort_by(|a, b| years(*a).total_cmp(&years(*b)));
                    return Ok((days, is_even));
                }
                days.push(day);
            }
            Err(Error::TooManyPeriods)
        };
        let direction = if matches!(self, Self::ShortLast | Self::LongLast) {
            1
        } else {
            -1
        };
        let (own, is_even) = walk(direction)?;
        if is_even {
            return Ok(own);
        }
        walk(-direction).map(|(other, is_even)| if is_even { other } else { own })
    }
}
