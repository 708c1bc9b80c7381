//! From a calibration to its sum of squares, and from a point of the search to a model.

use lmm_core::{Dynamics, Model, StochasticVariance, Volatility};

use crate::nodes::nodes;
use crate::parameter::{START_SKEW, START_VARIANCE, SmileParameters};
use crate::problem::{Correlations, Problem};
use crate::quotes::{Quote, Target};
use crate::shapes::Shape;
use crate::strikes::{StrikeQuote, StrikeRows, Strips};
use crate::{Calibration, Error, FittedCorrelation, FittedVolatility, Form, correlation};

/// The Jacobian's tables grow with the square of the forwards.
const MAX_FORWARDS: usize = 600;
const MAX_QUOTES: usize = 5_000;
/// Only spreads say much about the correlation, and they must outweigh what little the many other quotes do.
const SPREAD_WEIGHT: f64 = 5.0;
/// Only caps tell the wings of single forwards, and a flat volatility averages their errors away.
const CAP_WEIGHT: f64 = 1.25;

pub(crate) struct Built {
    pub model: Model,
    pub volatility: FittedVolatility,
    pub correlation: Option<FittedCorrelation>,
    pub shifts: Option<Vec<f64>>,
}

impl Calibration {
    /// Where the correlation starts, if it is fitted.
    fn fitted_correlation(&self) -> Option<FittedCorrelation> {
        let has_quotes = !self.swaptions.is_empty()
            || !self.spreads.is_empty()
            || self.fits_smile && !self.smiles.is_empty();
        self.correlation
            .filter(|_| self.template.rank().0.is_none_or(|factors| factors > 1) && has_quotes)
    }

    /// Any model on the right periods serves to lay the quotes on the forwards.
    pub(crate) fn plain_model(&self) -> Result<Model, Error> {
        if !(0.0..=1e6).contains(&self.smoothing) || !(0.0..=1e6).contains(&self.caplet_weight) {
            return Err(Error::Setting(
                "`smoothing` and `caplet_weight` must be from 0 to a million",
            ));
        }
        let mut plain = self.template.clone().volatility(Volatility::flat(1e-3));
        if let Some(start) = self.fitted_correlation() {
            // A spread's skew means nothing where its two rates move as one.
            let beta = if self.spreads.is_empty() {
                0.0
            } else {
                start.beta
            };
            plain = plain
                .correlation(FittedCorrelation { beta, ..start }.into())
                .factors(usize::MAX);
        }
        if self.fits_smile {
            plain = plain
                .shift(START_SKEW.recip())
                .variance(StochasticVariance::new(
                    START_VARIANCE[0],
                    START_VARIANCE[1],
                )?);
        }
        let plain = plain.build()?;
        let live = plain.tenor().unfixed_at(0.0);
        Err(Error::Setting(match plain.dynamics() {
            Dynamics::Normal | Dynamics::Cev(_) if self.fits_smile => {
                "fitting the smile needs lognormal `dynamics`, whose shifts give the skew"
            }
            Dynamics::Cev(_) if plain.variance().is_some() => {
                "under CEV dynamics, a stochastic `variance` leaves no formula to fit with"
            }
            _ if live.len() > MAX_FORWARDS
                || self.swaptions.len() + self.smiles.len() > MAX_QUOTES =>
            {
                "a fit may have 600 forwards and 5,000 swaptions at most"
            }
            _ if self
                .swaptions
                .iter()
                .any(|quote| quote.strike(0.0).is_some()) =>
            {
                "a swaption quote with a strike of its own belongs in `with_smiles`"
            }
            _ if self.caplets.iter().any(|caplet| !live.contains(&caplet.0))
                || self.caplets.windows(2).any(|pair| pair[0].0 == pair[1].0) =>
            {
                "each caplet quote needs an unfixed period of its own"
            }
            _ => return Ok(plain),
        }))
    }

    /// The swaptions and then the caplets, each with its weight.
    pub(crate) fn at_the_money(&self, model: &Model) -> Vec<(Quote, f64)> {
        let weight = if self.swaptions.is_empty() {
            1.0
        } else {
            self.caplet_weight
        };
        let caplet = |&(period, volatility)| {
            (
                Quote::Caplet {
                    period,
                    fixing: model.tenor().periods()[period].fixing(),
                    volatility,
                },
                weight,
            )
        };
        self.swaptions
            .iter()
            .map(|quote| (Quote::Swaption(Box::new(quote.clone())), 1.0))
            .chain(self.caplets.iter().map(caplet))
            .collect()
    }

    /// The last time that a quote away from the money depends on; infinite if there is no such quote to set any skew.
    fn smile_reach(&self) -> f64 {
        let of_smiles = self.smiles.iter().map(|quote| quote.expiry + quote.tenor);
        let of_caps = self.caps.iter().map(|quote| quote.maturity);
        let reach = of_smiles.chain(of_caps).reduce(f64::max);
        reach
            .filter(|_| !self.is_as_in_format_2)
            .unwrap_or(f64::INFINITY)
    }

    /// The smiles and then the caps.
    pub(crate) fn away_from_the_money(&self) -> Vec<StrikeQuote> {
        let smiles = self
            .smiles
            .iter()
            .map(|quote| StrikeQuote::Swaption(Box::new(quote.clone())));
        smiles
            .chain(self.caps.iter().copied().map(StrikeQuote::Cap))
            .collect()
    }

    pub(crate) fn spread_quotes(&self) -> impl Iterator<Item = StrikeQuote> {
        self.spreads
            .iter()
            .map(|quote| StrikeQuote::Spread(Box::new(quote.clone())))
    }

    /// Whether each quote away from the money takes part.
    pub(crate) fn chosen(&self, model: &Model) -> Result<Vec<bool>, Error> {
        let quotes = if self.fits_smile {
            self.away_from_the_money()
        } else {
            Vec::new()
        };
        let strips = Strips::new(&quotes, model)?;
        quotes
            .iter()
            .enumerate()
            .map(|(strip, quote)| Ok(!strips.is_negligible(strip, quote)?))
            .collect()
    }

    /// The quotes that are fitted by their prices, with their weights. Any spreads come first.
    pub(crate) fn strike_quotes(&self, model: &Model, chosen: &[bool]) -> Vec<(StrikeQuote, f64)> {
        let spreads = self
            .spread_quotes()
            .filter(|_| self.fitted_correlation().is_some())
            .map(|quote| (quote, SPREAD_WEIGHT));
        let at_the_money = self
            .at_the_money(model)
            .into_iter()
            .filter(|_| self.fits_smile)
            .map(|(quote, weight)| (quote.into(), weight));
        let away = self
            .away_from_the_money()
            .into_iter()
            .zip(chosen)
            .filter(|own| *own.1)
            .map(|(quote, _)| {
                let weight = if matches!(quote, StrikeQuote::Cap(_)) {
                    CAP_WEIGHT
                } else {
                    1.0
                };
                (quote, weight)
            });
        spreads.chain(at_the_money).chain(away).collect()
    }

    /// The sum of squares, with what it freezes taken from this model.
    pub(crate) fn problem(&self, model: &Model, chosen: &[bool]) -> Result<Problem, Error> {
        let unfixed = model.tenor().periods()[model.tenor().unfixed_at(0.0)].to_vec();
        let by_variance = self
            .at_the_money(model)
            .into_iter()
            .filter(|_| !self.fits_smile);
        let mut targets: Vec<(Target, f64)> = by_variance
            .map(|(quote, weight)| Ok((quote.target(model)?, weight)))
            .collect::<Result<_, Error>>()?;
        let (quotes, fixings) = (
            self.strike_quotes(model, chosen),
            unfixed
                .iter()
                .map(|period| period.fixing())
                .collect::<Vec<f64>>(),
        );
        let no_quotes = Error::Setting("there are no quotes to fit");
        let (mut smile, of_smile) = Some(&unfixed)
            .filter(|own| self.fits_smile && !own.is_empty())
            .map(|own| SmileParameters::new(0, own))
            .unzip();
        let strikes = StrikeRows::new(&quotes, model, smile.as_ref())?;
        let expiries: Vec<f64> = targets
            .iter()
            .map(|target| target.0.exposure.until)
            .chain(strikes.expiries())
            .collect();
        let of_strikes = quotes.iter().enumerate().filter_map(|(strip, quote)| {
            Some(strikes.strips.market(strip, &quote.0).ok()?[1]).filter(|level| level.is_finite())
        });
        let levels: Vec<f64> = targets
            .iter()
            .map(|(target, _)| target.deviation / target.years.sqrt())
            .chain(of_strikes.filter(|_| self.fits_smile))
            .collect();
        let last_expiry = expiries
            .iter()
            .copied()
            .reduce(f64::max)
            .filter(|_| !levels.is_empty())
            .ok_or(no_quotes)?;
        let shape = Shape::new(&self.form, &fixings, last_expiry)?;
        let mut parameters = shape.parameters(levels.iter().sum::<f64>() / levels.len() as f64);
        if let Some(smile) = &mut smile {
            smile.first = parameters.len();
            smile.reach = self.smile_reach();
        }
        parameters.extend(of_smile.into_iter().flatten());
        parameters.extend(
            self.fitted_correlation()
                .into_iter()
                .flat_map(|FittedCorrelation { beta, floor }| correlation::parameters(beta, floor)),
        );
        Ok(Problem {
            nodes: nodes(&unfixed, expiries.into_iter(), shape.points()),
            exact: if self.form == Form::Abcd && !self.fits_smile {
                targets.split_off(self.swaptions.len())
            } else {
                Vec::new()
            },
            correlations: match self.fitted_correlation() {
                Some(_) => Correlations::Fitted {
                    factors: self.template.rank().0.unwrap_or(usize::MAX),
                },
                None => held(model)?,
            },
            smoothing: self.smoothing,
            rates: model.forwards()[model.tenor().unfixed_at(0.0)]
                .iter()
                .map(lmm_core::Forward::rate)
                .collect(),
            unfixed,
            shape,
            parameters,
            targets,
            strikes,
            smile,
        })
    }

    /// The model at a point of the search, with this correlation or else the point's own.
    pub(crate) fn model(
        &self,
        problem: &Problem,
        free: &[f64],
        correlation: Option<FittedCorrelation>,
    ) -> Result<Built, Error> {
        let values = problem.values(free).0;
        let correlation = correlation.or(match (&problem.correlations, &values[..]) {
            (Correlations::Fitted { .. }, &[.., beta, range]) => Some(FittedCorrelation {
                beta,
                floor: 1.0 - range,
            }),
            _ => None,
        });
        let (mut template, mut found) = (self.template.clone(), problem.volatilities(&values));
        let mut caplets: Vec<f64> = found
            .variances
            .iter()
            .zip(&problem.unfixed)
            .map(|(variance, period)| (variance / period.variance_time()).sqrt())
            .collect();
        let mut shifts = None;
        if let Some(smile) = &problem.smile {
            found.scales = problem
                .unfixed
                .iter()
                .map(|period| smile.skew_at(&values, period.fixing()))
                .collect();
            caplets
                .iter_mut()
                .zip(&found.scales)
                .for_each(|(normal, skew)| *normal *= skew);
            let own: Vec<f64> = found
                .scales
                .iter()
                .zip(&problem.rates)
                .map(|(skew, rate)| skew.recip() - rate)
                .collect();
            (template, shifts) = (
                template
                    .shift(own.clone())
                    .variance(smile.variance(&values)?),
                Some(own),
            );
        }
        let build = |volatility: &FittedVolatility| {
            let builder = template.clone().volatility(volatility.clone().into());
            correlation
                .into_iter()
                .fold(builder, |builder, correlation| {
                    builder.correlation(correlation.into())
                })
                .build()
        };
        let mut volatility = problem.shape.fitted(&values, found.scales, caplets)?;
        let mut model = build(&volatility)?;
        // The search's quadrature is good to about 1e-7; the model's own integrals make the caplets exact.
        if let (FittedVolatility::Abcd { scales, .. }, false) =
            (&mut volatility, problem.exact.is_empty())
        {
            let fixed = model.tenor().unfixed_at(0.0).start;
            for (caplet, own) in problem
                .exact
                .iter()
                .map(|(caplet, _)| (caplet, fixed + caplet.exposure.first))
            {
                scales[own - fixed] *=
                    caplet.deviation / model.covariance(own, own, 0.0..f64::INFINITY).sqrt();
            }
            model = build(&volatility)?;
        }
        Ok(Built {
            model,
            volatility,
            correlation,
            shifts,
        })
    }
}

pub(crate) fn held(model: &Model) -> Result<Correlations, Error> {
    let refusal = Error::Setting("a correlation that changes through time cannot be used in a fit");
    model
        .constant_correlation()
        .cloned()
        .map(Correlations::Held)
        .ok_or(refusal)
}

#[cfg(test)]
mod tests {
    use lmm_core::{Curve, NormalVol, Tenor, VolQuote};
    use lmm_products::{Side, Swap, Swaption};

    use ndarray::Array1;

    use super::*;
    use crate::{CapQuote, SwaptionQuote};

    #[test]
    fn every_jacobian_is_the_slope_of_its_residuals() {
        let tenor = Tenor::regular(0.5, 6.0).unwrap();
        let quote = |volatility| VolQuote::Normal(NormalVol::new(volatility).unwrap());
        let swaption = |(first, end)| {
            SwaptionQuote::new(
                0.5 * first as f64,
                0.5 * (end - first) as f64,
                Swaption::new(Swap::new(first..end, 0.0, Side::Payer).unwrap()),
                quote(0.008),
            )
        };
        for (form, factors) in [
            (Form::Abcd, 3),
            (Form::piecewise(), 2),
            (
                Form::Separable {
                    kappa: 0.1,
                    buckets: Vec::new(),
                },
                99,
            ),
        ] {
            for (tenor, fits_smile) in [tenor.clone(), tenor.compounded()]
                .into_iter()
                .flat_map(|tenor| [(tenor.clone(), false), (tenor, true)])
            {
                let template = Model::builder(
                    tenor,
                    Curve::flat_zero(0.04).unwrap(),
                    Volatility::flat(0.0),
                )
                .factors(factors);
                let calibration = Calibration::new(template, form.clone())
                    .with_swaptions([(2, 4), (2, 12), (6, 11)].map(swaption).to_vec());
                let mut calibration =
                    calibration.with_caplets(vec![(2, quote(0.009)), (5, quote(0.007))]);
                if fits_smile {
                    let caps = [0.02, 0.06]
                        .map(|strike| CapQuote::new(5.0, 10, quote(0.01)).with_strike(strike));
                    calibration = calibration
                        .with_caps(caps.to_vec())
                        .with_smiles(vec![swaption((4, 10)).with_strike_offset(-0.015)])
                        .fitting_smile();
                }
                let problem = calibration
                    .problem(&calibration.plain_model().unwrap(), &[fits_smile; 3])
                    .unwrap();
                let point: Vec<f64> = (0..problem.parameters.len())
                    .map(|place| problem.parameters[place].start + 0.1 * (place as f64).sin())
                    .collect();
                for (place, slopes) in problem
                    .evaluate(&point)
                    .unwrap()
                    .1
                    .columns()
                    .into_iter()
                    .enumerate()
                {
                    let [up, down] = [1e-6, -1e-6].map(|step| {
                        let mut moved = point.clone();
                        moved[place] += step;
                        Array1::from(problem.evaluate(&moved).unwrap().0)
                    });
                    assert!(
                        ((up - down) / 2e-6 - slopes)
                            .iter()
                            .all(|gap| gap.abs() < if fits_smile { 5e-3 } else { 1e-6 }),
                        "{form:?}, parameter {place}"
                    );
                }
            }
        }
    }
}
