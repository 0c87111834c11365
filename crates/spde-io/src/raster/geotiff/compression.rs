//! Unpacking one strip or tile.

use std::io::{self, ErrorKind, Read};

use flate2::bufread::ZlibDecoder;
use ruzstd::decoding::StreamingDecoder;
use weezl::{BitOrder, LzwStatus};

use super::tags::unsupported;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    None,
    PackBits,
    Lzw,
    Deflate,
    Zstd,
}

impl Compression {
    pub(super) fn with_code(code: usize) -> Result<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            6 | 7 => "JPEG".to_owned(),
            34887 => "LERC".to_owned(),
            34925 => "LZMA".to_owned(),
            50001 => "WebP".to_owned(),
            _ => format!("method {code}"),
        };
        Err(unsupported(format!("it is compressed with {name}")))
    }

    /// Whether the `Predictor` tag applies.
    pub(super) fn takes_predictor(self) -> bool {
        matches!(self, Self::Lzw | Self::Deflate | Self::Zstd)
    }

    /// The bytes of a block that should have `size`. There may be fewer or some more, but never many more.
    pub(super) fn unpack(self, packed: &[u8], size: usize) -> io::Result<Vec<u8>> {
        match self {
            Self::None => Ok(packed[..size.min(packed.len())].to_vec()),
            Self::PackBits => Ok(pack_bits(packed, size)),
            Self::Lzw => lzw(packed, size),
            Self::Deflate => read_whole(ZlibDecoder::new(packed), size),
            Self::Zstd => read_whole(StreamingDecoder::new(packed).map_err(io::Error::other)?, size),
        }
    }
}

/// Reads to the end of a stream, where any checksum is, so that damage shows.
fn read_whole(stream: impl Read, size: usize) -> io::Result<Vec<u8>> {
    // Some writers pad the only strip of a small image.
    let limit = 2 * size + (1 << 13);
    let mut bytes = Vec::with_capacity(size);
    if stream.take(limit as u64).read_to_end(&mut bytes)? == limit {
        return Err(io::Error::new(ErrorKind::InvalidData, "it unpacks to more than its cells take"));
    }
    Ok(bytes)
}

fn lzw(mut packed: &[u8], size: usize) -> io::Result<Vec<u8>> {
    // Stopping at a full buffer forgives the writers that leave out the end code.
    let mut decoder = weezl::decode::Configuration::with_tiff_size_switch(BitOrder::Msb, 8)
        .with_yield_on_full_buffer(true)
        .build();
    let (mut bytes, mut filled) = (vec![0; size], 0);
    while filled < size {
        let step = decoder.decode_bytes(packed, &mut bytes[filled..]);
        packed = &packed[step.consumed_in..];
        filled += step.consumed_out;
        let is_stuck = step.consumed_in + step.consumed_out == 0;
        if matches!(step.status.map_err(io::Error::other)?, LzwStatus::Done) || is_stuck {
            break;
        }
    }
    bytes.truncate(filled);
    Ok(bytes)
}

/// A header n is followed by n + 1 bytes to copy or, if negative, by one to repeat 1 − n times.
fn pack_bits(packed: &[u8], size: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut packed = packed.iter().copied();
    while let Some(header) = packed.next().filter(|_| bytes.len() < size) {
        match header.cast_signed() {
            i8::MIN => {}
            count @ 0.. => bytes.extend(packed.by_ref().take(count as usize + 1)),
            count => {
                let times = usize::from(count.unsigned_abs()) + 1;
                bytes.extend(packed.next().into_iter().cycle().take(times));
            }
        }
    }
    bytes
}
