//! Declared coordinate systems, and whether two are the same.
//!
//! Nothing is ever reprojected, so there is no need for a database of systems: an authority's
//! code decides, and failing that the name, or the datum and the projection.

use std::fmt;

use serde_json::Value as Json;

use crate::column::folded;

/// The coordinate reference system that a file declares.
#[derive(Clone, Debug)]
pub struct Crs {
    definition: String,
    /// Such as `EPSG:4326`.
    code: Option<String>,
    name: String,
    /// The projection's parameters other than 0, in ascending order.
    parameters: Vec<f64>,
    /// The plain names of the geographic system that is projected, and of its datum.
    base: [String; 2],
    /// The first word of the projection's name, in lower case.
    method: String,
    /// The coordinates' unit, in metres if they are projected.
    unit: f64,
}

impl Crs {
    /// Reads a code (`EPSG:4326`, or as an OGC URN or URL), WKT 1 or 2, ESRI's WKT or PROJJSON.
    /// Any other text names a system that is the same only as itself. Blank text and
    /// placeholders such as `undefined` declare nothing.
    pub fn parse(definition: &str) -> Option<Self> {
        let definition = definition.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let mut crs = Self {
            definition: definition.into(),
            code: None,
            name: String::new(),
            parameters: vec![],
            base: Default::default(),
            method: String::new(),
            unit: 1.0,
        };
        match serde_json::from_str(definition) {
            Ok(Json::Null) => return None,
            Ok(Json::String(inner)) => return Self::parse(&inner),
            Ok(json @ Json::Object(_)) => crs.read_projjson(&json),
            _ if definition.contains("[\"") || definition.contains("[ \"") => {
                crs.read_wkt(definition)
            }
            _ => match code_in(definition) {
                Some(code) => crs.code = Some(code),
                None => crs.name = definition.into(),
            },
        }
        let name = plain_name(&crs.name);
        let placeholder = matches!(folded(definition).as_str(), "" | "unknown" | "srid0" | "epsg0");
        if placeholder || name.starts_with("undefined") {
            return None;
        }
        crs.code = crs.code.or_else(|| well_known(&name)).map(canonical);
        crs.parameters.retain(|&parameter| parameter != 0.0);
        crs.parameters.sort_by(f64::total_cmp);
        Some(crs)
    }

    /// The system of a code. Its WKT is kept if that bears the code too, since a `.prj` file has
    /// no code to compare.
    #[cfg(any(feature = "flatgeobuf", feature = "geopackage"))]
    pub(crate) fn coded(code: &str, wkt: &str) -> Option<Self> {
        let bare = Self::parse(code)?;
        let full = Self::parse(wkt).filter(|full| full.code.is_some() && full.code == bare.code);
        full.or(Some(bare))
    }

    /// The declaration as the file gave it. [`parse`](Self::parse) reads it back.
    pub fn definition(&self) -> &str {
        &self.definition
    }

    /// Whether coordinates in the two can be compared. EPSG:4326, CRS84 and ESRI's WGS 84 are
    /// the same, since all the formats store longitude first.
    pub fn same_as(&self, other: &Self) -> bool {
        if let (Some(ours), Some(theirs)) = (&self.code, &other.code) {
            return ours == theirs;
        }
        let name = plain_name(&self.name);
        let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * a.abs();
        let same_parameters = self.parameters.len() == other.parameters.len()
            && self.parameters.iter().zip(&other.parameters).all(close);
        // Beside a code, the name is an official one. Otherwise anyone may have chosen it.
        let official = self.code.is_some() || other.code.is_some();
        let described = !name.is_empty() || !self.parameters.is_empty();
        let same_projection = same_parameters
            && self.method == other.method
            && (self.method.is_empty() || close((&self.unit, &other.unit)));
        let same_base = !self.method.is_empty()
            && self.base.iter().zip(&other.base).any(|(a, b)| !a.is_empty() && a == b);
        self.definition == other.definition
            || (same_projection && same_base)
            || (described && name == plain_name(&other.name) && (official || same_projection))
    }

    fn read_projjson(&mut self, json: &Json) {
        let json = json.get("source_crs").or(json["components"].get(0)).unwrap_or(json);
        let id = json.get("id").unwrap_or(&json["ids"][0]);
        self.name = json["name"].as_str().unwrap_or_default().into();
        self.code = id["authority"]
            .as_str()
            .map(|authority| format!("{authority}:{}", id["code"].to_string().trim_matches('"')));
        let parameters = json["conversion"]["parameters"].as_array().into_iter().flatten();
        self.parameters = parameters.filter_map(|parameter| parameter["value"].as_f64()).collect();
        let [base, datum, method] =
            [&json["base_crs"], &json["base_crs"]["datum"], &json["conversion"]["method"]]
                .map(|part| part["name"].as_str().unwrap_or_default());
        (self.base, self.method) = ([plain_name(base), plain_datum(datum)], plain_method(method));
        let unit = &json["coordinate_system"]["axis"][0]["unit"];
        self.unit = unit["conversion_factor"].as_f64().unwrap_or(1.0);
    }

    /// Picks the name, the outermost identifier, the datum and the projection out of the text.
    fn read_wkt(&mut self, wkt: &str) {
        // Split at quotes, even pieces are syntax and odd ones are names.
        let pieces: Vec<&str> = wkt.split('"').collect();
        let piece = |at: usize| pieces.get(at).copied().unwrap_or_default();
        let number_in = |at| piece(at).split([',', ']']).nth(1).unwrap_or_default().trim();
        self.name = piece(1).into();
        let mut depth = 0;
        for at in (0..pieces.len()).step_by(2) {
            let syntax = piece(at);
            depth += syntax.matches('[').count() as i64 - syntax.matches(']').count() as i64;
            let keyword = syntax.rsplit(',').next().unwrap_or_default().trim().to_uppercase();
            match keyword.as_str() {
                "AUTHORITY[" | "ID[" if depth == 2 && self.code.is_none() => {
                    let code = Some(number_in(at + 2)).filter(|code| !code.is_empty());
                    self.code =
                        Some(format!("{}:{}", piece(at + 1), code.unwrap_or(piece(at + 3))));
                }
                "PARAMETER[" => self.parameters.extend(number_in(at + 2).parse::<f64>()),
                "GEOGCS[" | "BASEGEOGCRS[" => self.base[0] = plain_name(piece(at + 1)),
                "DATUM[" => self.base[1] = plain_datum(piece(at + 1)),
                "PROJECTION[" | "METHOD[" => self.method = plain_method(piece(at + 1)),
                // The coordinates' unit comes last.
                "UNIT[" | "LENGTHUNIT[" => self.unit = number_in(at + 2).parse().unwrap_or(1.0),
                _ => {}
            }
        }
    }
}

/// The authority and code in `EPSG:4326`, `urn:ogc:def:crs:EPSG::4326` and the like.
fn code_in(text: &str) -> Option<String> {
    let words: Vec<_> = text.split([':', '/']).filter(|word| !word.is_empty()).collect();
    let authority = match words.iter().position(|word| word.eq_ignore_ascii_case("crs")) {
        Some(at) if at + 2 < words.len() => words[at + 1],
        _ if words.len() == 2 && !text.contains(' ') => words[0],
        _ => return None,
    };
    Some(format!("{authority}:{}", words.last()?))
}

/// One code for systems that differ only in axis order, height or age.
fn canonical(code: String) -> String {
    let code = code.to_uppercase().replace("SRID:", "EPSG:");
    match code.as_str() {
        "OGC:CRS84" | "OGC:CRS84H" | "CRS:84" | "EPSG:4979" => "EPSG:4326".into(),
        "OGC:CRS83" => "EPSG:4269".into(),
        "OGC:CRS27" => "EPSG:4267".into(),
        "EPSG:900913" | "EPSG:3785" | "EPSG:102100" | "ESRI:102100" => "EPSG:3857".into(),
        _ => code,
    }
}

/// A name on which ESRI's and EPSG's spellings mostly agree; empty for a placeholder.
fn plain_name(name: &str) -> String {
    let name = folded(name);
    let name = name.strip_prefix("gcs").unwrap_or(&name).replace("northamerican", "nad");
    let name = ["wgs", "nad", "etrs", "rgf", "osgb", "gda"]
        .iter()
        .fold(name, |name, datum| name.replace(&format!("{datum}19"), datum));
    if matches!(name.as_str(), "unknown" | "unnamed") { String::new() } else { name }
}

/// ESRI's `D_North_American_1983` is EPSG's `North American Datum 1983`.
fn plain_datum(name: &str) -> String {
    plain_name(&name.strip_prefix("D_").unwrap_or(name).replace("Datum", ""))
}

/// ESRI and EPSG agree on the first word, but for Gauss-Krüger, which is transverse Mercator.
fn plain_method(name: &str) -> String {
    name.split([' ', '_']).next().unwrap_or_default().to_lowercase().replace("gauss", "transverse")
}

/// The codes of common systems, for `.prj` files, which give none.
fn well_known(plain_name: &str) -> Option<String> {
    let code = match plain_name {
        "wgs84" | "wgs84crs84" | "crs84" => 4326,
        "nad83" => 4269,
        "nad27" => 4267,
        "etrs89" => 4258,
        "wgs84webmercatorauxiliarysphere" | "wgs84pseudomercator" => 3857,
        "britishnationalgrid" | "osgb36britishnationalgrid" => 27700,
        "rgf93lambert93" => 2154,
        "etrs89laea" => 3035,
        "rdnew" => 28992,
        _ => {
            let (datum, zone) = plain_name.split_once("utmzone")?;
            let (number, half) = zone.split_at_checked(zone.len().checked_sub(1)?)?;
            match (datum, half, number.parse::<u32>().ok()?) {
                ("wgs84", "n", zone @ 1..=60) => 32600 + zone,
                ("wgs84", "s", zone @ 1..=60) => 32700 + zone,
                ("nad83", "n", zone @ 1..=23) => 26900 + zone,
                ("nad27", "n", zone @ 1..=22) => 26700 + zone,
                ("etrs89", "n", zone @ 28..=37) => 25800 + zone,
                _ => return None,
            }
        }
    };
    Some(format!("EPSG:{code}"))
}

/// Prints the code, or failing that the name.
impl fmt::Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = self.code.as_deref().unwrap_or(&self.name);
        let label = if label.is_empty() { "an unnamed system" } else { label };
        f.write_str(&label.chars().filter(|c| !c.is_control()).take(80).collect::<String>())
    }
}
