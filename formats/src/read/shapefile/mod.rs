//! ESRI Shapefiles. Only the `.shp` file is required.
//!
//! The `shapefile` crate decodes each record. We find the records ourselves, because its
//! reader loads the whole `.shx` index.

mod attributes;
mod rings;

use std::fs::File;
use std::io::{BufReader, Cursor, Read};

use byteorder::{BigEndian, ByteOrder, LittleEndian, ReadBytesExt};
use geo_types::Coord;
use outcore_theory::Rect;
use shapefile::header::Header;
use shapefile::record::GenericBBox;
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, ReadableShape, Shape as Record, ShapeType};

use super::open::Context;
use super::rows::Rows;
use super::stream::read_record;
use super::{Description, Opened, Progress, Reader};
use crate::Crs;
use crate::error::Fault;
use crate::geometry::{CURVED, Kind, Shape};
use attributes::Dbf;

const HEADER_BYTES: u64 = 100;

struct Shapefile {
    shp: BufReader<File>,
    position: u64,
    /// The length that the header declares.
    length: u64,
    /// The `.shx` file and the entries left in it. After edits, only it knows the live records.
    index: Option<(BufReader<File>, u64)>,
    dbf: Option<Dbf>,
    progress: Progress,
}

/// `side_file` opens the file beside `shp` that has a given extension.
pub(super) fn open(
    shp: File,
    mut side_file: impl FnMut(&str) -> Result<Option<File>, Fault>,
    context: &Context,
) -> Result<Opened, Fault> {
    let (shp, length, header) = open_with_header(shp)?;
    context.progress.restart(length);
    let index = match side_file("shx")? {
        Some(shx) => {
            let (shx, length, _) = open_with_header(shx)
                .map_err(|_| Fault::damaged("its .shx index cannot be read"))?;
            Some((shx, (length - HEADER_BYTES) / 8))
        }
        None => None,
    };
    let GenericBBox { min, max } = header.bbox;
    let mut description = Description {
        has_geometry: true,
        only_points: matches!(
            header.shape_type,
            ShapeType::Point | ShapeType::PointM | ShapeType::PointZ
        ),
        extent: Some(Rect::new(min.x, min.y, max.x, max.y)),
        ..Description::default()
    };
    description.crs = side_text(side_file("prj")?)?.as_deref().and_then(Crs::parse);
    let cpg = side_text(side_file("cpg")?)?;
    let dbf = side_file("dbf")?;
    let dbf_bytes = dbf.as_ref().map(File::metadata).transpose()?.map_or(0, |it| it.len());
    description.bytes = Some(length + dbf_bytes);
    let dbf = dbf.map(|dbf| Dbf::open(dbf, context.charset, cpg, &mut description));
    let dbf = dbf.transpose()?;
    description.rows_hint = index.as_ref().map(|index| index.1).or(description.rows_hint);
    let progress = context.progress.clone();
    Ok((
        description,
        Box::new(Shapefile { shp, position: HEADER_BYTES, length, index, dbf, progress }),
    ))
}

/// Reads the header of a `.shp` or `.shx` file, and gives the declared length with it.
fn open_with_header(file: File) -> Result<(BufReader<File>, u64, Header), Fault> {
    let mut file = BufReader::with_capacity(64 << 10, file);
    let header = Header::read_from(&mut file)
        .map_err(|_| Fault::file("this is not a Shapefile, or its header is damaged"))?;
    let (declared, actual) =
        (2 * u64::from(header.file_length as u32), file.get_ref().metadata()?.len());
    if !(HEADER_BYTES..=actual).contains(&declared) {
        return Err(Fault::damaged(format_args!("it has {actual} bytes, but declares {declared}")));
    }
    Ok((file, declared, header))
}

fn side_text(file: Option<File>) -> Result<Option<String>, Fault> {
    let Some(file) = file else { return Ok(None) };
    let mut bytes = Vec::new();
    file.take(64 << 10).read_to_end(&mut bytes)?;
    Ok(Some(encoding_rs::UTF_8.decode(&bytes).0.into_owned()))
}

impl Shapefile {
    fn next_record(&mut self, record: &mut Vec<u8>) -> Result<bool, Fault> {
        match &mut self.index {
            Some((_, 0)) => return Ok(false),
            None if self.position >= self.length => return Ok(false),
            None => {}
            Some((shx, left)) => {
                *left -= 1;
                let offset = 2 * (shx.read_u64::<BigEndian>()? >> 32);
                if offset < HEADER_BYTES {
                    return Err(Fault::damaged("its .shx index points into the header"));
                }
                self.shp.seek_relative(offset as i64 - self.position as i64)?;
                self.position = offset;
            }
        }
        let mut header = [0; 8];
        self.shp.read_exact(&mut header)?;
        let length = 2 * u64::from(BigEndian::read_u32(&header[4..]));
        read_record(&mut self.shp, length, record)?;
        self.position += 8 + length;
        self.progress.set(self.position);
        Ok(true)
    }
}

impl Reader for Shapefile {
    fn read(mut self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        let mut record = Vec::new();
        while self.next_record(&mut record)? {
            if self.dbf.as_mut().map_or(Ok(true), |dbf| dbf.next_row(rows))? {
                decode(&record, &mut rows.shape);
                rows.emit_shape()?;
            }
        }
        self.dbf.map_or(Ok(()), |dbf| dbf.finish(rows))
    }
}

fn decode(bytes: &[u8], shape: &mut Shape) {
    let parse = || Record::read_from(&mut Cursor::new(bytes), bytes.len() as i32).ok();
    match counts_fit(bytes).then(parse).flatten() {
        None => shape.reject("the shape's record is damaged"),
        Some(Record::NullShape) => {}
        Some(Record::Point(point)) => points(&[point], Kind::Point, shape),
        Some(Record::PointM(point)) => points(&[point], Kind::Point, shape),
        Some(Record::PointZ(point)) => points(&[point], Kind::Point, shape),
        Some(Record::Multipoint(many)) => points(many.points(), Kind::MultiPoint, shape),
        Some(Record::MultipointM(many)) => points(many.points(), Kind::MultiPoint, shape),
        Some(Record::MultipointZ(many)) => points(many.points(), Kind::MultiPoint, shape),
        Some(Record::Polyline(line)) => lines(line.parts(), shape),
        Some(Record::PolylineM(line)) => lines(line.parts(), shape),
        Some(Record::PolylineZ(line)) => lines(line.parts(), shape),
        Some(Record::Polygon(polygon)) => polygons(polygon.into_inner(), shape),
        Some(Record::PolygonM(polygon)) => polygons(polygon.into_inner(), shape),
        Some(Record::PolygonZ(polygon)) => polygons(polygon.into_inner(), shape),
        Some(Record::Multipatch(_)) => shape.reject(CURVED),
    }
}

/// Whether the record has room for the parts and points that it declares. The decoder
/// allocates for them before it looks.
fn counts_fit(bytes: &[u8]) -> bool {
    let number = |at: usize| bytes.get(at..at + 4).map_or(0, LittleEndian::read_u32) as usize;
    let room = bytes.len() / 16;
    match number(0) {
        8 | 18 | 28 => number(36) <= room,
        3 | 5 | 13 | 15 | 23 | 25 | 31 => {
            let (parts, points) = (number(36), number(40));
            parts <= 4 * room
                && points <= room
                && (0..parts).all(|part| number(44 + 4 * part) <= points)
        }
        _ => true,
    }
}

fn points(points: &[impl HasXY], kind: Kind, shape: &mut Shape) {
    // The format's "no data" is any number below -1e38.
    for point in points.iter().filter(|point| !(f64::MIN..-1e38).contains(&point.x())) {
        shape.point(point.x(), point.y());
    }
    shape.end_part(kind);
}

fn lines(parts: &[Vec<impl HasXY>], shape: &mut Shape) {
    for part in parts {
        part.iter().for_each(|point| shape.vertex(point.x(), point.y()));
        shape.end_line();
    }
    shape.end_part(if parts.len() == 1 { Kind::LineString } else { Kind::MultiLineString });
}

fn polygons(rings: Vec<PolygonRing<impl HasXY>>, shape: &mut Shape) {
    let rings = rings.into_iter().map(|ring| {
        let vertices = ring.points().iter().map(|point| Coord { x: point.x(), y: point.y() });
        rings::Ring::new(vertices.collect())
    });
    rings::assemble(&rings.collect::<Vec<_>>(), shape);
}
