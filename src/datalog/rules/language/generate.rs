//! Makes a Rust module of a rule file.

use std::ops::Range;

use super::{
    Fault,
    lookups::{self, Lookups},
    schema, source, syntax,
};

/// The rules' first line is this line of the code, and each keeps a line of its own.
pub const FIRST_RULE_LINE: usize = 2;

pub struct Module {
    /// The rules, and `pub fn run(&Database) -> Database`. The runtime's names must be in scope.
    pub code: String,
    /// The rules as they stand in `code`.
    pub rules: String,
    /// The bytes of `rules` that are not as written, each with those that they replace.
    edits: Vec<(Range<usize>, Range<usize>)>,
}

impl Module {
    pub fn new(text: &str) -> Result<Self, Fault> {
        let tokens = syntax::tokens(text);
        let mut changes: Vec<_> = Lookups::find(text, &tokens)?.atoms.into_iter().map(|it| (it.at, it.code)).collect();
        for include in source::includes(&tokens) {
            let at = syntax::span(text, include.tokens[0], include.tokens[include.tokens.len() - 1]);
            let end = tokens.iter().map(|token| syntax::span(text, token, token)).find(|next| next.start >= at.end);
            changes.push((at.start..end.map_or(at.end, |semicolon| semicolon.end), String::new()));
        }
        changes.sort_by_key(|(at, _)| at.start);

        // Crepe rejects documentation comments, so they become plain ones of the same length.
        let plain = text.replace("///", "// ").replace("//!", "// ");
        let (mut rules, mut edits, mut copied) = (String::new(), Vec::new(), 0);
        for (at, code) in changes {
            rules += &plain[copied..at.start];
            let start = rules.len();
            rules += &(code + &"\n".repeat(text[at.clone()].matches('\n').count()));
            copied = at.end;
            edits.push((start..rules.len(), at));
        }
        rules += &plain[copied..];
        Ok(Self { code: code(&tokens, &rules), rules, edits })
    }

    /// The bytes of the source that some bytes of `rules` come from.
    pub fn origin(&self, at: Range<usize>) -> Range<usize> {
        match self.edits.iter().rfind(|(edited, _)| edited.start <= at.start) {
            None => at,
            Some((edited, original)) if at.start < edited.end => original.clone(),
            Some((edited, original)) => at.start - edited.end + original.end..at.end - edited.end + original.end,
        }
    }
}

fn code(tokens: &[&str], rules: &str) -> String {
    let (mut declarations, mut loads, mut outputs) = (String::new(), String::new(), Vec::new());
    for relation in schema::used(tokens).into_iter().filter(|relation| !lookups::RELATIONS.contains(&relation.name)) {
        let (name, row) = (relation.name, relation.columns.join(", "));
        declarations += &format!("@{} struct {name}({row}); ", if relation.is_input { "input" } else { "output" });
        if relation.is_input {
            let fields: String = (0..relation.columns.len()).map(|index| format!("row.{index},")).collect();
            loads += &format!("rules.extend(input.rows::<({row},)>({name:?}).map(|row| {name}({fields})));\n");
        } else {
            outputs.push((name.to_owned(), Some(relation.columns.clone())));
        }
    }
    outputs.extend(schema::outputs(tokens).into_iter().map(|own| (own.key(), own.columns)));
    let store = |(index, (name, columns)): (usize, (String, Option<Vec<&str>>))| {
        let field = |(at, kind): (usize, &str)| format!("_row.{at}{}", if kind == "i64" { " as i64" } else { "" });
        let fields = columns?.into_iter().enumerate().map(field).rev();
        let row = fields.reduce(|rest, field| format!("({field}, {rest})")).unwrap_or_else(|| "()".to_owned());
        Some(format!("output.extend({name:?}, derived.{index}.iter().map(|_row| {row}));\n"))
    };
    let stores: String = outputs.into_iter().enumerate().filter_map(store).collect();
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
