//! Bytes to text: the one place that knows encodings and line ends.

/// Beginnings that show a file to be something other than text.
const SIGNATURES: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "it is a workbook or another zip archive"),
    (b"\xD0\xCF\x11\xE0", "it is an Excel or Word document"),
    (b"\x1F\x8B", "it is compressed with gzip"),
    (b"%PDF-", "it is a PDF document"),
    (b"{\\rtf", "it is rich text (RTF)"),
];

/// The text with `\n` for line ends, and whether its encoding is a guess; or why it is no text.
///
/// A legacy code page cannot be told from the bytes. It is read as Windows-1252, which keeps
/// numbers and keys intact under every common page; only comments, titles and names can suffer.
pub(super) fn decode(bytes: &[u8]) -> Result<(String, bool), &'static str> {
    if let Some((_, what)) = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(what);
    }
    let (text, guessed) = if bytes.contains(&0) {
        (wide(bytes).ok_or("it holds binary data, or UTF-16 that is damaged")?, false)
    } else {
        (narrow(bytes), str::from_utf8(bytes).is_err())
    };
    // Some DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok((text.replace("\r\n", "\n").replace(['\r', '\u{2028}', '\u{2029}'], "\n"), guessed))
}

/// UTF-32 or UTF-16. The zero bytes of ASCII characters show the byte order, so no mark is needed.
fn wide(bytes: &[u8]) -> Option<String> {
    let utf32 = |unit: fn([u8; 4]) -> u32| match bytes.as_chunks() {
        (units, []) => units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect(),
        _ => None,
    };
    let utf16 = || {
        let (units, []) = bytes.as_chunks::<2>() else { return None };
        let zeros = |byte: usize| units.iter().filter(|unit| unit[byte] == 0).count();
        let big_endian = match units[0] {
            [0xFE, 0xFF] => true,
            [0xFF, 0xFE] => false,
            // Without a mark, a stray zero byte must not pass for UTF-16.
            _ if 4 * zeros(0).max(zeros(1)) < units.len() => return None,
            _ => zeros(0) > zeros(1),
        };
        let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        char::decode_utf16(units.iter().map(|&bytes| unit(bytes))).map(Result::ok).collect()
    };
    let text: String =
        utf32(u32::from_le_bytes).or_else(|| utf32(u32::from_be_bytes)).or_else(utf16)?;
    (!text.contains('\0')).then_some(text)
}

/// UTF-8 where it is valid, and Windows-1252 for the other bytes.
fn narrow(bytes: &[u8]) -> String {
    // From 0xA0 on, the code page equals Unicode.
    const FROM_0X80: &str = "€�‚ƒ„…†‡ˆ‰Š‹Œ�Ž��‘’“”•–—˜™š›œ�žŸ";
    let legacy = |byte: u8| FROM_0X80.chars().nth(usize::from(byte - 0x80)).unwrap_or(byte.into());
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(legacy));
    }
    text
}
