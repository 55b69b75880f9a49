//! `seeds TARGET FOLDER` writes the seed corpus of a fuzz target.

use std::error::Error;
use std::fs;
use std::path::Path;

use lvm_conformance::fuzzing::Target;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [name, folder] = &arguments[..] else { return Err("usage: seeds TARGET FOLDER".into()) };
    let (_, target) =
        Target::NAMED.iter().find(|(known, _)| known == name).ok_or("no such target")?;
    fs::create_dir_all(folder)?;
    for (number, seed) in target.seeds().iter().enumerate() {
        fs::write(Path::new(folder).join(format!("seed-{number}")), seed)?;
    }
    Ok(())
}
