//! A ceiling on the volatility: above a rate c, a forward's absolute volatility grows no further.
//!
//! With the shift s and the power β of the dynamics, dF = σ (min(F, c) + s)^β dW, and the drift follows suit. That
//! allows no arbitrage, and it cures the far tail that makes CMS coupons explode under a stochastic variance. The
//! formulas for options leave the ceiling out, since it hardly moves them.

use super::{Forward, Model};
use crate::error::{finite, inconsistent};
use crate::today::{Payoff, RateLaw, Today};
use crate::{Dynamics, Error, OptionKind, Warning};

/// A caplet worth less than this, a hundredth of a basis point, is negligible. The ceiling moves no option on a rate
/// by more than a caplet struck at the ceiling is worth.
const NEGLIGIBLE_OPTION: f64 = 1e-6;
/// No quote feels a ceiling at this rate, and it leaves CMS coupons a steady price.
const USUAL_CEILING: f64 = 0.2;
/// In a market of high rates the ceiling is this multiple of the highest forward, rounded up.
const TIMES_THE_HIGHEST_FORWARD: f64 = 3.0;
/// A ceiling is rounded up to a multiple of one over this number, which is five per cent.
const ROUNDING_STEPS_PER_UNIT: f64 = 20.0;
/// A model explodes if a caplet struck at this multiple of its usual ceiling is not negligible.
const EXPLOSION_MULTIPLE: f64 = 2.5;

impl Model {
    /// The rate above which a forward's absolute volatility grows no further, if there is one.
    pub fn ceiling(&self) -> Option<f64> {
        self.ceiling
    }

    /// A copy of the model with another ceiling, or with no ceiling.
    pub fn with_ceiling(&self, ceiling: Option<f64>) -> Result<Self, Error> {
        check(ceiling, &self.forwards[self.fixed..], self.dynamics)?;
        let mut model = Self {
            ceiling,
            ..self.clone()
        };
        model
            .warnings
            .retain(|warning| !matches!(warning, Warning::MomentsExplode { .. }));
        model.warnings.extend(model.moment_warning());
        Ok(model)
    }

    /// The first fixing time at which a forward is likely enough to pass the ceiling for an option's formula to feel
    /// it. It is `None` if there is no such forward, or no ceiling.
    pub fn ceiling_matters_from(&self) -> Option<f64> {
        self.first_fixing_to_reach(self.ceiling?)
    }

    /// The ceiling that suits this model's rates: 20%, or more in a market of high rates.
    pub fn usual_ceiling(&self) -> f64 {
        let highest = self.forwards.iter().map(Forward::rate).fold(0.0, f64::max);
        let steps = (TIMES_THE_HIGHEST_FORWARD * highest * ROUNDING_STEPS_PER_UNIT).ceil();
        USUAL_CEILING.max(steps / ROUNDING_STEPS_PER_UNIT)
    }

    /// The first fixing time by which a stochastic variance drives rates far beyond the
    /// [usual ceiling](Self::usual_ceiling). From then on, a CMS coupon's price rests on paths too rare to simulate.
    /// It is `None` if that never happens, or if the model has a ceiling.
    pub fn explodes_from(&self) -> Option<f64> {
        if self.variance.is_none() || self.dynamics != Dynamics::Lognormal || self.ceiling.is_some()
        {
            return None;
        }
        self.first_fixing_to_reach(EXPLOSION_MULTIPLE * self.usual_ceiling())
    }

    /// The fixing time of the first caplet at this strike that is not negligible, or that has no formula.
    fn first_fixing_to_reach(&self, strike: f64) -> Option<f64> {
        let payoff = Payoff {
            kind: OptionKind::Call,
            strike,
            is_digital: false,
        };
        let today = Today::new(self);
        for (period, forward) in self.forwards.iter().enumerate().skip(self.fixed) {
            let until = forward.period.fixing();
            let law = RateLaw {
                forward: forward.rate.into(),
                shift: forward.shift,
                variance: today.variance(period, &[1.0], 0.0..until),
                period,
                until,
            };
            let is_negligible = today
                .option(law, payoff)
                .is_ok_and(|price| price.value() < NEGLIGIBLE_OPTION);
            if !is_negligible {
                return Some(until);
            }
        }
        None
    }
}

/// Checks that a ceiling, if there is one, suits the dynamics and lies above today's forwards.
pub(super) fn check(
    ceiling: Option<f64>,
    unfixed: &[Forward],
    dynamics: Dynamics,
) -> Result<(), Error> {
    let Some(ceiling) = ceiling else {
        return Ok(());
    };
    finite("ceiling", ceiling)?;
    if dynamics == Dynamics::Normal {
        return Err(inconsistent(
            "ceiling",
            "has no use under normal `dynamics`, whose volatility never grows with the rate",
        ));
    }
    let highest = unfixed
        .iter()
        .map(Forward::rate)
        .fold(f64::NEG_INFINITY, f64::max);
    if ceiling <= highest {
        let reason = format!(
            "must lie above today's forwards, which reach {:.2}%",
            100.0 * highest
        );
        return Err(inconsistent("ceiling", reason));
    }
    Ok(())
}
