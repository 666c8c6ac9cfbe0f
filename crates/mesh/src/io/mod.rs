//! Mesh files: reading those of other programs, and writing results for ParaView.
//!
//! [`Mesh::read`] recognises a format by its content. [`MeshFile`] also tells which format it was,
//! and what had to be converted or left out. [`Vtu`] writes a mesh with fields.

mod abaqus;
mod binary;
mod draft;
mod elements;
mod encoding;
mod fault;
mod foreign;
mod freefem;
mod gmsh;
mod medit;
mod plane;
mod split;
mod tags;
mod text;
mod triangle;
mod vtk;
mod vtu_writer;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use fault::Place;
pub use vtu_writer::{Vtu, write_series};

use crate::{Error, Mesh};
use binary::Source;
use draft::Draft;
use fault::Parsed;

/// How much of a file is looked at to tell its format.
const HEAD: usize = 1 << 16;

/// A mesh as it came from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshFile {
    /// The mesh.
    pub mesh: Mesh,
    /// The format's name, such as "Gmsh 4.1, binary".
    pub format: String,
    /// What was split, reduced, dropped or ignored, one short sentence each.
    pub notes: Vec<String>,
}

impl MeshFile {
    /// Reads a file in any supported format, and the files that belong to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        read_file(path).and_then(Draft::finish).map_err(|fault| fault.into_error(Some(path)))
    }

    /// Reads a file's content. This never opens a file, so the mesh must be in one piece.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        read_bytes(bytes, None).and_then(Draft::finish).map_err(|fault| fault.into_error(None))
    }
}

impl Mesh {
    /// Reads a mesh file of Gmsh, VTK, Medit, Abaqus, Triangle, TetGen or FreeFEM.
    ///
    /// Cells that are not simplices are split, and cells of higher order are reduced to their
    /// corners. [`MeshFile::read`] also says what was done.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(MeshFile::read(path)?.mesh)
    }
}

fn read_file(path: &Path) -> Parsed<Draft> {
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    file.by_ref().take(HEAD as u64).read_to_end(&mut bytes)?;
    let metadata = file.metadata()?;
    if metadata.is_file() && gmsh::is_binary(&bytes) {
        // The largest meshes come this way, and a copy of the file would outweigh the mesh.
        let length = usize::try_from(metadata.len()).unwrap_or(usize::MAX);
        return gmsh::read_binary(Source::File(&file, length));
    }
    if metadata.is_file() || bytes.iter().any(|&byte| byte != 0) {
        file.read_to_end(&mut bytes)?;
    }
    read_bytes(&bytes, Some(path))
}

fn read_bytes(bytes: &[u8], path: Option<&Path>) -> Parsed<Draft> {
    if gmsh::is_binary(&bytes[..bytes.len().min(HEAD)]) {
        return gmsh::read_binary(Source::Memory(bytes));
    }
    if medit::is_binary(bytes) {
        return medit::read_binary(bytes);
    }
    let bytes = &*encoding::narrow(bytes);
    let head = &bytes[..bytes.len().min(HEAD)];
    if gmsh::recognises(head) {
        gmsh::read_text(bytes)
    } else if vtk::legacy::recognises(head) {
        vtk::legacy::read(bytes)
    } else if vtk::xml::recognises(head) {
        vtk::xml::read(bytes, path)
    } else if medit::is_text(head) {
        medit::read_text(bytes)
    } else if path.is_some_and(|path| triangle::is_named(path, head)) || triangle::recognises(head)
    {
        triangle::read(path)
    } else if freefem::recognises(head) {
        freefem::read(bytes)
    } else if abaqus::recognises(bytes) {
        abaqus::read(bytes, path)
    } else {
        Err(foreign::refusal(head))
    }
}
