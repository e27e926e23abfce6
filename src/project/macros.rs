//! The macros that the build's compiler defines, and that clang at `-O0` would not.

use std::{
    collections::BTreeSet,
    path::Path,
    process::{Command, Stdio},
};

use itertools::Itertools;

use super::command::CompilerName;
use crate::{collections::Memo, system::files};

/// What a GCC is taken to be when it is not installed and its name has no version.
const ASSUMED_GCC: &str = "14";

const NOT_CLANG: [&str; 6] =
    ["__clang__", "__clang_major__", "__clang_minor__", "__clang_patchlevel__", "__clang_version__", "__llvm__"];
/// What the GNU C library takes for granted of a recent GCC, in terms that clang has.
const GCC_BUILT_INS: [&str; 6] = [
    "_Float32=float",
    "_Float64=double",
    "_Float32x=double",
    "_Float64x=long double",
    "_Float128=long double",
    "__malloc__(...)=__malloc__",
];

/// Replaces the flags that would optimise or instrument the code by what they show to the preprocessor.
pub fn without_code_changes(flags: Vec<String>) -> Vec<String> {
    let (mut level, mut inlines, mut sanitizers, mut rest) = (None, true, BTreeSet::new(), Vec::<String>::new());
    for flag in flags {
        if rest.last().is_some_and(|it| it.starts_with("-X") || it == "-mllvm") {
            rest.push(flag);
        } else if let Some(named) = flag.strip_prefix("-O").filter(|it| !it.starts_with("bjC")) {
            level = Some(named.to_owned()).filter(|it| it != "0");
        } else if flag == "-finline" || flag == "-fno-inline" {
            inlines = flag == "-finline";
        } else if let Some(names) = flag.strip_prefix("-fsanitize=") {
            sanitizers.extend(names.split(',').map(String::from));
        } else if let Some(names) = flag.strip_prefix("-fno-sanitize=") {
            sanitizers.retain(|it| !names.split(',').any(|name| name == it || name == "all"));
        } else {
            rest.push(flag);
        }
    }
    let level = level.as_deref();
    let by_level = [
        (level.is_some(), "-D__OPTIMIZE__"),
        (level.is_some() && inlines, "-U__NO_INLINE__"),
        (matches!(level, Some("s" | "z")), "-D__OPTIMIZE_SIZE__"),
        (level == Some("fast"), "-ffast-math"),
    ];
    let by_level = by_level.into_iter().filter(|it| it.0).map(|it| it.1.to_owned());
    by_level.chain(sanitizers.iter().flat_map(|it| signs_of_sanitizer(it))).chain(rest).collect()
}

/// Flags that make `__has_feature` and GCC's macros tell of a sanitizer, with none of its checks in the IR.
fn signs_of_sanitizer(name: &str) -> Vec<String> {
    let by_pass = |name: &str| format!("-fsanitize={name} -fno-sanitize-ignorelist -Xclang -disable-llvm-passes");
    let flags = match name {
        "address" | "kernel-address" => by_pass(name) + " -fno-sanitize-address-use-after-scope -D__SANITIZE_ADDRESS__",
        "hwaddress" => by_pass(name) + " -D__SANITIZE_HWADDRESS__",
        "thread" => by_pass(name) + " -D__SANITIZE_THREAD__",
        "memory" | "leak" => by_pass(name),
        // Any one of its checks makes the feature show, and this one adds nothing to C.
        "undefined" => "-fsanitize=return -fsanitize-trap=return".to_owned(),
        _ => String::new(),
    };
    flags.split_whitespace().map(String::from).collect()
}

/// A GCC that a build uses.
#[derive(Clone)]
pub struct Gcc {
    pub version: String,
    /// Whether nothing tells its version.
    pub is_assumed: bool,
}

impl Gcc {
    /// Flags that make clang take the branches of `#if` that this compiler takes. Clang calls itself GCC 4.2.
    pub fn flags(&self, is_cpp: bool) -> Vec<String> {
        // The C++ library needs to know which compiler's built-ins it has.
        let undefined = NOT_CLANG.iter().filter(|_| !is_cpp).map(|name| format!("-U{name}"));
        let defined = GCC_BUILT_INS.iter().filter(|it| !is_cpp || it.starts_with("__")).map(|it| format!("-D{it}"));
        [format!("-fgnuc-version={}", self.version)].into_iter().chain(undefined).chain(defined).collect()
    }
}

/// Which of a build's compilers are GCC.
#[derive(Default)]
pub struct Compilers(Memo<String, Option<Gcc>>);

impl Compilers {
    pub fn gcc(&self, compiler: &str) -> Option<Gcc> {
        self.0.get(compiler.to_owned(), || identify(compiler))
    }
}

fn identify(compiler: &str) -> Option<Gcc> {
    let name = CompilerName::of(compiler).filter(|it| ["gcc", "g++", "cc", "c++"].contains(&it.tool.as_str()))?;
    match predefined_macros(Path::new(compiler)) {
        Some(macros) => {
            let value = |name: &str| macros.lines().find_map(|it| it.strip_prefix(&format!("#define {name} ")));
            let parts: Option<Vec<_>> =
                ["__GNUC__", "__GNUC_MINOR__", "__GNUC_PATCHLEVEL__"].into_iter().map(value).collect();
            Some(Gcc { version: parts.filter(|_| value("__clang__").is_none())?.iter().join("."), is_assumed: false })
        }
        None => {
            let version = name.version.filter(|it| it.chars().all(|c| c.is_ascii_digit() || c == '.'));
            let is_assumed = version.is_none();
            name.tool.starts_with('g').then(|| Gcc { version: version.unwrap_or(ASSUMED_GCC.into()), is_assumed })
        }
    }
}

/// Asks the compiler itself, but only one that is on the user's `PATH`: a database cannot make a program run.
fn predefined_macros(compiler: &Path) -> Option<String> {
    let installed = files::program_folders().into_iter().filter(|it| it.is_absolute());
    let mut installed =
        installed.filter_map(|folder| Some(folder.join(compiler.file_name()?))).filter(|it| it.is_file());
    let is_meant = |it: &Path| compiler.components().count() == 1 || files::real_path(it) == files::real_path(compiler);
    let mut command = Command::new(installed.find(|it| is_meant(it))?);
    let output = command.args(["-E", "-dM", "-x", "c", "-"]).stdin(Stdio::null()).output().ok()?;
    String::from_utf8(output.stdout).ok().filter(|_| output.status.success())
}
