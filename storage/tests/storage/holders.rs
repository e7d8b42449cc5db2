use outcore_storage::{
    Arena, Buffer, Bytes, Error, Machine, PageFile, PageId, Reservation, Result, Stream,
};

use crate::settings;

fn refusal(machine: &Machine, bytes: usize) -> String {
    let Err(error) = machine.reserve(bytes) else { panic!("{bytes} bytes were granted") };
    // A released program may name every field, without `..`.
    assert!(matches!(error, Error::OutOfMemory { wanted: _, available: _, memory: _ }));
    error.to_string()
}

#[test]
fn the_error_lists_the_holders_by_kind_and_line_from_the_largest() -> Result<()> {
    let machine = settings(256, 32).build()?;
    let stream = Stream::collect(&machine, 0..100u64)?;
    let line = line!();
    let _arena = Arena::new(&machine, 1024)?;
    let mut readers = Vec::from_iter((0..4).map(|_| stream.reader()));
    let _buffer = Buffer::<u64>::with_capacity(&machine, 512)?;
    let mut reservation = machine.reserve(2000)?;
    drop(machine.reserve(7)?);
    readers.pop();
    reservation.shrink_to(100);

    let at = |lines_on| format!("{}:{}", file!(), line + lines_on);
    let [arena, readers, buffer, reservation] = [1, 2, 3, 4].map(at);
    assert_eq!(
        refusal(&machine, 4096),
        format!(
            "out of memory: 4KiB more is needed, and 2204B of M = 8KiB is free; held are \
             4KiB by Buffer at {buffer}, 1KiB by Arena at {arena}, \
             768B by StreamReader ×3 at {readers}, 100B by Reservation at {reservation}"
        )
    );
    Ok(())
}

#[test]
fn the_list_outlives_its_holders_and_its_thread() {
    let work = || {
        let machine = settings(256, 5).build()?;
        let _held = machine.reserve(1025)?;
        machine.reserve(333).map(drop)
    };
    let error = std::thread::spawn(work).join().unwrap().unwrap_err();
    assert!(error.to_string().contains("held are 1025B by Reservation at"), "{error}");
}

#[test]
fn guards_on_pages_and_open_files_are_holders_too() -> Result<()> {
    let machine = settings(256, 8).build()?;
    let files: Vec<_> = (0..130).map(|_| PageFile::scratch(&machine)).collect::<Result<_>>()?;
    files[0].extend(2)?;
    let _guards = [files[0].create(PageId(0))?, files[0].create(PageId(1))?];
    let message = refusal(&machine, 1);
    assert!(
        message.ends_with("1536B by open page files ×130, 512B by page guards ×2"),
        "{message}"
    );
    Ok(())
}

#[test]
fn more_places_than_the_table_has_are_added_up() -> Result<()> {
    let machine = settings(256, 4).build()?;
    let m = &machine;
    #[rustfmt::skip]
    let held = [
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
        m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1), m.reserve(1),
    ];
    assert!(refusal(&machine, 1000).ends_with(", 60B by others ×60"));
    drop(held);
    assert!(refusal(&machine, 2000).ends_with("1KiB of M = 1KiB is free"));
    Ok(())
}

#[test]
fn an_error_built_by_hand_has_no_list() {
    let error = Error::OutOfMemory { wanted: Bytes(3), available: Bytes(1), memory: Bytes(2) };
    assert_eq!(error.to_string(), "out of memory: 3B more is needed, and 1B of M = 2B is free");
}

/// Algorithms keep buffers and writers in buffers, so these sizes decide their counts.
#[test]
fn keeping_track_makes_no_reservation_larger_and_allocates_nothing() -> Result<()> {
    assert_eq!(size_of::<Reservation>(), size_of::<Machine>() + 8);
    let machine = settings(256, 4).build()?;
    let heap = allocation_counter::measure(|| drop(machine.reserve(100)));
    assert_eq!(heap.count_total, 0);
    Ok(())
}
