//! What a join tells its caller while it runs.

use outcore_formats::Progress;

/// Something that a caller may want to show.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The answer may not be what was meant. The text names the file.
    Warning(&'a str),
    /// A file is being read.
    #[non_exhaustive]
    Reading {
        /// Its name.
        file: &'a str,
        /// How far that has come. A clone can be polled from any thread.
        progress: &'a Progress,
    },
    /// The inputs are being joined. Files may still be read meanwhile.
    Joining,
}

/// Takes events, from any thread.
pub(crate) type Observer<'a> = &'a (dyn Fn(Event) + Sync);

/// Text from a file, with control characters escaped so that a terminal shows it as text.
pub fn printable(text: &str) -> String {
    let shown = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(shown).collect()
}
