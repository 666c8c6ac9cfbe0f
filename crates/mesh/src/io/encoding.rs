//! Text as editors and older programs save it.

use std::borrow::Cow;

/// The bytes without a byte-order mark, with UTF-16 turned into UTF-8 and lone carriage returns into
/// line feeds. Binary data is left alone.
pub(super) fn narrow(bytes: &[u8]) -> Cow<'_, [u8]> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        let text = char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER));
        Cow::Owned(text.collect::<String>().into_bytes())
    };
    let mut text = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => Cow::Borrowed(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..128, 0, 1..128, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..128, 0, 1..128, ..] => utf16(bytes, u16::from_be_bytes),
        _ => Cow::Borrowed(bytes),
    };
    if memchr::memchr2(b'\n', 0, &text).is_none() && text.contains(&b'\r') {
        text.to_mut().iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    text
}

/// A name without its quotes, from UTF-8 or, failing that, Windows-1252.
pub(super) fn name(bytes: &[u8]) -> String {
    // Where Windows-1252 differs from the first 256 code points: 0x80 to 0x9F.
    const UPPER: &str = "€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
    let bytes = match bytes.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner,
        bytes => bytes,
    };
    let legacy =
        |&byte: &u8| UPPER.chars().nth(byte.wrapping_sub(0x80).into()).unwrap_or(byte.into());
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(legacy).collect(), str::to_owned)
}
