//! A progress bar for long runs.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lmm_pricer::mc::Progress;

/// A shorter run shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

/// Draws on standard error, if that is a terminal, and clears itself when dropped.
pub fn bar() -> impl Fn(Progress) -> ControlFlow<()> + Sync {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let (bar, start) = (
        ProgressBar::no_length()
            .with_style(style)
            .with_finish(ProgressFinish::AndClear),
        Instant::now(),
    );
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

/// Shows that a fit is under way, in the same manner. Nobody knows how many evaluations it will take.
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
