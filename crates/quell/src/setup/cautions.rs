//! What the user must know about a mesh file: `quell mesh`, `new` and `solve` say it alike.

use crate::Mesh;
use crate::mesh::io::{MeshFile, Topic, Warning};
use crate::numbers::{grouped, point};

/// Whether a warning matters only to a problem that uses a certain region or boundary.
fn is_about_a_group(warning: &Warning) -> bool {
    matches!(warning.topic, Topic::Region(_) | Topic::Boundary(_))
}

/// A reader's notes. One of cells that it has straightened also tells how to keep them curved.
pub(super) fn notes(of_reader: &[String]) -> Vec<String> {
    let told = |note: &String| match note.ends_with("their edges are straight") {
        true => format!("{note}; they stay curved in a problem that has [accuracy]"),
        false => note.clone(),
    };
    of_reader.iter().map(told).collect()
}

/// The warnings that hold for any problem on a mesh: its reader's, and one of parts that touch.
pub(super) fn general_warnings(mesh: &Mesh, of_reader: &[Warning]) -> Vec<String> {
    let general = of_reader.iter().filter(|warning| !is_about_a_group(warning));
    general.map(Warning::to_string).chain(unjoined(mesh)).collect()
}

/// The notes and the warnings about a file that no problem uses yet. What concerns only one group is
/// a note, until a problem names that group.
pub(crate) fn mesh_remarks(file: &MeshFile) -> (Vec<String>, Vec<String>) {
    let of_groups = file.warnings.iter().filter(|warning| is_about_a_group(warning));
    let notes = notes(&file.notes).into_iter().chain(of_groups.map(Warning::to_string)).collect();
    (notes, general_warnings(&file.mesh, &file.warnings))
}

fn unjoined(mesh: &Mesh) -> Option<String> {
    let seams = mesh.seams()?;
    let hanging = grouped(seams.hanging_vertices);
    let on_top =
        format!("{} of the vertices lie on top of others", grouped(seams.coincident_vertices));
    let found = match (seams.coincident_vertices, seams.hanging_vertices) {
        (_, 0) => on_top,
        (0, _) => format!("{hanging} of the vertices lie on cells that they are no corner of"),
        _ => format!("{on_top}, and {hanging} on cells that they are no corner of"),
    };
    Some(format!(
        "{found}, as at {}: the cells there touch but are not joined, so nothing flows between \
         them; unless that is a crack, merge them (in Gmsh, with BooleanFragments or Coherence)",
        point(&seams.at)
    ))
}
