//! `quell new`: a problem file to start from, which solves as it is written.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Component, Path, PathBuf};

use super::arguments::New;
use super::inspect::{self, Extent};
use super::{Console, Failure};
use crate::input::{toml_key, toml_string};
use crate::mesh::Quality;
use crate::output::{counted, discard_unfinished, mesh_size, number, point, significant};
use crate::summary::Size;
use crate::{Discretization, Equation, Mesh};

pub(super) fn run(args: &New, console: Console) -> Result<(), Failure> {
    let file = inspect::read(&args.mesh)?;
    let (notes, warnings) = crate::setup::mesh_remarks(&file);
    console.remarks(&notes, &warnings);
    let named_after =
        || Path::new(args.mesh.file_name().unwrap_or_default()).with_extension("toml");
    let path = args.problem.clone().unwrap_or_else(named_after);
    let shown = path.display();
    let unwritable = |error: io::Error| match error.kind() {
        ErrorKind::AlreadyExists => Failure::Input(format!(
            "{shown} exists, and is left as it is\nhint: name another file, as in `quell new {} other.toml`",
            args.mesh.display()
        )),
        _ => Failure::Other(format!("cannot write {shown}: {error}")),
    };
    let mesh_path = seen_from(&path, &args.mesh).map_err(unwritable)?;
    let mesh_path = mesh_path
        .to_str()
        .ok_or_else(|| Failure::Input("the mesh's path is not Unicode, as TOML needs".into()))?;
    let text = template(&file.mesh, mesh_path);
    let write = || {
        let mut out = File::create_new(&path)?;
        out.write_all(text.as_bytes()).inspect_err(|_| drop(fs::remove_file(&path)))
    };
    // An interrupt waits for this, so the file is whole or absent.
    discard_unfinished(write).map_err(unwritable)?;
    console.results(&format!("Wrote {shown}. Edit it, and then run: quell solve {shown}"))
}

/// The path to `target` from the folder of `file`: relative, unless they meet only at the root.
fn seen_from(file: &Path, target: &Path) -> io::Result<PathBuf> {
    let folder = |path: &Path| Path::new(".").join(path.parent().unwrap_or(path)).canonicalize();
    let (from, to) = (folder(file)?, folder(target)?.join(target.file_name().unwrap_or_default()));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    Ok(if shared > 1 { up.chain(to.components().skip(shared)).collect() } else { to })
}

fn template(mesh: &Mesh, path: &str) -> String {
    let [regions, boundaries] = inspect::extents(mesh);
    let quality = mesh.quality();
    let measures = if mesh.dimension() == 2 { ["area", "length"] } else { ["volume", "area"] };
    let heading = |kind: &str, extent: &Extent, item: &str, measure: &str| {
        let about =
            format!("{}, {measure} {}", counted(extent.count, item), number(extent.measure));
        format!("{:<24} # {about}", format!("[{kind}.{}]", toml_key(&extent.key)))
    };

    let mut groups = String::new();
    for (index, region) in regions.iter().filter(|region| region.count > 0).enumerate() {
        if index == 0 {
            groups += "# A region replaces the terms that it gives.\n";
        }
        groups +=
            &format!("{}\n# diffusion = 1\n\n", heading("region", region, "cell", measures[0]));
    }
    groups +=
        "# A boundary has a `value` of u, or an `inflow`, such as \"10*(300 - u)\"; 0 insulates.\n";
    let boundaries: Vec<_> = boundaries.iter().filter(|boundary| boundary.count > 0).collect();
    let is_held = boundaries.first().is_some_and(|first| holds_all(mesh, &first.label));
    for (index, boundary) in boundaries.iter().enumerate() {
        // Where groups overlap the later holds, so an active `inflow` could undo the value.
        let mark = if index == 0 || !is_held { "" } else { "# " };
        let condition = if mark.is_empty() { "value" } else { "inflow" };
        groups += &format!(
            "{mark}{}\n{mark}{condition} = 0\n\n",
            heading("boundary", boundary, "facet", measures[1])
        );
    }
    let is_bare = |facet| mesh.is_outer(facet) && mesh.boundaries().zones()[facet] == 0;
    let (mark, condition) = if is_held || !(0..mesh.facet_count()).any(is_bare) {
        ("# ", "inflow")
    } else {
        ("", "value")
    };
    groups += &format!(
        "{mark}{:<24} # every outer facet that no table above covers\n{mark}{condition} = 0",
        "[boundary.rest]"
    );

    format!(
        include_str!("template.txt"),
        size = mesh_size(Size::of(mesh)),
        lower = point(&quality.lower_corner),
        upper = point(&quality.upper_corner),
        path = toml_string(path),
        flux = vec!["0"; mesh.dimension()].join(", "),
        groups = groups,
        flows = boundaries.first().map_or(String::new(), |first| toml_string(&first.key)),
        centre = inner_point(mesh, &quality),
    )
}

/// Whether a value on this boundary fixes the level in every connected part.
fn holds_all(mesh: &Mesh, boundary: &str) -> bool {
    let problem = Discretization::new(mesh, &Equation::new().value(boundary, 0.0));
    problem.is_ok_and(|problem| problem.floating_parts().is_empty())
}

/// The middle of the mesh or, if that is outside, of a cell, with no more digits than keep it inside.
fn inner_point(mesh: &Mesh, quality: &Quality) -> String {
    let corners = mesh.cell(0).iter().map(|&vertex| mesh.point(vertex as usize)).collect();
    let bounds = vec![&quality.lower_corner[..], &quality.upper_corner];
    let middle = |points: &[&[f64]], digits: usize| -> Vec<String> {
        let mean =
            |axis: usize| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64;
        (0..mesh.dimension()).map(|axis| significant(mean(axis), digits)).collect()
    };
    let is_inside = |point: &Vec<String>| {
        mesh.locate(&point.iter().flat_map(|x| x.parse()).collect::<Vec<_>>()).is_some()
    };
    let candidates =
        [bounds, corners].map(|points| [3, 6, 15].map(|digits| middle(&points, digits)));
    candidates.into_iter().flatten().find(is_inside).unwrap_or_default().join(", ")
}
