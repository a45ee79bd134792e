//! How a server was started.

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether the user chose the folder. Otherwise it is wherever the client happened to start the server.
    pub has_chosen_folder: bool,
    pub compact: bool,
    pub all_tools: bool,
    /// Whether it was started in the copy in which a run's reviewing agent works.
    pub is_for_reviewer: bool,
}
