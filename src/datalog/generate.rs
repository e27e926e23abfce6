//! Makes a Rust module of a rule file. The build script and `--rules` both use it, so it needs only `std`.

pub struct Relation<'a> {
    pub name: &'a str,
    pub is_input: bool,
    pub columns: Vec<&'a str>,
}

/// The relations that a schema declares, one on each line that starts with `@`.
pub fn relations(schema: &str) -> Vec<Relation<'_>> {
    fn parse(line: &str) -> Option<Relation<'_>> {
        let (kind, rest) = line.strip_prefix('@')?.split_once(" struct ")?;
        let (name, columns) = rest.trim_end().strip_suffix(");")?.split_once('(')?;
        Some(Relation { name, is_input: kind == "input", columns: columns.split_terminator(", ").collect() })
    }
    schema.lines().filter_map(parse).collect()
}

/// The words and symbols of a rule file that are outside comments and strings.
pub fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let until = |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
        let length = if text.starts_with("//") {
            until(2, "\n")
        } else if text.starts_with("/*") {
            until(2, "*/")
        } else if first == '"' {
            let mut escaped = false;
            let is_end = |&(_, c): &(usize, char)| {
                let ends = c == '"' && !escaped;
                escaped = c == '\\' && !escaped;
                ends
            };
            text.char_indices().skip(1).find(is_end).map_or(text.len(), |(at, _)| at + 1)
        } else if first.is_alphanumeric() || first == '_' {
            let length = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
            tokens.push(&text[..length]);
            length
        } else {
            tokens.extend((!first.is_whitespace()).then(|| &text[..first.len_utf8()]));
            first.len_utf8()
        };
        text = &text[length..];
    }
    tokens
}

/// The schema's relations that a rule file uses. Only these are compiled and filled, which keeps both quick.
/// A relation that the file declares hides an input of that name, so that additions to the schema break no file.
pub fn used<'a>(schema: &'a str, rules: &str) -> Vec<Relation<'a>> {
    let words = tokens(rules);
    let declares = |name: &str| words.windows(2).any(|pair| pair == ["struct", name]);
    let is_used =
        |relation: &Relation| words.contains(&relation.name) && !(relation.is_input && declares(relation.name));
    relations(schema).into_iter().filter(is_used).collect()
}

/// The rule file's first line is this line of the code.
pub const FIRST_RULE_LINE: usize = 2;

/// The rules, and `pub fn run(&Database) -> Database`. The runtime's names must be in scope.
pub fn module(schema: &str, rules: &str) -> String {
    let (mut declarations, mut loads, mut stores) = (String::new(), String::new(), String::new());
    let mut outputs = 0;
    for Relation { name, is_input, columns } in used(schema, rules) {
        let kind = if is_input { "input" } else { "output" };
        declarations += &format!("@{kind} struct {name}({}); ", columns.join(", "));
        let fields = |row: &str| (0..columns.len()).map(|index| format!("{row}.{index},")).collect::<String>();
        if is_input {
            let row = columns.join(", ");
            loads += &format!("rules.extend(input.rows::<({row},)>({name:?}).map(|row| {name}({})));\n", fields("row"));
        } else {
            let rows = format!("derived.{outputs}.iter().map(|_row| ({}))", fields("_row"));
            stores += &format!("output.extend({name:?}, {rows});\n");
            outputs += 1;
        }
    }
    // Crepe rejects documentation comments, so they become plain ones of the same length.
    let rules = rules.replace("///", "// ").replace("//!", "// ");
    let padding = "\n".repeat(FIRST_RULE_LINE - 1);
    format!(
        "crepe::crepe! {{ {declarations}{padding}{rules}\n}}\n\
         #[allow(unused_mut, unused_variables)]\n\
         pub fn run(input: &Database) -> Database {{\n\
         let mut rules = Crepe::new();\n{loads}\
         let derived = rules.run_with_hasher::<QuickHash>();\n\
         let mut output = Database::default();\n{stores}output\n}}\n"
    )
}
