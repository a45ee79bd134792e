//! Anyone who can push can put any text into a team's refs.

#![no_main]

libfuzzer_sys::fuzz_target!(|subject: &str| vined_work::check_remote_refs(subject));
