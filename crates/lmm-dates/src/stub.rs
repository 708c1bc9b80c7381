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
    /// A long period at the start: the odd period is joined to the next one.
    LongFirst,
    /// A short period at the end.
    ShortLast,
    /// A long period at the end: the odd period is joined to the one before.
    LongLast,
}

/// The direction in which a schedule is rolled out.
#[derive(Clone, Copy)]
enum Direction {
    FromStart,
    FromEnd,
}

/// The ends of a leg's periods, in order.
struct Schedule<Day> {
    days: Vec<Day>,
    has_stub: bool,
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
        let roll_out = |direction| self.roll_out(direction, start, end, &years, &roll);
        let (preferred_direction, other_direction) = match self {
            Self::ShortLast | Self::LongLast => (Direction::FromStart, Direction::FromEnd),
            Self::ShortFirst | Self::LongFirst => (Direction::FromEnd, Direction::FromStart),
        };
        let preferred = roll_out(preferred_direction)?;
        if !preferred.has_stub {
            return Ok(preferred.days);
        }
        let other = roll_out(other_direction)?;
        Ok(if other.has_stub {
            preferred.days
        } else {
            other.days
        })
    }

    /// Rolls whole periods from one end of a leg until they reach the other end, where any stub then lies.
    fn roll_out<Day: Copy + PartialEq>(
        self,
        direction: Direction,
        start: Day,
        end: Day,
        years: impl Fn(Day) -> f64,
        roll: impl Fn(i32) -> Result<Day, Error>,
    ) -> Result<Schedule<Day>, Error> {
        let (sign, origin, goal) = match direction {
            Direction::FromStart => (1, start, end),
            Direction::FromEnd => (-1, end, start),
        };
        let mut days = vec![origin];
        for count in 1..=MAX_PERIODS {
            let day = roll(sign * count)?;
            let years_to_goal = f64::from(sign) * (years(goal) - years(day));
            if years_to_goal <= SAME_TIME {
                let has_stub = years_to_goal < -SAME_TIME;
                let is_long = matches!(self, Self::LongFirst | Self::LongLast);
                if has_stub && is_long && days.len() > 1 {
                    days.pop();
                }
                days.push(goal);
                days.dedup();
                days.sort_by(|a, b| years(*a).total_cmp(&years(*b)));
                return Ok(Schedule { days, has_stub });
            }
            days.push(day);
        }
        Err(Error::TooManyPeriods)
    }
}
