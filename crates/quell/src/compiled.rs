//! A formula as a term of an equation.

use crate::Coefficient;
use crate::fem::{Batch, Dependence, Function};
use crate::formula::{Derivatives, Formula, Points};

/// Makes a compiled formula a coefficient. A constant stays a number, which assembly need not evaluate.
pub fn coefficient(formula: Formula) -> Coefficient {
    formula.constant().map_or_else(|| Coefficient::new(Compiled(formula)), Coefficient::from)
}

struct Compiled(Formula);

impl Function for Compiled {
    fn dependence(&self) -> Dependence {
        let Self(formula) = self;
        Dependence::new(
            formula.depends_on_position(),
            formula.depends_on_u(),
            formula.depends_on_gradient(),
        )
    }

    fn is_affine(&self) -> bool {
        self.0.is_affine()
    }

    fn may_have_poles(&self) -> bool {
        self.0.may_have_poles()
    }

    fn bounds(
        &self,
        corners: &[[f64; 3]],
        u: [f64; 2],
        gradient: [[f64; 2]; 3],
    ) -> Option<([f64; 2], f64)> {
        Some(self.0.bounds(corners, u, gradient))
    }

    fn evaluate(&self, Batch { position, u, gradient, values, derivatives, .. }: Batch<'_>) {
        let (Self(formula), points) = (self, Points { position, u, gradient });
        let Some([by_u, by_ux, by_uy, by_uz]) = derivatives else {
            return formula.evaluate(&points, values);
        };
        let mut wanted = Derivatives::default();
        if formula.depends_on_u() {
            wanted.u = by_u;
        }
        if formula.depends_on_gradient() {
            wanted.gradient = [by_ux, by_uy, by_uz];
        }
        formula.linearize(&points, values, wanted);
    }
}
