//! A progress bar for long runs.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lmm_pricer::mc::Progress;

/// A shorter run shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

/// A progress bar. It draws on standard error, if that is a terminal, and clears itself when dropped.
pub fn bar() -> impl Fn(Progress) -> ControlFlow<()> + Sync {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::no_length()
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    let start = Instant::now();
    move |progress| {
        if start.elapsed() > PATIENCE {
            bar.update(|state| {
                state.set_len(progress.total);
                state.set_pos(progress.done);
            });
        }
        ControlFlow::Continue(())
    }
}

/// A spinner that shows a calibration under way. It has no bar, since the number of evaluations is not known in advance.
pub fn spinner() -> impl Fn(u64) -> ControlFlow<()> {
    let style =
        ProgressStyle::with_template("{spinner} Fitting the model: {pos} evaluations, {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let spinner = ProgressBar::no_length()
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    let start = Instant::now();
    move |evaluations| {
        if start.elapsed() > PATIENCE {
            spinner.set_position(evaluations);
        }
        ControlFlow::Continue(())
    }
}
