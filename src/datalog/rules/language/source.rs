//! A rule file with all that it includes, as one text. The order of rules has no meaning, so files are just joined.

use std::ops::Range;

use super::{
    Fault,
    syntax::{self, Rule},
};

pub const INCLUDE: &str = "Include";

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
    bytes: Range<usize>,
    includer: Option<usize>,
}

/// The rules that are `Include("...")`.
pub fn includes<'t, 'a>(tokens: &'t [&'a str]) -> impl Iterator<Item = Rule<'t, 'a>> {
    let is_hidden = syntax::declares(tokens, INCLUDE);
    syntax::rules(tokens).filter(move |rule| !is_hidden && rule.tokens[0] == INCLUDE)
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
                let fault = |(message, hint)| Fault { at: at.clone(), message, hint };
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

    fn wanted_by(&self, file: &File) -> Result<Vec<(String, Range<usize>)>, Fault> {
        let wanted = |rule: Rule<'_, '_>| {
            let path = rule.head.filter(|head| head.tokens.len() == rule.tokens.len()).map(|head| head.arguments);
            let found = match path.as_deref() {
                Some([path]) => syntax::string(path).map(|name| (name, syntax::span(&self.text, path[0], path[0]))),
                _ => None,
            };
            let fault =
                || Fault::new(&self.text, rule.tokens[0], "`Include` takes one file name in quotes, and no conditions");
            found.ok_or_else(|| fault().help("write `Include(\"file.dl\");`"))
        };
        includes(&syntax::tokens(self.text_of(file))).map(wanted).collect()
    }
}
