//! The readers and writers, through their public interface.

mod boxes;
mod containers;
mod corpus;
mod crs;
mod damage;
mod fixture;
mod flatgeobuf;
mod geojson;
mod geopackage;
mod output;
mod parquet;
mod shapefile;
mod tables;
