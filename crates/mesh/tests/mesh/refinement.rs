use quell_mesh::{Mesh, MeshBuilder};

/// Volume over the cube of the longest edge.
fn worst_shape(mesh: &Mesh) -> f64 {
    let distance = |a: u32, b: u32| {
        mesh.point(a as usize)
            .iter()
            .zip(mesh.point(b as usize))
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let shape = |c: usize| {
        let longest = mesh
            .cell(c)
            .iter()
            .flat_map(|&a| mesh.cell(c).iter().map(move |&b| distance(a, b)))
            .fold(0.0, f64::max);
        mesh.cell_measure(c) / longest.powi(3)
    };
    (0..mesh.cell_count()).map(shape).fold(f64::INFINITY, f64::min)
}

#[test]
fn tetrahedra_stay_well_shaped() {
    let mut builder =
        MeshBuilder::new(3, vec![0.0, 0.0, 0.0, 1.0, 0.1, 0.0, 0.3, 0.8, 0.1, 0.9, 0.7, 0.5]);
    builder.cells(&[0, 1, 2, 3], &[]);
    for mesh in [builder.build().unwrap(), Mesh::grid(&[1, 1, 1]).unwrap()] {
        let (once, often) = (mesh.refine(1).unwrap(), mesh.refine(5).unwrap());
        assert!(worst_shape(&once) > 0.0 && worst_shape(&often) > 0.7 * worst_shape(&once));
        assert!(
            ((0..often.cell_count()).map(|cell| often.cell_measure(cell)).sum::<f64>()
                / mesh.measure()
                - 1.0)
                .abs()
                < 1e-11
        );
    }
}

#[test]
fn refinement_conforms_and_keeps_boundaries_and_linear_functions() {
    for intervals in [&[3, 2][..], &[2, 1, 2]] {
        let mesh = Mesh::grid(intervals).unwrap().refine(2).unwrap();
        let face_element = mesh.faces().element_face().transpose();
        assert_eq!(
            (0..face_element.rows()).filter(|&f| face_element.row(f).len() == 1).count(),
            mesh.facet_count()
        );
        let top = mesh.boundaries().members(mesh.boundaries().find("top").unwrap());
        assert!((top.map(|facet| mesh.facet_measure(facet)).sum::<f64>() - 1.0).abs() < 1e-12);
        assert!(
            (0..mesh.facet_count())
                .all(|f| mesh.facet(f).iter().all(|v| mesh.cell(mesh.facet_cell(f)).contains(v)))
        );

        let parent = mesh.parent().unwrap();
        for (vertex, row) in parent.interpolation().outer_iterator().enumerate() {
            let y: f64 =
                row.iter().map(|(coarse, weight)| weight * parent.mesh().point(coarse)[1]).sum();
            assert!((y - mesh.point(vertex)[1]).abs() < 1e-15);
        }
        assert!(
            parent
                .injection()
                .iter()
                .enumerate()
                .all(|(c, &f)| parent.mesh().point(c) == mesh.point(f as usize))
        );
    }
}
