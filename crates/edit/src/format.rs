//! Putting a plan in canonical form, which changes its text and not its meaning.

use vined_format::{Plan, canonical, repaired};
use vined_sys::file;

use crate::{Error, Result, target::Target};

/// With `fix`, the repairs that are certain are made first.
pub fn format_bytes(file: &str, bytes: Vec<u8>, fix: bool) -> Result<Plan> {
    let plan = Plan::parse(bytes);
    let mended = fix.then(|| repaired(&plan)).flatten();
    match (canonical(mended.as_ref().unwrap_or(&plan)), mended) {
        (Ok(formatted), _) => Ok(formatted),
        // The lines of its errors are those of the repaired text, which therefore has to be written.
        (Err(_), Some(mended)) if !plan.is_valid() => Ok(mended),
        (Err(cause), _) => Err(Error::refused(file, &cause)),
    }
}

/// Returns what the plan becomes, and whether that differs. With `check` it stays as it is.
pub fn format(target: &Target<'_>, check: bool, fix: bool) -> Result<(Plan, bool)> {
    let bytes =
        vined_sys::file::read(&target.path).map_err(vined_sys::Error::io("read", &target.file))?;
    let formatted = format_bytes(&target.file, bytes.clone(), fix)?;
    let differs = *formatted.to_bytes() != *bytes;
    if differs && !check {
        let format = |bytes: &[u8]| format_bytes(&target.file, bytes.to_vec(), fix);
        file::update(&target.path, |bytes| {
            format(bytes).map(|plan| plan.to_bytes().into_owned())
        })?;
    }
    Ok((formatted, differs))
}
