//! Bytes from a router as items. What cannot be read spoils only the report or request that it is in.

use std::net::IpAddr;

use super::messages::{
    Association, Code, Constraints, HEADER, Identifiers, Item, LONGEST_NAME, MOST_HOPS, Open,
    PROTECTION_ASSOCIATION, Report, Request, Segment, Setup, State, class, kind, subobject, tlv,
};

/// In bit/s. More is taken for garbage.
const MOST_BANDWIDTH: f64 = 1e15;
/// The association that only names an SR policy.
const SR_POLICY_ASSOCIATION: u16 = 6;

/// The stream has lost its framing, so nothing more can be read from it.
#[derive(Debug, PartialEq)]
pub struct BadHeader;

#[derive(Clone, Copy)]
struct Bytes<'a>(&'a [u8]);

#[derive(Clone, Copy)]
struct Object<'a> {
    class: u8,
    /// For an object with addresses, 2 means IPv6.
    kind: u8,
    /// The P flag.
    is_required: bool,
    body: Bytes<'a>,
}

/// The items of the first message and its length, once all of it has come.
pub fn decode(bytes: &[u8]) -> Result<Option<(Vec<Item>, usize)>, BadHeader> {
    let &[version, kind, high, low, ..] = bytes else { return Ok(None) };
    let length = u16::from_be_bytes([high, low]).into();
    if version >> 5 != 1 || length < HEADER {
        return Err(BadHeader);
    }
    Ok(bytes.get(HEADER..length).map(|body| (message(kind, Bytes(body)), length)))
}

fn message(kind: u8, mut body: Bytes) -> Vec<Item> {
    let objects: Vec<Object> = std::iter::from_fn(|| body.object()).collect();
    let (is_whole, first) = (body.0.is_empty(), |class| objects.iter().find(|it| it.class == class));
    let ids = |class| {
        objects.iter().filter(move |it| it.class == class).filter_map(|it| Some(identify(it.body)?.0))
    };
    match kind {
        kind::KEEPALIVE => vec![Item::Keepalive],
        kind::OPEN => {
            let open = first(class::OPEN).and_then(|it| open(it.body));
            vec![open.map_or(Item::Unreadable(Code::BAD_OPEN), Item::Open)]
        }
        kind::CLOSE => {
            vec![Item::Close(first(class::CLOSE).and_then(|it| it.body.code()).map_or(0, |it| it.1))]
        }
        kind::NOTIFICATION => match first(class::NOTIFICATION).and_then(|it| it.body.code()) {
            Some(Code(1, 1)) => ids(class::RP).map(Item::Cancel).collect(),
            _ => Vec::new(),
        },
        kind::ERROR => {
            let code = first(class::ERROR).and_then(|it| it.body.code()).unwrap_or(Code(0, 0));
            let updates = ids(class::SRP).map(Some).chain(first(class::SRP).is_none().then_some(None));
            updates.map(|srp| Item::Error(srp, code)).collect()
        }
        kind::REQUEST => requests(&objects, is_whole),
        kind::REPORT => reports(&objects, is_whole),
        _ => vec![Item::Unreadable(Code::UNKNOWN_MESSAGE)],
    }
}

fn open(mut body: Bytes) -> Option<Open> {
    let [version, keepalive, dead_timer, _] = body.array()?;
    let mut open = Open { keepalive, dead_timer, has_rsvp: true, ..Open::default() };
    let depth = |mut value: Bytes| {
        value.array().map(|[_, _, flags, depth]| if flags & 1 == 1 { u32::MAX } else { depth.into() })
    };
    for (kind, mut value) in body.tlvs() {
        match kind {
            tlv::STATEFUL => (open.is_stateful, open.takes_updates) = (true, value.u32()? & 1 == 1),
            tlv::SR_CAPABILITY => open.depth = open.depth.or(depth(value)),
            tlv::SETUP_TYPES => {
                let setups = value.array().and_then(|[_, _, _, count]| value.padded(count.into()))?;
                (open.lists_setups, open.has_rsvp) = (true, setups.0.contains(&0));
                let sr = value.tlvs().find(|(kind, _)| *kind == tlv::SR_CAPABILITY && setups.0.contains(&1));
                open.depth = sr.and_then(|(_, value)| depth(value)).or(open.depth);
            }
            tlv::ASSOCIATION_TYPES => {
                open.has_protection =
                    std::iter::from_fn(|| value.u16()).any(|it| it == PROTECTION_ASSOCIATION);
            }
            _ => {}
        }
    }
    (version >> 5 == 1).then_some(open)
}

/// The id and setup type in an RP or SRP object, which are laid out alike.
fn identify(mut body: Bytes) -> Option<(u32, Setup)> {
    let (_, id) = (body.u32()?, body.u32()?);
    let setup = body.tlvs().find(|(kind, _)| *kind == tlv::SETUP_TYPE).and_then(|(_, value)| value.code());
    let setup = match setup.map_or(0, |code| code.1) {
        0 => Setup::Rsvp,
        1 => Setup::Sr,
        other => Setup::Other(other),
    };
    Some((id, setup))
}

fn requests(objects: &[Object], is_whole: bool) -> Vec<Item> {
    let is_diverse = objects.iter().any(|it| it.class == class::SVEC && { it.body }.u32() != Some(0));
    let (mut groups, mut items) =
        (objects.chunk_by(|_, next| next.class != class::RP).peekable(), Vec::new());
    while let Some(group) = groups.next() {
        let Some((id, setup)) = identify(group[0].body).filter(|_| group[0].class == class::RP) else {
            continue;
        };
        let (mut request, mut is_read) =
            (Request { id, setup, ..Request::default() }, is_whole || groups.peek().is_some());
        for &object in group {
            let (mut body, is_ipv6) = (object.body, object.kind == 2);
            match object.class {
                class::END_POINTS if object.kind <= 2 => {
                    request.endpoint = body.address(is_ipv6).and(body.address(is_ipv6))
                }
                _ => is_read &= constrain(&mut request.constraints, object).is_some(),
            }
        }
        let unsupported = &mut request.constraints.unsupported;
        *unsupported = unsupported
            .or((!is_read).then_some("something malformed"))
            .or(is_diverse.then_some("diversity from other requests"));
        items.push(Item::Request(request));
    }
    if items.is_empty() { vec![Item::Unreadable(Code::NO_RP)] } else { items }
}

fn reports(objects: &[Object], is_whole: bool) -> Vec<Item> {
    let begins = |last: &Object, next: &Object| {
        next.class == class::SRP || (next.class == class::LSP && last.class != class::SRP)
    };
    let mut items: Vec<Item> =
        objects.chunk_by(|last, next| !begins(last, next)).filter_map(report).collect();
    match items.last_mut() {
        Some(Item::Report(last)) => last.is_malformed |= !is_whole,
        Some(_) => {}
        None => items.push(Item::Unreadable(if is_whole { Code::NO_LSP } else { Code::MALFORMED })),
    }
    items
}

fn report(objects: &[Object]) -> Option<Item> {
    let mut lsp = objects.iter().find(|it| it.class == class::LSP)?.body;
    let word = lsp.u32()?;
    let [is_delegated, is_syncing, is_removed, is_enabled] = [1, 2, 4, 8].map(|flag| word & flag != 0);
    let states = [State::Down, State::Up, State::Active, State::GoingDown, State::GoingUp];
    let state = states.get((word >> 4 & 7) as usize).copied().unwrap_or_default();
    let mut report =
        Report { id: word >> 12, is_delegated, is_removed, is_enabled, state, ..Report::default() };
    if report.id == 0 {
        return Some(if is_syncing { Item::Unreadable(Code::MALFORMED) } else { Item::Synced });
    }
    for (kind, value) in lsp.tlvs() {
        report.is_malformed |= describe(&mut report, kind, value).is_none();
    }
    for &object in objects {
        let read = match object.class {
            class::SRP => identify(object.body).map(|found| (report.srp, report.setup) = found),
            class::ERO => segments(object.body).map(|found| report.ero = found),
            class::RRO => segments(object.body).map(|found| report.rro = found),
            class::ASSOCIATION if { object.body }.association_type() == Some(PROTECTION_ASSOCIATION) => {
                association(object).map(|found| report.association = Some(found))
            }
            _ => constrain(&mut report.constraints, object),
        };
        report.is_malformed |= read.is_none();
    }
    // A report that no update caused may have no SRP, and then no setup type.
    if report.setup == Setup::Rsvp && matches!(report.ero.first(), Some(Segment::Label(_))) {
        report.setup = Setup::Sr;
    }
    Some(Item::Report(report))
}

/// Takes in a TLV of the LSP object.
fn describe(report: &mut Report, kind: u16, mut value: Bytes) -> Option<()> {
    match kind {
        tlv::NAME => {
            let text = String::from_utf8_lossy(value.0);
            let text =
                text.trim_matches(|c: char| c == '\0' || c.is_whitespace()).replace(char::is_control, "?");
            report.name = (1..=LONGEST_NAME).contains(&text.len()).then(|| text.into());
        }
        tlv::IPV4_IDENTIFIERS | tlv::IPV6_IDENTIFIERS => {
            let is_ipv6 = kind == tlv::IPV6_IDENTIFIERS;
            let (sender, instance, tunnel) = (value.address(is_ipv6)?, value.u16()?, value.u16()?);
            let endpoint = value.address(is_ipv6).and(value.address(is_ipv6))?;
            report.identifiers = Some(Identifiers { sender, instance, tunnel, endpoint })
                .filter(|_| !endpoint.is_unspecified());
        }
        tlv::LSP_ERROR => report.error = Some(value.u32()?).filter(|&code| code != 0),
        _ => {}
    }
    Some(())
}

fn association(Object { kind, mut body, .. }: Object) -> Option<Association> {
    let (flags, _, id, source) = (body.u32()?, body.u16()?, body.u16()?, body.address(kind == 2)?);
    let role =
        body.tlvs().find(|(kind, _)| *kind == tlv::PATH_PROTECTION).and_then(|(_, mut value)| value.u32());
    Some(Association {
        id,
        source,
        is_protecting: role.is_some_and(|role| role & 1 == 1),
        is_removed: flags & 1 == 1,
    })
}

/// Takes in an object that may limit a path. Of two bandwidths the later is the intended one.
fn constrain(limits: &mut Constraints, Object { class, kind, is_required, mut body }: Object) -> Option<()> {
    let mut lack = |what| limits.unsupported = Some(what);
    match class {
        // The second kind is what it has, and not what it asks for.
        class::BANDWIDTH if kind == 1 || limits.bandwidth == 0 => {
            let bits = Some(8.0 * body.float()?).filter(|bits| (0.0..=MOST_BANDWIDTH).contains(bits))?;
            limits.bandwidth = bits.ceil() as u64;
        }
        class::LSPA => {
            let (excluded, any, all, [setup, ..]) =
                (body.u32()?, body.u32()?, body.u32()?, body.array::<4>()?);
            if any | all != 0 {
                lack("admin groups to include");
            }
            (limits.excluded, limits.setup_priority) = (excluded, Some(setup.min(7)));
        }
        class::METRIC => {
            let ([_, _, flags, metric], value) = (body.array()?, body.float()?);
            match metric {
                // Routers send a bound of 0 for none.
                _ if flags & 1 == 0 || value < 1.0 || value.is_nan() => {}
                // The hop count, and the depth of labels.
                3 | 11 => limits.max_hops = Some(limits.max_hops.unwrap_or(u32::MAX).min(value as u32)),
                12 => limits.max_delay = Some(value as u64),
                _ if is_required => lack("a bound on a metric other than hops or delay"),
                _ => {}
            }
        }
        class::IRO if !body.0.is_empty() => lack("hops to include"),
        class::XRO if body.0.len() > HEADER => lack("hops to exclude"),
        class::ASSOCIATION
            if ![PROTECTION_ASSOCIATION, SR_POLICY_ASSOCIATION].contains(&body.association_type()?) =>
        {
            lack("an association other than path protection");
        }
        _ => {}
    }
    Some(())
}

/// The hops of an ERO or an RRO.
fn segments(mut body: Bytes) -> Option<Vec<Segment>> {
    let mut found = Vec::new();
    while !body.0.is_empty() {
        let [first, length] = body.array()?;
        let (kind, is_loose, mut rest) =
            (first & 0x7f, first >> 7 == 1, body.take(usize::from(length).checked_sub(2)?)?);
        found.push(match kind {
            // What RSVP-TE records beside each hop.
            subobject::LABEL => continue,
            subobject::IPV4 | subobject::IPV6 if !is_loose => {
                Segment::Strict(rest.address(kind == subobject::IPV6)?)
            }
            // A SID is there, and it is a label.
            subobject::SR if rest.u16()? & 0b101 == 1 => Segment::Label(rest.u32()? >> 12),
            _ => Segment::Other,
        });
    }
    (found.len() <= MOST_HOPS).then_some(found)
}

impl<'a> Bytes<'a> {
    fn take(&mut self, count: usize) -> Option<Self> {
        self.0.split_off(..count).map(Self)
    }

    /// Passes over the padding too, which the last may lack.
    fn padded(&mut self, count: usize) -> Option<Self> {
        let taken = self.take(count)?;
        self.take((count.next_multiple_of(4) - count).min(self.0.len())).and(Some(taken))
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.0.try_into().ok()
    }

    fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    fn float(&mut self) -> Option<f64> {
        self.array().map(|bytes| f32::from_be_bytes(bytes).into())
    }

    fn address(&mut self, is_ipv6: bool) -> Option<IpAddr> {
        if is_ipv6 { self.array::<16>().map(IpAddr::from) } else { self.array::<4>().map(IpAddr::from) }
    }

    /// The third and fourth bytes, where several objects keep a type and a value.
    fn code(mut self) -> Option<Code> {
        self.array().map(|[_, _, kind, value]| Code(kind, value))
    }

    fn association_type(mut self) -> Option<u16> {
        self.u32().and(self.u16())
    }

    /// Takes nothing unless a whole object is there.
    fn object(&mut self) -> Option<Object<'a>> {
        let mut rest = *self;
        let ([class, flags], length) = (rest.array()?, usize::from(rest.u16()?));
        let body = rest.take(length.checked_sub(HEADER)?)?;
        *self = rest;
        Some(Object { class, kind: flags >> 4, is_required: flags & 2 != 0, body })
    }

    fn tlvs(mut self) -> impl Iterator<Item = (u16, Self)> {
        std::iter::from_fn(move || {
            Some((self.u16()?, self.u16().and_then(|length| self.padded(length.into()))?))
        })
    }
}
