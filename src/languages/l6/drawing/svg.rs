//! A drawing as an SVG image.

use super::layout::{Arrangement, ROW, Spot, box_height, text_width};
use super::{Drawing, Figure, Held, escaped};

const MARGIN: i32 = 16;
const GUTTER: i32 = 64;
const NAME_WIDTH: i32 = 24;
const BUG_RADIUS: i32 = 11;
/// The distance between arrows that run side by side beneath the boxes.
const LANE: i32 = 8;

const STYLE: &str = "text{font:13px monospace;fill:#111}rect,circle{stroke:#334155}\
    .box{fill:#fff}.title{fill:#dbeafe}.bug{fill:#fde68a}.lost rect{stroke-dasharray:4 3}.lost .title{fill:#e5e7eb}\
    .rule{stroke:#94a3b8;fill:none}.dot{fill:#111;stroke:none}\
    .on,.back{fill:none;stroke-width:1.4}.on{stroke:#1d4ed8;marker-end:url(#on)}.back{stroke:#b45309;marker-end:url(#back)}";

struct Canvas<'a> {
    drawing: &'a Drawing,
    layout: Arrangement,
    bugs_width: i32,
    shapes: String,
    arrows: String,
    lanes: i32,
}

pub(super) fn render(drawing: &Drawing) -> String {
    let values = drawing.bugs.iter().map(|(_, held)| {
        if let Held::Text(text) = held { text_width(text) + 8 - GUTTER / 2 } else { 0 }
    });
    let bugs_width = 2 * BUG_RADIUS + values.max().unwrap_or(0).max(0);
    let mut canvas = Canvas {
        drawing,
        layout: Arrangement::of(drawing),
        bugs_width,
        shapes: String::new(),
        arrows: String::new(),
        lanes: 0,
    };
    canvas.bugs();
    drawing.figures.iter().enumerate().for_each(|(number, figure)| canvas.figure(number, figure));
    let columns = canvas.layout.figures.iter().map(|spot| spot.column).max().unwrap_or(0);
    let (mut width, mut height) =
        (canvas.left(columns + 1), canvas.layout.height + canvas.lanes * LANE);
    for note in drawing.notes() {
        canvas.text(0, height, "start", &note);
        (width, height) = (width.max(text_width(&note)), height + ROW);
    }
    let marker = |id, colour| {
        format!(
            "<marker id=\"{id}\" viewBox=\"0 0 8 8\" refX=\"8\" refY=\"4\" markerWidth=\"6\" markerHeight=\"6\" orient=\"auto\"><path d=\"M0 0L8 4L0 8z\" fill=\"{colour}\"/></marker>"
        )
    };
    let (width, height) = (width + 2 * MARGIN, height + 2 * MARGIN);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
         <style>{STYLE}</style>\n<defs>{}{}</defs>\n<path d=\"M0 0H{width}V{height}H0z\" fill=\"#fff\"/>\n\
         <g transform=\"translate({MARGIN} {MARGIN})\">\n{}{}</g>\n</svg>\n",
        marker("on", "#1d4ed8"),
        marker("back", "#b45309"),
        canvas.shapes,
        canvas.arrows,
    )
}

/// An SVG path for a curve that is horizontal at both ends.
fn sweep((x, y): (i32, i32), (to_x, to_y): (i32, i32)) -> String {
    let middle = (x + to_x) / 2;
    format!("H{x}C{middle} {y} {middle} {to_y} {to_x} {to_y}")
}

impl Canvas<'_> {
    fn left(&self, column: i32) -> i32 {
        self.bugs_width + GUTTER + (column - 1) * (self.layout.box_width + GUTTER)
    }

    fn right(&self, column: i32) -> i32 {
        self.left(column) + self.layout.box_width
    }

    /// Draws text in the row that starts at `top`.
    fn text(&mut self, x: i32, top: i32, anchor: &str, text: &str) {
        self.shapes += &format!(
            "<text x=\"{x}\" y=\"{}\" text-anchor=\"{anchor}\" xml:space=\"preserve\">{}</text>\n",
            top + 15,
            escaped(text)
        );
    }

    fn bugs(&mut self) {
        for ((bug, held), top) in self.drawing.bugs.iter().zip(self.layout.bugs.clone()) {
            let (edge, y) = (2 * BUG_RADIUS, top + ROW / 2);
            self.shapes += &format!(
                "<circle class=\"bug\" cx=\"{BUG_RADIUS}\" cy=\"{y}\" r=\"{BUG_RADIUS}\"/>\n"
            );
            self.text(BUG_RADIUS, top, "middle", &bug.to_string());
            match *held {
                Held::Text(ref text) => self.text(edge + 8, top, "start", text),
                Held::Null => {}
                Held::Arrow { to, offset } => {
                    let path = sweep(
                        (self.bugs_width, y),
                        (self.left(1), self.layout.figures[to].top + ROW / 2),
                    );
                    self.arrows += &format!("<path class=\"on\" d=\"M{edge} {y}{path}\"/>\n");
                    if offset > 0 {
                        self.text(edge + 2, top - 9, "start", &format!("+{offset}"));
                    }
                }
            }
        }
    }

    fn figure(&mut self, number: usize, figure: &Figure) {
        let spot = self.layout.figures[number];
        let (x, top, width) = (self.left(spot.column), spot.top, self.layout.box_width);
        self.shapes += &format!(
            "<g class=\"block{}\"><rect class=\"box\" x=\"{x}\" y=\"{top}\" width=\"{width}\" height=\"{}\"/>\
             <rect class=\"title\" x=\"{x}\" y=\"{top}\" width=\"{width}\" height=\"{ROW}\"/>\n",
            if figure.is_reachable { "" } else { " lost" },
            box_height(figure.fields.len()),
        );
        self.text(x + width / 2, top, "middle", &figure.title());
        for (row, (field, held)) in (1..).zip(&figure.fields) {
            let (top, divide, right) = (top + row * ROW, x + NAME_WIDTH, x + width);
            self.shapes +=
                &format!("<path class=\"rule\" d=\"M{x} {top}H{right}M{divide} {top}v{ROW}\"/>");
            self.text(x + NAME_WIDTH / 2, top, "middle", &field.to_string());
            match *held {
                Held::Text(ref text) => self.text(divide + 8, top, "start", text),
                Held::Null => {
                    self.shapes += &format!(
                        "<path class=\"rule\" d=\"M{divide} {}L{right} {top}\"/>\n",
                        top + ROW
                    )
                }
                Held::Arrow { to, offset } => {
                    self.arrow(Spot { top, ..spot }, row, self.layout.figures[to]);
                    if offset > 0 {
                        self.text(divide + 8, top, "start", &format!("+{offset}"));
                    }
                }
            }
        }
        self.shapes += "</g>\n";
    }

    /// Draws an arrow from a field's row to a box's title. Arrows run in the gaps between columns,
    /// and one that spans several columns is routed beneath all the boxes.
    fn arrow(&mut self, from: Spot, row: i32, to: Spot) {
        let (y, to_y) = (from.top + ROW / 2, to.top + ROW / 2);
        let (left, right) = (self.left(from.column), self.right(from.column));
        let (class, x, path) = match to.column - from.column {
            1 => ("on", right - 12, sweep((right, y), (self.left(to.column), to_y))),
            0 => {
                let bulge = right + (24 + (y - to_y).abs() / 5).min(GUTTER);
                ("back", right - 12, format!("H{right}C{bulge} {y} {bulge} {to_y} {right} {to_y}"))
            }
            -1 => ("back", left, sweep((left, y), (self.right(to.column), to_y))),
            _ => {
                let (lane, inset) = (
                    self.layout.height - ROW / 2 + self.lanes * LANE,
                    8 + 5 * ((self.lanes + row) % 4),
                );
                self.lanes += 1;
                let (down, up, end) =
                    (right + inset, self.left(to.column) - inset - 6, self.left(to.column));
                ("back", right - 12, format!("H{down}V{lane}H{up}V{}H{end}", to_y + 6))
            }
        };
        self.arrows += &format!(
            "<path class=\"{class}\" d=\"M{x} {y}{path}\"/><circle class=\"dot\" cx=\"{x}\" cy=\"{y}\" r=\"3\"/>\n"
        );
    }
}
