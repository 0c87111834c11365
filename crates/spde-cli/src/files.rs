//! The files that a command writes.

use std::path::{Path, PathBuf};

use spde_workflow::Fitted;

use crate::failure::{Result, refuse};

/// A file's extension in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Refuses to write over one of the command's own inputs.
pub(crate) fn require_apart(out: Option<&Path>, inputs: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
    if let Some(out) = out
        && let Ok(target) = out.canonicalize()
        && target.is_file()
        && inputs.into_iter().any(|input| input.as_ref().canonicalize().is_ok_and(|input| input == target))
    {
        refuse!(
            "{} is an input of this command, and will not be replaced; choose another --out",
            out.display()
        );
    }
    Ok(())
}

/// The folder of a fit, and the files in it.
pub(crate) fn of_fit(folder: &Path) -> impl Iterator<Item = PathBuf> {
    Fitted::FILES.iter().map(|name| folder.join(name)).chain([folder.into()])
}
