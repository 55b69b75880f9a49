//! An LCC conversation at a real pseudo-terminal, and ATTN sent to one that reads a pipe.

#![cfg(unix)]

mod support;

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use expectrl::process::unix::Signal;

use support::Folder;
use support::terminal::Terminal;

const RELOAD: &str = ".lcc-reload";
/// A loop that prints a message once it has run long enough to be compiled, and then spins until STOP is set.
const ENDLESS: [&str; 4] = [
    "1.1: N := 0; STOP := 0",
    "1.2: N := N + 1; IF N = 100000 THEN TYPE 'HOT' & 'NOW'",
    "1.3: IF STOP = 0 THEN GO TO 1.2",
    "1.4: TYPE 'ENDED BY ' & STOP",
];

impl Terminal {
    fn open(folder: &Folder, options: &[&str]) -> Self {
        Self::start(folder, &[&["repl", "lcc"], options].concat(), "LCC: GOOD ")
    }

    /// Waits for a prompt of `indentation` spaces, and types a line.
    #[track_caller]
    fn types(&mut self, indentation: usize, line: &str) -> &mut Self {
        self.answers(&" ".repeat(indentation), line)
    }

    #[track_caller]
    fn logs_off(&mut self, statement: &str) {
        self.types(4, statement).sees("ON LCC FROM ");
        self.sees("CPU TIME USED: 00:");
        self.ends_well();
    }
}

// covers: greeting
#[test]
fn lines_can_be_edited_and_recalled_between_greeting_and_farewell() {
    let folder = Folder::with(&[]);
    let mut terminal = Terminal::open(&folder, &[]);
    terminal.types(4, "21 * 2\x1b[D\x1b[D\x1b[D\x1b[D0").sees("420\r\n");
    terminal.types(4, "X := 7 * 1\x7f6; X").sees("42\r\n");
    terminal.types(4, "\x1b[A + 100").sees("142\r\n");
    terminal.types(4, "TYPE 3 +").sees("ERROR SX03  | ");
    terminal.logs_off("OFF");
}

// covers: indentation
#[test]
fn each_user_level_has_its_indentation() {
    let folder = Folder::with(&[]);
    let mut terminal = Terminal::open(&folder, &[]);
    terminal.types(4, "1.1: PAUSE");
    for indentation in [4, 7, 10, 1, 4] {
        terminal.types(indentation, "PART 1").sees("PAUSE AT 1.1");
    }
    terminal.types(7, "EXIT ALL").types(4, "NUMBER AS 2 BY .25");
    terminal.prompts("2.25: ").keys("? X; TYPE X * 2\r").prompts("2.5: ").keys("\r");
    terminal.types(4, "PART 2");
    for (reply, answer) in [("3 +\r", "SX03"), ("NOBODY\r", "UN01"), ("3 + 18\r", "42\r\n")] {
        terminal.prompts("AT 2.25 X ← ").keys(reply).sees(answer);
    }
    terminal.logs_off("OFF");
}

// covers: attn
#[test]
fn ctrl_c_stops_a_compiled_loop_at_a_step() {
    let folder = Folder::with(&[]);
    let mut terminal = Terminal::open(&folder, &["--jit-log"]);
    for step in ENDLESS {
        terminal.types(4, step);
    }
    assert!(terminal.types(4, "PART 1").sees("HOTNOW").contains("jit: trace 1"));
    terminal.presses_ctrl_c().sees("ATTN AT 1.2\r\n");
    terminal.types(7, "N >= 100000").sees("TRUE\r\n");
    // At a prompt, Ctrl-C only discards the line being typed.
    terminal.prompts("       ").keys("STOP := 1").presses_ctrl_c();
    terminal.types(7, "N := 0; GO").sees("HOTNOW");
    terminal.presses_ctrl_c().sees("ATTN AT 1.2\r\n");
    terminal.types(7, "STOP := 5; GO").sees("ENDED BY 5");

    terminal.types(4, "FOR I DO IF I = 100000 THEN TYPE 'HOT' & 'NOW'").sees("HOTNOW");
    terminal.presses_ctrl_c().types(4, "I >= 100000").sees("TRUE\r\n");
    terminal.logs_off("OFF");
}

#[test]
fn the_signal_does_the_same_to_a_conversation_on_a_pipe() {
    let folder = Folder::with(&[]);
    let mut child = folder.command("repl lcc").stdin(Stdio::piped()).spawn().unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut types = |line: &str| writeln!(input, "{line}").unwrap();
    let mut sees = |line: &str| assert_eq!(lines.next().unwrap().unwrap(), line);
    let interrupts = || {
        assert!(
            Command::new("kill")
                .args(["-INT", &child.id().to_string()])
                .status()
                .unwrap()
                .success()
        )
    };

    ENDLESS.into_iter().chain(["PART 1"]).for_each(&mut types);
    sees("HOTNOW");
    interrupts();
    sees("ATTN AT 1.2");
    types("N >= 100000; STOP := 5; GO");
    sees("TRUE");
    sees("ENDED BY 5");

    // An interrupt cancels the wait for a reply, and the reply that is typed later is not lost.
    types("2.1: ? X; TYPE X + 1");
    types("PART 2");
    sees("AT 2.1 X ←");
    interrupts();
    sees("ATTN AT 2.1");
    types("GO");
    sees("AT 2.1 X ←");
    types("41");
    sees("42");
    types("OFF");
    assert!(child.wait().unwrap().success());
}

// covers: reload-file
#[test]
fn the_reload_file_brings_back_every_step_after_a_kill() {
    let folder = Folder::with(&[]);
    let mut terminal = Terminal::open(&folder, &[]);
    // Lines that are typed ahead of the prompt reach the reload file too.
    terminal.prompts("    ").keys("1.1: TYPE 'ONE' # a/ \r1.2: TYPE 'TWO'\r1.3: DO\r");
    terminal.keys("ALTER 1.2: '''TWO''' -> '1 + 21'; PART 1\r").sees("22\r\n");
    terminal.0.get_process_mut().kill(Signal::SIGKILL).unwrap();

    let mut terminal = Terminal::open(&folder, &[]);
    terminal.prompts("AUTOMATIC RELOAD? Y OR N ").keys("\r");
    terminal
        .types(4, "DISPLAY STEPS")
        .sees("1.1: TYPE 'ONE' # a/\r\n1.2: TYPE 1 + 21\r\n1.3: DO\r\n");
    terminal.logs_off("OFF SAVE");

    let mut terminal = Terminal::open(&folder, &[]);
    terminal.prompts("AUTOMATIC RELOAD? Y OR N ").keys("Y\r");
    terminal.types(4, "STEP 1.2").sees("22\r\n");
    terminal.logs_off("OFF");
    assert!(!folder.path(RELOAD).exists());
}

#[test]
fn a_reload_file_is_deleted_when_declined_and_left_alone_by_a_pipe() {
    let folder = Folder::with(&[(RELOAD, "1.1: TYPE 1\n")]);
    assert_eq!(folder.lvm("repl lcc").says(0, &[]).output, "");
    assert_eq!(folder.read(RELOAD), b"1.1: TYPE 1\n");

    let mut terminal = Terminal::open(&folder, &[]);
    terminal.prompts("AUTOMATIC RELOAD? Y OR N ").keys("N\r");
    terminal.types(4, "PART 1").sees("PC02");
    assert!(!folder.path(RELOAD).exists());
}
