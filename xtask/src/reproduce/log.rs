//! The log of finished jobs: a file for each shard, and a line for each job.
//!
//! A file's name holds a fingerprint of the settings, so logs of other settings are never read.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::options::Shard;
use crate::error::{BadInput, Result, at};

pub(super) struct Log {
    file: Mutex<File>,
    path: PathBuf,
}

impl Log {
    /// Opens a shard's own file, and cuts off a line that an interruption left unfinished.
    pub(super) fn open(folder: &Path, fingerprint: &str, shard: Shard) -> Result<Self> {
        let path = folder.join(format!("jobs-{fingerprint}-{}-of-{}.jsonl", shard.index, shard.count));
        let opened = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let mut file = opened.map_err(at(&path))?;
        // Some cluster file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            let message = format!("another run is writing {}; wait for it, or change --out", path.display());
            return Err(BadInput(message).into());
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(at(&path))?;
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last as u64 + 1);
        file.set_len(whole).and_then(|()| file.seek(SeekFrom::Start(whole))).map_err(at(&path))?;
        Ok(Self { file: Mutex::new(file), path })
    }

    pub(super) fn append(&self, job: &Value, outcome: &Value) -> Result<()> {
        let line = format!("{}\n", json!([job, outcome]));
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.write_all(line.as_bytes()).map_err(at(&self.path))
    }
}

/// The logs in `folder` with this fingerprint, in order of name.
pub(super) fn files(folder: &Path, fingerprint: &str) -> Result<Vec<PathBuf>> {
    let prefix = format!("jobs-{fingerprint}-");
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(at(folder))? {
        let entry = entry.map_err(at(folder))?;
        if entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with(&prefix) && name.ends_with(".jsonl"))
        {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

/// The outcomes in these folders, by job. A line that cannot be read counts as a job still to do.
pub(super) fn read<T: DeserializeOwned>(folders: &[&Path], fingerprint: &str) -> Result<HashMap<String, T>> {
    let mut outcomes = HashMap::new();
    for folder in folders {
        for path in files(folder, fingerprint)? {
            let bytes = fs::read(&path).map_err(at(&path))?;
            let lines = bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
            for (job, outcome) in lines.filter_map(|line| serde_json::from_slice::<(Value, T)>(line).ok()) {
                outcomes.entry(job.to_string()).or_insert(outcome);
            }
        }
    }
    Ok(outcomes)
}
