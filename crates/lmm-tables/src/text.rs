//! Bytes as text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

/// Reads UTF-8 or UTF-16, and else the Western Windows code page. Every line end becomes a line feed.
///
/// Keys and numbers are ASCII, so another code page can only misspell an id or a comment.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        // Without a byte order mark, UTF-16 shows in the zero byte of its first letter.
        (_, [1..=255, 0, ..]) => UTF_16LE,
        (_, [0, 1..=255, ..]) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, _, _) = encoding.decode(bytes);
    if text.contains('\0') {
        return Err(Error::new(
            "is not text in UTF-8, UTF-16 or a Windows code page",
        ));
    }
    // DOS tools end a file with Ctrl-Z, and a file that was converted twice has two byte order marks.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    Ok(text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}
