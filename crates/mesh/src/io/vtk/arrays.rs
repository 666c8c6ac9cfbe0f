//! The values of an array in an XML file: text, or binary in base64 or raw, perhaps compressed.
//!
//! Binary values follow their length in bytes. Compressed ones follow the number of blocks, the
//! lengths of a full block and of the last, and the compressed length of each.

use std::borrow::Cow;
use std::io::{self, Write};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use rayon::prelude::*;

use crate::io::binary::Order;
use crate::io::fault::{Fault, Parsed};

#[derive(Clone, Copy)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
    Lzma,
}

/// How a file stores binary arrays.
#[derive(Clone, Copy)]
pub(super) struct Packing {
    pub(super) order: Order,
    /// The bytes in each number of an array's header.
    pub(super) header: usize,
    pub(super) compressor: Option<Compressor>,
}

fn cut_short() -> Fault {
    Fault::new("an array is cut short")
}

impl Packing {
    /// The values that follow a header.
    pub(super) fn unpack(self, mut bytes: &[u8]) -> Parsed<Cow<'_, [u8]>> {
        let mut take = |length: usize| bytes.split_off(..length).ok_or_else(cut_short);
        let number =
            |bytes: &[u8]| usize::try_from(self.order.unsigned(bytes)).unwrap_or(usize::MAX);
        let first = number(take(self.header)?);
        let Some(compressor) = self.compressor else { return Ok(take(first)?.into()) };
        let (full, _last) = (number(take(self.header)?), take(self.header)?);
        let lengths = take(first.saturating_mul(self.header))?.chunks_exact(self.header);
        let blocks: Vec<&[u8]> =
            lengths.map(|length| take(number(length))).collect::<Parsed<_>>()?;
        let expanded: Option<Vec<Vec<u8>>> =
            blocks.par_iter().map(|block| compressor.expand(block, full)).collect();
        Ok(expanded.ok_or_else(|| Fault::new("a compressed array is damaged"))?.concat().into())
    }
}

impl Compressor {
    /// Expands a block to at most `limit` bytes. Memory grows with the real output, whatever the limit.
    fn expand(self, block: &[u8], limit: usize) -> Option<Vec<u8>> {
        match self {
            Self::Zlib => {
                miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(block, limit).ok()
            }
            // A byte of LZ4 stands for at most 255.
            Self::Lz4 => {
                lz4_flex::decompress(block, limit.min(block.len().saturating_mul(255))).ok()
            }
            Self::Lzma => {
                let mut expanded = Limited(Vec::new(), limit);
                lzma_rs::xz_decompress(&mut &block[..], &mut expanded).ok().map(|()| expanded.0)
            }
        }
    }
}

/// Bytes, and the most that there may be.
struct Limited(Vec<u8>, usize);

impl Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(&bytes[..bytes.len().min(self.1 - self.0.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Decodes base64 that may be broken into lines, or be several padded runs in a row.
pub(super) fn base64(text: &[u8]) -> Parsed<Vec<u8>> {
    const LENIENT: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new()
            .with_decode_allow_trailing_bits(true)
            .with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    let mut text = Cow::Borrowed(text.trim_ascii());
    if memchr::memchr3(b'\n', b' ', b'\t', &text).is_some() {
        text.to_mut().retain(|byte| !byte.is_ascii_whitespace());
    }
    let (mut bytes, mut start) = (Vec::new(), 0);
    for end in memchr::memchr_iter(b'=', &text).chain([text.len()]) {
        let decoded = LENIENT.decode_vec(&text[start..end], &mut bytes);
        decoded.map_err(|_| Fault::new("an array is not valid base64"))?;
        start = end + 1;
    }
    Ok(bytes)
}
