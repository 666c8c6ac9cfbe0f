//! Cai, Marcinkowski and Vassilevski (2005), "An element agglomeration nonlinear additive Schwarz
//! preconditioned Newton method for unstructured finite element problems": Tables 1 to 4, and
//! Figures 2 and 3 as SVG files in the folder given, or else the current one.
//!
//! The problem is `-div(sqrt(1 + u²) grad u) + u² u = f` on the unit square, with `u = 0` around it.
//! The paper gives neither `f` nor the forcing term; here they are 100 and 1e-4.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use quell_fem::{Averaged, Boundary, Coefficient, Discretization, Equation};
use quell_mesh::{Mesh, Partition};
use quell_newton::{Aspin, Newton, Subproblem};
use quell_schwarz::{CoarsenedAway, Halo, Subspace};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SUBDOMAINS: [usize; 4] = [4, 9, 16, 64];
/// Tables 1 to 3: a mesh, and the published Newton and GMRES steps for each number of subdomains.
const TABLES: [([usize; 2], [[usize; 2]; 4]); 3] = [
    ([20, 10], [[3, 35], [3, 30], [3, 35], [3, 45]]),
    ([40, 20], [[3, 37], [3, 42], [3, 52], [4, 61]]),
    ([80, 40], [[3, 34], [4, 71], [4, 62], [4, 71]]),
];
/// Table 4: the published elements and unknowns of four subspaces, for each number of subdomains.
const SIZES: [[[usize; 2]; 4]; 4] = [
    [[1699, 952], [1705, 980], [1680, 944], [1663, 943]],
    [[781, 469], [764, 456], [793, 479], [792, 504]],
    [[456, 287], [459, 291], [484, 320], [438, 279]],
    [[152, 119], [147, 122], [142, 116], [145, 121]],
];

fn main() -> Result<()> {
    let folder = std::env::args_os().nth(1).map(PathBuf::from).unwrap_or_default();
    let diffusion = Coefficient::of_u(|u| (1.0 + u * u).sqrt());
    let equation = Equation::new().diffusion(diffusion).source(100.0).value(Boundary::Rest, 0.0);

    let mut table_4 = String::new();
    for ((intervals, published), table) in TABLES.into_iter().zip(1..) {
        let mesh = Mesh::grid(&intervals)?;
        let problem = Discretization::new(&mesh, &equation)?;
        let operator = Averaged::new(&problem).absorption(Coefficient::of_u(|u| u * u));
        println!("Table {table}: {} elements, {} unknowns", mesh.cell_count(), operator.size());
        println!("subdomains   Newton (paper)   GMRES (paper)   average (paper)   fall of |F|");
        for (row, subdomains) in SUBDOMAINS.into_iter().enumerate() {
            let partition = mesh.partition(subdomains);
            let spaces = CoarsenedAway::new(&operator, &partition)?;
            let ([newton, gmres], fall) = solve(&operator, spaces.subspaces())?;
            let [their_newton, their_gmres] = published[row];
            println!(
                "{subdomains:10} {newton:8} {their_newton:7} {gmres:7} {their_gmres:7} {:9} {:7} {fall:13.1e}",
                gmres / newton,
                their_gmres / their_newton,
            );
            if table == 3 {
                writeln!(table_4, "{subdomains:10} {}", sizes(spaces.subspaces(), &SIZES[row]))?;
            }
            if (table, subdomains) == (3, 16) {
                figures(&folder, &mesh, &partition, spaces.subspaces())?;
            }
        }
        println!();
    }
    println!(
        "Table 4: the subspaces of Table 3, as mean (least to most); the paper lists four of each"
    );
    println!("subdomains              elements  (paper)              unknowns  (paper)\n{table_4}");
    println!("Figures 2 and 3 are in {}", folder.join("figure-[23].svg").display());
    Ok(())
}

/// The Newton and GMRES steps until the preconditioned residual has fallen by 1e-4, which is the
/// paper's test, and the factor by which the equation's own residual has fallen then.
fn solve(operator: &Averaged, subspaces: &[Subspace]) -> Result<([usize; 2], f64)> {
    let zero = vec![0.0; operator.size()];
    let subproblems = subspaces.iter().map(|subspace| Subproblem::on(subspace, &zero)).collect();
    let mut aspin = Aspin::new(operator, subproblems).map_err(|reason| reason.to_string())?;
    let halo = Halo::serial(zero.len());
    let norms = |aspin: &mut Aspin<'_>, u: &[f64]| {
        let [mut preconditioned, mut plain] = [zero.clone(), zero.clone()];
        aspin.residual(u, &mut preconditioned).map_err(|reason| reason.to_string())?;
        operator.residual(u, &mut plain);
        Result::Ok([halo.norm(&preconditioned), halo.norm(&plain)])
    };

    let (mut u, first, mut gmres) = (zero.clone(), norms(&mut aspin, &zero)?, 0);
    let one_step = Newton::new().forcing(1e-4).max_iterations(1);
    for newton in 1..=20 {
        gmres += aspin.solve(&one_step, &mut u, &mut ()).linear_iterations();
        let now = norms(&mut aspin, &u)?;
        if now[0] <= 1e-4 * first[0] {
            return Ok(([newton, gmres], now[1] / first[1]));
        }
    }
    Err("ASPIN did not converge".into())
}

/// One row of Table 4.
fn sizes(subspaces: &[Subspace], published: &[[usize; 2]; 4]) -> String {
    let column = |kind: usize| {
        let operators = subspaces.iter().map(Subspace::operator);
        let mut sizes: Vec<usize> =
            operators.map(|f| [f.elements().len(), f.size()][kind]).collect();
        sizes.sort_unstable();
        let mean = sizes.iter().sum::<usize>() as f64 / sizes.len() as f64;
        let theirs = published.iter().map(|sizes| sizes[kind] as f64).sum::<f64>() / 4.0;
        format!("{mean:6.0} ({:4} to {:4}) {theirs:8.0}", sizes[0], sizes[sizes.len() - 1])
    };
    format!("{} {}", column(0), column(1))
}

/// Figure 2, the partition, and Figure 3, the mesh that is coarsened away from one of its parts.
fn figures(
    folder: &Path,
    mesh: &Mesh,
    partition: &Partition,
    subspaces: &[Subspace],
) -> Result<()> {
    let shade = |part: u32, lightness: u32| format!("hsl({}, 55%, {lightness}%)", part * 137 % 360);
    let parts = draw(mesh, partition, |part| shade(part, 62 + 8 * (part % 3)))?;
    std::fs::write(folder.join("figure-2.svg"), parts)?;

    let (cell, _) = mesh.locate(&[0.4, 0.4]).ok_or("the point is outside the mesh")?;
    let chosen = partition.part_of()[cell];
    let agglomerates = subspaces[chosen as usize].agglomerates();
    let away = draw(mesh, agglomerates, |agglomerate| {
        let first = agglomerates.cells(agglomerate as usize)[0] as usize;
        if partition.part_of()[first] == chosen { "white".into() } else { shade(agglomerate, 80) }
    })?;
    Ok(std::fs::write(folder.join("figure-3.svg"), away)?)
}

/// The unit square with each part filled, over faint cells, and outlined.
fn draw(mesh: &Mesh, parts: &Partition, fill: impl Fn(u32) -> String) -> Result<String> {
    let trace = |vertices: &[u32]| {
        let points = vertices.iter().map(|&vertex| mesh.point(vertex as usize));
        let points: Vec<_> =
            points.map(|x| format!("{:.0} {:.0}", 800.0 * x[0], 800.0 * (1.0 - x[1]))).collect();
        format!("M{}Z", points.join(" "))
    };
    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="-5 -5 810 810" stroke-linejoin="round">"#,
    );
    for part in 0..parts.count() {
        let cells: String =
            parts.cells(part).iter().map(|&c| trace(mesh.cell(c as usize))).collect();
        let fill = fill(part as u32);
        writeln!(svg, r#"<path fill="{fill}" stroke="black" stroke-opacity="0.1" d="{cells}"/>"#)?;
    }
    let faces = mesh.faces();
    let face_element = faces.element_face().transpose();
    let is_outline = |&face: &usize| match *face_element.row(face) {
        [a, b] => parts.part_of()[a as usize] != parts.part_of()[b as usize],
        _ => true,
    };
    let outlines = (0..face_element.rows()).filter(is_outline);
    let outlines: String = outlines.map(|face| trace(faces.face_vertex().row(face))).collect();
    writeln!(svg, r#"<path stroke="black" stroke-width="1.2" d="{outlines}"/></svg>"#)?;
    Ok(svg)
}
