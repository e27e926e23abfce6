//! A rule file with all that it includes, as one text. The order of rules has no meaning, so files are just joined.

use std::ops::Range;

use super::{Fault, tokens};

pub const INCLUDE: &str = "Include";
/// What messages put before the name of a file in `rules/lib/`.
pub const LIBRARY_PREFIX: &str = "<rules/lib>/";
/// Stored files may count on these to read a relation of theirs that hides one of the schema.
const OPEN_LIBRARY: [&str; 7] =
    ["computed.dl", "dangling.dl", "dangling-variables.dl", "effects.dl", "handles.dl", "mutexes.dl", "nonnull.dl"];

#[derive(Clone)]
pub struct Source {
    pub text: String,
    /// The first is the rule file itself.
    pub files: Vec<File>,
}

#[derive(Clone)]
pub struct File {
    /// For messages. Two files with one name are the same file.
    pub name: String,
    pub(super) bytes: Range<usize>,
    includer: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Author {
    User,
    /// Its rules see no relation of the user's.
    Library,
    OpenLibrary,
}

impl File {
    pub fn author(&self) -> Author {
        match self.name.strip_prefix(LIBRARY_PREFIX) {
            None => Author::User,
            Some(name) if OPEN_LIBRARY.contains(&name) => Author::OpenLibrary,
            Some(_) => Author::Library,
        }
    }
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        let mut source = Self { text: String::new(), files: Vec::new() };
        source.add(name.to_owned(), text, None);
        source
    }

    fn add(&mut self, name: String, text: &str, includer: Option<usize>) {
        self.files.push(File { name, bytes: self.text.len()..self.text.len() + text.len(), includer });
        self.text += text;
        self.text.push('\n');
    }

    pub fn text_of(&self, file: &File) -> &str {
        &self.text[file.bytes.clone()]
    }

    /// The file that some bytes of `text` are in, and where in it.
    pub fn locate(&self, at: Range<usize>) -> (&File, Range<usize>) {
        let file = &self.files[self.files.partition_point(|file| file.bytes.start <= at.start) - 1];
        (file, at.start - file.bytes.start..at.end.saturating_sub(file.bytes.start))
    }

    /// Adds each included file once. `find` takes the including file's name and the one that it asks for, and gives
    /// the name and text of that file, or a message and a hint.
    pub fn include(
        &mut self,
        mut find: impl FnMut(&str, &str) -> Result<(String, String), (String, Option<String>)>,
    ) -> Result<(), Fault> {
        let mut done = 0;
        while let Some(file) = self.files.get(done).cloned() {
            for (wanted, at) in self.wanted_by(&file)? {
                let fault = |(message, hint): (String, _)| Fault::at(at.clone(), message).hint(hint);
                let (name, text) = find(&file.name, &wanted).map_err(fault)?;
                let mut around = std::iter::successors(Some(done), |&inner| self.files[inner].includer);
                if around.any(|outer| self.files[outer].name == name) {
                    return Err(fault((format!("{name} includes itself"), None)));
                } else if self.files.iter().all(|file| file.name != name) {
                    self.add(name, &text, Some(done));
                }
            }
            done += 1;
        }
        Ok(())
    }

    /// Some bytes of `text` as one line, without their comments.
    pub fn excerpt(&self, at: Range<usize>) -> String {
        tokens::without_comments(&self.text[at]).split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// The file and line of a byte of `text`.
    pub fn place(&self, at: usize) -> (&str, usize) {
        let (file, at) = self.locate(at..at);
        (&file.name, self.text_of(file)[..at.start].matches('\n').count() + 1)
    }

    fn wanted_by(&self, file: &File) -> Result<Vec<(String, Range<usize>)>, Fault> {
        let tokens = tokens::tokens(self.text_of(file));
        let is_hidden = tokens.windows(2).any(|pair| pair == ["struct", INCLUDE]);
        let wanted = |rule: &[&str]| {
            let path = if let [_, "(", path, ")"] = rule { tokens::string(&[path]) } else { None };
            let fault =
                || Fault::new(&self.text, rule[0], "`Include` takes one file name in quotes, and no conditions");
            let path = path.ok_or_else(|| fault().help("write `Include(\"file.dl\");`"))?;
            Ok((path, tokens::span(&self.text, &rule[2..3])))
        };
        tokens::split(&tokens, ";")
            .into_iter()
            .filter(|rule| !is_hidden && rule.starts_with(&[INCLUDE]))
            .map(wanted)
            .collect()
    }
}
