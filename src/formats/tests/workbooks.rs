//! Excel workbooks.

use std::io::{Cursor, Write};

use proptest::prelude::*;
use proptest::sample::Index;
use zip::write::SimpleFileOptions;

use super::*;

const LINKS: &str = "from,to,capacity_gbps\nx,y,2.125\ny,z,40";
const DEMANDS: &str = "from,to,traffic\nx,z,1";

fn archive(parts: &[(String, String)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// Each sheet as its name and its CSV. A sheet whose name begins with `.` is hidden, a number that ends in
/// `*` is formatted in Gbit/s, and a cell of `^` is merged with the one above.
fn parts(sheets: &[(&str, &str)]) -> Vec<(String, String)> {
    let (mut parts, mut listed, mut related) = (Vec::new(), String::new(), String::new());
    let relation = |id: &str, kind, target: &str| {
        format!(
            "<Relationship Id='{id}' Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}' Target='{target}'/>"
        )
    };
    for (n, (name, text)) in sheets.iter().enumerate() {
        let (mut rows, mut merged) = (String::new(), String::new());
        for (line, row) in text.lines().zip(1..) {
            rows += &format!("<row r='{row}'>");
            for (text, column) in line.split(',').zip('A'..) {
                let (number, style) = text.strip_suffix('*').map_or((text, 0), |number| (number, 1));
                match number.parse::<f64>() {
                    _ if text == "^" => {
                        merged += &format!("<mergeCell ref='{column}{}:{column}{row}'/>", row - 1)
                    }
                    _ if text.starts_with('=') => {
                        rows += &format!("<c r='{column}{row}'><f>{}</f><v></v></c>", &text[1..])
                    }
                    Ok(_) => rows += &format!("<c r='{column}{row}' s='{style}'><v>{number}</v></c>"),
                    Err(_) => {
                        rows += &format!("<c r='{column}{row}' t='inlineStr'><is><t>{text}</t></is></c>")
                    }
                }
            }
            rows += "</row>";
        }
        let xml =
            format!("<worksheet><sheetData>{rows}</sheetData><mergeCells>{merged}</mergeCells></worksheet>");
        parts.push((format!("xl/worksheets/sheet{n}.xml"), xml));
        let state = if name.starts_with('.') { "hidden" } else { "visible" };
        listed += &format!("<sheet name='{name}' sheetId='{n}' state='{state}' r:id='r{n}'/>");
        related += &relation(&format!("r{n}"), "worksheet", &format!("worksheets/sheet{n}.xml"));
    }
    let styles = "<styleSheet><numFmts><numFmt numFmtId='164' formatCode='0 \"Gbit/s\"'/></numFmts>\
        <cellXfs><xf numFmtId='0'/><xf numFmtId='164' applyNumberFormat='1'/></cellXfs></styleSheet>";
    let rest = [
        (
            "_rels/.rels",
            format!("<Relationships>{}</Relationships>", relation("r", "officeDocument", "xl/workbook.xml")),
        ),
        (
            "xl/workbook.xml",
            format!(
                "<workbook xmlns:r='http://schemas.openxmlformats.org/officeDocument/2006/relationships'><sheets>{listed}</sheets></workbook>"
            ),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{related}</Relationships>")),
        ("xl/styles.xml", styles.to_owned()),
    ];
    parts.extend(rest.map(|(name, xml)| (name.to_owned(), xml)));
    parts
}

fn open(sheets: &[(&str, &str)], chosen: &[&str]) -> Result<Input, String> {
    let options = options(|it| it.sheets = chosen.iter().map(|&name| name.into()).collect());
    let source = Source::from_bytes("book", &archive(&parts(sheets)));
    source.and_then(|source| read_sources(&source, None, &options)).map_err(|error| error.to_string())
}

#[test]
fn links_and_demands_come_from_one_workbook_or_two() {
    let matrix = "Gbit/s,x,y,z\nx,,,1\ny,,,\nz,,,";
    for demands in [DEMANDS, matrix] {
        let sheets =
            [("Read me", "Kept by the core team"), ("Sheet2", demands), ("Sheet3", LINKS), (".old", LINKS)];
        let input = open(&sheets, &[]).unwrap();
        assert_eq!(links(&input.plan), ["x-y x y 2.125G", "y-z y z 40G"]);
        assert_eq!(lsps(&input.plan), ["x z 1G"]);
        assert_notes(&input, &["took the links from sheet \"Sheet3\"", "skipped sheet \".old\""]);
        assert_eq!(lsps(&with_demands(LINKS, archive(&parts(&sheets))).unwrap().plan), ["x z 1G"]);
    }
}

#[test]
fn where_the_sheet_is_unclear_it_must_be_named() {
    let sheets = [
        ("2025", LINKS),
        ("2026", "from,to,speed\nx,z,1G"),
        ("Day", DEMANDS),
        ("Night", "from,to,traffic\nz,x,2M"),
        ("Notes", "p,q,r\n1,2,3"),
    ];
    assert_says(&open(&sheets, &[]).unwrap_err(), &["could be the links", "\"2025\", \"2026\"", "--sheet"]);
    assert_says(&open(&sheets, &["2026"]).unwrap_err(), &["could be the demands", "\"Day\", \"Night\""]);
    let plan = open(&sheets, &["2026", "night"]).unwrap().plan;
    assert_eq!([links(&plan), lsps(&plan)], [["x-z x z 1G"], ["z x 2M"]]);
    assert_says(&open(&sheets, &["2027"]).unwrap_err(), &["no file has a sheet", "\"Night\""]);
    assert_says(&open(&sheets, &["2025", "Day", "Notes"]).unwrap_err(), &["book[Notes]:1", "has no header"]);
}

#[test]
fn a_fault_names_its_sheet_and_row() {
    assert_says(
        &open(&[("One", DEMANDS), ("Two", "\n\nfrom,to,speed\n\nx,y,fast")], &[]).unwrap_err(),
        &["book[Two]:5: speed"],
    );
}

#[test]
fn what_a_cell_shows_is_what_is_read() {
    let input = open(&[("S", "from,to,speed,srlg\nx,y,10*,7\n^,z,4G,^")], &[]).unwrap();
    assert_eq!(links(&input.plan), ["x-y x y 10G", "x-z x z 4G"]);
    assert_eq!(input.plan.network().links()[1].srlgs, ["7".into()]);
    assert_says(&open(&[("S", "from,to,speed\nx,y,10\nx,z,^")], &[]).unwrap_err(), &["book[S]:3", "merged"]);
}

#[test]
fn a_formula_with_no_value_or_an_error_is_refused() {
    assert_says(
        &open(&[("S", "from,to,speed,cables\nx,y,1G,=2*2")], &[]).unwrap_err(),
        &["book[S]:2", "no saved value"],
    );
    assert_says(
        &open(&[("S", "from,to,speed\nx,y,1G\n=A2,=B2,=C2")], &[]).unwrap_err(),
        &["book[S]:3", "no saved value"],
    );
    assert_says(
        &open(&[("S", "from,to,speed,srlg\nx,y,1G,#REF!")], &[]).unwrap_err(),
        &["spreadsheet error"],
    );
}

#[test]
fn two_tables_on_a_sheet_are_chosen_by_title() {
    let sheets = [("Links", "Live\nfrom,to,speed\nx,y,1G\n\nPlanned\nfrom,to,speed\nx,z,1G")];
    for chosen in [&[][..], &["Links"]] {
        assert_says(&open(&sheets, chosen).unwrap_err(), &["\"Live\", \"Planned\""]);
    }
    assert_eq!(links(&open(&sheets, &["Live"]).unwrap().plan), ["x-y x y 1G"]);
}

#[test]
fn the_size_limit_holds_for_what_is_unzipped() {
    let mut padded = parts(&[("S", LINKS)]);
    padded.push(("xl/media/blank".to_owned(), " ".repeat(129 << 20)));
    let mut merged = parts(&[("S", "from,to,speed\nx,y,1G\n^,z,1G")]);
    merged[0].1 =
        merged[0].1.replace("A2:A3", "A2:A1000000").replace(">x<", &format!(">{}<", "x".repeat(9_000)));
    for parts in [padded, merged] {
        assert_says(&read_bytes("book", &archive(&parts)).unwrap_err().to_string(), &["limit of 128 MiB"]);
    }
}

#[test]
fn another_archive_or_half_a_workbook_is_refused() {
    let other = archive(&[("content.xml".to_owned(), String::new())]);
    assert_says(&read_bytes("a.ods", &other).unwrap_err().to_string(), &["is not read", ".xlsx"]);
    let whole = archive(&parts(&[("S", LINKS)]));
    assert_says(
        &read_bytes("book", &whole[..whole.len() / 2]).unwrap_err().to_string(),
        &["damaged or cut off"],
    );
}

proptest! {
    #[test]
    fn a_workbook_with_damaged_xml_is_read_or_refused_by_name(
        part: Index, edits in prop::collection::vec((0..10u8, any::<Index>(), any::<Index>(), any::<Index>()), 1..4),
    ) {
        let mut parts = parts(&[("S", "from,to,speed\nx,y,1*\n^,z,1G")]);
        let (_, xml) = part.get_mut(&mut parts);
        *xml = String::from_utf8_lossy(&damage::mutate(xml, &edits)).into_owned();
        if let Err(error) = read_bytes("book", &archive(&parts)) {
            prop_assert!(error.to_string().starts_with("book"));
        }
    }
}
