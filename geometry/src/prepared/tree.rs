//! A packed tree of boxes over a sequence, with eight children to a node.

use outcore_theory::{Axis, Rect};
use wide::f32x8;

use crate::exact::Point;

const FAN_OUT: usize = 8;

/// The boxes of eight children, as [`Frame::map`] gives them. A missing child's edges are NaN.
#[derive(Clone, Copy)]
struct Node {
    xmin: [f32; FAN_OUT],
    ymin: [f32; FAN_OUT],
    xmax: [f32; FAN_OUT],
    ymax: [f32; FAN_OUT],
}

impl Node {
    const EMPTY: Self = {
        let none = [f32::NAN; FAN_OUT];
        Self { xmin: none, ymin: none, xmax: none, ymax: none }
    };

    fn set(&mut self, child: usize, edges: [f32; 4]) {
        [self.xmin[child], self.ymin[child], self.xmax[child], self.ymax[child]] = edges;
    }

    fn bounds(&self) -> [f32; 4] {
        let least = |edges: [f32; FAN_OUT]| edges.into_iter().fold(f32::INFINITY, f32::min);
        let most = |edges: [f32; FAN_OUT]| edges.into_iter().fold(f32::NEG_INFINITY, f32::max);
        [least(self.xmin), least(self.ymin), most(self.xmax), most(self.ymax)]
    }

    /// A bit for each child that meets the window.
    #[inline]
    fn meeting(&self, [xmin, ymin, xmax, ymax]: &[f32x8; 4]) -> u64 {
        let in_x = f32x8::from_array(self.xmin).simd_le(*xmax)
            & xmin.simd_le(f32x8::from_array(self.xmax));
        let in_y = f32x8::from_array(self.ymin).simd_le(*ymax)
            & ymin.simd_le(f32x8::from_array(self.ymax));
        (in_x & in_y).to_bitmask().into()
    }
}

/// Maps a region to about the unit square, in singles. Every step of that keeps the order of
/// coordinates, however it rounds, so boxes that meet still do afterwards.
struct Frame {
    origin: Point,
    scale: f64,
}

impl Frame {
    fn around(region: &Rect) -> Self {
        let side = region.side(Axis::X).max(region.side(Axis::Y));
        let scale = side.recip().clamp(f64::MIN_POSITIVE, f64::MAX);
        Self { origin: Point { x: region.xmin, y: region.ymin }, scale }
    }

    #[inline]
    fn map(&self, rect: &Rect) -> [f32; 4] {
        let Point { x, y } = self.origin;
        let map = |offset: f64| (offset * self.scale) as f32;
        [map(rect.xmin - x), map(rect.ymin - y), map(rect.xmax - x), map(rect.ymax - y)]
    }
}

/// The nodes lie level after level, from the lowest up. Node i of a level is the parent of nodes
/// or leaves 8 i to 8 i + 7 below it.
pub(super) struct Tree {
    frame: Frame,
    nodes: Box<[Node]>,
    leaves: u32,
    /// The level of the root. The parents of the leaves have level 0.
    height: u32,
}

/// The number of nodes on a level.
#[inline]
fn width(leaves: usize, level: u32) -> usize {
    ((leaves as u64 - 1) >> (FAN_OUT.ilog2() * (level + 1))) as usize + 1
}

fn height(leaves: usize) -> u32 {
    (leaves - 1).checked_ilog(FAN_OUT).unwrap_or(0)
}

impl Tree {
    /// The heap bytes of a tree with one or more `leaves`.
    pub(super) fn bytes(leaves: usize) -> usize {
        (0..=height(leaves)).map(|level| width(leaves, level)).sum::<usize>() * size_of::<Node>()
    }

    /// A tree over one or more `boxes`, which is most precise if they fill `region`.
    pub(super) fn new(region: &Rect, boxes: impl ExactSizeIterator<Item = Rect>) -> Self {
        let frame = Frame::around(region);
        let leaves = boxes.len();
        let mut nodes =
            vec![Node::EMPTY; Self::bytes(leaves) / size_of::<Node>()].into_boxed_slice();
        for (leaf, rect) in boxes.enumerate() {
            nodes[leaf / FAN_OUT].set(leaf % FAN_OUT, frame.map(&rect));
        }
        let mut start = 0;
        for level in 0..height(leaves) {
            let above = start + width(leaves, level);
            for node in 0..above - start {
                let bounds = nodes[start + node].bounds();
                nodes[above + node / FAN_OUT].set(node % FAN_OUT, bounds);
            }
            start = above;
        }
        Self { frame, nodes, leaves: leaves as u32, height: height(leaves) }
    }

    /// Whether `test` passes for the number of a leaf. Leaves that miss `window` may be skipped.
    #[inline]
    pub(super) fn any(&self, window: &Rect, mut test: impl FnMut(usize) -> bool) -> bool {
        let [xmin, ymin, xmax, ymax] = self.frame.map(window);
        let window =
            [f32x8::splat(xmin), f32x8::splat(ymin), f32x8::splat(xmax), f32x8::splat(ymax)];
        let mut level = self.height;
        // Where the current level starts, and the current node's place in it.
        let mut start = self.nodes.len() - 1;
        let mut node = 0;
        // The children still to visit: those of the current node, and a byte for each ancestor.
        let mut children = self.nodes[start].meeting(&window);
        let mut waiting = 0u128;
        loop {
            if children == 0 {
                if waiting == 0 {
                    return false;
                }
                children = u64::from(waiting as u8);
                waiting >>= FAN_OUT;
                start += width(self.leaves as usize, level);
                level += 1;
                node /= FAN_OUT;
                continue;
            }
            let child = node * FAN_OUT + children.trailing_zeros() as usize;
            children &= children - 1;
            if level > 0 {
                waiting = waiting << FAN_OUT | u128::from(children);
                level -= 1;
                start -= width(self.leaves as usize, level);
                node = child;
                children = self.nodes[start + node].meeting(&window);
            } else if test(child) {
                return true;
            }
        }
    }
}

/// Orders `items` so that those below each node of a [`Tree`] lie close together, by cutting them
/// across their longer side again and again.
pub(super) fn arrange<T>(items: &mut [T], place: &impl Fn(&T) -> Point) {
    if items.len() <= FAN_OUT {
        return;
    }
    let per_child = FAN_OUT.pow(height(items.len()));
    let middle = items.len().div_ceil(per_child) / 2 * per_child;
    let extent = items.iter().fold(Rect::EMPTY, |all, item| all.union(&place(item).rect()));
    let is_wide = extent.side(Axis::X) > extent.side(Axis::Y);
    let key = |item: &T| if is_wide { place(item).x } else { place(item).y };
    items.select_nth_unstable_by(middle, |a, b| key(a).total_cmp(&key(b)));
    let (low, high) = items.split_at_mut(middle);
    arrange(low, place);
    arrange(high, place);
}
