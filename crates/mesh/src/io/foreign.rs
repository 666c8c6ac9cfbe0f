//! Says what a file is, when it is not a mesh that can be read.

use memchr::memmem;

use super::fault::{Fault, quote};

const FORMATS: &str =
    "Quell reads meshes of Gmsh, VTK, Medit, Abaqus, Triangle, TetGen and FreeFEM";

pub(super) fn refusal(head: &[u8]) -> Fault {
    let start = head.trim_ascii_start();
    let starts = |marks: &[&[u8]]| marks.iter().any(|mark| start.starts_with(mark));
    let holds =
        |marks: &[&str]| marks.iter().any(|mark| memmem::find(head, mark.as_bytes()).is_some());
    let geometry =
        |what: &str| format!("this is {what}, not a mesh: mesh it first, with Gmsh for example");
    let other = |what: &str| format!("this is {what}, which must be converted first: {FORMATS}");
    Fault::new(if start.is_empty() {
        "the file is empty".into()
    } else if starts(&[b"version https://git-lfs"]) {
        "this is a pointer of Git LFS: fetch the mesh itself with `git lfs pull`".into()
    } else if starts(&[b"\x1F\x8B", b"PK\x03\x04", b"\xFD7zXZ", b"BZh", b"\x28\xB5\x2F\xFD"]) {
        "the file is compressed: unpack it first".into()
    } else if starts(&[b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"]) {
        other("an HDF5 or NetCDF file (Exodus, MED, CGNS or the like)")
    } else if starts(&[b"MFEM "]) {
        other("a mesh of MFEM")
    } else if starts(&[b"mesh3d"]) {
        other("a mesh of Netgen")
    } else if starts(&[b"(0 ", b"(1 ", b"(2 "]) {
        other("a mesh of Fluent")
    } else if starts(&[b"MESH ", b"mesh "]) {
        other("a mesh of GiD")
    } else if starts(&[b"<"]) {
        other("XML or HTML, but not VTK's")
    } else if starts(&[b"solid", b"ply", b"OFF"]) {
        geometry("a surface (STL, PLY or OFF)")
    } else if starts(&[b"ISO-10303", b"DBRep_DrawableShape", b"CASCADE Topology"]) {
        geometry("a CAD geometry")
    } else if holds(&["Point(", "Point (", "SetFactory", "Merge \""]) {
        "this is a Gmsh geometry, not a mesh: mesh it first with `gmsh -2` or `gmsh -3`".into()
    } else {
        let line = start.split(|byte| b"\r\n".contains(byte)).next().unwrap_or(start);
        format!("no known mesh format starts with {}: {FORMATS}", quote(line))
    })
}
