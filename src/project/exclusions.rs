//! The files whose findings the user does not want, by the rules of `.gitignore`.

use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use itertools::Itertools;

use super::root::Root;
use crate::{
    error::{Error, Result},
    system::files::real_path,
};

pub struct Exclusions<'a> {
    root: &'a Root,
    patterns: Vec<String>,
    matcher: Gitignore,
}

fn matcher(patterns: &[String]) -> Result<Gitignore, ignore::Error> {
    let mut builder = GitignoreBuilder::new("");
    builder.allow_unclosed_class(false);
    patterns.iter().try_for_each(|pattern| builder.add_line(None, pattern).map(drop))?;
    builder.build()
}

/// What is wrong with a pattern, if anything is.
pub fn fault_in(pattern: &str) -> Option<String> {
    matcher(&[pattern.to_owned()]).err().map(|error| error.to_string())
}

/// As in Git, what is in an excluded folder cannot be taken back. A file outside the root is named from the top.
fn matches(matcher: &Gitignore, name: &str) -> bool {
    let name = Path::new(name.trim_start_matches('/'));
    let mut parts = name.ancestors().filter(|it| !it.as_os_str().is_empty());
    parts.any(|part| matcher.matched(part, part != name).is_ignore())
}

/// A shell completes a path to `./vendor`, `../vendor` or an absolute one. This makes such a pattern start at the root.
fn from_root(pattern: &str, root: &Root) -> String {
    let (sign, rest) = pattern.strip_prefix('!').map_or(("", pattern), |rest| ("!", rest));
    let parts = rest.split('/').collect_vec();
    let (literal, wild) =
        parts.split_at(parts.iter().take_while(|it| !it.contains(['*', '?', '[', '{', '\\'])).count());
    let path = PathBuf::from(literal.join("/"));
    let is_path = matches!(literal.first(), Some(&"." | &".."))
        || path.is_absolute() && path.ancestors().any(|it| real_path(it) == root.folder);
    if !is_path {
        return pattern.to_owned();
    }
    let name = globset::escape(root.name(&path).trim_start_matches('/'));
    let whole = [name.as_str()].into_iter().chain(wild.iter().copied()).filter(|it| !it.is_empty()).join("/");
    format!("{sign}/{}", if whole.is_empty() { "*" } else { &whole })
}

impl<'a> Exclusions<'a> {
    /// Those of the settings file, and then those of the command line, so that the latter win.
    pub fn new(root: &'a Root, settled: &[String], given: &[String]) -> Result<Self> {
        let settled = settled.iter().map(|it| it.strip_prefix("./").map_or(it.clone(), |rest| format!("/{rest}")));
        let patterns = settled.chain(given.iter().map(|it| from_root(it, root))).collect_vec();
        let matcher = matcher(&patterns).map_err(|error| Error::input(format!("--exclude: {error}")))?;
        Ok(Self { root, patterns, matcher })
    }

    pub fn has(&self, file: impl AsRef<Path>) -> bool {
        !self.matcher.is_empty() && self.has_name(&self.root.name(file))
    }

    /// `name` is a path from the root.
    pub fn has_name(&self, name: &str) -> bool {
        matches(&self.matcher, name)
    }

    /// A warning for each pattern that matches none of these files only because it starts at the root.
    pub fn near_misses(&self, names: &[String]) -> Vec<String> {
        let first_match = |pattern: String| {
            let alone = matcher(&[pattern]).ok()?;
            names.iter().find(|name| matches(&alone, name))
        };
        let unmatched =
            self.patterns.iter().filter(|it| !it.starts_with(['!', '/']) && first_match((*it).clone()).is_none());
        let warning = |pattern: &String| {
            let file = first_match(format!("**/{pattern}"))?;
            Some(format!(
                "the exclusion `{pattern}` starts at the project's root, and matches nothing; `**/{pattern}` would match {file}"
            ))
        };
        unmatched.filter_map(warning).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected values follow from the manual page of gitignore.
    #[test]
    fn patterns_match_as_in_git() {
        let cases = [
            ("test_*.c", "test_a.c src/test_b.c", "test_support/io.c"),
            ("build", "build/a.c src/build/a.c", "builder/a.c src/build.c"),
            ("/build", "build/a.c", "src/build/a.c"),
            ("a.c/", "a.c/b.c", "a.c"),
            ("lib/*.c", "lib/a.c", "lib/x/a.c src/lib/a.c"),
            ("**/gen/** a/**/b.c", "x/gen/y/z.c a/b.c a/x/y/b.c", "gen.c x/a/b.c"),
            ("vendor/* !vendor/mine.c", "vendor/a.c", "vendor/mine.c"),
            ("vendor !vendor/mine.c", "vendor/mine.c", "mine.c"),
            ("/usr/include", "/usr/include/a.h", "/usr/local/include/a.h"),
        ];
        for (patterns, taken, left) in cases {
            let matcher = matcher(&patterns.split(' ').map(String::from).collect_vec()).unwrap();
            taken.split(' ').for_each(|name| assert!(matches(&matcher, name), "{patterns} on {name}"));
            left.split(' ').for_each(|name| assert!(!matches(&matcher, name), "{patterns} on {name}"));
        }
    }
}
