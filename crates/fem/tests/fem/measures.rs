use quell_fem::mesh::Mesh;
use quell_fem::{Boundary, Coefficient, Discretization, Equation, Field, Point};

fn close(a: f64, b: f64) -> bool {
    (a - b).abs() < 1e-9
}

#[test]
fn a_linear_field_is_measured_exactly() {
    // The larger meshes have several tiles, whose seams must count once.
    for intervals in [&[3, 4][..], &[2, 3, 2], &[90, 70], &[17, 19, 16]] {
        let (mesh, exact) =
            (Mesh::grid(intervals).unwrap(), Coefficient::of_position(|x| 3.0 * x[0] + 4.0 * x[1]));
        let values = exact.interpolate(&mesh);
        let field = Field::new(&mesh, &values).unwrap();
        let figures = field.statistics(None);
        assert!(
            close(figures.integral, 3.5)
                && close(figures.l2_norm.powi(2), 25.0 / 3.0 + 6.0)
                && figures.max == 7.0
        );
        assert!(close(figures.mean_gradient, 5.0) && close(figures.max_gradient, 5.0));
        assert!(
            close(field.at(&[0.3, 0.6, 0.1][..intervals.len()]).unwrap().0, 3.3)
                && field.at(&[1.1; 3][..intervals.len()]).is_none()
        );
        assert!(close(field.integral(&(|p: Point| p.u * p.grad[1] * p.x[0]).into(), None), 8.0));
        assert!(close(
            field.facet_integral(&(|p: Point| p.u).into(), mesh.boundaries().members(1)),
            5.0
        ));
        let errors =
            field.errors(&Coefficient::of_position(|x| 3.0 * x[0] + 4.0 * x[1] + x[0] * x[0]));
        assert!(close(errors.l2.powi(2), 0.2) && close(errors.h1.powi(2), 4.0 / 3.0));
    }
}

#[test]
fn flows_at_corners_go_to_the_right_side() {
    for intervals in [&[3, 4][..], &[2, 3, 2]] {
        let (mesh, exact) =
            (Mesh::grid(intervals).unwrap(), Coefficient::of_position(|x| 3.0 * x[0] + 4.0 * x[1]));
        let equation =
            Equation::new().diffusion(2.0).value(Boundary::Rest, exact.clone()).inflow("top", 8.0);
        let flows = Discretization::new(&mesh, &equation).unwrap().flows(&exact.interpolate(&mesh));
        assert!(
            flows
                .boundaries
                .iter()
                .zip([-6.0, 6.0, -8.0, 8.0, 0.0, 0.0])
                .all(|(&flow, exact)| close(flow, exact))
        );
        assert!(close(flows.total, 0.0) && close(flows.rest, -8.0));
    }
}

#[test]
fn only_parts_without_a_value_float() {
    let grid = Mesh::grid(&[9, 9]).unwrap();
    let off_middle = |&c: &u32| {
        grid.cell(c as usize).iter().all(|&v| (grid.point(v as usize)[0] - 0.5).abs() > 0.1)
    };
    let halves =
        grid.submesh(&(0..grid.cell_count() as u32).filter(off_middle).collect::<Vec<_>>());
    let equation = Equation::new().value("left", 0.0).inflow("right", Coefficient::of_u(|u| -u));
    let parts = Discretization::new(halves.mesh(), &equation).unwrap().floating_parts();
    assert!(
        matches!(&parts[..], [part] if part.vertices.len() == 40 && part.position[0] > 0.5 && part.balance.u && !part.flux.u)
    );
}

#[test]
fn an_empty_submesh_has_no_unknowns_and_no_measure() {
    let empty = Mesh::grid(&[3, 3]).unwrap().submesh(&[]);
    assert_eq!(Discretization::new(empty.mesh(), &Equation::new()).unwrap().jacobian(&[]).nnz(), 0);
    assert_eq!(Field::new(empty.mesh(), &[]).unwrap().statistics(None).measure, 0.0);
}

#[test]
#[should_panic(expected = "the matrix has the mesh's pattern")]
fn a_matrix_of_another_pattern_is_refused() {
    let problem = Discretization::new(&Mesh::grid(&[1, 1, 1]).unwrap(), &Equation::new()).unwrap();
    problem.linearize(&[0.0; 8], &mut [0.0; 8], &mut quell_fem::mesh::Matrix::eye(8));
}
