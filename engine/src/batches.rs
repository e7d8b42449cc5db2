//! Results for a caller who pulls them. The join runs on threads of its own, and waits for the caller.

use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use outcore_algorithms::Error as JoinError;
use outcore_formats::{Column, Value, decode_values};
use outcore_storage::Machine;

use crate::request::{Request, Settings};
use crate::table::{Part, Table};
use crate::{Cancel, Error, Report, Result};

/// About how many bytes of values make a batch.
const BATCH_BYTES: usize = 256 << 10;

/// Some results.
#[derive(Clone, Debug)]
pub struct Batch {
    width: usize,
    values: Vec<Value>,
}

impl Batch {
    /// The rows, each with a value for each of the [`columns`](Batches::columns).
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Value]> {
        self.values.chunks_exact(self.width)
    }
}

enum Message {
    Columns(Vec<Column>),
    Batch(Batch),
}

/// The results of a join that is running, in no set order. The join gets ahead of its caller by at
/// most a batch for each thread and one more. After an error there are no more batches.
///
/// Dropping it stops the join, and waits until that has freed its memory and scratch space.
#[derive(Debug)]
pub struct Batches {
    columns: Vec<Column>,
    /// `None` once the join is to stop.
    messages: Option<Receiver<Message>>,
    /// `None` once the join has ended.
    join: Option<JoinHandle<Result<Report>>>,
    cancel: Cancel,
    report: Option<Report>,
}

impl Batches {
    pub(crate) fn start(mut settings: Settings, machine: Machine) -> Result<Self> {
        let cancel = Cancel::default();
        settings.cancels.push(cancel.clone());
        let (sender, messages) = sync_channel(1);
        let join = move || {
            let open = |columns: &[Column]| {
                let channel = Channel { sender, width: columns.len() };
                channel.send(Message::Columns(columns.to_vec()))?;
                Ok(channel)
            };
            Ok(Request::new(&settings, false)?.tabulate(&machine, true, open)?.0)
        };
        let refused = |cause| JoinError::Limit(format!("cannot start a thread ({cause})"));
        let join = Some(thread::Builder::new().spawn(join).map_err(refused)?);
        let first = messages.recv();
        let messages = Some(messages);
        let mut batches = Self { columns: Vec::new(), messages, join, cancel, report: None };
        match first {
            Ok(Message::Columns(columns)) => batches.columns = columns,
            _ => batches.wait()?,
        }
        Ok(batches)
    }

    /// The names and types of the columns.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The report, once the iterator has come to its end without an error.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_ref()
    }

    fn wait(&mut self) -> Result<()> {
        if let Some(join) = self.join.take() {
            self.report = Some(join.join().unwrap_or_else(|panic| resume_unwind(panic))?);
        }
        Ok(())
    }
}

impl Iterator for Batches {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        match self.messages.as_ref()?.recv() {
            Ok(Message::Batch(batch)) => Some(Ok(batch)),
            _ => self.wait().err().map(Err),
        }
    }
}

impl Drop for Batches {
    fn drop(&mut self) {
        self.cancel.cancel();
        self.messages = None;
        // Nobody is left to hear how it ended.
        drop(self.join.take().map(JoinHandle::join));
    }
}

/// The join's end of the channel.
struct Channel {
    sender: SyncSender<Message>,
    width: usize,
}

impl Channel {
    fn send(&self, message: Message) -> Result<()> {
        self.sender.send(message).map_err(|_| Error::Cancelled)
    }

    fn send_rows(&self, values: Vec<Value>) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        self.send(Message::Batch(Batch { width: self.width, values }))
    }
}

impl Table for Channel {
    type Part<'t> = ChannelPart<'t>;

    fn part(&self) -> ChannelPart<'_> {
        ChannelPart { channel: self, values: Vec::new(), bytes: 0, decoded: Vec::new() }
    }

    fn integers(&self, rows: &[u64]) -> Result<()> {
        self.send_rows(rows.iter().map(|&row| row.into()).collect())
    }
}

/// The batch that one thread is filling.
struct ChannelPart<'t> {
    channel: &'t Channel,
    values: Vec<Value>,
    bytes: usize,
    decoded: Vec<Value>,
}

impl Part for ChannelPart<'_> {
    fn integer(&mut self, _: usize, number: u64) -> Result<()> {
        self.bytes += size_of::<Value>();
        self.values.push(number.into());
        Ok(())
    }

    fn encoded(&mut self, _: usize, value: &[u8]) -> Result<()> {
        self.bytes += size_of::<Value>() + value.len();
        decode_values(value, &mut self.decoded)?;
        self.values.push(self.decoded.pop().unwrap_or_default());
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        if self.bytes < BATCH_BYTES {
            return Ok(());
        }
        self.bytes = 0;
        self.channel.send_rows(std::mem::take(&mut self.values))
    }

    fn finish(self) -> Result<()> {
        self.channel.send_rows(self.values)
    }
}
