//! An executable finds its program however it is started.

use crate::shell::programs;

#[test]
fn through_the_loader_unreadable_and_stripped() {
    let folder = programs();
    folder.lvm("bundle loader.ltl --exe -o hello").says(0, &[]);
    // `strip` is installed along with the linker, so it is present wherever lvm was built.
    for start in [
        "$(ldd ./hello | grep -o '/[^ ]*/ld-[^ ]*' | head -n 1) ./hello",
        "chmod 111 hello && ./hello; chmod 755 hello",
        "strip hello && ./hello",
        "lvm run hello",
    ] {
        assert_eq!(folder.shell(start).says(0, &[]).output, "HELLO\n", "{start}");
    }
}

#[test]
fn one_that_is_cut_short_says_so() {
    let folder = programs();
    folder.write("data", vec![7; 200_000]);
    folder.lvm("bundle loader.ltl --add data --exe -o hello").says(0, &[]);
    folder.shell("truncate -s -100000 hello; ./hello").says(2, &["cut short"]);
}
