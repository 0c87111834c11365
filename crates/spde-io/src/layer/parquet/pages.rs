//! Unpacking the pages of a column within a limit.
//!
//! The library would take a page's word for its size, and needs C for Zstandard. So it is told that the
//! pages are not compressed, and they are unpacked here.

use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use ruzstd::decoding::StreamingDecoder;

use super::{damaged, from_library};
use crate::error::{Result, fail};
use crate::input::Unpacking;

pub(super) struct Pages {
    packed: SerializedPageReader<Bytes>,
    compression: Compression,
    /// Those that the footer lists for this column.
    encodings: Vec<Encoding>,
    holds_strings: bool,
    /// Whether pages mark which values are missing.
    has_levels: bool,
    has_dictionary: bool,
    /// The stated size of all the pages together.
    unpacked_size: usize,
    /// The values that the remaining pages should hold.
    values_left: usize,
    unpacking: Arc<Mutex<Unpacking>>,
}

impl Pages {
    pub(super) fn new(
        file: Arc<Bytes>,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        unpacking: Arc<Mutex<Unpacking>>,
    ) -> Result<Self> {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        let end = start.saturating_add(chunk.compressed_size());
        if start < 0 || end < start || end > file.len() as i64 {
            return Err(damaged("a column lies outside it"));
        }
        let plain = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build();
        let packed = SerializedPageReader::new(file, &plain.map_err(from_library)?, rows, None)
            .map_err(from_library)?;
        let unpacked_size = usize::try_from(chunk.uncompressed_size()).map_err(damaged)?;
        Ok(Self {
            packed,
            compression: chunk.compression(),
            encodings: chunk.encodings().collect(),
            holds_strings: chunk.column_type() == Type::BYTE_ARRAY,
            has_levels: chunk.column_descr().max_def_level() > 0,
            has_dictionary: false,
            unpacked_size,
            values_left: rows,
            unpacking,
        })
    }

    fn unpack(&self, packed: &[u8]) -> Result<Vec<u8>> {
        /// LZ4 cannot pack more tightly than this.
        const LZ4_RATIO: usize = 255;
        let mut unpacking = self.unpacking.lock().unwrap_or_else(PoisonError::into_inner);
        match self.compression {
            _ if packed.is_empty() => Ok(Vec::new()),
            Compression::UNCOMPRESSED => unpacking.read(packed),
            Compression::GZIP(_) => unpacking.read(MultiGzDecoder::new(packed)),
            Compression::ZSTD(_) => unpacking.read(StreamingDecoder::new(packed).map_err(damaged)?),
            Compression::SNAPPY => {
                unpacking.spend(snap::raw::decompress_len(packed).map_err(damaged)?)?;
                snap::raw::Decoder::new().decompress_vec(packed).map_err(damaged)
            }
            Compression::LZ4_RAW => {
                // A block does not state its size, so the buffer grows until it is enough.
                let largest = self.unpacked_size.min(packed.len().saturating_mul(LZ4_RATIO));
                let mut bytes = Vec::new();
                loop {
                    let size = (2 * bytes.len().max(packed.len())).min(largest);
                    unpacking.spend(size - bytes.len())?;
                    bytes.resize(size, 0);
                    match lz4_flex::block::decompress_into(packed, &mut bytes) {
                        Ok(length) => return Ok(bytes[..length].to_vec()),
                        Err(error) if size == largest => return Err(damaged(error)),
                        Err(_) => {}
                    }
                }
            }
            Compression::BROTLI(_) | Compression::LZO | Compression::LZ4 => fail!(
                Format,
                "the Parquet file is compressed with Brotli, LZO or Hadoop's LZ4; export it with Snappy, Zstandard or gzip"
            ),
        }
    }

    fn unpack_page(&mut self, mut page: Page) -> Result<Page> {
        // The library reads a string's length without checking for the end of the page. This one makes it stop.
        const IMPOSSIBLE_LENGTH: &[u8] = &[0xff; 4];
        let has_lengths =
            self.holds_strings && (page.is_dictionary_page() || page.encoding() == Encoding::PLAIN);
        let (buffer, levels, is_packed) = match &mut page {
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0, true),
            // The marks of missing values come first, and are not compressed.
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, is_compressed, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize, *is_compressed)
            }
        };
        let (levels, values) =
            buffer.split_at_checked(levels).ok_or_else(|| damaged("a page is too short"))?;
        let values = if is_packed { self.unpack(values)? } else { values.to_vec() };
        *buffer = [levels, &values, if has_lengths { IMPOSSIBLE_LENGTH } else { &[] }].concat().into();
        self.check(&page).map_err(damaged)?;
        Ok(page)
    }

    /// Finds the faults at which the library would panic, or set aside room for values that are not there.
    fn check(&mut self, page: &Page) -> std::result::Result<(), &'static str> {
        let count = page.num_values() as usize;
        if page.is_dictionary_page() {
            self.has_dictionary = true;
            return if count <= page.buffer().len() { Ok(()) } else { Err("a dictionary is too short") };
        }
        self.values_left = self.values_left.checked_sub(count).ok_or("a page claims too many values")?;
        // Writers are lax about listing the common encodings.
        let is_expected = |encoding| match encoding {
            Encoding::PLAIN | Encoding::RLE => true,
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => self.has_dictionary,
            rare => self.encodings.contains(&rare),
        };
        let has_odd_levels = matches!(page, Page::DataPage { def_level_encoding, .. } if self.has_levels && !is_expected(*def_level_encoding));
        if is_expected(page.encoding()) && !has_odd_levels {
            Ok(())
        } else {
            Err("a page has an unexpected encoding")
        }
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> parquet::errors::Result<Option<Page>> {
        let page = self.packed.get_next_page()?.map(|page| self.unpack_page(page));
        page.transpose().map_err(|ours| ParquetError::External(Box::new(ours)))
    }

    fn peek_next_page(&mut self) -> parquet::errors::Result<Option<PageMetadata>> {
        self.packed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> parquet::errors::Result<()> {
        self.packed.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = parquet::errors::Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
