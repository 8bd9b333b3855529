//! Text in the encodings that people save it in.

use std::borrow::Cow;

use encoding_rs::Encoding;

/// The text of a small file as editors save it: UTF-8 or UTF-16, with or without a byte-order
/// mark, or else Windows-1252.
pub fn decode_text(bytes: &[u8]) -> String {
    match Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(utf16_without_mark(bytes)) {
        Some(encoding) if encoding != encoding_rs::UTF_8 => encoding.decode(bytes).0.into_owned(),
        _ => decode_mixed(bytes).trim_start_matches('\u{feff}').to_string(),
    }
}

/// Text starts with a Latin character, of which one byte is zero in UTF-16.
pub(super) fn utf16_without_mark(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=127, 0, ..] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127, ..] => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}

/// UTF-8, with any bytes that are not valid there read as Windows-1252.
pub(super) fn decode_mixed(bytes: &[u8]) -> Cow<'_, str> {
    let legacy = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())])
            .collect::<String>()
            .into(),
    }
}
