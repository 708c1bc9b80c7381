//! From a calibration to its sum of squares, and from a point of the search to a model.

use lmm_core::{Dynamics, Forward, Model, Period, StochasticVariance, Volatility};

use crate::nodes::nodes;
use crate::parameter::{START_ETA, START_KAPPA, START_SKEW, SmileParameters};
use crate::problem::{Correlations, Problem};
use crate::quotes::{Quote, Target, Weighted};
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
/// The flat volatility of the model on which the quotes are first laid.
const PLAIN_VOLATILITY: f64 = 1e-3;

/// A model at one point of a search, with the parameters that describe it.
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
            || (self.fits_smile && !self.smiles.is_empty());
        let has_several_factors = self.factors() > 1;
        if has_several_factors && has_quotes {
            self.correlation
        } else {
            None
        }
    }

    /// The number of factors that the template asks for. Without a limit, the model has full rank.
    fn factors(&self) -> usize {
        let (factors, _) = self.template.rank();
        factors.unwrap_or(usize::MAX)
    }

    /// A simple model on the template's periods, which serves to lay the quotes on the forwards.
    pub(crate) fn plain_model(&self) -> Result<Model, Error> {
        if !(0.0..=1e6).contains(&self.smoothing) || !(0.0..=1e6).contains(&self.caplet_weight) {
            return Err(Error::Setting(
                "`smoothing` and `caplet_weight` must be from 0 to a million",
            ));
        }
        let mut plain = self
            .template
            .clone()
            .volatility(Volatility::flat(PLAIN_VOLATILITY));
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
                .variance(StochasticVariance::new(START_KAPPA, START_ETA)?);
        }
        let plain = plain.build()?;
        self.check_settings(&plain).map_err(Error::Setting)?;
        Ok(plain)
    }

    /// Refuses dynamics and quotes that cannot be fitted.
    fn check_settings(&self, plain: &Model) -> Result<(), &'static str> {
        match plain.dynamics() {
            Dynamics::Normal | Dynamics::Cev(_) if self.fits_smile => {
                return Err(
                    "fitting the smile needs lognormal `dynamics`, whose shifts give the skew",
                );
            }
            Dynamics::Cev(_) if plain.variance().is_some() => {
                return Err(
                    "under CEV dynamics, a stochastic `variance` leaves no formula to fit with",
                );
            }
            _ => {}
        }
        let unfixed = plain.tenor().unfixed_at(0.0);
        if unfixed.len() > MAX_FORWARDS || self.swaptions.len() + self.smiles.len() > MAX_QUOTES {
            return Err("a fit may have 600 forwards and 5,000 swaptions at most");
        }
        if self
            .swaptions
            .iter()
            .any(|quote| quote.strike(0.0).is_some())
        {
            return Err("a swaption quote with a strike of its own belongs in `with_smiles`");
        }
        let periods: Vec<usize> = self.caplets.iter().map(|&(period, _)| period).collect();
        let are_unfixed = periods.iter().all(|period| unfixed.contains(period));
        let are_distinct = periods.windows(2).all(|pair| pair[0] != pair[1]);
        if !are_unfixed || !are_distinct {
            return Err("each caplet quote needs an unfixed period of its own");
        }
        Ok(())
    }

    /// The swaptions and then the caplets.
    pub(crate) fn at_the_money(&self, model: &Model) -> Vec<Weighted<Quote>> {
        let mut quotes = Vec::new();
        for swaption in &self.swaptions {
            quotes.push(Weighted {
                quote: Quote::from_swaption(swaption),
                weight: 1.0,
            });
        }
        let weight = if self.swaptions.is_empty() {
            1.0
        } else {
            self.caplet_weight
        };
        for &(period, volatility) in &self.caplets {
            let fixing = model.tenor().periods()[period].fixing();
            let quote = Quote::Caplet {
                period,
                fixing,
                volatility,
            };
            quotes.push(Weighted { quote, weight });
        }
        quotes
    }

    /// The last time that a quote away from the money depends on. It is infinite if there is no such quote to set any
    /// skew.
    fn smile_reach(&self) -> f64 {
        if self.is_as_in_format_2 {
            return f64::INFINITY;
        }
        let swap_ends = self.smiles.iter().map(|quote| quote.expiry + quote.tenor);
        let cap_ends = self.caps.iter().map(|quote| quote.maturity);
        swap_ends
            .chain(cap_ends)
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    }

    /// The smiles and then the caps.
    pub(crate) fn away_from_the_money(&self) -> Vec<StrikeQuote> {
        let smiles = self.smiles.iter().map(StrikeQuote::from_swaption);
        let caps = self.caps.iter().copied().map(StrikeQuote::Cap);
        smiles.chain(caps).collect()
    }

    pub(crate) fn spread_quotes(&self) -> impl Iterator<Item = StrikeQuote> {
        self.spreads
            .iter()
            .map(|quote| StrikeQuote::Spread(Box::new(quote.clone())))
    }

    /// Whether each quote away from the money takes part. The list is empty unless the smile is fitted.
    pub(crate) fn chosen(&self, model: &Model) -> Result<Vec<bool>, Error> {
        if !self.fits_smile {
            return Ok(Vec::new());
        }
        let quotes = self.away_from_the_money();
        let strips = Strips::new(&quotes, model)?;
        quotes
            .iter()
            .enumerate()
            .map(|(strip, quote)| Ok(!strips.is_negligible(strip, quote)?))
            .collect()
    }

    /// The quotes that are fitted by their prices: any spreads, then the quotes at the money, and then the chosen
    /// others.
    pub(crate) fn strike_quotes(
        &self,
        model: &Model,
        chosen: &[bool],
    ) -> Vec<Weighted<StrikeQuote>> {
        let mut quotes = Vec::new();
        if self.fitted_correlation().is_some() {
            for quote in self.spread_quotes() {
                quotes.push(Weighted {
                    quote,
                    weight: SPREAD_WEIGHT,
                });
            }
        }
        if self.fits_smile {
            for Weighted { quote, weight } in self.at_the_money(model) {
                quotes.push(Weighted {
                    quote: quote.into(),
                    weight,
                });
            }
        }
        for (quote, &is_chosen) in self.away_from_the_money().into_iter().zip(chosen) {
            if is_chosen {
                let weight = match quote {
                    StrikeQuote::Cap(_) => CAP_WEIGHT,
                    _ => 1.0,
                };
                quotes.push(Weighted { quote, weight });
            }
        }
        quotes
    }

    /// The quotes that are fitted by their variances. A fit to the smile has none, since it fits all quotes by their
    /// prices.
    fn variance_targets(&self, model: &Model) -> Result<Vec<Weighted<Target>>, Error> {
        let mut targets = Vec::new();
        if !self.fits_smile {
            for Weighted { quote, weight } in self.at_the_money(model) {
                targets.push(Weighted {
                    quote: quote.target(model)?,
                    weight,
                });
            }
        }
        Ok(targets)
    }

    /// The sum of squares, with whatever it freezes taken from this model.
    pub(crate) fn problem(&self, model: &Model, chosen: &[bool]) -> Result<Problem, Error> {
        const NO_QUOTES: Error = Error::Setting("there are no quotes to fit");
        let unfixed_range = model.tenor().unfixed_at(0.0);
        let unfixed = model.tenor().periods()[unfixed_range.clone()].to_vec();
        let mut targets = self.variance_targets(model)?;
        let quotes = self.strike_quotes(model, chosen);
        let mut smile = if self.fits_smile && !unfixed.is_empty() {
            Some(SmileParameters::new(&unfixed, self.smile_reach()))
        } else {
            None
        };
        let strikes = StrikeRows::new(&quotes, model, smile.as_ref())?;

        let target_expiries = targets.iter().map(|target| target.quote.exposure.until);
        let expiries: Vec<f64> = target_expiries.chain(strikes.expiries()).collect();
        let last_expiry = expiries.iter().copied().reduce(f64::max).ok_or(NO_QUOTES)?;
        let levels = if self.fits_smile {
            normal_volatilities(&quotes, &strikes.strips)
        } else {
            model_volatilities(&targets)
        };
        if levels.is_empty() {
            return Err(NO_QUOTES);
        }
        let mean_level = levels.iter().sum::<f64>() / levels.len() as f64;

        let fixings: Vec<f64> = unfixed.iter().map(Period::fixing).collect();
        let shape = Shape::new(&self.form, &fixings, last_expiry)?;
        let mut parameters = shape.parameters(mean_level);
        if let Some(smile) = &mut smile {
            smile.first = parameters.len();
            parameters.extend(smile.parameters());
        }
        let correlations = match self.fitted_correlation() {
            Some(start) => {
                parameters.extend(correlation::parameters(start));
                Correlations::Fitted {
                    factors: self.factors(),
                }
            }
            None => held_correlation(model)?,
        };
        let exact_caplets = if self.form == Form::Abcd && !self.fits_smile {
            targets.split_off(self.swaptions.len())
        } else {
            Vec::new()
        };
        Ok(Problem {
            nodes: nodes(&unfixed, &expiries, shape.quadrature_points()),
            rates: model.forwards()[unfixed_range]
                .iter()
                .map(Forward::rate)
                .collect(),
            smoothing: self.smoothing,
            unfixed,
            shape,
            parameters,
            correlations,
            targets,
            exact_caplets,
            strikes,
            smile,
        })
    }

    /// The model at a point of the search. A given `correlation` takes the place of the point's own.
    pub(crate) fn model(
        &self,
        problem: &Problem,
        free: &[f64],
        correlation: Option<FittedCorrelation>,
    ) -> Result<Built, Error> {
        let values = problem.values(free);
        let correlation = correlation.or(correlation_at(problem, &values));
        let volatilities = problem.volatilities(&values);
        let mut caplets: Vec<f64> = volatilities
            .variances
            .iter()
            .zip(&problem.unfixed)
            .map(|(variance, period)| (variance / period.variance_time()).sqrt())
            .collect();
        let mut scales = volatilities.scales;
        let mut template = self.template.clone();
        let mut shifts = None;
        if let Some(smile) = &problem.smile {
            // The shape holds normal volatilities. The skew, 1 / (forward + shift), turns them into lognormal ones.
            let skews: Vec<f64> = problem
                .unfixed
                .iter()
                .map(|period| smile.skew_at(&values, period.fixing()))
                .collect();
            for (caplet, skew) in caplets.iter_mut().zip(&skews) {
                *caplet *= skew;
            }
            let fitted_shifts: Vec<f64> = skews
                .iter()
                .zip(&problem.rates)
                .map(|(skew, rate)| skew.recip() - rate)
                .collect();
            template = template
                .shift(fitted_shifts.clone())
                .variance(smile.variance(&values)?);
            shifts = Some(fitted_shifts);
            scales = skews;
        }
        let build = |volatility: &FittedVolatility| {
            let mut builder = template.clone().volatility(volatility.clone().into());
            if let Some(correlation) = correlation {
                builder = builder.correlation(correlation.into());
            }
            builder.build()
        };
        let mut volatility = problem.shape.fitted(&values, scales, caplets)?;
        let mut model = build(&volatility)?;
        if let FittedVolatility::Abcd { scales, .. } = &mut volatility
            && !problem.exact_caplets.is_empty()
        {
            refine_scales(scales, &model, &problem.exact_caplets);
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

/// The volatility that each target asks for, under the model's own dynamics.
fn model_volatilities(targets: &[Weighted<Target>]) -> Vec<f64> {
    targets
        .iter()
        .map(|target| target.quote.deviation / target.quote.years.sqrt())
        .collect()
}

/// The normal volatility of each quote that has one.
fn normal_volatilities(quotes: &[Weighted<StrikeQuote>], strips: &Strips) -> Vec<f64> {
    quotes
        .iter()
        .enumerate()
        .filter_map(|(strip, weighted)| strips.market(strip, &weighted.quote).ok())
        .map(|market| market.normal_volatility)
        .filter(|volatility| volatility.is_finite())
        .collect()
}

/// The correlation at these values of the parameters, if it is fitted.
fn correlation_at(problem: &Problem, values: &[f64]) -> Option<FittedCorrelation> {
    let Correlations::Fitted { .. } = problem.correlations else {
        return None;
    };
    let &[beta, range] = values.last_chunk()?;
    Some(FittedCorrelation {
        beta,
        floor: 1.0 - range,
    })
}

/// Makes the caplets exact by the model's own integrals. The search's quadrature is good only to about 1e-7.
fn refine_scales(scales: &mut [f64], model: &Model, exact_caplets: &[Weighted<Target>]) {
    let fixed_count = model.tenor().unfixed_at(0.0).start;
    for Weighted { quote: caplet, .. } in exact_caplets {
        let period = fixed_count + caplet.exposure.first;
        let deviation = model.covariance(period, period, 0.0..f64::INFINITY).sqrt();
        scales[caplet.exposure.first] *= caplet.deviation / deviation;
    }
}

/// A model's correlation, to be held during a search.
pub(crate) fn held_correlation(model: &Model) -> Result<Correlations, Error> {
    let refusal = Error::Setting("a correlation that changes through time cannot be used in a fit");
    let matrix = model.constant_correlation().ok_or(refusal)?;
    Ok(Correlations::Held(matrix.clone()))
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
                let tolerance = if fits_smile { 5e-3 } else { 1e-6 };
                assert_jacobian_matches_differences(&problem, tolerance, &form);
            }
        }
    }

    fn assert_jacobian_matches_differences(problem: &Problem, tolerance: f64, form: &Form) {
        let point: Vec<f64> = (0..problem.parameters.len())
            .map(|index| problem.parameters[index].start + 0.1 * (index as f64).sin())
            .collect();
        let jacobian = problem.evaluate(&point).unwrap().jacobian;
        for (index, slopes) in jacobian.columns().into_iter().enumerate() {
            let residuals_after = |step: f64| {
                let mut moved = point.clone();
                moved[index] += step;
                Array1::from(problem.evaluate(&moved).unwrap().residuals)
            };
            let gaps = (residuals_after(1e-6) - residuals_after(-1e-6)) / 2e-6 - slopes;
            assert!(
                gaps.iter().all(|gap| gap.abs() < tolerance),
                "{form:?}, parameter {index}"
            );
        }
    }
}
