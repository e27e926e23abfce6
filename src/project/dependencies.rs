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
use serde::{Deserialize, Serialize};

use crate::{collections::Memo, digest::digest, system::files};

/// Words whose meaning is in no file that clang lists.
const VOLATILE: [&str; 4] = ["__DATE__", "__TIME__", "__TIMESTAMP__", "__has_embed"];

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
    /// Whether the digest covers every header that could be meant.
    pub is_complete: bool,
    /// Whether none of them has changed since the run began, so that clang has seen them as they are.
    pub is_settled: bool,
}

impl FromIterator<Self> for State {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let parts = Vec::from_iter(parts);
        Self {
            digest: digest(parts.iter().map(|it| &it.digest)),
            is_complete: parts.iter().all(|it| it.is_complete),
            is_settled: parts.iter().all(|it| it.is_settled),
        }
    }
}

/// The names of the headers that a text may ask for, or `None` if it may also ask for others. Comments and branches
/// that are not taken count too, as a name too many does no harm.
pub fn header_names(text: &str) -> Option<Vec<String>> {
    let text = text.lines().fold(String::with_capacity(text.len()), |mut joined, line| {
        joined.extend(line.trim_end().strip_suffix('\\').map_or([line, "\n"], |start| [start, ""]));
        joined
    });
    if VOLATILE.iter().any(|word| text.contains(word)) {
        return None;
    }
    let mut names = Vec::new();
    for (at, word) in text.match_indices("include").chain(text.match_indices("import")) {
        let before = text[..at].rsplit(['\n', '\r']).next().unwrap_or_default();
        let after = text[at + word.len()..].split(['\n', '\r']).next().unwrap_or_default();
        let after = after.strip_prefix("_next").unwrap_or(after).trim_start();
        // Whether the preprocessor certainly reads it, and does not just mention it.
        let (argument, is_live) = if let Some(before) = before.strip_suffix("__has_") {
            let last = before.trim_end_matches([' ', '\t', '(']).rsplit([' ', '\t', '#', '!', '(', '&', '|']).next();
            let is_tested = ["defined", "ifdef", "ifndef", "define", "undef"].contains(&last.unwrap_or_default());
            let is_code = before.trim_start().starts_with(['#', '%']) && !before.contains("endif");
            (after.strip_prefix('(').unwrap_or(after).trim_start(), is_code && !is_tested)
        } else {
            let marks = ["#", "%:", "??=", "*/"];
            let Some(rest) = marks.iter().find_map(|mark| before.trim_end().strip_suffix(mark)) else { continue };
            (after, rest.trim().is_empty() || rest.contains("*/") || rest.trim_start().starts_with('#'))
        };
        let quoted = |(open, close): (char, char)| Some(argument.strip_prefix(open)?.split_once(close)?.0);
        // Within a macro, a part of `<name.h>` may be a parameter.
        let is_spelt =
            |name: &&str| !name.contains('\u{FFFD}') && (argument.starts_with('"') || !before.contains("define "));
        match [('"', '"'), ('<', '>')].into_iter().find_map(quoted).filter(is_spelt) {
            Some(name) => names.push(name.to_owned()),
            None if is_live => return None,
            None => {}
        }
    }
    Some(names)
}

/// Whether a text has `#embed`, which looks for its file in folders of its own.
fn embeds(text: &str) -> bool {
    text.match_indices("embed").any(|(at, _)| text[..at].trim_end_matches([' ', '\t']).ends_with('#'))
}

/// The file system as one run sees it. Many files have the same headers, so each is looked at once.
pub struct Snapshot {
    began: SystemTime,
    contents: Memo<PathBuf, (State, Arc<[String]>)>,
    /// By the digest of a search path, and a file.
    lookups: Memo<(String, PathBuf), State>,
}

impl Snapshot {
    pub fn new() -> Self {
        Self { began: SystemTime::now(), contents: Memo::default(), lookups: Memo::default() }
    }

    pub fn state(&self, Dependencies { read, folders, forced }: &Dependencies) -> State {
        let search_path = digest(folders.iter().map(|it| it.as_os_str().as_encoded_bytes()));
        let of_file = |file: &PathBuf| {
            self.lookups.get((search_path.clone(), file.clone()), || {
                let (content, names) = self.contents.get(file.clone(), || self.content(file));
                let homes = folders.iter().map(PathBuf::as_path).chain([files::parent_of(file)]);
                let places = homes.cartesian_product(names.iter()).map(|(folder, name)| folder.join(name));
                [content, self.presence(places)].into_iter().collect()
            })
        };
        read.iter().map(of_file).chain([self.presence(forced.iter().cloned())]).collect()
    }

    fn content(&self, file: &Path) -> (State, Arc<[String]>) {
        let bytes = file.is_file().then(|| files::read_bytes(file).ok()).flatten().unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let names = header_names(&text).filter(|_| !embeds(&text));
        let is_settled = fs::metadata(file).is_ok_and(|it| it.is_file() && self.is_old(&it));
        (State { digest: digest([&bytes]), is_complete: names.is_some(), is_settled }, names.unwrap_or_default().into())
    }

    fn presence(&self, places: impl Iterator<Item = PathBuf>) -> State {
        let found = places.map(|it| fs::metadata(it).ok().filter(|it| !it.is_dir())).collect_vec();
        State {
            digest: digest([found.iter().map(|it| u8::from(it.is_some())).collect_vec()]),
            is_complete: true,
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
    use super::header_names;

    #[test]
    fn each_way_to_spell_a_name_is_found() {
        let text = "#include <a.h>\n # include_next\"b.h\"\r\n#inc\\\nlude <c/d.h>\n/* x */ # /* y */ include <e.h>\n\
            #if defined __has_include && defined(__has_include_next) && __has_include ( <f.h> )\n%:import <g.h>\n\
            #ifndef __has_include\n#define __has_include(x) 0\n#endif // __has_include\n// then #include it\n";
        assert_eq!(header_names(text).unwrap(), ["a.h", "b.h", "c/d.h", "e.h", "f.h", "g.h"]);
    }

    #[test]
    fn a_name_that_a_macro_makes_leaves_the_list_open() {
        let texts = [
            "#include CONFIG",
            "#include /* which */ CONFIG",
            "#if __has_include(CONFIG)",
            "#define HAS(x) __has_include(x)",
            "#define HAS(x) __has_include(<x.h>)",
            "#define HAS __has_include",
            "const char *built = __TIME__;",
        ];
        texts.iter().for_each(|text| assert_eq!(header_names(text), None, "{text}"));
    }
}
