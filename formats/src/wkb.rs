//! Geometry as the bytes that a relation stores.

use geo_types::Geometry;
use geozero::GeozeroGeometry;
use geozero::wkb::{WkbDialect, WkbWriter};

/// Appends `geometry` to `bytes` as two-dimensional, little-endian WKB. A point or a rectangle
/// appends nothing, since its bounding rectangle says it all.
pub fn encode_wkb(geometry: &Geometry, bytes: &mut Vec<u8>) -> std::io::Result<()> {
    if matches!(geometry, Geometry::Point(_) | Geometry::Rect(_)) {
        return Ok(());
    }
    let mut writer = WkbWriter::new(bytes, WkbDialect::Wkb);
    geometry.process_geom(&mut writer).map_err(std::io::Error::other)
}
