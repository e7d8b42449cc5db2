//! From a trace to its misses at every size of the pool.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Read};
use std::ops::RangeInclusive;
use std::path::Path;

use bytemuck::{Pod, bytes_of, bytes_of_mut};
use rustc_hash::FxHashMap;

use super::layout::{CREATE, Event, HOLD, Header, MAGIC, RELEASE, REQUEST, VERSION};
use super::stack::Stack;
use crate::{DeviceKind, Error, Machine, Result, Stream, StreamWriter};

const SCRATCH_PAGE: usize = 64 << 10;

/// The misses of a trace in a pool of one size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Misses {
    /// The size of the pool.
    pub frames: u64,
    /// When the least recently requested page that is not in use is evicted, as the pool does.
    pub lru: u64,
    /// When the page that is needed latest is evicted (Belady 1966). No policy has fewer.
    pub optimal: u64,
}

/// A trace that a [`TraceRecorder`](super::TraceRecorder) wrote, replayed at every size.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// b, in bytes.
    pub page_size: u64,
    /// The requests in the trace.
    pub requests: u64,
    /// The distinct pages among them, which every pool must miss.
    pub pages: u64,
    /// The misses of the recorded run itself.
    pub own_misses: u64,
    /// The least and most frames that its pool could have, as reservations came and went.
    pub own_frames: RangeInclusive<u64>,
    /// All I/Os of the recorded phase, also the writes, and those of streams, which bypass the pool.
    pub own_ios: u64,
    lru: Hits,
    optimal: Hits,
}

/// The requests at each depth of a stack, or once summed, at that depth or above.
#[derive(Clone, Debug, Default)]
struct Hits(Vec<u64>);

impl Hits {
    fn count(&mut self, depth: Option<usize>) {
        let Some(depth) = depth else { return };
        if self.0.len() < depth {
            self.0.resize(depth, 0);
        }
        self.0[depth - 1] += 1;
    }

    fn summed(mut self) -> Self {
        (1..self.0.len()).for_each(|at| self.0[at] += self.0[at - 1]);
        self
    }

    fn within(&self, frames: u64) -> u64 {
        self.0[..frames.min(self.0.len() as u64) as usize].last().copied().unwrap_or(0)
    }
}

/// A page under LRU: when it was requested last, counting from 1, and whether it is in use.
#[derive(Clone, Copy)]
struct Use {
    time: u64,
    held: bool,
}

impl Use {
    fn rank(self) -> u64 {
        (u64::MAX >> u32::from(self.held)) - self.time
    }
}

impl Replay {
    /// Reads the file once. Memory grows with its distinct pages, and 8 bytes a request go to a
    /// temporary file.
    pub fn of(path: impl AsRef<Path>) -> Result<Self> {
        let mut trace = Reader::open(path.as_ref())?;
        let scratch =
            Machine::builder().page_size(SCRATCH_PAGE).device(DeviceKind::File).build()?;
        let mut earlier_times = StreamWriter::new(&scratch)?;
        let (mut pages, mut stack) = (FxHashMap::<_, Use>::default(), Stack::default());
        let (mut lru, mut time) = (Hits::default(), 0);
        for _ in 0..trace.header.events {
            let Event { page, file, kind } = trace.event()?;
            let old = pages.get(&(file, page)).copied();
            let new = match (kind, old) {
                (REQUEST | CREATE, _) => {
                    time += 1;
                    let new = Use { time, held: old.is_some_and(|old| old.held) };
                    lru.count(stack.request(old.map(Use::rank), new.rank()));
                    earlier_times.push(old.map_or(0, |old| old.time))?;
                    new
                }
                (HOLD | RELEASE, Some(old)) if kind == RELEASE || old.time == time => {
                    let new = Use { held: kind == HOLD, ..old };
                    stack.rerank(old.rank(), new.rank());
                    new
                }
                _ => return Err(trace.refusal("it is damaged: an event makes no sense")),
            };
            pages.insert((file, page), new);
        }
        let header = trace.finish()?;
        Ok(Self {
            page_size: header.page_size,
            requests: time,
            pages: pages.len() as u64,
            own_misses: header.misses,
            own_frames: header.least_frames..=header.most_frames,
            own_ios: header.ios,
            lru: lru.summed(),
            optimal: optimal_hits(&earlier_times.finish()?)?.summed(),
        })
    }

    /// The misses in a pool of so many frames.
    pub fn at(&self, frames: u64) -> Misses {
        let [lru, optimal] = [&self.lru, &self.optimal].map(|h| self.requests - h.within(frames));
        Misses { frames, lru, optimal }
    }
}

/// The optimum keeps as many as it can of the intervals between two requests of a page, so it is
/// the same for the reversed trace. There, a page's next request is its earlier one, which is known.
fn optimal_hits(earlier_times: &Stream<u64>) -> Result<Hits> {
    let (mut hits, mut stack) = (Hits::default(), Stack::default());
    let mut block = vec![0; SCRATCH_PAGE / size_of::<u64>()];
    let length = block.len() as u64;
    for start in (0..earlier_times.pages()).rev().map(|page| page * length) {
        let read = earlier_times.slice(start..start + length).reader()?.read_into(&mut block)?;
        for (at, earlier) in block[..read].iter().enumerate().rev() {
            let time = start + at as u64 + 1;
            hits.count(stack.request(Some(u64::MAX - time), u64::MAX - earlier));
        }
    }
    Ok(hits)
}

struct Reader {
    name: String,
    file: BufReader<File>,
    header: Header,
    checksum: crc32fast::Hasher,
}

impl Reader {
    fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|cause| Error::Device {
            action: "read",
            file: name.clone(),
            cause,
        })?;
        let (header, checksum) = (bytemuck::Zeroable::zeroed(), crc32fast::Hasher::new());
        let mut reader = Self { name, file: BufReader::new(file), header, checksum };
        let header = reader.read::<Header>()?.map(Header::to_le).filter(|h| h.magic == MAGIC);
        reader.header = header.ok_or_else(|| reader.refusal("it is not a trace"))?;
        match reader.header.version {
            VERSION => Ok(reader),
            other => Err(reader.refusal(&format!("it has version {other}, and not {VERSION}"))),
        }
    }

    /// `None` at the end of the file.
    fn read<T: Pod>(&mut self) -> Result<Option<T>> {
        let mut value = T::zeroed();
        match self.file.read_exact(bytes_of_mut(&mut value)) {
            Ok(()) => Ok(Some(value)),
            Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => Ok(None),
            Err(cause) => Err(Error::Device { action: "read", file: self.name.clone(), cause }),
        }
    }

    fn event(&mut self) -> Result<Event> {
        let event: Event = self.read()?.ok_or_else(|| self.refusal("it is cut short"))?;
        self.checksum.update(bytes_of(&event));
        Ok(event.to_le())
    }

    fn finish(mut self) -> Result<Header> {
        let checksum = self.header.checksum_after(self.checksum.clone());
        if self.read::<u8>()?.is_some() || checksum != self.header.checksum {
            return Err(self.refusal("it is damaged: it does not match its checksum"));
        }
        Ok(self.header)
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::Trace { file: self.name.clone(), cause: cause.into() }
    }
}
