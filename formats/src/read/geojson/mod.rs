//! GeoJSON (RFC 7946, with the older `crs` member) and sequences of it (RFC 8142, or one
//! feature a line). Members may come in any order, and no feature is held as text or as a tree.

mod tokens;

use std::collections::HashMap;
use std::io::Read;

use super::rows::{Rows, Sink};
use super::stream::Stream;
use super::{Description, Opened, Reader, Row, Wanted};
use crate::error::{Fault, quoted};
use crate::geometry::Kind;
use crate::{Crs, Value, limits};
use tokens::{Token, Tokens};

/// The record separator that precedes each document in RFC 8142.
pub(super) const SEPARATOR: u8 = 0x1e;

struct GeoJson(Stream);

/// Learns the columns and the coordinate system from a trial run over the head of the file.
pub(super) fn open(text: Stream) -> Opened {
    let mut description =
        Description { open_ended: true, has_geometry: true, ..Description::default() };
    let mut ignore = |_: &Row| true;
    if let Ok(mut rows) =
        Rows::new(description.clone(), &Wanted::default(), true, Sink::Rows(&mut ignore))
    {
        // The head may end anywhere. Real errors are reported when reading gets there.
        let _ = Parser::run(&text.head[..], &mut rows);
        description = Description { rows_hint: text.extrapolate(rows.count()), ..rows.description };
    }
    description.bytes = text.length;
    (description, Box::new(GeoJson(text)))
}

impl Reader for GeoJson {
    fn read(self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        Parser::run(self.0.into_reader(), rows)
    }
}

/// Where an object stands, which limits what it may be.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Document,
    Feature,
    Geometry,
}

#[derive(Clone, Copy, PartialEq)]
enum Type {
    FeatureCollection,
    Feature,
    GeometryCollection,
    Simple(Kind),
}

/// The members that an object has shown so far.
#[derive(Default)]
struct Members {
    kind: Option<Result<Type, String>>,
    /// The height of `coordinates`, as [`Parser::coordinates`] gives it.
    height: Option<usize>,
    features: bool,
    geometry: bool,
    /// Whether a property is called `id`, which then hides the feature's own.
    id_property: bool,
}

struct Parser<'a, 'b, R> {
    tokens: Tokens<R>,
    rows: &'a mut Rows<'b>,
    fields: HashMap<String, usize>,
    /// The field expected next, since most features list the same properties in the same order.
    next_field: usize,
}

impl<'a, 'b, R: Read> Parser<'a, 'b, R> {
    fn run(input: R, rows: &'a mut Rows<'b>) -> Result<(), Fault> {
        let fields = rows.description.fields.iter().cloned().zip(0..).collect();
        let mut parser = Self { tokens: Tokens::new(input), rows, fields, next_field: 0 };
        while parser.tokens.next_document()? {
            match parser.tokens.next()? {
                Token::Object => parser.object(Place::Document)?,
                Token::Array => parser.features()?,
                _ => return Err(parser.tokens.fault("this is JSON, but not GeoJSON")),
            }
        }
        Ok(())
    }

    fn features(&mut self) -> Result<(), Fault> {
        self.rows.values.fill(Value::Null);
        while let Some(token) = self.tokens.next_inside()? {
            match token {
                Token::Object => self.object(Place::Feature)?,
                Token::Null => self.emit()?,
                _ => return Err(self.tokens.fault("a feature must be a JSON object")),
            }
        }
        Ok(())
    }

    fn object(&mut self, place: Place) -> Result<(), Fault> {
        let mut members = Members::default();
        while self.tokens.next_inside()?.is_some() {
            self.member(place, &mut members)?;
        }
        if members.features {
            self.rows.values.fill(Value::Null);
            return Ok(());
        }
        let shape = &mut self.rows.shape;
        match (members.kind, members.height) {
            (Some(Ok(Type::Simple(kind))), Some(height))
                if height == 0 || height == kind.depth() + 1 =>
            {
                shape.end_part(kind);
            }
            (Some(Ok(Type::Simple(kind))), _) => {
                shape.reject(format_args!("the coordinates do not fit the type {kind:?}"));
            }
            (Some(Ok(Type::GeometryCollection)), _) => shape.mark_collection(),
            (Some(Ok(Type::FeatureCollection)), _) => {
                return Err(self
                    .tokens
                    .fault("a FeatureCollection must be outermost and have \"features\""));
            }
            (Some(Ok(Type::Feature)), _) if place != Place::Geometry => {}
            (None, None) if members.geometry => {}
            (Some(Err(name)), _) if place == Place::Document => {
                return Err(Fault::File(format!("this is JSON of type {name}, but not GeoJSON")));
            }
            _ if place == Place::Document => {
                return Err(Fault::file("this is JSON, but not GeoJSON"));
            }
            (Some(Err(name)), _) => shape.reject(format_args!("unknown GeoJSON type {name}")),
            _ => shape.reject("the object has no GeoJSON type"),
        }
        self.rows.shape.discard_part();
        if place == Place::Geometry { Ok(()) } else { self.emit() }
    }

    fn member(&mut self, place: Place, members: &mut Members) -> Result<(), Fault> {
        const KEYS: [&str; 8] = [
            "type",
            "coordinates",
            "geometry",
            "properties",
            "id",
            "geometries",
            "features",
            "crs",
        ];
        let key = KEYS.into_iter().find(|key| *key == self.tokens.text).unwrap_or_default();
        // Members that a type does not define are foreign, and mean nothing.
        let may_be = |wanted| members.kind.as_ref().is_none_or(|kind| kind.as_ref() == Ok(&wanted));
        let feature = place != Place::Geometry && may_be(Type::Feature) && !members.features;
        let simple = matches!(members.kind, None | Some(Ok(Type::Simple(_))));
        match (key, self.tokens.next()?) {
            ("type", Token::String) => members.kind = Some(type_named(&self.tokens.text)),
            ("coordinates", Token::Array) if simple && !members.geometry => {
                self.rows.shape.discard_part();
                members.height = Some(self.coordinates()?);
            }
            ("coordinates", Token::Null) => members.height = Some(0),
            ("geometry", token) if feature => {
                members.geometry = true;
                self.geometry(token)?;
            }
            ("geometries", Token::Array) if may_be(Type::GeometryCollection) => {
                while let Some(token) = self.tokens.next_inside()? {
                    self.geometry(token)?;
                }
            }
            ("properties", Token::Object) if feature => {
                while self.tokens.next_inside()?.is_some() {
                    members.id_property |= self.tokens.text == "id";
                    let field = self.field(None)?;
                    let token = self.tokens.next()?;
                    self.value(field, token)?;
                }
            }
            ("id", token) if feature && !members.id_property => {
                let field = self.field(Some("id"))?;
                self.value(field, token)?;
            }
            ("features", Token::Array)
                if place == Place::Document && may_be(Type::FeatureCollection) =>
            {
                members.features = true;
                self.features()?;
            }
            ("crs", token) if place == Place::Document => self.crs(token)?,
            (_, token) => self.tokens.skip(token)?,
        }
        Ok(())
    }

    fn geometry(&mut self, first: Token) -> Result<(), Fault> {
        self.rows.shape.discard_part();
        match first {
            Token::Object => return self.object(Place::Geometry),
            Token::Null => {}
            _ => self.rows.shape.reject("a geometry must be a JSON object or null"),
        }
        self.tokens.skip(first)
    }

    /// Reads an array of coordinates, and gives its height: 1 for a position, 2 for a list of
    /// them and so on, or 0 if it holds no number.
    fn coordinates(&mut self) -> Result<usize, Fault> {
        let (mut position, mut numbers, mut below) = ([0.0; 2], 0, 0);
        while let Some(token) = self.tokens.next_inside()? {
            match token {
                Token::Number => {
                    if let Some(slot) = position.get_mut(numbers) {
                        *slot = fast_float2::parse(&self.tokens.text).unwrap_or(f64::NAN);
                    }
                    numbers += 1;
                }
                Token::Array => match self.coordinates()? {
                    0 => {}
                    height if below == 0 || below == height => below = height,
                    _ => self.rows.shape.reject("the coordinates are nested unevenly"),
                },
                Token::Null if numbers >= 2 => {}
                _ => {
                    self.rows.shape.reject("a coordinate is not a number");
                    self.tokens.skip(token)?;
                }
            }
        }
        let shape = &mut self.rows.shape;
        match (numbers, below) {
            (0, 0) => return Ok(0),
            (2.., 0) => shape.vertex(position[0], position[1]),
            (0, 1) => shape.end_line(),
            (0, 2) => shape.end_polygon(),
            (0, _) => {}
            _ => shape.reject("a position needs two numbers"),
        }
        Ok(below + 1)
    }

    /// The field with this name, or with the name of the current key.
    fn field(&mut self, name: Option<&str>) -> Result<usize, Fault> {
        let name = name.unwrap_or(&self.tokens.text);
        let known = &self.rows.description.fields;
        let field = if known.get(self.next_field).is_some_and(|expected| expected == name) {
            self.next_field
        } else if let Some(&field) = self.fields.get(name) {
            field
        } else if known.len() < limits::COLUMNS && name.len() <= limits::NAME_BYTES {
            self.fields.insert(name.to_owned(), known.len());
            self.rows.add_field(name)
        } else if self.rows.wants_all() {
            let cause = "the properties have more than 16384 names, or one of more than 256 bytes";
            return Err(self.tokens.fault(cause));
        } else {
            // A field that nobody asked for need not be remembered.
            return Ok(usize::MAX);
        };
        self.next_field = field + 1;
        Ok(field)
    }

    fn value(&mut self, field: usize, first: Token) -> Result<(), Fault> {
        let mut nested = String::new();
        let mut slots = self.rows.slots_of(field).peekable();
        if matches!(first, Token::Object | Token::Array) {
            match slots.peek() {
                Some(_) => self.tokens.copy(first, &mut nested)?,
                None => self.tokens.skip(first)?,
            }
        }
        for value in slots {
            match first {
                Token::String => value.set_text(&self.tokens.text),
                Token::Number => value.set_number(&self.tokens.text),
                Token::Bool(flag) => *value = Value::Bool(flag),
                Token::Object | Token::Array => value.set_text(&nested),
                _ => *value = Value::Null,
            }
        }
        Ok(())
    }

    fn crs(&mut self, first: Token) -> Result<(), Fault> {
        let mut text = String::new();
        self.tokens.copy(first, &mut text)?;
        let json: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
        let properties = &json["properties"];
        let name = [&json, &properties["name"], &properties["urn"], &properties["href"]];
        let code = properties.get("code").map(|code| format!("EPSG:{code}").replace('"', ""));
        let declared = name.iter().find_map(|name| name.as_str()).or(code.as_deref());
        match (declared.and_then(Crs::parse), &self.rows.description.crs) {
            (Some(new), Some(old)) if !new.same_as(old) => {
                Err(Fault::File(format!("it declares two coordinate systems, {old} and {new}")))
            }
            (new, old) => {
                self.rows.description.crs = new.or(old.clone());
                Ok(())
            }
        }
    }

    fn emit(&mut self) -> Result<(), Fault> {
        let location = self.rows.shape.finish();
        self.rows.emit(location.map_err(|flaw| flaw.on_line(Some(self.tokens.line()))))?;
        self.rows.values.fill(Value::Null);
        self.next_field = 0;
        Ok(())
    }
}

fn type_named(name: &str) -> Result<Type, String> {
    [
        ("Feature", Type::Feature),
        ("FeatureCollection", Type::FeatureCollection),
        ("GeometryCollection", Type::GeometryCollection),
    ]
    .into_iter()
    .find_map(|(known, kind)| known.eq_ignore_ascii_case(name).then_some(kind))
    .or_else(|| Kind::from_name(name).map(Type::Simple))
    .ok_or_else(|| quoted(name))
}
