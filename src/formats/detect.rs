//! Picks the reader for a file: by its content, and by its name where the content leaves doubt.

use super::draft::Draft;
use super::not_read;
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
    /// One that is known, by this name, and not read.
    Foreign(&'static str),
}

/// Reads a file for its network, and whatever else it holds.
pub(super) fn network(source: &Source, has_traffic: bool, options: &ReadOptions) -> Result<Draft, ReadError> {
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
                "network" if sndlib::xml::claims(root) => sndlib::xml::parse(source, root),
                "graphml" => graph::graphml::parse(root).map_err(locate)?.draft(source, options),
                other => Err(locate(xml::spot(root).fault(format_args!(
                    "{}; the XML among these has <graphml> or SNDlib's <networkStructure>",
                    not_read(&format!("this kind of XML, a <{other}>,"))
                )))),
            }
        }
        Format::Json => match tree::json::parse(source).map_err(locate)? {
            root if !native::claims(&root) && graph::is_node_link(&root) => {
                graph::from_node_link(&root).map_err(locate)?.draft(source, options)
            }
            root => native::parse(source, &root, options.base_policy),
        },
        Format::Toml => {
            native::parse(source, &tree::toml::parse(source).map_err(locate)?, options.base_policy)
        }
        Format::Gml => graph::from_gml(&tree::gml::parse(source).map_err(locate)?)
            .map_err(locate)?
            .draft(source, options),
        Format::Csv => sheet::network(source, has_traffic, options),
        Format::Foreign(what) => Err(ReadError::of(&source.name, not_read(what))),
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
        Format::Csv => sheet::demands(source, nodes, unit, options),
        Format::RepetitaGraph | Format::Gml => {
            Err(ReadError::of(&source.name, "this is a topology, in a format that holds no demands"))
        }
        Format::Xml | Format::Json | Format::Toml | Format::Foreign(_) => network(source, true, options),
    }
}

fn sniff(source: &Source) -> Format {
    let mut lines = source.text.lines().map(str::trim);
    let mut next = || lines.find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default();
    let (line, second) = (next(), next());
    // Planning tools title their tables `<Links>` or `[Links]`, with a header below.
    let title = line.strip_prefix(['<', '[']).and_then(|rest| rest.strip_suffix(['>', ']']));
    let is_titled = title.is_some_and(|title| title.chars().all(|c| c.is_alphanumeric() || "_ ".contains(c)))
        && second.starts_with(char::is_alphabetic)
        && !second.contains(['=', '<']);
    let (word, rest) =
        line.split_at(line.find(|c: char| !c.is_alphanumeric() && c != '-').unwrap_or(line.len()));
    let (word, rest) = (word.to_lowercase(), rest.trim_start());
    let counts = rest.parse::<u64>().is_ok();
    let extension = source.name.rsplit('.').next().unwrap_or_default().to_lowercase();
    match (word.as_str(), rest.chars().next(), extension.as_str()) {
        _ if is_titled || !source.sheets.is_empty() => Format::Csv,
        ("", Some('<'), _) => Format::Xml,
        ("", Some('['), _) if (rest[1..].trim_start().chars().chain(second.chars()).next()) == Some('{') => {
            Format::Json
        }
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
        (.., "yaml" | "yml") | ("---", None, _) => Format::Foreign("YAML"),
        ("graph" | "digraph" | "strict", ..) if line.contains('{') => Format::Foreign("Graphviz's DOT"),
        ("", Some('*'), _) if rest.to_lowercase().starts_with("*vertices") => {
            Format::Foreign("Pajek's format")
        }
        (.., "gml") | ("graph", None, _) | ("creator", Some('"'), _) => Format::Gml,
        (.., "toml") | (_, Some('='), _) | ("", Some('['), _) => Format::Toml,
        _ => Format::Csv,
    }
}
