//! Conversations at a terminal: its modes, redirected output and reload files.

use std::time::Duration;

use expectrl::Session;
use expectrl::process::unix::Signal;

use crate::shell::programs;
use crate::support::Folder;
use crate::support::terminal::Terminal;

const LCC_PROMPT: &str = "    ";

fn at_terminal(folder: &Folder, script: &str) -> Terminal {
    let mut session = Session::spawn(folder.shell_command(script)).unwrap();
    session.set_expect_timeout(Some(Duration::from_secs(30)));
    Terminal(session)
}

#[test]
fn the_terminal_is_left_as_it_was_found() {
    for language in ["lcc", "l6"] {
        for run in [
            format!("lvm repl {language} --timeout 1"),
            format!("timeout --foreground 1 lvm repl {language}"),
        ] {
            let folder = programs();
            let script = format!("stty -g > before; {run}; stty -g > after; echo OVER");
            let shown = at_terminal(&folder, &script).sees("OVER");
            assert!(shown.rfind("\x1b[?2004l") > shown.rfind("\x1b[?2004h"), "{shown:?}");
            assert_eq!(folder.text("after"), folder.text("before"), "{run}");
        }
    }
}

#[test]
fn ctrl_c_stops_the_loop_of_a_shell() {
    let folder = programs();
    let script =
        "trap 'echo OVER' INT; bash -c 'for i in 1 2; do lvm run spin.lcc; echo NEXT; done'";
    let mut terminal = at_terminal(&folder, script);
    terminal.sees("STARTED");
    assert!(!terminal.presses_ctrl_c().sees("OVER").contains("NEXT"));
}

#[test]
fn a_redirected_conversation_echoes_at_the_terminal() {
    for (language, prompt, line, answer) in
        [("lcc", LCC_PROMPT, "1 + 2", "3"), ("l6", ":", "THEN (\"HI\" TOUT)", "HI")]
    {
        let folder = programs();
        let mut terminal = at_terminal(&folder, &format!("exec lvm repl {language} > log"));
        terminal.prompts(prompt).keys(line).sees(&line[line.len() - 1..]);
        terminal.keys("\r").sees("\n");
        terminal.prompts(prompt).keys("\x04").ends_well();
        let log = folder.text("log");
        assert!(log.lines().any(|line| line == answer) && !log.contains('\x1b'), "{log:?}");
    }
}

#[test]
fn each_conversation_has_a_reload_file_of_its_own() {
    for signal in [Signal::SIGKILL, Signal::SIGHUP, Signal::SIGTERM] {
        let folder = Folder::with(&[]);
        let open = || Terminal::start(&folder, &["repl", "lcc"], "LCC: GOOD ");
        let mut first = open();
        first.answers(LCC_PROMPT, "1.1: TYPE 'A'").prompts(LCC_PROMPT);
        let mut second = open();
        second.answers(LCC_PROMPT, "2.1: TYPE 'B'").answers(LCC_PROMPT, "OFF").ends_well();
        first.0.get_process_mut().kill(signal).unwrap();
        first.0.get_process().wait().unwrap();

        let mut third = open();
        third.answers("AUTOMATIC RELOAD? Y OR N ", "Y").answers(LCC_PROMPT, "DISPLAY STEPS");
        third.sees("1.1: TYPE 'A'");
        third.answers(LCC_PROMPT, "OFF").ends_well();
        assert!(folder.names().is_empty());
    }
}

#[test]
fn raising_the_core_goes_on_with_a_direct_statement_in_spite_of_earlier_damage() {
    let folder = programs();
    let mut terminal = Terminal::start(&folder, &["repl", "l6"], "UCI L6");
    for line in folder.text("core-after-damage.session").lines() {
        terminal.sees("\x1b[?2004h");
        terminal.keys(line).keys("\r").sees("\x1b[?2004l");
    }
    assert!(!terminal.sees("GOT").contains("STACK DAMAGE"));
}
