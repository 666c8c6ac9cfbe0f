//! Line charts, as SVG for the report.

use super::report::escape;
use super::ticks;

const SIZE: [f64; 2] = [480.0, 270.0];
/// The plot's left and right ends, and its bottom and top.
const FRAME: [[f64; 2]; 2] = [[72.0, 462.0], [226.0, 14.0]];
/// More points than this in a chart are thinned.
const MOST: usize = 400;

/// Points to join, and the class that gives their colour.
pub(super) struct Curve {
    pub(super) class: String,
    pub(super) points: Vec<[f64; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Linear,
    Counting,
    Logarithmic,
}

impl Axis {
    fn place(self, value: f64) -> f64 {
        if self == Self::Logarithmic { value.log10() } else { value }
    }

    /// The axis's ends and ticks, for places from `low` to `high`.
    fn layout(self, low: f64, high: f64) -> ([f64; 2], Vec<(f64, String)>) {
        let (low, high) = match self {
            Self::Logarithmic => (low.floor(), high.ceil().max(low.floor() + 1.0)),
            Self::Counting => (low - 0.5, high + 0.5),
            Self::Linear => {
                let pad = (0.04 * (high - low)).max(1e-6 * low.abs());
                if pad > 0.0 { (low - pad, high + pad) } else { (-1.0, 1.0) }
            }
        };
        let mut ticks = ticks(low, high, 5.0);
        ticks.retain(|(at, _)| self == Self::Linear || (at - at.round()).abs() < 1e-6);
        if self == Self::Logarithmic {
            ticks
                .iter_mut()
                .for_each(|(_, label)| *label = format!("1e{label}").replace("1e0", "1"));
        }
        ([low, high], ticks)
    }
}

/// A figure with its title, or nothing if no point can be drawn. A `level` is a named line across it.
pub(super) fn chart(
    title: &str,
    across: &str,
    axes: [Axis; 2],
    curves: &[Curve],
    level: Option<(&str, f64)>,
) -> String {
    let placed = |curve: &Curve| -> Vec<[f64; 2]> {
        let points = curve.points.iter().map(|point| [0, 1].map(|i| axes[i].place(point[i])));
        points.filter(|point| point.iter().all(|x| x.is_finite())).collect()
    };
    let all: Vec<_> = curves.iter().flat_map(placed).collect();
    if all.is_empty() {
        return String::new();
    }
    let level = level.map(|(name, value)| (name, axes[1].place(value)));
    let layouts = [0, 1].map(|i| {
        let of_level = level.filter(|_| i == 1).map(|(_, at)| at);
        let places = || all.iter().map(|point| point[i]).chain(of_level);
        axes[i].layout(places().fold(f64::MAX, f64::min), places().fold(f64::MIN, f64::max))
    });
    let screen = |i: usize, place: f64| {
        let ([low, high], [start, end]) = (layouts[i].0, FRAME[i]);
        format!("{:.1}", start + (place - low) / (high - low) * (end - start))
    };

    let ([[left, right], [bottom, top]], [width, height], title) = (FRAME, SIZE, escape(title));
    let mut svg = format!(
        r#"<figure><h3>{title}</h3><svg viewBox="0 0 {width} {height}" role="img" aria-label="{title}">"#
    );
    for (at, label) in &layouts[0].1 {
        let (x, y) = (screen(0, *at), bottom + 18.0);
        svg += &format!(
            r#"<path class="grid" d="M{x} {bottom}V{top}"/><text x="{x}" y="{y}">{label}</text>"#
        );
    }
    for (at, label) in &layouts[1].1 {
        let (x, y) = (left - 8.0, screen(1, *at));
        svg += &format!(
            r#"<path class="grid" d="M{left} {y}H{right}"/><text class="side" x="{x}" y="{y}">{label}</text>"#
        );
    }
    svg += &format!(
        r#"<text x="{}" y="{}">{}</text>"#,
        (left + right) / 2.0,
        height - 5.0,
        escape(across)
    );
    if let Some((name, at)) = level {
        let (x, y) = (left + 6.0, screen(1, at));
        svg += &format!(
            r#"<path class="level" d="M{left} {y}H{right}"/><text class="named" x="{x}" y="{y}" dy="-5">{name}</text>"#
        );
    }
    for curve in curves {
        let (points, stride) = (placed(curve), all.len().div_ceil(MOST));
        let shown = points.iter().step_by(stride).chain(points.last());
        let shown: Vec<_> =
            shown.map(|point| format!("{} {}", screen(0, point[0]), screen(1, point[1]))).collect();
        if !shown.is_empty() {
            svg += &format!(r#"<path class="curve {}" d="M{}"/>"#, curve.class, shown.join("L"));
        }
        if !shown.is_empty() && all.len() <= 80 {
            svg += &format!(
                r#"<path class="curve dots {}" d="M{}h0"/>"#,
                curve.class,
                shown.join("h0M")
            );
        }
    }
    svg + "</svg></figure>"
}
