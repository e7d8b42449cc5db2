//! Comparing windows of ranks with bounds, in vector instructions that are chosen at run time.

/// The points in one mask of [`matches`].
pub(super) const LANES: usize = 32;

/// Whether a rank is below a bound. Both are below 2³¹, and x86 compares only signed lanes.
#[inline(always)]
fn passes(point: (&u32, &u32), bounds: [u32; 2]) -> u32 {
    u32::from(((*point.0 as i32) < bounds[0] as i32) & ((*point.1 as i32) < bounds[1] as i32))
}

/// How many points have both ranks below the bounds.
#[inline(always)]
pub(super) fn count([u, t]: [&[u32]; 2], bounds: [u32; 2]) -> u32 {
    u.iter().zip(t).fold(0, |count, point| count.wrapping_add(passes(point, bounds)))
}

/// A bit for each of at most [`LANES`] points that has both ranks below the bounds.
#[inline(always)]
pub(super) fn matches([u, t]: [&[u32]; 2], bounds: [u32; 2]) -> u32 {
    u.iter()
        .zip(t)
        .zip(0..)
        .fold(0, |mask, (point, at)| mask | passes(point, bounds).wrapping_shl(at))
}

/// Runs `work`, which must be inlined, with AVX2 if the processor has it.
#[inline]
#[allow(unsafe_code)]
pub(super) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the processor has AVX2, as was just checked.
        return unsafe { wide(work) };
    }
    work()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_and_the_portable_path_agree_with_the_definition() {
        let [u, t] = [37, 53].map(|step| (0..101).map(|at| at * step % 101).collect::<Vec<u32>>());
        for len in 0..=101 {
            let (bounds, short) = ([len as u32, 60], len.min(LANES));
            let passing = |len| (0..len).filter(|&at: &usize| u[at] < bounds[0] && t[at] < 60);
            let wanted = (passing(len).count() as u32, passing(short).map(|at| 1 << at).sum());
            let (all, first) = ([&u[..len], &t[..len]], [&u[..short], &t[..short]]);
            assert_eq!((count(all, bounds), matches(first, bounds)), wanted);
            assert_eq!(vectorised(|| (count(all, bounds), matches(first, bounds))), wanted);
        }
    }
}
