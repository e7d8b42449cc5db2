//! Sorting a run in place on several threads, and writing it meanwhile.
//!
//! The first levels of a quicksort cut the run into pieces. Any thread takes the next piece, and
//! one that is sorted lies where it belongs, so its pages are written while others are sorted.

use std::sync::mpsc::{Receiver, Sender, channel};

use bytemuck::Pod;
use parking_lot::Mutex;

use super::run_writer::RunWriter;
use super::threads::compute_and_transfer;
use crate::{Machine, Order, Result};

/// With so many, the threads end at about the same time and little is left to write by then.
const PIECES_PER_THREAD: usize = 32;
/// Fewer records do not repay handing them to another thread.
const MIN_SPLIT: usize = 4096;
/// A pivot is the median of so many records.
const SAMPLE: usize = 127;

/// Records that belong at the positions of the run from `start` on.
struct Piece<'a, T> {
    start: usize,
    records: &'a mut [T],
}

/// A piece to sort. Only tasks hold senders, so both channels close when the last has ended.
struct Task<'a, T> {
    piece: Piece<'a, T>,
    splits_left: u32,
    tasks: Sender<Task<'a, T>>,
    sorted: Sender<Piece<'a, T>>,
}

impl<T: Pod> Task<'_, T> {
    fn run(self, order: &impl Order<T>) {
        let Self { mut piece, mut splits_left, tasks, sorted } = self;
        // Partitioning would shuffle records that are in order already.
        while splits_left > 0
            && piece.records.len() >= MIN_SPLIT
            && !piece.records.is_sorted_by(|a, b| order.compare(a, b).is_le())
        {
            splits_left -= 1;
            let pivot = median_of_sample(piece.records, order);
            // Records equal to the pivot go left and right in turn, so that a piece is split even
            // if most of it equals its least or its greatest record.
            let middle = if splits_left % 2 == 0 {
                partition(piece.records, |record| order.compare(record, &pivot).is_lt())
            } else {
                partition(piece.records, |record| order.compare(&pivot, record).is_ge())
            };
            let (left, right) = piece.records.split_at_mut(middle);
            let right = Piece { start: piece.start + middle, records: right };
            piece.records = left;
            let task =
                Task { piece: right, splits_left, tasks: tasks.clone(), sorted: sorted.clone() };
            send(&tasks, task);
        }
        piece.records.sort_unstable_by(|a, b| order.compare(a, b));
        send(&sorted, piece);
    }
}

/// Drops all tasks that are still to come, which would otherwise keep the channels open.
struct Discard<'a, M>(&'a Mutex<Receiver<M>>);

impl<M> Drop for Discard<'_, M> {
    fn drop(&mut self) {
        while receive(self.0).is_some() {}
    }
}

fn send<M>(channel: &Sender<M>, message: M) {
    channel.send(message).expect("the receivers outlive all tasks");
}

fn receive<M>(channel: &Mutex<Receiver<M>>) -> Option<M> {
    channel.lock().recv().ok()
}

fn median_of_sample<T: Copy>(records: &[T], order: &impl Order<T>) -> T {
    let step = records.len() / SAMPLE;
    let mut sample: [usize; SAMPLE] = std::array::from_fn(|at| at * step);
    let by_record = |&a: &usize, &b: &usize| order.compare(&records[a], &records[b]);
    records[*sample.select_nth_unstable_by(SAMPLE / 2, by_record).1]
}

/// Moves the records that pass to the front, and says how many they are. It swaps whether or not a
/// record passes, since a branch would be mispredicted half of the time.
fn partition<T: Copy>(records: &mut [T], passes: impl Fn(&T) -> bool) -> usize {
    let mut passed = 0;
    for at in 0..records.len() {
        let has_passed = passes(&records[at]);
        records.swap(at, passed);
        passed += usize::from(has_passed);
    }
    passed
}

/// Sorts `run`, and writes it if there is a `writer`. After an error it still has all its records.
pub(super) fn sort_on_threads<T: Pod + Send + Sync, O: Order<T> + Sync>(
    machine: &Machine,
    threads: usize,
    run: &mut [T],
    order: &O,
    writer: Option<&RunWriter>,
) -> Result<()> {
    let threads = threads.min(run.len() / MIN_SPLIT);
    if threads <= 1 {
        run.sort_unstable_by(|a, b| order.compare(a, b));
        return writer.map_or(Ok(()), |writer| writer.write(0, run));
    }
    // Where the pieces end. A page that has such a place inside is written last.
    let ends = Mutex::new(Vec::new());
    {
        let (tasks, to_sort) = channel();
        let (sorted, to_write) = channel();
        let to_sort = Mutex::new(to_sort);
        let to_write = Mutex::new(to_write);
        let piece = Piece { start: 0, records: &mut *run };
        let splits_left = (threads * PIECES_PER_THREAD).ilog2();
        send(&tasks.clone(), Task { piece, splits_left, tasks, sorted });
        let sort = || {
            let _if_the_order_panics = Discard(&to_sort);
            while let Some(task) = receive(&to_sort) {
                task.run(order);
            }
        };
        let write = || {
            while let Some(writer) = writer
                && let Some(piece) = receive(&to_write)
            {
                ends.lock().push(piece.start + piece.records.len());
                writer.write_whole_pages(piece.start, piece.records)?;
            }
            Ok(())
        };
        compute_and_transfer(machine, threads, &sort, &write)?;
    }
    writer.map_or(Ok(()), |writer| writer.write_pages_cut_at(ends.into_inner(), run))
}
