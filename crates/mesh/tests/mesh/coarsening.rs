use quell_mesh::parallel::row;
use quell_mesh::{Coarsening, Mesh};

use crate::samples::{apply, assert_close, device, zone_measures};

/// Positive cells that meet face to face, with facets wherever they do not; and weights that average.
fn assert_sound(fine: &Mesh, coarsening: &Coarsening) {
    let coarse = coarsening.mesh();
    assert!((0..coarse.cell_count()).all(|cell| coarse.cell_measure(cell) > 0.0));
    let faces = coarse.faces();
    let face_element = faces.element_face().transpose();
    let mut sides: Vec<usize> =
        (0..face_element.rows()).map(|f| face_element.row(f).len()).collect();
    for facet in (0..coarse.facet_count()).filter(|&facet| coarse.is_outer(facet)) {
        sides[faces.facet_face()[facet] as usize] += 1;
    }
    assert!(sides.iter().all(|&count| count == 2));
    let parts = |mesh: &Mesh| mesh.vertex_vertex().connected_parts().into_iter().max();
    assert_eq!(parts(coarse), parts(fine));

    for (index, &vertex) in coarsening.injection().iter().enumerate() {
        assert_eq!(coarse.point(index), fine.point(vertex as usize));
        let identity = (&[index as u32][..], &[1.0][..]);
        assert_eq!(row(coarsening.interpolation(), vertex as usize), identity);
    }
    assert!(coarsening.interpolation().data().iter().all(|&weight| weight > 0.0));
    for vertex in 0..fine.vertex_count() {
        assert!((apply(coarsening.interpolation(), |_| 1.0, vertex) - 1.0).abs() < 1e-14);
    }
    for group in 0..fine.boundaries().list().len() {
        let mut on_group = vec![0.0; coarse.vertex_count()];
        let coarse_vertices = coarse.boundaries().members(group).flat_map(|f| coarse.facet(f));
        coarse_vertices.for_each(|&vertex| on_group[vertex as usize] = 1.0);
        for &vertex in fine.boundaries().members(group).flat_map(|facet| fine.facet(facet)) {
            assert!(
                apply(coarsening.interpolation(), |v| on_group[v], vertex as usize) > 1.0 - 1e-14
            );
        }
    }
}

/// Checks each step down to the coarsest mesh, and returns that.
fn descend(mesh: &Mesh, radius: usize, check: impl Fn(&Mesh, &Coarsening)) -> Mesh {
    let mut fine = mesh.clone();
    while let Some(coarsening) = fine.coarsen(radius) {
        assert_sound(&fine, &coarsening);
        check(&fine, &coarsening);
        fine = coarsening.mesh().clone();
    }
    fine
}

#[test]
fn polygonal_regions_and_linear_functions_are_kept_exactly() {
    let bends: [fn(&mut [f64]); 3] = [|_| (), |x| x[0] = 30f64.powf(x[0]), |x| x[1] *= 1e-3];
    for (dimension, n) in [(2, 48), (3, 16)] {
        for (bend, radius) in bends.into_iter().flat_map(|bend| [1, 2, 3].map(|r| (bend, r))) {
            let mesh = device(dimension, n, bend);
            let coarsest = descend(&mesh, radius, |fine, coarsening| {
                let coarse = coarsening.mesh();
                assert_close(&zone_measures(coarse), &zone_measures(fine), 1e-10);
                let linear = |mesh: &Mesh, vertex: usize| mesh.point(vertex).iter().sum::<f64>();
                let inexact = (0..fine.vertex_count()).filter(|&vertex| {
                    let value = apply(coarsening.interpolation(), |v| linear(coarse, v), vertex);
                    (value - linear(fine, vertex)).abs() > 1e-7
                });
                assert!(inexact.count() <= fine.vertex_count() / 100);
            });
            assert!(coarsest.vertex_count() < mesh.vertex_count() / 2, "{coarsest:?} of {mesh:?}");
        }
    }
}

#[test]
fn thin_curved_shells_survive() {
    for (dimension, n, thickness) in [(2, 64, 1.0), (2, 64, 0.05), (3, 20, 1.0), (3, 20, 0.3)] {
        let mesh = device(dimension, n, |x| {
            let (radius, angle) = (1.0 + thickness * x[0], 2.0 * x[1]);
            (x[0], x[1]) = (radius * angle.cos(), radius * angle.sin());
        });
        for radius in 1..=3 {
            let coarsest = descend(&mesh, radius, |_, _| ());
            assert!(coarsest.vertex_count() < mesh.vertex_count() / 2, "{coarsest:?} of {mesh:?}");
            assert_close(&zone_measures(&coarsest), &zone_measures(&mesh), 0.25);
        }
    }
}

#[test]
fn the_radius_sets_the_shrinkage() {
    let (plane, solid) = (device(2, 120, |_| ()), Mesh::grid(&[24; 3]).unwrap());
    for (mesh, radius, expected) in [
        (&plane, 1, 3.0..4.5),
        (&plane, 2, 7.0..10.0),
        (&plane, 3, 12.0..20.0),
        (&solid, 1, 6.0..8.0),
    ] {
        let coarse = mesh.coarsen(radius).unwrap().mesh().vertex_count();
        let shrinkage = mesh.vertex_count() as f64 / coarse as f64;
        assert!(expected.contains(&shrinkage), "{shrinkage} at radius {radius}");
    }
    assert!(plane.coarsen(0).is_none() && Mesh::grid(&[1, 1, 1]).unwrap().coarsen(1).is_none());
    assert_eq!(solid.coarsen(usize::MAX).unwrap().mesh().vertex_count(), 8);
}

#[test]
fn transfers_agree_with_the_matrix_on_any_number_of_threads() {
    for mesh in [Mesh::grid(&[190, 170]).unwrap(), device(3, 28, |_| ()), device(2, 4, |_| ())] {
        let refined = mesh.coarsen(1).unwrap().mesh().refine(1).unwrap();
        for link in [&mesh.coarsen(2).unwrap(), refined.parent().unwrap()] {
            let matrix = link.interpolation();
            let wave = |count: usize| Vec::from_iter((0..count).map(|i| (i as f64).sin()));
            // The last third of the fine vector stands for ghosts.
            let (coarse, owned) = (wave(matrix.cols()), wave(2 * matrix.rows() / 3));
            let (mut interpolated, mut restricted) =
                (vec![1.0; matrix.rows()], vec![0.0; coarse.len()]);
            for (weight, (i, j)) in matrix.iter() {
                interpolated[i as usize] += weight * coarse[j as usize];
                restricted[j as usize] += weight * owned.get(i as usize).unwrap_or(&0.0);
            }
            let transfer = |threads: usize| {
                let (mut fine, mut sums) = (vec![1.0; matrix.rows()], vec![f64::NAN; coarse.len()]);
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(
                    || {
                        link.add_interpolated(&coarse, &mut fine);
                        link.restrict(&owned, &mut sums);
                    },
                );
                [fine, sums].concat()
            };
            let (found, expected) = (transfer(1), [interpolated, restricted].concat());
            assert!(
                found
                    .iter()
                    .zip(expected)
                    .all(|(found, expected)| (found - expected).abs() < 1e-13)
            );
            assert!(found == transfer(3));
        }
    }
}

#[test]
fn neither_units_nor_threads_change_the_result() {
    let grids = [Mesh::grid(&[300, 270]).unwrap(), Mesh::grid(&[13, 11, 14]).unwrap()];
    for mesh in grids.into_iter().chain([device(2, 40, |_| ()), device(3, 12, |_| ())]) {
        for radius in 1..=3 {
            let coarsen = |scale: f64, threads: usize| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| mesh.scaled(scale).unwrap().coarsen(radius).unwrap())
            };
            let (plain, threaded, tiny) = (coarsen(1.0, 1), coarsen(1.0, 3), coarsen(1e-9, 2));
            assert!(plain.interpolation() == threaded.interpolation());
            for other in [threaded, tiny] {
                assert!(plain.injection() == other.injection());
                assert!(plain.mesh().cells() == other.mesh().cells());
                assert!(plain.interpolation().indices() == other.interpolation().indices());
            }
        }
    }
}
