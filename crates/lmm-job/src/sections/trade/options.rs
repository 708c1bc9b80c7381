//! European and Bermudan swaptions.

use lmm_products::{Bermudan, ExerciseDate, Settlement, Swap, Swaption, Trade};

use super::terms::Terms;
use crate::Error;

const SETTLEMENTS: [(&str, Settlement); 3] = [
    ("physical", Settlement::Physical),
    ("cash", Settlement::Cash),
    ("par-yield", Settlement::ParYield),
];

/// An option is never worth zero, so nothing of it can be solved for.
fn underlying(terms: &mut Terms) -> Result<Swap, Error> {
    let swap = terms.swap()?;
    terms.stated.unknown.map_or(Ok(swap), |unknown| {
        Err(terms.field.error(format!(
            "an option's `{}` cannot be solved for; `strike` = \"par\" takes its swap's par rate",
            unknown.key
        )))
    })
}

fn expiry(terms: &mut Terms) -> Result<ExerciseDate, Error> {
    let day = terms
        .field
        .optional("expiry", |day| terms.timing.day(day))?
        .unwrap_or(terms.floating[0].start);
    let date = terms.exercise_on("expiry", vec![day])?[0];
    if terms.field.get("start").is_none()
        && terms.field.get("tenor").is_some()
        && terms.exercises[0].start != terms.floating[0].start
    {
        let (start, end) = (terms.exercises[0].start, terms.floating[terms.floating.len() - 1].end);
        terms.warnings.push(format!("its `tenor` counts from the spot date, so its swap runs from {start} to {end}; with `start` = \"expiry\" it counts from the expiry"));
    }
    Ok(date)
}

/// The option, and its settlement.
pub(super) fn european(terms: &mut Terms) -> Result<(Swaption, Settlement), Error> {
    let settlement =
        terms.field.optional("settlement", |field| field.choice(&SETTLEMENTS))?.unwrap_or_default();
    let (date, swaption) =
        (expiry(terms)?, Swaption::new(underlying(terms)?).with_settlement(settlement));
    let is_plain = terms
        .exercised_periods()
        .zip(terms.range())
        .is_some_and(|(periods, range)| periods == [range.start]);
    Ok((if is_plain { swaption } else { swaption.with_expiry(date) }, settlement))
}

pub(super) fn swaption(terms: &mut Terms) -> Result<Trade, Error> {
    let (swaption, settlement) = european(terms)?;
    let notice = terms.exercises[0].notice;
    match terms.exercised()? {
        Some(_) if settlement != Settlement::Physical => {
            terms.expired(format!("it was exercised on {notice} for cash, which is not counted"))
        }
        Some(_) => {
            let date = expiry(terms)?;
            entered(terms, date)
        }
        None if notice.time < 0.0 => {
            terms.expired(format!("it expired on {notice}, and is not marked as `exercised`"))
        }
        None => terms.trade(swaption),
    }
}

pub(super) fn bermudan(terms: &mut Terms) -> Result<Trade, Error> {
    let dates = terms.exercise_on("exercise", terms.exercise_days(f64::NEG_INFINITY)?)?;
    let is_in_cash = terms.field.optional("settlement", |field| field.choice(&SETTLEMENTS[..2]))?
        == Some(Settlement::Cash);
    match terms.exercised()? {
        Some(_) if is_in_cash => {
            return terms.expired("it was exercised for cash, which is not counted".to_owned());
        }
        Some(exercise) => return entered(terms, dates[exercise]),
        None => {}
    }
    if terms.exercises.iter().all(|exercise| exercise.notice.time < 0.0) {
        return terms.expired(
            "all of its exercise dates have passed, and it is not marked as `exercised`".to_owned(),
        );
    }
    let bermudan = Bermudan::new(underlying(terms)?);
    let bermudan = if is_in_cash { bermudan.settled_in_cash() } else { bermudan };
    match terms.exercised_periods() {
        Some(periods) => terms.checked(bermudan.with_exercises(periods)),
        None => terms.trade(bermudan.with_exercise_dates(dates)),
    }
}

/// The swap that an option has become.
fn entered(terms: &mut Terms, date: ExerciseDate) -> Result<Trade, Error> {
    if let Some(strike) =
        terms.field.get("strike").filter(|strike| strike.is_word("atm") || strike.is_word("par"))
    {
        return Err(strike.error("must be a number in a trade that was `exercised`"));
    }
    let swap = underlying(terms)?;
    terms.checked(swap.entered(date, &terms.context.model))
}

/// A Bermudan's Europeans, each with its years to expiry and of its swap.
pub(super) fn coterminals(terms: &mut Terms) -> Result<Vec<(f64, f64, Swaption)>, Error> {
    let (swap, dates) = (
        underlying(terms)?,
        terms.exercise_on("exercise", terms.exercise_days(f64::NEG_INFINITY)?)?,
    );
    let end = terms.floating[terms.floating.len() - 1].end.time;
    let live = terms.exercises.iter().zip(dates).filter(|(exercise, _)| exercise.notice.time > 0.0);
    Ok(live
        .map(|(exercise, date)| {
            (
                exercise.notice.time,
                end - exercise.start.time,
                Swaption::new(swap.clone()).with_expiry(date),
            )
        })
        .collect())
}
