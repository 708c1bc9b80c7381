//! Sets a fit up, and runs it.

use lmm_core::{Model, ModelBuilder, VolQuote, Volatility};
use lmm_math::linalg::least_squares;
use ndarray::Array1;

use crate::fit::exponential;
use crate::nodes::nodes;
use crate::parameter::Parameter;
use crate::problem::{Correlations, Problem};
use crate::quotes::{Quote, Target};
use crate::shapes::Shape;
use crate::solver::minimise;
use crate::{
    Error, Fit, FittedCorrelation, FittedVolatility, QuoteFit, Sensitivity, SwaptionQuote, Warning,
    correlation,
};

/// Scale factors outside this range get a warning.
const NEAR_ONE: std::ops::RangeInclusive<f64> = 0.75..=1.33;
/// A quote that is missed by more than this share of its volatility gets a warning.
const BAD_MISS: f64 = 0.05;
/// Caplets count for less than swaptions, and markets often quote the two apart.
const BAD_MISS_BESIDE_SWAPTIONS: f64 = 0.2;
/// The Jacobian's tables grow with the square of the forwards.
const MAX_FORWARDS: usize = 600;
const MAX_QUOTES: usize = 5_000;

/// The form of volatility to fit. An empty list of knots stands for 0, 1, 2, 4, 7, 10, 15, 20 and 30 years,
/// as far as they are needed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Form {
    /// One humped shape, scaled to match each caplet exactly.
    Abcd,
    /// A smooth [`Surface`](lmm_core::Surface).
    Piecewise {
        /// Its knots in time.
        times: Vec<f64>,
        /// Its knots in time to fixing.
        to_fixing: Vec<f64>,
    },
    /// A mean-reverting volatility, which suits the grid.
    Separable {
        /// Its rate of decay with the time to fixing, which is not fitted.
        kappa: f64,
        /// The forwards that fix from one of these times to the next share a level.
        buckets: Vec<f64>,
    },
}

impl Form {
    /// A surface on the default knots.
    pub fn piecewise() -> Self {
        Self::Piecewise { times: Vec::new(), to_fixing: Vec::new() }
    }
}

/// Quotes, and the model to fit to them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Calibration {
    template: ModelBuilder,
    form: Form,
    swaptions: Vec<SwaptionQuote>,
    caplets: Vec<(usize, VolQuote)>,
    /// Where the correlation starts, unless it is held.
    correlation: Option<FittedCorrelation>,
    smoothing: f64,
    caplet_weight: f64,
}

impl Calibration {
    /// The template gives the periods, curves, shift, dynamics and factors. Its volatility is replaced.
    /// With swaptions and more than one factor, so is its correlation, by an exponential one with a floor.
    pub fn new(template: ModelBuilder, form: Form) -> Self {
        Self {
            template,
            form,
            swaptions: Vec::new(),
            caplets: Vec::new(),
            correlation: Some(FittedCorrelation { beta: 0.1, floor: 0.3 }),
            smoothing: 1.0,
            caplet_weight: 0.25,
        }
    }

    /// Sets the swaption quotes.
    pub fn with_swaptions(self, swaptions: Vec<SwaptionQuote>) -> Self {
        Self { swaptions, ..self }
    }

    /// Sets at-the-money caplet quotes, each with the number of its period.
    pub fn with_caplets(self, mut caplets: Vec<(usize, VolQuote)>) -> Self {
        caplets.sort_by_key(|caplet| caplet.0);
        Self { caplets, ..self }
    }

    /// Keeps the template's correlation.
    pub fn holding_correlation(self) -> Self {
        Self { correlation: None, ..self }
    }

    /// Multiplies the penalties that keep the model smooth, and steady from day to day; 1 by default.
    pub fn with_smoothing(self, smoothing: f64) -> Self {
        Self { smoothing, ..self }
    }

    /// Sets what a caplet's error counts for beside a swaption's; 0.25 by default, since there are so many.
    pub fn with_caplet_weight(self, caplet_weight: f64) -> Self {
        Self { caplet_weight, ..self }
    }

    /// Finds the parameters with the least sum of squared errors in normal volatility, plus the penalties.
    pub fn fit(&self) -> Result<Fit, Error> {
        let (mut problem, quotes) = self.problem()?;
        let start = problem.parameters.iter().map(|parameter| parameter.start).collect();
        let (mut free, mut is_settled) = minimise(start, |free| problem.evaluate(free))?;
        let (mut model, mut volatility, correlation) = self.model(&problem, &free, None)?;
        let at_bounds = |problem: &Problem, free: &[f64]| {
            let pressed = problem
                .parameters
                .iter()
                .zip(free)
                .filter(|(_, free)| Parameter::is_at_bound(**free));
            let value = |parameter: &Parameter, free: f64| {
                if parameter.name.contains("floor") {
                    1.0 - parameter.at(free).0
                } else {
                    parameter.at(free).0
                }
            };
            pressed
                .map(|(parameter, &free)| Warning::AtBound {
                    name: parameter.name.clone(),
                    value: value(parameter, free),
                })
                .collect::<Vec<_>>()
        };
        // The search can differentiate only principal components on the model's own forwards. Any other reduction is held
        // at the parameters so found, and the volatility is fitted again.
        if correlation.is_some() && !problem.has_correlation_of(&model, &free) {
            let (count, all) = (free.len() - 2, problem.parameters.clone());
            problem.correlations = held(&model)?;
            problem.parameters.truncate(count);
            let refitted = minimise(free[..count].to_vec(), |free| problem.evaluate(free))?;
            free[..count].copy_from_slice(&refitted.0);
            (model, volatility, _) = self.model(&problem, &free, correlation)?;
            (problem.parameters, is_settled) = (all, is_settled && refitted.1);
        }
        let mut warnings = at_bounds(&problem, &free);
        if let FittedVolatility::Abcd { scales, .. } = &volatility {
            let (least, greatest) =
                scales.iter().fold((1f64, 1f64), |(least, greatest), &scale| {
                    (least.min(scale), greatest.max(scale))
                });
            warnings.extend(
                (!NEAR_ONE.contains(&least) || !NEAR_ONE.contains(&greatest))
                    .then_some(Warning::FarScales { least, greatest }),
            );
        }
        warnings.extend((!is_settled).then_some(Warning::Unsettled));
        let mut swaptions: Vec<_> =
            quotes.iter().map(|quote| quote.outcome(&model)).collect::<Result<_, _>>()?;
        let caplets = swaptions.split_off(self.swaptions.len());
        warnings.extend(
            worst_miss(&swaptions, BAD_MISS)
                .map(|quote| Warning::Missed { expiry: quote.expiry, tenor: quote.tenor }),
        );
        let allowed = if swaptions.is_empty() { BAD_MISS } else { BAD_MISS_BESIDE_SWAPTIONS };
        warnings.extend(worst_miss(&caplets, allowed).map(|quote| Warning::MissedCaplet {
            expiry: quote.expiry,
            market: quote.market,
            model: quote.model,
        }));
        Ok(Fit { model, volatility, correlation, swaptions, caplets, warnings, free })
    }

    /// How this calibration's fit would move for each of the others, which differ only a little in their quotes.
    pub fn sensitivities(&self, fit: &Fit, others: &[Self]) -> Result<Vec<Sensitivity>, Error> {
        use rayon::prelude::*;
        let (problem, _) = self.problem()?;
        let gradient = |problem: &Problem, free: &[f64]| {
            let (residuals, jacobian) = problem.evaluate(free).ok_or(Error::Breakdown)?;
            Ok::<Array1<f64>, Error>(jacobian.t().dot(&Array1::from(residuals)))
        };
        // The quotes are not matched exactly, so the curvature needs more than the Jacobian.
        let (base, mut curvature) = (
            gradient(&problem, &fit.free)?,
            ndarray::Array2::zeros((fit.free.len(), fit.free.len())),
        );
        let column = |place: usize| {
            let mut free = fit.free.clone();
            free[place] += 1e-6;
            Ok((gradient(&problem, &free)? - &base) / 1e-6)
        };
        let columns: Vec<Array1<f64>> =
            (0..fit.free.len()).into_par_iter().map(column).collect::<Result<_, Error>>()?;
        curvature
            .columns_mut()
            .into_iter()
            .zip(&columns)
            .for_each(|(mut place, column)| place.assign(column));
        let curvature = (&curvature + &curvature.t()) / 2.0;
        let follow = |other: &Self| {
            let moved = Problem { parameters: problem.parameters.clone(), ..other.problem()?.0 };
            let step = least_squares(&curvature, &base - &gradient(&moved, &fit.free)?)
                .map_err(|_| Error::Breakdown)?;
            let free = (step + Array1::from(fit.free.clone())).to_vec();
            let (values, count) = (moved.values(&free).0, free.len());
            let correlation =
                fit.correlation.map_or([0.0; 2], |FittedCorrelation { beta, floor }| {
                    [values[count - 2] - beta, 1.0 - values[count - 1] - floor]
                });
            Ok(Sensitivity { model: other.model(&moved, &free, fit.correlation)?.0, correlation })
        };
        others.par_iter().map(follow).collect()
    }

    /// Whether the two have the same volatilities.
    pub fn has_quotes_of(&self, other: &Self) -> bool {
        self.caplets == other.caplets
            && self
                .swaptions
                .iter()
                .map(|quote| quote.volatility)
                .eq(other.swaptions.iter().map(|quote| quote.volatility))
    }

    /// The fit's model with another `beta` and `floor`.
    pub fn with_other_correlation(
        &self,
        fit: &Fit,
        correlation: FittedCorrelation,
    ) -> Result<Model, Error> {
        Ok(self
            .template
            .clone()
            .volatility(fit.volatility.clone().into())
            .correlation(exponential(correlation))
            .build()?)
    }

    fn problem(&self) -> Result<(Problem, Vec<Quote>), Error> {
        if !(0.0..=1e6).contains(&self.smoothing) || !(0.0..=1e6).contains(&self.caplet_weight) {
            return Err(Error::Setting(
                "`smoothing` and `caplet_weight` must be from 0 to a million",
            ));
        }
        let factors = self.template.rank().0.unwrap_or(usize::MAX);
        let start = self.correlation.filter(|_| factors > 1 && !self.swaptions.is_empty());
        // Any small volatility serves to lay the quotes on the forwards.
        let plain = self.template.clone().volatility(Volatility::flat(1e-3));
        let plain = if start.is_some() {
            plain
                .correlation(exponential(FittedCorrelation { beta: 0.0, floor: 0.0 }))
                .factors(usize::MAX)
        } else {
            plain
        }
        .build()?;
        let (live, periods) = (plain.tenor().unfixed_at(0.0), plain.tenor().periods());
        if live.len() > MAX_FORWARDS || self.swaptions.len() > MAX_QUOTES {
            return Err(Error::Setting("a fit may have 600 forwards and 5,000 swaptions at most"));
        }
        if self.caplets.iter().any(|caplet| !live.contains(&caplet.0))
            || self.caplets.windows(2).any(|pair| pair[0].0 == pair[1].0)
        {
            return Err(Error::Setting("each caplet quote needs an unfixed period of its own"));
        }
        let caplets = self.caplets.iter().map(|&(period, volatility)| Quote::Caplet {
            period,
            fixing: periods[period].fixing(),
            volatility,
        });
        let quotes: Vec<Quote> = self
            .swaptions
            .iter()
            .map(|quote| Quote::Swaption(Box::new(quote.clone())))
            .chain(caplets)
            .collect();
        let weight = |quote: &Quote| {
            if matches!(quote, Quote::Caplet { .. }) && !self.swaptions.is_empty() {
                self.caplet_weight
            } else {
                1.0
            }
        };
        let mut targets: Vec<(Target, f64)> = quotes
            .iter()
            .map(|quote| Ok((quote.target(&plain)?, weight(quote))))
            .collect::<Result<_, Error>>()?;
        let last_expiry = targets
            .iter()
            .map(|target| target.0.until)
            .reduce(f64::max)
            .ok_or(Error::Setting("there are no quotes to fit"))?;
        let level =
            targets.iter().map(|(target, _)| target.deviation / target.years.sqrt()).sum::<f64>()
                / targets.len() as f64;
        let unfixed = periods[live].to_vec();
        let shape = Shape::new(
            &self.form,
            &unfixed.iter().map(|period| period.fixing()).collect::<Vec<_>>(),
            last_expiry,
        )?;
        let mut parameters = shape.parameters(level);
        parameters.extend(
            start
                .into_iter()
                .flat_map(|FittedCorrelation { beta, floor }| correlation::parameters(beta, floor)),
        );
        let problem = Problem {
            nodes: nodes(&unfixed, targets.iter().map(|target| target.0.until), shape.points()),
            exact: if self.form == Form::Abcd {
                targets.split_off(self.swaptions.len())
            } else {
                Vec::new()
            },
            correlations: if start.is_some() {
                Correlations::Fitted { factors }
            } else {
                held(&plain)?
            },
            smoothing: self.smoothing,
            unfixed,
            shape,
            parameters,
            targets,
        };
        Ok((problem, quotes))
    }

    /// The model at a point of the search, with this correlation or else the point's own.
    fn model(
        &self,
        problem: &Problem,
        free: &[f64],
        correlation: Option<FittedCorrelation>,
    ) -> Result<Built, Error> {
        let values = problem.values(free).0;
        let correlation = correlation.or(match (&problem.correlations, &values[..]) {
            (Correlations::Fitted { .. }, &[.., beta, range]) => {
                Some(FittedCorrelation { beta, floor: 1.0 - range })
            }
            _ => None,
        });
        let build = |volatility: &FittedVolatility| {
            let builder = self.template.clone().volatility(volatility.clone().into());
            correlation
                .into_iter()
                .fold(builder, |builder, correlation| builder.correlation(exponential(correlation)))
                .build()
        };
        let found = problem.volatilities(&values);
        let caplets = found
            .variances
            .iter()
            .zip(&problem.unfixed)
            .map(|(variance, period)| (variance / period.variance_time()).sqrt())
            .collect();
        let mut volatility = problem.shape.fitted(&values, found.scales, caplets)?;
        let mut model = build(&volatility)?;
        // The search's quadrature is good to about 1e-7; the model's own integrals make the caplets exact.
        if let (FittedVolatility::Abcd { scales, .. }, false) =
            (&mut volatility, problem.exact.is_empty())
        {
            let fixed = model.tenor().unfixed_at(0.0).start;
            problem.exact.iter().for_each(|(caplet, _)| {
                scales[caplet.first] *= caplet.deviation
                    / model
                        .covariance(fixed + caplet.first, fixed + caplet.first, 0.0..f64::INFINITY)
                        .sqrt()
            });
            model = build(&volatility)?;
        }
        Ok((model, volatility, correlation))
    }
}

type Built = (Model, FittedVolatility, Option<FittedCorrelation>);

fn worst_miss(quotes: &[QuoteFit], allowed: f64) -> Option<&QuoteFit> {
    let miss = |quote: &&QuoteFit| (quote.model / quote.market - 1.0).abs();
    quotes.iter().filter(|quote| miss(quote) > allowed).max_by(|a, b| miss(a).total_cmp(&miss(b)))
}

fn held(model: &Model) -> Result<Correlations, Error> {
    model
        .constant_correlation()
        .cloned()
        .map(Correlations::Held)
        .ok_or(Error::Setting("a correlation that changes through time cannot be used in a fit"))
}

#[cfg(test)]
mod tests {
    use lmm_core::{Curve, NormalVol, Tenor};
    use lmm_products::{Side, Swap, Swaption};

    use super::*;

    #[test]
    fn every_jacobian_is_the_slope_of_its_residuals() {
        let tenor = Tenor::regular(0.5, 6.0).unwrap();
        let quote = |volatility| VolQuote::Normal(NormalVol::new(volatility).unwrap());
        let swaption = |(first, end)| {
            SwaptionQuote::new(
                0.0,
                0.0,
                Swaption::new(Swap::new(first..end, 0.0, Side::Payer).unwrap()),
                quote(0.008),
            )
        };
        for (form, factors) in [
            (Form::Abcd, 3),
            (Form::piecewise(), 2),
            (Form::Separable { kappa: 0.1, buckets: Vec::new() }, 99),
        ] {
            for tenor in [tenor.clone(), tenor.compounded()] {
                let template =
                    Model::builder(tenor, Curve::flat_zero(0.04).unwrap(), Volatility::flat(0.0))
                        .factors(factors);
                let calibration = Calibration::new(template, form.clone())
                    .with_swaptions([(2, 4), (2, 12), (6, 11)].map(swaption).to_vec());
                let problem = calibration
                    .with_caplets(vec![(2, quote(0.009)), (5, quote(0.007))])
                    .problem()
                    .unwrap()
                    .0;
                let point: Vec<f64> = (0..problem.parameters.len())
                    .map(|place| problem.parameters[place].start + 0.1 * (place as f64).sin())
                    .collect();
                for (place, slopes) in
                    problem.evaluate(&point).unwrap().1.columns().into_iter().enumerate()
                {
                    let [up, down] = [1e-6, -1e-6].map(|step| {
                        let mut moved = point.clone();
                        moved[place] += step;
                        Array1::from(problem.evaluate(&moved).unwrap().0)
                    });
                    assert!(
                        ((up - down) / 2e-6 - slopes).iter().all(|gap| gap.abs() < 1e-6),
                        "{form:?}, parameter {place}"
                    );
                }
            }
        }
    }
}
