//! Works out from a Parquet footer which columns locate a row, and in which coordinate system.
//!
//! The user's choice comes first, then GeoParquet's `geo` metadata, then Parquet's own geometry
//! types, and last the usual column names.

use outcore_theory::Rect;
use parquet::basic::{LogicalType, Type};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;
use parquet::schema::types::ColumnDescPtr;
use serde_json::Value as Json;

use super::cell::is_text;
use super::hints;
use crate::Crs;
use crate::error::{Fault, listed, quoted};
use crate::geometry::Kind;
use crate::read::Description;
use crate::read::coordinates::{Coordinates, none_found};

/// The leaf columns that locate a row.
#[derive(Clone, Copy)]
pub(super) enum Layout {
    /// xmin, ymin, xmax and ymax. For a point, x and y twice.
    Box([usize; 4]),
    Wkb(usize),
    /// WKT, or WKB in hexadecimal.
    Text(usize),
    /// GeoArrow's nested lists of x and y.
    Native(Kind, [usize; 2]),
}

struct Footer<'a> {
    metadata: &'a ParquetMetaData,
    leaves: &'a [ColumnDescPtr],
    names: Vec<String>,
    geo: Json,
}

pub(super) fn detect(
    metadata: &ParquetMetaData,
    chosen: &[String],
) -> Result<(Layout, Description), Fault> {
    let leaves = metadata.file_metadata().schema_descr().columns();
    let names = leaves.iter().map(name).collect();
    let mut footer = Footer { metadata, leaves, names, geo: Json::Null };
    if let Some(geo) = footer.value("geo") {
        footer.geo = serde_json::from_str(geo)
            .map_err(|error| Fault::damaged(format_args!("its GeoParquet metadata: {error}")))?;
    }
    let layout = footer.layout(chosen)?;
    let mut description = Description {
        rows_hint: metadata.file_metadata().num_rows().try_into().ok(),
        extent: footer.extent(layout),
        coordinate_fields: layout.leaves(),
        ..Description::default()
    };
    if !matches!(layout, Layout::Box(_)) {
        footer.describe_geometry(layout.leaves()[0], &mut description);
        description.only_points = footer.has_only_points(layout);
    }
    description.fields = footer.names;
    Ok((layout, description))
}

/// A leaf's path, without the two levels that make a list.
fn name(leaf: &ColumnDescPtr) -> String {
    let structural = |at: usize, part: &str| {
        at > 0
            && leaf.max_rep_level() > 0
            && matches!(part, "list" | "element" | "item" | "array" | "bag" | "key_value")
    };
    let parts = leaf.path().parts().iter().enumerate().filter(|(at, part)| !structural(*at, part));
    parts.map(|(_, part)| part.as_str()).collect::<Vec<_>>().join(".")
}

impl Layout {
    /// Each leaf once.
    pub(super) fn leaves(self) -> Vec<usize> {
        match self {
            Self::Box(leaves) => Coordinates::Box(leaves).positions().to_vec(),
            Self::Wkb(leaf) | Self::Text(leaf) => vec![leaf],
            Self::Native(_, leaves) => leaves.to_vec(),
        }
    }
}

impl<'a> Footer<'a> {
    fn value(&self, key: &str) -> Option<&'a str> {
        let pairs = self.metadata.file_metadata().key_value_metadata()?;
        pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
    }

    /// The name of the top-level column that a leaf belongs to.
    fn root(&self, leaf: usize) -> &str {
        self.leaves[leaf].path().parts().first().map_or("", String::as_str)
    }

    fn holds_bytes(&self, leaf: usize) -> bool {
        self.leaves[leaf].physical_type() == Type::BYTE_ARRAY
    }

    fn layout(&self, chosen: &[String]) -> Result<Layout, Fault> {
        let declared = match chosen {
            [] => self.geo["primary_column"].as_str(),
            [name] => Some(name.as_str()),
            _ => None,
        };
        // Tools that drop a column often keep the metadata about it.
        let present = |name: &&str| (0..self.leaves.len()).any(|leaf| self.root(leaf) == *name);
        let declared = declared.filter(present);
        let encoding = declared.and_then(|name| self.geo["columns"][name]["encoding"].as_str());
        if let Some((name, encoding)) = declared.zip(encoding)
            && !encoding.eq_ignore_ascii_case("wkb")
        {
            return self.native(name, encoding);
        }
        let typed: Vec<_> = (0..self.leaves.len())
            .filter(|&leaf| {
                let logical = self.leaves[leaf].logical_type_ref();
                matches!(logical, Some(LogicalType::Geometry(_) | LogicalType::Geography(_)))
            })
            .collect();
        let coordinates = match (declared, &typed[..]) {
            (Some(name), _) => {
                Coordinates::named(&self.names, &[name.into()]).map_err(Fault::Column)
            }
            _ if !chosen.is_empty() => {
                Coordinates::named(&self.names, chosen).map_err(Fault::Column)
            }
            (_, []) => {
                Coordinates::usual(&self.names, |leaf| self.holds_bytes(leaf)).map_err(Fault::File)
            }
            (_, &[leaf]) => Ok(Some(Coordinates::Geometry(leaf))),
            _ => Err(Fault::File(format!(
                "the columns {} could each be meant; name the geometry with --columns",
                listed(&typed.iter().map(|&leaf| &self.names[leaf]).collect::<Vec<_>>())
            ))),
        };
        let coordinates = coordinates?.ok_or_else(|| Fault::File(none_found(&self.names)))?;
        let unfit = |leaf: usize, cause| {
            Err(Fault::Column(format!("column {} holds {cause}", quoted(&self.names[leaf]))))
        };
        let repeated = |leaf: &&usize| self.leaves[**leaf].max_rep_level() > 0;
        if let Some(&leaf) = coordinates.positions().iter().find(repeated) {
            return unfit(leaf, "lists, but a coordinate column has one value a row");
        }
        match coordinates {
            Coordinates::Box(leaves) => Ok(Layout::Box(leaves)),
            Coordinates::Geometry(leaf) if !self.holds_bytes(leaf) => {
                unfit(leaf, "neither WKB nor WKT")
            }
            Coordinates::Geometry(leaf) if is_text(&self.leaves[leaf]) => Ok(Layout::Text(leaf)),
            Coordinates::Geometry(leaf) => Ok(Layout::Wkb(leaf)),
        }
    }

    fn native(&self, root: &str, encoding: &str) -> Result<Layout, Fault> {
        let layout = Kind::from_name(encoding).and_then(|kind| {
            let axis = |axis: &str| {
                (0..self.leaves.len()).find(|&at| {
                    let leaf = &self.leaves[at];
                    (self.root(at), leaf.name(), leaf.physical_type()) == (root, axis, Type::DOUBLE)
                        && leaf.max_rep_level() as usize == kind.depth()
                })
            };
            Some(Layout::Native(kind, [axis("x")?, axis("y")?]))
        });
        layout.ok_or_else(|| {
            Fault::File(format!(
                "the geometry encoding {} of column {} is not supported",
                quoted(encoding),
                quoted(root)
            ))
        })
    }

    fn describe_geometry(&self, leaf: usize, description: &mut Description) {
        let root = self.root(leaf);
        let declared = &self.geo["columns"][root];
        let (typed, geography) = match self.leaves[leaf].logical_type_ref() {
            Some(LogicalType::Geometry(kind)) => (Some(&kind.crs), false),
            Some(LogicalType::Geography(kind)) => (Some(&kind.crs), true),
            _ => (None, false),
        };
        description.crs = match (declared.get("crs"), typed) {
            (Some(crs), _) => Crs::parse(&crs.to_string()),
            (_, Some(Some(crs))) if !crs.is_empty() => {
                let stored = crs.strip_prefix("projjson:").and_then(|key| self.value(key));
                Crs::parse(stored.unwrap_or(crs))
            }
            (_, None) if declared.is_null() => None,
            // Both standards take silence for longitude and latitude.
            _ => Crs::parse("OGC:CRS84"),
        };
        if geography || declared["edges"].as_str().is_some_and(|edges| edges != "planar") {
            let warning = "its edges are spherical, but are joined as straight lines in the plane";
            description.warnings.push(warning.into());
        }
        description.has_geometry = true;
        if declared.is_object() {
            // Z and M are no attributes either.
            let leaves = (0..self.leaves.len()).filter(|&leaf| self.root(leaf) == root);
            description.coordinate_fields = leaves.collect();
        }
    }

    fn has_only_points(&self, layout: Layout) -> bool {
        match layout {
            Layout::Native(kind, _) => kind == Kind::Point,
            Layout::Wkb(leaf) => {
                let declared = &self.geo["columns"][self.root(leaf)]["geometry_types"];
                let is_point =
                    |name: &Json| name.as_str().is_some_and(|it| it.starts_with("Point"));
                declared
                    .as_array()
                    .is_some_and(|names| !names.is_empty() && names.iter().all(is_point))
                    || hints::chunks(self.metadata, leaf).all(hints::has_only_points)
            }
            Layout::Box(_) | Layout::Text(_) => false,
        }
    }

    fn extent(&self, layout: Layout) -> Option<Rect> {
        let of_group = |group: &RowGroupMetaData| match layout {
            Layout::Box(leaves) => box_extent(group, leaves),
            Layout::Native(_, [x, y]) => box_extent(group, [x, y, x, y]),
            Layout::Wkb(leaf) | Layout::Text(leaf) => {
                let edges = group.columns().get(leaf)?.geo_statistics()?.bounding_box()?;
                Some(Rect::new(
                    edges.get_xmin(),
                    edges.get_ymin(),
                    edges.get_xmax(),
                    edges.get_ymax(),
                ))
            }
        };
        let mut groups = self.metadata.row_groups().iter().filter(|group| group.num_rows() > 0);
        groups.try_fold(Rect::EMPTY, |all, group| Some(all.union(&of_group(group)?))).or_else(
            || {
                let edges =
                    self.geo["columns"][self.root(layout.leaves()[0])]["bbox"].as_array()?;
                let edge = |at: usize| edges.get(at)?.as_f64();
                let high = edges.len() / 2;
                Some(Rect::new(edge(0)?, edge(1)?, edge(high)?, edge(high + 1)?))
            },
        )
    }
}

fn box_extent(group: &RowGroupMetaData, leaves: [usize; 4]) -> Option<Rect> {
    let range = |edge: usize| match group.columns().get(leaves[edge])?.statistics()? {
        Statistics::Double(range) => Some((*range.min_opt()?, *range.max_opt()?)),
        Statistics::Float(range) => Some(((*range.min_opt()?).into(), (*range.max_opt()?).into())),
        _ => None,
    };
    Some(Rect::new(range(0)?.0, range(1)?.0, range(2)?.1, range(3)?.1))
}
