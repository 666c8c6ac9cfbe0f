//! Files that cannot be used get a message with the cause and the place, and never a panic.

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use quell_mesh::io::MeshFile;
use quell_mesh::{Error, Mesh};

use crate::reading::{FILES, fixture};

fn gmsh(nodes: &str, elements: &str) -> String {
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n$EndNodes\n$Elements\n{elements}\n$EndElements\n"
    )
}

#[test]
fn refusals_name_the_cause() {
    let nodes = "4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 1 1 0";
    let edited = |name: &str, old: &str, new: &str| {
        fs::read_to_string(fixture(name)).unwrap().replace(old, new)
    };
    let cases = [
        (
            gmsh(nodes, "1\n1 1 0 1 2"),
            "only lines, and 1D is not supported. Once a model has physical",
        ),
        (gmsh(nodes, "1\n1 2 0 1 2 9"), "line 13: an element uses node 9"),
        (gmsh(nodes, "1\n1 2 0 1 2 2"), "has zero area"),
        (gmsh(nodes, "1\n1 3 0 1 2 3 4"), "twisted"),
        (gmsh(nodes, "1\n1 34 0 1 2 3"), "element type 34"),
        (gmsh(nodes, "1\n1 2 0 1 2 3\n2 2 0 2 3 4"), "line 14: expected `$EndElements`"),
        (gmsh(&nodes.replace("1 1 0", "1 1 1"), "2\n1 2 0 1 2 3\n2 2 0 2 3 4"), "a surface in 3D"),
        (gmsh(&nodes.replace("2 1 0", "2 nan 0"), "1\n1 2 0 1 2 3"), "not a finite point"),
        (gmsh(&nodes.replace("4 1 1", "2 1 1"), "1\n1 2 0 1 2 3"), "node 2 is defined twice"),
        (gmsh(&nodes.replace("2 1 0", "2 1,5 0"), "0"), "line 7: expected a number, found `1,5`"),
        (gmsh("4000000000\n1 0 0 0", "0"), "cannot hold 4000000000 nodes"),
        ("$MeshFormat\n3 0 8\n$EndMeshFormat\n".into(), "version 3"),
        (edited("pieces.vtu", ">9<", ">42<"), "line 14: general polyhedra"),
        (edited("pieces.vtu", "0 1 2 3<", "0 1 2 4<"), "uses point 4, but there are 4"),
        (edited("lattice.vtk", "3 2 2", "3000 2000 2000"), "does not hold the data"),
        (edited("bamg.mesh", "2 3 6 2", "2 3 7 2"), "uses node 7"),
        (edited("bamg.mesh", "Triangles 2", "Triangles 1"), "line 16: expected a keyword"),
        (edited("instances.inp", "C3D8R", "U1"), "type U1"),
        (edited("instances.inp", "*Step", "*Ngen"), "*NGEN is not supported"),
        (edited("main.inp", "", ""), "line 2: the included file nodes.txt is missing"),
        (edited("solid.ele", "", ""), "a .node and an .ele file"),
        ("Point(1) = {0, 0, 0};".into(), "a Gmsh geometry"),
        ("solid part\n".into(), "a surface (STL"),
        ("version https://git-lfs.github.com/spec/v1".into(), "Git LFS"),
        (" \n".into(), "empty"),
        ("x,y\n1,2".into(), "no known mesh format starts with `x,y`"),
    ];
    for (text, expected) in cases {
        let message = MeshFile::from_bytes(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
}

#[test]
fn refusals_name_the_file_at_fault() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |name: &str, content: &[u8]| {
        fs::write(folder.path().join(name), content).unwrap();
        Mesh::read(folder.path().join(name)).unwrap_err().to_string()
    };
    assert!(refusal("a.ele", b"1 3 0\n1 1 2 3\n").contains("a.node is missing"));
    assert!(
        refusal("a.node", b"2 2 0 0\n1 0 0\n2 1 0\n")
            .contains("a.ele, line 2: an element uses node 3")
    );
    assert!(
        refusal("loop.inp", b"*INCLUDE, INPUT=loop.inp")
            .contains("loop.inp, line 1: files are included more")
    );
    let binary = fs::read(fixture("written/4.1-parametric.msh")).unwrap();
    assert!(refusal("cut.msh", &binary[..binary.len() - 99]).contains("cut.msh, byte "));
    assert!(matches!(Mesh::read(folder.path().join("none.msh")), Err(Error::Unreadable { .. })));
}

#[test]
fn a_cut_gmsh_or_vtu_file_never_gives_another_mesh() {
    for (name, ..) in FILES.iter().filter(|file| file.1.starts_with("Gmsh") || file.1 == "VTK XML")
    {
        let (bytes, whole) = (fs::read(fixture(name)).unwrap(), Mesh::read(fixture(name)).unwrap());
        for length in 0..bytes.len() {
            if let Ok(MeshFile { mesh, .. }) = MeshFile::from_bytes(&bytes[..length]) {
                assert_eq!(
                    (mesh.points(), mesh.cells()),
                    (whole.points(), whole.cells()),
                    "{name}"
                );
            }
        }
    }
}

/// Counts that no machine could allocate for, and other awkward words.
const SPLICES: &[&[u8]] = &[
    b"",
    b"0",
    b"-1",
    b"7",
    b" ",
    b"\n",
    b"nan",
    b"1e308",
    b"99999999999999",
    b"9223372036854775807",
    b"-9223372036854775808",
    b"\xFF\xFF\xFF\x7F",
    b"\xFF\xFF\xFF\xFF\xFF\xFF\0\0",
    b"\0\0\0\0",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 6000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_gives_a_sound_mesh_or_a_message(
        name in select(FILES.iter().map(|file| file.0).chain(["instances.inp"]).collect::<Vec<_>>()),
        edits in prop::collection::vec((any::<Index>(), select(SPLICES), any::<bool>()), 1..4),
        cut in prop::option::weighted(0.1, any::<Index>()),
    ) {
        let mut bytes = fs::read(fixture(name)).unwrap();
        for (at, splice, overwrites) in edits {
            let at = at.index(bytes.len());
            let end = bytes.len().min(at + if overwrites { splice.len() } else { 1 });
            bytes.splice(at..end, splice.iter().copied());
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        match MeshFile::from_bytes(&bytes) {
            Ok(MeshFile { mesh, .. }) => {
                prop_assert!((0..mesh.cell_count()).all(|cell| mesh.cell_measure(cell) > 0.0));
            }
            Err(error) => prop_assert!(matches!(error, Error::File { .. }), "{error}"),
        }
    }
}
