//! Compound statements, and the `END`, `CONT` and `QUIT` that refer to them.

use super::Lowerer;
use super::counted_loop::Counting;
use crate::diagnostic::Code;
use crate::ir::Label;
use crate::little::check::{NamesetId, Typed};
use crate::little::syntax::ast::{DoLoop, Expr, Statement};
use crate::little::text::Token;
use crate::source::Span;

/// A group that has been opened and not yet closed.
pub(super) struct Group {
    pub kind: GroupKind,
    pub span: Span,
    /// The first tokens of its opening statement. Empty if that was lost to an error; any `END` then
    /// matches.
    pub head: Vec<Token>,
}

pub(super) enum GroupKind {
    Procedure,
    Nameset(NamesetId),
    /// `next_clause` is `None` once `ELSE` has been met.
    If {
        next_clause: Option<Label>,
        end: Label,
    },
    Loop(Box<Iteration>),
    /// Its opener had a syntax error.
    Faulty,
}

pub(super) struct Iteration {
    head: Label,
    cont: Label,
    quit: Label,
    ending: Ending,
}

enum Ending {
    Do(Counting),
    While,
    Until(Typed),
}

impl Group {
    fn matches(&self, tokens: &[Token]) -> bool {
        // If the opening statement had an error, only its keyword is compared.
        let trusted = match self.kind {
            GroupKind::Faulty => usize::from(self.head.first().is_some_and(is_group_keyword)),
            _ => usize::MAX,
        };
        self.head.is_empty()
            || tokens.iter().take(trusted).enumerate().all(|(index, token)| {
                self.head.get(index).is_some_and(|opening| opening.same_as(token))
            })
    }

    fn name(&self) -> String {
        self.head.first().map_or("procedure".into(), Token::to_string)
    }
}

fn is_group_keyword(token: &Token) -> bool {
    token.is_any(&["DO", "IF", "WHILE", "UNTIL", "NAMESET", "FOR"])
}

fn spelled(keyword: &str, tokens: &[Token]) -> String {
    tokens.iter().fold(keyword.into(), |text, token| format!("{text} {token}"))
}

impl Lowerer<'_> {
    pub(super) fn open(&mut self, kind: GroupKind, opener: &Statement) {
        self.procedure.groups.push(Group { kind, span: opener.span, head: opener.head.clone() });
    }

    /// The nameset whose group is open, if any.
    pub(super) fn open_nameset(&self) -> Option<NamesetId> {
        self.procedure.groups.iter().rev().find_map(|group| match group.kind {
            GroupKind::Nameset(nameset) => Some(nameset),
            _ => None,
        })
    }

    /// Tests the condition of an `IF` or `ELSEIF`, and returns the label that is jumped to if it is false.
    pub(super) fn if_test(&mut self, condition: &Expr, span: Span) -> Label {
        let (condition, otherwise) = (self.check.expression(condition), self.ir.label());
        if self.procedure.watching.flow {
            let holds = self.ir.label();
            self.branch(&condition, true, holds);
            self.trace_flow("IF FALSE", span);
            self.ir.jump(otherwise);
            self.ir.bind(holds);
            self.trace_flow("IF TRUE", span);
        } else {
            self.branch(&condition, false, otherwise);
        }
        otherwise
    }

    pub(super) fn open_if(&mut self, condition: &Expr, opener: &Statement) {
        let next_clause = Some(self.if_test(condition, opener.span));
        let end = self.ir.label();
        self.open(GroupKind::If { next_clause, end }, opener);
    }

    /// `ELSEIF`, or with no condition `ELSE`.
    pub(super) fn next_clause(&mut self, condition: Option<&Expr>, span: Span) {
        let keyword = if condition.is_some() { "ELSEIF" } else { "ELSE" };
        let is_if = |group: &Group| matches!(group.kind, GroupKind::If { .. } | GroupKind::Faulty);
        let Some(depth) = self.procedure.groups.iter().rposition(is_if) else {
            self.check.reporter.error(
                Code::UnmatchedBlock,
                span,
                format!("{keyword} belongs to no IF ... THEN"),
            );
            return;
        };
        self.close_inside(depth, span, keyword);
        let Group { kind: GroupKind::If { next_clause, end }, span: opener, .. } =
            self.procedure.groups[depth]
        else {
            return;
        };
        let Some(clause) = next_clause else {
            self.check.reporter.error_between(
                Code::UnmatchedBlock,
                span,
                format!("{keyword} comes after the ELSE of its IF"),
                opener,
                "the IF is here",
            );
            return;
        };
        self.ir.jump(end);
        self.ir.bind(clause);
        let next_clause = condition.map(|condition| self.if_test(condition, span));
        self.procedure.groups[depth].kind = GroupKind::If { next_clause, end };
    }

    pub(super) fn open_do(&mut self, header: &DoLoop, opener: &Statement) {
        let quit = self.ir.label();
        let counting = self.start_counting(header, quit);
        self.at(opener.span);
        let head = self.ir.loop_head();
        self.open_loop("DO", (head, quit), Ending::Do(counting), opener);
    }

    pub(super) fn open_while(&mut self, condition: &Expr, opener: &Statement) {
        let (condition, quit, head) =
            (self.check.expression(condition), self.ir.label(), self.ir.loop_head());
        self.branch(&condition, false, quit);
        self.open_repeating("WHILE", (head, quit), opener);
    }

    /// Opens a loop that is tested at its head.
    pub(super) fn open_repeating(
        &mut self,
        keyword: &str,
        labels: (Label, Label),
        opener: &Statement,
    ) {
        self.open_loop(keyword, labels, Ending::While, opener);
    }

    pub(super) fn open_until(&mut self, condition: &Expr, opener: &Statement) {
        let (condition, quit, head) =
            (self.check.expression(condition), self.ir.label(), self.ir.loop_head());
        self.open_loop("UNTIL", (head, quit), Ending::Until(condition), opener);
    }

    fn open_loop(
        &mut self,
        keyword: &str,
        (head, quit): (Label, Label),
        ending: Ending,
        opener: &Statement,
    ) {
        self.trace_flow(keyword, opener.span);
        let cont = self.ir.label();
        self.open(GroupKind::Loop(Box::new(Iteration { head, cont, quit, ending })), opener);
    }

    /// `CONT` or `QUIT`.
    pub(super) fn leave_trip(&mut self, keyword: &str, tokens: &[Token], span: Span) {
        let iterates =
            |group: &&Group| matches!(group.kind, GroupKind::Loop(_) | GroupKind::Faulty);
        match self
            .procedure
            .groups
            .iter()
            .rev()
            .filter(iterates)
            .find(|group| group.matches(tokens))
        {
            Some(Group { kind: GroupKind::Loop(iteration), .. }) => {
                self.ir.jump(if keyword == "QUIT" { iteration.quit } else { iteration.cont })
            }
            Some(_) => {}
            None => {
                _ = self.check.reporter.error(
                    Code::UnmatchedBlock,
                    span,
                    format!("`{}` is not inside such a loop", spelled(keyword, tokens)),
                )
            }
        }
    }

    pub(super) fn end(&mut self, tokens: &[Token], span: Span) {
        let groups = &self.procedure.groups;
        let innermost = &groups[groups.len() - 1];
        let statement = spelled("END", tokens);
        match groups.iter().rposition(|group| group.matches(tokens)) {
            Some(depth) => self.close_inside(depth, span, &statement),
            None => {
                let message =
                    format!("`{statement}` does not match the {} that it closes", innermost.name());
                self.check.reporter.error_between(
                    Code::UnmatchedBlock,
                    span,
                    message,
                    innermost.span,
                    "opened here",
                );
                // If the `END` names another kind of group, assume that its opener is missing, and keep the
                // procedure open.
                if is_group_keyword(&tokens[0]) && groups.len() == 1 {
                    return;
                }
            }
        }
        self.close(span);
    }

    /// Reports and closes the groups that are open inside the one at `depth`.
    fn close_inside(&mut self, depth: usize, span: Span, statement: &str) {
        while self.procedure.groups.len() > depth + 1 {
            let inner = &self.procedure.groups[self.procedure.groups.len() - 1];
            if !matches!(inner.kind, GroupKind::Faulty) {
                let message =
                    format!("`{statement}` does not match the {} that is still open", inner.name());
                self.check.reporter.error_between(
                    Code::UnmatchedBlock,
                    span,
                    message,
                    inner.span,
                    "this needs its own END",
                );
            }
            self.close(span);
        }
    }

    /// Reports and closes every group, at the start of another procedure or the end of the text.
    pub(super) fn close_all_groups(&mut self) {
        let mut reported = false;
        while let Some(group) = self.procedure.groups.last() {
            let span = group.span;
            let is_sound = !group.head.is_empty() && !matches!(group.kind, GroupKind::Faulty);
            if is_sound && !std::mem::replace(&mut reported, true) {
                self.check.reporter.error(
                    Code::UnmatchedBlock,
                    span,
                    format!("this {} is never closed by an END", group.name()),
                );
            }
            self.close(span);
        }
    }

    fn close(&mut self, span: Span) {
        let Some(group) = self.procedure.groups.pop() else { return };
        match group.kind {
            GroupKind::Procedure => self.end_procedure(span),
            GroupKind::If { next_clause, end } => {
                next_clause.into_iter().chain([end]).for_each(|label| self.ir.bind(label))
            }
            GroupKind::Loop(iteration) => {
                self.ir.bind(iteration.cont);
                self.at(group.span);
                match &iteration.ending {
                    Ending::Do(counting) => self.end_counting(counting, iteration.head),
                    Ending::While => self.ir.jump(iteration.head),
                    Ending::Until(condition) => self.branch(condition, false, iteration.head),
                }
                self.ir.bind(iteration.quit);
            }
            GroupKind::Nameset(_) | GroupKind::Faulty => {}
        }
    }
}
