//! Leaves no unfinished file when the command is interrupted.

const INTERRUPTED: i32 = 130;

/// A signal that was ignored at the start stays ignored, as `nohup` needs. Without a handler the command still works, but may
/// leave a temporary file.
pub fn clean_up_on_interrupt() {
    // This one refuses to replace anything but the default.
    let _ = ctrlc::try_set_handler(|| lmm_plot::abandon_files_and_exit(INTERRUPTED));
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(terminations()) {
        std::thread::spawn(move || {
            signals.forever().next().map(|_| lmm_plot::abandon_files_and_exit(INTERRUPTED))
        });
    }
}

/// Only Linux tells safe code which signals are ignored. Elsewhere a hang-up is left alone.
#[cfg(unix)]
fn terminations() -> Vec<i32> {
    use signal_hook::consts::{SIGHUP, SIGTERM};
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let ignored = ignored.unwrap_or(1 << (SIGHUP - 1));
    [SIGHUP, SIGTERM].into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 0).collect()
}
