//! This process, its user, and the system that it runs on.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

pub const IS_LINUX: bool = cfg!(target_os = "linux");

pub fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// The name of the account, or else one made from its number, as in a container that has no entry for it.
pub fn user_name() -> String {
    whoami::username().unwrap_or_else(|_| format!("user-{}", user_id()))
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?)
}

/// Leaves the caller's terminal and descriptors behind. Call it before this process has opened anything.
pub fn detach() {
    let folder = Path::new(if IS_LINUX { "/proc/self/fd" } else { "/dev/fd" });
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let numbers: Vec<i32> = entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .collect();
    // The listing's own descriptor is among them, and closed by now.
    let is_open = |number: &i32| folder.join(number.to_string()).symlink_metadata().is_ok();
    for number in numbers
        .into_iter()
        .filter(|number| *number > 2)
        .filter(is_open)
    {
        // SAFETY: the descriptor is open, and nothing in this process knows of it.
        #[expect(
            unsafe_code,
            reason = "no safe interface closes a descriptor that nothing owns"
        )]
        unsafe {
            rustix::io::close(number);
        }
    }
    // This fails only for a process that leads a session or a group already.
    let _ = rustix::process::setsid();
}

/// macOS starts a process with room for 256 descriptors, which a hundred workers or clients use up.
pub fn raise_descriptor_limit() {
    use rustix::process::{Resource, getrlimit, setrlimit};
    // Children inherit it, and above this, their calls of `select` could overrun.
    const ENOUGH: u64 = 1024;
    let mut limit = getrlimit(Resource::Nofile);
    if limit.current.is_some_and(|current| current < ENOUGH) {
        limit.current = Some(ENOUGH.min(limit.maximum.unwrap_or(ENOUGH)));
        // If it stays as it was, a small swarm still works.
        let _ = setrlimit(Resource::Nofile, limit);
    }
}

/// Closes stdout, which tells whoever started this process that it is ready.
pub fn close_stdout() -> io::Result<()> {
    Ok(rustix::stdio::dup2_stdout(File::open("/dev/null")?)?)
}

/// Hands freed memory back to the system, which glibc does not do for threads by itself.
pub fn release_memory() {
    // SAFETY: it takes no pointer, and locks the allocator itself.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code, reason = "there is no safe interface to the allocator")]
    unsafe {
        libc::malloc_trim(0);
    }
}
