//! A drawing in Graphviz's language.

use super::{Drawing, Held, escaped};

/// Renders a node as a table of named rows, followed by the edges from those rows.
fn table<'a>(
    node: &str,
    title: &str,
    style: &str,
    rows: impl Iterator<Item = (String, &'a Held)>,
    is_back: impl Fn(usize) -> bool,
) -> String {
    let (mut cells, mut arrows) = (String::new(), String::new());
    for (name, held) in rows {
        let text = match held {
            Held::Text(text) => escaped(text),
            Held::Null => "null".into(),
            Held::Arrow { to, offset } => {
                // A back edge must not affect the ranks that Graphviz assigns.
                let (from, into, way) = if is_back(*to) {
                    ("n", "e", " [constraint=false, color=\"#b45309\"]")
                } else {
                    ("v", "w", "")
                };
                arrows += &format!(
                    "  {node}:{from}{name}:{} -> block{to}:title:{into}{way};\n",
                    if is_back(*to) { "w" } else { "e" }
                );
                if *offset == 0 { "•".into() } else { format!("• +{offset}") }
            }
        };
        cells +=
            &format!("<tr><td port=\"n{name}\">{name}</td><td port=\"v{name}\">{text}</td></tr>");
    }
    format!(
        "  {node} [label=<<table border=\"1\" cellborder=\"1\" cellspacing=\"0\"{style}>\
         <tr><td port=\"title\" colspan=\"2\" bgcolor=\"#dbeafe\">{title}</td></tr>{cells}</table>>];\n{arrows}"
    )
}

pub(super) fn render(drawing: &Drawing) -> String {
    let mut text = format!(
        "digraph storage {{\n  rankdir=LR;\n  label=\"{}\";\n  node [shape=plain, fontname=monospace];\n",
        drawing.notes().join("\\n")
    );
    for (bug, held) in &drawing.bugs {
        text += &match held {
            Held::Arrow { to, offset } => {
                let label =
                    if *offset == 0 { String::new() } else { format!(" [label=\"+{offset}\"]") };
                format!(
                    "  bug{bug} [shape=circle, label=\"{bug}\"];\n  bug{bug} -> block{to}:title:w{label};\n"
                )
            }
            Held::Text(value) => format!("  bug{bug} [label=<{bug} = {}>];\n", escaped(value)),
            Held::Null => String::new(),
        };
    }
    for (number, figure) in drawing.figures.iter().enumerate() {
        let style = if figure.is_reachable { "" } else { " style=\"dashed\"" };
        let rows = figure.fields.iter().map(|(field, held)| (field.to_string(), held));
        text += &table(&format!("block{number}"), &figure.title(), style, rows, |to| {
            drawing.distance(to) <= drawing.distance(number)
        });
    }
    text + "}\n"
}
