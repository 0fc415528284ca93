//! TOML as a tree.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{DEEPEST, Kind, Value, too_deep};
use crate::formats::error::Fault;
use crate::formats::text::{Source, Spot};

pub(in crate::formats) fn parse(source: &Source) -> Result<Value, Fault> {
    let root = DeTable::parse(&source.text).map_err(|error| {
        let offset = error.span().map(|span| span.start.min(source.text.trim_end().len()));
        let spot = offset.map_or(Spot::NOWHERE, Spot::at);
        match error.message() {
            cause if cause.contains("recurs") => spot.fault(too_deep()),
            cause if spot == source.end() => spot.fault(format_args!("the file is cut off: {cause}")),
            cause => spot.fault(format_args!("this is not valid TOML: {cause}")),
        }
    })?;
    convert(Spanned::new(0..0, DeValue::Table(root.into_inner())), 0)
}

fn convert(value: Spanned<DeValue<'_>>, depth: usize) -> Result<Value, Fault> {
    let spot = Spot::at(value.span().start);
    if depth > DEEPEST {
        return Err(spot.fault(too_deep()));
    }
    let kind = match value.into_inner() {
        DeValue::String(text) => Kind::Text(text.into_owned()),
        DeValue::Integer(number) => Kind::Text(number.to_string()),
        DeValue::Float(number) => Kind::Text(number.to_string()),
        DeValue::Boolean(truth) => Kind::Text(truth.to_string()),
        DeValue::Datetime(time) => Kind::Text(time.to_string()),
        DeValue::Array(items) => {
            Kind::List(items.into_iter().map(|item| convert(item, depth + 1)).collect::<Result<_, _>>()?)
        }
        DeValue::Table(table) => {
            let entry = |(key, value): (Spanned<toml::de::DeString<'_>>, _)| {
                Ok((key.into_inner().into_owned(), convert(value, depth + 1)?))
            };
            Kind::Table(table.into_iter().map(entry).collect::<Result<_, Fault>>()?)
        }
    };
    Ok(Value { spot, kind })
}
