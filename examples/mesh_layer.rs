//! `quell-mesh` alone: refine a mesh, compose its relations, cut it into subdomains and coarsen it.
//!
//! Give it a mesh file, or it takes the unit cube.

use quell_mesh::Mesh;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mesh = match std::env::args_os().nth(1) {
        Some(path) => Mesh::read(path)?,
        None => Mesh::grid(&[6, 6, 6])?.refine(1)?,
    };
    println!(
        "{} vertices, {} cells, measure {:.4}",
        mesh.vertex_count(),
        mesh.cell_count(),
        mesh.measure()
    );

    // Relations are boolean matrices. A face with one cell is on the outside.
    let face_element = mesh.faces().element_face().transpose();
    let outside = (0..face_element.rows()).filter(|&face| face_element.row(face).len() == 1);
    println!("{} faces, {} of them on the outside", face_element.rows(), outside.count());

    let partition = mesh.partition(4);
    let subdomains = mesh.overlap(&partition, 1);
    for part in 0..partition.count() {
        let (own, grown) = (partition.cells(part).len(), subdomains.row(part).len());
        println!("subdomain {part}: {own} cells, {grown} with a layer of overlap");
    }

    if let Some(coarsening) = mesh.coarsen(2) {
        println!("agglomeration leaves {} vertices", coarsening.mesh().vertex_count());
    }
    Ok(())
}
