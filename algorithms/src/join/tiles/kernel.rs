//! Comparing one window with eight rectangles at once.
#![allow(unsafe_code)]

use outcore_theory::Rect;

pub(super) const LANES: usize = 8;

/// The xmin, ymin, xmax and ymax of eight rectangles.
pub(super) type Lanes<'a> = [&'a [f64; LANES]; 4];

/// A loop that is compiled once for each kernel.
pub(super) trait Search {
    type Found;

    /// `meeting` sets a bit for each rectangle that meets the window. Implementations must be
    /// `#[inline(always)]`, so that they are compiled with the kernel's instructions.
    fn run(self, meeting: impl Fn(Lanes, &Rect) -> u32 + Copy) -> Self::Found;
}

/// A set of instructions that this processor has.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
}

impl Kernel {
    pub(super) const PORTABLE: Self = Self {
        #[cfg(target_arch = "x86_64")]
        avx2: false,
    };

    pub(super) fn best() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt"),
        }
    }

    #[inline(always)]
    pub(super) fn run<S: Search>(self, search: S) -> S::Found {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `avx2` is set only by `best`, which found the features that this enables.
            return unsafe { avx2::run(search) };
        }
        portable(search)
    }
}

/// Asks the processor to bring `value` into its cache.
#[inline(always)]
pub(super) fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes no memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}

#[inline(never)]
fn portable<S: Search>(search: S) -> S::Found {
    search.run(|[xmin, ymin, xmax, ymax], window| {
        let rect = |lane: usize| Rect::new(xmin[lane], ymin[lane], xmax[lane], ymax[lane]);
        (0..LANES).fold(0, |bits, lane| bits | u32::from(rect(lane).intersects(window)) << lane)
    })
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{
        __m256d, _CMP_LE_OQ, _mm256_and_pd, _mm256_cmp_pd, _mm256_movemask_pd, _mm256_set1_pd,
    };

    use super::Search;

    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn run<S: Search>(search: S) -> S::Found {
        search.run(|[xmin, ymin, xmax, ymax], window| {
            let at_most = |a, b| _mm256_cmp_pd::<_CMP_LE_OQ>(a, b);
            let half = |half: usize| {
                let load = |lanes: &[f64; 8]| bytemuck::cast::<_, [__m256d; 2]>(*lanes)[half];
                let x = _mm256_and_pd(
                    at_most(load(xmin), _mm256_set1_pd(window.xmax)),
                    at_most(_mm256_set1_pd(window.xmin), load(xmax)),
                );
                let y = _mm256_and_pd(
                    at_most(load(ymin), _mm256_set1_pd(window.ymax)),
                    at_most(_mm256_set1_pd(window.ymin), load(ymax)),
                );
                _mm256_movemask_pd(_mm256_and_pd(x, y)) as u32
            };
            half(0) | half(1) << 4
        })
    }
}
