//! A job's exposure, in the shape in which it is saved.

use std::ops::{ControlFlow, Range};

use lmm_book::Payoff;
use lmm_exposure::{CreditDelta, Exposure, NettingSet, Outcome, Part, Plan, SetOutcome};
use lmm_mc::{Estimate, Precision, Progress};
use lmm_risk::CvaRiskPlan;
use lmm_warnings::{Code, Warning};
use serde::{Deserialize, Serialize};

use crate::report::FORMAT;
use crate::solve::{self, Solved};
use crate::{BucketName, Error, Job, lists, split};

/// What [`exposure`] finds besides the profiles, CVA and DVA.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct ExposureOptions {
    cva_risk: bool,
}

impl ExposureOptions {
    /// Adds CVA's deltas and vegas by tenor bucket, and its deltas to each par quote and each CDS spread.
    pub fn with_cva_risk(self) -> Self {
        Self { cva_risk: true }
    }
}

/// What `lmm exposure` finds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExposureReport {
    /// The version of this layout.
    pub format: u32,
    /// The netting sets, in the order of their first trades.
    pub netting_sets: Vec<NettingSetReport>,
    /// The quantile of PFE, which is undiscounted and in the spot measure.
    pub quantile: f64,
    /// What each entry of a set's `cva_risk` is a derivative in: a bucket's forwards, its volatilities, or a par quote.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cva_risk_inputs: Vec<BucketName>,
    /// The number of paths that were valued.
    pub paths: u64,
    /// The number of paths that trained the regressions; zero if every trade has a formula.
    pub training_paths: u64,
    /// What the reader should know before trusting the figures.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// One netting set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NettingSetReport {
    /// The netting set's name.
    pub id: String,
    /// The years from today to each point of the profiles.
    pub times: Vec<f64>,
    /// The day of each of `times`, in ISO form, if the market has a date.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dates: Vec<String>,
    /// The years to the set's last payment. A result that an earlier release saved has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub end: Option<f64>,
    /// What each entry of `cva_credit_delta` is a derivative in: a `cds` spread or a `hazard` rate, with its maturity.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cva_credit_inputs: Vec<BucketName>,
    /// The ids of the netting set's trades.
    pub trades: Vec<String>,
    /// The profiles and the valuation adjustments.
    #[serde(flatten)]
    pub values: ExposureFigures,
    /// The standard error of each figure in `values`.
    pub std_error: ExposureFigures,
}

/// [A netting set's figures](SetOutcome), on its trades' notionals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExposureFigures {
    /// The expected exposure, discounted.
    pub ee: Vec<f64>,
    /// The expected positive exposure, discounted.
    pub epe: Vec<f64>,
    /// The expected negative exposure, discounted, as a positive number.
    pub ene: Vec<f64>,
    /// The potential future exposure.
    pub pfe: Vec<f64>,
    /// Basel's effective expected exposure.
    pub effective_ee: Vec<f64>,
    /// The effective EPE: the mean of the effective expected exposure over the first year.
    pub eepe: f64,
    /// The credit valuation adjustment.
    pub cva: f64,
    /// The debit valuation adjustment.
    pub dva: f64,
    /// The funding cost adjustment.
    #[serde(default)]
    pub fca: f64,
    /// The funding benefit adjustment.
    #[serde(default)]
    pub fba: f64,
    /// Each trade's share of CVA.
    pub cva_shares: Vec<f64>,
    /// What the job's `incremental` trade adds to CVA, if it is in this set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub incremental_cva: Option<f64>,
    /// CVA's deltas and vegas, per unit of each input, if they were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cva_risk: Vec<f64>,
    /// CVA's derivative in each of the counterparty's CDS spreads or hazard rates, if CVA's risk was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cva_credit_delta: Vec<f64>,
}

impl ExposureFigures {
    fn new(set: &SetOutcome, figure: fn(&Estimate) -> f64) -> Self {
        let figures = |estimates: &[Estimate]| estimates.iter().map(figure).collect();
        Self {
            ee: figures(&set.ee),
            epe: figures(&set.epe),
            ene: figures(&set.ene),
            pfe: figures(&set.pfe),
            effective_ee: figures(&set.effective_ee),
            eepe: figure(&set.eepe),
            cva: figure(&set.cva),
            dva: figure(&set.dva),
            fca: figure(&set.fca),
            fba: figure(&set.fba),
            cva_credit_delta: set
                .credit_deltas
                .iter()
                .map(|quote| figure(&quote.delta))
                .collect(),
            cva_shares: figures(&set.cva_shares),
            incremental_cva: set.incremental_cva.as_ref().map(figure),
            cva_risk: figures(&set.cva_risk),
        }
    }
}

/// Finds each netting set's exposure and its valuation adjustments.
pub fn exposure(
    job: &Job,
    options: ExposureOptions,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<ExposureReport, Error> {
    let (job, _) = solve::settled(job, &watcher)?;
    let outcome = prepared(&job, options)?.run(watcher)?;
    report(&job, options, outcome)
}

/// A run for exposure, cut into blocks as a [`Split`](crate::Split) is. It suits only its own job, and this version of
/// lmm.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExposureSplit {
    /// The fingerprint of the job that was split.
    job: u64,
    options: ExposureOptions,
    solved: Solved,
    plan: Plan,
}

impl ExposureSplit {
    /// Splits a job's run, and does its training. `watcher` follows the training, and can cancel it.
    pub fn new(
        job: &Job,
        options: ExposureOptions,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Self, Error> {
        let (settled, solved) = solve::settled(job, &watcher)?;
        Ok(Self {
            job: split::job_fingerprint(job),
            options,
            solved,
            plan: prepared(&settled, options)?.plan(watcher)?,
        })
    }

    /// The number of blocks.
    pub fn blocks(&self) -> u64 {
        self.plan.blocks()
    }

    /// Simulates some of the blocks.
    pub fn run(
        &self,
        job: &Job,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Part, Error> {
        let job = split::settled(job, self.job, &self.solved)?;
        let exposure = prepared(&job, self.options)?;
        Ok(exposure.part(&self.plan, blocks, watcher)?)
    }

    /// The result, from parts that cover every block once, in order.
    pub fn merge(&self, job: &Job, parts: Vec<Part>) -> Result<ExposureReport, Error> {
        let job = split::settled(job, self.job, &self.solved)?;
        let outcome = prepared(&job, self.options)?.merged(&self.plan, parts)?;
        report(&job, self.options, outcome)
    }
}

/// The job's netting sets, checked and ready to simulate.
fn prepared(job: &Job, options: ExposureOptions) -> Result<Exposure<'_>, Error> {
    if job.trades().is_empty() {
        return Err(Error::NoTrades);
    }
    if !job.has_volatility() {
        let message = "exposure needs a volatility; give `[model]` one, \
                       or fit one with `lmm calibrate` and give its file as --model";
        return Err(lmm_job::Error::new(message).into());
    }
    let (sets, mut settings) = job.exposure();
    if options.cva_risk {
        let plan = CvaRiskPlan::new(job.setup())?;
        settings = settings
            .with_cva_risk(plan.differences)
            .with_cva_ladder(plan.ladder);
    }
    Ok(Exposure::new(
        job.model(),
        job.trades(),
        sets,
        settings,
        job.settings().clone(),
    )?)
}

/// A CDS spread or a hazard rate, named by its maturity in whole years or months.
fn credit_quote_name(quote: &CreditDelta) -> BucketName {
    let months = (12.0 * quote.maturity).round();
    BucketName {
        greek: if quote.is_to_spread { "cds" } else { "hazard" }.to_owned(),
        name: if months % 12.0 == 0.0 {
            format!("{}Y", months / 12.0)
        } else {
            format!("{months}M")
        },
    }
}

/// A warning if the book has an FRA on a term rate. Its value is right, but it counts as paid at its period's end.
fn fra_warning(job: &Job) -> Option<Warning> {
    let mut sheets = job.setup().sheets().iter();
    let fra = sheets.find(|sheet| matches!(sheet.payoff, Payoff::Fra(_)))?;
    let message = format!(
        "trade `{}`: an FRA stays exposed until its period ends, though it is settled when that period starts, \
         so its share of CVA is too high",
        fra.id
    );
    (!job.model().tenor().is_compounded()).then(|| Warning::new(Code::ExposureOverstated, message))
}

fn report(
    job: &Job,
    options: ExposureOptions,
    mut outcome: Outcome,
) -> Result<ExposureReport, Error> {
    let mut factors = Vec::new();
    if options.cva_risk {
        factors = CvaRiskPlan::new(job.setup())?.factors;
    } else {
        for set in &mut outcome.sets {
            set.credit_deltas.clear();
        }
    }
    let clock = job.market().clock();
    let dates: Vec<String> = outcome
        .times
        .iter()
        .filter_map(|&time| clock.date_at(time))
        .map(|date| date.to_string())
        .collect();
    let (sets, settings) = job.exposure();
    let set_report = |(set, figures): (&NettingSet, &SetOutcome)| NettingSetReport {
        id: set.id().to_owned(),
        times: outcome.times.clone(),
        dates: dates.clone(),
        end: Some(figures.end),
        cva_credit_inputs: figures
            .credit_deltas
            .iter()
            .map(credit_quote_name)
            .collect(),
        trades: set
            .trades()
            .iter()
            .map(|&trade| job.trades()[trade].id().to_owned())
            .collect(),
        values: ExposureFigures::new(figures, Estimate::mean),
        std_error: ExposureFigures::new(figures, Estimate::std_error),
    };
    let mut warnings = job.coded_warnings().to_vec();
    warnings.extend(outcome.warnings.iter().map(Warning::from));
    if let Some(set) = sets.iter().find(|set| !set.can_default()) {
        let message = format!(
            "the netting set `{}` has no `hazard` or `cds` in `[exposure]`, so its CVA is zero",
            set.id()
        );
        warnings.push(Warning::new(Code::NoCredit, message));
    }
    let method = job.settings();
    if method.tolerance().is_some() || method.names_a_method() || method.has_upper_bound() {
        let message = "exposure takes no `tolerance`, `scheme`, `measure`, `steps` or `upper_bound`; \
             it runs `paths` of the default method";
        warnings.push(Warning::new(Code::InputUnused, message));
    }
    if job.settings().precision() == Some(Precision::Single) {
        let message = "exposure is always in double precision, whatever `precision` says";
        warnings.push(Warning::new(Code::InputUnused, message));
    }
    warnings.extend(fra_warning(job));
    Ok(ExposureReport {
        format: FORMAT,
        netting_sets: sets.iter().zip(&outcome.sets).map(set_report).collect(),
        quantile: settings.quantile(),
        cva_risk_inputs: factors
            .iter()
            .filter_map(|factor| lists::bucket_name(job.market(), factor))
            .collect(),
        paths: outcome.paths,
        training_paths: outcome.training_paths,
        warnings: lmm_warnings::messages(&warnings),
        warning_codes: lmm_warnings::codes(&warnings),
    })
}
