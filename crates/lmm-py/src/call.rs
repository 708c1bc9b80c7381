//! One call from Python: its arguments, its errors, and its thread.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use lmm_pricer::mc::{Progress, Scheme, Settings};
use lmm_pricer::{Job, RiskOptions, Source};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How often a waiting call looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);
/// The limit on `threads`, which is the same as the command's.
const MAX_THREADS: usize = 1024;

pyo3::create_exception!(
    lmm,
    JobError,
    PyValueError,
    "A job that cannot be run as it stands."
);

/// An error on its way to Python.
pub enum Failure {
    /// Bad input, which is raised as `JobError`.
    Input(String),
    /// Any other failure, which is raised as `RuntimeError`.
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

/// A job's source, and the options that override its settings.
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

    /// The job's settings, with those of the request in their place.
    pub fn settings(&self, job_settings: &Settings) -> Result<Settings, Failure> {
        let mut settings = job_settings.clone();
        if let Some(paths) = self.paths {
            settings = settings.with_paths(paths);
        }
        if let Some(seed) = self.seed {
            settings = settings.with_seed(seed);
        }
        if let Some(name) = &self.scheme {
            let scheme = name
                .parse::<Scheme>()
                .map_err(|error| Failure::Input(error.to_string()))?;
            settings = settings.with_scheme(scheme);
        }
        Ok(settings)
    }

    /// Reads the job, with the options applied.
    pub fn job(&self, watcher: Watcher) -> Result<Job, Failure> {
        let job = self
            .source
            .job_with_progress(|evaluations| watcher(Progress::new(evaluations, 0)))?;
        let settings = self.settings(job.settings())?;
        Ok(job.with_settings(settings))
    }
}

/// The work calls this as it goes, and is told to stop after Ctrl-C.
type Watcher<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// A pool with this many threads, or by default with one for each core.
fn thread_pool(threads: Option<usize>) -> Result<rayon::ThreadPool, Failure> {
    if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
        return Err(Failure::Input(format!(
            "`threads` must be from 1 to {MAX_THREADS}"
        )));
    }
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .build()
        .map_err(|error| Failure::Other(error.to_string()))
}

/// Runs the work on a pool of its own, which a later `fork` cannot break. This thread waits without the GIL. On Ctrl-C
/// it returns at once, and the work stops at its next block.
pub fn in_background<T: Send + 'static>(
    py: Python,
    request: &str,
    work: impl FnOnce(Request, Watcher) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let request: Request = serde_json::from_str(request).map_err(Failure::from)?;
    let pool = thread_pool(request.threads)?;
    let is_cancelled = Arc::new(AtomicBool::new(false));
    let worker_is_cancelled = Arc::clone(&is_cancelled);
    let caller = thread::current();
    let (sender, receiver) = mpsc::channel();
    let worker = thread::spawn(move || {
        let watcher = |_| {
            if worker_is_cancelled.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let result = pool.install(|| work(request, &watcher));
        // After Ctrl-C nobody waits for the result, so a failure to send it is ignored.
        let _ = sender.send(result);
        caller.unpark();
    });

    loop {
        py.detach(|| thread::park_timeout(POLL));
        // This is read before the channel, or a result that arrives in between would be taken for a panic.
        let has_ended = worker.is_finished();
        if let Ok(result) = receiver.try_recv() {
            return Ok(result?);
        }
        if has_ended {
            return Err(PyRuntimeError::new_err(
                "the computation ended without a result",
            ));
        }
        if let Err(interrupt) = py.check_signals() {
            is_cancelled.store(true, Ordering::Relaxed);
            return Err(interrupt);
        }
    }
}
