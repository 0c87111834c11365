//! Unpacking the pages of a column within a limit.
//!
//! The library would take a page's word for its size, and needs C for Zstandard. So it is told that the
//! pages are not compressed, and they are unpacked here.

use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use parquet::basic::Compression;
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
        Ok(Self { packed, compression: chunk.compression(), unpacked_size, values_left: rows, unpacking })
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
        let (buffer, levels) = match &mut page {
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
            Page::DataPageV2 { buf, is_compressed: false, .. } => {
                let whole = buf.len();
                (buf, whole)
            }
            // The marks of missing values come first, and are not compressed.
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
        };
        let (levels, values) =
            buffer.split_at_checked(levels).ok_or_else(|| damaged("a page is too short"))?;
        *buffer = [levels, &self.unpack(values)?].concat().into();
        // The library sets aside room for as many values as a page claims.
        let count = page.num_values() as usize;
        let most = if page.is_dictionary_page() { page.buffer().len() } else { self.values_left };
        if count > most {
            return Err(damaged("a page claims too many values"));
        }
        if page.is_data_page() {
            self.values_left -= count;
        }
        Ok(page)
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
