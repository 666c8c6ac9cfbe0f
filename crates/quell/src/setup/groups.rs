//! Matches the regions and boundaries that a problem file names with those of its mesh.

use super::Result;
use crate::Mesh;
use crate::input::{Domain, Located, ProblemFile, quoted};
use crate::mesh::Groups;

/// The boundary that stands for every outer facet that no other covers.
pub(crate) const REST: &str = "rest";

/// For each group, what a problem file calls it: its name or, where that would mean another, its number.
pub(crate) fn labels(groups: &Groups) -> Vec<String> {
    let label = |(index, group): (usize, &crate::mesh::Group)| {
        let name = group.to_string();
        match group.number() {
            Some(number) if name == REST || groups.find(&name) != Some(index) => number.to_string(),
            _ => name,
        }
    };
    groups.list().iter().enumerate().map(label).collect()
}

/// Finds every group that the file names, and returns warnings about conditions that hold nowhere.
pub(super) fn check(file: &ProblemFile, mesh: &Mesh) -> Result<Vec<String>> {
    let regions = Kind { word: "region", groups: mesh.regions(), other: mesh.boundaries() };
    let boundaries = Kind { word: "boundary", groups: mesh.boundaries(), other: mesh.regions() };
    regions.find_all(file.regions.iter().map(|region| &region.name))?;
    let named = || file.boundaries.iter().map(|b| &b.name).filter(|name| name.value != REST);
    let found = boundaries.find_all(named())?;
    for integral in &file.output.integrals {
        match &integral.domain {
            Domain::Region(name) => drop(regions.find(name)?),
            Domain::Boundary(name) if name.value != REST => drop(boundaries.find(name)?),
            _ => {}
        }
    }

    // Where conditions overlap, the last holds.
    let (mut holds, mut rest_holds) = (vec![false; found.len()], false);
    let last_of = |zone| found.iter().rposition(|g| mesh.boundaries().groups_of(zone).contains(g));
    let last: Vec<_> = (0..mesh.boundaries().zone_count()).map(last_of).collect();
    for (facet, &zone) in mesh.boundaries().zones().iter().enumerate() {
        match last[zone as usize] {
            Some(condition) => holds[condition] = true,
            None => rest_holds |= mesh.is_outer(facet),
        }
    }
    let idle = named().zip(holds).filter(|(_, holds)| !holds).map(|(name, _)| name);
    let rest = file.boundaries.iter().map(|b| &b.name).filter(|n| n.value == REST && !rest_holds);
    let warning = |name: &Located<String>| {
        format!(
            "the condition on {} ({}) holds on no facet: other conditions cover them all",
            quoted(&name.value),
            name.place
        )
    };
    Ok(idle.chain(rest).map(warning).collect())
}

struct Kind<'a> {
    word: &'static str,
    groups: &'a Groups,
    other: &'a Groups,
}

impl Kind<'_> {
    fn find_all<'n>(&self, names: impl Iterator<Item = &'n Located<String>>) -> Result<Vec<usize>> {
        let mut found = Vec::new();
        for name in names {
            let group = self.find(name)?;
            if found.contains(&group) {
                let (word, label) = (self.word, quoted(&self.groups.list()[group].to_string()));
                let error = name.place.error(format!("the {word} {label} has two tables"));
                return Err(error.hint("one gives its name, and the other its number"));
            }
            found.push(group);
        }
        Ok(found)
    }

    fn find(&self, name: &Located<String>) -> Result<usize> {
        let (word, shown, is_region) = (self.word, quoted(&name.value), self.word == "region");
        if let Some(group) = self.groups.find(&name.value) {
            let item = if is_region { "cell" } else { "facet" };
            return self.groups.members(group).next().map(|_| group).ok_or_else(|| {
                let error = name.place.error(format!("the {word} {shown} covers no {item}"));
                error.hint(format!("the mesh file names this group, but puts no {item} in it"))
            });
        }
        let error = name.place.error(format!("the mesh has no {word} {shown}"));
        let labels = labels(self.groups);
        let choices = labels.iter().map(String::as_str).chain((!is_region).then_some(REST));
        Err(if self.other.find(&name.value).is_some() {
            let other = if is_region { "boundary" } else { "region" };
            let choices = choices.collect::<Vec<_>>().join(", ");
            error.hint(format!("{shown} is a {other}; the choices are {choices}"))
        } else if labels.is_empty() {
            let instead = if is_region { "[equation]" } else { "[boundary.rest]" };
            error.hint(format!(
                "it has no {word} at all: use {instead}, or define groups (in Gmsh, physical groups)"
            ))
        } else {
            error.suggest(&name.value, choices)
        })
    }
}
