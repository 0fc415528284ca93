//! What the XML formats share: guarded parsing, and looking into elements.

use roxmltree::{Document, Error, Node};

use super::error::Fault;
use super::text::{Source, Spot};
use super::tree::{DEEPEST, too_deep};

/// The parser compares each attribute of a tag with all the others.
const MOST_ATTRIBUTES: usize = 256;

pub(super) fn parse(source: &Source) -> Result<Document<'_>, Fault> {
    check_shape(source)?;
    Document::parse(&source.text).map_err(|error| match error {
        Error::UnclosedRootNode | Error::UnexpectedEndOfStream | Error::NoRootNode => cut_off(source),
        Error::DtdDetected => Spot::NOWHERE.fault("a DOCTYPE is not accepted; remove it"),
        _ => source.line(error.pos().row as usize).fault(format_args!("this is not valid XML: {error}")),
    })
}

/// Where an element begins.
pub(super) fn spot(element: Node<'_, '_>) -> Spot {
    Spot::at(element.range().start)
}

/// The child elements of this name, in any namespace.
pub(super) fn children<'a, 'i>(parent: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

/// The element reached by taking the first child of each name in turn.
pub(super) fn descend<'a, 'i>(from: Node<'a, 'i>, path: &[&str]) -> Option<Node<'a, 'i>> {
    path.iter().try_fold(from, |parent, name| children(parent, name).next())
}

/// An element's own text, without comments or surrounding space.
pub(super) fn text(element: Node<'_, '_>) -> String {
    let pieces = element.children().filter(Node::is_text).filter_map(|piece| piece.text());
    pieces.collect::<String>().trim().to_owned()
}

fn cut_off(source: &Source) -> Fault {
    source.end().fault("the file is cut off: the XML does not end")
}

/// The parser recurses once a level and has no limit of its own, so depth is measured first.
fn check_shape(source: &Source) -> Result<(), Fault> {
    let (mut rest, mut depth) = (source.text.as_str(), 0usize);
    while let Some((_, tag)) = rest.split_once('<') {
        let opaque = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("!", ">"), ("/", ">")];
        if let Some((open, close)) = opaque.iter().find(|(open, _)| tag.starts_with(open)) {
            depth = depth.saturating_sub(usize::from(*open == "/"));
            rest = tag[open.len()..].split_once(close).ok_or_else(|| cut_off(source))?.1;
            continue;
        }
        let (mut quote, mut attributes) = (None, 0);
        let end = tag.bytes().position(|byte| {
            match (quote, byte) {
                (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            // No tag may hold a `<`, so a stray quote ends there, for the parser to report.
            byte == b'<' || (byte == b'>' && quote.is_none())
        });
        let (inside, after) = tag.split_at(end.ok_or_else(|| cut_off(source))?);
        depth += usize::from(!inside.ends_with('/'));
        if depth > DEEPEST {
            return Err(source.spot(tag).fault(too_deep()));
        }
        if attributes > MOST_ATTRIBUTES {
            return Err(source.spot(tag).fault(format_args!("a tag has over {MOST_ATTRIBUTES} attributes")));
        }
        rest = after;
    }
    Ok(())
}
