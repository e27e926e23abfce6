//! What library functions do, as `rules/libc.model` and users' files of the same form say it.

mod effect;
pub mod format;

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub use self::effect::{Clause, Effect, Manner, Operand, Promise, Size};
use super::syntax::{Function, Type};
use crate::error::{Error, Result};

pub const LIBC: &str = include_str!("../../../../rules/libc.model");

pub struct Entry {
    pub clauses: Vec<Clause>,
    /// It is from a file given to `--model`.
    pub is_users: bool,
}

impl Entry {
    /// Whether a declaration has the parameters that the effects need. A program may have an `error` or a `getline` of
    /// its own, in a file that was not given.
    pub fn fits(&self, function: &Function<'_>) -> bool {
        let has = |(index, is_pointer): (usize, bool)| {
            function.parameters.get(index).is_some_and(|parameter| !is_pointer || parameter.ty == Type::Pointer)
        };
        let has_no_prototype = function.variadic && function.parameters.is_empty();
        self.is_users || has_no_prototype || self.clauses.iter().flat_map(Clause::parameters).all(has)
    }
}

#[derive(Default)]
pub struct Model {
    exact: FxHashMap<String, Rc<Entry>>,
    /// Names that ended in `*`, latest first.
    prefixes: Vec<(String, Rc<Entry>)>,
    /// The names in users' files, which stand in for a body even if the program has one.
    pub overrides: Vec<String>,
}

impl Model {
    /// The built-in model, and then each of `extra`, whose entries replace earlier ones.
    pub fn new(extra: &[(String, String)]) -> Result<Self> {
        let mut model = Self::default();
        model.add("libc.model", LIBC, false)?;
        model.overrides.clear();
        extra.iter().try_for_each(|(file, text)| model.add(file, text, true))?;
        Ok(model)
    }

    pub fn entry(&self, name: &str) -> Option<Rc<Entry>> {
        let by_prefix = |name: &str| self.prefixes.iter().find(|(prefix, _)| name.starts_with(prefix)).map(|it| &it.1);
        [name, plain_name(name)].into_iter().find_map(|name| self.exact.get(name).or_else(|| by_prefix(name))).cloned()
    }

    /// Whether the function's entry has an effect of some kind.
    pub fn has(&self, name: &str, is_wanted: impl Fn(&Effect) -> bool) -> bool {
        self.entry(name).is_some_and(|entry| entry.clauses.iter().any(|clause| is_wanted(&clause.effect)))
    }

    fn add(&mut self, file: &str, text: &str, is_users: bool) -> Result<()> {
        for (index, line) in text.split('\n').enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            if line.is_empty() {
                continue;
            }
            let locate = |error: Error| error.at_line(file, text, index + 1);
            let addition = line.split_once("+=");
            let (names, effects) =
                addition.or(line.split_once(':')).filter(|(names, _)| !names.is_empty()).ok_or_else(|| {
                    locate(
                        Error::input("expected function names, a colon, and effects")
                            .help("`my_copy: replaces *0 from *1; returns 0`"),
                    )
                })?;
            let clauses: Vec<Clause> = effects
                .split(';')
                .filter_map(|text| Clause::parse(&words(text).collect_vec()).transpose())
                .collect::<Result<_>>()
                .map_err(locate)?;
            for name in words(names) {
                let entry = match addition {
                    Some(_) => self.extended(name, &clauses).map_err(locate)?,
                    None => self.replaced(name, &clauses, is_users),
                };
                self.overrides.extend(addition.is_none().then(|| name.to_owned()));
                match name.strip_suffix('*') {
                    Some(prefix) => self.prefixes.insert(0, (prefix.to_owned(), entry.into())),
                    None => _ = self.exact.insert(name.to_owned(), entry.into()),
                }
            }
        }
        Ok(())
    }

    fn extended(&self, name: &str, more: &[Clause]) -> Result<Entry> {
        let earlier = self.entry(name.trim_end_matches('*')).ok_or_else(|| {
            Error::input(format!("`{name}` has no entry to add to")).help("a line with `:` makes one")
        })?;
        Ok(Entry { clauses: [&earlier.clauses, more].concat(), is_users: earlier.is_users })
    }

    /// An entry that promises nothing keeps the promises of the one that it replaces.
    fn replaced(&self, name: &str, own: &[Clause], is_users: bool) -> Entry {
        let is_promise = |it: &&Clause| matches!(it.effect, Effect::Promises(_));
        let earlier = self.exact.get(name).filter(|_| !own.iter().any(|it| is_promise(&it)));
        let promises = earlier.iter().flat_map(|it| &it.clauses).filter(is_promise);
        Entry { clauses: own.iter().chain(promises).cloned().collect(), is_users }
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty())
}

/// The name that the source uses for a function that the C library's headers rename: by the standard that is asked
/// for, by the width of offsets and times, or on macOS by a suffix such as `$INODE64`.
pub fn plain_name(name: &str) -> &str {
    let name = name.split('$').next().unwrap_or(name);
    let prefixes = ["__isoc99_", "__isoc23_", "__xpg_", "__sysv_", "__posix_"];
    let wide = || name.strip_suffix("_time64").or(name.strip_suffix("64")).map(|name| name.trim_start_matches("__"));
    prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).or_else(wide).unwrap_or(name)
}
