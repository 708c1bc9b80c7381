//! Options on one rate, with their exact derivatives.
//!
//! With a deterministic variance the price is the closed form of a [`Marginal`], and with a stochastic variance it is
//! the Fourier integral of a [`Smile`]. Under lognormal and normal dynamics the smile gives the derivatives in both
//! cases. Under CEV dynamics they are central differences.

use ndarray::Array1;

use super::{Scalar, Today};
use crate::error::{finite, inconsistent};
use crate::marginal::DIGITAL_STRIKE_STEP;
use crate::smile::{Precision, Smile, Stretch, stretch_ends};
use crate::{Dynamics, Error, Marginal, OptionKind, StochasticVariance};

/// The step of the differences under CEV dynamics, relative to the rate's standard deviation and variance.
const RELATIVE_STEP: f64 = 1e-3;
/// The step in the rate is at least this, so that a rate without variance still has a delta.
const LEAST_RATE_STEP: f64 = 1e-9;
/// The relative step in the variance, for the derivative of a rate's second moment.
const MOMENT_STEP: f64 = 1e-4;

/// A rate with the model's dynamics, in the measure in which it has no drift.
#[derive(Clone, Copy, Debug)]
pub struct RateLaw<'a> {
    /// The rate today.
    pub forward: Scalar<'a>,
    /// What is added to the rate before the volatility multiplies it.
    pub shift: f64,
    /// The integral of the square of the rate's volatility.
    pub variance: Scalar<'a>,
    /// The rate's variance builds up like the variance of this period's forward.
    pub period: usize,
    /// The time at which the rate's variance stops building up.
    pub until: f64,
}

/// What an option on a rate pays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Payoff {
    /// Which side of the strike pays.
    pub kind: OptionKind,
    /// The strike.
    pub strike: f64,
    /// Whether the option pays 1, and not the distance from the strike.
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

/// A [`Stretch`] whose variance is recorded on the tape.
struct RecordedStretch<'a> {
    years: f64,
    variance: Scalar<'a>,
}

impl RecordedStretch<'_> {
    /// The plain stretch, with its variance multiplied by `scale`.
    fn scaled(&self, scale: f64) -> Stretch {
        Stretch {
            years: self.years,
            variance: scale * self.variance.value(),
        }
    }
}

/// Where an option's value comes from.
#[derive(Clone, Copy)]
enum Valuation {
    /// The variance is deterministic, and the closed form has given this value.
    ClosedForm(f64),
    /// The variance is stochastic, so the value needs the Fourier integral.
    Fourier,
}

/// The derivatives of a mean payoff that a [`Smile`] gives.
struct PayoffSlopes {
    in_forward: f64,
    /// The derivatives in the smile's parameters, which begin with each stretch's normal variance.
    in_parameters: Array1<f64>,
}

impl PayoffSlopes {
    /// The derivatives of an option whose strike lies `strike` above the forward.
    fn of_option(smile: &Smile, skew: f64, kind: OptionKind, strike: f64) -> Self {
        let option = smile.option_slopes(kind, strike);
        Self {
            // A lognormal price is of degree one in the shifted forward and strike, which gives the delta.
            in_forward: skew * option.value - (1.0 + skew * strike) * option.in_strike,
            in_parameters: option.in_parameters,
        }
    }

    /// The derivatives of a digital, as the spread of two options whose strikes lie `width` from its own.
    fn of_digital(smile: &Smile, skew: f64, kind: OptionKind, strike: f64, width: f64) -> Self {
        let low = Self::of_option(smile, skew, kind, strike - width);
        let high = Self::of_option(smile, skew, kind, strike + width);
        let notional = 0.5 * kind.sign() / width;
        Self {
            in_forward: (low.in_forward - high.in_forward) * notional,
            in_parameters: (low.in_parameters - high.in_parameters) * notional,
        }
    }
}

impl Today<'_> {
    /// The law's variance, stretch by stretch. Only a stochastic variance needs more than one stretch.
    fn stretches<'a>(&'a self, law: &RateLaw<'a>) -> Vec<RecordedStretch<'a>> {
        let mut stretches = Vec::new();
        if self.model.variance().is_some() {
            let mut start = 0.0;
            for end in stretch_ends(self.model, law.until) {
                stretches.push(RecordedStretch {
                    years: end - start,
                    variance: self.variance(law.period, &[1.0], start..end),
                });
                start = end;
            }
        }
        let total: Scalar = stretches.iter().map(|stretch| stretch.variance).sum();
        if total.value() <= 0.0 {
            return vec![RecordedStretch {
                years: law.until.max(f64::MIN_POSITIVE),
                variance: law.variance,
            }];
        }
        // The period's forward gives only the profile through time, and the law gives the total.
        let scale = law.variance / total;
        for stretch in &mut stretches {
            stretch.variance = stretch.variance * scale;
        }
        stretches
    }

    /// An option's mean payoff. Under CEV dynamics with a stochastic variance there is no formula.
    pub fn option<'a>(&'a self, law: RateLaw<'a>, payoff: Payoff) -> Result<Scalar<'a>, Error> {
        let marginal = Marginal::new(
            self.model.dynamics(),
            law.forward.value(),
            law.shift,
            law.variance.value(),
        );
        let closed_form = payoff.mean(marginal)?;
        let is_stochastic = self.model.variance().is_some() && marginal.variance > 0.0;
        let is_cev = matches!(marginal.dynamics, Dynamics::Cev(_));
        if is_stochastic && is_cev {
            Err(inconsistent(
                "variance",
                "leaves options without a formula under CEV dynamics",
            ))
        } else if is_stochastic {
            self.option_on_smile(&law, marginal, payoff, Valuation::Fourier)
        } else if self.tape.is_none() {
            Ok(closed_form.into())
        } else if is_cev {
            option_by_differences(&law, marginal, payoff)
        } else {
            self.option_on_smile(&law, marginal, payoff, Valuation::ClosedForm(closed_form))
        }
    }

    /// An option's mean payoff under lognormal or normal dynamics, with any derivatives taken from a [`Smile`].
    fn option_on_smile<'a>(
        &'a self,
        law: &RateLaw<'a>,
        marginal: Marginal,
        payoff: Payoff,
        valuation: Valuation,
    ) -> Result<Scalar<'a>, Error> {
        // A smile takes variances of the normal volatility, and counts strikes from the forward.
        let stretches = self.stretches(law);
        let level_squared = marginal.level().powi(2);
        let normal_stretches = stretches
            .iter()
            .map(|stretch| stretch.scaled(level_squared))
            .collect();
        let strike = payoff.strike - marginal.forward;
        let skew = if marginal.dynamics == Dynamics::Normal || marginal.variance <= 0.0 {
            0.0
        } else {
            marginal.level().recip()
        };
        let variance = match valuation {
            Valuation::ClosedForm(_) => None,
            Valuation::Fourier => self.model.variance(),
        };
        let precision = if self.tape.is_some() {
            Precision::Slopes
        } else {
            Precision::Prices
        };
        let smile = Smile::new(variance, skew, normal_stretches, strike.abs(), precision);

        let value = match valuation {
            Valuation::ClosedForm(value) => value,
            Valuation::Fourier if payoff.is_digital => smile.digital(payoff.kind, strike),
            Valuation::Fourier => smile.option(payoff.kind, strike),
        };
        finite("price", value)?;
        if self.tape.is_none() {
            return Ok(value.into());
        }

        let width = DIGITAL_STRIKE_STEP * (level_squared * marginal.variance).sqrt();
        let slopes = if !payoff.is_digital {
            PayoffSlopes::of_option(&smile, skew, payoff.kind, strike)
        } else if width > 0.0 {
            PayoffSlopes::of_digital(&smile, skew, payoff.kind, strike, width)
        } else {
            // Without variance a digital is a step, which is flat on either side.
            return Ok(value.into());
        };
        // A step of the tape has two operands, so the dependence on each stretch is recorded in turn.
        let mut price = law.forward.mapped(value, slopes.in_forward);
        for (stretch, slope) in stretches.iter().zip(slopes.in_parameters) {
            price = price.combined(stretch.variance, value, [1.0, level_squared * slope]);
        }
        Ok(price)
    }

    /// The variance of the rate itself: exactly, but to first order under CEV dynamics. `None` if it is infinite.
    pub fn rate_variance<'a>(&'a self, law: RateLaw<'a>) -> Option<Scalar<'a>> {
        let level = (law.forward + law.shift).powf(self.model.dynamics().power());
        let total = law.variance.value();
        let relative_variance = match (self.model.dynamics(), self.model.variance()) {
            (Dynamics::Lognormal, Some(variance)) if total > 0.0 => {
                self.stochastic_relative_variance(&law, variance)?
            }
            (Dynamics::Lognormal, _) => law.variance.mapped(total.exp_m1(), total.exp()),
            _ => law.variance,
        };
        Some(level * level * relative_variance)
    }

    /// Var[x(T)] / x(0)² for a lognormal shifted rate x, under a stochastic variance. It is `None` if the second moment
    /// is infinite.
    ///
    /// The derivative in the law's integrated variance is a central difference, which scales every stretch alike.
    fn stochastic_relative_variance<'a>(
        &'a self,
        law: &RateLaw<'a>,
        variance_process: StochasticVariance,
    ) -> Option<Scalar<'a>> {
        let stretches = self.stretches(law);
        let second_moment = |scale: f64| {
            variance_process
                .exponential_moment(stretches.iter().map(|stretch| stretch.scaled(scale)))
        };
        let relative_variance = second_moment(1.0)? - 1.0;
        let change = second_moment(1.0 + MOMENT_STEP)? - second_moment(1.0 - MOMENT_STEP)?;
        let derivative = change / (2.0 * MOMENT_STEP * law.variance.value());
        Some(law.variance.mapped(relative_variance, derivative))
    }
}

/// An option's mean payoff, with its derivatives in the forward and the variance taken as central differences.
fn option_by_differences<'a>(
    law: &RateLaw<'a>,
    marginal: Marginal,
    payoff: Payoff,
) -> Result<Scalar<'a>, Error> {
    let rate_step =
        (RELATIVE_STEP * marginal.variance.sqrt().min(1.0) * marginal.level()).max(LEAST_RATE_STEP);
    let in_forward = central_difference(payoff, rate_step, |step| Marginal {
        forward: marginal.forward + step,
        ..marginal
    })?;
    let variance_step = RELATIVE_STEP * marginal.variance;
    let in_variance = central_difference(payoff, variance_step, |step| Marginal {
        variance: marginal.variance + step,
        ..marginal
    })?;
    let value = payoff.mean(marginal)?;
    Ok(law
        .forward
        .combined(law.variance, value, [in_forward, in_variance]))
}

/// The slope of a mean payoff between the laws that are `moved` by plus and minus `step`. It is zero without a step.
fn central_difference(
    payoff: Payoff,
    step: f64,
    moved: impl Fn(f64) -> Marginal,
) -> Result<f64, Error> {
    if step > 0.0 {
        let change = payoff.mean(moved(step))? - payoff.mean(moved(-step))?;
        Ok(change / (2.0 * step))
    } else {
        Ok(0.0)
    }
}
