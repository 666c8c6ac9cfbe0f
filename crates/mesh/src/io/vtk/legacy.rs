//! VTK's legacy format (.vtk): lines of keywords, each followed by values as text or big-endian binary.

use super::cells::{Cells, POLYGONAL};
use super::scalar::Scalar;
use super::{Assembly, Piece, may_hold_groups};
use crate::io::binary::Order;
use crate::io::draft::Draft;
use crate::io::encoding;
use crate::io::fault::{Fault, Parsed, quote};
use crate::io::text::Text;

/// A lattice needs no bytes for its points. Past this many, it must have data for them to be believed.
const FREE_LATTICE: usize = 1 << 15;

pub(in crate::io) fn recognises(bytes: &[u8]) -> bool {
    let line = Text::new(bytes.trim_ascii_start()).through_line();
    line.strip_prefix(b"#").is_some_and(|rest| Text::new(rest).word().eq_ignore_ascii_case(b"vtk"))
}

pub(in crate::io) fn read(bytes: &[u8]) -> Parsed<Draft> {
    let mut text = Text::new(bytes.trim_ascii_start());
    text.skip_past(b"\n");
    // The title is free text, and some programs leave it out.
    let mut ahead = text.clone();
    if !(ahead.accept("ASCII") || ahead.accept("BINARY")) || !ahead.accept("DATASET") {
        text.skip_past(b"\n");
    }
    let binary = text.accept("BINARY");
    if !binary && !text.accept("ASCII") {
        return Err(text.expected("`ASCII` or `BINARY`"));
    }
    if binary {
        text.count_bytes();
    }
    let mut reader = Reader {
        text,
        binary,
        assembly: Assembly::new(if binary { "VTK legacy, binary" } else { "VTK legacy, text" }),
        piece: Piece { cells: (0..4).map(|_| Cells::default()).collect(), ..Piece::default() },
        lattice: Lattice { spacing: [1.0; 3], ..Lattice::default() },
        data: None,
    };
    while !reader.text.is_done() {
        reader.section().map_err(|fault| fault.at(reader.text.place()))?;
    }
    let Reader { mut assembly, mut piece, lattice, .. } = reader;
    lattice.fill(&mut piece, bytes.len())?;
    assembly.add(piece)?;
    Ok(assembly.finish())
}

struct Reader<'a> {
    text: Text<'a>,
    binary: bool,
    assembly: Assembly,
    piece: Piece,
    lattice: Lattice,
    /// Once the attributes have begun: whether they are the cells', and their number of tuples.
    data: Option<(bool, usize)>,
}

impl Reader<'_> {
    fn section(&mut self) -> Parsed<()> {
        let word = self.text.word();
        let keyword = String::from_utf8_lossy(word).to_ascii_uppercase();
        match keyword.as_str() {
            "DATASET" => drop(self.text.word()),
            "POINTS" => {
                let count = self.text.count()?.saturating_mul(3);
                self.piece.coordinates = self.typed_values(count)?;
            }
            "CELLS" => self.piece.cells[0] = self.cells()?,
            "CELL_TYPES" => {
                let count = self.text.count()?;
                self.piece.cells[0].types = self.values(count, Scalar::Signed(4))?;
            }
            "DIMENSIONS" => {
                self.lattice.points =
                    Some([self.text.count()?, self.text.count()?, self.text.count()?]);
            }
            "ORIGIN" => self.lattice.origin = self.text.point(3)?,
            "SPACING" | "ASPECT_RATIO" => self.lattice.spacing = self.text.point(3)?,
            "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES" => {
                let (axis, count) = (keyword.as_bytes()[0] - b'X', self.text.count()?);
                self.lattice.coordinates[usize::from(axis)] = self.typed_values(count)?;
            }
            "CELL_DATA" | "POINT_DATA" => {
                self.data = Some((keyword == "CELL_DATA", self.text.count()?))
            }
            "METADATA" => self.skip_metadata(),
            "FIELD" if self.data.is_none() => self.field()?,
            _ if self.data.is_some() => {
                // Programs get attributes wrong in many ways, and the mesh itself is whole by now.
                let before = self.text.clone();
                if self.attribute(&keyword).is_err() {
                    self.text = before;
                    let what = quote(word);
                    self.assembly
                        .draft
                        .note(format!("ignored damaged data at {what}, and any groups in it"));
                    if !self.text.skip_to(b"CELL_DATA") {
                        self.text.take(self.text.rest().len());
                    }
                }
            }
            _ => {
                let list = POLYGONAL.iter().position(|list| list.0 == keyword);
                let list = list.ok_or_else(|| {
                    Fault::new(format!("expected a keyword of VTK, found {}", quote(word)))
                })?;
                let cells = self.cells()?;
                self.piece.cells[list] =
                    Cells { types: vec![POLYGONAL[list].2.into(); cells.len()], ..cells };
            }
        }
        Ok(())
    }

    fn cells(&mut self) -> Parsed<Cells> {
        let (count, size) = (self.text.count()?, self.text.count()?);
        let mut cells = Cells::default();
        if self.text.accept("OFFSETS") {
            cells.ends = self.typed_values(count)?.into_iter().skip(1).collect();
            if self.text.accept("METADATA") {
                self.skip_metadata();
            }
            if !self.text.accept("CONNECTIVITY") {
                return Err(self.text.expected("`CONNECTIVITY`"));
            }
            cells.connectivity = self.typed_values(size)?;
            return Ok(cells);
        }
        // Text is read cell by cell, since programs often get the total size wrong.
        let mut binary =
            if self.binary { self.values(size, Scalar::Signed(4))? } else { Vec::new() }
                .into_iter();
        let mut next = || match self.binary {
            true => binary
                .next()
                .ok_or_else(|| Fault::new("the cells hold more numbers than their size says")),
            false => self.text.integer().map(|value| value as f64),
        };
        for _ in 0..count {
            for _ in 0..next()? as usize {
                cells.connectivity.push(next()?);
            }
            cells.ends.push(cells.connectivity.len() as f64);
        }
        Ok(cells)
    }

    fn attribute(&mut self, keyword: &str) -> Parsed<()> {
        if keyword == "FIELD" {
            return self.field();
        }
        let (name, tuples) = (self.name(), self.data.map_or(0, |data| data.1));
        let colour = &b"unsigned_char"[..];
        let (tuples, components, kind) = match keyword {
            "SCALARS" => {
                let kind = self.text.word();
                let components = Text::new(self.text.through_line()).count().unwrap_or(1);
                if self.text.accept("LOOKUP_TABLE") {
                    self.text.through_line();
                }
                (tuples, components, kind)
            }
            "VECTORS" | "NORMALS" => (tuples, 3, self.text.word()),
            "TENSORS" => (tuples, 9, self.text.word()),
            "TENSORS6" => (tuples, 6, self.text.word()),
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => (tuples, 1, self.text.word()),
            "TEXTURE_COORDINATES" => (tuples, self.text.count()?, self.text.word()),
            "COLOR_SCALARS" => (tuples, self.text.count()?, colour),
            "LOOKUP_TABLE" => (self.text.count()?, 4, colour),
            _ => return Err(Fault::new("unknown attribute")),
        };
        self.array(name, tuples, components, kind)
    }

    fn field(&mut self) -> Parsed<()> {
        self.text.word();
        for _ in 0..self.text.count()? {
            if self.text.accept("METADATA") {
                self.skip_metadata();
            }
            let name = self.name();
            if name != "NULL_ARRAY" {
                let (components, tuples, kind) =
                    (self.text.count()?, self.text.count()?, self.text.word());
                self.array(name, tuples, components, kind)?;
            }
        }
        Ok(())
    }

    /// Reads an array, and keeps it if it tells of groups.
    fn array(&mut self, name: String, tuples: usize, components: usize, kind: &[u8]) -> Parsed<()> {
        let count = tuples.saturating_mul(components);
        let values = match &kind.to_ascii_lowercase()[..] {
            b"string" | b"utf8_string" => return self.skip_strings(count),
            b"bit" => self
                .values(if self.binary { count.div_ceil(8) } else { count }, Scalar::Unsigned(1))?,
            _ => self.values(count, Scalar::named(kind)?)?,
        };
        match self.data {
            None => self.assembly.field_datum(&name, &values),
            Some((true, cells)) if values.len() == cells && may_hold_groups(&name) => {
                self.piece.cell_data.push((name, values));
            }
            Some(_) => {}
        }
        Ok(())
    }

    /// A name, in which `%20` stands for a space.
    fn name(&mut self) -> String {
        let (mut rest, mut name) = (self.text.word(), Vec::new());
        while let [first, later @ ..] = rest {
            let digits = later.get(..2).filter(|_| *first == b'%');
            let escaped =
                digits.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
            name.push(escaped.unwrap_or(*first));
            rest = &later[escaped.map_or(0, |_| 2)..];
        }
        encoding::name(&name)
    }

    fn typed_values(&mut self, count: usize) -> Parsed<Vec<f64>> {
        let scalar = Scalar::named(self.text.word())?;
        self.values(count, scalar)
    }

    fn values(&mut self, count: usize, scalar: Scalar) -> Parsed<Vec<f64>> {
        if self.binary {
            self.text.skip_past(b"\n");
            self.text.check_room((count, "values"), scalar.width())?;
            return Ok(
                scalar.decode(self.text.take(count * scalar.width()), Order { big_endian: true })
            );
        }
        self.text.check_room((count, "values"), 2)?;
        (0..count).map(|_| self.text.real()).collect()
    }

    fn skip_strings(&mut self, count: usize) -> Parsed<()> {
        self.text.skip_past(b"\n");
        self.text.check_room((count, "strings"), 1)?;
        for _ in 0..count {
            if !self.binary {
                self.text.skip_past(b"\n");
            } else if let Some(first) = self.text.rest().first() {
                // The two highest bits say how many bytes the length takes.
                let width = 8 >> (first >> 6);
                let length = Order { big_endian: true }.unsigned(self.text.take(width));
                self.text.take((length & u64::MAX >> (66 - 8 * width)) as usize);
            }
        }
        Ok(())
    }

    /// Metadata ends at a blank line.
    fn skip_metadata(&mut self) {
        while self.text.skip_past(b"\n") && !self.text.through_line().is_empty() {}
    }
}

/// What the three structured kinds of data set give instead of cells.
#[derive(Default)]
struct Lattice {
    points: Option<[usize; 3]>,
    origin: [f64; 3],
    spacing: [f64; 3],
    coordinates: [Vec<f64>; 3],
}

impl Lattice {
    fn fill(self, piece: &mut Piece, file_length: usize) -> Parsed<()> {
        let Some(points @ [x, y, z]) = self.points else { return Ok(()) };
        let count = x.saturating_mul(y).saturating_mul(z);
        let fits = |axis: usize| [0, points[axis]].contains(&self.coordinates[axis].len());
        let listed = piece.coordinates.len() / 3;
        if count == 0
            || count > file_length.max(FREE_LATTICE)
            || ![0, count].contains(&listed)
            || !(0..3).all(fits)
        {
            return Err(Fault::new(format!(
                "the file does not hold the data of {x} x {y} x {z} points"
            )));
        }
        for point in listed..count {
            for (axis, i) in [point % x, point / x % y, point / x / y].into_iter().enumerate() {
                let even = self.origin[axis] + i as f64 * self.spacing[axis];
                piece.coordinates.push(self.coordinates[axis].get(i).copied().unwrap_or(even));
            }
        }
        piece.cells = vec![Cells::lattice(points)];
        Ok(())
    }
}
