//! What a build's command means for the file that it compiles.
//!
//! Only listed flags reach clang, so a database can neither write files nor load plugins. One that is neither listed nor
//! known to be harmless is named in a warning.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::{
    cli::files,
    error::{Error, Result},
};

/// How many response files one command may lead to.
const MAX_RESPONSE_FILES: usize = 100;

/// These take a value, which may be joined to them.
const WITH_VALUE: &str = "-I -D -U -F -imacros -isystem -iquote -idirafter -isysroot -iframework -iprefix -iwithprefix \
    -iwithprefixbefore --sysroot -target --target --gcc-toolchain -x";
/// The rest are prefixes.
const PLAIN: &str = "-std= --std= -stdlib= -ansi -pthread -nostdinc -nostdlibinc -undef -trigraphs -m";
/// After `-f` or `-fno-`.
const FEATURES: &str = "unsigned-char signed-char wrapv strict-overflow short-enums short-wchar pack-struct ms-extensions \
    ms-compatibility common gnu89-inline freestanding hosted exceptions rtti blocks declspec dollars-in-identifiers asm \
    gnu-keywords gnuc-version= strict-flex-arrays permissive";
const HARMLESS_WITH_VALUE: &str =
    "-o -MF -MT -MQ -MJ -Xlinker -Xassembler -include-pch -L -l -T -u -z --param -mllvm --serialize-diagnostics";
const HARMLESS: &str = "-W -w -O -g -c -S -M -L -l -Q -v -pedantic -pipe -shared -static -rdynamic -pie -no-pie -nostdlib \
    -nostartfiles -nodefaultlibs -specs --specs --coverage -pg -save-temps --param --driver-mode -no-canonical-prefixes -o";
const HARMLESS_FEATURES: &str = "PIC pic PIE pie visibility stack- diagnostics- color-diagnostics lto fat-lto function-sections \
    data-sections omit-frame-pointer strict-aliasing builtin inline unroll- sanitize profile- test-coverage coverage- cf-protection \
    asynchronous-unwind-tables unwind-tables plt message-length debug- file-prefix-map macro-prefix-map math-errno fast-math \
    tree- ident merge- semantic-interposition delete-null-pointer-checks pch- use-ld max-errors error-limit standalone-debug \
    optimize- align- schedule- ipa- var-tracking trapping-math fp-contract excess-precision zero- trivial-auto-var-init analyzer";
/// Those of `cl.exe`, without their `/` or `-`.
const HARMLESS_IN_CL: &str = "c nologo W w O M Z F G EH RTC Y bigobj utf-8 diagnostics showIncludes analyze external: sdl guard \
    fp: errorReport permissive JMC Q";

/// How the names of cross compilers begin.
const ARCHITECTURES: &str = "aarch64 arm thumb avr msp430 riscv mips powerpc ppc s390x sparc loongarch m68k xtensa hexagon wasm \
    x86_64 i386 i486 i586 i686 bpf";
const LAUNCHERS: [&str; 5] = ["ccache", "sccache", "distcc", "icecc", "buildcache"];

#[derive(Clone, Default)]
pub struct Meaning {
    pub flags: Vec<String>,
    /// The flags that are left out, though they may matter.
    pub unknown: Vec<String>,
    pub output: Option<PathBuf>,
    /// It makes a precompiled header, or assembles.
    pub is_no_program: bool,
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
fn name_of(program: &str) -> String {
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
fn expanded(words: &[String], directory: &Path) -> Result<Vec<String>> {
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

impl Meaning {
    pub fn of(words: &[String], directory: &Path) -> Result<Self> {
        let words = expanded(words, directory)?;
        let mut rest = words.iter().skip_while(|word| LAUNCHERS.contains(&name_of(word).as_str())).cloned();
        let (compiler, mut meaning) = (rest.next().unwrap_or_default(), Self::default());
        if is_cl(&words) {
            meaning.read_cl(&compiler, rest);
        } else {
            meaning.take_target(&compiler);
            meaning.read(rest.collect());
        }
        meaning.is_cross |= meaning.flags.iter().any(|it| begins("-target --target -m32 -m16 -mx32", it));
        Ok(meaning)
    }

    /// `arm-none-eabi-gcc-13` builds for `arm-none-eabi`, and has its headers in a folder of that name.
    fn take_target(&mut self, compiler: &str) {
        let name = name_of(compiler);
        let is_tool = |part: &&str| has("gcc g++ cc c++ clang clang++", part);
        let target = name.split('-').take_while(|part| !is_tool(part)).join("-");
        if begins(ARCHITECTURES, &target) && name.split('-').any(|part| is_tool(&part)) {
            self.flags.push(format!("--target={target}"));
            self.flags
                .extend((target.contains("-none-eabi") && name.contains("-g")).then(|| "-fshort-enums".to_owned()));
            let beside = Path::new(compiler).parent().and_then(Path::parent).filter(|it| it.is_absolute());
            let homes = beside.into_iter().chain(["/usr", "/usr/lib"].map(Path::new));
            let headers = homes.map(|home| home.join(&target).join("include")).find(|it| it.is_dir());
            self.flags.extend(headers.into_iter().flat_map(|it| ["-idirafter".to_owned(), it.display().to_string()]));
        }
    }

    /// The driver would take a precompiled header that lies beside the file, though another compiler has made it.
    fn include(&mut self, file: String) {
        self.flags.extend(["-Xclang", "-include", "-Xclang", &file].map(String::from));
    }

    fn read(&mut self, words: Vec<String>) {
        let unwrapped = |word: String| match word.strip_prefix("-Wp,") {
            Some(inner) => inner.split(',').map(String::from).collect(),
            None => Vec::from_iter((word != "-Xclang" && word != "-Xpreprocessor").then_some(word)),
        };
        // Clang would read a word that starts with `@` as a file of further flags.
        let mut words =
            words.into_iter().flat_map(unwrapped).map(|it| if it.starts_with('@') { format!("./{it}") } else { it });
        while let Some(word) = words.next() {
            let feature = word.strip_prefix("-f").map(|it| it.trim_start_matches("no-"));
            match word.as_str() {
                "-o" => self.output = words.next().map(PathBuf::from),
                "-emit-pch" => self.is_no_program = true,
                "-include" | "--include" => words.next().into_iter().for_each(|file| self.include(file)),
                _ if has(HARMLESS_WITH_VALUE, &word) => _ = words.next(),
                _ if has(WITH_VALUE, &word) => {
                    self.flags.extend(words.next().into_iter().flat_map(|it| [word.clone(), it]))
                }
                _ if word.starts_with("-include") => self.include(word["-include".len()..].to_owned()),
                _ if begins(WITH_VALUE, &word) || begins(PLAIN, &word) => self.flags.push(word),
                _ if feature.is_some_and(|it| begins(FEATURES, it)) => self.flags.push(word),
                _ if feature.is_some_and(|it| begins(HARMLESS_FEATURES, it)) || begins(HARMLESS, &word) => {}
                _ => self.unknown.extend(word.starts_with('-').then_some(word)),
            }
        }
        let languages = self.flags.iter().tuple_windows().filter(|(flag, _)| *flag == "-x").map(|(_, it)| it.as_str());
        let mut languages = languages.chain(self.flags.iter().filter_map(|it| it.strip_prefix("-x")));
        self.is_no_program |= languages.any(|it| it.ends_with("-header") || it.starts_with("assembler"));
    }

    fn read_cl(&mut self, compiler: &str, mut words: impl Iterator<Item = String>) {
        let folder = with_slashes(compiler).to_lowercase().rsplit('/').nth(1).unwrap_or_default().to_owned();
        let machine =
            [("x86", "i686"), ("arm64", "aarch64")].into_iter().find(|it| it.0 == folder).map_or("x86_64", |it| it.1);
        self.flags.push(format!("--target={machine}-pc-windows-msvc"));
        let with_value =
            [("D", "-D"), ("U", "-U"), ("I", "-I"), ("imsvc", "-isystem"), ("external:I", "-isystem"), ("FI", "")];
        while let Some(word) = words.next() {
            let is_source =
                [".c", ".cpp", ".cc", ".cxx"].iter().any(|it| word.to_lowercase().ends_with(it)) && !word.contains('=');
            let Some(flag) = word.strip_prefix(['/', '-']).filter(|_| !is_source) else { continue };
            if let Some((name, own)) = with_value.into_iter().find(|it| flag.starts_with(it.0)) {
                let value = Some(flag[name.len()..].to_owned()).filter(|it| !it.is_empty()).or_else(|| words.next());
                match (own, value.unwrap_or_default().trim_start_matches('@')) {
                    ("", file) => self.include(with_slashes(file)),
                    ("-D", value) if !value.contains('=') => {
                        self.flags.push(format!("-D{}", value.replacen('#', "=", 1)))
                    }
                    ("-D" | "-U", value) => self.flags.push(format!("{own}{value}")),
                    (_, folder) => self.flags.extend([own.to_owned(), with_slashes(folder)]),
                }
                continue;
            }
            match (flag, flag.split_at_checked(2).unwrap_or_default()) {
                ("J", _) => self.flags.push("-funsigned-char".into()),
                ("TC", _) => self.flags.push("-xc".into()),
                ("TP", _) => self.flags.push("-xc++".into()),
                ("MDd" | "MTd", _) => self.flags.push("-D_DEBUG".into()),
                (_, ("Zp", size)) => {
                    self.flags.push(format!("-fpack-struct={}", if size.is_empty() { "1" } else { size }))
                }
                (_, ("Fo", path)) => self.output = Some(with_slashes(path).into()),
                _ if flag.starts_with("std:") => {
                    self.flags.push(format!("-std={}", flag["std:".len()..].replace("latest", "2x")))
                }
                _ if flag.starts_with("clang:") => self.read(vec![flag["clang:".len()..].to_owned()]),
                _ if begins("--target= -m32 -m64", &word) => self.flags.push(word),
                _ if begins(HARMLESS_IN_CL, flag) || word.starts_with("--") => {}
                _ => self.unknown.push(word),
            }
        }
    }
}
