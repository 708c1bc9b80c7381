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
        CalibrationReport, CurveReport, ExposureSplit, ScenarioReport, Source, Split,
    };
    use pyo3::prelude::*;
    use pyo3::types::PyByteArray;
    use serde_json::{from_str, to_string};

    #[pymodule_export]
    use crate::call::JobError;
    use crate::call::{Failure, Request, in_background};

    /// A job's file or text, a saved model's, and tables with their names, as one source.
    #[pyfunction]
    fn open(
        path: Option<PathBuf>,
        text: &str,
        model_path: Option<PathBuf>,
        model_text: Option<&str>,
        tables: Vec<(String, String)>,
    ) -> Result<String, Failure> {
        let source = path.map_or_else(|| Ok(Source::from_text(text, "")), Source::from_path)?;
        let source = tables.into_iter().fold(source, |source, (name, table)| {
            source.with_file(&name, table)
        });
        Ok(to_string(
            &model_text.into_iter().fold(
                model_path
                    .into_iter()
                    .try_fold(source, Source::with_model_path)?,
                Source::with_model_text,
            ),
        )?)
    }

    /// Prices, with their derivatives if the request has options for those.
    #[pyfunction]
    fn run(py: Python, request: &str) -> PyResult<String> {
        in_background(py, request, |request: Request, watcher| {
            let job = request.job(watcher)?;
            Ok(to_string(&match request.risk() {
                Some(options) => lmm_pricer::risk_with_progress(&job, options, watcher),
                None => lmm_pricer::price_with_progress(&job, watcher),
            }?)?)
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
            Ok(to_string(&CurveReport::new(&request.source.curves()?))?)
        })
    }

    #[pyfunction]
    fn calibrate(py: Python, request: &str, simulate: bool) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let job = request.source.calibration()?;
            let fit =
                job.fit_with_progress(|evaluations| watcher(Progress::new(evaluations, 0)))?;
            Ok(to_string(&if simulate {
                CalibrationReport::simulated(&fit, request.settings(job.settings())?, watcher)?
            } else {
                CalibrationReport::new(&fit)
            })?)
        })
    }

    /// The source with all of its files in it, and the number of its stresses.
    #[pyfunction]
    fn stresses(py: Python, request: &str) -> PyResult<(String, usize)> {
        in_background(py, request, |request, watcher| {
            let job = request.job(watcher)?;
            Ok((to_string(&job.source())?, job.stresses().len()))
        })
    }

    /// The job's stresses from `first` to before `end`, as far as there are any.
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
            let own: Vec<_> = job.stresses().into_iter().take(end).skip(first).collect();
            let plain = lmm_pricer::StressOptions::default();
            let options = if refit { plain.with_refit() } else { plain };
            Ok(to_string(&lmm_pricer::stress(
                &job, &own, options, watcher,
            )?)?)
        })
    }

    fn exposure_options(risk: bool) -> lmm_pricer::ExposureOptions {
        let plain = lmm_pricer::ExposureOptions::default();
        if risk { plain.with_cva_risk() } else { plain }
    }

    #[pyfunction]
    fn exposure(py: Python, request: &str, risk: bool) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            Ok(to_string(&lmm_pricer::exposure(
                &request.job(watcher)?,
                exposure_options(risk),
                watcher,
            )?)?)
        })
    }

    /// As `split`, `part` and `merge` are for prices.
    #[pyfunction]
    fn split_exposure(py: Python, request: &str, risk: bool) -> PyResult<(String, String, u64)> {
        in_background(py, request, move |request, watcher| {
            let job = request.job(watcher)?;
            let split = ExposureSplit::new(&job, exposure_options(risk), watcher)?;
            Ok((
                to_string(&job.source())?,
                to_string(&split)?,
                split.blocks(),
            ))
        })
    }

    #[pyfunction]
    fn exposure_part(
        py: Python,
        request: &str,
        split: String,
        first: u64,
        end: u64,
    ) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            Ok(to_string(&from_str::<ExposureSplit>(&split)?.run(
                &request.job(watcher)?,
                first..end,
                watcher,
            )?)?)
        })
    }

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
            Ok(to_string(
                &from_str::<ExposureSplit>(&split)?.merge(&request.job(watcher)?, parts)?,
            )?)
        })
    }

    /// The report, and the scenarios' numbers one after another.
    #[pyfunction]
    fn simulate<'py>(
        py: Python<'py>,
        request: &str,
    ) -> PyResult<(String, Bound<'py, PyByteArray>)> {
        let (report, bytes) = in_background(py, request, |request, watcher| {
            let (job, mut bytes) = (request.job(watcher)?, Vec::<u8>::new());
            let scenarios = lmm_pricer::scenarios(&job)?;
            let size = (scenarios.paths() as usize)
                .saturating_mul(8 * scenarios.times().len() * scenarios.columns().len());
            bytes.try_reserve_exact(size).map_err(|_| {
                Failure::Input(format!(
                    "the scenarios would take {} MB, which is more than there is",
                    size >> 20
                ))
            })?;
            let report = ScenarioReport::run(&job, &scenarios, |scenario| -> ControlFlow<()> {
                bytes.extend(scenario.iter().flat_map(|value| value.to_ne_bytes()));
                watcher(Progress::new(bytes.len() as u64, size as u64))
            })?;
            Ok((to_string(&report)?, bytes))
        })?;
        Ok((report, PyByteArray::new(py, &bytes)))
    }

    /// The source with all of its files in it, the split, and its number of blocks.
    #[pyfunction]
    fn split(py: Python, request: &str) -> PyResult<(String, String, u64)> {
        in_background(py, request, |request, watcher| {
            let job = request.job(watcher)?;
            let split = request.risk().map_or_else(
                || Split::for_price(&job, watcher),
                |options| Split::for_risk(&job, options, watcher),
            )?;
            Ok((
                to_string(&job.source())?,
                to_string(&split)?,
                split.blocks(),
            ))
        })
    }

    #[pyfunction]
    fn part(py: Python, request: &str, split: String, first: u64, end: u64) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            Ok(to_string(&from_str::<Split>(&split)?.run(
                &request.job(watcher)?,
                first..end,
                watcher,
            )?)?)
        })
    }

    #[pyfunction]
    fn merge(py: Python, request: &str, split: String, parts: Vec<String>) -> PyResult<String> {
        in_background(py, request, move |request, watcher| {
            let parts = parts
                .iter()
                .map(|part| from_str(part))
                .collect::<Result<_, _>>()?;
            Ok(to_string(
                &from_str::<Split>(&split)?.merge(&request.job(watcher)?, parts)?,
            )?)
        })
    }
}
