//! Checks that each term of a sheet has something to act on. A term that has nothing is refused, or gets a warning.

use lmm_dates::Convention;
use lmm_warnings::{Code, Warning};

use crate::sheet::Legs;
use crate::{Error, Fault, IndexTerms, Observation, Payoff, TermSheet};

/// Refuses the terms of a leg that the trade does not have.
pub(super) fn check_legs(sheet: &TermSheet) -> Result<(), Error> {
    let dates = &sheet.dates;
    let idle_term = match sheet.payoff.legs() {
        Legs::None => dates
            .term_of_first_leg()
            .or(dates.term_of_second_leg())
            .or(sheet.observation.given_term()),
        Legs::One => dates.term_of_second_leg(),
        Legs::Swap | Legs::CouponAndFunding => None,
    };
    if let Some(term) = idle_term {
        return Err(Error::invalid_term(
            term,
            "concerns a leg that this kind of trade does not have",
        ));
    }
    if sheet.payoff.legs() == Legs::None && sheet.notional.single().is_none() {
        return Err(Error::invalid_term(
            "notional",
            "expected a number, found a list",
        ));
    }
    Ok(())
}

/// The rates that one leg looks at.
#[derive(Clone, Copy, Default)]
struct Reads {
    /// The period's own rate, in a coupon or a barrier.
    forward: bool,
    /// A swap rate, in a coupon or a barrier.
    swap_rate: bool,
    /// An index on each day, in a range accrual.
    range: bool,
}

impl Reads {
    fn add(&mut self, index: IndexTerms) {
        if index == IndexTerms::Forward {
            self.forward = true;
        } else {
            self.swap_rate = true;
        }
    }

    fn of_floating_leg(payoff: &Payoff) -> Self {
        let mut reads = Self::default();
        if !matches!(payoff, Payoff::Note(_)) {
            reads.add(payoff.cap().map_or(IndexTerms::Forward, |cap| cap.index));
        }
        reads
    }

    fn of_coupon(payoff: &Payoff) -> Self {
        let mut reads = Self::default();
        if let Some(coupon) = payoff.coupon() {
            reads.range = coupon.range.is_some();
            if coupon.gearing.is_some() {
                reads.add(coupon.index.unwrap_or_default());
            }
        }
        for barrier in payoff.barriers() {
            reads.add(barrier.index);
        }
        reads
    }
}

/// One leg of a trade, as far as its observation goes.
#[derive(Clone, Copy)]
struct Observer {
    observation: Observation,
    reads: Reads,
    has_overnight_index: bool,
}

impl Observer {
    /// Whether a term changes any rate that the leg looks at.
    fn uses(self, term: &str) -> bool {
        let is_term_rate = self.observation.is_term_rate(self.has_overnight_index);
        let compounds = self.reads.forward && !is_term_rate;
        match term {
            "fixing" => self.reads.forward || self.reads.swap_rate,
            "fixing_lag" => self.reads.swap_rate || (self.reads.forward && is_term_rate),
            "lookback" | "lockout" => compounds || self.reads.range,
            _ => compounds,
        }
    }

    /// Refuses a term that no leg uses, if whoever wrote it must expect another price. Otherwise returns a warning.
    /// `place` is where the term stands, such as `coupon.lookback`.
    fn object_to(self, term: &str, place: &str) -> Result<Warning, Error> {
        let Reads {
            forward,
            swap_rate,
            range,
        } = self.reads;
        let without_effect = |why: &str| {
            Ok(Warning::new(
                Code::TermUnused,
                format!("its `{term}` has no effect{why}"),
            ))
        };
        let reason = match term {
            "fixing_lag" if forward => "does not apply to a compounded rate",
            "fixing" | "fixing_lag" if range => {
                return without_effect(
                    " on a range, which reads the index on each day; `lookback` moves those days",
                );
            }
            "fixing" | "fixing_lag" => {
                return without_effect(", since its coupon looks at no rate");
            }
            _ if !self.has_overnight_index => "needs an overnight `convention`",
            _ if forward => "contradicts `fixing` = \"in-advance\", which is a term rate",
            _ if swap_rate => "does not apply to a swap rate, which is fixed once in each period",
            _ if range => "does not apply to a range, which counts each day's own fixing",
            _ => return without_effect(", since its coupon looks at no rate"),
        };
        Err(Error::invalid_term(place, reason))
    }
}

/// Checks that each term of the sheet's observation and of its coupon's changes some rate, and returns the warnings.
pub(super) fn check_observations(
    sheet: &TermSheet,
    convention: Option<&Convention>,
) -> Result<Vec<Warning>, Error> {
    let of_coupon = sheet
        .payoff
        .coupon()
        .map(|coupon| coupon.observation)
        .unwrap_or_default();
    let Some(convention) = convention else {
        if let Some(term) = sheet.observation.given_term() {
            return Err(Error::in_term(term, Fault::NeedsConvention));
        }
        if let Some(term) = of_coupon.given_term() {
            let place = format!("coupon.{term}");
            return Err(Error::in_term(&place, Fault::NeedsConvention));
        }
        return Ok(Vec::new());
    };
    let floating = Observer {
        observation: sheet.observation,
        reads: Reads::of_floating_leg(&sheet.payoff),
        has_overnight_index: convention.is_compounded,
    };
    let coupon = Observer {
        observation: sheet.coupon_observation(),
        reads: Reads::of_coupon(&sheet.payoff),
        ..floating
    };
    let has_floating_leg = floating.reads.forward || floating.reads.swap_rate;

    let terms_of_sheet = sheet
        .observation
        .terms()
        .into_iter()
        .chain([("fixing_lag", sheet.dates.fixing_lag.is_some())]);
    let terms_of_coupon = of_coupon.terms().into_iter().chain([("fixing_lag", false)]);
    let mut warnings = Vec::new();
    for ((term, is_on_sheet), (_, is_on_coupon)) in terms_of_sheet.zip(terms_of_coupon) {
        if is_on_coupon && !coupon.uses(term) {
            warnings.push(coupon.object_to(term, &format!("coupon.{term}"))?);
        }
        let is_inherited = !is_on_coupon && coupon.uses(term);
        if !is_on_sheet || floating.uses(term) || is_inherited {
            continue;
        }
        let warning = if has_floating_leg {
            floating.object_to(term, term)?
        } else if is_on_coupon {
            Warning::new(
                Code::TermUnused,
                format!("its `{term}` has no effect, since its coupon has its own"),
            )
        } else {
            coupon.object_to(term, term)?
        };
        warnings.push(warning);
    }

    for (observation, place) in [
        (sheet.observation, "observation_shift"),
        (of_coupon, "coupon.observation_shift"),
    ] {
        if observation.observation_shift == Some(true) && coupon.observation.lookback.is_none() {
            return Err(Error::invalid_term(place, "needs `lookback`"));
        }
    }
    Ok(warnings)
}
