//! Broken files give an error that names the place and the cause, and never a panic.

use proptest::prelude::*;
use proptest::sample::Index;

use super::*;

#[test]
fn an_empty_or_missing_file_is_named_as_that() {
    for blank in ["", " \r\n", "\u{feff}"] {
        assert_eq!(error(blank), "net: the file is empty");
    }
    let missing = crate::formats::read("no/such.csv".as_ref(), &ReadOptions::default());
    assert_says(&missing.unwrap_err().to_string(), &["no/such.csv: cannot read it"]);
}

#[test]
fn a_file_whose_format_marks_its_end_is_refused_wherever_it_is_cut() {
    let marked = NETWORKS.iter().filter(|(name, _)| !["ring.toml", "ring.csv"].contains(name));
    for (name, text) in marked {
        // Nothing shows that the very last number of a Repetita file had more digits.
        let whole = text.trim_end().trim_end_matches(|c: char| c.is_ascii_digit()).len();
        for length in 0..whole {
            assert!(read_bytes(name, &text.as_bytes()[..length]).is_err(), "{name} cut at {length}");
        }
        let half = &text[..text[..text.floor_char_boundary(text.len() / 2)].rfind('\n').unwrap()];
        assert_says(&read_bytes(name, half.as_bytes()).unwrap_err().to_string(), &[name, "cut off"]);
    }
}

#[test]
fn a_cut_inside_a_list_a_row_or_a_quote_is_noticed() {
    assert_says(
        &error("cablesleep = 1\nlinks = [\n { source = 'a', target = 'b' },\n"),
        &["net:3", "cut off"],
    );
    assert_says(&error("from,to,capacity\na,b,1G\nb,c"), &["net:3", "cut off"]);
    assert_says(&error("from,to,capacity\na,b,1G\nb,c,\"10"), &["net:3", "cut off"]);
    let matrix = with_demands(sample("ring.csv"), sample("ring-matrix.csv").replace("Bern,0,300,0\n", ""));
    assert_says(&matrix.unwrap_err().to_string(), &["Bern has a column but no row", "cut off"]);
}

#[test]
fn an_open_quote_does_not_swallow_the_rows_after_it() {
    assert_says(&error("from,to,capacity,remark\na,b,1G,\"new\nb,c,1G,old\n"), &["net:2", "quote"]);
}

#[test]
fn every_bad_number_is_reported_with_its_line() {
    let message = error("from,to,capacity\n\na,b,fast\nb,c,-1\n\n\nc,d,1e99\nd,a,4 GB/s\n");
    let causes = ["net:3: capacity `fast` is not a number", "net:4:", "negative", "net:7:", "too large"];
    assert_says(&message, &causes);
    assert_says(&message, &["net:8:", "unknown unit", "write it like 100G"]);
}

#[test]
fn nan_is_a_missing_value_and_no_capacity() {
    assert_says(&error("from,to,capacity\na,b,NaN\n"), &["net:2", "no capacity"]);
}

#[test]
fn a_bad_capacity_is_refused_at_its_line_in_every_format() {
    let spellings =
        ["40000.00 0", "40.0", "40G", "40G", "40000", "40000000", "40000000000", "40000000000", "40"];
    for ((name, text), good) in NETWORKS.into_iter().zip(spellings) {
        let at = text.rfind(good).unwrap();
        let message = error(&format!("{}-{}", &text[..at], &text[at..]));
        let line = 1 + text[..at].matches('\n').count();
        assert!(
            message.starts_with(&format!("net:{line}: ")) && message.contains("negative"),
            "{name}: {message}"
        );
    }
}

#[test]
fn a_misspelt_node_gets_a_suggestion_and_a_repeated_id_its_line() {
    let text = sample("ring.txt").replace("L2 ( Genève Bern", "L1 ( Genève Berm");
    assert_says(
        &error(&text),
        &[
            "net:16: link L1 appears twice",
            "net:16: link L1: there is no node \"Berm\"; did you mean \"Bern\"?",
        ],
    );
    let demands = with_demands(sample("ring.txt"), "from,to,bw\nBern,Zürich,1\nBern,Zurich,1\n");
    assert_says(&demands.unwrap_err().to_string(), &["demands:3: ", "did you mean \"Zürich\"?"]);
}

#[test]
fn a_flood_of_faults_is_cut_short_and_holds_no_control_characters() {
    let message = error(&format!("from,to,capacity\n{}", "a,b,\x1b[2J\n".repeat(500)));
    assert_eq!(message.lines().count(), 21);
    assert!(message.ends_with("there may be more faults") && !message.contains('\x1b'));
}

#[test]
fn deep_nesting_is_refused_in_every_nested_format() {
    let starts = [("{\"a\":", "["), ("cablesleep = ", "["), ("graph [", " a ["), ("<graphml>", "<a b='/>'>")];
    for (start, level) in starts {
        assert_says(&error(&(start.to_owned() + &level.repeat(50_000))), &["nested deeper than the limit"]);
    }
}

#[test]
fn xml_entities_are_not_expanded() {
    assert_says(&error("<!DOCTYPE a [<!ENTITY b 'c'>]><graphml>&b;</graphml>"), &["DOCTYPE"]);
}

#[test]
fn a_file_over_the_size_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 30).unwrap();
    let refused = crate::formats::read(file.path(), &ReadOptions::default()).unwrap_err();
    assert_says(&refused.to_string(), &["limit of 128 MiB"]);
}

#[test]
fn huge_counts_are_refused_before_they_take_memory() {
    assert_says(&error("from,to,capacity,cables\na,b,1G,4000000000\n"), &["net:2", "limit is 1024"]);
    assert_says(
        &error(&format!("from,to,capacity,cables\n{}", "a,b,1G,1000\n".repeat(9999))),
        &["500000 cables"],
    );
    let long = "x".repeat(1_000);
    assert_says(&error(&format!("from,to,capacity,cables\n{long},b,1G,1000\n")), &["net:2", "256 bytes"]);
    assert_says(&error(&sample("ring.gml").replace("Bern", &long)), &["net:4", "256 bytes"]);
    assert_says(&error("NODES 99999999999\nlabel x y\na 0 0\n"), &["cut off"]);
}

#[test]
fn a_file_of_another_kind_is_told_what_is_expected() {
    assert_says(&error("von,nach\nx,y\n"), &["net:1", "no header", "--column"]);
    assert_says(&error("<html></html>"), &["<html>", "<graphml>"]);
    assert_says(&error(sample("ring.demands")), &["--demands"]);
    assert_says(
        &read_bytes("a.xlsx", b"PK\x03\x04\x14\0\0\0").unwrap_err().to_string(),
        &["workbook", "CSV"],
    );
}

/// Pieces that mean something to at least one reader.
const TOKENS: &str =
    "\" ' , ; . ( ) [ ] { } < > / = # & - \n \t 0 1e308 -1 NaN 18446744073709551615 é µ \u{feff} <!-- null";

pub(super) fn mutate(text: &str, edits: &[(u8, Index, Index, Index)]) -> Vec<u8> {
    let (mut bytes, tokens): (Vec<u8>, Vec<&str>) = (text.into(), TOKENS.split(' ').collect());
    for (kind, at, length, pick) in edits {
        let start = at.index(bytes.len() + 1);
        let span = start..(start + length.index(if kind % 2 == 0 { 4 } else { 80 })).min(bytes.len());
        let new = match kind / 2 {
            0 => Vec::new(),
            1 => bytes[span.clone()].repeat(2),
            2 => vec![pick.index(256) as u8],
            _ => pick.get(&tokens).as_bytes().to_vec(),
        };
        bytes.splice(span, new);
    }
    bytes
}

proptest! {
    #[test]
    fn a_mutated_file_is_refused_by_name_or_gives_a_network_that_converts(
        edits in prop::collection::vec((0..10u8, any::<Index>(), any::<Index>(), any::<Index>()), 1..4),
    ) {
        let networks = NETWORKS.iter().chain(&OTHERS).map(|(_, text)| read_bytes("net", &mutate(text, &edits)));
        let demands = DEMANDS.iter().map(|(_, text)| with_demands(sample("ring.csv"), mutate(text, &edits)));
        for result in networks.chain(demands) {
            match result {
                Ok(input) => {
                    let written = crate::formats::write(&input.plan, crate::formats::Syntax::Json);
                    prop_assert_eq!(links(&read(&written).plan), links(&input.plan));
                }
                Err(error) => {
                    let message = error.to_string();
                    prop_assert!(message.starts_with("net:") || message.starts_with("demands:"), "{message}");
                }
            }
        }
    }
}
