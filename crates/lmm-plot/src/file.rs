//! Files that are written whole or not at all.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

const BUFFER_BYTES: usize = 1 << 16;

/// The temporary files that are being written.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes a file whole or not at all. The contents go to a temporary file beside it, which then takes its place.
pub fn write_whole(path: &Path, contents: &[u8]) -> io::Result<()> {
    stream_whole(path, |file| file.write_all(contents))
}

/// Writes a file whole or not at all, from contents that `write` produces bit by bit.
///
/// A pipe, a device or the standard output cannot be replaced, and is written directly.
pub fn stream_whole<T, E: From<io::Error>>(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
) -> Result<T, E> {
    let existing = path.metadata().ok();
    if let Some(metadata) = &existing {
        if is_same_file(metadata, io::stdout()) {
            return write_buffered(&mut io::stdout(), write);
        }
        if is_same_file(metadata, io::stderr()) {
            return write_buffered(&mut io::stderr(), write);
        }
        if !metadata.is_file() || path.starts_with("/dev/fd") || path.starts_with("/proc") {
            return write_buffered(&mut File::options().append(true).open(path)?, write);
        }
    }

    // A link is followed, not replaced.
    let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let temporary = temporary_file_beside(path, existing)?;
    let outcome = write_buffered(&mut temporary.as_file(), write).and_then(|result| {
        temporary.as_file().sync_all()?;
        Ok(result)
    });
    // The lock is held until the file is in place, so that a signal cannot end the process in between.
    let mut unfinished = unfinished();
    unfinished.retain(|other| other != temporary.path());
    let result = outcome?;
    temporary.persist(path).map_err(io::Error::from)?;
    Ok(result)
}

fn write_buffered<T, E: From<io::Error>>(
    file: &mut dyn Write,
    write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
) -> Result<T, E> {
    let mut writer = BufWriter::with_capacity(BUFFER_BYTES, file);
    let result = write(&mut writer)?;
    writer.flush()?;
    Ok(result)
}

/// Creates a temporary file in the folder of `path`, and lists it as unfinished. It has the permissions of any existing
/// file.
fn temporary_file_beside(path: &Path, existing: Option<Metadata>) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    // A temporary file is private by default; a new file should follow the umask.
    #[cfg(unix)]
    if existing.is_none() {
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    let file = {
        let mut unfinished = unfinished();
        // The error would otherwise name the temporary file.
        let file = builder
            .tempfile_in(path.parent().unwrap_or(path))
            .map_err(|error| io::Error::from(error.kind()))?;
        unfinished.push(file.path().to_owned());
        file
    };
    if let Some(metadata) = existing {
        // Some file systems have no modes to keep, so a failure is ignored.
        let _ = file.as_file().set_permissions(metadata.permissions());
    }
    Ok(file)
}

/// Whether a stream of this process leads to the file with this metadata.
#[cfg(unix)]
fn is_same_file(file: &Metadata, stream: impl std::os::fd::AsFd) -> bool {
    use std::os::unix::fs::MetadataExt;
    let Ok(descriptor) = stream.as_fd().try_clone_to_owned() else {
        return false;
    };
    let Ok(target) = File::from(descriptor).metadata() else {
        return false;
    };
    target.dev() == file.dev() && target.ino() == file.ino()
}

#[cfg(not(unix))]
fn is_same_file(_: &Metadata, _: impl Write) -> bool {
    false
}

/// Removes every unfinished file, and ends the process. This is for a signal's handler.
pub fn abandon_files_and_exit(status: i32) -> ! {
    // The lock is held to the end, so that no other thread can start a new file.
    let unfinished = unfinished();
    for path in unfinished.iter() {
        let _ = std::fs::remove_file(path);
    }
    std::process::exit(status)
}
