//! OGC GeoPackage: feature tables and views in an SQLite database, which is only ever read.

use std::path::Path;

use outcore_theory::Rect;
use rusqlite::config::DbConfig;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::open::Context;
use super::rows::Rows;
use super::{Description, Opened, Progress, Reader};
use crate::error::{Fault, Flaw, quoted};
use crate::geometry::Shape;
use crate::{Crs, Value};

struct GeoPackage {
    database: Connection,
    layer: Layer,
    /// For each field, whether its integers stand for true and false.
    booleans: Vec<bool>,
    progress: Progress,
}

struct Layer {
    table: String,
    geometry: String,
    srs: i64,
}

pub(super) fn open(path: &Path, context: &Context) -> Result<Opened, Fault> {
    let database = connect(path)?;
    let layer = Layer::choose(&database, context.options.layer.as_deref())?;
    let columns: Vec<(String, String)> = database
        .prepare("SELECT name, type FROM pragma_table_xinfo(?1) WHERE hidden != 1")?
        .query_map([&layer.table], |row| Ok((row.get(0)?, row.get(1)?)))?
        .collect::<Result<_, _>>()?;
    let (geometry, attributes): (Vec<_>, Vec<_>) =
        columns.into_iter().partition(|(name, _)| name.eq_ignore_ascii_case(&layer.geometry));
    if geometry.is_empty() {
        let table = quoted(&layer.table);
        return Err(Fault::damaged(format_args!("layer {table} lacks its geometry column")));
    }
    let booleans = attributes.iter().map(|(_, kind)| kind.eq_ignore_ascii_case("boolean"));
    let booleans = booleans.collect();
    let description = Description {
        fields: attributes.into_iter().map(|(name, _)| name).collect(),
        has_geometry: true,
        only_points: layer.has_only_points(&database),
        bytes: database_bytes(&database),
        crs: layer.crs(&database),
        rows_hint: layer.rows_hint(&database),
        extent: layer.extent(&database),
        ..Description::default()
    };
    let progress = context.progress.clone();
    progress.restart(description.rows_hint.unwrap_or(0));
    Ok((description, Box::new(GeoPackage { database, layer, booleans, progress })))
}

/// Even a reader leaves `-wal` and `-shm` files beside a database in WAL mode, unless it takes the
/// database as immutable. That is right unless a writer has left a log to be heeded.
fn connect(path: &Path) -> Result<Connection, Fault> {
    let path = std::fs::canonicalize(path)?;
    let logged = ["-wal", "-journal"].iter().any(|suffix| {
        let mut log = path.clone().into_os_string();
        log.push(suffix);
        Path::new(&log).exists()
    });
    let bytes = path.as_os_str().as_encoded_bytes();
    let escaped: String = bytes.iter().map(|byte| format!("%{byte:02x}")).collect();
    let database = Connection::open_with_flags(
        format!("file:{escaped}?immutable={}", u8::from(!logged)),
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
    )?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    Ok(database)
}

fn database_bytes(database: &Connection) -> Option<u64> {
    let pragma = |name| database.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).ok();
    Some(u64::from(pragma("page_count")?) * u64::from(pragma("page_size")?))
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Layer {
    fn choose(database: &Connection, wanted: Option<&str>) -> Result<Self, Fault> {
        if !database.table_exists(None, "gpkg_contents")? {
            return Err(Fault::file("this SQLite database is not a GeoPackage"));
        }
        let mut layers = Vec::new();
        if database.table_exists(None, "gpkg_geometry_columns")? {
            layers = database
                .prepare("SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns")?
                .query_map([], |row| {
                    Ok(Self { table: row.get(0)?, geometry: row.get(1)?, srs: row.get(2)? })
                })?
                .collect::<Result<_, _>>()?;
        }
        let names: Vec<_> = layers.iter().map(|layer| layer.table.as_str()).collect();
        let position = match (wanted, names.len()) {
            (_, 0) => return Err(Fault::file("the file has no layer with geometry")),
            (None, 1) => 0,
            (None, _) => return Err(Fault::several_layers(&names)),
            (Some(wanted), _) => {
                let position = names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
                position.ok_or_else(|| Fault::no_layer(wanted, &names))?
            }
        };
        Ok(layers.swap_remove(position))
    }

    fn crs(&self, database: &Connection) -> Option<Crs> {
        let query = "SELECT organization, organization_coordsys_id, definition \
                     FROM gpkg_spatial_ref_sys WHERE srs_id = ?1";
        let (authority, code, definition): (String, i64, String) =
            database.query_row(query, [self.srs], |row| row.try_into()).ok()?;
        match authority.to_uppercase().as_str() {
            // The standard reserves these two for undefined systems.
            _ if matches!(self.srs, -1 | 0) => None,
            "NONE" | "GDAL" | "" => Crs::parse(&definition),
            authority => Crs::coded(&format!("{authority}:{code}"), &definition),
        }
    }

    fn has_only_points(&self, database: &Connection) -> bool {
        let query = "SELECT geometry_type_name FROM gpkg_geometry_columns WHERE table_name = ?1";
        let name = database.query_row(query, [&self.table], |row| row.get::<_, String>(0));
        name.is_ok_and(|name| name.eq_ignore_ascii_case("point"))
    }

    /// GDAL's count, or else the last key: counting would read the whole table.
    fn rows_hint(&self, database: &Connection) -> Option<u64> {
        let counted = "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = ?1";
        let last = format!("SELECT max(rowid) FROM {}", identifier(&self.table));
        let count = database.query_row(counted, [&self.table], |row| row.get::<_, i64>(0));
        count.or_else(|_| database.query_row(&last, [], |row| row.get(0))).ok()?.try_into().ok()
    }

    fn extent(&self, database: &Connection) -> Option<Rect> {
        let query = "SELECT min_x, min_y, max_x, max_y FROM gpkg_contents WHERE table_name = ?1";
        let (xmin, ymin, xmax, ymax) =
            database.query_row(query, [&self.table], |row| row.try_into()).ok()?;
        Some(Rect::new(xmin, ymin, xmax, ymax))
    }
}

impl Reader for GeoPackage {
    fn read(self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        let columns: String =
            rows.slots().map(|(_, name, _)| format!(", {}", identifier(name))).collect();
        let (geometry, table) = (identifier(&self.layer.geometry), identifier(&self.layer.table));
        let mut query =
            self.database.prepare(&format!("SELECT {geometry}{columns} FROM {table}"))?;
        let mut features = query.query([])?;
        while let Some(feature) = features.next()? {
            match feature.get_ref(0)? {
                ValueRef::Null => {}
                ValueRef::Blob(blob) => decode(blob, &mut rows.shape),
                _ => rows.shape.reject(NO_BLOB),
            }
            for (at, (field, name, value)) in rows.slots().enumerate() {
                match feature.get_ref(at + 1)? {
                    ValueRef::Null => *value = Value::Null,
                    ValueRef::Integer(flag) if self.booleans[field] => {
                        *value = Value::Bool(flag != 0);
                    }
                    ValueRef::Integer(whole) => *value = Value::Int(whole),
                    ValueRef::Real(real) => *value = Value::Float(real),
                    ValueRef::Blob(bytes) => value.set_binary(bytes),
                    ValueRef::Text(bytes) => {
                        value.set_text(str::from_utf8(bytes).map_err(|_| {
                            Fault::Row(Flaw::new("the text is not UTF-8").in_column(name))
                        })?)
                    }
                }
            }
            rows.emit_shape()?;
            self.progress.set(rows.count());
        }
        Ok(())
    }
}

const NO_BLOB: &str = "the geometry is not in GeoPackage's standard binary form";

/// A blob is `GP`, a version, flags, the system's number, perhaps an envelope, and then WKB.
fn decode(blob: &[u8], shape: &mut Shape) {
    const EXTENDED: u8 = 1 << 5;
    const ENVELOPE_BYTES: [usize; 5] = [0, 32, 48, 48, 64];
    let wkb = match blob {
        [b'G', b'P', 0, flags, _, _, _, _, rest @ ..] if flags & EXTENDED == 0 => {
            ENVELOPE_BYTES.get(usize::from(flags >> 1 & 7)).and_then(|&skip| rest.get(skip..))
        }
        _ => None,
    };
    match wkb {
        Some(wkb @ [_, ..]) => _ = shape.read_wkb(wkb),
        _ => shape.reject(NO_BLOB),
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::damaged(error),
            _ => Self::File(format!("SQLite cannot read it: {error}")),
        }
    }
}
