//! FreeFEM's own format (.msh): three counts, then vertices, cells and facets as Medit writes them.

use super::draft::Draft;
use super::elements::Shape;
use super::fault::Parsed;
use super::medit;
use super::text::Text;

pub(super) fn recognises(bytes: &[u8]) -> bool {
    let mut text = Text::new(bytes);
    let is_head = text.clone().words_in_line() == 3 && (0..3).all(|_| text.count().is_ok());
    is_head && matches!(text.words_in_line(), 3 | 4)
}

pub(super) fn read(bytes: &[u8]) -> Parsed<Draft> {
    let (mut text, mut draft) = (Text::new(bytes), Draft::new("FreeFEM, text"));
    let [vertices, cells, facets] = [text.count()?, text.count()?, text.count()?];
    let dimension = text.clone().words_in_line() - 1;
    let labels = medit::vertices(&mut text, &mut draft, vertices, dimension)?;
    // In space there are meshes of curves and surfaces too, which only a record's length tells apart.
    let corners = if dimension == 2 { 3 } else { text.clone().words_in_line().clamp(3, 5) - 1 };
    let simplex = [Shape::Point, Shape::Line, Shape::Triangle, Shape::Tetrahedron];
    medit::elements(&mut text, &mut draft, cells, (simplex[corners - 1], corners))?;
    medit::elements(&mut text, &mut draft, facets, (simplex[corners - 2], corners - 1))?;
    if text.clone().integer().is_ok() {
        return Err(text.expected("the end of the file, after as many records as were counted"));
    }
    medit::finish(draft, &labels)
}
