//! Writes VTK's XML files: a mesh with fields (.vtu), an index of pieces (.pvtu) and a series (.pvd).
//!
//! Arrays are inline and in base64, which keeps the file well-formed XML for any program.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use bytemuck::Pod;

use super::lagrange;
use crate::{Mesh, lattice};

/// What precedes a region's name in the name of the field datum that holds its number.
pub(super) const REGION_PREFIX: &str = "region:";

/// Beyond this, interpolation between equally spaced nodes magnifies rounding and rings.
const HIGHEST_DEGREE: usize = 8;

/// A mesh and its fields, to be written for ParaView.
///
/// The cell field `region` holds the number of each cell's region. Where regions overlap, a cell's
/// further ones are in `region_2`, `region_3` and so on. For each region, the field datum
/// `region:NAME` holds its number. Of a distributed mesh, only this rank's own cells are written.
///
/// ```
/// use quell_mesh::{Mesh, io::Vtu};
///
/// let mesh = Mesh::grid(&[4, 4])?;
/// let u: Vec<f64> = mesh.points().chunks(2).map(|p| p[0] * p[1]).collect();
/// let mut file = Vec::new();
/// Vtu::new(&mesh).point_field("u", &u).write(&mut file)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Vtu<'a> {
    mesh: &'a Mesh,
    nodes: Nodes<'a>,
    point_fields: Vec<Field<'a>>,
    cell_fields: Vec<Field<'a>>,
}

/// The points to write, and each cell's in the order of the lattice.
#[derive(Clone, Debug)]
struct Nodes<'a> {
    degree: usize,
    points: &'a [f64],
    cells: &'a [u32],
}

#[derive(Clone, Debug)]
struct Field<'a> {
    name: String,
    values: &'a [f64],
    /// The number of points or cells.
    items: usize,
}

impl Field<'_> {
    /// The components given for each item, and those written: ParaView's vectors have three.
    fn components(&self) -> io::Result<(usize, usize)> {
        let (length, items) = (self.values.len(), self.items);
        match length.checked_div(items).unwrap_or(1) {
            given @ 1.. if given * items == length => {
                Ok((given, if given == 2 { 3 } else { given }))
            }
            _ => Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                format!("the field `{}` has {length} values, for {items} places", self.name),
            )),
        }
    }

    fn attributes(&self) -> io::Result<String> {
        Ok(attributes("Float64", &self.name, self.components()?.1))
    }

    fn write(&self, out: &mut dyn Write, items: &Items) -> io::Result<()> {
        let (given, written) = self.components()?;
        array(out, &self.attributes()?, items, written, |item, values| {
            values[..given].copy_from_slice(&self.values[item * given..][..given]);
        })
    }
}

/// The points or cells to write.
enum Items {
    All(usize),
    Only(Vec<u32>),
}

impl Items {
    fn len(&self) -> usize {
        match self {
            Self::All(count) => *count,
            Self::Only(items) => items.len(),
        }
    }

    fn get(&self, index: usize) -> usize {
        match self {
            Self::All(_) => index,
            Self::Only(items) => items[index] as usize,
        }
    }
}

impl<'a> Vtu<'a> {
    /// The mesh with its regions, and no fields yet.
    pub fn new(mesh: &'a Mesh) -> Self {
        let nodes = Nodes { degree: 1, points: mesh.points(), cells: mesh.cells() };
        Self { mesh, nodes, point_fields: Vec::new(), cell_fields: Vec::new() }
    }

    /// Writes Lagrange cells of a degree from 1 to 8. Point fields then have their values at the nodes.
    ///
    /// `points` has `dimension` coordinates for each node. `cells` lists the equally spaced nodes of each
    /// cell. A node is given by the weights `(a0, a1, a2, a3)` of the cell's corners, which sum to the
    /// degree; `a3` changes slowest, then `a2`, and `a1` fastest, each ascending.
    #[must_use]
    pub fn lagrange(mut self, degree: usize, points: &'a [f64], cells: &'a [u32]) -> Self {
        self.nodes = Nodes { degree, points, cells };
        let count = self.node_count();
        self.point_fields.iter_mut().for_each(|field| field.items = count);
        self
    }

    fn node_count(&self) -> usize {
        self.nodes.points.len() / self.mesh.dimension()
    }

    /// Adds a field with one value, or one vector, for each vertex or node. ParaView shows the first.
    #[must_use]
    pub fn point_field(mut self, name: &str, values: &'a [f64]) -> Self {
        self.point_fields.push(Field { name: name.into(), values, items: self.node_count() });
        self
    }

    /// Adds a field with one value, or one vector, for each cell.
    #[must_use]
    pub fn cell_field(mut self, name: &str, values: &'a [f64]) -> Self {
        self.cell_fields.push(Field { name: name.into(), values, items: self.mesh.cell_count() });
        self
    }

    /// Writes the .vtu file. A field of the wrong length is an error, before anything is written.
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        self.check()?;
        document(&mut out, "UnstructuredGrid", "", &|out| self.grid(out))
    }

    /// Writes the .pvtu file that joins the ranks' .vtu files, given by paths relative to it.
    pub fn write_index(&self, mut out: impl Write, pieces: &[impl AsRef<str>]) -> io::Result<()> {
        self.check()?;
        document(&mut out, "PUnstructuredGrid", r#" GhostLevel="0""#, &|out| {
            writeln!(out, "<PPointData{}>", self.shown())?;
            for field in &self.point_fields {
                writeln!(out, "<PDataArray {}/>", field.attributes()?)?;
            }
            writeln!(out, "</PPointData>\n<PCellData>")?;
            for field in &self.cell_fields {
                writeln!(out, "<PDataArray {}/>", field.attributes()?)?;
            }
            for layer in 0..self.region_layers() {
                writeln!(out, "<PDataArray {}/>", attributes("Int32", &layer_name(layer), 1))?;
            }
            let points = attributes("Float64", "Points", 3);
            writeln!(out, "</PCellData>\n<PPoints>\n<PDataArray {points}/>\n</PPoints>")?;
            (pieces.iter()).try_for_each(|piece| {
                writeln!(out, r#"<Piece Source="{}"/>"#, escape(piece.as_ref()))
            })
        })
    }

    fn check(&self) -> io::Result<()> {
        self.check_nodes().map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
        self.point_fields.iter().chain(&self.cell_fields).try_for_each(|f| f.components().map(drop))
    }

    fn check_nodes(&self) -> Result<(), String> {
        let (Nodes { degree, points, cells }, mesh) = (&self.nodes, self.mesh);
        if !(1..=HIGHEST_DEGREE).contains(degree) {
            return Err(format!("cells have a degree from 1 to {HIGHEST_DEGREE}, not {degree}"));
        }
        if !points.len().is_multiple_of(mesh.dimension()) {
            return Err(format!("{} coordinates do not make whole nodes", points.len()));
        }
        let needed = mesh.cell_count() * lattice(mesh.dimension(), *degree).len();
        if cells.len() != needed {
            return Err(format!("the cells list {} nodes, and need {needed}", cells.len()));
        }
        let count = self.node_count();
        match cells.iter().max() {
            Some(&last) if last as usize >= count => {
                Err(format!("node {last} does not exist: there are {count}"))
            }
            _ => Ok(()),
        }
    }

    fn shown(&self) -> String {
        let scalar = self.point_fields.iter().find(|field| field.values.len() == field.items);
        scalar.map_or(String::new(), |field| format!(r#" Scalars="{}""#, escape(&field.name)))
    }

    fn grid(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mesh, regions) = (self.mesh, self.mesh.regions());
        let points = Items::All(self.node_count());
        let cells = if mesh.halo().is_distributed() {
            let all = 0..mesh.cell_count() as u32;
            Items::Only(all.filter(|&cell| mesh.owns(mesh.cell(cell as usize))).collect())
        } else {
            Items::All(mesh.cell_count())
        };
        let (numbers, no_region) = self.region_numbers();

        writeln!(out, "<FieldData>")?;
        for (region, number) in regions.list().iter().zip(&numbers) {
            let head = attributes("Int32", &format!("{REGION_PREFIX}{region}"), 1);
            writeln!(
                out,
                r#"<DataArray {head} NumberOfTuples="1" format="ascii">{number}</DataArray>"#
            )?;
        }
        writeln!(out, "</FieldData>")?;
        writeln!(
            out,
            r#"<Piece NumberOfPoints="{}" NumberOfCells="{}">"#,
            points.len(),
            cells.len()
        )?;
        writeln!(out, "<PointData{}>", self.shown())?;
        self.point_fields.iter().try_for_each(|field| field.write(out, &points))?;
        writeln!(out, "</PointData>\n<CellData>")?;
        self.cell_fields.iter().try_for_each(|field| field.write(out, &cells))?;
        for layer in 0..self.region_layers() {
            array(out, &attributes("Int32", &layer_name(layer), 1), &cells, 1, |cell, value| {
                let groups = regions.groups_of(regions.zones()[cell] as usize);
                value[0] = groups.get(layer).map_or(no_region, |&group| numbers[group]);
            })?;
        }
        writeln!(out, "</CellData>\n<Points>")?;
        let (dimension, nodes) = (mesh.dimension(), &self.nodes);
        array(out, &attributes("Float64", "Points", 3), &points, 3, |node, point| {
            point[..dimension].copy_from_slice(&nodes.points[node * dimension..][..dimension]);
        })?;
        writeln!(out, "</Points>\n<Cells>")?;
        let order = lagrange::node_order(dimension, nodes.degree);
        let (width, places) = (order.len(), Items::All(cells.len()));
        array(out, &attributes("Int32", "connectivity", 1), &cells, width, |cell, written| {
            let given = &nodes.cells[cell * width..][..width];
            written.iter_mut().zip(&order).for_each(|(node, &place)| *node = given[place]);
        })?;
        array(out, &attributes("Int64", "offsets", 1), &places, 1, |place, end| {
            end[0] = ((place + 1) * width) as u64;
        })?;
        let cell_type = lagrange::cell_type(dimension, nodes.degree);
        array(out, &attributes("UInt8", "types", 1), &places, 1, |_, kind| kind[0] = cell_type)?;
        writeln!(out, "</Cells>\n</Piece>")
    }

    /// The most regions that any cell can be in, and at least one.
    fn region_layers(&self) -> usize {
        let regions = self.mesh.regions();
        (0..regions.zone_count()).map(|zone| regions.groups_of(zone).len()).fold(1, usize::max)
    }

    /// A number for each region, its own where possible, and one for the cells of no region.
    fn region_numbers(&self) -> (Vec<i32>, i32) {
        let mut taken = HashSet::new();
        let own: Vec<Option<i32>> = (self.mesh.regions().list().iter())
            .map(|region| {
                i32::try_from(region.number()?).ok().filter(|&number| taken.insert(number))
            })
            .collect();
        let mut free = (1..).filter(|number| !taken.contains(number));
        let numbers = own.into_iter().filter_map(|number| number.or_else(|| free.next())).collect();
        (numbers, (i32::MIN..=0).rev().find(|number| !taken.contains(number)).unwrap_or(0))
    }
}

/// Writes a .pvd file: a series of .vtu or .pvtu files, each with its value of time or a parameter.
pub fn write_series(mut out: impl Write, steps: &[(f64, impl AsRef<str>)]) -> io::Result<()> {
    document(&mut out, "Collection", "", &|out| {
        steps.iter().try_for_each(|(value, file)| {
            writeln!(
                out,
                r#"<DataSet timestep="{value:?}" part="0" file="{}"/>"#,
                escape(file.as_ref())
            )
        })
    })
}

pub(super) fn layer_name(layer: usize) -> String {
    if layer == 0 { "region".into() } else { format!("region_{}", layer + 1) }
}

fn document(
    out: &mut dyn Write,
    kind: &str,
    attributes: &str,
    body: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let order = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };
    let mut out = BufWriter::new(out);
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<VTKFile type="{kind}" version="1.0" byte_order="{order}" header_type="UInt64">"#
    )?;
    writeln!(out, "<{kind}{attributes}>")?;
    body(&mut out)?;
    writeln!(out, "</{kind}>\n</VTKFile>")?;
    out.flush()
}

fn attributes(kind: &str, name: &str, components: usize) -> String {
    // With the attribute, meshio would give a scalar field a second axis.
    let components = if components == 1 {
        String::new()
    } else {
        format!(r#" NumberOfComponents="{components}""#)
    };
    format!(r#"type="{kind}" Name="{}"{components}"#, escape(name))
}

/// Writes an array of `width` values for each item, which `fill` sets from zero.
fn array<T: Pod>(
    out: &mut dyn Write,
    attributes: &str,
    items: &Items,
    width: usize,
    fill: impl Fn(usize, &mut [T]),
) -> io::Result<()> {
    const BATCH: usize = 8192;
    write!(out, r#"<DataArray {attributes} format="binary">"#)?;
    let length = (items.len() * width * size_of::<T>()) as u64;
    let (mut bytes, mut text) = (length.to_ne_bytes().to_vec(), Vec::new());
    let mut encode = |bytes: &[u8]| {
        text.resize(bytes.len().div_ceil(3) * 4, 0);
        BASE64_STANDARD.encode_slice(bytes, &mut text).map_err(io::Error::other)?;
        out.write_all(&text)
    };
    let mut values = vec![T::zeroed(); BATCH.min(items.len()) * width];
    for start in (0..items.len()).step_by(BATCH) {
        let values = &mut values[..BATCH.min(items.len() - start) * width];
        values.chunks_exact_mut(width).zip(start..).for_each(|(item, i)| fill(items.get(i), item));
        bytes.extend_from_slice(bytemuck::cast_slice(values));
        // Base64 works on three bytes at a time, and the odd ones wait for the next batch.
        let whole = bytes.len() / 3 * 3;
        encode(&bytes[..whole])?;
        bytes.drain(..whole);
    }
    encode(&bytes)?;
    writeln!(out, "</DataArray>")
}

/// Text as an attribute's value. XML has no way to write most control characters.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\t' | '\n' | '\r' => {
                escaped += &format!("&#{};", u32::from(c))
            }
            '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}
