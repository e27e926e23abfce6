//! What library functions do, as `rules/libc.model` and users' files of the same form say it.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::error::{Error, Result, did_you_mean};

pub const LIBC: &str = include_str!("../../../rules/libc.model");

const VERBS: [&str; 18] = [
    "nothing",
    "reads",
    "writes",
    "replaces",
    "copies",
    "fills",
    "returns",
    "allocates",
    "reallocates",
    "frees",
    "command",
    "format",
    "calls",
    "keeps",
    "at-exit",
    "exits",
    "stops",
    "starts-varargs",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    /// An argument, behind so many `*`. `rest` takes in all later ones.
    Argument {
        index: usize,
        stars: usize,
        rest: bool,
    },
    /// A pointer to somewhere in what an argument points to.
    Within(usize),
    Input,
    /// A pointer to memory that the library owns.
    Library,
    Zero,
}

pub enum Effect {
    Reads(Vec<Operand>),
    /// `replaces` says that a string written at a buffer's start ends the one that was there.
    Writes {
        target: Operand,
        sources: Vec<Operand>,
        replaces: bool,
    },
    Copies {
        from: usize,
        to: usize,
        size: Option<usize>,
    },
    Fills {
        target: usize,
        value: Operand,
        size: usize,
    },
    Returns(Vec<Operand>),
    Allocates(Vec<Operand>),
    Reallocates(usize),
    Frees(usize),
    Sink(&'static str, Vec<Operand>),
    Calls(usize, Vec<Operand>),
    /// The library holds on to these pointers, and later calls may return them.
    Keeps(Vec<Operand>),
    AtExit(usize),
    Exits,
    Stops,
    StartsVarargs(usize),
}

#[derive(Default)]
pub struct Model {
    exact: FxHashMap<String, Rc<[Effect]>>,
    /// Names that ended in `*`, latest first.
    prefixes: Vec<(String, Rc<[Effect]>)>,
    /// The names in users' files, which stand in for a body even if the program has one.
    pub overrides: Vec<String>,
}

impl Model {
    /// The built-in model, and then each of `extra`, whose entries replace earlier ones.
    pub fn new(extra: &[(String, String)]) -> Result<Self> {
        let mut model = Self::default();
        model.add("libc.model", LIBC)?;
        model.overrides.clear();
        extra.iter().try_for_each(|(file, text)| model.add(file, text))?;
        Ok(model)
    }

    pub fn effects(&self, name: &str) -> Option<Rc<[Effect]>> {
        // glibc renames some functions by the C standard that is asked for.
        let name = ["__isoc99_", "__isoc23_"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        let by_prefix =
            || self.prefixes.iter().find(|(prefix, _)| name.starts_with(prefix)).map(|(_, effects)| effects);
        self.exact.get(name).or_else(by_prefix).cloned()
    }

    fn add(&mut self, file: &str, text: &str) -> Result<()> {
        for (index, line) in text.split('\n').enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            if line.is_empty() {
                continue;
            }
            let locate = |error: Error| error.at_line(file, text, index + 1);
            let (names, effects) = line.split_once(':').filter(|(names, _)| !names.is_empty()).ok_or_else(|| {
                locate(
                    Error::input("expected function names, a colon, and effects")
                        .help("`my_copy: replaces *0 from *1; returns 0`"),
                )
            })?;
            let effects: Rc<[Effect]> = effects
                .split(';')
                .filter_map(|text| effect(text).transpose())
                .collect::<Result<_>>()
                .map_err(locate)?;
            for name in words(names) {
                self.overrides.push(name.to_owned());
                match name.strip_suffix('*') {
                    Some(prefix) => self.prefixes.insert(0, (prefix.to_owned(), effects.clone())),
                    None => _ = self.exact.insert(name.to_owned(), effects.clone()),
                }
            }
        }
        Ok(())
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty())
}

fn operand(word: &str) -> Result<Operand> {
    let bare = word.trim_start_matches('*');
    let (stars, number) = (word.len() - bare.len(), bare.trim_end_matches("..."));
    let parsed = match word {
        "input" => Some(Operand::Input),
        "library" => Some(Operand::Library),
        "zero" => Some(Operand::Zero),
        _ if word.ends_with('+') => word.trim_end_matches('+').parse().ok().map(Operand::Within),
        _ => number.parse().ok().filter(|_| stars <= 3).map(|index| Operand::Argument {
            index,
            stars,
            rest: number != bare,
        }),
    };
    parsed.ok_or_else(|| {
        Error::input(format!("`{word}` is not an operand"))
            .help("there are 0, *0, **0, *1..., 0+, input, library and zero")
    })
}

fn effect(text: &str) -> Result<Option<Effect>> {
    let all: Vec<&str> = words(text).collect();
    let Some((&verb, rest)) = all.split_first() else { return Ok(None) };
    let operands = |words: &[&str]| words.iter().map(|word| operand(word)).collect::<Result<Vec<_>>>();
    let argument = |word: &str, stars: usize| match operand(word)? {
        Operand::Argument { index, stars: found, rest: false } if found == stars => Ok(index),
        _ => {
            Err(Error::input(format!("`{verb}` needs an operand such as `{}0` here, not `{word}`", "*".repeat(stars))))
        }
    };
    Ok(Some(match (verb, rest) {
        ("nothing", []) => return Ok(None),
        ("reads", [_, ..]) => Effect::Reads(operands(rest)?),
        ("writes" | "replaces", [target] | [target, "from", _, ..]) if target.starts_with('*') => {
            let sources = operands(rest.get(2..).unwrap_or_default())?;
            Effect::Writes { target: operand(target)?, sources, replaces: verb == "replaces" }
        }
        ("copies", [from, "to", to] | [from, "to", to, "size", _]) => {
            let size = rest.get(4).map(|size| argument(size, 0)).transpose()?;
            Effect::Copies { from: argument(from, 1)?, to: argument(to, 1)?, size }
        }
        ("fills", [target, "with", value, "size", size]) => {
            Effect::Fills { target: argument(target, 1)?, value: operand(value)?, size: argument(size, 0)? }
        }
        ("returns", [_, ..]) => Effect::Returns(operands(rest)?),
        ("allocates", [] | ["from", _, ..]) => Effect::Allocates(operands(rest.get(1..).unwrap_or_default())?),
        ("reallocates", [pointer]) => Effect::Reallocates(argument(pointer, 0)?),
        ("frees", [pointer]) => Effect::Frees(argument(pointer, 0)?),
        ("command", [_, ..]) => Effect::Sink("a command", operands(rest)?),
        ("format", [_, ..]) => Effect::Sink("a format string", operands(rest)?),
        ("calls", [callee] | [callee, "with", _, ..]) => {
            Effect::Calls(argument(callee, 0)?, operands(rest.get(2..).unwrap_or_default())?)
        }
        ("keeps", [_, ..]) => Effect::Keeps(operands(rest)?),
        ("at-exit", [handler]) => Effect::AtExit(argument(handler, 0)?),
        ("exits", []) => Effect::Exits,
        ("stops", []) => Effect::Stops,
        ("starts-varargs", [list]) => Effect::StartsVarargs(argument(list, 1)?),
        _ => {
            let hint = if VERBS.contains(&verb) { None } else { did_you_mean(verb, VERBS) };
            let error = Error::input(format!("`{}` is not an effect", all.join(" ")));
            return Err(error.help("`ipdfa-datalog list --model` shows each form").hint(hint));
        }
    }))
}
