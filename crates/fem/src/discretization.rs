//! An equation on a mesh: the nonlinear system `F(u) = 0`, with one unknown for each node.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use quell_mesh::parallel::{Halo, filled, select};
use quell_mesh::{Coarsening, Matrix, Mesh, Submesh};

use crate::assembly::{Derivative, Form};
use crate::conditions::{self, Law};
use crate::equation::Condition;
use crate::samples::Samples;
use crate::{Coefficient, Equation, Error, Fault, Space, Term};

/// An equation discretized in a [`Space`].
///
/// Nodes with a boundary value are *fixed*. They stay among the unknowns, so that vectors and the
/// space are numbered alike, but their residuals are zero and their rows and columns are the
/// identity's. A correction therefore leaves them as [`impose`](Self::impose) set them.
///
/// The methods that assemble panic if a vector or matrix has the wrong size.
#[derive(Clone, Debug)]
pub struct Discretization {
    pub(crate) space: Space,
    pub(crate) equation: Arc<Equation>,
    /// The terms of each zone of cells.
    pub(crate) laws: Vec<Law>,
    /// The same, less what `load` holds.
    pub(crate) live_laws: Vec<Law>,
    /// The residual of the terms that depend on position alone, which are integrated once.
    pub(crate) load: Option<Arc<Vec<f64>>>,
    /// The part of it that no term gives, which a coarser mesh cannot integrate for itself.
    added_load: Option<Arc<Vec<f64>>>,
    /// The facets of each of the equation's conditions.
    pub(crate) facets: Arc<Vec<Vec<u32>>>,
    fixed: Vec<bool>,
    /// The fixed vertices with their values.
    values: Vec<(u32, f64)>,
    /// Those of them that no boundary condition fixes.
    pins: Vec<(u32, f64)>,
    saw_negative_diffusion: Arc<AtomicBool>,
}

impl Discretization {
    /// Discretizes an equation by linear elements, with one unknown for each vertex. On a distributed mesh,
    /// all ranks call this and get the same verdict.
    pub fn new(mesh: &Mesh, equation: &Equation) -> Result<Self, Error> {
        Self::on(&Space::new(mesh, 1)?, equation)
    }

    /// The same in any space.
    pub fn on(space: &Space, equation: &Equation) -> Result<Self, Error> {
        let mut this = Self::unloaded(space.clone(), Arc::new(equation.clone()))?;
        let [lowest, highest] = this.range();
        if lowest.partial_cmp(&highest) != Some(std::cmp::Ordering::Less) {
            return Err(Error::EmptyRange(lowest, highest));
        }
        this.interpolate_values()?;
        if let Some(fault) = this.undefined_data() {
            return Err(Error::Undefined(fault));
        }
        this.integrate_load();
        Ok(this)
    }

    /// The same equation at the next degree, without pins or an added load.
    pub(crate) fn enriched(&self) -> Result<Self, Error> {
        let space = Space::of_degree(self.mesh(), self.space.degree() + 1);
        let mut this = Self::unloaded(space, self.equation.clone())?;
        this.interpolate_values()?;
        Ok(this)
    }

    fn unloaded(space: Space, equation: Arc<Equation>) -> Result<Self, Error> {
        let mesh = space.mesh();
        let (laws, facets) =
            (conditions::laws(mesh, &equation)?, conditions::facets(mesh, &equation)?);

        Ok(Self {
            fixed: vec![false; space.size()],
            space,
            equation,
            live_laws: laws.clone(),
            laws,
            load: None,
            added_load: None,
            facets: Arc::new(facets),
            values: Vec::new(),
            pins: Vec::new(),
            saw_negative_diffusion: Arc::default(),
        })
    }

    fn interpolate_values(&mut self) -> Result<(), Error> {
        // The number, from 1, of the last condition that fixes each vertex. Ghosts may lack facets, so they ask.
        let mut fixed_by = filled(0u32, self.size());
        for (((_, condition), facets), number) in
            self.equation.conditions.iter().zip(self.facets.iter()).zip(1..)
        {
            if let Condition::Value(_) = condition {
                facets
                    .iter()
                    .flat_map(|&facet| self.space.facet(facet as usize))
                    .for_each(|v| fixed_by[v as usize] = number);
            }
        }
        self.halo().update(&mut fixed_by);
        let mut vertices = vec![Vec::new(); self.facets.len()];
        for vertex in select(self.size(), |vertex| fixed_by[vertex] > 0) {
            vertices[fixed_by[vertex as usize] as usize - 1].push(vertex);
        }

        for (index, vertices) in vertices.into_iter().enumerate() {
            let Condition::Value(value) = &self.equation.conditions[index].1 else { continue };
            let mut samples = Samples::default();
            vertices.iter().for_each(|&vertex| {
                samples.push(self.space.position(vertex as usize), 0.0, [0.0; 3])
            });
            let values = samples.values(value);
            let first = |is_bad: &dyn Fn(f64) -> bool| {
                let at = values.iter().position(|&value| is_bad(value));
                let found = at.map(|at| (samples.position(at), f64::NAN, values[at]));
                let boundary = self.equation.conditions[index].0.to_string();
                Fault::agreed(self, Term::Value, Some(boundary), found)
            };
            if let Some(fault) = first(&|value| !value.is_finite()) {
                return Err(Error::Undefined(fault));
            }
            // A formula such as sin(pi x) can miss an end of the range by a rounding error.
            let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
            let rounding = 4.0 * f64::EPSILON * self.halo().ranks().max(largest);
            let [lowest, highest] = self.range();
            let inside = move |value: f64| value.clamp(lowest, highest);
            if let Some(fault) = first(&|value| (value - inside(value)).abs() > rounding) {
                return Err(Error::OutsideRange(fault));
            }
            self.fix(vertices.into_iter().zip(values.into_iter().map(inside)));
        }
        Ok(())
    }

    fn fix(&mut self, values: impl IntoIterator<Item = (u32, f64)>) {
        for (vertex, value) in values {
            self.fixed[vertex as usize] = true;
            self.values.push((vertex, value));
        }
    }

    fn integrate_load(&mut self) {
        let is_load =
            |term: &Coefficient| term.dependence().position && !term.dependence().on_solution();
        if !self.laws.iter().any(|law| is_load(&law.reaction) || is_load(&law.source)) {
            return;
        }
        let dimension = self.mesh().dimension();
        let split = |live: &mut Law| {
            let mut load = Law::zero(dimension);
            for (live, load) in
                [(&mut live.reaction, &mut load.reaction), (&mut live.source, &mut load.source)]
            {
                if is_load(live) {
                    std::mem::swap(live, load);
                }
            }
            load
        };
        let laws: Vec<Law> = self.live_laws.iter_mut().map(split).collect();
        self.load = Some(Arc::new(self.integrate(&laws)));
    }

    /// The residual at zero of other terms, with no boundary conditions.
    pub(crate) fn integrate(&self, laws: &[Law]) -> Vec<f64> {
        let mut integrals = vec![0.0; self.size()];
        let form = Form { space: &self.space, laws, inflows: &[], load: None };
        form.assemble(&vec![0.0; self.size()], &mut integrals, None, &[]);
        self.halo().update(&mut integrals);
        integrals
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        self.space.mesh()
    }

    /// The space.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// How vectors are spread over the ranks.
    pub(crate) fn halo(&self) -> &Halo {
        self.space.halo()
    }

    /// The length of vectors: the number of nodes, which for linear elements are the vertices.
    pub fn size(&self) -> usize {
        self.space.size()
    }

    /// Which unknowns are fixed.
    pub fn fixed(&self) -> &[bool] {
        &self.fixed
    }

    /// Sets the fixed entries of `u` to their values.
    pub fn impose(&self, u: &mut [f64]) {
        self.values.iter().for_each(|&(vertex, value)| u[vertex as usize] = value);
    }

    /// The lowest and the highest `u` for which the laws hold; see [`Equation::range`].
    pub fn range(&self) -> [f64; 2] {
        self.equation.range.unwrap_or([f64::NEG_INFINITY, f64::INFINITY])
    }

    /// Whether the terms are known to make `F` affine. That cannot be known of a closure over the solution.
    #[doc(hidden)]
    pub fn is_linear(&self) -> bool {
        let is_linear = |law: &Law| {
            !law.diffusion.dependence().on_solution()
                && law.terms().all(|(_, term)| term.is_affine())
        };
        self.laws.iter().all(is_linear) && self.inflows().all(|(_, inflow, _)| inflow.is_affine())
    }

    /// Each node's share of the domain, which is positive: the lumped mass matrix.
    pub fn masses(&self) -> Vec<f64> {
        let form = Form { space: &self.space, laws: &self.unit_sinks(), inflows: &[], load: None };
        form.lump(&vec![0.0; self.size()])
    }

    /// For each zone, the law with a reaction of one and nothing else.
    pub(crate) fn unit_sinks(&self) -> Vec<Law> {
        vec![Law { reaction: 1.0.into(), ..Law::zero(self.mesh().dimension()) }; self.laws.len()]
    }

    /// A zero matrix with the Jacobian's pattern.
    pub fn matrix(&self) -> Matrix {
        self.space.matrix()
    }

    /// Assembles `F(u)`.
    pub fn residual(&self, u: &[f64], residual: &mut [f64]) {
        self.assemble(u, residual, None);
    }

    /// Assembles `F(u)` and its exact Jacobian, into a [`matrix`](Self::matrix), in one pass.
    pub fn linearize(&self, u: &[f64], residual: &mut [f64], jacobian: &mut Matrix) {
        self.assemble(u, residual, Some((jacobian, Derivative::Exact)));
    }

    /// The Jacobian at `u`, in a new matrix.
    pub fn jacobian(&self, u: &[f64]) -> Matrix {
        let mut jacobian = self.matrix();
        self.linearize(u, &mut vec![0.0; self.size()], &mut jacobian);
        jacobian
    }

    /// Assembles `F(u)` and Picard's matrix: the diffusion frozen at `u`, plus those derivatives of
    /// reaction, source and inflow by `u` that damp. It is symmetric.
    pub fn freeze(&self, u: &[f64], residual: &mut [f64], matrix: &mut Matrix) {
        self.assemble(u, residual, Some((matrix, Derivative::Frozen)));
    }

    fn assemble(
        &self,
        u: &[f64],
        residual: &mut [f64],
        mut matrix: Option<(&mut Matrix, Derivative)>,
    ) {
        let lent = matrix.as_mut().map(|(matrix, derivative)| (&mut **matrix, *derivative));
        self.assemble_all_but(&self.fixed, u, residual, lent);
        self.values.iter().for_each(|&(vertex, _)| residual[vertex as usize] = 0.0);
        let Some((matrix, _)) = matrix else { return };
        let (starts, columns, entries) = matrix.view_mut().into_raw_storage();
        let row =
            |vertex: u32| starts[vertex as usize] as usize..starts[vertex as usize + 1] as usize;
        // The general kernel has left these rows and columns out.
        let has_columns = self.space.is_plain();
        for &(vertex, _) in &self.values {
            for slot in row(vertex) {
                if has_columns {
                    let mirror = row(columns[slot]);
                    let at = columns[mirror.clone()].partition_point(|&other| other < vertex);
                    entries[mirror.start + at] = 0.0;
                }
                entries[slot] = if columns[slot] == vertex { 1.0 } else { 0.0 };
            }
        }
    }

    /// Every row of the residual. The matrix may lack the rows and columns of `fixed` unknowns.
    pub(crate) fn assemble_all_but(
        &self,
        fixed: &[bool],
        u: &[f64],
        residual: &mut [f64],
        matrix: Option<(&mut Matrix, Derivative)>,
    ) {
        let inflows = self.inflow_parts();
        let load = self.load.as_deref().map(Vec::as_slice);
        let form = Form { space: &self.space, laws: &self.live_laws, inflows: &inflows, load };
        let is_negative = form.assemble(u, residual, matrix, fixed);
        self.saw_negative_diffusion.store(is_negative, Ordering::Relaxed);
        self.halo().update(residual);
    }

    /// Each inflow with its facets.
    pub(crate) fn inflow_parts(&self) -> Vec<(&Coefficient, &[u32])> {
        self.inflows().map(|(_, inflow, facets)| (inflow, facets)).collect()
    }

    /// Whether the last assembly, on any rank, met a negative diffusion. [`fault`](Self::fault) then finds the place.
    #[doc(hidden)]
    pub fn saw_negative_diffusion(&self) -> bool {
        self.halo().ranks().any(self.saw_negative_diffusion.load(Ordering::Relaxed))
    }

    /// The residual with the rows of fixed vertices left in: there it is the inflow that holds `u` at its value.
    pub fn reactions(&self, u: &[f64]) -> Vec<f64> {
        let mut residual = filled(0.0, self.size());
        self.assemble_all_but(&[], u, &mut residual, None);
        residual
    }

    /// Each inflow condition: its index among the equation's, the inflow and its facets.
    pub(crate) fn inflows(&self) -> impl Iterator<Item = (usize, &Coefficient, &[u32])> {
        self.equation.conditions.iter().zip(self.facets.iter()).enumerate().filter_map(
            |(index, pair)| match pair {
                ((_, Condition::Inflow(inflow)), facets) => Some((index, inflow, &facets[..])),
                _ => None,
            },
        )
    }

    /// `-Δu + shift * u = 0` on the same mesh with the same fixed values. Its Jacobian is the stiffness
    /// matrix plus `shift` times the mass matrix.
    pub fn laplacian(&self, shift: f64) -> Self {
        let mut equation = Equation::new();
        if shift != 0.0 {
            equation = equation.reaction(Coefficient::of_u(move |u| shift * u));
        }
        let reaction = equation.terms.reaction.clone().unwrap_or(0.0.into());
        let laws =
            vec![
                Law { diffusion: 1.0.into(), reaction, ..Law::zero(self.mesh().dimension()) };
                self.laws.len()
            ];
        let no_inflow = |(boundary, condition): &(_, Condition)| match condition {
            Condition::Value(_) => (Clone::clone(boundary), condition.clone()),
            Condition::Inflow(_) => (Clone::clone(boundary), Condition::Inflow(0.0.into())),
        };
        equation.conditions = self.equation.conditions.iter().map(no_inflow).collect();
        Self {
            equation: Arc::new(equation),
            live_laws: laws.clone(),
            laws,
            load: None,
            added_load: None,
            ..self.clone()
        }
    }

    /// The same problem with further vertices fixed at given values. Ghosts must be listed with their owners.
    pub fn pinned(&self, pins: &[(u32, f64)]) -> Self {
        let mut this = self.clone();
        this.pins.extend_from_slice(pins);
        this.fix(pins.iter().copied());
        this
    }

    /// The problem `F(u) + load = 0`.
    pub fn loaded(&self, load: Vec<f64>) -> Self {
        let plus = |own: &Option<Arc<Vec<f64>>>| match own {
            Some(own) => own.iter().zip(&load).map(|(own, more)| own + more).collect(),
            None => load.clone(),
        };
        let [load, added_load] =
            [&self.load, &self.added_load].map(|own| Some(Arc::new(plus(own))));
        Self { load, added_load, ..self.clone() }
    }

    /// The same equation by linear elements on a coarsening of the space. An added load is restricted, and pins move to the
    /// nearest coarse vertex.
    pub fn coarsened(&self, coarsening: &Coarsening) -> Result<Self, Error> {
        let (mut coarse, halo) = (Self::new(coarsening.mesh(), &self.equation)?, self.halo());
        if let Some(load) = self.added_load.as_ref().filter(|load| load.len() == self.size()) {
            let mut restricted = vec![0.0; coarse.size()];
            coarsening.restrict(&load[..halo.owned()], &mut restricted);
            coarse.halo().sum_shares(halo, &mut restricted);
            coarse = coarse.loaded(restricted);
        }
        if !halo.ranks().any(!self.pins.is_empty()) {
            return Ok(coarse);
        }
        let (mut counts, mut sums) = (vec![0.0; coarse.size()], vec![0.0; coarse.size()]);
        for &(vertex, value) in
            self.pins.iter().filter(|(vertex, _)| (*vertex as usize) < halo.owned())
        {
            let (columns, weights) =
                quell_mesh::parallel::row(coarsening.interpolation(), vertex as usize);
            if let Some((&nearest, _)) =
                columns.iter().zip(weights).max_by(|a, b| a.1.total_cmp(b.1))
            {
                counts[nearest as usize] += 1.0;
                sums[nearest as usize] += value;
            }
        }
        for vector in [&mut counts, &mut sums] {
            coarse.halo().sum_shares(halo, vector);
        }
        let pins = (0..coarse.size())
            .filter(|&v| counts[v] > 0.0)
            .map(|v| (v as u32, sums[v] / counts[v]));
        Ok(coarse.pinned(&pins.collect::<Vec<_>>()))
    }

    /// The same problem on some cells, with the same vertices fixed. The rows of vertices whose cells
    /// are all included equal those of the whole problem.
    pub fn restricted(&self, submesh: &Submesh) -> Result<Self, Error> {
        let (space, vertices) = self.space.part(submesh);
        let mut this = Self::unloaded(space, self.equation.clone())?;
        this.live_laws.clone_from(&self.live_laws);
        this.load = self
            .load
            .as_ref()
            .map(|load| Arc::new(vertices.iter().map(|&v| load[v as usize]).collect()));
        if vertices.iter().any(|&vertex| self.fixed[vertex as usize]) {
            let inside = |&(vertex, value): &(u32, f64)| {
                Some((vertices.binary_search(&vertex).ok()? as u32, value))
            };
            this.fix(self.values.iter().filter_map(inside));
        }
        Ok(this)
    }
}
