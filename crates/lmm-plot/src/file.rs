//! Files that are written whole or not at all.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The temporary files that are being written.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes beside the file, and then takes its place.
pub fn write_whole(path: &Path, contents: &[u8]) -> io::Result<()> {
    stream_whole(path, |file| file.write_all(contents))
}

/// The same for contents that come bit by bit. A pipe, a device or the standard output has no place to take, and is written as it is.
pub fn stream_whole<T, E: From<io::Error>>(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
) -> Result<T, E> {
    let buffered = |file: &mut dyn Write| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        let written = write(&mut writer)?;
        Ok::<T, E>(writer.flush().map(|()| written)?)
    };
    let existing = path.metadata().ok();
    match &existing {
        Some(about) if is_same(about, io::stdout()) => return buffered(&mut io::stdout()),
        Some(about) if is_same(about, io::stderr()) => return buffered(&mut io::stderr()),
        Some(about)
            if !about.is_file() || path.starts_with("/dev/fd") || path.starts_with("/proc") =>
        {
            return buffered(&mut File::options().append(true).open(path)?);
        }
        _ => {}
    }
    // A link is followed, not replaced.
    let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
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
    // Some file systems have no modes to keep.
    drop(existing.map(|about| file.as_file().set_permissions(about.permissions())));
    let written = buffered(&mut file.as_file())
        .and_then(|written| Ok(file.as_file().sync_all().map(|()| written)?));
    let mut unfinished = unfinished();
    unfinished.retain(|other| other != file.path());
    let written = written?;
    file.persist(path).map_err(io::Error::from)?;
    Ok(written)
}

/// Whether a stream of this process leads to that file.
#[cfg(unix)]
fn is_same(file: &Metadata, stream: impl std::os::fd::AsFd) -> bool {
    use std::os::unix::fs::MetadataExt;
    let own = stream
        .as_fd()
        .try_clone_to_owned()
        .and_then(|stream| File::from(stream).metadata());
    own.is_ok_and(|own| (own.dev(), own.ino()) == (file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn is_same(_: &Metadata, _: impl Write) -> bool {
    false
}

/// Removes every unfinished file, and ends the process. This is for a signal.
pub fn abandon_files_and_exit(status: i32) -> ! {
    let unfinished = unfinished();
    unfinished
        .iter()
        .for_each(|path| drop(std::fs::remove_file(path)));
    std::process::exit(status)
}
