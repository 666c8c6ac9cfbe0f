//! Symbolic differentiation in forward mode (Griewank and Walther, *Evaluating Derivatives*).
//!
//! One sweep copies the parsed graph into one that a tape can run: powers become products and
//! roots where they can, and each node is followed by its derivatives,
//!
//! ```text
//! d f(a, b) = f_a ⊙ da + f_b ⊙ db,      where 0 ⊙ anything = 0.
//! ```
//!
//! `grad2` counts as a variable of its own, so that a law of the gradient's length is
//! differentiated once rather than once an axis; `d/dux = ∂/∂ux + 2 ux ⊙ ∂/∂grad2` comes last.

use std::f64::consts::{LOG2_E, LOG10_E};

use crate::graph::{Graph, Id, Node, Variable};
use crate::operation::Binary::{self, Add, Div, Mul, Sub};
use crate::operation::Unary;
use crate::tape::Tape;

/// A tape whose outputs are, for each of the `roots`, its value and its derivative by each of the
/// `variables`.
pub(crate) fn compile(
    source: &Graph,
    roots: &[Id],
    variables: &[Variable],
    dimension: usize,
) -> Tape {
    let mut graph = source.sibling();
    let zero = graph.constant(0.0);
    let mut sweep = Sweep { graph, zero, dimension };
    let by_gradient = variables.iter().any(|v| matches!(v, Variable::Gradient(_)));
    let directions = [variables, if by_gradient { &[Variable::Grad2] } else { &[] }].concat();

    let mut values = vec![zero; source.nodes.len()];
    let mut tangents = vec![values.clone(); directions.len()];
    let needed = source.needed_by(roots);
    for (id, &node) in source.nodes.iter().enumerate().filter(|&(id, _)| needed[id]) {
        values[id] = sweep.value(node, &values);
        for (tangent, &direction) in tangents.iter_mut().zip(&directions) {
            tangent[id] = if node == Node::Variable(direction) {
                sweep.graph.constant(1.0)
            } else if node.operands().all(|operand| sweep.is_zero(tangent[operand])) {
                zero
            } else {
                sweep.derivative(source, id, &values, tangent)
            };
        }
    }

    let mut outputs = Vec::new();
    for &root in roots {
        outputs.push(values[root]);
        for (tangent, &variable) in tangents.iter().zip(variables) {
            let mut total = tangent[root];
            if let Variable::Gradient(_) = variable {
                let component = sweep.graph.variable(variable);
                let twice = sweep.scale(2.0, tangents[variables.len()][root]);
                let through_grad2 = sweep.absorbing_product(twice, component);
                total = sweep.graph.binary(Add, total, through_grad2);
            }
            outputs.push(total);
        }
    }
    Tape::new(&sweep.graph, &outputs)
}

/// Whether a power is cheaper, and still accurate, as products and a square root.
fn is_expanded(exponent: f64) -> bool {
    exponent.abs() <= 32.0 && (2.0 * exponent).fract() == 0.0
}

struct Sweep {
    graph: Graph,
    zero: Id,
    dimension: usize,
}

impl Sweep {
    fn is_zero(&self, id: Id) -> bool {
        self.graph.value(id) == Some(0.0)
    }

    /// The copy of `node`, given the copies of the nodes before it.
    fn value(&mut self, node: Node, values: &[Id]) -> Id {
        let graph = &mut self.graph;
        match node {
            Node::Variable(Variable::Grad2) => (0..self.dimension).fold(self.zero, |sum, axis| {
                let component = graph.variable(Variable::Gradient(axis));
                let square = graph.binary(Mul, component, component);
                graph.binary(Add, sum, square)
            }),
            Node::Constant(_) | Node::Variable(_) => graph.intern(node),
            Node::Unary(operation, a) => graph.unary(operation, values[a]),
            Node::Binary(Binary::Pow, a, b) if let Some(exponent) = graph.value(values[b]) => {
                self.power(values[a], exponent)
            }
            Node::Binary(operation, a, b) => graph.binary(operation, values[a], values[b]),
            Node::Select(c, a, b) => graph.select(values[c], values[a], values[b]),
            Node::Table(table, a) => graph.intern(Node::Table(table, values[a])),
            Node::TableSlope(table, a) => graph.intern(Node::TableSlope(table, values[a])),
        }
    }

    /// `a^exponent`, built so that the powers `p` and `p - 1` share their root and their division.
    fn power(&mut self, a: Id, exponent: f64) -> Id {
        if !is_expanded(exponent) || matches!(exponent, 0.0 | 1.0) {
            return self.graph.power(a, exponent);
        }
        let (left, right) = match (exponent < 0.0, exponent.fract() == 0.0) {
            (true, true) => {
                let reciprocal = self.reciprocal(a);
                return self.power(reciprocal, -exponent);
            }
            (true, false) => {
                let root = self.power(a, 0.5);
                return self.power(root, 2.0 * exponent);
            }
            (false, false) => (self.power(a, exponent.floor()), self.graph.unary(Unary::Sqrt, a)),
            (false, true) if exponent % 2.0 == 1.0 => (self.power(a, exponent - 1.0), a),
            (false, true) => {
                let half = self.power(a, exponent / 2.0);
                (half, half)
            }
        };
        self.graph.binary(Mul, left, right)
    }

    fn reciprocal(&mut self, a: Id) -> Id {
        self.with_constant(1.0, Div, a)
    }

    fn with_constant(&mut self, constant: f64, operation: Binary, a: Id) -> Id {
        let constant = self.graph.constant(constant);
        self.graph.binary(operation, constant, a)
    }

    /// Splits a node into a constant factor and the rest.
    fn factor(&self, id: Id) -> (f64, Id) {
        match self.graph.nodes[id] {
            Node::Binary(Mul, a, b) if let Some(factor) = self.graph.value(a) => (factor, b),
            _ => (1.0, id),
        }
    }

    /// `factor * a`, merged with a constant factor of `a`.
    fn scale(&mut self, factor: f64, a: Id) -> Id {
        let (inner, rest) = self.factor(a);
        if (factor * inner).is_normal() {
            self.graph.scale(factor * inner, rest)
        } else {
            self.graph.scale(factor, a)
        }
    }

    /// `a ⊙ b`: zero if either is, even if the other is infinite or undefined.
    fn absorbing_product(&mut self, a: Id, b: Id) -> Id {
        match (self.graph.value(a), self.graph.value(b)) {
            (Some(0.0), _) | (_, Some(0.0)) => self.zero,
            (Some(a), _) if a.is_finite() => self.scale(a, b),
            (_, Some(b)) if b.is_finite() => self.scale(b, a),
            _ => match (self.factor(a), self.factor(b)) {
                ((p, a), (q, b)) if (p * q).is_normal() => {
                    let product = self.graph.binary(Binary::AbsorbingMul, a, b);
                    self.graph.scale(p * q, product)
                }
                _ => self.graph.binary(Binary::AbsorbingMul, a, b),
            },
        }
    }

    /// The derivative of the node `id` of `source`, given those of the nodes before it.
    fn derivative(&mut self, source: &Graph, id: Id, values: &[Id], tangent: &[Id]) -> Id {
        let value = values[id];
        match source.nodes[id] {
            Node::Constant(_) | Node::Variable(_) => self.zero,
            Node::Unary(operation, a) => {
                let slope = self.unary_slope(operation, values[a], value);
                self.absorbing_product(slope, tangent[a])
            }
            Node::Binary(Binary::Pow, a, b) if let Some(exponent) = source.value(b) => {
                let mut slope = self.power_slope(values[a], exponent, value);
                // At a zero of a sum of squares, da is zero too, unless the squares underflowed.
                if 0.0 < exponent && exponent < 1.0 && source.is_never_negative(a) {
                    slope = self.graph.binary(Binary::ZeroWith, slope, values[a]);
                }
                let slope = self.scale(exponent, slope);
                self.absorbing_product(slope, tangent[a])
            }
            Node::Binary(operation, a, b) => {
                let (da, db) = (tangent[a], tangent[b]);
                self.binary_derivative(operation, [values[a], values[b]], [da, db], value)
            }
            Node::Select(_, a, b) if tangent[a] == tangent[b] => tangent[a],
            Node::Select(c, a, b) => self.graph.select(values[c], tangent[a], tangent[b]),
            Node::Table(table, a) => {
                let slope = self.graph.intern(Node::TableSlope(table, values[a]));
                self.absorbing_product(slope, tangent[a])
            }
            Node::TableSlope(..) => unreachable!("a parsed formula holds no derivatives"),
        }
    }

    /// `a^(exponent - 1)`, where `value` is `a^exponent`: a division is cheaper than a second power.
    fn power_slope(&mut self, a: Id, exponent: f64, value: Id) -> Id {
        if is_expanded(exponent) {
            return self.power(a, exponent - 1.0);
        }
        let quotient = self.graph.binary(Div, value, a);
        let at_zero = self.graph.constant(0f64.powf(exponent - 1.0));
        self.graph.select(a, quotient, at_zero)
    }

    /// `f'(a)`, where `value` is `f(a)`.
    fn unary_slope(&mut self, operation: Unary, a: Id, value: Id) -> Id {
        // Most slopes have the form `factor * base^exponent`.
        let (factor, base, exponent) = match operation {
            Unary::Sign => return self.zero,
            Unary::Abs => (1.0, self.graph.unary(Unary::Sign, a), 1.0),
            Unary::Sqrt => (0.5, value, -1.0),
            Unary::Cbrt => (1.0 / 3.0, value, -2.0),
            Unary::Exp => (1.0, value, 1.0),
            Unary::Ln => (1.0, a, -1.0),
            Unary::Log2 => (LOG2_E, a, -1.0),
            Unary::Log10 => (LOG10_E, a, -1.0),
            Unary::Sin => (1.0, self.graph.unary(Unary::Cos, a), 1.0),
            Unary::Cos => (-1.0, self.graph.unary(Unary::Sin, a), 1.0),
            Unary::Tan => (1.0, self.with_square(1.0, Add, value), 1.0),
            Unary::Asin => (1.0, self.with_square(1.0, Sub, a), -0.5),
            Unary::Acos => (-1.0, self.with_square(1.0, Sub, a), -0.5),
            Unary::Atan => (1.0, self.with_square(1.0, Add, a), -1.0),
            Unary::Sinh => (1.0, self.graph.unary(Unary::Cosh, a), 1.0),
            Unary::Cosh => (1.0, self.graph.unary(Unary::Sinh, a), 1.0),
            Unary::Tanh => (1.0, self.graph.unary(Unary::Cosh, a), -2.0),
            Unary::Asinh => (1.0, self.with_square(1.0, Add, a), -0.5),
            Unary::Acosh => (1.0, self.with_square(-1.0, Add, a), -0.5),
            Unary::Atanh => (1.0, self.with_square(1.0, Sub, a), -1.0),
        };
        let power = self.power(base, exponent);
        self.graph.scale(factor, power)
    }

    /// `constant ± a^2`.
    fn with_square(&mut self, constant: f64, operation: Binary, a: Id) -> Id {
        let square = self.power(a, 2.0);
        self.with_constant(constant, operation, square)
    }

    fn binary_derivative(
        &mut self,
        operation: Binary,
        [a, b]: [Id; 2],
        [da, db]: [Id; 2],
        value: Id,
    ) -> Id {
        let [by_a, by_b] = match operation {
            Sub if self.is_zero(da) => return self.scale(-1.0, db),
            Add | Sub => return self.graph.binary(operation, da, db),
            Binary::Less | Binary::AtMost | Binary::Equal | Binary::Unequal => return self.zero,
            Binary::Min | Binary::Max => {
                // A tie goes to a constant side, which keeps sqrt(max(u, 0)) finite at zero.
                let relation = if self.is_zero(da) { Binary::AtMost } else { Binary::Less };
                let (low, high) = if operation == Binary::Min { (a, b) } else { (b, a) };
                let first = self.graph.binary(relation, low, high);
                return self.graph.select(first, da, db);
            }
            Mul | Binary::AbsorbingMul => [b, a],
            Div => {
                let reciprocal = self.reciprocal(b);
                let by_b = self.absorbing_product(value, reciprocal);
                [reciprocal, self.scale(-1.0, by_b)]
            }
            Binary::Pow => {
                let lower = self.with_constant(-1.0, Add, b);
                let lower = self.graph.binary(Binary::Pow, a, lower);
                let logarithm = self.graph.unary(Unary::Ln, a);
                [self.absorbing_product(b, lower), self.absorbing_product(value, logarithm)]
            }
            Binary::Atan2 => {
                let squares = [self.power(a, 2.0), self.power(b, 2.0)];
                let radius2 = self.graph.binary(Add, squares[0], squares[1]);
                let weight = self.reciprocal(radius2);
                let minus_a = self.scale(-1.0, a);
                [self.absorbing_product(b, weight), self.absorbing_product(minus_a, weight)]
            }
            Binary::ZeroWith => unreachable!("a parsed formula holds no derivatives"),
        };
        let terms = [self.absorbing_product(by_a, da), self.absorbing_product(by_b, db)];
        self.graph.binary(Add, terms[0], terms[1])
    }
}
