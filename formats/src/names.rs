//! What a file argument names.

use std::path::{Path, PathBuf};

/// Splits `FILE:LAYER`. A file whose own name has a colon, or a drive letter, stays whole.
pub fn split_layer(argument: &str) -> (PathBuf, Option<String>) {
    let split = |at: usize| (argument[..at].into(), Some(argument[at + 1..].to_owned()));
    if Path::new(argument).exists() {
        return (argument.into(), None);
    }
    let colons =
        || argument.match_indices(':').map(|(at, _)| at).filter(|at| at + 1 < argument.len());
    let names_file = |at: &usize| &argument[..*at] == "-" || Path::new(&argument[..*at]).is_file();
    // For a missing file, the split only decides which name the error shows.
    let plausible = |at: &usize| *at > 1 && !argument[*at..].contains(['/', '\\']);
    match colons().find(names_file).or_else(|| colons().rfind(plausible)) {
        Some(at) => split(at),
        None => (argument.into(), None),
    }
}

/// The name that a file has in a query unless it is given one: `roads` for `data/roads.csv.gz`,
/// and `stdin` for `-`.
pub fn relation_name(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    if path == Path::new("-") {
        return "stdin".into();
    }
    let stem = Path::new(path.file_stem().unwrap_or_default());
    let inner_format = crate::Format::of_extension(stem).is_some();
    let stem = match extension(path).as_str() {
        "gz" => stem.file_stem().unwrap_or_default(),
        "zip" if inner_format => stem.file_stem().unwrap_or_default(),
        _ => stem.as_os_str(),
    };
    stem.to_string_lossy().into_owned()
}

/// The last extension, in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
