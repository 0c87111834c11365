//! The tags of a TIFF. One that is absent has no values, and one that is damaged is an error.

use tiff::TiffError;
use tiff::decoder::IfdDecoder;
use tiff::decoder::ifd::Value;
use tiff::tags::Tag;

use crate::IoError;
use crate::error::Result;

const LONGEST_TEXT: u64 = 1 << 26;

/// The error for a file that breaks TIFF's rules.
pub(super) fn damaged(cause: impl std::fmt::Display) -> IoError {
    IoError::Format(format!("the TIFF is damaged or cut short ({cause}); copy or export it again"))
}

/// The error for a valid file that uses something we do not read.
pub(super) fn unsupported(what: impl std::fmt::Display) -> IoError {
    IoError::Format(format!(
        "cannot read this TIFF ({what}); rewrite it with `gdal_translate -b 1 -ot Float32 -co COMPRESS=DEFLATE`"
    ))
}

pub(super) fn unreadable(error: TiffError) -> IoError {
    if matches!(error, TiffError::UnsupportedError(_)) { unsupported(error) } else { damaged(error) }
}

/// The directory of one image.
pub(super) struct Tags<'a>(pub(super) IfdDecoder<'a>);

impl Tags<'_> {
    pub(super) fn integers<T: TryFrom<u64>>(&mut self, tag: Tag) -> Result<Vec<T>> {
        Ok(self.0.find_tag_unsigned_vec(tag).map_err(unreadable)?.unwrap_or_default())
    }

    /// The first value, which is below 2³².
    pub(super) fn integer(&mut self, tag: Tag) -> Result<Option<usize>> {
        Ok(self.integers::<u32>(tag)?.first().map(|&value| value as usize))
    }

    pub(super) fn doubles(&mut self, tag: Tag) -> Result<Vec<f64>> {
        let value = self.0.find_tag(tag).map_err(unreadable)?;
        value.map_or(Ok(Vec::new()), Value::into_f64_vec).map_err(unreadable)
    }

    /// Text should be ASCII, but may be in any encoding. Only its ASCII part matters here.
    pub(super) fn text(&mut self, tag: Tag) -> Result<String> {
        let length = self.0.find_entry(tag).map_or(0, |entry| entry.count());
        if length > LONGEST_TEXT {
            return Err(damaged(format!("a tag claims {length} characters")));
        }
        let mut bytes = vec![0; length as usize];
        self.0.find_tag_bytes(tag, &mut bytes, 0).map_err(unreadable)?;
        let text: String =
            bytes.iter().map(|&byte| if byte.is_ascii() { byte.into() } else { '?' }).collect();
        Ok(text.trim_end_matches('\0').to_owned())
    }
}
