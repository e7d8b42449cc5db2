//! Which inputs are read straight into the join, and which are loaded first.
//!
//! `auto` streams files into `tiles` where that suits the query. A named algorithm begins with its
//! inputs on the device.

use outcore_algorithms::join::{FeatureFeed, FeatureInput, Feed, Streamed, Tiles};
use outcore_algorithms::plan::Auto;
use outcore_algorithms::{Algorithm, Goal, Relation};
use outcore_formats::{PartWriter, Source};
use outcore_storage::{Machine, Reservation};
use outcore_theory::Record;

use crate::feeds::FileFeed;
use crate::request::Request;
use crate::systems::Systems;
use crate::{Input, Loaded, Loader, Result, Schema};

/// About what a bare rectangle takes in a table of features, with its index.
const INDEXED_BYTES: u64 = 120;
/// Rectangles are streamed past the other inputs if they are this many times as many.
const FAR_MORE: u64 = 8;

/// The pages that a join asks for beside its algorithm's: for geometry that is on the device, and for
/// counts by row.
const STORED_PAGES: usize = 12;
const TALLY_PAGES: usize = 2;

pub(crate) enum Inputs<'a> {
    Loaded(Vec<Relation>),
    Streamed(Streamed<'a>),
}

/// The inputs of a join, ready for it.
pub(crate) struct Plan<'a> {
    pub(crate) inputs: Inputs<'a>,
    pub(crate) schemas: Vec<Schema>,
    pub(crate) threads: usize,
    /// The buffers of the threads that read and write.
    _buffers: Option<Reservation>,
}

/// The files that are to be streamed, with `None` for each input that is not.
pub(crate) type FileFeeds<'a> = Vec<Option<FileFeed<'a>>>;

/// Whether the inputs that are no index files are streamed. `needs_types` says whether the output
/// must know the types of its columns before the first row.
pub(crate) fn streams(request: &Request, machine: &Machine, needs_types: bool) -> bool {
    let Request { inputs, needs, .. } = request;
    let names_of = |input: &Input| inputs.iter().filter(|other| other.path == input.path).count();
    let has_index = inputs.iter().any(Input::is_index);
    // A pipe can be read only once, and there is no telling how large it is beside an index file.
    let must_load = |at: usize| {
        let may_take_a_pass = needs_types && !needs[at].columns.is_empty();
        !inputs[at].is_regular() && (has_index || may_take_a_pass || names_of(&inputs[at]) > 1)
    };
    // In less memory, `auto` may still find another algorithm that fits.
    let beside = usize::from(has_index) * STORED_PAGES
        + usize::from(matches!(request.goal, Goal::CountBy(_))) * TALLY_PAGES;
    let pages = Tiles::default().min_pages(&request.query) + beside;
    request.is_auto()
        && machine.available() / machine.page_size() >= pages
        && Auto::would_stream(&request.query)
        && !(0..inputs.len()).any(must_load)
        && (!has_index || dwarfs_indexes(inputs))
}

/// Reads the headers of the files that are [streamed](streams).
pub(crate) fn feeds<'a>(
    request: &'a Request,
    loader: Loader<'a>,
    systems: &'a Systems<'a>,
    needs_types: bool,
) -> Result<FileFeeds<'a>> {
    let Request { inputs, needs, .. } = request;
    let mut feeds: FileFeeds = inputs.iter().map(|_| None).collect();
    if !streams(request, loader.machine, needs_types) {
        return Ok(feeds);
    }
    for (at, input) in inputs.iter().enumerate().filter(|(_, input)| !input.is_index()) {
        let feed = FileFeed::open(loader, systems, at, (input, &needs[at]))?;
        feeds[at] = Some(feed);
    }
    Ok(feeds)
}

/// Whether some file is far larger than all index files together. Otherwise their trees may be of
/// use, and `auto` should choose with all inputs on the device.
fn dwarfs_indexes(inputs: &[Input]) -> bool {
    let bytes = |input: &Input| input.path.metadata().map_or(0, |file| file.len());
    let (indexes, files): (Vec<_>, Vec<_>) = inputs.iter().partition(|input| input.is_index());
    let indexed: u64 = indexes.into_iter().map(bytes).sum();
    files.into_iter().any(|file| bytes(file) > 2 * indexed)
}

impl<'a> Plan<'a> {
    /// Loads the inputs that have no feed.
    pub(crate) fn new(
        request: &'a Request,
        loader: Loader<'a>,
        systems: &Systems,
        mut feeds: FileFeeds<'a>,
        needs_types: bool,
    ) -> Result<Self> {
        let needs = request.needs.iter().zip(&feeds);
        let needs: Vec<_> = needs.map(|(needs, feed)| feed.is_none().then_some(needs)).collect();
        let loaded = loader.load_all(&request.inputs, &needs)?;
        for (at, loaded) in loaded.iter().enumerate() {
            systems.note(at, loaded.as_ref().and_then(|loaded| loaded.schema.crs.as_ref()))?;
        }
        if feeds.iter().all(Option::is_none) {
            let parts = |loaded: Loaded| (loaded.relation, loaded.schema);
            let (relations, schemas) = loaded.into_iter().flatten().map(parts).unzip();
            let threads = request.settings.threads;
            return Ok(Self {
                inputs: Inputs::Loaded(relations),
                schemas,
                threads,
                _buffers: None,
            });
        }

        let has_features = needs_features(&feeds, loader.machine.available() as u64);
        let extra = feeds.iter().flatten().map(FileFeed::extra_bytes).max().unwrap_or(0);
        // With features, a thread that reads also joins and writes, so more of M goes to having many.
        let (readers, buffers) = match has_features {
            true => loader.threads_with(
                Source::THREAD_BYTES + PartWriter::<Vec<u8>>::BYTES,
                extra,
                4,
            )?,
            false => loader.threads_with(Source::THREAD_BYTES, 0, 8)?,
        };
        feeds.iter_mut().flatten().for_each(|feed| feed.limit_threads(readers));
        let mut schemas = Vec::new();
        let mut inputs = Vec::new();
        let mut boxes: Vec<Box<dyn Feed>> = Vec::new();
        for (feed, loaded) in feeds.into_iter().zip(loaded) {
            if let Some(Loaded { relation, schema }) = loaded {
                schemas.push(schema);
                inputs.push(FeatureInput::Stored(relation.into()));
            } else if let Some(feed) = feed {
                schemas.push(feed.schema(needs_types)?);
                match has_features {
                    true => inputs.push(FeatureInput::Feed(Box::new(feed))),
                    false => boxes.push(Box::new(feed)),
                }
            }
        }
        let (streamed, threads) = match has_features {
            true => (Streamed::of_features(Tiles::default(), inputs), readers),
            false => (Streamed::new(Tiles::default(), boxes), request.settings.threads),
        };
        Ok(Self { inputs: Inputs::Streamed(streamed), schemas, threads, _buffers: Some(buffers) })
    }
}

/// Whether the join must carry features, or had better. Bare rectangles are joined fastest in tiles,
/// but those go to the device when they fill a fifth of M, even if all inputs but one are tiny.
fn needs_features(feeds: &FileFeeds, memory: u64) -> bool {
    if !feeds.iter().all(|feed| feed.as_ref().is_some_and(|feed| feed.is_only_boxes)) {
        return true;
    }
    let lens = feeds.iter().flatten().map(|feed| FeatureFeed::hints(feed).len);
    let Some(lens) = lens.collect::<Option<Vec<_>>>() else { return false };
    let largest = lens.iter().copied().max().unwrap_or(0);
    let others = lens.into_iter().fold(0, u64::saturating_add) - largest;
    largest > memory / 6 / size_of::<Record>() as u64
        && others <= largest / FAR_MORE
        && others <= memory / 2 / INDEXED_BYTES
}
