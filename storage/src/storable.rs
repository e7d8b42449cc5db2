//! Records that know their own layout.

use std::ops::Range;

use bytemuck::Pod;
use outcore_theory::{Record, Rect};

use crate::PageId;

/// A record of fixed size for streams, sorts, queues, trees and saved files. Derive it:
///
/// ```
/// use outcore_storage::{Machine, Storable, Stream};
///
/// #[derive(Clone, Copy, Storable)]
/// struct Edge {
///     from: u64,
///     to: u64,
/// }
///
/// let machine = Machine::builder().build()?;
/// let path = Stream::collect(&machine, (0..9).map(|from| Edge { from, to: from + 1 }))?;
/// assert_eq!(path.get(4)?.map(|edge| edge.to), Some(5));
/// # Ok::<(), outcore_storage::Error>(())
/// ```
///
/// The fields are integers, floats, arrays and other `Storable` structs. The derive implements
/// bytemuck's `Pod` too, which is all that a structure asks for until it is saved. A generic struct
/// needs `#[repr(C, packed)]`. A crate that reaches this one through a third names the path, as in
/// `#[storable(crate = third::storage)]`.
///
/// Padding does not compile, and nor does a field that some bytes are no value of:
///
/// ```compile_fail,E0080
/// #[derive(Clone, Copy, outcore_storage::Storable)]
/// struct Edge { from: u64, to: u32 }
/// ```
///
/// ```compile_fail,E0277
/// #[derive(Clone, Copy, outcore_storage::Storable)]
/// struct Mark { is_seen: bool }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored as plain bytes",
    note = "integers, floats, arrays of them, and structs with #[derive(Storable)] can"
)]
pub trait Storable: Pod {
    /// Appends the text that stands for this type in a saved file, such as
    /// `Edge{from:u64,to:u64}`. A file opens only as a type with the same text and size.
    ///
    /// Write this by hand for a type that is `Pod` already.
    fn describe(text: &mut String);

    /// Visits the bytes of each field, in the order of declaration, of a record at `start`.
    #[doc(hidden)]
    fn visit_fields(start: usize, visit: &mut dyn FnMut(Range<usize>)) {
        visit(start..start + size_of::<Self>());
    }
}

macro_rules! described {
    ($($record:ty => $text:expr,)*) => {$(
        impl Storable for $record {
            fn describe(text: &mut String) {
                text.push_str($text);
            }
        }
    )*};
}

// Saved files hold these texts, so they can never change.
described! {
    u8 => "u8", u16 => "u16", u32 => "u32", u64 => "u64", u128 => "u128", usize => "usize",
    i8 => "i8", i16 => "i16", i32 => "i32", i64 => "i64", i128 => "i128", isize => "isize",
    f32 => "f32", f64 => "f64", () => "()",
    PageId => "PageId{0:u64}",
    Rect => "Rect{xmin:f64,ymin:f64,xmax:f64,ymax:f64}",
    Record => "Record{rect:Rect{xmin:f64,ymin:f64,xmax:f64,ymax:f64},row:u64}",
}

impl<T: Storable, const N: usize> Storable for [T; N] {
    fn describe(text: &mut String) {
        text.push('[');
        T::describe(text);
        text.push_str(&format!(";{N}]"));
    }

    fn visit_fields(start: usize, visit: &mut dyn FnMut(Range<usize>)) {
        for at in 0..N {
            T::visit_fields(start + at * size_of::<T>(), visit);
        }
    }
}
