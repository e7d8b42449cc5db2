//! The readers and writers, through their public interface.

mod batches;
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
mod parquet_columns;
mod parts;
mod shapefile;
mod tables;
