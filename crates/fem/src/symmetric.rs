//! Symmetric rules on triangles and tetrahedra, with about half the points of Gauss's collapsed ones.
//!
//! They are those of Dunavant (1985), Keast (1986), and Zhang, Cui and Liu (2009), solved anew from their
//! moment equations to full precision. All points lie inside, and all weights are positive.

use crate::quadrature::Rule;

/// A degree, and a point of each orbit with the weight of the whole orbit.
type Orbits = (usize, &'static [([f64; 4], f64)]);

const TRIANGLE: &[Orbits] = &[
    (
        4,
        &[
            (
                [0.44594849091596483, 0.44594849091596483, 0.10810301816807033, 0.0],
                0.6701447690340349,
            ),
            (
                [0.09157621350977076, 0.09157621350977076, 0.8168475729804585, 0.0],
                0.32985523096596536,
            ),
        ],
    ),
    (
        6,
        &[
            (
                [0.06308901449150235, 0.06308901449150235, 0.8738219710169953, 0.0],
                0.1525347191106207,
            ),
            ([0.2492867451709108, 0.2492867451709108, 0.5014265096581785, 0.0], 0.3503588271791373),
            (
                [0.6365024991213987, 0.31035245103378445, 0.05314504984481694, 0.0],
                0.4971064537102424,
            ),
        ],
    ),
    (
        8,
        &[
            (
                [0.3333333333333333, 0.3333333333333333, 0.3333333333333333, 0.0],
                0.14431560767778462,
            ),
            (
                [0.45929258829272135, 0.45929258829272135, 0.0814148234145573, 0.0],
                0.2852749028018577,
            ),
            ([0.1705693077517594, 0.1705693077517594, 0.6588613844964812, 0.0], 0.3096521116041516),
            (
                [0.05054722831703155, 0.05054722831703155, 0.8989055433659369, 0.0],
                0.09737549286959538,
            ),
            (
                [0.008394777409957161, 0.7284923929554002, 0.26311282963464255, 0.0],
                0.16338188504661086,
            ),
        ],
    ),
];

const TETRAHEDRON: &[Orbits] = &[
    (
        5,
        &[
            (
                [0.310885919263301, 0.310885919263301, 0.310885919263301, 0.06734224221009699],
                0.45075170287206234,
            ),
            (
                [0.0927352503108911, 0.0927352503108911, 0.0927352503108911, 0.7217942490673267],
                0.2939721724654485,
            ),
            (
                [
                    0.045503704125650156,
                    0.045503704125650156,
                    0.45449629587434986,
                    0.45449629587434986,
                ],
                0.25527612466248967,
            ),
        ],
    ),
    (
        6,
        &[
            (
                [0.322337890142286, 0.322337890142286, 0.322337890142286, 0.03298632957314207],
                0.22142872617452938,
            ),
            (
                [0.04067395853462467, 0.04067395853462467, 0.04067395853462467, 0.877978124396126],
                0.04030884422129966,
            ),
            (
                [0.21460287125907634, 0.21460287125907634, 0.21460287125907634, 0.356191386222771],
                0.15969100103286193,
            ),
            (
                [0.0636610018750109, 0.0636610018750109, 0.6030056647916546, 0.2696723314583236],
                0.5785714285713107,
            ),
        ],
    ),
];

impl Rule {
    /// The rule with the fewest points at hand that is exact to this degree.
    pub(crate) fn of_degree(dimension: usize, degree: usize) -> Self {
        let known = [&[], TRIANGLE, TETRAHEDRON][dimension - 1];
        let Some((_, orbits)) = known.iter().find(|(exact, _)| *exact >= degree) else {
            return Self::gauss(dimension, degree / 2 + 1);
        };
        let mut points = Vec::new();
        for &(point, weight) in *orbits {
            let mut orbit = vec![point];
            // Every order of the corners is a product of these swaps.
            for (a, b) in (1..=dimension).flat_map(|b| (0..b).map(move |a| (a, b))) {
                for mut swapped in orbit.clone() {
                    swapped.swap(a, b);
                    if !orbit.contains(&swapped) {
                        orbit.push(swapped);
                    }
                }
            }
            points.extend(orbit.iter().map(|&point| (point, weight / orbit.len() as f64)));
        }
        Self(points)
    }
}

#[cfg(test)]
mod tests {
    use super::Rule;

    #[test]
    fn rules_of_every_degree_integrate_its_monomials() {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        for (dimension, degree) in (1..=3).flat_map(|d| (2..=18).map(move |degree| (d, degree))) {
            let Rule(rule) = Rule::of_degree(dimension, degree);
            // The coordinates sum to one, so this degree's monomials span the lower ones.
            for powers in quell_mesh::lattice(dimension.max(2), degree) {
                if dimension == 1 && powers[2] > 0 {
                    continue;
                }
                let at =
                    |x: &[f64; 4]| (0..4).map(|k| x[k].powi(powers[k].into())).product::<f64>();
                let sum: f64 = rule.iter().map(|(point, weight)| weight * at(point)).sum();
                let exact = powers.iter().map(|&k| factorial(k.into())).product::<f64>()
                    * factorial(dimension)
                    / factorial(degree + dimension);
                assert!((sum / exact - 1.0).abs() < 1e-11, "{dimension}D, powers {powers:?}");
            }
        }
    }
}
