//! Flags as `cl.exe` spells them.

use std::path::Path;

use super::{Meaning, begins, gcc, with_slashes};

/// Without their `/` or `-`.
const HARMLESS: &str = "c nologo W w O M Z F G EH RTC Y bigobj utf-8 diagnostics showIncludes analyze external: sdl \
    guard fp: errorReport permissive JMC Q";
const WITH_VALUE: [(&str, &str); 6] =
    [("D", "-D"), ("U", "-U"), ("I", "-I"), ("imsvc", "-isystem"), ("external:I", "-isystem"), ("FI", "-include")];

pub fn read(meaning: &mut Meaning, words: &[String]) {
    let folder = with_slashes(&meaning.compiler).to_lowercase().rsplit('/').nth(1).unwrap_or_default().to_owned();
    let machine =
        [("x86", "i686"), ("arm64", "aarch64")].into_iter().find(|it| it.0 == folder).map_or("x86_64", |it| it.1);
    meaning.flags.push(format!("--target={machine}-pc-windows-msvc"));
    let mut words = words.iter();
    while let Some(word) = words.next() {
        let is_source =
            [".c", ".cpp", ".cc", ".cxx"].iter().any(|it| word.to_lowercase().ends_with(it)) && !word.contains('=');
        let Some(flag) = word.strip_prefix(['/', '-']).filter(|_| !is_source) else { continue };
        if let Some((name, own)) = WITH_VALUE.into_iter().find(|it| flag.starts_with(it.0)) {
            let joined = Some(&flag[name.len()..]).filter(|it| !it.is_empty());
            match (own, joined.or_else(|| words.next().map(String::as_str)).unwrap_or_default()) {
                ("-D", value) if !value.contains('=') => gcc::add_macro(meaning, own, &value.replacen('#', "=", 1)),
                ("-D" | "-U", value) => gcc::add_macro(meaning, own, value),
                (_, path) => gcc::add_path(meaning, own, &with_slashes(path)),
            }
            continue;
        }
        let mut as_gcc = |flag: &str| gcc::read(meaning, &[flag.to_owned()], Path::new(""));
        match (flag, flag.split_at_checked(2).unwrap_or_default()) {
            ("J", _) => as_gcc("-funsigned-char"),
            ("TC", _) => as_gcc("-xc"),
            ("TP", _) => as_gcc("-xc++"),
            ("MT", _) => as_gcc("-D_MT"),
            ("MD", _) => as_gcc("-Wp,-D_MT,-D_DLL"),
            ("MTd", _) => as_gcc("-Wp,-D_MT,-D_DEBUG"),
            ("MDd", _) => as_gcc("-Wp,-D_MT,-D_DLL,-D_DEBUG"),
            ("fp:fast", _) => as_gcc("-D_M_FP_FAST"),
            (_, ("Zp", size)) => as_gcc(&format!("-fpack-struct={}", if size.is_empty() { "1" } else { size })),
            (_, ("Fo", path)) => meaning.output = Some(with_slashes(path).into()),
            _ if flag.starts_with("std:") => as_gcc(&format!("-std={}", flag["std:".len()..].replace("latest", "2x"))),
            _ if flag.starts_with("clang:") => as_gcc(&flag["clang:".len()..]),
            _ if begins("--target= -m32 -m64", word) => as_gcc(word),
            _ if begins(HARMLESS, flag) || word.starts_with("--") => {}
            _ => meaning.unknown.push(word.clone()),
        }
    }
}
