//! The native half of the Python package `lmm`. Everything crosses as JSON; `python/lmm` has the rest.
#![cfg(feature = "python")]

mod call;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ops::ControlFlow;
    use std::path::PathBuf;

    use lmm_pricer::mc::Progress;
    use lmm_pricer::{
        CalibrationReport, CurveReport, ExposureOptions, ExposureSplit, ScenarioReport, Source,
        Split, StressOptions,
    };
    use pyo3::prelude::*;
    use pyo3::types::PyByteArray;
    use serde_json::{from_str, to_string};

    #[pymodule_export]
    use crate::call::JobError;
    use crate::call::{Failure, Request, in_background};

    /// Joins a job's file or text, any saved model's file or text, and named tables into one source.
    #[pyfunction]
    fn open(
        path: Option<PathBuf>,
        text: &str,
        model_path: Option<PathBuf>,
        model_text: Option<&str>,
        tables: Vec<(String, String)>,
    ) -> Result<String, Failure> {
        let mut source = match path {
            Some(path) => Source::from_path(path)?,
            None => Source::from_text(text, ""),
        };
        for (name, table) in tables {
            source = source.with_file(&name, table);
        }
        if let Some(model_path) = model_path {
            source = source.with_model_path(model_path)?;
        }
        if let Some(model_text) = model_text {
            source = source.with_model_text(model_text);
        }
        Ok(to_string(&source)?)
    }

    /// Prices a job, with its derivatives if the request has options for risk.
    #[pyfunction]
    fn run(py: Python, request: &str) -> PyResult<String> {
        in_background(py, request, |request: Request, watcher| {
            let job = request.job(watcher)?;
            let report = match request.risk() {
                Some(options) => lmm_pricer::risk_with_progress(&job, options, watcher)?,
                None => lmm_pricer::price_with_progress(&job, watcher)?,
            };
            Ok(to_string(&report)?)
        })
    }

    #[pyfunction]
    fn check(py: Python, request: &str) -> PyResult<String> {
        in_background(py, request, |request, _| {
            Ok(to_string(&request.source.check())?)
        })
    }

    #[pyfunction]
    fn curve(py: Python, request: &str) -> PyResult<String> {
        in_background(py, request, |request, _| {
            let curves = request.source.curves()?;
            Ok(to_string(&CurveReport::new(&curves))?)
        })
    }

    #[pyfunction]
    fn calibrate(py: Python, request: &str, simulate: bool) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let job = request.source.calibration()?;
            let fit =
                job.fit_with_progress(|evaluations| watcher(Progress::new(evaluations, 0)))?;
            let report = if simulate {
                CalibrationReport::simulated(&fit, request.settings(job.settings())?, watcher)?
            } else {
                CalibrationReport::new(&fit)
            };
            Ok(to_string(&report)?)
        })
    }

    /// Returns the source with all of its files in it, and the number of its stresses.
    #[pyfunction]
    fn stresses(py: Python, request: &str) -> PyResult<(String, usize)> {
        in_background(py, request, |request, watcher| {
            let job = request.job(watcher)?;
            Ok((to_string(&job.source())?, job.stresses().len()))
        })
    }

    /// Runs the job's stresses from `first` to before `end`, as far as there are any.
    #[pyfunction]
    fn stress(
        py: Python,
        request: &str,
        refit: bool,
        first: usize,
        end: usize,
    ) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let job = request.job(watcher)?;
            let stresses: Vec<_> = job.stresses().into_iter().take(end).skip(first).collect();
            let mut options = StressOptions::default();
            if refit {
                options = options.with_refit();
            }
            let report = lmm_pricer::stress(&job, &stresses, options, watcher)?;
            Ok(to_string(&report)?)
        })
    }

    fn exposure_options(risk: bool) -> ExposureOptions {
        let options = ExposureOptions::default();
        if risk {
            options.with_cva_risk()
        } else {
            options
        }
    }

    #[pyfunction]
    fn exposure(py: Python, request: &str, risk: bool) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let job = request.job(watcher)?;
            let report = lmm_pricer::exposure(&job, exposure_options(risk), watcher)?;
            Ok(to_string(&report)?)
        })
    }

    /// Splits an exposure run. Returns the source with all of its files in it, the split, and its number of blocks.
    #[pyfunction]
    fn split_exposure(py: Python, request: &str, risk: bool) -> PyResult<(String, String, u64)> {
        in_background(py, request, move |request, watcher| {
            let job = request.job(watcher)?;
            let split = ExposureSplit::new(&job, exposure_options(risk), watcher)?;
            let source = to_string(&job.source())?;
            Ok((source, to_string(&split)?, split.blocks()))
        })
    }

    /// Simulates the blocks of a split exposure run from `first` to before `end`.
    #[pyfunction]
    fn exposure_part(
        py: Python,
        request: &str,
        split: String,
        first: u64,
        end: u64,
    ) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let split: ExposureSplit = from_str(&split)?;
            let job = request.job(watcher)?;
            let part = split.run(&job, first..end, watcher)?;
            Ok(to_string(&part)?)
        })
    }

    /// Joins the parts of a split exposure run into its report.
    #[pyfunction]
    fn merge_exposure(
        py: Python,
        request: &str,
        split: String,
        parts: Vec<String>,
    ) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let parts = parts
                .iter()
                .map(|part| from_str(part))
                .collect::<Result<_, _>>()?;
            let split: ExposureSplit = from_str(&split)?;
            let job = request.job(watcher)?;
            Ok(to_string(&split.merge(&job, parts)?)?)
        })
    }

    /// Simulates scenarios. Returns the report, and the bytes of the scenarios as `[path, time, column]`.
    #[pyfunction]
    fn simulate<'py>(
        py: Python<'py>,
        request: &str,
    ) -> PyResult<(String, Bound<'py, PyByteArray>)> {
        let (report, bytes) = in_background(py, request, |request, watcher| {
            let job = request.job(watcher)?;
            let scenarios = lmm_pricer::scenarios(&job)?;
            let bytes_per_path =
                size_of::<f64>() * scenarios.times().len() * scenarios.columns().len();
            let size = (scenarios.paths() as usize).saturating_mul(bytes_per_path);
            let mut bytes: Vec<u8> = Vec::new();
            if bytes.try_reserve_exact(size).is_err() {
                let megabytes = size >> 20;
                return Err(Failure::Input(format!(
                    "the scenarios would take {megabytes} MB, which is more than there is"
                )));
            }
            let report = ScenarioReport::run(&job, &scenarios, |scenario| -> ControlFlow<()> {
                bytes.extend(scenario.iter().flat_map(|value| value.to_ne_bytes()));
                watcher(Progress::new(bytes.len() as u64, size as u64))
            })?;
            Ok((to_string(&report)?, bytes))
        })?;
        Ok((report, PyByteArray::new(py, &bytes)))
    }

    /// Splits a run for prices or risk. Returns the source with all of its files in it, the split, and its number of
    /// blocks.
    #[pyfunction]
    fn split(py: Python, request: &str) -> PyResult<(String, String, u64)> {
        in_background(py, request, |request, watcher| {
            let job = request.job(watcher)?;
            let split = match request.risk() {
                Some(options) => Split::for_risk(&job, options, watcher)?,
                None => Split::for_price(&job, watcher)?,
            };
            let source = to_string(&job.source())?;
            Ok((source, to_string(&split)?, split.blocks()))
        })
    }

    /// Simulates the blocks of a split run from `first` to before `end`.
    #[pyfunction]
    fn part(py: Python, request: &str, split: String, first: u64, end: u64) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let split: Split = from_str(&split)?;
            let job = request.job(watcher)?;
            let part = split.run(&job, first..end, watcher)?;
            Ok(to_string(&part)?)
        })
    }

    /// Joins the parts of a split run into its report.
    #[pyfunction]
    fn merge(py: Python, request: &str, split: String, parts: Vec<String>) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let parts = parts
                .iter()
                .map(|part| from_str(part))
                .collect::<Result<_, _>>()?;
            let split: Split = from_str(&split)?;
            let job = request.job(watcher)?;
            Ok(to_string(&split.merge(&job, parts)?)?)
        })
    }
}
