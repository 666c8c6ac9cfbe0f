//! The few characters that axes and scales need, as strokes, so that no font need be installed.

use super::canvas::Canvas;

/// Pixels in one unit of a glyph, which is 6 units wide and 10 high.
const UNIT: f64 = 1.4;
const THICKNESS: f64 = 1.6;

enum Stroke {
    Line(&'static [(f64, f64)]),
    /// Part of an ellipse: its centre, its radii, and the degrees at which it starts and ends.
    Arc((f64, f64), (f64, f64), (f64, f64)),
}

#[rustfmt::skip]
fn glyph(character: char) -> &'static [Stroke] {
    use Stroke::{Arc, Line};
    const ROUND: (f64, f64) = (0.0, 360.0);
    match character {
        '0' => &[Arc((3.0, 6.2), (3.0, 3.8), (0.0, 180.0)), Arc((3.0, 3.8), (3.0, 3.8), (180.0, 360.0)),
                 Line(&[(0.0, 3.8), (0.0, 6.2)]), Line(&[(6.0, 3.8), (6.0, 6.2)])],
        '1' => &[Line(&[(1.0, 8.2), (3.6, 10.0), (3.6, 0.0)])],
        '2' => &[Arc((3.0, 7.2), (2.8, 2.8), (160.0, -35.0)), Line(&[(5.3, 5.6), (0.2, 0.0), (6.0, 0.0)])],
        '3' => &[Arc((2.9, 7.6), (2.6, 2.4), (150.0, -95.0)), Arc((2.9, 2.6), (3.0, 2.6), (95.0, -155.0))],
        '4' => &[Line(&[(4.6, 0.0), (4.6, 10.0), (-0.2, 2.8), (6.2, 2.8)])],
        '5' => &[Line(&[(5.4, 10.0), (1.1, 10.0), (0.6, 5.4)]), Arc((2.8, 3.2), (3.1, 3.2), (135.0, -145.0))],
        '6' => &[Arc((3.0, 3.1), (3.0, 3.1), ROUND), Arc((4.4, 3.4), (4.4, 6.6), (82.0, 180.0))],
        '7' => &[Line(&[(0.0, 10.0), (6.0, 10.0), (2.0, 0.0)])],
        '8' => &[Arc((3.0, 7.7), (2.5, 2.3), ROUND), Arc((3.0, 2.7), (3.0, 2.7), ROUND)],
        '9' => &[Arc((3.0, 6.9), (3.0, 3.1), ROUND), Arc((1.6, 6.6), (4.4, 6.6), (-98.0, 0.0))],
        '.' => &[Arc((0.5, 0.3), (0.3, 0.3), ROUND)],
        '-' => &[Line(&[(0.6, 4.4), (5.6, 4.4)])],
        '=' => &[Line(&[(0.0, 2.4), (6.0, 2.4)]), Line(&[(0.0, 5.6), (6.0, 5.6)])],
        '|' => &[Line(&[(0.5, -2.0), (0.5, 11.0)])],
        '∇' => &[Line(&[(3.0, 0.0), (-0.6, 9.4), (6.6, 9.4), (3.0, 0.0)])],
        'e' => &[Line(&[(0.2, 3.6), (5.8, 3.6)]), Arc((3.0, 3.6), (2.8, 3.6), (0.0, 320.0))],
        'u' => &[Line(&[(0.4, 7.0), (0.4, 2.6)]), Arc((3.0, 2.6), (2.6, 2.6), (180.0, 360.0)),
                 Line(&[(5.6, 7.0), (5.6, 0.0)])],
        'x' => &[Line(&[(0.3, 0.0), (5.7, 7.0)]), Line(&[(0.3, 7.0), (5.7, 0.0)])],
        'y' => &[Line(&[(0.2, 7.0), (3.1, 0.0)]), Line(&[(5.8, 7.0), (2.0, -2.8), (0.6, -3.0)])],
        'z' => &[Line(&[(0.5, 7.0), (5.5, 7.0), (0.4, 0.0), (5.7, 0.0)])],
        _ => &[],
    }
}

fn advance(character: char) -> f64 {
    UNIT * if matches!(character, '.' | '|' | ' ') { 3.9 } else { 8.6 }
}

pub(super) fn width(text: &str) -> f64 {
    text.chars().map(advance).sum::<f64>() - 2.6 * UNIT
}

impl Canvas {
    /// Writes text at a height, with this share of its width to the left of the point.
    pub(super) fn text(&mut self, text: &str, [x, y]: [f64; 2], share_left: f64) {
        let mut left = x - share_left * width(text);
        for character in text.chars() {
            for stroke in glyph(character) {
                let points = match *stroke {
                    Stroke::Line(points) => points.to_vec(),
                    Stroke::Arc(centre, radii, (start, end)) => (0..=20)
                        .map(|step| (start + (end - start) * f64::from(step) / 20.0).to_radians())
                        .map(|angle| {
                            (centre.0 + radii.0 * angle.cos(), centre.1 + radii.1 * angle.sin())
                        })
                        .collect(),
                };
                let place =
                    |(across, up): (f64, f64)| [left + UNIT * across, y + UNIT * (5.0 - up)];
                points
                    .windows(2)
                    .for_each(|ends| self.line(place(ends[0]), place(ends[1]), THICKNESS));
            }
            left += advance(character);
        }
    }
}
