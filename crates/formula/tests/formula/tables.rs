//! Interpolation, and the ranges in which formulas use tables.

use proptest::prelude::*;
use quell_formula::{Points, Table, TableError};

use crate::{at_u, compile, seeded};

#[test]
fn slopes_and_values_are_those_worked_out_by_hand() {
    // Secants 1, 3, 1 over widths 1, 2, 1: inner slopes 9/(5/1 + 4/3), end slopes 1 - 2/3.
    let (inner, end) = (27.0 / 19.0, 1.0 / 3.0);
    for (u, value, slope) in [
        (-3.0, 0.0, end),
        (1.0, 2.0, inner),
        (2.0, 5.0, 4.5 - inner / 2.0),
        (4.0, 9.0, end),
        (7.0, 10.0, end),
    ] {
        let found = at_u("k(u)", u);
        assert!((found.0 - value).abs() + (found.1 - slope).abs() < 1e-14, "{u}: {found:?}");
    }
}

#[test]
fn order_and_identical_points_do_not_matter_but_conflicts_do() {
    let sorted = Table::new([(0.0, 1.0), (1.0, 2.0), (2.0, 7.0)]);
    assert_eq!(Table::new([(2.0, 7.0), (1.0, 2.0), (1.0, 2.0), (0.0, 1.0)]), sorted);
    assert_eq!(
        Table::new([(1.0, 2.0), (0.0, 1.0), (1.0, 3.0)]),
        Err(TableError::TwoValues { argument: 1.0, values: [2.0, 3.0], indices: [0, 2] })
    );
    assert_eq!(Table::new([(1.0, 2.0), (1.0, 2.0)]), Err(TableError::TooFewPoints));
    assert_eq!(Table::new([(1.0, 2.0), (2.0, f64::NAN)]), Err(TableError::NotFinite { index: 1 }));
}

#[test]
fn uses_count_only_calls_that_matter() {
    let points = Points { u: &[-1.0, 2.0, 3.0, 9.0], ..Points::default() };
    let uses = |text| -> Vec<_> {
        compile(text).table_uses(&points, 4).into_iter().map(|used| used.arguments).collect()
    };
    assert_eq!(uses("k(2*u) + k(7)"), [-2.0..=18.0, 7.0..=7.0]);
    assert_eq!(uses("if(u < 0, 1, if(u < 4, k(u), k(-u)))"), [2.0..=3.0, -9.0..=-9.0]);
    assert_eq!(uses("u + c*k(u) + c*k(x) + if(u > 10, k(u + 1), 0)"), []);
    assert_eq!(compile("k(u)").table_uses(&points, 4)[0].measured, 0.0..=4.0);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_curve_is_smooth_and_never_overshoots(
        steps in prop::collection::vec((0.01..3.0f64, -5.0..5.0f64), 2..12),
    ) {
        let mut x = 0.0;
        let points: Vec<_> = steps.iter().map(|&(h, y)| { x += h; (x, y) }).collect();
        let table = Table::new(points.clone()).unwrap();
        for &[(x0, y0), (x1, y1)] in points.array_windows() {
            prop_assert_eq!(table.value(x0), y0);
            prop_assert!((table.value(x1.next_down()) - y1).abs() < 1e-9);
            prop_assert!((table.slope(x1.next_down()) - table.slope(x1)).abs() < 1e-7);
            for i in 0..20 {
                prop_assert!(table.slope(x0 + (x1 - x0) * f64::from(i) / 20.0) * (y1 - y0) >= -1e-9);
            }
        }
    }
}
