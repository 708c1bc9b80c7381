//! Options on one rate, with their exact derivatives.

use super::{Scalar, Today};
use crate::smile::{Precision, Smile, Stretch, stretch_ends};
use crate::{Dynamics, Error, Marginal, OptionKind};

/// A digital's derivatives are differences of an option's, at strikes so many standard deviations from its own.
const STRIKE_STEP: f64 = 1e-4;
/// The step of the differences under CEV dynamics, relative to the rate's standard deviation and variance.
const RELATIVE_STEP: f64 = 1e-3;

/// A rate with the model's dynamics, in the measure in which it has no drift.
#[derive(Clone, Copy, Debug)]
pub struct RateLaw<'a> {
    /// The rate today.
    pub forward: Scalar<'a>,
    /// What is added to it before the volatility multiplies it.
    pub shift: f64,
    /// The integral of its volatility's square.
    pub variance: Scalar<'a>,
    /// That variance builds up like the variance of this period's forward.
    pub period: usize,
    /// It stops at this time.
    pub until: f64,
}

/// What an option on a rate pays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Payoff {
    /// Which side of the strike pays.
    pub kind: OptionKind,
    /// The strike.
    pub strike: f64,
    /// Whether it pays 1, and not the distance from the strike.
    pub is_digital: bool,
}

impl Payoff {
    fn mean(self, law: Marginal) -> Result<f64, Error> {
        if self.is_digital {
            law.digital(self.strike, self.kind)
        } else {
            law.option(self.strike, self.kind)
        }
    }
}

impl Today<'_> {
    /// The law's variance, stretch by stretch. Only a stochastic variance tells those apart.
    fn stretches<'a>(&'a self, law: &RateLaw<'a>) -> Vec<(f64, Scalar<'a>)> {
        let ends = if self.model.variance().is_some() {
            stretch_ends(self.model, law.until)
        } else {
            Vec::new()
        };
        let own = |(start, end): (f64, &f64)| {
            (end - start, self.variance(law.period, &[1.0], start..*end))
        };
        let parts: Vec<(f64, Scalar)> = [0.0]
            .into_iter()
            .chain(ends.iter().copied())
            .zip(&ends)
            .map(own)
            .collect();
        let total: Scalar = parts.iter().map(|part| part.1).sum();
        if total.value() <= 0.0 {
            return vec![(law.until.max(f64::MIN_POSITIVE), law.variance)];
        }
        let scale = law.variance / total;
        parts
            .into_iter()
            .map(|(years, variance)| (years, variance * scale))
            .collect()
    }

    /// An option's mean payoff. Under CEV dynamics with a stochastic variance there is no formula.
    pub fn option<'a>(&'a self, law: RateLaw<'a>, payoff: Payoff) -> Result<Scalar<'a>, Error> {
        let marginal = Marginal::new(
            self.model.dynamics(),
            law.forward.value(),
            law.shift,
            law.variance.value(),
        );
        let (variance, known) = (
            self.model.variance().filter(|_| marginal.variance > 0.0),
            payoff.mean(marginal)?,
        );
        match (marginal.dynamics, variance) {
            (Dynamics::Cev(_), Some(_)) => {
                return Err(crate::error::inconsistent(
                    "variance",
                    "leaves options without a formula under CEV dynamics",
                ));
            }
            (_, None) if self.tape.is_none() => return Ok(known.into()),
            (Dynamics::Cev(_), None) => return by_differences(&law, marginal, payoff),
            _ => {}
        }
        let (parts, squared, strike) = (
            self.stretches(&law),
            marginal.level().powi(2),
            payoff.strike - marginal.forward,
        );
        let stretches = parts
            .iter()
            .map(|&(years, variance)| Stretch {
                years,
                variance: squared * variance.value(),
            })
            .collect();
        let skew = if marginal.dynamics == Dynamics::Normal || marginal.variance <= 0.0 {
            0.0
        } else {
            marginal.level().recip()
        };
        let smile = Smile::new(
            variance,
            skew,
            stretches,
            strike.abs(),
            if self.tape.is_some() {
                Precision::Slopes
            } else {
                Precision::Prices
            },
        );
        let own = || {
            if payoff.is_digital {
                smile.digital(payoff.kind, strike)
            } else {
                smile.option(payoff.kind, strike)
            }
        };
        let value = crate::error::finite("price", variance.map_or(known, |_| own()))?;
        if self.tape.is_none() {
            return Ok(value.into());
        }
        // A lognormal price is of degree one in the shifted forward and strike, which gives the delta.
        let slopes = |strike: f64| {
            let found = smile.option_slopes(payoff.kind, strike);
            (
                skew * found.value - (1.0 + skew * strike) * found.in_strike,
                found.in_parameters,
            )
        };
        let width = STRIKE_STEP * (squared * marginal.variance).sqrt();
        let (in_forward, in_variances) = match payoff.is_digital {
            false => slopes(strike),
            true if width > 0.0 => {
                let ([low, high], size) = (
                    [-width, width].map(|step| slopes(strike + step)),
                    0.5 * payoff.kind.sign() / width,
                );
                ((low.0 - high.0) * size, (low.1 - high.1) * size)
            }
            true => return Ok(value.into()),
        };
        let with_part = |sum: Scalar<'a>, (part, slope): (&(f64, Scalar<'a>), f64)| {
            sum.combined(part.1, value, [1.0, squared * slope])
        };
        Ok(parts
            .iter()
            .zip(in_variances)
            .fold(law.forward.mapped(value, in_forward), with_part))
    }

    /// The variance of the rate itself: exactly, but to first order under CEV dynamics. `None` if it is infinite.
    pub fn rate_variance<'a>(&'a self, law: RateLaw<'a>) -> Option<Scalar<'a>> {
        let (level, total) = (
            (law.forward + law.shift).powf(self.model.dynamics().power()),
            law.variance.value(),
        );
        let relative = match (self.model.dynamics(), self.model.variance()) {
            (Dynamics::Lognormal, Some(variance)) if total > 0.0 => {
                let parts = self.stretches(&law);
                let moment = |scale: f64| {
                    variance.exponential_moment(parts.iter().map(|&(years, own)| Stretch {
                        years,
                        variance: scale * own.value(),
                    }))
                };
                law.variance.mapped(
                    moment(1.0)? - 1.0,
                    (moment(1.0 + 1e-4)? - moment(1.0 - 1e-4)?) / (2e-4 * total),
                )
            }
            (Dynamics::Lognormal, _) => law.variance.mapped(total.exp_m1(), total.exp()),
            _ => law.variance,
        };
        Some(level * level * relative)
    }
}

fn by_differences<'a>(
    law: &RateLaw<'a>,
    marginal: Marginal,
    payoff: Payoff,
) -> Result<Scalar<'a>, Error> {
    let slope = |step: f64, moved: &dyn Fn(f64) -> Marginal| match step > 0.0 {
        true => Ok::<f64, Error>(
            (payoff.mean(moved(step))? - payoff.mean(moved(-step))?) / (2.0 * step),
        ),
        false => Ok(0.0),
    };
    let rate_step =
        (RELATIVE_STEP * marginal.variance.sqrt().min(1.0) * marginal.level()).max(1e-9);
    let in_forward = slope(rate_step, &|step| Marginal {
        forward: marginal.forward + step,
        ..marginal
    })?;
    let in_variance = slope(RELATIVE_STEP * marginal.variance, &|step| Marginal {
        variance: marginal.variance + step,
        ..marginal
    })?;
    Ok(law.forward.combined(
        law.variance,
        payoff.mean(marginal)?,
        [in_forward, in_variance],
    ))
}
