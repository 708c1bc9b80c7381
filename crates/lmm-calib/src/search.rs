//! Runs a fit.
//!
//! Some terms of the sum of squares are frozen at a model: a rate's skew, a spread's convexity, and the corrections by
//! simulation. A *pass* minimises with those terms held, and then finds them again at its result. Passes repeat until
//! the residuals stop moving.

use std::cell::Cell;
use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_products::Trade;

use crate::corrections::{Corrections, Repricer};
use crate::problem::{BASIS_POINTS, Problem};
use crate::setup::{Built, held_correlation};
use crate::solver::{Effort, Minimum, minimise};
use crate::strikes::StrikeQuote;
use crate::{Calibration, Error, Fit, parameter};

/// What was frozen has settled once finding it again moves no error by more than this many basis points.
const SETTLED_MOVE: f64 = 0.01;
/// A simulation's noise moves the weighted errors of spreads by about this much from one model to the next.
const SIMULATED_MOVE: f64 = 0.5;
const MOST_PASSES: usize = 8;

/// Hears how many times the errors have been evaluated, and can cancel the fit.
type Watcher<'a> = &'a dyn Fn(u64) -> ControlFlow<()>;

/// The state of a search.
pub(crate) struct Search<'a> {
    pub calibration: &'a Calibration,
    pub reprice: Option<Repricer<'a>>,
    /// Whether each quote away from the money takes part.
    chosen: Vec<bool>,
    pub problem: Problem,
    /// The parameters, in the unconstrained coordinates in which the solver moves.
    pub free: Vec<f64>,
    pub is_settled: bool,
    pub corrections: Corrections,
    watcher: Watcher<'a>,
    evaluations: Cell<u64>,
}

impl Calibration {
    /// Finds the parameters with the least sum of squared errors in normal volatility, plus the penalties.
    pub fn fit(&self) -> Result<Fit, Error> {
        self.search(None, &|_| ControlFlow::Continue(()))
    }

    /// Fits as [`Calibration::fit`] does, and corrects two formulas by `reprice`, such as a simulation on fixed paths.
    /// The formula for options on spreads can be off by a few per cent, or by a fifth with a smile. The formula for a
    /// swaption on a long swap can be off by 2bp of volatility. `reprice` is called a few times, and only if there are
    /// such quotes.
    pub fn fit_repricing(
        &self,
        reprice: impl Fn(&Model, &[Trade]) -> Result<Vec<f64>, String>,
    ) -> Result<Fit, Error> {
        self.fit_with_progress(reprice, |_| ControlFlow::Continue(()))
    }

    /// Fits as [`Calibration::fit_repricing`] does. After each evaluation of the errors, `watcher` gets their number so
    /// far, and can cancel the fit.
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
        let free = parameter::starts(&problem.parameters);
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
        let mut built = search.with_template_reduction(built)?;
        built.model = self.with_any_ceiling(built.model)?;
        search.report(built)
    }

    /// The sum of squares, frozen at a new model and with its aims corrected. It keeps the parameters of the `earlier`
    /// problem.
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
        for (row, aim) in problem.strikes.aims.iter_mut().enumerate() {
            aim.price -= match &quotes[row].quote {
                // Any spreads come first, so a spread's row is also its index among the spreads.
                StrikeQuote::Spread(_) => corrections.of_spread(row),
                StrikeQuote::Swaption(quote) => {
                    let vega = quotes[row].weight / aim.scale;
                    BASIS_POINTS * corrections.of_swaption(quote.expiry, quote.tenor) * vega
                }
                _ => 0.0,
            };
        }
        // Swaptions come first among the quotes that are fitted by their variances.
        for (target, quote) in problem.targets.iter_mut().zip(&self.swaptions) {
            target
                .quote
                .lower_by(corrections.of_swaption(quote.expiry, quote.tenor));
        }
        Ok(problem)
    }

    /// Whether the sum of squares depends on the model at which it is made.
    pub(crate) fn freezes_anything(&self, model: &Model) -> bool {
        model.variance().is_some() || !self.spreads.is_empty() || self.corrects_swaptions()
    }

    /// The model with any ceiling that it needs.
    fn with_any_ceiling(&self, model: Model) -> Result<Model, Error> {
        if self.sets_ceiling && model.explodes_from().is_some() {
            return Ok(model.with_ceiling(Some(model.usual_ceiling()))?);
        }
        Ok(model)
    }
}

impl Search<'_> {
    /// Minimises the sum of squares in passes, and returns the fitted model.
    ///
    /// A pass holds the skews, the convexity adjustments and the corrections by simulation fixed. These are then
    /// recomputed in the fitted model, and the passes end once that no longer changes the residuals.
    fn run(&mut self) -> Result<Built, Error> {
        for pass in 1.. {
            let effort = self.effort(pass);
            let minimum = self.minimise_from(self.free.clone(), effort)?;
            self.free = minimum.point;
            self.is_settled = minimum.has_settled;
            let fitted = self.calibration.model(&self.problem, &self.free, None)?;
            if !self.calibration.freezes_anything(&fitted.model) {
                return Ok(fitted);
            }
            let is_first_pass = pass == 1;
            self.measure_corrections(&fitted.model, is_first_pass)?;
            let next_problem = self.calibration.problem_again(
                &self.problem,
                &fitted.model,
                &self.chosen,
                &self.corrections,
            )?;
            let has_converged = self.has_same_residuals(&next_problem)?;
            if (has_converged && effort != Effort::Rough) || pass == MOST_PASSES {
                self.is_settled &= has_converged;
                return Ok(fitted);
            }
            self.problem = next_problem;
        }
        Err(Error::Breakdown)
    }

    /// Whether the next pass's problem has nearly the residuals of the present problem, at the present point.
    fn has_same_residuals(&self, next: &Problem) -> Result<bool, Error> {
        let before = self.problem.evaluate(&self.free).ok_or(Error::Breakdown)?;
        let after = next.evaluate(&self.free).ok_or(Error::Breakdown)?;
        let allowed = if self.corrections.spreads.is_empty() {
            SETTLED_MOVE
        } else {
            SIMULATED_MOVE
        };
        let mut pairs = before.residuals.iter().zip(after.residuals);
        Ok(pairs.all(|(before, after)| (before - after).abs() < allowed))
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

    /// Minimises the present problem's sum of squares, unless the watcher cancels the search.
    fn minimise_from(&self, start: Vec<f64>, effort: Effort) -> Result<Minimum, Error> {
        let is_cancelled = Cell::new(false);
        let evaluate = |free: &[f64]| {
            self.evaluations.set(self.evaluations.get() + 1);
            if is_cancelled.get() || (self.watcher)(self.evaluations.get()).is_break() {
                is_cancelled.set(true);
                return None;
            }
            self.problem.evaluate(free)
        };
        let minimum = minimise(start, effort, evaluate);
        if is_cancelled.get() {
            Err(Error::Cancelled)
        } else {
            minimum
        }
    }

    /// Measures the formulas' corrections by simulation.
    ///
    /// The swaptions' corrections hardly change from pass to pass, so only the first measures them.
    fn measure_corrections(&mut self, model: &Model, is_first_pass: bool) -> Result<(), Error> {
        let calibration = self.calibration;
        let Some(reprice) = self.reprice else {
            return Ok(());
        };
        let corrects_swaptions = is_first_pass && calibration.corrects_swaptions();
        if !corrects_swaptions && calibration.spreads.is_empty() {
            return Ok(());
        }
        let model = calibration.with_any_ceiling(model.clone())?;
        if corrects_swaptions {
            self.corrections
                .measure_swaptions(calibration, &model, reprice)?;
        }
        self.corrections
            .measure_spreads(calibration, &model, reprice)
    }

    /// The search can differentiate only principal components on the model's own forwards. Any other reduction is held
    /// at the parameters so found, and the rest is fitted again.
    fn with_template_reduction(&mut self, built: Built) -> Result<Built, Error> {
        if built.correlation.is_none() || self.problem.has_correlation_of(&built.model, &self.free)
        {
            return Ok(built);
        }
        // The correlation's two parameters come last.
        let count = self.free.len() - 2;
        let all_parameters = self.problem.parameters.clone();
        self.problem.correlations = held_correlation(&built.model)?;
        self.problem.parameters.truncate(count);
        let minimum = self.minimise_from(self.free[..count].to_vec(), Effort::Fine)?;
        self.free[..count].copy_from_slice(&minimum.point);
        let built = self
            .calibration
            .model(&self.problem, &self.free, built.correlation)?;
        self.problem.parameters = all_parameters;
        self.is_settled &= minimum.has_settled;
        self.measure_corrections(&built.model, false)?;
        Ok(built)
    }
}
