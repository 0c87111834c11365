//! Replacing files so that a failure or interruption leaves the old ones whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use crate::IoError;
use crate::error::{Result, fail};

const MARKERS: [&str; 4] = [
    ",length_scale_q025,length_scale_q50,length_scale_q975",
    r#""format": "spde-"#,
    r#""format":"spde-"#,
    r#"<meta name="generator" content="spde"#,
];
const MARKER_WITHIN: usize = 1024;

fn failed(path: &Path) -> impl Fn(io::Error) -> IoError {
    move |cause| IoError::Write { path: path.into(), cause }
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn temporary_in(folder: &Path) -> io::Result<NamedTempFile> {
    // Opened here, so that it has the permissions of an ordinary file and errors do not name it.
    tempfile::Builder::new().prefix(".spde-").suffix(".tmp").make_in(folder, |path| File::create_new(path))
}

/// A buffered file that takes its name only on [`AtomicFile::commit`]. Dropping it leaves nothing behind.
#[derive(Debug)]
#[must_use = "nothing is written until `commit`"]
pub struct AtomicFile {
    file: BufWriter<File>,
    /// `None` for a device or pipe, which is written directly.
    temporary: Option<TempPath>,
    path: PathBuf,
}

impl AtomicFile {
    /// Opens a temporary file beside `path`. A symbolic link is followed, not replaced.
    ///
    /// # Errors
    /// If the folder is absent or not writable, or `path` is a folder.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let given = path.as_ref();
        let existing = fs::metadata(given).ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            let file = File::options().write(true).open(given).map_err(failed(given))?;
            return Ok(Self { file: BufWriter::new(file), temporary: None, path: given.into() });
        }
        let path = fs::canonicalize(given).unwrap_or_else(|_| given.into());
        let (file, temporary) = temporary_in(parent(&path)).map_err(failed(given))?.into_parts();
        if let Some(metadata) = existing {
            // Some file systems have no permissions to copy.
            let _ = file.set_permissions(metadata.permissions());
        }
        Ok(Self { file: BufWriter::new(file), temporary: Some(temporary), path })
    }

    fn sync(&mut self) -> Result<()> {
        self.file.flush().map_err(failed(&self.path))?;
        self.temporary.as_ref().map_or(Ok(()), |_| self.file.get_ref().sync_all()).map_err(failed(&self.path))
    }

    fn rename(self) -> Result<()> {
        drop(self.file);
        self.temporary
            .map_or(Ok(()), |temporary| temporary.persist(&self.path))
            .map_err(|error| failed(&self.path)(error.error))
    }

    /// Puts the content on disk, then gives it its name, replacing any file there.
    ///
    /// # Errors
    /// If the disk is full or the file cannot be renamed. An earlier file is then untouched.
    pub fn commit(mut self) -> Result<()> {
        self.sync()?;
        let folder = parent(&self.path).to_owned();
        self.rename()?;
        sync_folder(&folder);
        Ok(())
    }
}

/// Makes renames durable, where the system lets a folder be synced.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Writes a whole file through an [`AtomicFile`].
///
/// # Errors
/// As [`AtomicFile::create`] and [`AtomicFile::commit`].
pub fn write_atomically(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let mut file = AtomicFile::create(&path)?;
    file.write_all(bytes).map_err(failed(path.as_ref()))?;
    file.commit()
}

/// The folder that a fit is written to. It replaces only files of ours, and touches no others.
///
/// A file is ours if its first 1024 bytes hold `"format": "spde-` (JSON),
/// `<meta name="generator" content="spde` (HTML) or the last columns of an inversion's header (CSV).
#[derive(Clone, Debug)]
pub struct OutputFolder {
    path: PathBuf,
}

impl OutputFolder {
    /// Checks, before a long run, that files with these names could be written. Leaves nothing on disk.
    ///
    /// # Errors
    /// If the folder could not be made or written, or one of the names is taken by a file not ours.
    pub fn check(path: impl AsRef<Path>, names: &[&str]) -> Result<Self> {
        let folder = Self { path: path.as_ref().into() };
        let existing = folder.path.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new("."));
        temporary_in(existing).map_err(failed(&folder.path))?;
        names.iter().try_for_each(|name| folder.check_free(name))?;
        Ok(folder)
    }

    fn check_free(&self, name: &str) -> Result<()> {
        if Path::new(name).file_name().is_none_or(|plain| plain != name) {
            fail!(Misuse, "`{name}` is not a plain file name");
        }
        let path = self.path.join(name);
        let mut head = Vec::new();
        match fs::symlink_metadata(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            Err(error) => return Err(failed(&path)(error)),
            Ok(_) if path.is_file() => {
                File::open(&path)
                    .and_then(|file| file.take(MARKER_WITHIN as u64).read_to_end(&mut head))
                    .map_err(failed(&path))?;
            }
            Ok(_) => {}
        }
        if is_ours(&head) { Ok(()) } else { Err(IoError::NotOurs(path)) }
    }

    /// Makes the folder and writes the files, given as names and contents. All are on disk under temporary
    /// names before the first is renamed, so a full disk or an interruption before then changes nothing.
    /// The renames follow at once, in order; each file is always whole.
    ///
    /// # Errors
    /// As [`OutputFolder::check`]; if writing fails; or if a content lacks the marker.
    pub fn write(&self, files: &[(&str, &[u8])]) -> Result<()> {
        for (name, content) in files {
            self.check_free(name)?;
            if !is_ours(content) {
                fail!(Misuse, "{name} lacks the marker by which a later run would recognise it");
            }
        }
        fs::create_dir_all(&self.path).map_err(failed(&self.path))?;
        let mut staged = Vec::new();
        for (name, content) in files {
            let mut file = AtomicFile::create(self.path.join(name))?;
            file.write_all(content).map_err(failed(&file.path))?;
            file.sync()?;
            staged.push(file);
        }
        staged.into_iter().try_for_each(AtomicFile::rename)?;
        sync_folder(&self.path);
        Ok(())
    }
}

fn is_ours(content: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&content[..content.len().min(MARKER_WITHIN)]);
    MARKERS.iter().any(|marker| head.contains(marker))
}
