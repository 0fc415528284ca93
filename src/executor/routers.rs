//! The routers file: where each router is, how to log in, and what may be done to it.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use super::gnmi::{self, Encoding};
use super::pcep;
use super::rules::{Conventions, Pin, Traits, is_same_host};
use crate::model::{Id, Micros, Protection};

const TIMEOUT: Micros = Micros::from_secs(20);

/// Secrets are only ever named by file, so this can be shown and logged whole.
#[derive(Clone, Debug)]
pub(crate) struct RouterConfig {
    pub id: Id,
    pub address: String,
    /// Those of all the routers in the file.
    pub(super) all_ids: Arc<[Id]>,
    pub(super) trust: Trust,
    pub(super) server_name: Option<String>,
    /// A client certificate and its key.
    pub(super) identity: Option<(PathBuf, PathBuf)>,
    /// A user and the file of their password.
    pub(super) login: Option<(String, PathBuf)>,
    pub(super) timeout: Micros,
    pub(super) origin: String,
    // Where these are absent, each form is tried.
    pub(super) encoding: Option<Encoding>,
    pub(super) prefix: Option<bool>,
    pub(super) target: Option<String>,
    pub(super) on_change: Option<bool>,
    pub(super) pcep: Option<pcep::Peer>,
    pub(super) traits: Traits,
}

impl RouterConfig {
    pub fn speaks_pcep(&self) -> bool {
        self.pcep.is_some()
    }

    fn check_apart_from(&self, other: &Self) -> Result<(), String> {
        let pcep = |router: &Self| router.pcep.as_ref().map(|peer| peer.address);
        let is_theirs = |address| other.traits.links.values().any(|pin| pin.address == Some(address));
        let shared = match () {
            () if other.id == self.id => return Err("it appears twice".to_owned()),
            () if other.address == self.address && other.target == self.target => "address",
            () if pcep(self).is_some() && pcep(self) == pcep(other) => "pcep address",
            () if self.traits.router_id.is_some() && self.traits.router_id == other.traits.router_id => {
                "router-id"
            }
            () if self.traits.links.values().filter_map(|pin| pin.address).any(is_theirs) => {
                "address on a link"
            }
            () => return Ok(()),
        };
        Err(format!("{} has the same {shared}", other.id))
    }

    /// Fails if the router that gives this name is another in the file, as when two addresses are swapped.
    pub(super) fn check_name(&self, name: &str) -> Result<(), String> {
        let is_own =
            [&self.id].into_iter().chain(&self.traits.system_name).any(|own| is_same_host(own, name));
        match self.all_ids.iter().find(|id| !is_own && is_same_host(id, name)) {
            Some(other) => Err(format!(
                "it calls itself {name}, so {} may be the address of {other}; if it is not, set system-name",
                self.address
            )),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Trust {
    Plaintext,
    Authority(PathBuf),
    Pinned(PathBuf),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    defaults: Option<Spanned<Entry>>,
    #[serde(default)]
    routers: Vec<Spanned<Entry>>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Entry {
    id: Option<Id>,
    gnmi: Option<String>,
    system_name: Option<Id>,
    vendor: Option<Vendor>,
    plaintext: Option<bool>,
    ca: Option<PathBuf>,
    pinned_certificate: Option<PathBuf>,
    server_name: Option<String>,
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    timeout: Option<Micros>,
    encoding: Option<Encoding>,
    prefix: Option<bool>,
    origin: Option<String>,
    target: Option<String>,
    on_change: Option<bool>,
    sample_interval: Option<Micros>,
    lacp_interval: Option<Micros>,
    counter_delay: Option<Micros>,
    forwarding_viable: Option<bool>,
    accept_loss: Option<bool>,
    drain_time: Option<Micros>,
    close_links: Option<bool>,
    check_neighbors: Option<bool>,
    optics: Option<bool>,
    line_cards: Option<Vec<Id>>,
    pcep: Option<IpAddr>,
    pcep_key_file: Option<PathBuf>,
    router_id: Option<Ipv4Addr>,
    links: Option<BTreeMap<Id, Pin>>,
    follow_labels: Option<bool>,
    active_name: Option<String>,
    backup_name: Option<String>,
    protection: Option<Protection>,
    groups: Option<BTreeMap<Id, u8>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Vendor {
    Arista,
    Cisco,
    Juniper,
    Nokia,
    Nvidia,
    Sonic,
}

impl Vendor {
    /// Where it differs from what is tried first.
    fn preset(self) -> Entry {
        let plain = Entry::default();
        match self {
            Self::Arista => Entry { origin: Some(String::new()), ..plain },
            Self::Cisco => Entry { counter_delay: Some(Micros::from_secs(35)), ..plain },
            Self::Juniper => Entry { encoding: Some(Encoding::Proto), ..plain },
            Self::Nokia => Entry { optics: Some(false), ..plain },
            Self::Nvidia => Entry { prefix: Some(true), forwarding_viable: Some(false), ..plain },
            Self::Sonic => {
                Entry { target: Some("OC-YANG".to_owned()), forwarding_viable: Some(false), ..plain }
            }
        }
    }
}

/// Reads the text of the file at `path`, and tries the files that it names.
pub(crate) fn parse(text: &str, path: &Path) -> Result<Vec<RouterConfig>, String> {
    let fault = |offset: usize, message: &str| {
        format!(
            "{}:{}: {message}",
            path.display(),
            1 + text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count()
        )
    };
    let file: File = toml::from_str(text)
        .map_err(|error| fault(error.span().map_or(0, |span| span.start), error.message()))?;
    let defaults = file.defaults.as_ref().map(|it| it.get_ref().clone()).unwrap_or_default();
    let own = [
        ("id", defaults.id.is_some()),
        ("gnmi", defaults.gnmi.is_some()),
        ("system-name", defaults.system_name.is_some()),
        ("pcep", defaults.pcep.is_some()),
        ("router-id", defaults.router_id.is_some()),
        ("links", defaults.links.is_some()),
    ];
    if let Some((key, _)) = own.into_iter().find(|(_, is_given)| *is_given) {
        let at = file.defaults.map_or(0, |it| it.span().start);
        return Err(fault(at, &format!("{key} belongs to one router, and not in [defaults]")));
    }
    let (mut routers, has_pcep) =
        (Vec::<RouterConfig>::new(), file.routers.iter().any(|it| it.get_ref().pcep.is_some()));
    for entry in &file.routers {
        let name = entry.get_ref().id.as_ref().map_or("a router".to_owned(), |id| format!("router {id}"));
        let router =
            resolve(entry.get_ref(), &defaults, path.parent().unwrap_or(path), has_pcep).and_then(|router| {
                routers.iter().try_for_each(|other| router.check_apart_from(other))?;
                router.pcep.as_ref().map(pcep::Peer::read_key).transpose()?;
                gnmi::prepare(&router).map(|_| router)
            });
        routers.push(router.map_err(|message| fault(entry.span().start, &format!("{name}: {message}")))?);
    }
    let all_ids: Arc<[Id]> = routers.iter().map(|router| router.id.clone()).collect();
    routers.iter_mut().for_each(|router| router.all_ids = all_ids.clone());
    if routers.is_empty() { Err(format!("{} lists no [[routers]]", path.display())) } else { Ok(routers) }
}

/// A router's own settings come first, then its vendor's, then the defaults.
fn resolve(own: &Entry, defaults: &Entry, folder: &Path, has_pcep: bool) -> Result<RouterConfig, String> {
    let vendor = own.vendor.or(defaults.vendor);
    let preset = vendor.map(Vendor::preset).unwrap_or_default();
    // Defaults that name the vendor themselves are meant for its routers.
    let layers = if vendor == defaults.vendor { [own, defaults, &preset] } else { [own, &preset, defaults] };
    macro_rules! get {
        ($field:ident) => {
            layers.iter().find_map(|layer| layer.$field.clone())
        };
    }
    let file = |name: Option<PathBuf>| name.map(|name| folder.join(name));
    let trusts = |entry: &Entry| {
        let ways = [
            file(entry.ca.clone()).map(Trust::Authority),
            file(entry.pinned_certificate.clone()).map(Trust::Pinned),
        ];
        let plaintext =
            (entry.plaintext == Some(true) && own.plaintext != Some(false)).then_some(Trust::Plaintext);
        Vec::from_iter(ways.into_iter().chain([plaintext]).flatten())
    };
    let trust = match layers.into_iter().map(trusts).find(|ways| !ways.is_empty()).as_deref() {
        Some([trust]) => trust.clone(),
        Some(_) => return Err("give only one of ca, pinned-certificate and plaintext".to_owned()),
        None => return Err("it needs ca or pinned-certificate for TLS, or else plaintext = true".to_owned()),
    };
    if trust == Trust::Plaintext && (own.certificate.is_some() || own.server_name.is_some()) {
        return Err("certificate and server-name need TLS, and it is plaintext".to_owned());
    }
    let plain = Traits::default();
    let sample_interval =
        within("sample-interval", get!(sample_interval), 100_000, 60)?.unwrap_or(plain.sample_interval);
    let usual = Conventions::default();
    let conventions = Conventions {
        active_name: get!(active_name).unwrap_or(usual.active_name),
        backup_name: get!(backup_name).unwrap_or(usual.backup_name),
        protection: get!(protection).unwrap_or(usual.protection),
        groups: get!(groups).unwrap_or(usual.groups),
    };
    let links = get!(links).unwrap_or_default();
    conventions.check().and(Pin::check(&links))?;
    if own.pcep_key_file.is_some() && own.pcep.is_none() {
        return Err("pcep-key-file needs pcep, the address that it connects from".to_owned());
    }
    let traits = Traits {
        router_id: own.router_id,
        links,
        follows_labels: has_pcep && get!(follow_labels).unwrap_or(true),
        head_end: own.pcep.map(|_| conventions),
        system_name: get!(system_name),
        forwarding_viable: get!(forwarding_viable).unwrap_or(plain.forwarding_viable),
        accept_loss: get!(accept_loss).unwrap_or(plain.accept_loss),
        close_links: get!(close_links).unwrap_or(plain.close_links),
        check_neighbors: get!(check_neighbors).unwrap_or(plain.check_neighbors),
        optics: get!(optics).unwrap_or(plain.optics),
        line_cards: get!(line_cards).unwrap_or(plain.line_cards),
        drain_time: within("drain-time", get!(drain_time), 10_000, 60)?.unwrap_or(plain.drain_time),
        sample_interval,
        lacp_interval: within("lacp-interval", get!(lacp_interval), 100_000, 60)?
            .unwrap_or(plain.lacp_interval.min(sample_interval)),
        counter_delay: within("counter-delay", get!(counter_delay), 0, 600)?.unwrap_or(plain.counter_delay),
    };
    Ok(RouterConfig {
        id: get!(id)
            .filter(|id| !id.trim().is_empty())
            .ok_or("it needs an id, which is its node's in the network")?,
        address: get!(gnmi).ok_or("it needs gnmi, its host and port")?,
        all_ids: Arc::default(),
        trust,
        server_name: get!(server_name),
        identity: both("certificate and key", file(get!(certificate)), file(get!(key)))?,
        login: both("username and password-file", get!(username), file(get!(password_file)))?,
        timeout: within("timeout", get!(timeout), 100_000, 60)?.unwrap_or(TIMEOUT),
        origin: get!(origin).unwrap_or_default(),
        encoding: get!(encoding),
        prefix: get!(prefix),
        target: get!(target),
        on_change: get!(on_change),
        pcep: own
            .pcep
            .map(|address| pcep::Peer { address: address.to_canonical(), key: file(get!(pcep_key_file)) }),
        traits,
    })
}

fn both<A, B>(keys: &str, a: Option<A>, b: Option<B>) -> Result<Option<(A, B)>, String> {
    if a.is_some() == b.is_some() { Ok(a.zip(b)) } else { Err(format!("{keys} go together")) }
}

fn within(
    key: &str,
    time: Option<Micros>,
    least_micros: u64,
    most_seconds: u64,
) -> Result<Option<Micros>, String> {
    let (least, most) = (Micros(least_micros), Micros::from_secs(most_seconds));
    match time {
        Some(time) if time < least || time > most => Err(format!("{key} must be from {least} to {most}")),
        _ => Ok(time),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: &str = "[[routers]]\nid = \"a\"\ngnmi = \"127.0.0.1:9339\"\n";

    fn read(text: &str) -> Result<Vec<RouterConfig>, String> {
        parse(text, Path::new("routers.toml"))
    }

    #[test]
    fn a_router_overrules_its_vendor_which_overrules_defaults_that_are_meant_for_others() {
        let b = "[[routers]]\nid = \"b\"\ngnmi = \"[::1]:1\"\nvendor = \"nokia\"\n";
        let c = "[[routers]]\nid = \"c\"\ngnmi = \"c.example:1\"\nvendor = \"nokia\"\noptics = true\n";
        let defaults =
            "[defaults]\nplaintext = true\noptics = true\nvendor = \"juniper\"\nencoding = \"json\"\n";
        let routers = read(&[defaults, A, b, c].concat()).unwrap();
        assert_eq!(
            routers.iter().map(|router| router.traits.optics).collect::<Vec<_>>(),
            [true, false, true]
        );
        assert_eq!(routers[0].encoding, Some(Encoding::Json));
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        let plain = format!("{A}plaintext = true\n");
        let b = plain.replace("\"a\"", "\"b\"").replace("9339", "1");
        for (text, expected) in [
            (String::new(), "routers.toml lists no [[routers]]"),
            (A.to_owned(), ":1: router a: it needs ca or pinned-certificate"),
            (format!("[defaults]\nplaintext = true\n{A}plaintext = false"), ":3: router a: it needs ca"),
            (format!("{plain}ca = \"ca.pem\""), "only one of"),
            (format!("[defaults]\nplaintext = true\n{A}ca = \"absent.pem\""), "router a: absent.pem: "),
            (format!("{plain}password = \"secret\""), ":5: unknown field `password`"),
            (format!("{plain}username = \"u\""), "username and password-file go together"),
            (format!("{plain}certificate = \"c\"\nkey = \"k\""), "need TLS"),
            (format!("{plain}vendor = \"acme\""), ":5: unknown variant `acme`"),
            (format!("{plain}drain-time = \"0s\""), "drain-time must be from 10ms to "),
            (format!("{plain}{plain}"), ":5: router a: it appears twice"),
            (format!("{plain}{}", plain.replace("\"a\"", "\"b\"")), "router b: a has the same address"),
            (format!("[defaults]\nid = \"a\"\n{plain}"), ":1: id belongs to one router"),
            (format!("[defaults]\npcep = '::1'\n{plain}"), ":1: pcep belongs to one router"),
            (format!("{plain}pcep = '10.0.0.1:4189'"), ":5: invalid IP address"),
            (format!("{plain}router-id = '::1'"), ":5: invalid IPv4 address"),
            (format!("{plain}pcep-key-file = 'k'"), "pcep-key-file needs pcep"),
            (format!("{plain}pcep = '::1'\npcep-key-file = 'absent'"), "router a: absent: "),
            (format!("{plain}pcep = '::1'\n{b}pcep = '::1'"), "a has the same pcep address"),
            (format!("{plain}router-id = '1.1.1.1'\n{b}router-id = '1.1.1.1'"), "a has the same router-id"),
            (
                format!("{plain}links.x.address = '::2'\n{b}links.x.address = '::2'"),
                "the same address on a link",
            ),
            (format!("{plain}links.x.label = 3"), "the label of x must be from 16 to 1048575"),
            (format!("{plain}links.x.label = 16\nlinks.y.label = 16"), "x and y have the same label"),
            (format!("{plain}links.x = {{}}"), "x has neither a label nor an address"),
            (format!("{plain}active-name = 'main'"), "active-name needs one *"),
            (format!("{plain}active-name = '*-backup'"), "must differ"),
            (format!("{plain}protection = 'none'"), "protection cannot be none"),
            (format!("{plain}groups.red = 32"), "the bit of red must be from 0 to 31"),
            (plain.replace("id = \"a\"\n", ""), "a router: it needs an id"),
            (plain.replace(":9339", ""), "is not a host and a port"),
            (plain.replace("127", "https://127"), "is not a host and a port"),
        ] {
            let error = read(&text).unwrap_err();
            assert!(error.contains(expected) && !error.contains("secret"), "{text}\n{error}");
        }
    }
}
