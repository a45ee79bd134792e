//! How an agent starts vine's MCP server.

pub(crate) const NAME: &str = "vine";
pub(crate) const ARGUMENTS: [&str; 2] = ["mcp", "--compact"];
/// Some agents give a server only the variables that are named. These say who the worker is, and let git reach the remote.
pub(crate) const VARIABLES: [&str; 9] = [
    "VINE_TASK",
    "VINE_SANDBOX",
    "VINE_AGENT",
    "VINE_RUN",
    "VINE_SLOT",
    "VINE_NO_DAEMON",
    "XDG_RUNTIME_DIR",
    "XDG_CONFIG_HOME",
    "SSH_AUTH_SOCK",
];

pub(crate) fn program() -> String {
    let path = std::env::current_exe().unwrap_or("vine".into());
    path.to_string_lossy().into_owned()
}
