//! From a git remote's URL to a forge's API and a project there.

use percent_encoding::percent_decode_str;
use url::Url;
use vined_config::ForgeKind;

/// Where a remote is, whatever protocol git reaches it by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    /// The scheme, host and port of the forge's pages. A folder on this machine has none.
    pub(crate) site: Option<Url>,
    pub(crate) is_ssh: bool,
    /// Without `.git` at the end.
    path: Vec<String>,
}

/// A project on a forge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    /// Below this are the forge's pages. It has a path if the forge is not at the top of its host.
    pub(crate) site: Url,
    /// `owner/name`, with any subgroups on GitLab, and `organization/project/repository` on Azure DevOps.
    pub(crate) project: String,
}

impl Location {
    /// `real_host` gives the host behind an alias of ssh's.
    pub(crate) fn parse(url: &str, real_host: impl Fn(&str) -> String) -> Location {
        let over_ssh = |host: &str, path: &str| {
            let site = Url::parse(&format!("https://{}", web_host(&real_host(host)))).ok();
            Location {
                site,
                is_ssh: true,
                path: segments(path),
            }
        };
        if let Some(parsed) = Url::parse(url).ok()
            && url.contains("://")
        {
            let path = percent_decode_str(parsed.path()).decode_utf8_lossy();
            return match (parsed.scheme(), parsed.host_str()) {
                ("http" | "https", _) => Location {
                    site: Url::parse(&parsed.origin().ascii_serialization()).ok(),
                    is_ssh: false,
                    path: segments(&path),
                },
                ("file", _) | (_, None) => Location::local(&path),
                (_, Some(host)) => over_ssh(host, &path),
            };
        }
        // To git, a colon before the first slash makes it the short form for ssh.
        match url.split_once(':').filter(|(host, _)| !host.contains('/')) {
            Some((host, path)) => over_ssh(host.rsplit('@').next().unwrap_or(host), path),
            None => Location::local(url),
        }
    }

    fn local(path: &str) -> Location {
        Location {
            site: None,
            is_ssh: false,
            path: segments(path),
        }
    }

    /// The forge that is known to run there.
    pub(crate) fn kind(&self) -> Option<ForgeKind> {
        match self.site.as_ref()?.host_str()? {
            "github.com" => Some(ForgeKind::GitHub),
            "gitlab.com" => Some(ForgeKind::GitLab),
            "codeberg.org" | "gitea.com" => Some(ForgeKind::Gitea),
            "dev.azure.com" => Some(ForgeKind::Azure),
            host if host.ends_with(".ghe.com") => Some(ForgeKind::GitHub),
            host if host.ends_with(".visualstudio.com") => Some(ForgeKind::Azure),
            _ => None,
        }
    }

    /// `own_site` is the user's word for where the forge is.
    pub(crate) fn address(&self, kind: ForgeKind, own_site: Option<&Url>) -> Option<Address> {
        let mut site = own_site.or(self.site.as_ref())?.clone();
        let mut path = self.path.as_slice();
        let prefix = segments(site.path());
        if self.site.is_some() && !self.is_ssh {
            path = path.strip_prefix(prefix.as_slice()).unwrap_or(path);
        }
        let project = match kind {
            ForgeKind::Azure => self.azure_project(path)?,
            // Groups nest, so only the user can tell a prefix from a group.
            ForgeKind::GitLab if self.site.is_some() => (path.len() > 1).then(|| path.join("/"))?,
            _ => {
                let (prefix, project) = path.split_last_chunk::<2>()?;
                if own_site.is_none() && !self.is_ssh {
                    site.path_segments_mut().ok()?.pop_if_empty().extend(prefix);
                }
                project.join("/")
            }
        };
        Some(Address { site, project })
    }

    fn azure_project(&self, path: &[String]) -> Option<String> {
        let parts: Vec<_> = path.iter().map(String::as_str).collect();
        let is_cloud = self.site.as_ref().and_then(Url::host_str) == Some("dev.azure.com");
        Some(match parts[..] {
            ["v3", ref rest @ ..] if self.is_ssh && rest.len() == 3 => rest.join("/"),
            // A repository that is named like its project is often written without the project.
            [organization, "_git", name] if is_cloud => format!("{organization}/{name}/{name}"),
            ["_git", name] => format!("{name}/{name}"),
            [.., organization, project, "_git", name] if self.site.is_none() => {
                format!("{organization}/{project}/{name}")
            }
            [ref project @ .., "_git", name] => format!("{}/{name}", project.join("/")),
            _ => return None,
        })
    }
}

impl Address {
    pub(crate) fn api(&self, kind: ForgeKind) -> Url {
        let host = self.site.host_str().unwrap_or_default();
        let mut api = self.site.clone();
        let below = match kind {
            ForgeKind::GitHub if host == "github.com" || host.ends_with(".ghe.com") => {
                // A host that was valid stays so with another label in front.
                let _ = api.set_host(Some(&format!("api.{host}")));
                ""
            }
            ForgeKind::GitHub => "/api/v3",
            ForgeKind::GitLab => "/api/v4",
            ForgeKind::Gitea => "/api/v1",
            ForgeKind::Azure => "",
        };
        api.set_path(&format!(
            "{}{below}",
            self.site.path().trim_end_matches('/')
        ));
        api
    }
}

/// Reads the address that a user gives for a forge, which may be that of its pages or of its API.
pub(crate) fn parse_site(text: &str) -> Option<Url> {
    let given = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))?;
    let mut site = Url::parse(&given.origin().ascii_serialization()).ok()?;
    let path = given.path().trim_end_matches('/');
    let without_api = ["/api/v1", "/api/v3", "/api/v4"]
        .iter()
        .find_map(|api| path.strip_suffix(api));
    site.set_path(without_api.unwrap_or(path));
    let github = given.host_str()?.strip_prefix("api.");
    if let Some(host) = github.filter(|host| *host == "github.com" || host.ends_with(".ghe.com")) {
        site.set_host(Some(host)).ok()?;
    }
    Some(site)
}

pub(crate) fn host_and_port(url: &Url) -> String {
    url[url::Position::BeforeHost..url::Position::AfterPort].into()
}

/// Some forges take ssh on a host of its own.
fn web_host(ssh_host: &str) -> &str {
    match ssh_host {
        "ssh.github.com" => "github.com",
        "altssh.gitlab.com" => "gitlab.com",
        "ssh.dev.azure.com" | "vs-ssh.visualstudio.com" => "dev.azure.com",
        host => host,
    }
}

fn segments(path: &str) -> Vec<String> {
    let path = path.trim_end_matches('/');
    let parts = path.strip_suffix(".git").unwrap_or(path).split('/');
    parts
        .filter(|part| !part.is_empty())
        .map(Into::into)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The API and the project, with a blank between them.
    fn found(url: &str, kind: Option<ForgeKind>, own_site: Option<&str>) -> Option<String> {
        let location = Location::parse(url, |host| host.replace("work-alias", "github.com"));
        let kind = kind.or(location.kind())?;
        let address = location.address(kind, own_site.and_then(parse_site).as_ref())?;
        let api = address.api(kind);
        Some(format!(
            "{} {}",
            api.as_str().trim_end_matches('/'),
            address.project
        ))
    }

    #[test]
    fn known_hosts_need_no_setting_in_any_form_of_url() {
        for (urls, expected) in [
            (
                "https://github.com/ada/shop https://ada:secret@GitHub.com/ada/shop.git/ git@github.com:ada/shop.git \
                 ssh://git@ssh.github.com:443/ada/shop.git git@work-alias:ada/shop git://github.com/ada/shop",
                "https://api.github.com ada/shop",
            ),
            (
                "https://gitlab.com/a/b/shop.git ssh://git@gitlab.com:1234/a/b/shop",
                "https://gitlab.com/api/v4 a/b/shop",
            ),
            (
                "git@codeberg.org:ada/shop.git",
                "https://codeberg.org/api/v1 ada/shop",
            ),
            (
                "https://org@dev.azure.com/org/shop/_git/shop https://dev.azure.com/org/_git/shop \
                 git@ssh.dev.azure.com:v3/org/shop/shop",
                "https://dev.azure.com org/shop/shop",
            ),
            (
                "https://org.visualstudio.com/My%20Shop/_git/web",
                "https://org.visualstudio.com My Shop/web",
            ),
        ] {
            for url in urls.split(' ') {
                assert_eq!(found(url, None, None).as_deref(), Some(expected), "{url}");
            }
        }
    }

    #[test]
    fn a_forge_of_ones_own_may_have_a_port_and_a_prefix() {
        use ForgeKind::*;
        for (url, kind, site, expected) in [
            (
                "http://box:3000/git/ada/shop.git",
                Gitea,
                None,
                "http://box:3000/git/api/v1 ada/shop",
            ),
            (
                "ssh://git@box:2222/ada/shop.git",
                GitHub,
                None,
                "https://box/api/v3 ada/shop",
            ),
            (
                "https://box/lab/a/shop",
                GitLab,
                Some("https://box/lab"),
                "https://box/lab/api/v4 a/shop",
            ),
            (
                "git@box:ada/shop",
                Gitea,
                Some("http://web:3000/api/v1/"),
                "http://web:3000/api/v1 ada/shop",
            ),
            (
                "/srv/ada/shop.git",
                GitHub,
                Some("https://api.github.com"),
                "https://api.github.com ada/shop",
            ),
            (
                "https://box/tfs/Main/shop/_git/web",
                Azure,
                None,
                "https://box tfs/Main/shop/web",
            ),
        ] {
            assert_eq!(found(url, Some(kind), site).as_deref(), Some(expected));
        }
    }

    #[test]
    fn a_folder_or_a_bare_host_is_no_project() {
        for url in [
            "/srv/ada/shop.git",
            "../shop",
            "https://box/shop",
            "",
            ":",
            "ssh://",
        ] {
            assert_eq!(found(url, Some(ForgeKind::Gitea), None), None, "{url}");
        }
    }
}
