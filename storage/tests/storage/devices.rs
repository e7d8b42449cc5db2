//! The four devices, faults, and the reuse of space.

use outcore_storage::{
    DeviceKind, Error, Faults, Machine, PageFile, PageId, PriorityQueue, Result, Stream,
    StreamWriter, sort,
};

use crate::{scrambled, settings};

/// Uses streams, the sort, the pool and the queue, and returns a digest of what they gave.
fn workload(machine: &Machine, count: u64) -> Result<u64> {
    let sorted = sort(&Stream::collect(machine, scrambled(count))?, machine.available(), u64::cmp)?;
    let mut queue = PriorityQueue::new(machine, 6 * machine.page_size())?;
    for position in scrambled(count) {
        queue.push(sorted.get(position)?.unwrap_or(0))?;
    }
    let mut digest = 0u64;
    while let Some(number) = queue.pop()? {
        digest = digest.wrapping_mul(31).wrapping_add(number);
    }
    Ok(digest)
}

#[test]
fn every_device_gives_the_same_data_and_counts() {
    for page_size in [256, 1000, 4096] {
        let on = |&device: &DeviceKind| {
            let machine = settings(page_size, 8).device(device).build().unwrap();
            (workload(&machine, 2 * page_size as u64).unwrap(), machine.io())
        };
        let outcomes: Vec<_> = DeviceKind::ALL.iter().map(on).collect();
        assert!(
            outcomes[0].1.writes > 40 && outcomes.iter().all(|each| *each == outcomes[0]),
            "{outcomes:?}"
        );
    }
}

#[test]
fn a_transfer_is_sequential_if_it_follows_the_last_of_its_own_file() {
    for buffer_pages in [1, 7] {
        let machine = settings(256, 16).build().unwrap();
        let stream = Stream::collect(&machine, 0..32_000u64).unwrap();
        let before = machine.io();
        let mut reader = stream.reader_with(buffer_pages).unwrap();
        let copy = PageFile::scratch(&machine).unwrap();
        let mut writer = StreamWriter::appending(&copy, buffer_pages).unwrap();
        while let Some(number) = reader.read().unwrap() {
            writer.push(number).unwrap();
        }
        writer.finish().unwrap();
        let io = machine.io() - before;
        assert_eq!((io.reads, io.writes, io.sequential, io.random), (1000, 1000, 1998, 2));
    }

    // Through the pool, one file forwards and another backwards, in turn.
    let machine = settings(256, 4).build().unwrap();
    let [forwards, backwards] = [(); 2].map(|()| Stream::collect(&machine, 0..3200u64).unwrap());
    let before = machine.io();
    for page in 0..100 {
        forwards.get(32 * page).unwrap();
        backwards.get(32 * (99 - page)).unwrap();
    }
    let io = machine.io() - before;
    assert_eq!((io.sequential, io.random), (99, 101));
}

#[test]
fn a_fault_at_any_transfer_is_an_error_and_leaks_nothing() {
    let faults = Faults::default();
    let machine = settings(256, 8).faults(&faults).build().unwrap();
    let sound = workload(&machine, 600).unwrap();
    for nth in 1..=machine.io().total() {
        faults.fail_at(nth);
        assert!(matches!(workload(&machine, 600), Err(Error::Device { .. })), "fault {nth}");
        assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), 0));
    }
    assert_eq!(workload(&machine, 600).unwrap(), sound);
}

#[test]
fn freed_pages_and_dropped_files_are_used_again() {
    let machine = settings(256, 4).build().unwrap();
    let file = PageFile::scratch(&machine).unwrap();
    let allocate = || {
        let mut pages: Vec<_> = (0..100).map(|_| file.allocate().unwrap().0).collect();
        pages.sort_unstable();
        pages
    };
    let first = allocate();
    first.iter().for_each(|&page| file.free(PageId(page)).unwrap());
    assert_eq!(allocate(), first);

    let mut stream = Stream::collect(&machine, 0..3200u64).unwrap();
    let one_stream = machine.scratch_pages();
    for _ in 0..20 {
        stream = Stream::collect(&machine, 0..stream.len()).unwrap();
    }
    assert!(machine.scratch_pages() <= 2 * one_stream);
}

#[test]
fn a_sealed_file_notices_a_flipped_bit() {
    let path = tempfile::NamedTempFile::new().unwrap();
    let open = |machine: &Machine, writable| {
        PageFile::sealed(machine, path.reopen().unwrap(), "x.ocx", writable).unwrap()
    };
    let file = open(&settings(256, 4).device(DeviceKind::Mmap).build().unwrap(), true);
    file.extend(2).unwrap();
    (0..2).for_each(|page| file.create(PageId(page)).unwrap().fill(7));
    file.sync().unwrap();
    drop(file);
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[300] ^= 1;
    std::fs::write(&path, bytes).unwrap();

    for &device in DeviceKind::ALL {
        let file = open(&settings(256, 4).device(device).build().unwrap(), false);
        assert_eq!(file.read(PageId(0)).unwrap()[9], 7);
        assert!(matches!(file.read(PageId(1)), Err(Error::Checksum { page: 1, .. })));
        assert!(matches!(file.write(PageId(0)), Err(Error::ReadOnly(_))));
    }
}

/// On `mmap` some of these go through the mapping and some do not, and on `direct` some are aligned,
/// some staged and some moved within their buffer.
#[test]
fn transfers_of_any_length_place_and_alignment_see_each_other() {
    const BYTES: usize = 10 << 20;
    for page_size in [512, 1000, 4096] {
        for &device in DeviceKind::ALL {
            let machine = settings(page_size, 8).device(device).build().unwrap();
            let system_file = tempfile::tempfile().unwrap();
            let scratch = PageFile::scratch(&machine).unwrap();
            for file in [scratch, PageFile::sealed(&machine, system_file, "x", true).unwrap()] {
                let pages = BYTES / page_size;
                let mut expected = vec![0; pages * page_size];
                file.write_pages(file.extend(pages as u64).unwrap(), &mut expected).unwrap();
                let mut memory = vec![0; BYTES + 4096];
                let aligned = memory.as_ptr().align_offset(4096);
                for (step, number) in scrambled(1000).map(|number| number as usize).enumerate() {
                    let count = if step % 50 < 2 { 1 + number } else { 1 + number % 3 };
                    // Most transfers fall into one busy part, which moves on now and then.
                    let busy = step / 250 * (pages - 1100) / 3;
                    let first = if step % 7 == 0 {
                        number * 37 % (pages - count)
                    } else {
                        busy + number % 50
                    };
                    let buffer = &mut memory[aligned + number % 3 * 24..][..count * page_size];
                    let expected = &mut expected[first * page_size..][..buffer.len()];
                    if step % 3 == 0 {
                        (step..).zip(&mut *buffer).for_each(|(at, byte)| *byte = (at % 251) as u8);
                        file.write_pages(PageId(first as u64), buffer).unwrap();
                        let is_kept = |(at, &byte): (usize, &u8)| {
                            at % page_size >= file.usable_bytes()
                                || byte == ((step + at) % 251) as u8
                        };
                        assert!(buffer.iter().enumerate().all(is_kept), "{device}, step {step}");
                        expected.copy_from_slice(buffer);
                    } else {
                        file.read_pages(PageId(first as u64), buffer).unwrap();
                        assert!(buffer == expected, "{device}, b = {page_size}, step {step}");
                    }
                }
                file.read_pages(PageId(0), &mut memory[..expected.len()]).unwrap();
                assert!(memory[..expected.len()] == expected, "{device}, b = {page_size}");
            }
        }
    }
}

#[test]
fn direct_tells_when_it_cannot_bypass_the_cache() {
    let direct = |page_size| settings(page_size, 8).device(DeviceKind::Direct);
    assert!(!direct(1000).build().unwrap().bypasses_cache());
    // Files in memory take the flag, though they lie in the cache and nowhere else.
    let mounts = std::fs::read_to_string("/proc/mounts").unwrap_or_default();
    if mounts.contains(" /dev/shm tmpfs ") {
        assert!(!direct(4096).temp_dir("/dev/shm").build().unwrap().bypasses_cache());
    }
}
