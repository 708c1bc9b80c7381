//! One call from Python: its arguments, its errors, and its thread.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use lmm_pricer::mc::{Progress, Scheme, Settings};
use lmm_pricer::{Job, RiskOptions, Source};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How often a waiting call looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);
const MAX_THREADS: usize = 1024;

pyo3::create_exception!(
    lmm,
    JobError,
    PyValueError,
    "A job that cannot be run as it stands."
);

pub enum Failure {
    Input(String),
    Other(String),
}

impl From<lmm_pricer::Error> for Failure {
    fn from(error: lmm_pricer::Error) -> Self {
        if error.is_bad_input() {
            Self::Input(error.to_string())
        } else {
            Self::Other(error.to_string())
        }
    }
}

impl From<lmm_pricer::JobError> for Failure {
    fn from(error: lmm_pricer::JobError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Input(message) => JobError::new_err(message),
            Failure::Other(message) => PyRuntimeError::new_err(message),
        }
    }
}

#[derive(serde::Deserialize)]
pub struct Request {
    pub source: Source,
    threads: Option<usize>,
    paths: Option<u64>,
    seed: Option<u64>,
    scheme: Option<String>,
    risk: Option<RiskOptions>,
}

impl Request {
    pub fn risk(&self) -> Option<RiskOptions> {
        self.risk
    }

    pub fn settings(&self, own: &Settings) -> Result<Settings, Failure> {
        let scheme = self
            .scheme
            .as_deref()
            .map(str::parse::<Scheme>)
            .transpose()
            .map_err(|error| Failure::Input(error.to_string()))?;
        let settings = self.seed.into_iter().fold(
            self.paths
                .into_iter()
                .fold(own.clone(), Settings::with_paths),
            Settings::with_seed,
        );
        Ok(scheme.into_iter().fold(settings, Settings::with_scheme))
    }

    pub fn job(&self, watcher: Watcher) -> Result<Job, Failure> {
        let job = self
            .source
            .job_with_progress(|evaluations| watcher(Progress::new(evaluations, 0)))?;
        self.settings(job.settings())
            .map(|settings| job.with_settings(settings))
    }
}

type Watcher<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// Runs the work on a pool of its own, which a later `fork` cannot break. This thread waits without the GIL. On Ctrl-C
/// it returns at once, and the work stops at its next block.
pub fn in_background<T: Send + 'static>(
    py: Python,
    request: &str,
    work: impl FnOnce(Request, Watcher) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let request: Request = serde_json::from_str(request).map_err(Failure::from)?;
    if request
        .threads
        .is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads))
    {
        return Err(JobError::new_err(format!(
            "`threads` must be from 1 to {MAX_THREADS}"
        )));
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(request.threads.unwrap_or(0))
        .build()
        .map_err(|error| Failure::Other(error.to_string()))?;
    let (stop, caller) = (Arc::new(AtomicBool::new(false)), thread::current());
    let (stopped, (sender, receiver)) = (Arc::clone(&stop), std::sync::mpsc::channel());
    let worker = thread::spawn(move || {
        let watcher = |_| {
            if stopped.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        drop(sender.send(pool.install(|| work(request, &watcher))));
        caller.unpark();
    });
    loop {
        py.detach(|| thread::park_timeout(POLL));
        let has_ended = worker.is_finished();
        match receiver.try_recv() {
            Ok(result) => return Ok(result?),
            Err(_) if has_ended => {
                return Err(PyRuntimeError::new_err(
                    "the computation ended without a result",
                ));
            }
            Err(_) => py
                .check_signals()
                .inspect_err(|_| stop.store(true, Ordering::Relaxed))?,
        }
    }
}
