//! The files beside a raster that change what it means.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::metadata::{Metadata, Placement, six_terms};
use crate::coordinates::read_prj;
use crate::error::{Result, read_with};
use crate::text::{decode, quoted};

/// The path of the raster, if it has one.
#[derive(Clone, Copy)]
pub(super) struct Sidecars<'a>(pub(super) Option<&'a Path>);

impl Sidecars<'_> {
    /// Adds what the files say, in GDAL's order: `.aux.xml` overrules the raster, and `.prj` and world files
    /// only fill gaps.
    pub(super) fn complete(self, metadata: &mut Metadata, notes: &mut Vec<String>) -> Result<()> {
        if let Some(path) = self.appended("aux.xml") {
            let beside = read_text(&path, Metadata::from_auxiliary)?;
            let taken = [
                ("placement", overrule(&mut metadata.placement, beside.placement)),
                ("coordinate system", overrule(&mut metadata.crs, beside.crs)),
                ("nodata value", overrule(&mut metadata.nodata, beside.nodata)),
                ("scale", overrule(&mut metadata.scale, beside.scale)),
                ("offset", overrule(&mut metadata.offset, beside.offset)),
            ];
            let taken = Vec::from_iter(taken.iter().filter(|(_, is_taken)| *is_taken).map(|(what, _)| *what));
            notes.extend(
                (!taken.is_empty()).then(|| format!("took the {} from {}", taken.join(", "), name(&path))),
            );
        }
        if metadata.crs.is_none()
            && let Some(path) = self.replaced(&["prj"])
        {
            metadata.crs = read_text(&path, read_prj)?;
            notes.extend(
                metadata.crs.map(|crs| format!("took the coordinate system, {crs}, from {}", name(&path))),
            );
        }
        if metadata.placement.is_none()
            && let Some(path) = self.replaced(&["tfw", "tifw", "tiffw", "wld"])
        {
            let [a, c, b, d, x, y] = read_text(&path, |text| six_terms(text.split_whitespace()))?;
            metadata.placement = Some(Placement([x, a, b, y, c, d]).moved_to_corner());
            notes.push(format!("took the placement from {}", name(&path)));
        }
        Ok(())
    }

    /// The file with a suffix after the raster's own.
    pub(super) fn appended(self, suffix: &str) -> Option<PathBuf> {
        let raster = self.0?;
        either_case(suffix).map(|suffix| raster.with_added_extension(suffix)).find(|path| path.is_file())
    }

    /// The first file with one of these suffixes in place of the raster's.
    fn replaced(self, suffixes: &[&str]) -> Option<PathBuf> {
        let raster = self.0?;
        let paths = suffixes.iter().flat_map(|suffix| either_case(suffix));
        paths.map(|suffix| raster.with_extension(suffix)).find(|path| path.is_file())
    }
}

fn either_case(suffix: &str) -> impl Iterator<Item = OsString> + use<> {
    [suffix.into(), suffix.to_uppercase().into()].into_iter()
}

/// Replaces a value if another is given, and says whether one was.
fn overrule<T>(value: &mut Option<T>, other: Option<T>) -> bool {
    other.map(|other| *value = Some(other)).is_some()
}

fn read_text<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    // Only the ASCII part matters, which every single-byte encoding leaves as it is.
    read_with(path, |bytes| parse(&decode(bytes, Some("windows-1252"), &mut Vec::new())?))
}

fn name(path: &Path) -> String {
    quoted(&path.file_name().unwrap_or(path.as_os_str()).to_string_lossy())
}
