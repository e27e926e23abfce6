//! What a file's IR depends on: the content of each file that clang has read, and what is at each place where it has
//! looked for a header. A new header at one of those places may hide another, or change what `__has_include` says.
//!
//! The places follow from the names that the files spell out. Where a macro makes a name, only the preprocessor can tell.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use itertools::Itertools;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::{collections::Memo, digest::digest, system::files};

/// Words whose meaning is in no file that clang lists.
const VOLATILE: [&str; 4] = ["__DATE__", "__TIME__", "__TIMESTAMP__", "__has_embed"];

/// What can stand just before the name of a directive.
const BEFORE_DIRECTIVE: [&str; 4] = ["#", "%:", "??=", "*/"];

#[derive(Serialize, Deserialize)]
pub struct Dependencies {
    pub read: Vec<PathBuf>,
    /// The search path.
    pub folders: Vec<PathBuf>,
    /// The places where a file that a flag includes may be.
    pub forced: Vec<PathBuf>,
}

/// How some dependencies stand now.
#[derive(Clone)]
pub struct State {
    pub digest: String,
    /// Whether none of them has changed since the run began, so that clang has seen them as they are.
    pub is_settled: bool,
}

impl FromIterator<Self> for State {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let parts = Vec::from_iter(parts);
        Self { digest: digest(parts.iter().map(|it| &it.digest)), is_settled: parts.iter().all(|it| it.is_settled) }
    }
}

/// The headers that a text may ask for. Comments and branches that are not taken count too, as a name too many does no harm.
#[derive(Debug, Default, PartialEq)]
pub struct Headers {
    pub names: Vec<String>,
    /// Each `NAME` of an `#include NAME`.
    macros: Vec<String>,
}

fn spliced(text: &str) -> String {
    text.lines().fold(String::with_capacity(text.len()), |mut joined, line| {
        joined.extend(line.trim_end().strip_suffix('\\').map_or([line, "\n"], |start| [start, ""]));
        joined
    })
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '$').next().unwrap_or_default()
}

/// The macros that a text may define.
fn defined_macros(text: &str) -> FxHashSet<String> {
    let text = spliced(text);
    let name = |(at, word): (usize, &str)| {
        let mut rest = text[at + word.len()..].trim_start();
        while let Some((_, after)) = rest.strip_prefix("/*").and_then(|it| it.split_once("*/")) {
            rest = after.trim_start();
        }
        first_word(rest).to_owned()
    };
    let is_directive = |(at, _): &(usize, &str)| BEFORE_DIRECTIVE.iter().any(|it| text[..*at].trim_end().ends_with(it));
    text.match_indices("define").filter(is_directive).map(name).collect()
}

/// `None` if the text may also ask for others.
pub fn headers(text: &str) -> Option<Headers> {
    let text = spliced(text);
    if VOLATILE.iter().any(|word| text.contains(word)) {
        return None;
    }
    let mut found = Headers::default();
    for (at, word) in text.match_indices("include").chain(text.match_indices("import")) {
        let before = text[..at].rsplit(['\n', '\r']).next().unwrap_or_default();
        let after = text[at + word.len()..].split(['\n', '\r']).next().unwrap_or_default();
        let after = after.strip_prefix("_next").unwrap_or(after).trim_start();
        let is_directive = !before.ends_with("__has_");
        // Whether the preprocessor certainly reads it, and does not just mention it.
        let (argument, is_live) = if let Some(before) = before.strip_suffix("__has_") {
            let last = before.trim_end_matches([' ', '\t', '(']).rsplit([' ', '\t', '#', '!', '(', '&', '|']).next();
            let is_tested = ["defined", "ifdef", "ifndef", "define", "undef"].contains(&last.unwrap_or_default());
            let is_code = before.trim_start().starts_with(['#', '%']) && !before.contains("endif");
            (after.strip_prefix('(').unwrap_or(after).trim_start(), is_code && !is_tested)
        } else {
            let Some(rest) = BEFORE_DIRECTIVE.iter().find_map(|mark| before.trim_end().strip_suffix(mark)) else {
                continue;
            };
            (after, rest.trim().is_empty() || rest.contains("*/") || rest.trim_start().starts_with('#'))
        };
        let quoted = |(open, close): (char, char)| Some(argument.strip_prefix(open)?.split_once(close)?.0);
        // Within a macro, a part of `<name.h>` may be a parameter.
        let is_spelt =
            |name: &&str| !name.contains('\u{FFFD}') && (argument.starts_with('"') || !before.contains("define "));
        match [('"', '"'), ('<', '>')].into_iter().find_map(quoted).filter(is_spelt) {
            Some(name) => found.names.push(name.to_owned()),
            None if is_live && is_directive && !first_word(argument).is_empty() => {
                found.macros.push(first_word(argument).to_owned());
            }
            // It is prose in a comment, as nothing that starts so can name a header.
            None if is_directive && argument.starts_with(['\'', '.', ',', ':', ')']) => {}
            None if is_live => return None,
            None => {}
        }
    }
    Some(found)
}

/// Whether a text has `#embed`, which looks for its file in folders of its own.
fn embeds(text: &str) -> bool {
    text.match_indices("embed").any(|(at, _)| text[..at].trim_end_matches([' ', '\t']).ends_with('#'))
}

fn bytes_of(file: &Path) -> Vec<u8> {
    file.is_file().then(|| files::read_bytes(file).ok()).flatten().unwrap_or_default()
}

/// The file system as one run sees it. Many files have the same headers, so each is looked at once.
pub struct Snapshot {
    began: SystemTime,
    contents: Memo<PathBuf, (State, Option<Arc<Headers>>)>,
    macros: Memo<PathBuf, Arc<FxHashSet<String>>>,
    /// By the digest of a search path, and a file.
    lookups: Memo<(String, PathBuf), State>,
}

impl Snapshot {
    pub fn new() -> Self {
        Self { began: SystemTime::now(), contents: Memo::default(), macros: Memo::default(), lookups: Memo::default() }
    }

    pub fn state(&self, Dependencies { read, folders, forced }: &Dependencies) -> State {
        let search_path = digest(folders.iter().map(|it| it.as_os_str().as_encoded_bytes()));
        let of_file = |file: &PathBuf| {
            self.lookups.get((search_path.clone(), file.clone()), || {
                let (content, headers) = self.content(file);
                let names = headers.iter().flat_map(|it| &it.names);
                let homes = folders.iter().map(PathBuf::as_path).chain([files::parent_of(file)]);
                let places = homes.cartesian_product(names).map(|(folder, name)| folder.join(name));
                [content, self.presence(places)].into_iter().collect()
            })
        };
        read.iter().map(of_file).chain([self.presence(forced.iter().cloned())]).collect()
    }

    /// Whether the state covers every header that could be meant. An `#include NAME` is in a branch that is not taken
    /// if nothing defines the name, as it would be an error. The compiler's own macros start with `_`.
    pub fn covers(&self, Dependencies { read, .. }: &Dependencies, flags: &str) -> bool {
        let defines = |file: &PathBuf, name: &String| {
            let macros = || Arc::new(defined_macros(&String::from_utf8_lossy(&bytes_of(file))));
            self.macros.get(file.clone(), macros).contains(name)
        };
        let is_defined =
            |name: &String| name.starts_with('_') || flags.contains(name) || read.iter().any(|it| defines(it, name));
        read.iter().all(|file| self.content(file).1.is_some_and(|it| !it.macros.iter().any(is_defined)))
    }

    fn content(&self, file: &Path) -> (State, Option<Arc<Headers>>) {
        self.contents.get(file.to_owned(), || {
            let bytes = bytes_of(file);
            let text = String::from_utf8_lossy(&bytes);
            let is_settled = fs::metadata(file).is_ok_and(|it| it.is_file() && self.is_old(&it));
            (State { digest: digest([&bytes]), is_settled }, headers(&text).filter(|_| !embeds(&text)).map(Arc::new))
        })
    }

    fn presence(&self, places: impl Iterator<Item = PathBuf>) -> State {
        let found = places.map(|it| fs::metadata(it).ok().filter(|it| !it.is_dir())).collect_vec();
        State {
            digest: digest([found.iter().map(|it| u8::from(it.is_some())).collect_vec()]),
            is_settled: found.iter().flatten().all(|it| self.is_old(it)),
        }
    }

    fn is_old(&self, metadata: &fs::Metadata) -> bool {
        // A file that is moved into place keeps its time of modification, but not this one.
        #[cfg(unix)]
        let changed = {
            use std::os::unix::fs::MetadataExt;
            let since = std::time::Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32);
            Some(SystemTime::UNIX_EPOCH + since)
        };
        #[cfg(not(unix))]
        let changed = metadata.modified().ok();
        changed.is_some_and(|it| it < self.began)
    }
}

#[cfg(test)]
mod tests {
    use super::{defined_macros, headers};

    #[test]
    fn each_way_to_spell_a_name_is_found() {
        let text = "#include <a.h>\n # include_next\"b.h\"\r\n#inc\\\nlude <c/d.h>\n/* x */ # /* y */ include <e.h>\n\
            #if defined __has_include && defined(__has_include_next) && __has_include ( <f.h> )\n%:import <g.h>\n\
            #ifndef __has_include\n#define __has_include(x) 0\n#endif // __has_include\n// then #include it\n\
            /* These\n #include's are safe. */\n";
        assert_eq!(headers(text).unwrap().names, ["a.h", "b.h", "c/d.h", "e.h", "f.h", "g.h"]);
    }

    #[test]
    fn a_name_that_a_macro_makes_leaves_the_list_open() {
        let texts = [
            "#include /* which */ CONFIG",
            "#if __has_include(CONFIG)",
            "#define HAS(x) __has_include(x)",
            "#define HAS(x) __has_include(<x.h>)",
            "#define HAS __has_include",
            "const char *built = __TIME__;",
        ];
        texts.iter().for_each(|text| assert_eq!(headers(text), None, "{text}"));
        assert_eq!(headers("# include CONFIG(x) // which").unwrap().macros, ["CONFIG"]);
    }

    #[test]
    fn each_way_to_define_a_macro_is_found() {
        let defined =
            defined_macros("#define A 1\n# def\\\nine /* x\n */ B(x)\n#if defined(C) || defined D\n#ifdef E\n");
        assert_eq!(["A", "B", "C", "D", "E"].map(|name| defined.contains(name)), [true, true, false, false, false]);
    }
}
