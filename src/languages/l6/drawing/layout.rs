//! Lays out a drawing. Each figure gets a vertical position, and a column by its distance from the bugs.

use super::{Drawing, Held};

pub(super) const ROW: i32 = 20;
const GAP: i32 = 28;
const CHARACTER_WIDTH: i32 = 8;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spot {
    /// Column 0 holds the bugs.
    pub column: i32,
    pub top: i32,
}

pub(super) struct Arrangement {
    pub figures: Vec<Spot>,
    /// The y coordinate of the top of each bug.
    pub bugs: Vec<i32>,
    pub box_width: i32,
    pub height: i32,
}

pub(super) fn text_width(text: &str) -> i32 {
    CHARACTER_WIDTH * text.chars().count() as i32
}

pub(super) fn box_height(fields: usize) -> i32 {
    ROW * (fields as i32 + 1)
}

impl Arrangement {
    pub fn of(drawing: &Drawing) -> Self {
        let texts =
            drawing.figures.iter().flat_map(|figure| &figure.fields).map(|(_, held)| match held {
                Held::Text(text) => text_width(text) + 40,
                _ => 0,
            });
        let titles = drawing.figures.iter().map(|figure| text_width(&figure.title()) + 12);
        let box_width = texts.chain(titles).max().unwrap_or(0);
        let mut layout = Self {
            figures: vec![Spot::default(); drawing.figures.len()],
            bugs: vec![0; drawing.bugs.len()],
            box_width,
            height: 0,
        };
        let roots: Vec<usize> = (0..drawing.figures.len())
            .filter(|&figure| drawing.figures[figure].parent.is_none())
            .collect();
        let (reachable, lost): (Vec<usize>, Vec<usize>) =
            roots.iter().partition(|&&root| drawing.figures[root].is_reachable);
        for root in reachable {
            layout.height = layout.place(drawing, root, 1, layout.height);
            let mut top = layout.figures[root].top;
            for (bug, _) in drawing
                .bugs
                .iter()
                .enumerate()
                .filter(|(_, (_, held))| matches!(held, Held::Arrow { to, .. } if *to == root))
            {
                layout.bugs[bug] = top;
                top += GAP;
            }
            layout.height = layout.height.max(top);
        }
        for (bug, _) in drawing
            .bugs
            .iter()
            .enumerate()
            .filter(|(_, (_, held))| !matches!(held, Held::Arrow { .. }))
        {
            layout.bugs[bug] = layout.height;
            layout.height += GAP;
        }
        for root in lost {
            layout.height = layout.place(drawing, root, 1, layout.height);
        }
        layout
    }

    /// Places a figure and its descendants below `top`, with the figure centred beside its
    /// children. Returns the next free y coordinate.
    fn place(&mut self, drawing: &Drawing, figure: usize, column: i32, top: i32) -> i32 {
        let children: Vec<usize> = (figure..drawing.figures.len())
            .filter(|&child| drawing.figures[child].parent == Some(figure))
            .collect();
        let below =
            children.iter().fold(top, |top, &child| self.place(drawing, child, column + 1, top));
        let ends = children.first().zip(children.last());
        let top = ends
            .map_or(top, |(&first, &last)| (self.figures[first].top + self.figures[last].top) / 2);
        self.figures[figure] = Spot { column, top };
        below.max(top + box_height(drawing.figures[figure].fields.len()) + GAP)
    }
}
