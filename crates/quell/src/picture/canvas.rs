//! Pixels, with smooth lines on them.

use super::palette::{Colour, INK, PAPER, blend};

pub(super) struct Canvas {
    pub(super) width: usize,
    pub(super) pixels: Vec<[u8; 3]>,
}

pub(super) fn pixel(colour: Colour) -> [u8; 3] {
    colour.map(|channel| (channel + 0.5) as u8)
}

impl Canvas {
    pub(super) fn new(width: usize, height: usize) -> Self {
        Self { width, pixels: vec![pixel(PAPER); width * height] }
    }

    /// A line with round ends. It only darkens, so lines join without a blot.
    pub(super) fn line(&mut self, from: [f64; 2], to: [f64; 2], thickness: f64) {
        let reach = |axis: usize, size: usize| {
            let (low, high) = (from[axis].min(to[axis]), from[axis].max(to[axis]));
            (low - thickness) as usize..size.min((high + thickness) as usize + 1)
        };
        let (dx, dy) = (to[0] - from[0], to[1] - from[1]);
        for row in reach(1, self.pixels.len() / self.width) {
            for column in reach(0, self.width) {
                let (x, y) = (column as f64 + 0.5 - from[0], row as f64 + 0.5 - from[1]);
                let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1e-9)).clamp(0.0, 1.0);
                let cover = 0.5 + thickness / 2.0 - (x - along * dx).hypot(y - along * dy);
                let ink = pixel(blend(PAPER, INK, cover.clamp(0.0, 1.0) as f32));
                let old = &mut self.pixels[row * self.width + column];
                *old = std::array::from_fn(|i| old[i].min(ink[i]));
            }
        }
    }

    pub(super) fn png(&self) -> Vec<u8> {
        let (mut bytes, height) = (Vec::new(), self.pixels.len() / self.width);
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_deflate_compression(png::DeflateCompression::Level(6));
        // A scale has few colours, whose repeats a filter would only hide.
        encoder.set_filter(png::Filter::NoFilter);
        let written = encoder
            .write_header()
            .and_then(|mut image| image.write_image_data(self.pixels.as_flattened()));
        written.expect("the pixels fill the image");
        bytes
    }
}
