//! VTU files, read back.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use quell_mesh::io::{MeshFile, Vtu, write_series};
use quell_mesh::parallel::Ranks;
use quell_mesh::{Group, Mesh, MeshBuilder};

use crate::reading::{close, region};

fn written(vtu: &Vtu) -> String {
    let mut bytes = Vec::new();
    vtu.write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn regions_come_back_with_their_names_and_overlaps() {
    let points = vec![0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 2.0, 2.0, -4.0, 0.0];
    let mut builder = MeshBuilder::new(2, points);
    let name = "<a & \"b\">\tÄ";
    let named = builder.region(Group::new(Some(name), None));
    let numbered = builder.region(Group::new(None, Some(1)));
    let zero = builder.region(Group::new(Some("zero"), Some(0)));
    builder
        .cells(&[0, 1, 2], &[named, numbered, zero])
        .cells(&[1, 2, 3], &[numbered])
        .cells(&[0, 2, 4], &[]);
    let text = written(&Vtu::new(&builder.build().unwrap()));
    let back = MeshFile::from_bytes(text.as_bytes()).unwrap().mesh;
    assert_eq!([name, "1", "zero"].map(|label| region(&back, label)), [0.5, 2.0, 0.5]);
    assert_eq!((back.regions().list().len(), back.measure()), (3, 4.0));
}

#[test]
fn fields_are_written_exactly_and_plane_vectors_are_padded() {
    let mesh = Mesh::grid(&[100, 100]).unwrap();
    let u: Vec<f64> = (0..mesh.vertex_count()).map(|vertex| (vertex as f64).sin()).collect();
    let flow: Vec<f64> = (0..2 * mesh.cell_count()).map(|i| i as f64).collect();
    let text = written(&Vtu::new(&mesh).point_field("u", &u).cell_field("flow", &flow));
    let values = |name: &str| -> Vec<f64> {
        let array = text.split(&format!("Name=\"{name}\"")).nth(1).unwrap();
        let bytes = BASE64_STANDARD.decode(array.split(['>', '<']).nth(1).unwrap()).unwrap();
        let (length, values) = bytes.as_chunks().0.split_first().unwrap();
        assert_eq!(u64::from_ne_bytes(*length) as usize, 8 * values.len());
        values.iter().map(|&value| f64::from_ne_bytes(value)).collect()
    };
    assert!(values("u") == u);
    assert!(values("flow").into_iter().eq(flow.chunks(2).flat_map(|v| [v[0], v[1], 0.0])));
}

#[test]
fn a_field_of_the_wrong_length_writes_nothing() {
    let (mesh, mut bytes) = (Mesh::grid(&[2, 2]).unwrap(), Vec::new());
    let error = Vtu::new(&mesh).point_field("u", &[0.0; 10]).write(&mut bytes).unwrap_err();
    assert!(error.to_string().contains("`u` has 10 values") && bytes.is_empty());
}

#[test]
fn an_index_joins_its_pieces() {
    let (cube, folder) = (Mesh::grid(&[2, 2, 2]).unwrap(), tempfile::tempdir().unwrap());
    let shifted = cube.points().chunks(3).flat_map(|p| [p[0] + 1.0, p[1], p[2]]).collect();
    let mut next = MeshBuilder::new(3, shifted);
    next.cells(cube.cells(), &[]);
    for (name, mesh) in [("a&b.vtu", &cube), ("c.vtu", &next.build().unwrap())] {
        fs::write(folder.path().join(name), written(&Vtu::new(mesh))).unwrap();
    }
    let index = folder.path().join("all.pvtu");
    Vtu::new(&cube).write_index(fs::File::create(&index).unwrap(), &["a&b.vtu", "c.vtu"]).unwrap();
    let whole = Mesh::read(index).unwrap();
    assert!(whole.vertex_count() == 45 && close(whole.measure(), 2.0));
}

#[test]
fn the_pieces_of_a_distributed_mesh_hold_each_cell_once() {
    let (grid, folder) = (Mesh::grid(&[9, 9]).unwrap(), tempfile::tempdir().unwrap());
    let (names, index) = (["0.vtu", "1.vtu", "2.vtu"], folder.path().join("all.pvtu"));
    Ranks::on_threads(3, |ranks| {
        let share = grid.distribute(&ranks, 0, 1).unwrap();
        fs::write(folder.path().join(names[ranks.rank()]), written(&Vtu::new(&share))).unwrap();
    });
    Vtu::new(&grid).write_index(fs::File::create(&index).unwrap(), &names).unwrap();
    let cells = names.map(|name| Mesh::read(folder.path().join(name)).unwrap().cell_count());
    assert_eq!(cells.iter().sum::<usize>(), 162);
    let whole = Mesh::read(index).unwrap();
    assert_eq!((whole.vertex_count(), whole.cell_count()), (100, 162));
}

#[test]
fn a_series_lists_its_steps() {
    let mut bytes = Vec::new();
    write_series(&mut bytes, &[(0.5, "a.vtu"), (1e-12, "<b>.vtu")]).unwrap();
    let text = String::from_utf8(bytes).unwrap();
    assert!(text.contains(r#"<DataSet timestep="0.5" part="0" file="a.vtu"/>"#));
    assert!(text.contains(r#"<DataSet timestep="1e-12" part="0" file="&#60;b&#62;.vtu"/>"#));
}
