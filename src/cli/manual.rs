//! Shell completions and the man page, both generated from clap's definition of the commands.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::arguments::Cli;

fn text(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).expect("writing to a vector cannot fail");
    String::from_utf8_lossy(&bytes).into_owned()
}

pub fn completions(shell: Shell) -> String {
    text(|bytes| {
        clap_complete::generate(shell, &mut Cli::command(), "lvm", bytes);
        Ok(())
    })
}

/// Renders a single man page, with a section for each command.
pub fn page() -> String {
    let mut lvm = Cli::command().disable_help_subcommand(true);
    lvm.build();
    let whole = Man::new(lvm.clone());
    let mut page = text(|bytes| {
        whole
            .render_title(bytes)
            .and(whole.render_name_section(bytes))
            .and(whole.render_synopsis_section(bytes))
    });
    for command in lvm.get_subcommands() {
        let part = Man::new(command.clone());
        let sections = text(|bytes| {
            part.render_synopsis_section(bytes)
                .and(part.render_description_section(bytes))
                .and(part.render_options_section(bytes))
        });
        page += &format!(".SH \"LVM {}\"\n", command.get_name().to_uppercase());
        page.extend(
            sections
                .lines()
                .flat_map(|line| [if line.starts_with(".SH") { ".PP" } else { line }, "\n"]),
        );
    }
    page + &text(|bytes| whole.render_extra_section(bytes))
        .replace(".SH EXTRA\nExamples:", ".SH EXAMPLES\n.nf")
        .replace("Exit status: ", ".fi\n.SH \"EXIT STATUS\"\n")
}
