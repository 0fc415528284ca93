//! Cells that hold several names: `a|b`, or a list as Python, pandas or JSON prints it.

/// The names, without quotes.
pub(in crate::formats) fn items(cell: &str) -> Vec<&str> {
    let cell = cell.strip_prefix("set").filter(|rest| *rest == "()").unwrap_or(cell);
    let inner = [('[', ']'), ('(', ')'), ('{', '}')]
        .into_iter()
        .find_map(|(open, close)| cell.strip_prefix(open)?.strip_suffix(close));
    let Some(mut rest) = inner.or(Some(cell).filter(|cell| cell.starts_with('\'') && cell.ends_with('\'')))
    else {
        let is_numeric = cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b' ');
        return cell
            .split(|c| ",;|\n".contains(c) || (is_numeric && c == ' '))
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .collect();
    };
    let mut items = Vec::new();
    while let Some(at) = rest.find(['\'', '"']) {
        let Some((name, after)) = rest[at + 1..].split_once(&rest[at..=at]) else { break };
        items.extend(unquoted(&rest[..at]).chain([name]));
        rest = after;
    }
    items.extend(unquoted(rest));
    items.retain(|name| !name.is_empty());
    items
}

/// NumPy parts the items of an array by spaces, and prints each of a list as `np.int64(7)`.
fn unquoted(text: &str) -> impl Iterator<Item = &str> {
    let is_numeric = !text.contains(char::is_alphabetic);
    let names = text.split(move |c| ",;|()".contains(c) || (is_numeric && c == ' ')).map(str::trim);
    names.filter(|name| !name.starts_with("np.") && !["None", "nan", "null"].contains(name))
}

/// A cell from which [`items`] gives these names again.
pub(in crate::formats) fn cell(names: &[&str]) -> String {
    let quote = |name: &&str| if name.contains('"') { format!("'{name}'") } else { format!("\"{name}\"") };
    format!("[{}]", names.iter().map(quote).collect::<Vec<_>>().join(","))
}
