//! A term that is left to be solved for, and the search for its level.
//!
//! The search finds the root of the *excess*, which is the price at a level less the price that is wanted. Secant steps
//! `x - f(x) / slope` run until two levels bracket the root, and a bracketing search then finds it. The standard error
//! of the level is the standard error of the price divided by the absolute slope.

/// The key of a strike.
pub(crate) const STRIKE: &str = "strike";
/// The step of an unknown rate, margin or spread.
const STEP_OF_RATE: f64 = 0.005;
/// The step of an unknown multiple of an index.
const STEP_OF_MULTIPLE: f64 = 0.25;
/// The search goes no further than this many steps from its start.
const REACH_IN_STEPS: f64 = 400.0;
/// The most secant steps that are taken to bracket the root.
const MOST_SECANTS: usize = 40;
/// Each secant step is at most this many times as long as the step before.
const GROWTH_OF_SECANTS: f64 = 4.0;
/// The accuracy to which a level is found.
const LEVEL_TOLERANCE: f64 = 1e-10;
/// The search ends once the excess on a notional of one is this small.
const EXACT: f64 = 1e-12;
/// The search also ends once the excess is within this share of its standard error.
const SHARE_OF_ERROR: f64 = 0.01;
/// A price differs from the wanted price only if it is this many standard errors away.
const NOISE_IN_ERRORS: f64 = 2.0;
/// Where the price moves slowly with the level, it takes many steps to rise above its noise.
const STEPS_FROM_THE_ROOT: [f64; 3] = [1.0, 8.0, 64.0];
/// A grid's price can jump by this much as its refinement changes.
const LARGEST_JUMP: f64 = 1e-5;

/// A term whose level is to give a trade some price.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unknown {
    /// The term's key, such as `coupon.fixed`.
    pub key: &'static str,
    /// The level at which the search starts.
    pub start: f64,
    /// The price that is wanted on a notional of one. A note's price is clean, for each unit that is outstanding, and
    /// as of its start if that is still to come.
    pub price: f64,
    /// A change in the level that moves the price clearly, but not far.
    pub step: f64,
}

/// An amount that an engine gives on a notional of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Priced {
    /// The amount.
    pub value: f64,
    /// The standard error of the amount, if the amount comes from a simulation.
    pub std_error: Option<f64>,
}

/// The level of an unknown that gives a trade the price that is wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The level.
    pub level: f64,
    /// The standard error of the level, if the prices come from a simulation.
    pub std_error: Option<f64>,
}

/// A level that was tried, and the excess of the price there.
#[derive(Clone, Copy)]
struct Trial {
    level: f64,
    excess: f64,
}

impl Trial {
    fn slope_to(self, other: Self) -> f64 {
        (other.excess - self.excess) / (other.level - self.level)
    }
}

impl Priced {
    /// The most that the sampling error or the engine's rounding could explain.
    fn noise(self) -> f64 {
        EXACT.max(NOISE_IN_ERRORS * self.std_error.unwrap_or(0.0))
    }
}

impl Unknown {
    /// An interest rate, a margin or a spread.
    pub(crate) fn rate(key: &'static str, start: f64, price: f64) -> Self {
        Self {
            key,
            start,
            price,
            step: STEP_OF_RATE,
        }
    }

    /// A multiple of an index.
    pub(crate) fn multiple(key: &'static str, price: f64) -> Self {
        Self {
            key,
            start: 1.0,
            price,
            step: STEP_OF_MULTIPLE,
        }
    }

    /// Whether the unknown is the trade's strike.
    pub fn is_strike(&self) -> bool {
        self.key == STRIKE
    }

    /// The price that is wanted of a trade on a notional of one, with a note's accrued interest.
    pub fn wanted_price(&self, trade: &lmm_products::Trade, model: &lmm_core::Model) -> f64 {
        match trade.note_summary(model) {
            Some(note) => self.price * note.outstanding * note.issue_discount + note.accrued,
            None => self.price,
        }
    }

    /// The level at which the price passes through the wanted price. `excess_at` gives the price at a level less the
    /// wanted price, always on the same paths.
    ///
    /// There is no solution if the price jumps over the wanted price, or only comes to rest there, as an option's price
    /// does at zero.
    pub fn settle<E>(
        &self,
        excess_at: impl Fn(f64) -> Result<Priced, E>,
    ) -> Result<Option<Solution>, E> {
        let mut nearest = Priced {
            value: f64::INFINITY,
            std_error: None,
        };
        let root = self.solve(|level| {
            let excess = excess_at(level)?;
            if excess.value.abs() <= nearest.value.abs() {
                nearest = excess;
            }
            let tolerance = EXACT.max(SHARE_OF_ERROR * excess.std_error.unwrap_or(0.0));
            let is_near = excess.value.abs() <= tolerance;
            Ok(if is_near { 0.0 } else { excess.value })
        })?;
        let Some((level, _)) = root else {
            return Ok(None);
        };

        let slope_clear_of_noise = |direction: f64| {
            for steps in STEPS_FROM_THE_ROOT {
                let distance = direction * steps * self.step;
                let excess = excess_at(level + distance)?;
                if excess.value.abs() > excess.noise() {
                    return Ok(Some(excess.value / distance));
                }
            }
            Ok(None)
        };
        let Some(slope_below) = slope_clear_of_noise(-1.0)? else {
            return Ok(None);
        };
        let Some(slope_above) = slope_clear_of_noise(1.0)? else {
            return Ok(None);
        };
        let only_touches = slope_below * slope_above < 0.0;
        let jumps_over = nearest.value.abs() > nearest.noise().max(LARGEST_JUMP);
        if only_touches || jumps_over {
            return Ok(None);
        }
        let slope = slope_below.midpoint(slope_above);
        Ok(Some(Solution {
            level,
            std_error: nearest.std_error.map(|error| error / slope.abs()),
        }))
    }

    /// The level at which `excess` is zero, and its slope near there; `None` if there is none within 400 steps of the
    /// start.
    pub fn solve<E>(
        &self,
        mut excess: impl FnMut(f64) -> Result<f64, E>,
    ) -> Result<Option<(f64, f64)>, E> {
        let mut trial = |level: f64| {
            Ok(Trial {
                level,
                excess: excess(level)?,
            })
        };
        let mut older = trial(self.start)?;
        let mut newer = trial(self.start + self.step)?;
        // Secants lead to the root, or past it.
        for _ in 0..MOST_SECANTS {
            let is_bracketed = older.excess * newer.excess <= 0.0;
            if is_bracketed || (newer.level - self.start).abs() > REACH_IN_STEPS * self.step {
                break;
            }
            let longest = GROWTH_OF_SECANTS * (newer.level - older.level).abs();
            let step = if older.excess == newer.excess {
                GROWTH_OF_SECANTS * (older.level - newer.level)
            } else {
                let secant_step = -newer.excess / older.slope_to(newer);
                secant_step.max(-longest).min(longest)
            };
            older = newer;
            newer = trial(newer.level + step)?;
        }

        let mut failure = None;
        let excess_at = |level: f64| {
            for known in [older, newer] {
                if known.level == level {
                    return known.excess;
                }
            }
            match trial(level) {
                Ok(trial) => trial.excess,
                Err(error) => {
                    failure = Some(error);
                    f64::NAN
                }
            }
        };
        let root = lmm_math::root_between([older.level, newer.level], LEVEL_TOLERANCE, excess_at);
        match failure {
            Some(error) => Err(error),
            None => Ok(root.map(|root| (root, older.slope_to(newer)))),
        }
    }
}
