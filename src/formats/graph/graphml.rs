//! GraphML: attributes are declared once as keys, and then given as data.

use std::collections::HashMap;

use roxmltree::Node as Element;

use super::{Arrow, Graph, the_only};
use crate::formats::error::Fault;
use crate::formats::tree::{Kind, Value};
use crate::formats::xml::{children, descend, spot, text};

/// Each default is copied to every node or edge, so they must be few and short.
const MOST_DEFAULTS: usize = 64;
const LONGEST_DEFAULT: usize = 1_024;

struct Keys<'a> {
    /// By key id, the attribute's name.
    names: HashMap<&'a str, &'a str>,
    /// What each default is for (`node`, `edge` or `all`), its attribute and its value.
    defaults: Vec<(&'a str, &'a str, String)>,
}

pub(in crate::formats) fn parse(root: Element<'_, '_>) -> Result<Graph, Fault> {
    let graph = the_only(children(root, "graph"))?;
    // yEd's groups only arrange the drawing, so their nodes and edges are the graph's own.
    let is_group = |node: Element<'_, '_>| node.has_attribute("yfiles.foldertype");
    let named = |name| graph.descendants().skip(1).filter(move |it| it.tag_name().name() == name);
    let mut nested = named("graph").filter(|inner| !inner.parent().is_some_and(is_group));
    if let Some(odd) = nested.next().or_else(|| named("hyperedge").next()) {
        return Err(spot(odd).fault("nested graphs and hyperedges are not read; ungroup the nodes first"));
    }
    let mut keys = Keys { names: HashMap::new(), defaults: Vec::new() };
    for key in children(root, "key") {
        let id = key.attribute("id").unwrap_or_default();
        let name = key.attribute("attr.name").unwrap_or(id);
        keys.names.insert(id, name);
        let default = descend(key, &["default"]).map(text);
        if default.as_ref().is_some_and(|value| name.len() + value.len() > LONGEST_DEFAULT) {
            return Err(spot(key).fault(format_args!("the default is longer than {LONGEST_DEFAULT} bytes")));
        }
        keys.defaults.extend(default.map(|value| (key.attribute("for").unwrap_or("all"), name, value)));
        if keys.defaults.len() > MOST_DEFAULTS {
            return Err(spot(key).fault(format_args!("more than {MOST_DEFAULTS} keys have a default")));
        }
    }

    let by_default = graph.attribute("edgedefault") == Some("directed");
    let arrow = |edge: Element<'_, '_>| match edge.descendants().find(|it| it.tag_name().name() == "Arrows") {
        Some(heads) => Arrow::drawn(["source", "target"].map(|end| heads.attribute(end))),
        None => Arrow::of(edge.attribute("directed").map_or(by_default, |it| it == "true" || it == "1")),
    };
    let members =
        |name| named(name).filter(|it| it.parent().is_some_and(|it| it.tag_name().name() == "graph"));
    Ok(Graph {
        format: "GraphML",
        attributes: keys.table(graph).ok(),
        nodes: members("node")
            .filter(|&node| !is_group(node))
            .map(|node| keys.table(node))
            .collect::<Result<_, _>>()?,
        edges: members("edge")
            .map(|edge| Ok((keys.table(edge)?, arrow(edge))))
            .collect::<Result<_, Fault>>()?,
        demands: None,
    })
}

impl Keys<'_> {
    /// An element's XML attributes, then its data, then the defaults: the first of a name wins.
    fn table(&self, element: Element<'_, '_>) -> Result<Value, Fault> {
        let value = |at, text| Value { spot: spot(at), kind: Kind::Text(text) };
        let own =
            element.attributes().map(|it| (it.name().to_owned(), value(element, it.value().to_owned())));
        let mut entries: Vec<_> = own.collect();
        let attributes = entries.len();
        for data in children(element, "data") {
            let key = data.attribute("key").unwrap_or_default();
            let name = self.names.get(key).ok_or_else(|| {
                spot(data).fault(format_args!("the key {key:?} is not declared; add a <key> with that id"))
            })?;
            // yEd keeps a node's label inside its drawing instructions.
            let drawn =
                data.descendants().find(|&it| it.tag_name().name() == "NodeLabel" && !text(it).is_empty());
            let (name, data) = drawn.map_or((*name, data), |label| ("label", label));
            let is_second_id = name == "id" && element.tag_name().name() == "node";
            if is_second_id || !entries[..attributes].iter().any(|(given, _)| given == name) {
                entries.push((name.to_owned(), value(data, text(data))));
            }
        }
        for (kind, name, default) in &self.defaults {
            let applies = ["all", element.tag_name().name()].contains(kind);
            if applies && !entries.iter().any(|(given, _)| given == name) {
                entries.push(((*name).to_owned(), value(element, default.clone())));
            }
        }
        Ok(Value { spot: spot(element), kind: Kind::Table(entries) })
    }
}
