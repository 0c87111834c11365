//! The files in `--data`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use spde_io::{MeshFile, ReadOptions, Table};
use spde_mesh::TriangleMesh;

use crate::error::{BadInput, Result};

/// Reads data files, and keeps a checksum of each so that runs on different data are never mixed.
pub(crate) struct DataFolder {
    folder: Option<PathBuf>,
    pub(super) checksums: BTreeMap<String, String>,
}

impl DataFolder {
    pub(crate) fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, checksums: BTreeMap::new() }
    }

    /// Whether an optional file is there.
    #[cfg_attr(not(test), allow(dead_code))]
    pub(crate) fn has(&self, file: &str) -> bool {
        self.folder.as_ref().is_some_and(|folder| folder.join(file).exists())
    }

    /// These numeric columns of a table, which must have no gaps.
    pub(crate) fn columns<const N: usize>(&mut self, file: &str, names: [&str; N]) -> Result<[Vec<f64>; N]> {
        self.read(file, &format!("the columns {}", names.join(", ")), |bytes| {
            let table = Table::from_bytes(bytes, &ReadOptions::new())?;
            if table.is_empty() {
                return Err("it has no rows".into());
            }
            let mut columns = [const { Vec::new() }; N];
            for (column, name) in columns.iter_mut().zip(names) {
                *column = table.numbers(name)?;
                if let Some(row) = column.iter().position(|value| value.is_nan()) {
                    return Err(format!("{} has no {name}", table.place(row)).into());
                }
            }
            Ok(columns)
        })
    }

    pub(crate) fn mesh(&mut self, file: &str) -> Result<TriangleMesh> {
        self.read(file, "the lists vertices and triangles", |bytes| {
            let file = MeshFile::from_bytes(bytes)?;
            Ok(TriangleMesh::new(file.vertices, file.triangles)?)
        })
    }

    /// Parses any file. `content` says what it should hold, for the error.
    pub(crate) fn read<T>(
        &mut self,
        file: &str,
        content: &str,
        parse: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<T> {
        let bad = |problem: String| {
            BadInput(format!(
                "{problem}; this experiment needs --data DIR, where DIR/{file} has {content} \
                 (docs/reproductions.md says where to get it)"
            ))
        };
        let path = self.folder.as_ref().ok_or_else(|| bad("no data folder was given".into()))?.join(file);
        let bytes =
            std::fs::read(&path).map_err(|error| bad(format!("cannot read {}: {error}", path.display())))?;
        self.checksums.insert(file.into(), format!("{:016x}", super::hash(&bytes)));
        Ok(parse(&bytes).map_err(|error| bad(format!("cannot use {}: {error}", path.display())))?)
    }
}
