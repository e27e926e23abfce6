//! Reads one file's declarations and the heads of its rules.

use super::{
    Fault,
    tokens::{self, Tokens},
};

/// How deep brackets may nest.
const MAX_NESTING: usize = 64;
pub const RULE_FORM: &str = "a rule is `Head(x) <- Atom(x, y), !Other(y), (x != y);` and ends with `;`";

#[derive(Default)]
pub struct Items<'a> {
    pub relations: Vec<Declaration<'a>>,
    /// Each with how it prints, if the file says so.
    pub kinds: Vec<(Declaration<'a>, Option<&'a str>)>,
    pub rules: Vec<Rule<'a>>,
}

pub struct Declaration<'a> {
    /// What follows `@`.
    pub marker: Option<&'a str>,
    /// Rust's attributes and `pub`, and the lifetimes after the name.
    pub attributes: Tokens<'a>,
    pub generics: Tokens<'a>,
    pub name: &'a str,
    pub columns: Vec<Column<'a>>,
}

/// `depth: min i64`
pub struct Column<'a> {
    pub name: Option<&'a str>,
    pub keeps: Option<&'a str>,
    pub kind: Tokens<'a>,
}

pub struct Rule<'a> {
    pub tokens: Tokens<'a>,
    pub heads: Vec<Atom<'a>>,
    /// What follows `<-`.
    pub body: Tokens<'a>,
}

/// `Name(a, b)`
#[derive(Clone)]
pub struct Atom<'a> {
    pub tokens: Tokens<'a>,
    pub name: &'a str,
    pub arguments: Vec<Tokens<'a>>,
}

impl<'a> Atom<'a> {
    pub fn parse(tokens: Tokens<'a>) -> Option<Self> {
        tokens::application(tokens).map(|(name, arguments)| Self { tokens, name, arguments })
    }
}

pub fn lacks_end(text: &str, last: &str) -> Fault {
    Fault::new(text, last, "expected `,` or `;` after this").help("each rule ends with `;`")
}

/// `tokens` are those of one file, which is a part of `text`.
pub fn items<'a>(text: &str, tokens: Tokens<'a>) -> Result<Items<'a>, Fault> {
    check_punctuation(text, tokens)?;
    let mut items = Items::default();
    for item in tokens::split(tokens, ";") {
        match item {
            [] => {}
            ["fact", name, ..] if tokens::is_name(name) => {
                let (declaration, rest) = declaration(text, None, &[], &item[1..])?;
                items.kinds.push(match rest {
                    [] => (declaration, None),
                    ["=", form] if form.starts_with('"') => (declaration, Some(*form)),
                    _ => {
                        let fault = Fault::new(text, rest[0], "expected `;`, or `=` and how the fact prints");
                        return Err(fault.help("write `fact Copy(to: Var, from: Var) = \"{to}={from}\";`"));
                    }
                });
            }
            ["@" | "#" | "pub" | "struct", ..] => items.relations.push(relation(text, item)?),
            _ => items.rules.push(rule(text, item)?),
        }
    }
    Ok(items)
}

fn relation<'a>(text: &str, item: Tokens<'a>) -> Result<Declaration<'a>, Fault> {
    let (marker, rest) = match item {
        ["@", marker @ ("input" | "output"), rest @ ..] => (Some(*marker), rest),
        ["@", ..] => return Err(Fault::new(text, item[item.len().min(2) - 1], "expected `@input` or `@output`")),
        _ => (None, item),
    };
    let Some(keyword) = rest.iter().position(|token| *token == "struct").filter(|at| at + 1 < rest.len()) else {
        let fault = Fault::new(text, item[item.len() - 1], "expected `struct` and a name");
        return Err(fault.help("a relation is declared as in `@output struct Seen(Node, Var);`"));
    };
    match declaration(text, marker, &rest[..keyword], &rest[keyword + 1..])? {
        (declaration, []) => Ok(declaration),
        (_, after) => Err(lacks_end(text, item[item.len() - after.len() - 1])),
    }
}

/// `named` starts at the name. Gives what follows the columns too.
fn declaration<'a>(
    text: &str,
    marker: Option<&'a str>,
    attributes: Tokens<'a>,
    named: Tokens<'a>,
) -> Result<(Declaration<'a>, Tokens<'a>), Fault> {
    let (name, open) = (named[0], named.iter().position(|token| *token == "(").unwrap_or(0));
    let is_well_formed = tokens::is_name(name) && (open == 1 || named.get(1) == Some(&"<"));
    let Some((inside, rest)) = tokens::bracketed(&named[open..]).filter(|_| is_well_formed) else {
        return Err(Fault::new(text, name, "expected a name, and the types of its columns in round brackets")
            .help("write `struct Seen(Node, Var);`"));
    };
    let (mut depth, inside) = (0, inside.strip_suffix(&[","]).unwrap_or(inside));
    let is_comma = |token: &&str| {
        depth += i32::from(["(", "[", "<"].contains(token)) - i32::from([")", "]", ">"].contains(token));
        depth == 0 && *token == ","
    };
    let column = |written: Tokens<'a>| {
        let (column, written) = match written.strip_prefix(&["pub"]).unwrap_or(written) {
            [column, ":", rest @ ..] if !rest.starts_with(&[":"]) => (Some(*column), rest),
            other => (None, other),
        };
        match written {
            [] => Err(Fault::new(text, name, format!("a column of `{name}` has no type"))),
            [keeps @ ("min" | "max"), kind @ ..] if !kind.is_empty() => {
                Ok(Column { name: column, keeps: Some(*keeps), kind })
            }
            kind => Ok(Column { name: column, keeps: None, kind }),
        }
    };
    let columns = inside.split(is_comma).filter(|_| !inside.is_empty()).map(column).collect::<Result<_, _>>()?;
    Ok((Declaration { marker, attributes, generics: &named[1..open], name, columns }, rest))
}

fn rule<'a>(text: &str, tokens: Tokens<'a>) -> Result<Rule<'a>, Fault> {
    let (mut heads, mut rest) = (Vec::new(), tokens);
    loop {
        let after = tokens::bracketed(&rest[1..]).map_or(rest, |(_, after)| after);
        let written = &rest[..rest.len() - after.len()];
        let not_a_head = || Fault::new(text, rest[0], "expected a rule or a declaration").help(RULE_FORM);
        heads.push(Atom::parse(written).ok_or_else(not_a_head)?);
        match after {
            [] => return Ok(Rule { tokens, heads, body: after }),
            ["<", "-"] => return Err(Fault::new(text, after[1], "expected an atom after this").help(RULE_FORM)),
            ["<", "-", body @ ..] => return Ok(Rule { tokens, heads, body }),
            [",", more @ ..] if !more.is_empty() => rest = more,
            [next, ..] if tokens::is_name(next) || *next == "@" => {
                return Err(lacks_end(text, written[written.len() - 1]));
            }
            [next, ..] => return Err(Fault::new(text, next, "expected `<-` or `;`").help(RULE_FORM)),
        }
    }
}

fn check_punctuation(text: &str, tokens: Tokens<'_>) -> Result<(), Fault> {
    let error = |token: &str, message: String| Fault::new(text, token, message);
    let mut open = Vec::new();
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            "(" | "[" | "{" if open.len() == MAX_NESTING => {
                return Err(error(token, format!("this is nested more than {MAX_NESTING} levels deep")));
            }
            "(" | "[" | "{" | "/*" | "\"" => open.push(token),
            ")" | "]" | "}" => match open.pop() {
                Some(opener) if matches!((opener, token), ("(", ")") | ("[", "]") | ("{", "}")) => {}
                Some(opener) => return Err(error(opener, format!("this `{opener}` is not closed"))),
                None => return Err(error(token, format!("this `{token}` closes nothing"))),
            },
            ":" if open.is_empty() && tokens.get(index + 1) == Some(&"-") => {
                return Err(error(token, "rules are written with `<-`, not `:-`".into()).help("`Head(x) <- Body(x);`"));
            }
            "," if index > 0 && ["(", ","].contains(&tokens[index - 1]) => {
                return Err(error(token, "nothing stands before this `,`".into()));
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
