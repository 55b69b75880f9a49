//! `generated LANGUAGE SHAPE FIRST..END` generates a program for each seed, and compares its runs
//! with and without the JIT. Given one seed instead of a range, it prints that seed's program.

use std::error::Error;

use lvm_conformance::generator::{Shape, compare, generate};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [language, name, seeds] = &arguments[..] else {
        return Err("usage: generated LANGUAGE SHAPE SEED[..END]".into());
    };
    let &(_, shape) =
        Shape::NAMED.iter().find(|(known, _)| known == name).ok_or("no such shape")?;
    let Some((first, end)) = seeds.split_once("..") else {
        let program =
            generate(language.parse()?, shape, seeds.parse()?).ok_or("no such program")?;
        eprintln!("--machine {}", program.machine);
        print!("{}", program.text);
        return Ok(());
    };
    match compare(language.parse()?, shape, first.parse()?..end.parse()?) {
        Ok(tally) => println!("{language} {name}: {tally}"),
        Err(difference) => {
            println!("{difference}");
            return Err("the runs differ".into());
        }
    }
    Ok(())
}
