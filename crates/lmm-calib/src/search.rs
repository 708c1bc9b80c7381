//! Runs a fit, and judges it.

use std::cell::Cell;
use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_products::Trade;

use crate::check::formula_against_simulation;
use crate::corrections::{Corrections, Repricer};
use crate::parameter::{Kind, Parameter};
use crate::problem::Problem;
use crate::setup::{Built, held};
use crate::solver::{Effort, minimise};
use crate::strikes::StrikeQuote;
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

/// Hears how many times the errors have been evaluated, and can cancel the fit.
type Watcher<'a> = &'a dyn Fn(u64) -> ControlFlow<()>;

/// Where a search stands.
struct Search<'a> {
    calibration: &'a Calibration,
    reprice: Option<Repricer<'a>>,
    chosen: Vec<bool>,
    problem: Problem,
    free: Vec<f64>,
    is_settled: bool,
    corrections: Corrections,
    watcher: Watcher<'a>,
    evaluations: Cell<u64>,
}

impl Calibration {
    /// Finds the parameters with the least sum of squared errors in normal volatility, plus the penalties.
    pub fn fit(&self) -> Result<Fit, Error> {
        self.search(None, &|_| ControlFlow::Continue(()))
    }

    /// Fits as [`Calibration::fit`] does, and corrects two formulas by `reprice`, such as a simulation on fixed paths. The formula
    /// for options on spreads can be off by a few per cent, or by a fifth with a smile. The formula for a
    /// swaption on a long swap can be off by 2bp of volatility. `reprice` is called a few times, and only if there are such quotes.
    pub fn fit_repricing(
        &self,
        reprice: impl Fn(&Model, &[Trade]) -> Result<Vec<f64>, String>,
    ) -> Result<Fit, Error> {
        self.fit_with_progress(reprice, |_| ControlFlow::Continue(()))
    }

    /// Fits as [`Calibration::fit_repricing`] does. After each evaluation of the errors, `watcher` gets their number so far, and
    /// can cancel the fit.
    pub fn fit_with_progress(
        &self,
        reprice: impl Fn(&Model, &[Trade]) -> Result<Vec<f64>, String>,
        watcher: impl Fn(u64) -> ControlFlow<()>,
    ) -> Result<Fit, Error> {
        self.search(Some(&reprice), &watcher)
    }

    fn search(&self, reprice: Option<Repricer>, watcher: Watcher) -> Result<Fit, Error> {
        let plain = self.plain_model()?;
        let chosen = self.chosen(&plain)?;
        let problem = self.problem(&plain, &chosen)?;
        let free = problem
            .parameters
            .iter()
            .map(|parameter| parameter.start)
            .collect();
        let mut search = Search {
            calibration: self,
            reprice,
            chosen,
            problem,
            free,
            is_settled: false,
            corrections: Corrections::default(),
            watcher,
            evaluations: Cell::new(0),
        };
        let built = search.run()?;
        let mut built = search.with_own_reduction(built)?;
        built.model = self.tamed(built.model)?;
        search.outcome(built)
    }

    /// The sum of squares at a model, with the parameters that an earlier one had.
    pub(crate) fn problem_again(
        &self,
        earlier: &Problem,
        model: &Model,
        chosen: &[bool],
        corrections: &Corrections,
    ) -> Result<Problem, Error> {
        let mut problem = Problem {
            parameters: earlier.parameters.clone(),
            ..self.problem(model, chosen)?
        };
        let quotes = self.strike_quotes(model, chosen);
        for (row, ((quote, weight), aim)) in
            quotes.iter().zip(&mut problem.strikes.aims).enumerate()
        {
            let (price, unit) = aim;
            *price -= match quote {
                // Any spreads come first.
                StrikeQuote::Spread(_) => corrections.of_spread(row),
                StrikeQuote::Swaption(quote) => {
                    let price_of_a_basis_point = weight / *unit;
                    1e4 * corrections.of_swaption(quote.expiry, quote.tenor)
                        * price_of_a_basis_point
                }
                _ => 0.0,
            };
        }
        // Swaptions come first among the quotes that are fitted by their variances.
        for ((target, _), quote) in problem.targets.iter_mut().zip(&self.swaptions) {
            target.lower_by(corrections.of_swaption(quote.expiry, quote.tenor));
        }
        Ok(problem)
    }

    /// Whether its sum of squares depends on the model at which it is made.
    pub(crate) fn freezes_anything(&self, model: &Model) -> bool {
        model.variance().is_some() || !self.spreads.is_empty() || self.corrects_swaptions()
    }

    /// The model with any ceiling that it needs.
    fn tamed(&self, model: Model) -> Result<Model, Error> {
        if self.sets_ceiling && model.explodes_from().is_some() {
            return Ok(model.with_ceiling(Some(model.usual_ceiling()))?);
        }
        Ok(model)
    }
}

impl Search<'_> {
    fn run(&mut self) -> Result<Built, Error> {
        for pass in 1.. {
            let effort = self.effort(pass);
            (self.free, self.is_settled) = self.minimised(self.free.clone(), effort)?;
            let built = self.calibration.model(&self.problem, &self.free, None)?;
            if !self.calibration.freezes_anything(&built.model) {
                return Ok(built);
            }
            self.correct(&built.model, pass == 1)?;
            let next = self.calibration.problem_again(
                &self.problem,
                &built.model,
                &self.chosen,
                &self.corrections,
            )?;
            let [before, after] = [&self.problem, &next].map(|problem| {
                problem
                    .evaluate(&self.free)
                    .map(|found| found.0)
                    .ok_or(Error::Breakdown)
            });
            let allowed = if self.corrections.spreads.is_empty() {
                SETTLED_MOVE
            } else {
                SIMULATED_MOVE
            };
            let is_steady = before?
                .iter()
                .zip(after?)
                .all(|(before, after)| (before - after).abs() < allowed);
            if (is_steady && effort != Effort::Rough) || pass == MOST_PASSES {
                self.is_settled &= is_steady;
                return Ok(built);
            }
            self.problem = next;
        }
        Err(Error::Breakdown)
    }

    fn effort(&self, pass: usize) -> Effort {
        if !self.calibration.fits_smile || self.calibration.is_as_in_format_2 {
            Effort::Fine
        } else if pass == 1 {
            // The first pass freezes much that the second finds again.
            Effort::Rough
        } else {
            Effort::Modest
        }
    }

    /// The point with the least sum of squares, from a start, and whether the search settled there.
    fn minimised(&self, start: Vec<f64>, effort: Effort) -> Result<(Vec<f64>, bool), Error> {
        let is_cancelled = Cell::new(false);
        let evaluate = |free: &[f64]| {
            self.evaluations.set(self.evaluations.get() + 1);
            if is_cancelled.get() || (self.watcher)(self.evaluations.get()).is_break() {
                is_cancelled.set(true);
                return None;
            }
            self.problem.evaluate(free)
        };
        let found = minimise(start, effort, evaluate);
        if is_cancelled.get() {
            Err(Error::Cancelled)
        } else {
            found
        }
    }

    /// The swaptions' corrections hardly change from pass to pass, so only the first measures them.
    fn correct(&mut self, model: &Model, is_first_pass: bool) -> Result<(), Error> {
        let calibration = self.calibration;
        let Some(reprice) = self.reprice else {
            return Ok(());
        };
        let corrects_swaptions = is_first_pass && calibration.corrects_swaptions();
        if !corrects_swaptions && calibration.spreads.is_empty() {
            return Ok(());
        }
        let model = calibration.tamed(model.clone())?;
        if corrects_swaptions {
            self.corrections
                .measure_swaptions(calibration, &model, reprice)?;
        }
        self.corrections
            .measure_spreads(calibration, &model, reprice)
    }

    /// The search can differentiate only principal components on the model's own forwards. Any other reduction is held at the
    /// parameters so found, and the rest is fitted again.
    fn with_own_reduction(&mut self, built: Built) -> Result<Built, Error> {
        if built.correlation.is_none() || self.problem.has_correlation_of(&built.model, &self.free)
        {
            return Ok(built);
        }
        // The correlation's two parameters come last.
        let count = self.free.len() - 2;
        let all_parameters = self.problem.parameters.clone();
        self.problem.correlations = held(&built.model)?;
        self.problem.parameters.truncate(count);
        let (free, is_settled) = self.minimised(self.free[..count].to_vec(), Effort::Fine)?;
        self.free[..count].copy_from_slice(&free);
        let built = self
            .calibration
            .model(&self.problem, &self.free, built.correlation)?;
        self.problem.parameters = all_parameters;
        self.is_settled &= is_settled;
        self.correct(&built.model, false)?;
        Ok(built)
    }

    fn outcome(
        self,
        Built {
            model,
            volatility,
            correlation,
            shifts,
        }: Built,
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
        for quote in &mut swaptions {
            quote.model += self.corrections.of_swaption(quote.expiry, quote.tenor);
        }
        warnings.extend(
            worst_miss(&swaptions, BAD_MISS).map(|quote| Warning::Missed {
                expiry: quote.expiry,
                tenor: quote.tenor,
            }),
        );
        let allowed = if swaptions.is_empty() {
            BAD_MISS
        } else {
            BAD_MISS_BESIDE_SWAPTIONS
        };
        warnings.extend(
            worst_miss(&caplets, allowed).map(|quote| Warning::MissedCaplet {
                expiry: quote.expiry,
                market: quote.market,
                model: quote.model,
            }),
        );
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
        for (fit, quote) in smiles.iter_mut().zip(&calibration.smiles) {
            fit.model += self.corrections.of_swaption(quote.expiry, quote.tenor);
        }
        warnings.extend(missed_strikes(&smiles, calibration.fits_smile));
        let caps = smiles.split_off(calibration.smiles.len());
        let mut spreads = Vec::new();
        for (quote, formula) in calibration
            .spreads
            .iter()
            .zip(calibration.spread_formulas(&model)?)
        {
            spreads.push(SpreadFit {
                name: quote.name.clone(),
                market: quote.price,
                model: formula + self.corrections.of_spread(spreads.len()),
                formula,
            });
        }
        let miss = |quote: &&SpreadFit| (quote.model - quote.market).abs();
        let worst = spreads
            .iter()
            .filter(|quote| miss(quote) > (BAD_MISS * quote.market).max(1e-4))
            .max_by(|a, b| miss(a).total_cmp(&miss(b)));
        warnings.extend(worst.map(|worst| Warning::MissedSpread {
            worst: worst.clone(),
        }));
        if let Some(reprice) = self.reprice
            && calibration.earlier_corrections.is_none()
        {
            warnings.extend(formula_against_simulation(
                calibration,
                &model,
                &swaptions,
                &smiles,
                reprice,
            )?);
        }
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
            corrections: self.corrections,
        })
    }

    fn at_bounds(&self) -> Vec<Warning> {
        let pressed = self
            .problem
            .parameters
            .iter()
            .zip(&self.free)
            .filter(|(parameter, free)| {
                // At its lower bound a skew stands for normal rates, which is no fault of the fit.
                Parameter::is_at_bound(**free) && (parameter.kind != Kind::Skew || **free > 0.0)
            });
        let warning = |(parameter, &free): (&Parameter, &f64)| {
            let value = parameter.at(free).0;
            Warning::AtBound {
                name: parameter.name.clone(),
                value: if parameter.kind == Kind::CorrelationRange {
                    1.0 - value
                } else {
                    value
                },
                advice: parameter.kind.advice(),
            }
        };
        pressed.map(warning).collect()
    }
}

fn far_scales(volatility: &FittedVolatility) -> Option<Warning> {
    let FittedVolatility::Abcd { scales, .. } = volatility else {
        return None;
    };
    let (least, greatest) = scales
        .iter()
        .fold((1f64, 1f64), |(least, greatest), &scale| {
            (least.min(scale), greatest.max(scale))
        });
    (!NEAR_ONE.contains(&least) || !NEAR_ONE.contains(&greatest))
        .then_some(Warning::FarScales { least, greatest })
}

fn worst_miss(quotes: &[QuoteFit], allowed: f64) -> Option<&QuoteFit> {
    let miss = |quote: &&QuoteFit| (quote.model / quote.market - 1.0).abs();
    quotes
        .iter()
        .filter(|quote| miss(quote) > allowed)
        .max_by(|a, b| miss(a).total_cmp(&miss(b)))
}

fn missed_strikes(quotes: &[StrikeFit], is_fitted: bool) -> Option<Warning> {
    let miss = |quote: &&StrikeFit| (quote.model / quote.market - 1.0).abs();
    let missed = || {
        quotes
            .iter()
            .filter(|quote| !quote.is_negligible && miss(quote) > BAD_MISS_AWAY)
    };
    let worst = missed().max_by(|a, b| miss(a).total_cmp(&miss(b)))?;
    Some(Warning::MissedStrikes {
        count: missed().count(),
        worst: Box::new(worst.clone()),
        is_fitted,
    })
}
