//! What a build's command means for the file that it compiles.
//!
//! A database or a settings file may come from anyone. So only flags that are listed as safe reach clang, and it can
//! neither write files nor load plugins. A flag that is neither listed nor known to be harmless is named in a warning.

mod cl;
mod gcc;

use std::path::{Path, PathBuf};

use itertools::Itertools;

pub use self::gcc::is_read;
use crate::{
    error::{Error, Result},
    system::files,
};

/// How many response files one command may lead to.
const MAX_RESPONSE_FILES: usize = 100;

/// How the names of cross compilers begin.
const ARCHITECTURES: &str = "aarch64 arm thumb avr msp430 riscv mips powerpc ppc s390x sparc loongarch m68k xtensa \
    hexagon wasm x86_64 i386 i486 i586 i686 bpf";
const LAUNCHERS: &str = "ccache sccache distcc icecc buildcache";
const COMPILERS: &str = "gcc g++ cc c++ clang clang++ c89 c99 tcc icc icx icpx";

#[derive(Clone, Default)]
pub struct Meaning {
    pub compiler: String,
    /// Those that are safe to give to clang.
    pub flags: Vec<String>,
    /// The flags that are left out, though they may matter.
    pub unknown: Vec<String>,
    /// The words that are neither flags nor their values.
    pub inputs: Vec<String>,
    pub output: Option<PathBuf>,
    /// What `-x` says that the file is written in.
    pub language: Option<String>,
    /// It stops after the preprocessor, or makes a precompiled header.
    pub makes_no_code: bool,
    /// Whether its target may be another than this machine.
    pub is_cross: bool,
}

fn has(list: &str, word: &str) -> bool {
    list.split_whitespace().contains(&word)
}

fn begins(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|prefix| word.starts_with(prefix))
}

/// A program's name, without its folder and `.exe`.
pub fn name_of(program: &str) -> String {
    program.rsplit(['/', '\\']).next().unwrap_or_default().to_lowercase().trim_end_matches(".exe").to_owned()
}

fn is_cl(words: &[String]) -> bool {
    let names = words.iter().take(2).map(|word| name_of(word));
    { names }.any(|name| name == "cl" || name.starts_with("clang-cl"))
        || words.iter().any(|it| it == "--driver-mode=cl")
}

/// As on Windows, where a backslash is special only before a quote.
fn split_for_cl(text: &str) -> Vec<String> {
    let (mut words, mut is_quoted, mut characters) = (vec![String::new()], false, text.chars().peekable());
    while let Some(c) = characters.next() {
        let word = words.last_mut().expect("there is always one");
        match c {
            '\\' => word.push(characters.next_if_eq(&'"').unwrap_or(c)),
            '"' => is_quoted = !is_quoted,
            _ if c.is_whitespace() && !is_quoted => words.push(String::new()),
            _ => word.push(c),
        }
    }
    words.into_iter().filter(|word| !word.is_empty()).collect()
}

/// `None` if a quote does not close.
pub fn split(command: &str) -> Option<Vec<String>> {
    Some(split_for_cl(command)).filter(|words| is_cl(words)).or_else(|| shlex::split(command))
}

pub fn with_slashes(path: &str) -> String {
    path.replace('\\', "/")
}

/// Puts each response file's words in its place.
pub fn expanded(words: &[String], directory: &Path) -> Result<Vec<String>> {
    let (mut pending, mut all, mut opened) = (words.iter().rev().cloned().collect_vec(), Vec::new(), 0);
    while let Some(word) = pending.pop() {
        let Some(path) = word.strip_prefix('@').map(|name| directory.join(with_slashes(name))) else {
            all.push(word);
            continue;
        };
        opened += 1;
        let wrong = |cause: &str| Error::input(format!("the response file {} {cause}", path.display()));
        if opened > MAX_RESPONSE_FILES {
            return Err(wrong(&format!("leads to more than {MAX_RESPONSE_FILES} others, or to itself")));
        } else if !path.is_file() {
            return Err(wrong("does not exist"));
        }
        let text = files::read_text(&path, None)?;
        let inner = if is_cl(words) { Some(split_for_cl(&text)) } else { shlex::split(&text.replace('\r', "")) };
        pending.extend(inner.ok_or_else(|| wrong("has a quote that does not close"))?.into_iter().rev());
    }
    Ok(all)
}

/// A compiler's name in its parts: `arm-none-eabi-gcc-13` has a target, the tool `gcc`, and a version.
pub struct CompilerName {
    pub target: String,
    pub tool: String,
    pub version: Option<String>,
}

impl CompilerName {
    /// `None` for any other program, such as `gcc-ar` or `clang-format`.
    pub fn of(program: &str) -> Option<Self> {
        let name = name_of(program);
        let mut parts = name.split('-').collect_vec();
        parts.pop_if(|part| has("posix win32", part));
        let version = parts.pop_if(|part| part.starts_with(|c: char| c.is_ascii_digit())).map(String::from);
        let tool = parts.pop().filter(|tool| has(COMPILERS, tool))?.to_owned();
        Some(Self { target: parts.join("-"), tool, version })
    }
}

/// The command without a `ccache` or the like before it.
pub fn without_launchers(words: &[String]) -> &[String] {
    &words[words.iter().take_while(|word| has(LAUNCHERS, &name_of(word))).count()..]
}

impl Meaning {
    pub fn of(words: &[String], directory: &Path) -> Result<Self> {
        let words = expanded(words, directory)?;
        let Some((compiler, rest)) = without_launchers(&words).split_first() else {
            return Err(Error::input("its command is empty"));
        };
        let mut meaning = Self { compiler: compiler.clone(), ..Self::default() };
        if is_cl(&words) {
            cl::read(&mut meaning, rest);
        } else {
            CompilerName::of(compiler).iter().for_each(|name| meaning.take_target(name));
            gcc::read(&mut meaning, rest, Path::new(""));
        }
        meaning.is_cross = meaning.flags.iter().any(|it| begins("--target -m32 -m16 -mx32", it));
        Ok(meaning)
    }

    /// Of flags alone, whose paths start at `folder`.
    pub fn of_flags(words: &[String], folder: &Path) -> Self {
        let mut meaning = Self::default();
        gcc::read(&mut meaning, words, folder);
        meaning
    }

    /// `arm-none-eabi-gcc-13` builds for `arm-none-eabi`, and has its headers in a folder of that name.
    fn take_target(&mut self, CompilerName { target, tool, .. }: &CompilerName) {
        if begins(ARCHITECTURES, target) && gcc::is_plain(target) {
            self.flags.push(format!("--target={target}"));
            self.flags.extend((target.contains("-none-eabi") && tool.starts_with('g')).then(|| "-fshort-enums".into()));
            let beside = Path::new(&self.compiler).parent().and_then(Path::parent).filter(|it| it.is_absolute());
            let homes = beside.into_iter().chain(["/usr", "/usr/lib"].map(Path::new));
            let headers = homes.map(|home| home.join(target).join("include")).find(|it| it.is_dir());
            self.flags.extend(headers.into_iter().flat_map(|it| ["-idirafter".to_owned(), it.display().to_string()]));
        }
    }
}
