//! FlatGeobuf, read from start to end without its index.
//!
//! The `flatgeobuf` crate verifies and decodes the header and each feature. We find the features
//! ourselves, because its reader allocates whatever a damaged length asks for.

use std::io::{self, BufRead, BufReader, Read};

use byteorder::{LittleEndian, ReadBytesExt};
use flatgeobuf::packed_r_tree::PackedRTree;
use flatgeobuf::{
    ColumnType, Geometry, GeometryType, Header, size_prefixed_root_as_feature,
    size_prefixed_root_as_header,
};
use outcore_theory::Rect;

use super::rows::Rows;
use super::stream::{Stream, read_record};
use super::{Description, Opened, Reader};
use crate::error::{Fault, Flaw};
use crate::geometry::{CURVED, Kind, Shape};
use crate::{Crs, Value};

/// More features than any file has; it keeps the size of the index within 64 bits.
const FEATURES: u64 = 1 << 48;

struct FlatGeobuf {
    input: BufReader<Box<dyn Read + Send>>,
    index_bytes: u64,
    /// The declared number of features; 0 if the writer did not know it.
    count: u64,
    kind: GeometryType,
    columns: Vec<ColumnType>,
}

pub(super) fn open(stream: Stream) -> Result<Opened, Fault> {
    let length = stream.length;
    let input: Box<dyn Read + Send> = Box::new(stream.into_reader());
    let mut input = BufReader::with_capacity(64 << 10, input);
    let mut magic = [0; 8];
    input.read_exact(&mut magic)?;
    match magic {
        [b'f', b'g', b'b', 3, b'f', b'g', b'b', _] => {}
        [b'f', b'g', b'b', version, b'f', b'g', b'b', _] => {
            return Err(Fault::File(format!(
                "this version of FlatGeobuf is not supported: it is {version}, and we read 3"
            )));
        }
        _ => return Err(Fault::file("this is not FlatGeobuf, or its header is damaged")),
    }
    let mut bytes = Vec::new();
    read_table(&mut input, &mut bytes)?;
    let header = size_prefixed_root_as_header(&bytes)
        .map_err(|_| Fault::damaged("its header cannot be read"))?;
    let count = header.features_count();
    let index_bytes = match (count, header.index_node_size()) {
        (0, _) | (_, 0) => 0,
        (..FEATURES, node @ 2..) => PackedRTree::index_size(count as usize, node) as u64,
        _ => return Err(Fault::damaged("its index has an impossible size")),
    };
    let columns = || header.columns().into_iter().flatten();
    let envelope = header.envelope().filter(|edges| edges.len() == 4);
    let description = Description {
        fields: columns().map(|column| column.name().to_owned()).collect(),
        has_geometry: true,
        only_points: header.geometry_type() == GeometryType::Point,
        bytes: length,
        crs: crs(&header),
        rows_hint: (count > 0).then_some(count),
        extent: envelope.map(|at| Rect::new(at.get(0), at.get(1), at.get(2), at.get(3))),
        ..Description::default()
    };
    let (kind, columns) = (header.geometry_type(), columns().map(|it| it.type_()).collect());
    Ok((description, Box::new(FlatGeobuf { input, index_bytes, count, kind, columns })))
}

/// Reads a table together with its length, from which its alignment counts.
fn read_table(input: &mut impl Read, bytes: &mut Vec<u8>) -> Result<(), Fault> {
    let length = input.read_u32::<LittleEndian>()?;
    read_record(Read::chain(&length.to_le_bytes()[..], input), 4 + u64::from(length), bytes)
}

fn crs(header: &Header) -> Option<Crs> {
    let crs = header.crs()?;
    let number = (crs.code() > 0).then(|| crs.code().to_string());
    match number.as_deref().or(crs.code_string()) {
        Some(code) => {
            let code = format!("{}:{code}", crs.org().unwrap_or("EPSG"));
            Crs::coded(&code, crs.wkt().unwrap_or_default())
        }
        None => Crs::parse(crs.wkt()?),
    }
}

impl Reader for FlatGeobuf {
    fn read(mut self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        io::copy(&mut self.input.by_ref().take(self.index_bytes), &mut io::sink())?;
        let mut bytes = Vec::new();
        while !self.input.fill_buf()?.is_empty() {
            read_table(&mut self.input, &mut bytes)?;
            let number = rows.count();
            let feature = size_prefixed_root_as_feature(&bytes)
                .map_err(|_| Fault::damaged(format_args!("feature {number} cannot be read")))?;
            if let Some(geometry) = feature.geometry() {
                decode(&geometry, self.kind, &mut rows.shape);
            }
            if !rows.values.is_empty() {
                let properties = feature.properties().map_or(&[][..], |vector| vector.bytes());
                self.read_properties(properties, rows)
                    .ok_or_else(|| Fault::Row(Flaw::new("the feature's attributes are damaged")))?;
            }
            rows.emit_shape()?;
        }
        match (self.count, rows.count()) {
            (declared @ 1.., found) if declared != found => Err(Fault::damaged(format_args!(
                "it has {found} features, but declares {declared}"
            ))),
            _ => Ok(()),
        }
    }
}

impl FlatGeobuf {
    /// Each property is the number of its column and a value. Absent ones are null.
    fn read_properties(&self, mut bytes: &[u8], rows: &mut Rows) -> Option<()> {
        rows.values.fill(Value::Null);
        // Some writers pad with one byte.
        while bytes.len() > 1 {
            let field = usize::from(bytes.read_u16::<LittleEndian>().ok()?);
            let kind = *self.columns.get(field)?;
            let length = match kind {
                ColumnType::Byte | ColumnType::UByte | ColumnType::Bool => 1,
                ColumnType::Short | ColumnType::UShort => 2,
                ColumnType::Int | ColumnType::UInt | ColumnType::Float => 4,
                ColumnType::Long | ColumnType::ULong | ColumnType::Double => 8,
                _ => bytes.read_u32::<LittleEndian>().ok()? as usize,
            };
            let cell = bytes.split_off(..length)?;
            for value in rows.slots_of(field) {
                read_cell(kind, cell, value).ok()?;
            }
        }
        Some(())
    }
}

fn read_cell(kind: ColumnType, mut cell: &[u8], value: &mut Value) -> io::Result<()> {
    match kind {
        ColumnType::Bool => *value = Value::Bool(cell != [0]),
        ColumnType::Byte | ColumnType::Short | ColumnType::Int | ColumnType::Long => {
            *value = Value::Int(cell.read_int::<LittleEndian>(cell.len())?);
        }
        ColumnType::UByte | ColumnType::UShort | ColumnType::UInt | ColumnType::ULong => {
            *value = cell.read_uint::<LittleEndian>(cell.len())?.into();
        }
        ColumnType::Float => value.set_single(cell.read_f32::<LittleEndian>()?),
        ColumnType::Double => *value = Value::Float(cell.read_f64::<LittleEndian>()?),
        ColumnType::Binary => value.set_binary(cell),
        _ => value.set_text(str::from_utf8(cell).map_err(io::Error::other)?),
    }
    Ok(())
}

/// The verifier has bounded the nesting, and so the recursion.
fn decode(geometry: &Geometry, declared: GeometryType, shape: &mut Shape) {
    let parts = || geometry.parts().into_iter().flatten();
    let kind = match if declared == GeometryType::Unknown { geometry.type_() } else { declared } {
        GeometryType::Point => Kind::Point,
        GeometryType::MultiPoint => Kind::MultiPoint,
        GeometryType::LineString => Kind::LineString,
        GeometryType::MultiLineString => Kind::MultiLineString,
        GeometryType::Polygon => Kind::Polygon,
        GeometryType::MultiPolygon => Kind::MultiPolygon,
        GeometryType::GeometryCollection => {
            shape.mark_collection();
            return parts().for_each(|part| decode(&part, GeometryType::Unknown, shape));
        }
        GeometryType::Unknown if geometry.xy().is_none() && geometry.parts().is_none() => return,
        GeometryType::Unknown => return shape.reject("the geometry has no type"),
        _ => return shape.reject(CURVED),
    };
    vertices(geometry, kind, shape);
    for part in parts() {
        shape.end_polygon();
        vertices(&part, kind, shape);
    }
    shape.end_part(kind);
}

fn vertices(geometry: &Geometry, kind: Kind, shape: &mut Shape) {
    let Some(xy) = geometry.xy() else { return };
    let count = xy.len() / 2;
    let ends = geometry.ends().filter(|_| kind.depth() > 1).into_iter().flatten();
    let mut start = 0;
    for end in ends.map(|end| end as usize).chain([count]) {
        if !(start..=count).contains(&end) {
            return shape.reject("the geometry's parts don't fit its vertices");
        }
        for at in start..end {
            shape.vertex_of(kind, xy.get(2 * at), xy.get(2 * at + 1));
        }
        shape.end_line();
        start = end;
    }
}
