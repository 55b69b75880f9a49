//! The command as a part of a system: scripts, pipes, completions, and `--dir`.

mod support;

use support::{Done, Folder};

const HELLOS: [(&str, &str); 5] = [
    ("ltl", "PROG P; PUT ,'1' ,SKIP; END;\n"),
    ("midl", "PROG P; PUT ,'1' ,SKIP; END;\n"),
    ("l6", "PROC P\nTHEN (\"1\" TOUT) HALT\nEND\n"),
    ("lcc", "TYPE 1\n"),
    ("simple", "FUNCTION MAIN()\nIOUT(1)\nEND\n"),
];

#[test]
fn each_language_takes_a_shebang_line_and_source_from_a_pipe() {
    for (extension, text) in HELLOS {
        let name = format!("p.{extension}");
        let folder = Folder::with(&[(&name, &format!("#!/usr/bin/env -S lvm run\n{text}"))]);
        #[cfg(unix)]
        {
            std::fs::set_permissions(
                folder.path(&name),
                std::os::unix::fs::PermissionsExt::from_mode(0o755),
            )
            .unwrap();
            assert_eq!(
                folder.lvm(&format!("run ./{name} AN=ARGUMENT.l6")).says(0, &[]).output.trim(),
                "1"
            );
        }
        let piped = folder
            .command(&format!("run - --lang {extension}"))
            .stdin(std::fs::File::open(folder.path(&name)).unwrap())
            .output();
        assert_eq!(Done::from(piped.unwrap()).says(0, &[]).output.trim(), "1");
    }
    Folder::with(&[]).lvm("run -").says(2, &["needs --lang"]);
}

#[test]
fn completions_and_the_man_page_know_the_options() {
    let folder = Folder::with(&[]);
    for command in ["completions bash", "completions zsh", "completions fish", "man"] {
        assert!(folder.lvm(command).says(0, &[]).output.contains("warm"), "{command}");
    }
}

#[cfg(unix)]
#[test]
fn dir_holds_against_dots_roots_and_links() {
    let folder = Folder::with(&[("secret", "SECRET\n")]);
    std::fs::create_dir(folder.path("box")).unwrap();
    folder.write("box/own", "OWN!\n");
    for (link, target) in
        [("link", "../secret"), ("up", ".."), ("dangling", "../new"), ("LINK.lcc", "../secret")]
    {
        std::os::unix::fs::symlink(target, folder.path("box").join(link)).unwrap();
    }
    let run = |name: &str, text: String| {
        folder.write(name, text);
        folder.lvm(&format!("run {name} --dir box"))
    };
    let l6 = |output: &str, input: &str| {
        run(
            "p.l6",
            format!("PROC P\nTHEN ('{output}' INIT '{input}') (C INS 4) (C OUTS 4) HALT\nEND\n"),
        )
    };
    let little = |name: &str| {
        run(
            "p.ltl",
            format!("PROG P; FILE 3 ACCESS=PUT, TITLE=\n'{name}';\nPUT 3 ,'X' ,SKIP; END;\n"),
        )
    };
    assert_eq!(l6("TTY:", "own").says(0, &[]).output.trim(), "OWN!");
    assert_eq!(
        l6("TTY:", folder.path("box/own").to_str().unwrap()).says(0, &[]).output.trim(),
        "OWN!"
    );
    little("made").says(0, &[]);
    assert!(folder.path("box/made").exists());

    for name in [
        "../secret",
        "link",
        "up/secret",
        "dangling",
        "up/new",
        "none/../../new",
        folder.path("secret").to_str().unwrap(),
    ] {
        assert!(
            l6("TTY:", name).status == 1 && l6(name, "own").status == 1 && little(name).status == 1,
            "{name}"
        );
    }
    for statement in ["PRINT 'LINK'", "USE 'LINK'; WRITE 1"] {
        run("p.lcc", format!("{statement}\n")).says(1, &["OUTSIDE THE FOLDER"]);
    }
    assert!(folder.read("secret") == b"SECRET\n" && !folder.path("new").exists());
    folder.lvm("run p.l6 --dir none").says(2, &["--dir none"]);
}
