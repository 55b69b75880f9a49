//! Programs that a JIT is likely to miscompile, under default settings, and hosts that restrict the JIT.

mod support;

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use lvm::{Build, Environment, Jit, Settings};
use support::{Done, Folder};

fn with_program(name: &str) -> Folder {
    let folder = Folder::with(&[]);
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/jit_faults").join(name);
    folder.write(name, std::fs::read(path).unwrap());
    folder
}

#[track_caller]
fn prints(name: &str, expected: &str) {
    for jit in ["on", "eager"] {
        let done = with_program(name).lvm(&format!("run {name} --jit {jit} --stats")).says(0, &[]);
        assert_eq!(done.output.trim(), expected, "--jit {jit}");
        assert!(done.figure("traces compiled") > 0);
    }
}

#[test]
fn a_jump_into_a_loop_does_not_inherit_the_kinds_of_its_other_entry() {
    prints("goto-into-loop.lcc", "150000");
    prints("goto-into-loop-panic.lcc", "4294967281");
}

#[test]
fn a_template_that_one_arm_defines_is_not_known_in_the_other() {
    prints("template-in-select.l6", "Y");
}

#[test]
fn a_store_that_only_an_unknown_parameter_reads_is_not_dropped() {
    prints("aliased-parameter.ltl", "135000");
}

#[test]
fn a_poll_on_entry_keeps_the_reference_that_was_passed() {
    let done = with_program("polled-reference.ltl")
        .lvm("run polled-reference.ltl --jit restless")
        .says(0, &[]);
    assert_eq!(Vec::from_iter(done.output.split_whitespace()), ["6300", "150"]);
}

#[test]
fn a_not_a_number_forges_no_value() {
    prints("nan.lbc", "");
}

#[test]
fn recursion_with_wide_operands_fits_the_usual_stack() {
    prints("native-stack.midl", "2000000");
}

#[cfg(unix)]
#[test]
fn recursion_fits_a_small_stack() {
    for (name, expected) in [("small-stack.lcc", "2.333401382"), ("native-stack.midl", "2000000")] {
        // With 256 KiB the run moves to a new stack, and with 1,200 KiB it stays on the thread's own.
        for kilobytes in [256, 1200] {
            let folder = with_program(name);
            let mut shell = std::process::Command::new("sh");
            shell.arg("-c").arg(format!("ulimit -s {kilobytes} && exec \"$0\" run \"$1\" --stats"));
            let output = shell.arg(env!("CARGO_BIN_EXE_lvm")).arg(folder.path(name)).output();
            let done = Done::from(output.unwrap()).says(0, &[]);
            assert_eq!(done.output.trim(), expected);
            assert!(done.figure("trace entries") > 0);
        }
    }
}

#[test]
fn a_cycle_round_a_bounded_loop_can_be_stopped() {
    for jit in ["on", "eager"] {
        let folder = with_program("no-poll.ltl");
        let done = folder.lvm(&format!("run no-poll.ltl --timeout 2 --jit {jit} --stats"));
        let done = done.says(3, &["the time limit was reached", "in P at no-poll.ltl:", "T = "]);
        assert!(done.figure("trace entries") > 0);
        assert_eq!(folder.read("o.txt"), b"KEEP\n");
    }
}

/// The loop is short enough to need no poll if its data were cached, but each iteration may miss the cache.
#[test]
fn a_counted_loop_that_chases_subscripts_polls() {
    let program = "PROG P; SIZE A(24), I(64), J(8), K(24); DIMS A(1000);
DO J = 1 TO 5; DO I = 1 TO 5000000; K = A(K + 1); END; END; END;";
    let done = Folder::with(&[("p.ltl", program)]).lvm("run p.ltl --jit eager --jit-dump");
    let done = done.says(0, &["optimised trace IR"]);
    assert!(!done.messages.contains("bounded by"), "{}", done.messages);
    let shorter = Folder::with(&[("p.ltl", &program.replace("5000000", "50000"))]);
    shorter.lvm("run p.ltl --jit eager --jit-dump").says(0, &["bounded by"]);
}

#[test]
fn a_recursion_with_many_wide_variables_takes_memory_in_proportion() {
    let each = |text: &str| String::from_iter((0..20).map(|n| text.replace('#', &n.to_string())));
    let program = format!(
        "PROG P; CALL DOWN(100); END;\nSUBR DOWN(N) RECURSIVE; SIZE N(16);\n{}{}IF (N > 0) CALL DOWN(N - 1);\n{}END;",
        each("SIZE W#(128);\n"),
        each("W# = N;\n"),
        each("ASSERT W# = N;\n"),
    );
    let done = Folder::with(&[("p.midl", &program)]).lvm("run p.midl --stats").says(0, &[]);
    assert!(done.figure("peak heap") < 1 << 20);
}

/// Each label can jump to every other, so making the loops reducible by copying would exceed a
/// trace's size limit.
#[test]
fn a_tangle_too_large_to_copy_leaves_at_its_side_entries() {
    let step = |label| {
        format!(
            "/L({label})/ S = S * 3 + {label}; T = T + 1; IF (T = 30000) GO TO OUT;\nR = MOD(R * 75, 65537); GO TO L(MOD(R, 12) + 1) IN 1 TO 12;\n"
        )
    };
    let steps: String = (1..=12).map(step).collect();
    let program =
        format!("PROG P; SIZE S(64), T(64), R(64); R = 1;\n{steps}/OUT/ PUT :S,I; END PROG;");
    let folder = Folder::with(&[("p.ltl", &program)]);
    let expected = folder.lvm("run p.ltl --jit off --no-quick-code").says(0, &[]).output;
    for jit in ["on", "eager"] {
        let done = folder.lvm(&format!("run p.ltl --jit {jit} --stats")).says(0, &[]);
        assert_eq!((done.figure("trace aborts"), &done.output), (0, &expected));
        assert!(done.figure("traces compiled") > 0);
    }
}

/// A writer that accepts this many bytes, and then panics once.
struct Fragile(usize);

impl Write for Fragile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.checked_sub(bytes.len()) {
            Some(left) => self.0 = left,
            None => {
                self.0 = usize::MAX;
                panic!("the embedder's own words")
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_panic_in_the_embedders_output_reaches_the_embedder() {
    for jit in [Jit::Off, Jit::On, Jit::Eager] {
        let mut build = Build::new();
        build.source("p.lcc", "FOR I TO 1000000 DO TYPE I\n").unwrap();
        let environment =
            Environment { output: Box::new(Fragile(500_000)), ..Environment::default() };
        let program = build.program().unwrap();
        let run = || program.run(Settings { jit, ..Settings::default() }, environment);
        let payload = panic::catch_unwind(AssertUnwindSafe(run)).err().unwrap();
        assert_eq!(payload.downcast_ref(), Some(&"the embedder's own words"));
    }
}

/// A conversation compiles modules of its own, which the bundle's recorded paths do not fit.
#[test]
fn a_conversation_does_not_use_the_traces_of_a_warmed_program() {
    let mut build = Build::new();
    let source = "PROCEDURE M\nIF (I < 50000) THEN (I + 1) (S + 3) *\nTHEN HALT\nEND\n";
    build.source("m.l6", source).unwrap();
    let mut bundle = lvm::Bundle::new(build.program().unwrap());
    let warmed = bundle.warm(Settings::default(), Environment::default());
    assert!(warmed.statistics.traces_compiled > 0);
    let bytes = bundle.attach_to(b"\x7fELF".into());
    // SAFETY: this same executable has just produced the bytes.
    #[allow(unsafe_code)]
    let program = unsafe { lvm::Bundle::from_own_executable("m", &bytes) }.unwrap().into_program();
    let alone = program.clone().run(Settings::default(), Environment::default()).statistics;
    assert!(alone.traces_compiled == 0 && alone.trace_entries > 0);

    let output = lvm::Capture::default();
    let environment = Environment {
        input: Box::new(&b"RUN M\nDUMP/BUGS\n"[..]),
        output: Box::new(output.clone()),
        ..Environment::default()
    };
    let report = program.converse(Settings::default(), environment, None);
    assert!(output.text().contains(&format!("S={:012o}", 150_000)), "{}", output.text());
    assert!(report.statistics.traces_compiled > 0);
}

#[cfg(target_os = "linux")]
#[test]
#[allow(unsafe_code)]
fn a_host_that_forbids_executable_memory_is_named() {
    use std::os::unix::process::CommandExt;

    /// Installs a seccomp filter that makes `mprotect` fail for executable memory.
    fn forbid() -> io::Result<()> {
        use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W};
        let op = |code: u32, k: u32, jf| libc::sock_filter { code: code as u16, jt: 0, jf, k };
        let arguments = std::mem::offset_of!(libc::seccomp_data, args) as u32;
        let mut filter = [
            op(BPF_LD | BPF_W | BPF_ABS, 0, 0),
            op(BPF_JMP | BPF_JEQ, libc::SYS_mprotect as u32, 3),
            op(BPF_LD | BPF_W | BPF_ABS, arguments + 16, 0),
            op(BPF_JMP | BPF_JSET, libc::PROT_EXEC as u32, 1),
            op(BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EACCES as u32, 0),
            op(BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
        ];
        let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
        // SAFETY: the filter outlives the calls, which affect only this child.
        let failed = unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0
                || libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program) != 0
        };
        if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
    }

    let folder = with_program("goto-into-loop.lcc");
    let mut command = folder.command("run goto-into-loop.lcc --stats --jit-log");
    // SAFETY: `forbid` neither allocates nor locks.
    let done = Done::from(unsafe { command.pre_exec(forbid) }.output().unwrap()).says(
        0,
        &[
            "nothing is compiled, because the host forbids executable memory",
            "nothing was compiled: the host forbids executable memory",
        ],
    );
    assert_eq!((done.output.trim(), done.figure("traces compiled")), ("150000", 0));
    assert_eq!(done.messages.matches("jit: ").count(), 1);
}
