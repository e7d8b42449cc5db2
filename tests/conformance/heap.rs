//! The peak heap of some code and of the threads that it spawns, while other tests run beside it.
//!
//! Each block bears the meter of the thread that allocated it. A thread without a meter takes that
//! of the first metered block that it frees. This is how a new thread finds its parent's meter: the
//! standard library boxes its closure in the parent, and frees a box before the closure runs.
//! Threads that existed before, such as those of a pool, may go unseen.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Runs `work`. Returns its result, and the most bytes that it had allocated at once on all of its
/// threads together. Freeing what was allocated before earns it nothing.
pub(crate) fn peak<R>(work: impl FnOnce() -> R) -> (R, usize) {
    struct Restore(Tag);

    impl Drop for Restore {
        fn drop(&mut self) {
            METER.set(self.0);
        }
    }

    // Leaked, because blocks that bear it may outlive this call.
    let meter: &Meter = Box::leak(Box::default());
    let _restore = Restore(METER.replace(Some(meter)));
    let result = work();
    (result, meter.peak.load(Relaxed))
}

#[derive(Default)]
struct Meter {
    live: AtomicUsize,
    peak: AtomicUsize,
}

type Tag = Option<&'static Meter>;

thread_local! {
    static METER: Cell<Tag> = const { Cell::new(None) };
}

struct Metered;

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// A block with room for a tag after it, and where the tag lies.
fn tagged(layout: Layout) -> Option<(Layout, usize)> {
    layout.extend(Layout::new::<Tag>()).ok()
}

// SAFETY: every block is the start of one from `System` that is at least as large and as aligned,
// and goes back to it with the layout that it came with.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some((whole, offset)) = tagged(layout) else { return std::ptr::null_mut() };
        // SAFETY: `whole` holds a tag, so its size is not zero.
        let block = unsafe { System.alloc(whole) };
        if block.is_null() {
            return block;
        }
        let tag = METER.get();
        // SAFETY: `whole` has room for an aligned tag at `offset`.
        unsafe { block.add(offset).cast::<Tag>().write(tag) };
        if let Some(meter) = tag {
            let live = meter.live.fetch_add(layout.size(), Relaxed) + layout.size();
            meter.peak.fetch_max(live, Relaxed);
        }
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some((whole, offset)) = tagged(layout) else { return };
        // SAFETY: `alloc` made this block from the same layout, and wrote the tag.
        let tag = unsafe { block.add(offset).cast::<Tag>().read() };
        if let Some(meter) = tag {
            meter.live.fetch_sub(layout.size(), Relaxed);
            METER.set(METER.get().or(tag));
        }
        // SAFETY: `System` allocated the block with this layout.
        unsafe { System.dealloc(block, whole) };
    }
}

mod tests {
    use std::hint::black_box;
    use std::sync::Barrier;
    use std::thread;

    use super::peak;

    const MIB: usize = 1 << 20;

    #[test]
    fn the_peak_has_all_threads_of_its_work_and_no_others() {
        // Two measurements of three threads each, and a bystander, hold their blocks at once.
        let barrier = Barrier::new(7);
        let hold = |bytes: usize| {
            let _block = black_box(vec![1u8; bytes]);
            barrier.wait();
        };
        let with_child = |bytes, child: &(dyn Fn() + Sync)| {
            thread::scope(|scope| {
                scope.spawn(child);
                hold(bytes);
            })
        };
        let measure = |bytes| peak(|| with_child(bytes, &|| with_child(bytes, &|| hold(bytes)))).1;
        thread::scope(|scope| {
            let small = scope.spawn(|| measure(MIB));
            let large = scope.spawn(|| measure(2 * MIB));
            hold(16 * MIB);
            assert_eq!(small.join().unwrap() / MIB, 3);
            assert_eq!(large.join().unwrap() / MIB, 6);
        });
    }

    #[test]
    fn the_peak_is_of_what_is_allocated_at_once_and_since_it_began() {
        let earlier = black_box(vec![1u8; MIB]);
        let ((), bytes) = peak(|| {
            drop(earlier);
            (0..3).for_each(|_| drop(black_box(vec![1u8; 1000])));
        });
        assert_eq!(bytes, 1000);
    }
}
