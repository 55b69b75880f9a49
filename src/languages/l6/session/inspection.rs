//! The commands that inspect the procedures and the machine's state.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use lvm_compiler::l6::{Name, Outline, Procedure};

use super::commands::{nothing, number};
use super::switches::{self, Switched, file_name};
use super::workspace::Workspace;
use super::{CommandResult, Session, error, in_capitals};
use crate::languages::l6::dump::{Area, Dump, MAX_SPACING};
use crate::{Drawing, DrawingFormat};

const LINE_WIDTH: usize = 72;
const DEFAULT_DRAWING: &str = "drawing.svg";

#[derive(Clone, Copy, PartialEq)]
enum Switch {
    All,
    None,
    Area(Area),
    Characters(bool),
    Narrow(bool),
    File,
    Space,
}

const SWITCHES: [(&str, Switch); 16] = [
    ("ALL", Switch::All),
    ("BUGS", Switch::Area(Area::Bugs)),
    ("CHARACTERS", Switch::Characters(true)),
    ("CORE", Switch::Area(Area::Storage)),
    ("FCS", Switch::Area(Area::Contents)),
    ("FDS", Switch::Area(Area::Definitions)),
    ("FIELDS", Switch::Area(Area::Fields)),
    ("FILE", Switch::File),
    ("IO", Switch::Area(Area::Files)),
    ("NARROW", Switch::Narrow(true)),
    ("NOCHARACTERS", Switch::Characters(false)),
    ("NONE", Switch::None),
    ("SPACE", Switch::Space),
    ("SPACING", Switch::Space),
    ("TRACE", Switch::Area(Area::Traceback)),
    ("WIDE", Switch::Narrow(false)),
];

/// Joins words with spaces, wrapping lines at `LINE_WIDTH`.
pub(super) fn folded(words: impl IntoIterator<Item = String>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < LINE_WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word),
        }
    }
    lines.iter().flat_map(|line| [line, "\n"]).collect()
}

/// A procedure's labels: `*` marks an external one, and `-` an undefined one.
pub(super) fn label_lines(procedure: &Procedure, outline: &Outline) -> String {
    let undefined = outline.undefined.iter().map(|&(.., name)| (name, "-"));
    let external = outline.externals.iter().map(|&name| (name, "*"));
    let marks: BTreeMap<Name, &str> =
        undefined.chain(external).chain(outline.labels.keys().map(|&name| (name, ""))).collect();
    folded(
        [format!("{}:", procedure.name)]
            .into_iter()
            .chain(marks.into_iter().map(|(name, mark)| format!("{mark}{name}"))),
    )
}

impl Workspace {
    fn outlines(&self) -> impl Iterator<Item = (&Procedure, Outline)> {
        self.all().map(|kept| (&kept.procedure, Outline::of(&kept.procedure)))
    }
}

impl Session {
    pub(super) fn procedures(&mut self, rest: &str) -> CommandResult {
        if !rest.is_empty() {
            return self.workspace.choose(rest.trim_end_matches(';')).map(drop);
        }
        let names = self
            .workspace
            .outlines()
            .flat_map(|(procedure, outline)| outline.externals.into_iter().chain([procedure.name]));
        let mark = |name| if self.workspace.find(name).is_some() { "" } else { "-" };
        let text = folded(
            names.collect::<BTreeSet<_>>().into_iter().map(|name| format!("{}{name}", mark(name))),
        );
        self.deliver(None, &text)
    }

    pub(super) fn labels(&mut self) -> CommandResult {
        let text: String = self
            .workspace
            .outlines()
            .map(|(procedure, outline)| label_lines(procedure, &outline))
            .collect();
        self.deliver(None, &text)
    }

    pub(super) fn undefined(&mut self) -> CommandResult {
        let mut text = String::new();
        for (procedure, outline) in self.workspace.outlines() {
            let missing = outline
                .externals
                .iter()
                .copied()
                .filter(|&name| self.workspace.find(name).is_none());
            let names: BTreeSet<Name> =
                outline.undefined.iter().map(|&(.., name)| name).chain(missing).collect();
            if !names.is_empty() {
                text += &folded(
                    [format!("% UNDEFINED IN {}:", procedure.name)]
                        .into_iter()
                        .chain(names.iter().map(Name::to_string)),
                );
            }
        }
        self.deliver(None, &text)
    }

    pub(super) fn errors(&mut self, rest: &str) -> CommandResult {
        let name = self.workspace.choose(rest.trim_end_matches(';'))?;
        let errors = Outline::of(&self.workspace.get(name)?.procedure).errors;
        errors
            .into_iter()
            .try_for_each(|(line, fault)| self.complain(&format!("{} at {name};{line}", fault.it)))
    }

    pub(super) fn dump(&mut self, rest: &str) -> CommandResult {
        let Switched { body, switches } =
            switches::parse(rest, &SWITCHES, false, Some(Switch::File), &mut **self.files())?;
        nothing(body.trim())?;
        let (mut dump, mut file) = (
            Dump { areas: BTreeSet::new(), is_narrow: true, has_characters: false, spacing: 1 },
            None,
        );
        if !switches.iter().any(|(switch, _)| matches!(switch, Switch::Area(_) | Switch::None)) {
            dump.areas.extend(Area::all());
        }
        for (switch, value) in switches {
            match switch {
                Switch::All => dump.areas.extend(Area::all()),
                Switch::None => dump.areas.clear(),
                Switch::Area(area) => _ = dump.areas.insert(area),
                Switch::Characters(has_characters) => dump.has_characters = has_characters,
                Switch::Narrow(is_narrow) => dump.is_narrow = is_narrow,
                Switch::File => file = Some(file_name(&value)?.or_extension("LST")),
                Switch::Space => match number(&value)? {
                    spacing @ 1..=MAX_SPACING => dump.spacing = spacing,
                    _ => return error(format!("the spacing is from 1 to {MAX_SPACING}")),
                },
            }
        }
        let (runtime, mut text) = (&self.library.state.l6, String::new());
        dump.write(&self.image, &self.storage, &runtime.channels.open_files(), &mut |line| {
            text.extend([line, "\n"]);
            Ok(())
        })?;
        self.deliver(file.as_ref(), &text)
    }

    pub(super) fn draw(&mut self, rest: &str) -> CommandResult {
        let file =
            file_name(if rest.is_empty() { DEFAULT_DRAWING } else { rest })?.or_extension("SVG");
        let Some(format) = DrawingFormat::of_file(Path::new(&file.path)) else {
            return error("a drawing's file ends in .SVG or .DOT");
        };
        let mut pointers = self.typed_pointers.clone();
        self.workspace
            .all()
            .flat_map(|kept| &kept.procedure.lines)
            .for_each(|line| pointers.learn(line));
        let drawing = Drawing::new(&self.image, &self.storage, &pointers);
        self.deliver(Some(&file), &drawing.render(format))?;
        drawing
            .omission()
            .into_iter()
            .try_for_each(|omission| self.say(format!("% {}", in_capitals(&omission))))?;
        if rest.is_empty() { self.say(format!("DRAWN IN {DEFAULT_DRAWING}")) } else { Ok(()) }
    }
}
