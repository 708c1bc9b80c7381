//! A file as text.

use std::io::Read;
use std::path::Path;

use crate::Error;

const MAX_BYTES: u64 = 64 << 20;

/// Reads UTF-8, or UTF-16 with a byte-order mark, and makes every line end a line feed. Other bytes
/// become U+FFFD: harmless in a comment or an unused column, and an error in a key or a number.
pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|cause| Error::new(format!("cannot be read: {cause}")).in_file(path))? as u64
        > MAX_BYTES
    {
        return Err(
            Error::new(format!("is larger than the limit of {} MB", MAX_BYTES >> 20)).in_file(path)
        );
    }
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    };
    if text.contains('\0') {
        return Err(
            Error::new("is not text in UTF-8, or in UTF-16 with a byte-order mark").in_file(path)
        );
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
