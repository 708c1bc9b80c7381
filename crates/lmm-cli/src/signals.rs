//! Leaves no unfinished file when the command is interrupted.

/// The exit status that shells give to an interrupted command.
const INTERRUPTED: i32 = 130;

/// Removes unfinished files and exits on an interrupt, a hang-up or a request to terminate.
///
/// A signal that was ignored at the start stays ignored, as `nohup` needs. If no handler can be set, the command still
/// works, but may leave a temporary file.
#[cfg(unix)]
pub fn clean_up_on_interrupt() {
    let Ok(mut signals) = signal_hook::iterator::Signals::new(signals_to_handle()) else {
        return;
    };
    std::thread::spawn(move || {
        if signals.forever().next().is_some() {
            lmm_plot::abandon_files_and_exit(INTERRUPTED);
        }
    });
}

/// Only Linux tells safe code which signals are ignored. Elsewhere a hang-up is left alone.
#[cfg(unix)]
fn signals_to_handle() -> Vec<i32> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    // The mask has one bit for each signal, starting from signal 1.
    let bit = |signal: i32| 1u64 << (signal - 1);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask
        .and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .unwrap_or(bit(SIGHUP));
    [SIGHUP, SIGINT, SIGTERM]
        .into_iter()
        .filter(|&signal| ignored & bit(signal) == 0)
        .collect()
}

/// Removes unfinished files and exits on an interrupt. Without Unix signals a handler can only set a flag, so a thread
/// watches the flag.
#[cfg(not(unix))]
pub fn clean_up_on_interrupt() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};
    let is_interrupted = Arc::new(AtomicBool::new(false));
    if signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::clone(&is_interrupted)).is_ok()
    {
        std::thread::spawn(move || {
            while !is_interrupted.load(Ordering::Relaxed) {
                std::thread::sleep(std::time::Duration::from_millis(50));
            }
            lmm_plot::abandon_files_and_exit(INTERRUPTED)
        });
    }
}
