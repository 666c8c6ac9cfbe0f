//! Input decks of Abaqus and CalculiX (.inp).
//!
//! This file turns keywords and data into a [`Model`], which then joins its instances into one mesh.

mod assembly;
mod kinds;
mod lines;
mod model;
mod motion;

use std::mem::take;
use std::path::Path;

use super::draft::Draft;
use super::elements::Shape;
use super::encoding;
use super::fault::{Fault, Parsed};
use lines::{Keyword, Listener, fields, integer, reals};
use model::{Element, Kind, Model, Numbers, Reference, Target};
use motion::Motion;

pub(super) fn recognises(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let is_nodes =
        |line| fields(line).next().is_some_and(|name| name.eq_ignore_ascii_case(b"*NODE"));
    head.trim_ascii_start().starts_with(b"*") || lines.any(is_nodes)
}

pub(super) fn read(bytes: &[u8], path: Option<&Path>) -> Parsed<Draft> {
    let mut deck = Deck {
        draft: Draft::new("Abaqus, text"),
        model: Model::new(),
        block: Block::Other,
        system: Motion::default(),
        pending: Vec::new(),
        in_steps: false,
    };
    lines::walk(bytes, path, &mut deck)?;
    deck.end_block()?;
    deck.model.assemble(deck.draft)
}

/// What the data lines that follow a keyword hold. Sets are given by their index.
enum Block {
    Nodes {
        set: Option<usize>,
        cylindrical: bool,
    },
    Elements {
        shape: Shape,
        nodes: usize,
        set: Option<usize>,
    },
    Set {
        set: usize,
        instance: Option<String>,
        generate: bool,
    },
    Surface {
        set: usize,
    },
    Placement,
    /// The origin and the point on the x axis, once they have been read.
    System(Option<[[f64; 3]; 2]>),
    Other,
}

struct Deck {
    draft: Draft,
    model: Model,
    block: Block,
    /// The system of coordinates that nodes are given in.
    system: Motion,
    /// The numbers of an element that continues on the next line.
    pending: Vec<i64>,
    in_steps: bool,
}

impl Deck {
    fn end_block(&mut self) -> Parsed<()> {
        match self.pending.first() {
            Some(id) => {
                Err(Fault::new(format!("element {id} has too few nodes, or the file is cut short")))
            }
            None => Ok(()),
        }
    }

    fn elements(&mut self, keyword: &Keyword) -> Parsed<Block> {
        let name = keyword.require("TYPE")?.to_uppercase();
        let Some((shape, nodes)) = kinds::kind(&name) else {
            self.draft.note(format!("ignored the elements of type {name}"));
            let advice = format!(". Elements of type {name} are not supported");
            if self.draft.advice.len() < 200 && !self.draft.advice.contains(&advice) {
                self.draft.advice += &advice;
            }
            return Ok(Block::Other);
        };
        let set = keyword.get("ELSET").map(|name| self.model.set(Kind::Elements, name));
        Ok(Block::Elements { shape, nodes, set })
    }
}

impl Listener for Deck {
    fn keyword(&mut self, keyword: &Keyword) -> Parsed<bool> {
        if keyword.name == "INCLUDE" {
            return Ok(!self.in_steps);
        }
        self.end_block()?;
        let model = &mut self.model;
        self.block = match keyword.name.as_str() {
            "NODE" => Block::Nodes {
                set: keyword.get("NSET").map(|name| model.set(Kind::Nodes, name)),
                cylindrical: match keyword.get("SYSTEM").unwrap_or("R") {
                    "R" | "r" => false,
                    "C" | "c" => true,
                    other => {
                        return Err(Fault::new(format!(
                            "nodes in SYSTEM={other} are not supported"
                        )));
                    }
                },
            },
            "ELEMENT" => self.elements(keyword)?,
            name @ ("NSET" | "ELSET") => {
                let kind = if name == "NSET" { Kind::Nodes } else { Kind::Elements };
                let set = model.set(kind, keyword.require(name)?);
                let instance = keyword.get("INSTANCE").map(str::to_uppercase);
                if let Some(elements) = keyword.get("ELSET").filter(|_| kind == Kind::Nodes) {
                    let target = Target::Set(Kind::Elements, elements.to_uppercase());
                    model.add(set, Reference { instance: instance.clone(), target, side: None });
                }
                Block::Set { set, instance, generate: keyword.get("GENERATE").is_some() }
            }
            "SURFACE" => match keyword.get("TYPE").unwrap_or("ELEMENT").to_uppercase().as_str() {
                "ELEMENT" => {
                    Block::Surface { set: model.set(Kind::Faces, keyword.require("NAME")?) }
                }
                "NODE" => Block::Surface { set: model.set(Kind::Nodes, keyword.require("NAME")?) },
                _ => Block::Other,
            },
            "INSTANCE" => {
                model.begin_instance(keyword.require("NAME")?, keyword.require("PART")?)?;
                self.system = Motion::default();
                Block::Placement
            }
            "SYSTEM" => {
                self.system = Motion::default();
                Block::System(None)
            }
            name @ ("NGEN" | "NFILL" | "NCOPY" | "NMAP" | "ELGEN" | "ELCOPY") => {
                return Err(Fault::new(format!(
                    "*{name} is not supported: export the mesh with its nodes and elements listed"
                )));
            }
            name => {
                match name {
                    "PART" => model.begin_part(keyword.require("NAME")?),
                    "ENDPART" | "ENDINSTANCE" => model.end_scope(),
                    _ => self.in_steps |= name == "STEP",
                }
                if name.ends_with("PART") || name == "ENDINSTANCE" {
                    self.system = Motion::default();
                }
                Block::Other
            }
        };
        Ok(!matches!(self.block, Block::Other))
    }

    fn data(&mut self, line: &[u8]) -> Parsed<()> {
        let (model, mut fields) = (&mut self.model, fields(line));
        match self.block {
            Block::Nodes { set, cylindrical } => {
                let id = integer(fields.next().unwrap_or_default())?;
                let mut point: [f64; 3] = reals(fields)?;
                if cylindrical {
                    let (sin, cos) = point[1].to_radians().sin_cos();
                    point = [point[0] * cos, point[0] * sin, point[2]];
                }
                model.node(id, self.system.apply(point), set);
            }
            Block::Elements { shape, nodes, set } => {
                for field in fields.filter(|field| !field.is_empty()) {
                    self.pending.push(integer(field)?);
                }
                // Gmsh gives some types more nodes than they have. A full line then goes on.
                let goes_on = self.pending.len() == 16 && nodes < 15 && line.ends_with(b",");
                if self.pending.len() > nodes && !goes_on {
                    let mut numbers = take(&mut self.pending);
                    if shape == Shape::Line {
                        // A line's midpoint comes between its ends.
                        numbers.swap(2, nodes);
                    }
                    let corners = std::array::from_fn(|i| numbers[1 + i.min(shape.corners() - 1)]);
                    model.element(Element { id: numbers[0], shape, corners }, set);
                    self.draft.elements.reduced |= nodes > shape.corners();
                    numbers.clear();
                    self.pending = numbers;
                }
            }
            Block::Set { set, ref instance, generate: true } => {
                let mut next =
                    || fields.next().filter(|field| !field.is_empty()).map(integer).transpose();
                let (Some(first), last, step @ (None | Some(1..))) = (next()?, next()?, next()?)
                else {
                    return Err(Fault::new(
                        "GENERATE needs a first number, a last, and a positive step",
                    ));
                };
                let target = Target::Numbers(Numbers {
                    first,
                    last: last.unwrap_or(first),
                    step: step.unwrap_or(1),
                });
                model.add(set, Reference { instance: instance.clone(), target, side: None });
            }
            Block::Set { set, ref instance, generate: false } => {
                for field in fields.filter(|field| !field.is_empty()) {
                    let target = model.target(set, field);
                    model.add(set, Reference { instance: instance.clone(), target, side: None });
                }
            }
            Block::Surface { set } => {
                let target = model.target(set, fields.next().unwrap_or_default());
                // `S3` is a solid's third face, and `E3` a shell's third edge.
                let side = encoding::name(fields.next().unwrap_or_default()).to_uppercase();
                let side = side.strip_prefix(['S', 'E']).and_then(|number| number.parse().ok());
                model.add(set, Reference { instance: None, target, side });
            }
            Block::Placement => {
                let [ax, ay, az, bx, by, bz, degrees] = reals(fields)?;
                let motion = model.motion();
                *motion = match lines::fields(line).count() {
                    ..=3 => Motion::translation([ax, ay, az]),
                    _ => motion.turned([ax, ay, az], [bx, by, bz], degrees)?,
                };
            }
            Block::System(None) => {
                let [ax, ay, az, bx, by, bz] = reals(fields)?;
                let (origin, on_x) = ([ax, ay, az], [bx, by, bz]);
                self.block = Block::System(Some([origin, on_x]));
                self.system = match lines::fields(line).count() {
                    ..=3 => Motion::translation(origin),
                    // An x axis along z is completed by the next line.
                    _ => Motion::system(origin, on_x, None).unwrap_or(Motion::translation(origin)),
                };
            }
            Block::System(Some([origin, on_x])) => {
                self.system = Motion::system(origin, on_x, Some(reals(fields)?))?
            }
            Block::Other => {}
        }
        Ok(())
    }
}
