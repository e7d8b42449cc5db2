//! Which part of a relation goes into which section.

use std::fs::File;

use outcore_storage::{Bytes, PageFile};

use super::header::{COPIES, HEADER_PAGES, Header};
use super::section::{Section, write_directory};
use super::{IndexFile, damaged, sealed};
use crate::index::rtree::RTree;
use crate::{Blobs, Error, Relation, Result};

const METADATA: &str = "metadata";
const GRID: &str = "grid";
/// The sections of [`Blobs`]: where each row ends, and the bytes.
const GEOMETRY: [&str; 2] = ["geometry.ends", "geometry"];
const ATTRIBUTES: [&str; 2] = ["attributes.ends", "attributes"];
/// Metadata is held outside M.
const MOST_METADATA: usize = 16 << 20;

/// Whether this version knows what the section means, and so can keep it true through a change.
pub(super) fn is_known(section: &Section) -> bool {
    [METADATA, GRID].iter().chain(&GEOMETRY).chain(&ATTRIBUTES).any(|name| section.is_named(name))
}

/// Fills the empty file `handle` with `relation`, whose nodes `tree` appends.
pub(super) fn write(
    handle: &File,
    name: &str,
    relation: &Relation,
    tree: impl FnOnce(&PageFile) -> Result<RTree>,
    commit: u64,
) -> Result<()> {
    let metadata = relation.metadata();
    if metadata.len() > MOST_METADATA {
        let (size, most) = (Bytes(metadata.len()), Bytes(MOST_METADATA));
        return Err(Error::Limit(format!("{name}: {size} of metadata is more than {most}")));
    }
    let file = sealed(relation.machine(), handle, name, true)?;
    let mut header = Header::new(file.machine().page_size(), relation.rows(), commit);
    file.extend(HEADER_PAGES)?;
    header.set_tree(&tree(&file)?)?;

    let mut sections = Vec::new();
    if !metadata.is_empty() {
        sections.push(Section::of_slice(&file, METADATA, metadata)?);
    }
    let grid = match &relation.grid {
        None => relation.with_statistics()?.grid,
        grid => grid.clone(),
    };
    if let Some(cells) = grid {
        sections.push(Section::of_stream(&file, GRID, &cells)?);
    }
    for (names, blobs) in [(GEOMETRY, relation.geometry()), (ATTRIBUTES, relation.attributes())] {
        if let Some(Blobs { ends, bytes }) = blobs {
            sections.push(Section::of_stream(&file, names[0], ends)?);
            sections.push(Section::of_stream(&file, names[1], bytes)?);
        }
    }
    write_directory(&file, &sections, &mut header)?;
    header.pages = file.pages();
    COPIES.into_iter().try_for_each(|copy| header.write(&file, copy))?;
    Ok(file.sync()?)
}

/// The relation in `file`. Of its sections, only the metadata is read now.
pub(super) fn read(
    file: &PageFile,
    header: &Header,
    sections: &[Section],
    tree: &RTree,
) -> Result<Relation> {
    let find = |name| sections.iter().find(|section| section.is_named(name));
    let blobs = |names: [&'static str; 2]| match names.map(find) {
        [Some(ends), Some(bytes)] => {
            Ok(Some(Blobs { ends: ends.stream(file)?, bytes: bytes.stream(file)? }))
        }
        [None, None] => Ok(None),
        _ => Err(damaged(file.name(), format!("half of its {} is missing", names[1]))),
    };
    let mut relation = Relation::from_tree(tree.clone(), header.rows);
    (relation.geometry, relation.attributes) = (blobs(GEOMETRY)?, blobs(ATTRIBUTES)?);
    if header.surveyed == header.commit {
        relation.grid = find(GRID).map(|section| section.stream(file)).transpose()?;
    }
    if let Some(section) = find(METADATA) {
        let stream = section.stream::<u8>(file)?;
        if stream.len() > MOST_METADATA as u64 {
            return Err(damaged(file.name(), "its metadata is too long"));
        }
        let mut metadata = vec![0; stream.len() as usize];
        stream.reader()?.read_into(&mut metadata)?;
        relation.metadata = metadata.into();
    }
    Ok(relation)
}

/// Verifies that the grid is square and counts every record, and that the rows of the geometry
/// and of the attributes divide their bytes among them.
pub(super) fn check(index: &IndexFile) -> Result<()> {
    let relation = index.relation();
    if let Some(cells) = &relation.grid {
        let (mut reader, mut count) = (cells.reader()?, 0.0);
        while let Some(cell) = reader.read()? {
            count += cell.count();
        }
        if cells.len().isqrt().pow(2) != cells.len() || count != relation.len() as f64 {
            return Err(damaged(index.file.name(), "its grid does not describe its records"));
        }
    }
    for (names, blobs) in [(GEOMETRY, relation.geometry()), (ATTRIBUTES, relation.attributes())] {
        let Some(Blobs { ends, bytes }) = blobs else { continue };
        let (mut reader, mut last, mut rising) = (ends.reader()?, 0, true);
        while let Some(end) = reader.read()? {
            rising &= std::mem::replace(&mut last, end) <= end;
        }
        if !rising || last != bytes.len() || ends.len() > relation.rows() {
            let cause = format!("section {} does not fit section {}", names[0], names[1]);
            return Err(damaged(index.file.name(), cause));
        }
    }
    Ok(())
}
