//! People edit a pull request's description around vine's block, and in it.

#![no_main]

libfuzzer_sys::fuzz_target!(|body: &str| vined_forge::check_description(body));
