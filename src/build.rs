//! Links `vine` so that it starts quickly. Unlike flags in `.cargo/config.toml`, this reaches `cargo install` too.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=src/build.rs");
    println!("cargo::rerun-if-env-changed=VINE_PIE");
    let setting = |name| env::var(name).unwrap_or_default();
    let uses_glibc =
        setting("CARGO_CFG_TARGET_OS") == "linux" && setting("CARGO_CFG_TARGET_ENV") == "gnu";
    let is_static = setting("CARGO_CFG_TARGET_FEATURE").contains("crt-static");
    if uses_glibc && !is_static && setting("VINE_PIE").is_empty() {
        // At a fixed address, the loader need not rewrite two hundred pages of pointers before `main`.
        println!("cargo::rustc-link-arg-bins=-no-pie");
        // With the unwinder inside, there is one library less to load.
        println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
    }
}
