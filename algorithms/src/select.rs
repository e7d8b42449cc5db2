//! Fetching the attributes of results.

use outcore_storage::{Buffer, Bytes, Machine, Reservation};

use crate::{Blobs, Error, Result};

/// The pages that a [`BlobReader`](crate::BlobReader) takes.
const READER_PAGES: usize = 2;

/// Hands result tuples on, in the order they came, with the attributes of chosen inputs.
///
/// Tuples wait in a batch, whose attributes are fetched in the order of their pages and counted
/// in the `output` phase. Make it before the join starts, since it keeps its share of M.
///
/// ```
/// # use outcore_algorithms::{Join, Relation, Select};
/// # use outcore_storage::Machine;
/// # use outcore_theory::{Predicate, Rect};
/// let machine = Machine::builder().build()?;
/// let mut towns = Relation::builder(&machine)?;
/// towns.push_with(0, Rect::point(0.0, 0.0), &[], b"Lower")?;
/// towns.push_with(1, Rect::point(9.0, 9.0), &[], b"Upper")?;
/// let towns = towns.finish()?;
/// let flood = Relation::from_rects(&machine, [Rect::new(-1.0, -1.0, 1.0, 1.0)])?;
///
/// let mut names = Vec::new();
/// let mut each = |_: &[u64], attributes: &[&[u8]]| Ok(names.push(attributes[0].to_vec()));
/// let mut select = Select::new(&[towns.attributes(), None], 1 << 20)?;
/// Join::new(Predicate::Within, [&towns, &flood]).try_run(|rows| select.push(rows, &mut each))?;
/// select.finish(&mut each)?;
/// assert_eq!(names, [b"Lower"]);
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
pub struct Select {
    width: usize,
    /// `None` if no input is chosen.
    batch: Option<Batch>,
}

impl Select {
    /// The least memory that it takes, in pages, if any input is chosen.
    pub const MIN_PAGES: usize = READER_PAGES + 2;

    /// `inputs` has an entry for each row of a tuple: its attributes, or `None` if they are not
    /// wanted. It reserves `memory` bytes, or [`MIN_PAGES`](Self::MIN_PAGES) if that is more.
    pub fn new(inputs: &[Option<&Blobs>], memory: usize) -> Result<Self> {
        let chosen: Vec<_> =
            inputs.iter().enumerate().filter_map(|(at, &of)| Some((at, of?.clone()))).collect();
        let batch = (!chosen.is_empty()).then(|| Batch::new(chosen, inputs.len(), memory));
        Ok(Self { width: inputs.len(), batch: batch.transpose()? })
    }

    /// Takes a tuple. When the batch is full, `each` is called for every tuple in it, with its
    /// rows and the attributes of each, which are empty for an input that is not chosen.
    pub fn push(
        &mut self,
        rows: &[u64],
        each: &mut impl FnMut(&[u64], &[&[u8]]) -> Result<()>,
    ) -> Result<()> {
        if rows.len() != self.width {
            let (given, width) = (rows.len(), self.width);
            return Err(Error::Usage(format!("a tuple has {given} rows for {width} inputs")));
        }
        let Some(batch) = &mut self.batch else { return each(rows, &vec![&[][..]; rows.len()]) };
        batch.rows.extend_from_slice(rows)?;
        if batch.rows.is_full() { batch.flush(each) } else { Ok(()) }
    }

    /// Hands on the tuples that still wait.
    pub fn finish(self, each: &mut impl FnMut(&[u64], &[&[u8]]) -> Result<()>) -> Result<()> {
        self.batch.map_or(Ok(()), |mut batch| batch.flush(each))
    }
}

/// Where the attributes of one row of one tuple are: on the device, and later in the arena.
#[derive(Clone, Copy, Default)]
struct Span {
    start: u64,
    len: usize,
}

struct Batch {
    machine: Machine,
    chosen: Vec<(usize, Blobs)>,
    width: usize,
    rows: Buffer<u64>,
    /// For each tuple, one for each chosen input.
    spans: Buffer<Span>,
    order: Buffer<u32>,
    arena: Buffer<u8>,
    /// Kept from the join between batches, and given to one reader at a time.
    reader_room: Reservation,
}

impl Batch {
    fn new(chosen: Vec<(usize, Blobs)>, width: usize, memory: usize) -> Result<Self> {
        let machine = chosen[0].1.bytes.machine().clone();
        machine.require_pages(Select::MIN_PAGES, "fetching attributes")?;
        let reader_bytes = READER_PAGES * machine.page_size();
        let memory = memory.max(Select::MIN_PAGES * machine.page_size()) - reader_bytes;
        let fixed = width * size_of::<u64>() + chosen.len() * size_of::<Span>() + size_of::<u32>();
        let typical: u64 = chosen.iter().map(|(_, of)| of.bytes.len() / of.ends.len().max(1)).sum();
        // Half of the memory at least is for attributes, so that an unusually long row fits.
        let tuples = (memory / (fixed + fixed.max(typical as usize))).clamp(1, u32::MAX as usize);
        Ok(Self {
            rows: Buffer::with_capacity(&machine, tuples * width)?,
            spans: Buffer::with_capacity(&machine, tuples * chosen.len())?,
            order: Buffer::with_capacity(&machine, tuples)?,
            arena: Buffer::with_capacity(&machine, memory.saturating_sub(tuples * fixed))?,
            reader_room: machine.reserve(reader_bytes)?,
            machine,
            chosen,
            width,
        })
    }

    fn flush(&mut self, each: &mut impl FnMut(&[u64], &[&[u8]]) -> Result<()>) -> Result<()> {
        let _phase = self.machine.top_phase("output");
        let room = self.reader_room.bytes();
        self.reader_room.shrink_to(0);
        let handed = self.hand_on(each);
        self.rows.clear();
        handed?;
        Ok(self.reader_room.resize(room)?)
    }

    fn hand_on(&mut self, each: &mut impl FnMut(&[u64], &[&[u8]]) -> Result<()>) -> Result<()> {
        self.locate()?;
        let Self { machine, chosen, width, rows, spans, order, arena, .. } = self;
        let (mut rows, mut spans) = (&rows[..], &mut spans[..]);
        while !rows.is_empty() {
            let size = |tuple: &[Span]| tuple.iter().map(|span| span.len).sum::<usize>();
            let mut total = 0;
            let fitting = spans.chunks(chosen.len()).take_while(|tuple| {
                total += size(tuple);
                total <= arena.capacity()
            });
            let (tuples, mut outsize) = (fitting.count(), None);
            if tuples == 0 {
                let first = &spans[..chosen.len()];
                let own = Buffer::with_capacity(machine, size(first));
                let own = own.ok().filter(|_| machine.require_pages(READER_PAGES, "").is_ok());
                outsize = Some(own.ok_or_else(|| too_large(chosen, rows, first))?);
            }
            let arena = outsize.as_mut().unwrap_or(&mut *arena);
            let (part_rows, part_spans);
            (part_rows, rows) = rows.split_at(tuples.max(1) * *width);
            (part_spans, spans) = spans.split_at_mut(tuples.max(1) * chosen.len());
            fetch(chosen, part_spans, order, arena)?;

            let mut attributes = vec![&[][..]; *width];
            for (rows, spans) in part_rows.chunks(*width).zip(part_spans.chunks(chosen.len())) {
                for ((input, _), span) in chosen.iter().zip(spans) {
                    attributes[*input] = &arena[span.start as usize..][..span.len];
                }
                each(rows, &attributes)?;
            }
        }
        Ok(())
    }

    fn locate(&mut self) -> Result<()> {
        let Self { chosen, width, rows, spans, order, .. } = self;
        let tuples = rows.len() / *width;
        spans.resize(tuples * chosen.len(), Span::default())?;
        for (column, (input, blobs)) in chosen.iter().enumerate() {
            let row = |tuple: u32| rows[tuple as usize * *width + input];
            sort(order, tuples, row)?;
            let mut reader = blobs.reader()?;
            for &tuple in order.iter() {
                let (start, end) = reader.locate(row(tuple))?;
                let len = (end - start) as usize;
                spans[tuple as usize * chosen.len() + column] = Span { start, len };
            }
        }
        Ok(())
    }
}

/// Fills `order` with the numbers below `tuples`, by rising `key`.
fn sort(order: &mut Buffer<u32>, tuples: usize, key: impl Fn(u32) -> u64) -> Result<()> {
    order.clear();
    (0..tuples as u32).try_for_each(|tuple| order.push(tuple))?;
    order.sort_unstable_by_key(|&tuple| key(tuple));
    Ok(())
}

/// Reads what `spans` point to into `arena`, each row once, and points them there.
fn fetch(
    chosen: &[(usize, Blobs)],
    spans: &mut [Span],
    order: &mut Buffer<u32>,
    arena: &mut Buffer<u8>,
) -> Result<()> {
    arena.clear();
    for (column, (_, blobs)) in chosen.iter().enumerate() {
        let cell = |tuple: u32| tuple as usize * chosen.len() + column;
        sort(order, spans.len() / chosen.len(), |tuple| spans[cell(tuple)].start)?;
        let (mut reader, mut last) = (blobs.bytes.reader()?, None);
        for &tuple in order.iter() {
            let span = &mut spans[cell(tuple)];
            if span.len > 0 && last.replace(span.start) != Some(span.start) {
                let at = arena.len();
                arena.resize(at + span.len, 0)?;
                reader.seek(span.start);
                reader.read_into(&mut arena[at..])?;
            }
            span.start = (arena.len() - span.len) as u64;
        }
    }
    Ok(())
}

fn too_large(chosen: &[(usize, Blobs)], rows: &[u64], spans: &[Span]) -> Error {
    let longest = chosen.iter().zip(spans).max_by_key(|(_, span)| span.len);
    let (input, len) = longest.map_or((0, 0), |((input, _), span)| (*input, span.len));
    Error::Limit(format!(
        "the attributes of row {} of input {} take {}, which is more than the share of M for \
         output can hold; choose a larger M",
        rows[input],
        input + 1,
        Bytes(len)
    ))
}

#[cfg(test)]
mod tests {
    use outcore_theory::Rect;

    use super::*;
    use crate::Relation;

    fn text(row: u64) -> Vec<u8> {
        row.to_string().repeat(if row == 77 { 2000 } else { row as usize % 7 }).into_bytes()
    }

    fn table(machine: &Machine) -> Relation {
        let mut builder = Relation::builder(machine).unwrap();
        for row in 0..500 {
            builder.push_with(row, Rect::point(0.0, 0.0), &[], &text(row)).unwrap();
        }
        builder.finish().unwrap()
    }

    #[test]
    fn tuples_keep_their_order_and_a_batch_reads_each_page_once() {
        let machine = Machine::builder().page_size(256).memory(1 << 20).build().unwrap();
        let table = table(&machine);
        let tuples: Vec<_> = (0..2000).map(|at| [at * 131 % 500, at, at * 37 % 500]).collect();
        for memory in [0, 5000, 1 << 19] {
            let (before, mut seen) = (machine.phases(), Vec::new());
            let mut each = |rows: &[u64], attributes: &[&[u8]]| {
                assert_eq!(attributes, [&text(rows[0])[..], &[], &text(rows[2])]);
                seen.push([rows[0], rows[1], rows[2]]);
                Ok(())
            };
            let inputs = [table.attributes(), None, table.attributes()];
            let mut select = Select::new(&inputs, memory).unwrap();
            tuples.iter().for_each(|rows| select.push(rows, &mut each).unwrap());
            select.finish(&mut each).unwrap();
            assert_eq!(seen, tuples);
            let reads = (machine.phases() - &before).named("output").unwrap().io.total();
            assert_eq!(reads == 2 * table.attributes().unwrap().pages(), memory == 1 << 19);
        }
    }

    #[test]
    fn a_row_too_long_for_memory_is_named() {
        let machine = Machine::builder().page_size(256).memory(4096).build().unwrap();
        let mut select = Select::new(&[table(&machine).attributes()], 0).unwrap();
        select.push(&[77], &mut |_, _| Ok(())).unwrap();
        let error = select.finish(&mut |_, _| Ok(())).unwrap_err().to_string();
        assert!(error.contains("row 77 of input 1"), "{error}");
        assert_eq!(machine.available(), 4096);
    }
}
