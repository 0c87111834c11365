//! How far a small file may grow as it is read.

use std::io::{self, Read, Write};

use crate::IoError;
use crate::error::{Result, fail};

pub(crate) const LARGEST_FILE: usize = 1 << 30;

/// What is left of the bytes that a file may unpack to.
pub(crate) struct Unpacking {
    left: usize,
    limit: usize,
    remedy: &'static str,
}

impl Unpacking {
    /// Text seldom packs to less than a thirtieth, and deflate reaches a thousandth.
    pub(crate) fn of_archive(size: usize) -> Self {
        let limit = size.saturating_mul(200).clamp(16 << 20, LARGEST_FILE);
        Self {
            left: limit,
            limit,
            remedy: "if it is a real table, unpack it first, and split it if it is over 1 GiB",
        }
    }

    /// A column that repeats its values takes next to no room in a file, so much more is allowed.
    #[cfg(any(feature = "geopackage", feature = "parquet"))]
    pub(crate) fn of_columns(size: usize) -> Self {
        let limit = size.saturating_mul(1000).clamp(128 << 20, LARGEST_FILE);
        Self { left: limit, limit, remedy: "export only the rows and columns that are needed, or export CSV" }
    }

    pub(crate) fn spend(&mut self, bytes: usize) -> Result<()> {
        let Some(left) = self.left.checked_sub(bytes) else {
            fail!(
                TooLarge,
                "the file unpacks to over {} MiB, the limit for one of its size; {}",
                self.limit >> 20,
                self.remedy
            );
        };
        self.left = left;
        Ok(())
    }

    /// Copies a stream that unpacks as it is read, and stops at the limit whatever size the file declares.
    pub(crate) fn copy(&mut self, stream: impl Read, out: &mut impl Write) -> Result<()> {
        let copied = io::copy(&mut stream.take(self.left as u64 + 1), out).map_err(|error| {
            IoError::Format(format!(
                "the packed data are damaged or cut short ({error}); copy the file again"
            ))
        })?;
        self.spend(copied as usize)
    }

    pub(crate) fn read(&mut self, stream: impl Read) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy(stream, &mut bytes)?;
        Ok(bytes)
    }
}
