//! The effects that a model entry lists, and their syntax.

use crate::{
    error::{Error, Result, did_you_mean},
    program::memory::Failure,
};

const VERBS: [&str; 40] = [
    "nothing",
    "reads",
    "prints",
    "uses",
    "writes",
    "replaces",
    "stores",
    "copies",
    "fills",
    "returns",
    "allocates",
    "reallocates",
    "frees",
    "command",
    "format",
    "calls",
    "starts",
    "keeps",
    "shares",
    "at-exit",
    "exits",
    "stops",
    "sets-jump",
    "jumps",
    "starts-varargs",
    "overlays",
    "sets",
    "calls-once",
    "gives",
    "fails",
    "pure",
    "measures",
    "needs",
    "assumes",
    "opens",
    "closes",
    "handles",
    "adopts",
    "maps",
    "unmaps",
];

const MAX_STARS: usize = 3;

#[derive(Clone, PartialEq)]
pub enum Operand {
    /// An argument, behind so many `*`. `rest` takes in all later ones.
    Argument {
        index: usize,
        stars: usize,
        rest: bool,
    },
    /// A variable of the library, behind so many `*`.
    Variable {
        name: String,
        stars: usize,
    },
    AddressOf(String),
    /// A pointer to somewhere in what an argument points to. Another argument may give the size of the elements.
    Within {
        index: usize,
        stride: Option<usize>,
    },
    /// The same for the pointer that an argument points to.
    WithinHeld(usize),
    Input,
    /// A pointer to memory that the library owns.
    Library,
    /// A pointer to anything that outside code has been given.
    Unknown,
    Zero,
}

/// How much is read or written behind a pointer.
#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    /// As many bytes as an argument says, or the product of two.
    Arguments(usize, Option<usize>),
    Int,
    /// A `long`, a `size_t` or a pointer.
    Word,
    String,
}

/// What a write does to the string that was there.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Anywhere,
    /// It ends it.
    Replaces,
    /// It ends it, unless the source fills the size.
    Overlays,
}

/// What a function promises its caller or asks of it. Only `check` reads these.
#[derive(Clone, PartialEq)]
pub enum Promise {
    Gives(i64, i64),
    Fails(Failure),
    Pure,
    Assumes(usize),
    Measures(usize),
    Opens,
    /// A role of these arguments that the rules can read: "needs", "closes" or "handles".
    Role(&'static str, Vec<usize>),
    /// A call that fails has closed this.
    ClosesOnFailure(usize),
    /// Closing the result closes this too.
    Adopts(usize),
    Maps,
    Unmaps(usize),
}

#[derive(Clone)]
pub enum Effect {
    Reads(Vec<Operand>),
    Prints(Vec<Operand>),
    /// These must be valid pointers, to something that only the library looks into.
    Uses(Vec<Operand>),
    Writes {
        target: Operand,
        sources: Vec<Operand>,
        manner: Manner,
    },
    /// A pointer in memory surely becomes one of these.
    Sets {
        target: Operand,
        values: Vec<Operand>,
    },
    Stores {
        value: Operand,
        target: Operand,
    },
    Copies {
        from: usize,
        to: usize,
    },
    Fills {
        target: usize,
        value: Operand,
    },
    Returns(Vec<Operand>),
    Allocates {
        into: Option<Operand>,
        sources: Vec<Operand>,
    },
    Reallocates(usize),
    /// The block that a pointer in memory leads to may be freed, and that pointer set to a new one.
    ReallocatesAt(Operand),
    Frees(usize),
    Command(Vec<Operand>),
    Format(Vec<Operand>),
    Calls(Operand, Vec<Operand>),
    /// The function runs beside the program from now on, as a thread or a signal handler.
    Starts(Operand, Vec<Operand>),
    /// The library holds on to these pointers, and any `library` may then be one of them.
    Keeps(Vec<Operand>),
    /// The library may read and write this memory at any later time.
    Shares(Operand),
    AtExit(usize, Vec<Operand>),
    Exits,
    Stops,
    SetsJump(usize),
    Jumps(Operand),
    StartsVarargs(usize),
    /// The function is called unless the number that the argument points to says that it has been.
    CallsOnce(Operand, usize),
    Promises(Promise),
}

#[derive(Clone)]
pub struct Clause {
    pub effect: Effect,
    pub size: Option<Size>,
    /// The effect happens only if this is not zero (`true`), or only if it is.
    pub condition: Option<(Operand, bool)>,
}

impl Operand {
    /// Whether it names memory, and so can be written.
    pub fn is_place(&self) -> bool {
        matches!(self, Self::Argument { stars: 1.., .. } | Self::Variable { .. })
    }

    fn parse(word: &str) -> Result<Self> {
        let bare = word.trim_start_matches('*');
        let (stars, number) = (word.len() - bare.len(), bare.trim_end_matches("..."));
        let name = |sigil| bare.strip_prefix(sigil).filter(|name| !name.is_empty()).map(str::to_owned);
        let parsed = match (word, word.split_once('+')) {
            _ if stars > MAX_STARS => None,
            ("input", _) => Some(Self::Input),
            ("library", _) => Some(Self::Library),
            ("unknown", _) => Some(Self::Unknown),
            ("zero", _) => Some(Self::Zero),
            (_, Some((index, ""))) if stars == 1 => index[1..].parse().ok().map(Self::WithinHeld),
            (_, Some((index, stride))) => {
                let stride =
                    Some(stride.trim_start_matches('+')).filter(|it| !it.is_empty()).map(str::parse).transpose();
                index.parse().ok().zip(stride.ok()).map(|(index, stride)| Self::Within { index, stride })
            }
            _ => (number.parse().ok().map(|index| Self::Argument { index, stars, rest: number != bare }))
                .or_else(|| name('@').map(|name| Self::Variable { name, stars }))
                .or_else(|| name('&').filter(|_| stars == 0).map(Self::AddressOf)),
        };
        parsed.ok_or_else(|| {
            Error::input(format!("`{word}` is not an operand"))
                .help("there are 0, *0, **0, *1..., 0+, @name, &name, input, library, unknown and zero")
        })
    }
}

impl Size {
    fn parse(word: &str) -> Result<Self> {
        let parsed = match (word, word.split_once('*')) {
            ("int", _) => Some(Self::Int),
            ("word", _) => Some(Self::Word),
            ("string", _) => Some(Self::String),
            (_, Some((a, b))) => a.parse().ok().zip(b.parse().ok()).map(|(a, b)| Self::Arguments(a, Some(b))),
            (_, None) => word.parse().ok().map(|index| Self::Arguments(index, None)),
        };
        parsed.ok_or_else(|| {
            Error::input(format!("`{word}` is not a size"))
                .help("a size is an argument such as 2, a product of two such as 1*2, int, word or string")
        })
    }
}

impl Clause {
    pub fn always(effect: Effect) -> Self {
        Self { effect, size: None, condition: None }
    }

    /// The parameters that it reads, writes or takes a size from, and whether each must be a pointer.
    pub fn parameters(&self) -> Vec<(usize, bool)> {
        let operands: Vec<&Operand> = match &self.effect {
            Effect::Reads(all)
            | Effect::Prints(all)
            | Effect::Returns(all)
            | Effect::Command(all)
            | Effect::Format(all) => all.iter().collect(),
            Effect::Writes { target, sources, .. } => sources.iter().chain([target]).collect(),
            Effect::Stores { target, .. }
            | Effect::Sets { target, .. }
            | Effect::ReallocatesAt(target)
            | Effect::Shares(target) => vec![target],
            _ => Vec::new(),
        };
        let named = |operand: &Operand| match *operand {
            Operand::Argument { index, stars, rest: false } => Some((index, stars > 0)),
            _ => None,
        };
        let size = if let Some(Size::Arguments(index, _)) = self.size { Some((index, false)) } else { None };
        operands.into_iter().filter_map(named).chain(size).collect()
    }

    /// `None` for no words, and for `nothing`.
    pub fn parse(all: &[&str]) -> Result<Option<Self>> {
        let (words, condition) = match all {
            [words @ .., when @ ("if" | "unless"), tested] => (words, Some((Operand::parse(tested)?, *when == "if"))),
            words => (words, None),
        };
        let (words, size) = match words {
            [words @ .., "size", size] => (words, Some(Size::parse(size)?)),
            words => (words, None),
        };
        if all.is_empty() || all == ["nothing"] {
            return Ok(None);
        }
        let (&verb, rest) = words.split_first().unwrap_or((&"", &[]));
        let fits = |effect: &Effect| match effect {
            Effect::Fills { .. } | Effect::Promises(Promise::Maps | Promise::Unmaps(_)) => size.is_some(),
            Effect::Reads(_)
            | Effect::Prints(_)
            | Effect::Writes { .. }
            | Effect::Copies { .. }
            | Effect::Shares(_) => true,
            Effect::Returns(_) | Effect::Allocates { .. } | Effect::Reallocates(_) => true,
            _ => size.is_none(),
        };
        let effect = effect(verb, rest)?.filter(fits).ok_or_else(|| {
            let hint = if VERBS.contains(&verb) { None } else { did_you_mean(verb, VERBS) };
            let error = Error::input(format!("`{}` is not an effect", all.join(" ")));
            error.help("`ipdfa-datalog list --model` shows each form").hint(hint)
        })?;
        Ok(Some(Self { effect, size, condition }))
    }
}

/// `None` if the words have no form that the verb takes.
fn effect(verb: &str, rest: &[&str]) -> Result<Option<Effect>> {
    let from = |first: usize| rest.iter().skip(first).map(|word| Operand::parse(word)).collect::<Result<Vec<_>>>();
    let misfit = |example: &str, word: &str| {
        Error::input(format!("`{verb}` needs an operand such as `{example}` here, not `{word}`"))
    };
    let argument = |word: &str, stars: usize| match Operand::parse(word)? {
        Operand::Argument { index, stars: found, rest: false } if found == stars => Ok(index),
        _ => Err(misfit(&format!("{}0", "*".repeat(stars)), word)),
    };
    let place = |word: &str| Some(Operand::parse(word)?).filter(Operand::is_place).ok_or_else(|| misfit("*0", word));
    Ok(Some(match (verb, rest) {
        ("reads", [_, ..]) => Effect::Reads(from(0)?),
        ("prints", [_, ..]) => Effect::Prints(from(0)?),
        ("uses", [_, ..]) => Effect::Uses(from(0)?),
        ("writes" | "replaces" | "overlays", [target] | [target, "from", _, ..]) => {
            let manner = match verb {
                "writes" => Manner::Anywhere,
                "replaces" => Manner::Replaces,
                _ => Manner::Overlays,
            };
            Effect::Writes { target: place(target)?, sources: from(2)?, manner }
        }
        ("sets", [target, "to", _, ..]) => Effect::Sets { target: place(target)?, values: from(2)? },
        ("calls-once", [callee, "by", flag]) => Effect::CallsOnce(Operand::parse(callee)?, argument(flag, 1)?),
        ("stores", [value, "in", target]) => Effect::Stores { value: Operand::parse(value)?, target: place(target)? },
        ("copies", [from, "to", to]) => Effect::Copies { from: argument(from, 1)?, to: argument(to, 1)? },
        ("fills", [target, "with", value]) => {
            Effect::Fills { target: argument(target, 1)?, value: Operand::parse(value)? }
        }
        ("returns", [_, ..]) => Effect::Returns(from(0)?),
        ("allocates", [] | ["from", _, ..]) => Effect::Allocates { into: None, sources: from(1)? },
        ("allocates", ["into", target] | ["into", target, "from", _, ..]) => {
            Effect::Allocates { into: Some(place(target)?), sources: from(3)? }
        }
        ("reallocates", [pointer]) if pointer.starts_with('*') => Effect::ReallocatesAt(place(pointer)?),
        ("reallocates", [pointer]) => Effect::Reallocates(argument(pointer, 0)?),
        ("frees", [pointer]) => Effect::Frees(argument(pointer, 0)?),
        ("command", [_, ..]) => Effect::Command(from(0)?),
        ("format", [_, ..]) => Effect::Format(from(0)?),
        ("calls", [callee] | [callee, "with", _, ..]) => Effect::Calls(Operand::parse(callee)?, from(2)?),
        ("starts", [callee] | [callee, "with", _, ..]) => Effect::Starts(Operand::parse(callee)?, from(2)?),
        ("keeps", [_, ..]) => Effect::Keeps(from(0)?),
        ("shares", [target]) => Effect::Shares(place(target)?),
        ("at-exit", [handler] | [handler, "with", _, ..]) => Effect::AtExit(argument(handler, 0)?, from(2)?),
        ("exits", []) => Effect::Exits,
        ("stops", []) => Effect::Stops,
        ("sets-jump", [buffer]) => Effect::SetsJump(argument(buffer, 0)?),
        ("jumps", [buffer]) => Effect::Jumps(Operand::parse(buffer)?),
        ("starts-varargs", [list]) => Effect::StartsVarargs(argument(list, 1)?),
        _ => return Ok(promise(verb, rest, |word| argument(word, 0))?.map(Effect::Promises)),
    }))
}

fn promise(verb: &str, rest: &[&str], argument: impl Fn(&str) -> Result<usize>) -> Result<Option<Promise>> {
    let role = ["needs", "closes", "handles"].into_iter().find(|it| *it == verb);
    Ok(Some(match (verb, rest, role) {
        ("gives", [range], _) => {
            let (low, high) = range.split_once("..").unwrap_or((range, range));
            let bounds = low.parse().ok().zip(if high.is_empty() { Some(i64::MAX) } else { high.parse().ok() });
            let (low, high) = bounds.filter(|(low, high)| low <= high).ok_or_else(|| {
                Error::input(format!("`{range}` is not a range"))
                    .help("a range is 0, 0..255, or 0.. for zero and above")
            })?;
            Promise::Gives(low, high)
        }
        ("fails", ["null"], _) => Promise::Fails(Failure::Null),
        ("fails", ["-1"], _) => Promise::Fails(Failure::MinusOne),
        ("fails", ["positive"], _) => Promise::Fails(Failure::Positive),
        ("pure", [], _) => Promise::Pure,
        ("opens", [], _) => Promise::Opens,
        ("maps", [], _) => Promise::Maps,
        ("unmaps", [pointer], _) => Promise::Unmaps(argument(pointer)?),
        ("assumes", [truth], _) => Promise::Assumes(argument(truth)?),
        ("measures", [text], _) => Promise::Measures(argument(text)?),
        ("adopts", [handle], _) => Promise::Adopts(argument(handle)?),
        ("closes", [handle, "on", "failure"], _) => Promise::ClosesOnFailure(argument(handle)?),
        (_, [_, ..], Some(role)) => Promise::Role(role, rest.iter().map(|it| argument(it)).collect::<Result<_>>()?),
        _ => return Ok(None),
    }))
}
