use quell_mesh::{Mesh, MeshBuilder, Partition};

fn sizes(partition: &Partition) -> Vec<usize> {
    (0..partition.count()).map(|part| partition.cells(part).len()).collect()
}

/// The number of faces between different parts.
fn cut(mesh: &Mesh, partition: &Partition) -> usize {
    let face_element = mesh.faces().element_face().transpose();
    let part = |cell: u32| partition.part_of()[cell as usize];
    let is_cut = |&face: &usize| matches!(*face_element.row(face), [a, b] if part(a) != part(b));
    (0..face_element.rows()).filter(is_cut).count()
}

#[test]
fn parts_are_balanced_and_compact_on_small_and_large_meshes() {
    for (intervals, across) in [(40, 4), (256, 2), (256, 16)] {
        let mesh = Mesh::grid(&[intervals; 2]).unwrap();
        let partition = mesh.partition(across * across);
        assert_eq!(partition.count(), across * across);
        assert_eq!(sizes(&partition).iter().sum::<usize>(), mesh.cell_count());
        let largest = sizes(&partition).into_iter().max().unwrap() * partition.count();
        assert!(largest as f64 <= 1.25 * mesh.cell_count() as f64, "{largest}");
        let between_squares = 2 * (across - 1) * intervals;
        let ratio = cut(&mesh, &partition) as f64 / between_squares as f64;
        assert!(ratio <= 1.6, "{ratio}");
    }
}

#[test]
fn any_number_of_parts_works() {
    for mesh in [Mesh::grid(&[1, 1]), Mesh::grid(&[5, 3]), Mesh::grid(&[2, 2, 1])] {
        let mesh = mesh.unwrap();
        for parts in (0..40).chain([usize::MAX]) {
            assert_eq!(mesh.partition(parts).count(), parts.clamp(1, mesh.cell_count()));
        }
    }
}

#[test]
fn cells_that_share_nothing_are_dealt_evenly() {
    let points = (0..12).map(f64::from).flat_map(|x| [x, 0.0, x + 0.5, 0.0, x, 1.0]);
    let mut builder = MeshBuilder::new(2, points.collect());
    builder.cells(&(0..36).collect::<Vec<_>>(), &[]);
    assert_eq!(sizes(&builder.build().unwrap().partition(3)), [4, 4, 4]);
}

#[test]
fn partitions_made_at_once_agree() {
    let mesh = Mesh::grid(&[8, 8, 8]).unwrap();
    let expected = mesh.partition(13);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(mesh.partition(13), expected));
        }
    });
}

#[test]
fn unused_labels_are_dropped() {
    let partition = Partition::from_labels(vec![4_000_000_000, 7, Partition::NONE, 7]);
    assert_eq!(partition.part_of(), [1, 0, Partition::NONE, 0]);
    assert_eq!((partition.count(), partition.cells(0)), (2, &[1, 3][..]));
    assert_eq!(Partition::from_labels(Vec::new()).count(), 0);
}

#[test]
fn overlap_is_the_product_of_relations() {
    for mesh in [Mesh::grid(&[12, 9]).unwrap(), Mesh::grid(&[4, 5, 3]).unwrap()] {
        let partition = mesh.partition(7);
        let touching = mesh.element_vertex().product(&mesh.element_vertex().transpose());
        let mut expected = mesh.overlap(&partition, 0);
        assert!((0..7).all(|part| expected.row(part) == partition.cells(part)));
        for layers in 1..4 {
            expected = expected.product(&touching);
            assert_eq!(mesh.overlap(&partition, layers), expected);
        }
        assert_eq!(mesh.overlap(&partition, usize::MAX).row(3).len(), mesh.cell_count());
    }
}
