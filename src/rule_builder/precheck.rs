//! Finds the mistakes that the compiler would put in the wrong place, or would not see at all.

use crate::datalog::rules::language::{Fault, source::Source, syntax};

/// How deep brackets may nest.
const MAX_NESTING: usize = 64;

pub fn check(source: &Source) -> Result<(), Fault> {
    source.files.iter().try_for_each(|file| check_file(&source.text, source.text_of(file)))
}

/// `rules` is a part of `text`.
fn check_file(text: &str, rules: &str) -> Result<(), Fault> {
    let error = |token: &str, message: String| Fault::new(text, token, message);
    let tokens = syntax::tokens(rules);
    let mut open = Vec::new();
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            "(" | "[" | "{" if open.len() == MAX_NESTING => {
                return Err(error(token, format!("this is nested more than {MAX_NESTING} levels deep")));
            }
            "(" | "[" | "{" => open.push(token),
            ")" | "]" | "}" => match open.pop() {
                Some(opener) if ["()", "[]", "{}"].contains(&format!("{opener}{token}").as_str()) => {}
                Some(opener) => return Err(error(opener, format!("this `{opener}` is not closed"))),
                None => return Err(error(token, format!("this `{token}` closes nothing"))),
            },
            ":" if open.is_empty() && tokens.get(index + 1) == Some(&"-") => {
                return Err(error(token, "rules are written with `<-`, not `:-`".into()).help("`Head(x) <- Body(x);`"));
            }
            // Crepe does not count a `for` variable as bound: a later atom would bind it afresh, and join on nothing.
            "for" if open.is_empty() => {
                let clause = || tokens[index + 1..].iter().copied().take_while(|token| *token != ";");
                let names: Vec<_> =
                    clause().take_while(|token| *token != "in").filter(|t| t.starts_with(char::is_lowercase)).collect();
                if let Some(name) = rebound(&clause().collect::<Vec<_>>(), names) {
                    let hint =
                        format!("write `for {name} in ..., let {name} = {name}`, which makes it an ordinary variable");
                    return Err(error(name, format!("an atom cannot join on `{name}`, which a `for` binds")).help(hint));
                }
            }
            _ => {}
        }
    }
    match (open.pop(), tokens.last()) {
        (Some(opener), _) => Err(error(opener, format!("this `{opener}` is not closed"))),
        (None, Some(last)) if *last != ";" => {
            Err(error(last, "expected `;` after this".into()).help("each rule ends with `;`"))
        }
        _ => Ok(()),
    }
}

/// The first of `names` that is a whole argument of a positive atom in `body`, with no `let` for it before.
fn rebound<'a>(body: &[&'a str], mut names: Vec<&str>) -> Option<&'a str> {
    let (mut depth, mut in_atom) = (0, false);
    for window in body.windows(3) {
        match *window {
            [_, "let", name] => names.retain(|known| *known != name),
            [",", relation, "("] if depth == 0 => in_atom = relation.starts_with(char::is_uppercase),
            [_, "(" | "[" | "{", _] => depth += 1,
            [_, ")" | "]" | "}", _] => {
                depth -= 1;
                in_atom &= depth > 0;
            }
            ["(" | ",", name, ")" | ","] if in_atom && depth == 1 && names.contains(&name) => return Some(name),
            _ => {}
        }
    }
    None
}
