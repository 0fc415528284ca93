//! Picks the reader for a file: by its content, and by its name where the content leaves doubt.

use super::draft::Draft;
use super::text::{Source, Spot};
use super::{ReadError, ReadOptions, graph, native, repetita, sheet, sndlib, tree, xml};
use crate::model::{Id, Rate};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Sndlib,
    RepetitaGraph,
    RepetitaDemands,
    Xml,
    Json,
    Toml,
    Gml,
    Csv,
}

/// Reads a file for its network, and whatever else it holds.
pub(super) fn network(source: &Source, options: &ReadOptions) -> Result<Draft, ReadError> {
    let locate = |fault: super::error::Fault| fault.within(source);
    match sniff(source) {
        Format::Sndlib => sndlib::parse(source, &["NODES", "LINKS", "DEMANDS"]),
        Format::RepetitaGraph => repetita::graph(source),
        Format::RepetitaDemands => Err(locate(
            Spot::NOWHERE
                .fault("these are Repetita demands; give them with --demands beside their .graph file"),
        )),
        Format::Xml => {
            let document = xml::parse(source).map_err(locate)?;
            let root = document.root_element();
            match root.tag_name().name() {
                "network" => sndlib::xml::parse(source, root),
                "graphml" => graph::graphml::parse(root).map_err(locate)?.draft(source, options),
                other => Err(locate(xml::spot(root).fault(format_args!(
                    "the XML is a <{other}>; only <graphml> and SNDlib's <network> are read"
                )))),
            }
        }
        Format::Json => match tree::json::parse(source).map_err(locate)? {
            root if native::claims(&root) || root.get("nodes").is_none() => {
                native::parse(source, &root, options.base_policy)
            }
            root => graph::from_node_link(&root).map_err(locate)?.draft(source, options),
        },
        Format::Toml => {
            native::parse(source, &tree::toml::parse(source).map_err(locate)?, options.base_policy)
        }
        Format::Gml => graph::from_gml(&tree::gml::parse(source).map_err(locate)?)
            .map_err(locate)?
            .draft(source, options),
        Format::Csv => sheet::links::from_csv(source, options),
    }
}

/// Reads a file for its demands between `nodes`. `unit` is for a CSV file that names none.
pub(super) fn demands(
    source: &Source,
    nodes: &[Id],
    unit: Option<Rate>,
    options: &ReadOptions,
) -> Result<Draft, ReadError> {
    match sniff(source) {
        Format::Sndlib => sndlib::parse(source, &["DEMANDS"]),
        Format::RepetitaDemands => repetita::demands(source, nodes),
        Format::Csv => sheet::demands::from_csv(source, nodes, unit, options),
        Format::RepetitaGraph | Format::Gml => {
            Err(ReadError::of(&source.name, "this is a topology, in a format that holds no demands"))
        }
        Format::Xml | Format::Json | Format::Toml => network(source, options),
    }
}

fn sniff(source: &Source) -> Format {
    let mut lines = source.text.lines().map(str::trim);
    let line = lines.find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default();
    let (word, rest) =
        line.split_at(line.find(|c: char| !c.is_alphanumeric() && c != '-').unwrap_or(line.len()));
    let (word, rest) = (word.to_lowercase(), rest.trim_start());
    let counts = rest.parse::<u64>().is_ok();
    let extension = source.name.rsplit('.').next().unwrap_or_default().to_lowercase();
    match (word.as_str(), rest.chars().next(), extension.as_str()) {
        ("", Some('<'), _) => Format::Xml,
        ("", Some('{'), _) => Format::Json,
        ("", Some('?'), _) => Format::Sndlib,
        ("meta" | "nodes" | "links" | "demands", ..) if rest.trim_end_matches([' ', ')']) == "(" => {
            Format::Sndlib
        }
        ("nodes", ..) if counts => Format::RepetitaGraph,
        ("demands", ..) if counts => Format::RepetitaDemands,
        ("graph", Some('['), _) => Format::Gml,
        ("cablesleep", Some('='), _) => Format::Toml,
        // The first line of a spreadsheet may be a title that says anything.
        (.., "csv" | "tsv") | ("sep", ..) => Format::Csv,
        (.., "json") => Format::Json,
        (.., "gml") | ("graph", None, _) | ("creator", Some('"'), _) => Format::Gml,
        (.., "toml") | (_, Some('='), _) | ("", Some('['), _) => Format::Toml,
        _ => Format::Csv,
    }
}
