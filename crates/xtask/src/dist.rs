//! The release archive, laid out to be unpacked into a prefix such as `~/.local`.

use std::{env::consts, fs, path::Path, process::Command};

use crate::{
    common::{Result, build, cargo, root, target_dir},
    run as execute, tools,
};

const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "bash-completion/completions/vine"),
    ("zsh", "zsh/site-functions/_vine"),
    ("fish", "fish/vendor_completions.d/vine.fish"),
];

pub(crate) fn run() -> Result<()> {
    let vine = build(true)?;
    let version = String::from_utf8(Command::new(&vine).arg("--version").output()?.stdout)?;
    let name = format!(
        "{}-{}-{}",
        version.trim().replace(' ', "-"),
        consts::ARCH,
        consts::OS
    );
    let dist = target_dir().join("dist");
    let prefix = target_dir().join("dist").join(&name);
    let _ = fs::remove_dir_all(&prefix);
    for folder in ["bin", "share/man/man1", "share/doc/vine"] {
        fs::create_dir_all(prefix.join(folder))?;
    }
    fs::copy(&vine, prefix.join("bin/vine"))?;
    for (shell, path) in COMPLETIONS.map(|(shell, path)| (shell, prefix.join("share").join(path))) {
        fs::create_dir_all(path.with_file_name(""))?;
        execute(
            Command::new(&vine)
                .args(["completions", shell])
                .stdout(fs::File::create(path)?),
        )?;
    }
    execute(
        cargo()
            .args([
                "run",
                "--quiet",
                "--locked",
                "--package",
                "vined-cli",
                "--example",
                "man-pages",
            ])
            .arg(prefix.join("share/man/man1")),
    )?;
    let manual = ["README.md", "LICENSE", "docs", "examples", "hooks"];
    execute(
        Command::new("cp")
            .current_dir(root())
            .arg("-R")
            .args(manual)
            .arg(prefix.join("share/doc/vine")),
    )?;
    execute(Command::new("tar").current_dir(&dist).args([
        "-czf",
        &format!("{name}.tar.gz"),
        &name,
    ]))?;
    println!("{}.tar.gz", prefix.display());
    build_extension(&dist.join("vine.vsix"))
}

fn build_extension(file: &Path) -> Result<()> {
    if tools::find("npm").is_none() {
        eprintln!("SKIPPED the VS Code extension, which needs Node.js and npm.");
        return Ok(());
    }
    let npm = || {
        let mut npm = Command::new("npm");
        npm.current_dir(root().join("crates/lsp/vscode"));
        npm
    };
    execute(npm().args(["ci", "--no-audit", "--no-fund", "--loglevel=error"]))?;
    execute(
        npm()
            .args(["run", "--silent", "package", "--", "--out"])
            .arg(file),
    )?;
    println!("{}", file.display());
    Ok(())
}
