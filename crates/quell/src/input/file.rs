//! Finds the files that a problem names, and reads those that are text.

use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use quell_formula::nearest_name;

use super::diagnostic::{Source, quoted};
use super::{Diagnostic, Located, Place, Result, text};

/// The greatest size of a problem file or a table, in bytes.
const MAX_SIZE: u64 = 16 << 20;

pub(super) const BACKSLASH_HINT: &str = "between double quotes a backslash starts an escape: \
    write the path with forward slashes, or in single quotes as 'C:\\new\\part.msh'";

/// The whole of a text file.
pub(super) fn read(path: &Path) -> Result<Place> {
    let too_large = || {
        let error = unreadable(path, format_args!("the limit is {} MiB", MAX_SIZE >> 20));
        error.hint("is this the right file? Problem files and tables are rarely so large")
    };
    if size(path)? > MAX_SIZE {
        return Err(too_large());
    }
    // The file may have grown, and some have no size until they are read.
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_SIZE + 1).read_to_end(&mut bytes));
    if read.map_err(|error| unreadable(path, error))? as u64 > MAX_SIZE {
        return Err(too_large());
    }
    let (text, guessed) = text::decode(&bytes)
        .map_err(|why| unreadable(path, why).hint("save it as plain text; a table as CSV"))?;
    Ok(Place::whole(Source { path: Some(path.into()), text, guessed }))
}

/// The existing file that `written` names, relative to `folder`.
///
/// A path from `--set` is first tried from the current directory, where the shell completed it.
pub(super) fn locate(written: &Located<&str>, folder: &Path) -> Result<Located<PathBuf>> {
    let Located { value: name, place } = written;
    if name.trim().is_empty() {
        return Err(place.error("the path is empty"));
    }
    if name.contains(char::is_control) {
        return Err(place.error("the path holds a control character").hint(BACKSLASH_HINT));
    }
    let portable = name.replace('\\', "/");
    let folders = place.is_override().then_some(Path::new("")).into_iter().chain([folder]);
    let mut candidates = folders.flat_map(|folder| [folder.join(name), folder.join(&portable)]);
    let path = candidates.find(|path| path.exists()).unwrap_or_else(|| folder.join(&portable));
    let Err(error) = size(&path) else { return Ok(place.holding(path)) };
    Err(if !cfg!(windows) && portable.get(1..3) == Some(":/") {
        error.or_at(place).hint("this system has no drives: give a path from the problem file")
    } else {
        error.or_at(place)
    })
}

/// The size of a regular file. Anything else is refused unopened, since a pipe could block.
pub(crate) fn size(path: &Path) -> Result<u64> {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_file() => Ok(metadata.len()),
        Ok(metadata) if metadata.is_dir() => Err(unreadable(path, "it is a directory")),
        Ok(_) => Err(unreadable(path, "it is a device or a pipe, not a file")),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let error = unreadable(path, "there is no such file");
            Err(match nearest_neighbour(path) {
                Some(name) => error.hint(format!("did you mean {}?", quoted(&name))),
                None => error,
            })
        }
        Err(error) => Err(unreadable(path, error)),
    }
}

/// The most similar name in the folder of a missing file.
fn nearest_neighbour(path: &Path) -> Option<String> {
    let entries = fs::read_dir(Path::new(".").join(path.parent()?)).ok()?.take(10_000);
    let mut names: Vec<_> =
        entries.filter_map(|e| e.ok()?.file_name().into_string().ok()).collect();
    names.sort();
    nearest_name(path.file_name()?.to_str()?, names.iter().map(String::as_str)).map(String::from)
}

fn unreadable(path: &Path, why: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("cannot read {}: {why}", path.display()))
}
