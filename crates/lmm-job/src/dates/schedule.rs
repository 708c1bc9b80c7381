//! The dates of a leg.

use lmm_core::Tenor;

use super::Day;

const MAX_PERIODS: i32 = 10_000;

/// Where the odd period goes, if the leg is not a whole number of periods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stub {
    pub is_last: bool,
    pub is_long: bool,
}

pub(crate) const STUBS: [(&str, Stub); 4] = [
    ("short-first", Stub { is_last: false, is_long: false }),
    ("long-first", Stub { is_last: false, is_long: true }),
    ("short-last", Stub { is_last: true, is_long: false }),
    ("long-last", Stub { is_last: true, is_long: true }),
];

/// `roll(n)` is the adjusted day n periods after the start, or for a negative n before the end.
///
/// A term sheet may give either end as it was adjusted. So if only the other direction comes out even,
/// that one is taken, and no stub of a day or two appears.
pub(super) fn days(
    start: Day,
    end: Day,
    stub: Stub,
    roll: impl Fn(i32) -> Result<Day, String>,
) -> Result<Vec<Day>, String> {
    if end.time <= start.time + Tenor::SAME_TIME {
        return Err("`end` must come after the start".to_owned());
    }
    let walk = |is_forward: bool| {
        let (sign, mut days, goal) =
            if is_forward { (1, vec![start], end) } else { (-1, vec![end], start) };
        for count in 1..=MAX_PERIODS {
            let day = roll(sign * count)?;
            let left = f64::from(sign) * (goal.time - day.time);
            if left <= Tenor::SAME_TIME {
                let is_even = left >= -Tenor::SAME_TIME;
                days.truncate(days.len() - usize::from(stub.is_long && !is_even && days.len() > 1));
                days.push(goal);
                days.dedup();
                days.sort_by(|a, b| a.time.total_cmp(&b.time));
                return Ok((days, is_even));
            }
            days.push(day);
        }
        Err(format!("a leg may have {MAX_PERIODS} periods at most"))
    };
    match (walk(stub.is_last)?, walk(!stub.is_last)?) {
        ((_, false), (other, true)) => Ok(other),
        ((own, _), _) => Ok(own),
    }
}
