//! Runs a fit, and judges it.

use lmm_core::Model;
use lmm_products::Trade;

use crate::parameter::Parameter;
use crate::problem::{Correlations, Problem};
use crate::setup::{Built, held};
use crate::solver::minimise;
use crate::strikes::{StrikeQuote, Strips};
use crate::{Calibration, Error, Fit, FittedVolatility, QuoteFit, SpreadFit, StrikeFit, Warning};

/// Scale factors outside this range get a warning.
const NEAR_ONE: std::ops::RangeInclusive<f64> = 0.75..=1.33;
/// A quote that is missed by more than this share of its volatility gets a warning.
const BAD_MISS: f64 = 0.05;
/// Caplets count for less than swaptions, and markets often quote the two apart.
const BAD_MISS_BESIDE_SWAPTIONS: f64 = 0.2;
const BAD_MISS_AWAY: f64 = 0.15;
/// What was frozen has settled once finding it again moves no error by more than so many basis points.
const SETTLED_MOVE: f64 = 0.01;
/// A simulation's noise moves the weighted errors of spreads by about this much from one model to the next.
const SIMULATED_MOVE: f64 = 0.5;
const MOST_PASSES: usize = 8;

/// Prices some trades in a model.
type Repricer<'a> = &'a dyn Fn(&Model, &[Trade]) -> Result<Vec<f64>, String>;

/// Where a search stands.
struct Search<'a> {
    calibration: &'a Calibration,
    reprice: Option<Repricer<'a>>,
    chosen: Vec<bool>,
    problem: Problem,
    free: Vec<f64>,
    is_settled: bool,
    /// What each spread's formula lacks of its true price.
    corrections: Vec<f64>,
}

impl Calibration {
    /// Finds the parameters with the least sum of squared errors in normal volatility, plus the penalties.
    pub fn fit(&self) -> Result<Fit, Error> {
        self.search(None)
    }

    /// The same. The formula for options on spreads can be off by a few per cent, or by a fifth with a smile, and `reprice`, such as a simulation on fixed paths,
    /// corrects it. It is called a few times, and only if there are such quotes.
    pub fn fit_repricing(
        &self,
        reprice: impl Fn(&Model, &[Trade]) -> Result<Vec<f64>, String>,
    ) -> Result<Fit, Error> {
        self.search(Some(&reprice))
    }

    fn search(&self, reprice: Option<Repricer>) -> Result<Fit, Error> {
        let plain = self.plain_model()?;
        let chosen = self.chosen(&plain)?;
        let problem = self.problem(&plain, &chosen)?;
        let free = problem.parameters.iter().map(|parameter| parameter.start).collect();
        let mut search = Search {
            calibration: self,
            reprice,
            chosen,
            problem,
            free,
            is_settled: false,
            corrections: vec![0.0; self.spreads.len()],
        };
        let built = search.run()?;
        let built = search.with_own_reduction(built)?;
        search.outcome(built)
    }

    /// The sum of squares at a model, with the parameters that an earlier one had.
    pub(crate) fn problem_again(
        &self,
        earlier: &Problem,
        model: &Model,
        (chosen, corrections): (&[bool], &[f64]),
    ) -> Result<Problem, Error> {
        let mut problem =
            Problem { parameters: earlier.parameters.clone(), ..self.problem(model, chosen)? };
        if matches!(problem.correlations, Correlations::Fitted { .. }) {
            problem
                .strikes
                .aims
                .iter_mut()
                .zip(corrections)
                .for_each(|(aim, correction)| aim.0 -= correction);
        }
        Ok(problem)
    }

    /// Whether its sum of squares depends on the model at which it is made.
    pub(crate) fn freezes_anything(&self, model: &Model) -> bool {
        model.variance().is_some() || !self.spreads.is_empty()
    }

    fn spread_formulas(&self, model: &Model) -> Result<Vec<f64>, Error> {
        Strips::new(&self.spread_quotes().collect::<Vec<StrikeQuote>>(), model)?.prices(model)
    }
}

impl Search<'_> {
    fn run(&mut self) -> Result<Built, Error> {
        for pass in 1.. {
            (self.free, self.is_settled) =
                minimise(std::mem::take(&mut self.free), |free| self.problem.evaluate(free))?;

            let built = self.calibration.model(&self.problem, &self.free, None)?;
            if !self.calibration.freezes_anything(&built.model) {
                return Ok(built);
            }
            self.correct(&built.model)?;
            let next = self.calibration.problem_again(
                &self.problem,
                &built.model,
                (&self.chosen, &self.corrections),
            )?;
            let [before, after] = [&self.problem, &next].map(|problem| {
                problem.evaluate(&self.free).map(|found| found.0).ok_or(Error::Breakdown)
            });
            let is_simulated = self.reprice.is_some() && !self.corrections.is_empty();
            let allowed = if is_simulated { SIMULATED_MOVE } else { SETTLED_MOVE };
            let is_steady =
                before?.iter().zip(after?).all(|(before, after)| (before - after).abs() < allowed);
            if is_steady || pass == MOST_PASSES {
                self.is_settled &= is_steady;
                return Ok(built);
            }
            self.problem = next;
        }
        Err(Error::Breakdown)
    }

    fn correct(&mut self, model: &Model) -> Result<(), Error> {
        let spreads = &self.calibration.spreads;
        let Some(reprice) = self.reprice.filter(|_| !spreads.is_empty()) else { return Ok(()) };
        let trades: Vec<Trade> = spreads
            .iter()
            .map(|quote| Trade::new(quote.name.clone(), quote.option.clone()))
            .collect();
        let prices = reprice(model, &trades).map_err(Error::in_quote(&"the options on spreads"))?;
        self.corrections = prices
            .iter()
            .zip(self.calibration.spread_formulas(model)?)
            .map(|(price, formula)| price - formula)
            .collect();
        Ok(())
    }

    /// The search can differentiate only principal components on the model's own forwards. Any other reduction is held at the
    /// parameters so found, and the rest is fitted again.
    fn with_own_reduction(&mut self, built: Built) -> Result<Built, Error> {
        let problem = &mut self.problem;
        if built.correlation.is_none() || problem.has_correlation_of(&built.model, &self.free) {
            return Ok(built);
        }
        let (count, all) = (self.free.len() - 2, problem.parameters.clone());
        problem.correlations = held(&built.model)?;
        problem.parameters.truncate(count);
        let (free, is_settled) =
            minimise(self.free[..count].to_vec(), |free| problem.evaluate(free))?;
        self.free[..count].copy_from_slice(&free);
        let built = self.calibration.model(problem, &self.free, built.correlation)?;
        (problem.parameters, self.is_settled) = (all, self.is_settled && is_settled);
        self.correct(&built.model)?;
        Ok(built)
    }

    fn outcome(
        self,
        Built { model, volatility, correlation, shifts }: Built,
    ) -> Result<Fit, Error> {
        let (calibration, mut warnings) = (self.calibration, self.at_bounds());
        warnings.extend(far_scales(&volatility).filter(|_| !calibration.fits_smile));
        warnings.extend((!self.is_settled).then_some(Warning::Unsettled));
        let mut swaptions: Vec<_> = calibration
            .at_the_money(&model)
            .iter()
            .map(|quote| quote.0.outcome(&model))
            .collect::<Result<_, _>>()?;
        let caplets = swaptions.split_off(calibration.swaptions.len());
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
        // A smile's own quote at the money takes part in its test for arbitrage.
        let is_on_a_smile = |quote: &&crate::SwaptionQuote| {
            calibration
                .smiles
                .iter()
                .any(|own| (own.expiry, own.tenor) == (quote.expiry, quote.tenor))
        };
        let mut quotes = calibration.away_from_the_money();
        quotes.extend(
            calibration
                .swaptions
                .iter()
                .filter(is_on_a_smile)
                .map(|quote| StrikeQuote::Swaption(Box::new(quote.clone()))),
        );
        let mut smiles = StrikeFit::all(&quotes, &model)?;
        let flagged: Vec<String> = smiles
            .iter()
            .filter(|quote| quote.allows_arbitrage)
            .map(|quote| quote.name.clone())
            .collect();
        warnings.extend((!flagged.is_empty()).then_some(Warning::Arbitrage { quotes: flagged }));
        smiles.truncate(calibration.smiles.len() + calibration.caps.len());
        warnings.extend(missed_strikes(&smiles, calibration.fits_smile));
        let caps = smiles.split_off(calibration.smiles.len());
        let spread =
            |((quote, formula), correction): ((&crate::SpreadQuote, f64), f64)| SpreadFit {
                name: quote.name.clone(),
                market: quote.price,
                model: formula + correction,
                formula,
            };
        let spreads: Vec<SpreadFit> = calibration
            .spreads
            .iter()
            .zip(calibration.spread_formulas(&model)?)
            .zip(self.corrections)
            .map(spread)
            .collect();
        let miss = |quote: &&SpreadFit| (quote.model - quote.market).abs();
        let worst = spreads
            .iter()
            .filter(|quote| miss(quote) > (BAD_MISS * quote.market).max(1e-4))
            .max_by(|a, b| miss(a).total_cmp(&miss(b)));
        warnings.extend(worst.map(|worst| Warning::MissedSpread { worst: worst.clone() }));
        Ok(Fit {
            model,
            volatility,
            correlation,
            swaptions,
            caplets,
            shifts,
            smiles,
            caps,
            spreads,
            warnings,
            free: self.free,
        })
    }

    fn at_bounds(&self) -> Vec<Warning> {
        let pressed = self
            .problem
            .parameters
            .iter()
            .zip(&self.free)
            .filter(|(_, free)| Parameter::is_at_bound(**free));
        let warning = |(parameter, &free): (&Parameter, &f64)| {
            let value = parameter.at(free).0;
            Warning::AtBound {
                name: parameter.name.clone(),
                value: if parameter.name.contains("floor") { 1.0 - value } else { value },
            }
        };
        pressed.map(warning).collect()
    }
}

fn far_scales(volatility: &FittedVolatility) -> Option<Warning> {
    let FittedVolatility::Abcd { scales, .. } = volatility else { return None };
    let (least, greatest) = scales
        .iter()
        .fold((1f64, 1f64), |(least, greatest), &scale| (least.min(scale), greatest.max(scale)));
    (!NEAR_ONE.contains(&least) || !NEAR_ONE.contains(&greatest))
        .then_some(Warning::FarScales { least, greatest })
}

fn worst_miss(quotes: &[QuoteFit], allowed: f64) -> Option<&QuoteFit> {
    let miss = |quote: &&QuoteFit| (quote.model / quote.market - 1.0).abs();
    quotes.iter().filter(|quote| miss(quote) > allowed).max_by(|a, b| miss(a).total_cmp(&miss(b)))
}

fn missed_strikes(quotes: &[StrikeFit], is_fitted: bool) -> Option<Warning> {
    let miss = |quote: &&StrikeFit| (quote.model / quote.market - 1.0).abs();
    let missed =
        || quotes.iter().filter(|quote| !quote.is_negligible && miss(quote) > BAD_MISS_AWAY);
    let worst = missed().max_by(|a, b| miss(a).total_cmp(&miss(b)))?;
    Some(Warning::MissedStrikes {
        count: missed().count(),
        worst: Box::new(worst.clone()),
        is_fitted,
    })
}
