//! Writing a trace while a machine runs.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Zeroable, bytes_of, cast_slice};

use super::layout::{CREATE, Event, HOLD, Header, MAGIC, RELEASE, REQUEST, VERSION};
use crate::phase::Meters;
use crate::pool::{Key, Pool};
use crate::{Error, Machine, PendingFile, Result};

const BUFFERED_EVENTS: usize = 4096;

/// Writes the pool's page requests during one phase to a file, for a [`Replay`](super::Replay).
///
/// It takes a constant 64 KiB beside M and changes no count. Dropped before
/// [`finish`](Self::finish), it leaves no file.
///
/// ```
/// # use outcore_storage::{Machine, PageFile, PageId, Replay, TraceRecorder};
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("loop.trace");
/// let machine = Machine::builder().build()?;
/// let file = PageFile::scratch(&machine)?;
/// file.extend(4)?;
///
/// let recorder = TraceRecorder::start(&machine, &path, "loop")?;
/// let phase = machine.phase("loop");
/// (0..12).try_for_each(|step| file.read(PageId(step % 4)).map(drop))?;
/// drop(phase);
/// recorder.finish()?;
///
/// let misses = Replay::of(&path)?.at(3);
/// assert_eq!((misses.lru, misses.optimal), (12, 6));
/// # Ok::<(), outcore_storage::Error>(())
/// ```
#[must_use = "the trace is discarded unless it is finished"]
pub struct TraceRecorder {
    attachment: Attachment,
    phase: String,
    file: PendingFile,
}

/// Takes the tap off the machine when it is dropped.
struct Attachment(Machine);

impl Attachment {
    fn detach(&self) -> Option<Box<Tap>> {
        self.0.0.ledger.lock().trace(None);
        self.0.state().tap.take()
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.detach();
    }
}

fn failure(name: &str) -> impl Fn(io::Error) -> Error {
    move |cause| Error::Device { action: "write", file: name.into(), cause }
}

impl TraceRecorder {
    /// Records the requests that are booked to the top-level phase of this name. A machine has one
    /// trace at a time.
    pub fn start(machine: &Machine, path: impl AsRef<Path>, phase: &str) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = PendingFile::create(path).map_err(failure(&name))?;
        let mut out = file.file().try_clone().map_err(failure(&name))?;
        out.write_all(bytes_of(&Header::zeroed())).map_err(failure(&name))?;
        let page_size = machine.page_size() as u64;
        {
            let mut state = machine.state();
            if state.tap.is_some() {
                let cause = "the machine is being traced already".into();
                return Err(Error::Trace { file: name, cause });
            }
            state.tap = Some(Box::new(Tap {
                meters: machine.0.meters.clone(),
                name,
                out,
                header: Header { magic: MAGIC, version: VERSION, page_size, ..Header::zeroed() },
                checksum: crc32fast::Hasher::new(),
                buffer: Vec::with_capacity(BUFFERED_EVENTS),
                last: None,
                held: Vec::new(),
                broken: false,
            }));
        }
        machine.0.ledger.lock().trace(Some(phase));
        Ok(Self { attachment: Attachment(machine.clone()), phase: phase.into(), file })
    }

    /// Stops recording, and makes the file appear.
    pub fn finish(self) -> Result<()> {
        let Self { attachment, phase, file } = self;
        let Some(mut tap) = attachment.detach() else { return Ok(()) };
        tap.flush()?;
        let Tap { name, mut out, mut header, checksum, .. } = *tap;
        header.ios = attachment.0.phases().named(&phase).map_or(0, |phase| phase.io.total());
        header.checksum = header.checksum_after(checksum);
        out.seek(SeekFrom::Start(0))
            .and_then(|_| out.write_all(bytes_of(&header.to_le())))
            .and_then(|()| file.commit())
            .map_err(failure(&name))
    }
}

/// The part of a recorder that the pool calls.
pub(crate) struct Tap {
    meters: Arc<Meters>,
    name: String,
    out: File,
    header: Header,
    checksum: crc32fast::Hasher,
    buffer: Vec<Event>,
    /// The page requested last, and the pages that guards held then, with their files' numbers.
    last: Option<(Key, u32)>,
    held: Vec<(Key, u32)>,
    /// Whether a write failed, after which the file can never be whole.
    broken: bool,
}

impl Tap {
    /// Notes a request that `pool`, which may have `frames`, is about to serve. Guards are seen
    /// only here, which is the only time that they matter to the replacement policy.
    pub(crate) fn request(
        &mut self,
        pool: &Pool,
        frames: usize,
        page: (Key, u32),
        load: bool,
    ) -> Result<()> {
        if !self.meters.with_current(|meter| meter.traced.load(Relaxed)) {
            return Ok(());
        }
        let is_held = |key| pool.find(key).is_some_and(|frame| pool.frames[frame].is_held());
        for at in (0..self.held.len()).rev() {
            if !is_held(self.held[at].0) {
                let released = self.held.remove(at);
                self.push(released, RELEASE)?;
            }
        }
        let last = self.last.replace(page);
        if let Some(last) = last.filter(|last| is_held(last.0) && !self.held.contains(last)) {
            self.held.push(last);
            self.push(last, HOLD)?;
        }
        let (header, frames) = (&mut self.header, frames as u64);
        header.misses += u64::from(pool.find(page.0).is_none());
        header.least_frames = if last.is_none() { frames } else { header.least_frames.min(frames) };
        header.most_frames = header.most_frames.max(frames);
        self.push(page, if load { REQUEST } else { CREATE })
    }

    fn push(&mut self, ((_, page), file): (Key, u32), kind: u32) -> Result<()> {
        if self.buffer.len() == BUFFERED_EVENTS {
            self.flush()?;
        }
        self.buffer.push(Event { page: page.0, file, kind }.to_le());
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.broken, true) {
            let cause = "an earlier write to it failed".into();
            return Err(Error::Trace { file: self.name.clone(), cause });
        }
        self.out.write_all(cast_slice(&self.buffer)).map_err(failure(&self.name))?;
        self.checksum.update(cast_slice(&self.buffer));
        self.header.events += self.buffer.len() as u64;
        self.buffer.clear();
        self.broken = false;
        Ok(())
    }
}
