//! A file gives the same network however it was saved.

use encoding_rs::{ISO_8859_2, WINDOWS_1252};

use super::*;

fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{text}");
    vec![
        ("byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
        ("Windows-1252", WINDOWS_1252.encode(&text.replace("UTF-8", "ISO-8859-1")).0.into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("empty lines", format!("\n{}", text.replace('\n', " \n\n")).into()),
        ("no last newline", text.trim_end().into()),
        ("a separate accent", text.replacen('ü', "u\u{308}", 1).into()),
    ]
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    for (name, text) in NETWORKS {
        for (saving, bytes) in savings(text) {
            let input = read_bytes(name, &bytes).unwrap_or_else(|error| panic!("{saving}: {error}"));
            assert_eq!(input.plan, read(text).plan, "{name}, {saving}");
        }
    }
    for (name, text) in DEMANDS {
        for (saving, bytes) in savings(text) {
            assert_eq!(
                lsps(&with_demands(sample("ring.csv"), bytes).unwrap().plan),
                RING_LSPS,
                "{name}, {saving}"
            );
        }
    }
}

#[test]
fn a_spreadsheets_habits_change_nothing() {
    let clean = sample("ring.csv");
    let variants = [
        clean.replace(',', ";").replace('.', ","),
        clean.replace(',', "\t"),
        clean.replace(',', " , "),
        clean.replace("2.5", "\"2,5\""),
        clean.replace('\n', ",,\n,,,,,\n"),
        clean.replace("link,source,target,capacity_gbps", "Link,SOURCE,Target,Capacity (Gbit/s)"),
        format!("Backbone links, as of May\n\n{clean}"),
        format!("sep=;\n{}", clean.replace(',', ";")),
        format!("{clean}# to be ordered: two more\n"),
    ];
    for variant in variants {
        assert_eq!(read(&variant).plan, read(clean).plan, "{variant}");
    }
}

#[test]
fn an_encoding_is_taken_from_an_xml_declaration_or_else_said_to_be_assumed() {
    let polish = sample("ring.xml").replace("UTF-8", "ISO-8859-2").replace("Genève", "Łódź");
    let input = read_bytes("net", &ISO_8859_2.encode(&polish).0).unwrap();
    assert!(input.plan.network().find_node("Łódź").is_some());
    assert_notes(&read_bytes("net", &WINDOWS_1252.encode(sample("ring.csv")).0).unwrap(), &["Windows-1252"]);
}

#[test]
fn any_text_file_can_be_loaded_with_the_same_decoding() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, b"\xff\xfea\0\r\0\n\0\xfc\0").unwrap();
    assert_eq!(crate::formats::text::load(file.path()).unwrap(), "a\nü");
}

#[test]
fn mixed_encodings_are_refused_at_the_line() {
    let mixed = [sample("ring.csv").as_bytes(), b"L4,Z\xfcrich,Bern,1\n"].concat();
    assert_says(&read_bytes("net", &mixed).unwrap_err().to_string(), &["net:5", "mixes encodings"]);
}
