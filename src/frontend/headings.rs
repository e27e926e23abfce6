//! Tells a table's row of headings from its data.

const WORDS: &str = "after before callee caller call class col column count def depth description dest destination dst entry \
    exit expr expression fact field file first flag fn from func function id index key kind label last level line method \
    name node num number owner pred predecessor proc procedure return role scope second sink site source src statement \
    stmt succ successor symbol target text to truth type use val value var variable weight";

/// Whether the cell is made of the words that headings are, as `node`, `From` and `var_name2` are.
pub fn is_heading(cell: &str) -> bool {
    let mut spaced = String::new();
    for (before, c) in std::iter::once(' ').chain(cell.chars()).zip(cell.chars()) {
        spaced.extend((before.is_lowercase() && c.is_uppercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
    }
    let mut words = spaced
        .split([' ', '_', '-', '#'])
        .map(|it| it.trim_end_matches(|c: char| c.is_ascii_digit()))
        .filter(|it| !it.is_empty())
        .peekable();
    words.peek().is_some() && words.all(|word| WORDS.split_whitespace().any(|known| known == word))
}
