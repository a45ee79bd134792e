//! The variables that pass into the sandbox.

use std::ffi::OsStr;

const DEFAULTS: &str = "PATH HOME USER LOGNAME SHELL TERM COLORTERM NO_COLOR CI TZ LANG LANGUAGE LC_* \
    XDG_CONFIG_HOME XDG_DATA_HOME XDG_CACHE_HOME XDG_STATE_HOME \
    HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY http_proxy https_proxy all_proxy no_proxy \
    SSL_CERT_FILE SSL_CERT_DIR NODE_EXTRA_CA_CERTS REQUESTS_CA_BUNDLE \
    CARGO_HOME RUSTUP_HOME RUSTUP_TOOLCHAIN RUSTFLAGS GOPATH GOROOT GOFLAGS JAVA_HOME NVM_DIR VOLTA_HOME PNPM_HOME \
    VIRTUAL_ENV CONDA_PREFIX PYENV_ROOT ASDF_DATA_DIR MISE_DATA_DIR CC CXX PKG_CONFIG_PATH LD_LIBRARY_PATH DEVELOPER_DIR SDKROOT \
    GIT_CONFIG_GLOBAL GIT_CONFIG_SYSTEM GIT_CONFIG_NOSYSTEM GIT_AUTHOR_* GIT_COMMITTER_* JJ_CONFIG JJ_USER JJ_EMAIL VINE_*";

/// `further` are patterns too. The forge's token is taken out before, whatever they say.
pub(crate) fn passes<'a>(name: &OsStr, further: impl Iterator<Item = &'a str>) -> bool {
    let name = name.as_encoded_bytes();
    let mut patterns = DEFAULTS.split(' ').chain(further);
    patterns.any(|pattern| match pattern.strip_suffix('*') {
        Some(start) => name.starts_with(start.as_bytes()),
        None => name == pattern.as_bytes(),
    })
}
