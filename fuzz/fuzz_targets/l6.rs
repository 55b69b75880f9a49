#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    lvm_conformance::fuzzing::Target::Source(lvm::Language::L6).attempt(input);
});
