//! SNDlib's XML form, of a network or of one demand matrix.

use roxmltree::Node as Element;

use crate::formats::ReadError;
use crate::formats::draft::{Draft, DraftLink, Listing, MBIT};
use crate::formats::error::{Fault, Faults};
use crate::formats::text::{Source, Spot};
use crate::formats::xml::{children, descend, spot, text};
use crate::model::{Id, Lsp, Node, Position, Rate};

/// Other tools call their root `network` too.
pub(in crate::formats) fn claims(root: Element<'_, '_>) -> bool {
    let has = |path: &[&str]| descend(root, path).is_some();
    has(&["networkStructure"]) || (has(&["demands"]) && !has(&["links"]) && !has(&["nodes"]))
}

pub(in crate::formats) fn parse(source: &Source, root: Element<'_, '_>) -> Result<Draft, ReadError> {
    let mut faults = Faults::default();
    let stated = descend(root, &["meta", "unit"]).map(|unit| super::unit(spot(unit), &text(unit)));
    let unit = stated.and_then(|unit| faults.keep(unit)).unwrap_or(MBIT);
    let mut draft = Draft::new("SNDlib XML", unit, Listing::ByMajority);
    draft.time = descend(root, &["meta", "time"]).map(text);

    let list = |path, item| descend(root, path).into_iter().flat_map(move |list| children(list, item));
    let (nodes, links) = (&["networkStructure", "nodes"][..], &["networkStructure", "links"][..]);
    draft.nodes = faults.gather(list(nodes, "node").map(node));
    draft.links = faults.gather(list(links, "link").map(|element| link(element, unit)));
    draft.lsps = faults.gather(list(&["demands"], "demand").map(|element| demand(element, unit)));
    if descend(root, nodes).and_then(|nodes| nodes.attribute("coordinatesType")) != Some("pixel") {
        draft.guess_geography();
    }
    let with = |name| list(&["demands"], "demand").filter_map(|demand| descend(demand, &[name])).count();
    super::note_ignored(&mut draft, with("maxPathLength"), with("admissiblePaths") > 0);
    faults.or(draft, source)
}

fn node(element: Element<'_, '_>) -> Result<(Spot, Node), Fault> {
    let mut node = Node::new(id(element)?);
    if let Some(point) = descend(element, &["coordinates"]) {
        let axis = |name| spot(point).read(name, &field(point, name)?);
        node.position = Some(Position::Plane { x: axis("x")?, y: axis("y")? });
    }
    Ok((spot(element), node))
}

fn link(element: Element<'_, '_>, unit: Rate) -> Result<DraftLink, Fault> {
    let capacity = |path: &[&str]| {
        let module = descend(element, path);
        module.map(|module| spot(module).rate("the capacity", &field(module, "capacity")?, unit)).transpose()
    };
    let (installed, module) =
        (capacity(&["preInstalledModule"])?, capacity(&["additionalModules", "addModule"])?);
    Ok(DraftLink::single(spot(element), id(element)?, ends(element)?, super::capacity(installed, module)))
}

fn demand(element: Element<'_, '_>, unit: Rate) -> Result<(Spot, Lsp), Fault> {
    let routing_unit = descend(element, &["routingUnit"]).map_or("1".to_owned(), text);
    let bandwidth = super::bandwidth(spot(element), &field(element, "demandValue")?, &routing_unit, unit)?;
    let [source, target] = ends(element)?;
    Ok((spot(element), Lsp::new(id(element)?, source, target, bandwidth)))
}

fn id(element: Element<'_, '_>) -> Result<Id, Fault> {
    spot(element).read("the id attribute", element.attribute("id").unwrap_or_default().trim())
}

fn ends(element: Element<'_, '_>) -> Result<[Id; 2], Fault> {
    let end = |name| spot(element).read(name, &field(element, name)?);
    Ok([end("source")?, end("target")?])
}

fn field(element: Element<'_, '_>, name: &str) -> Result<String, Fault> {
    descend(element, &[name]).map(text).ok_or_else(|| {
        spot(element).fault(format_args!("this <{}> has no <{name}>; add it", element.tag_name().name()))
    })
}
