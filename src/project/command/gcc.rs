//! Flags as GCC and clang spell them.

use std::path::{Path, PathBuf};

use super::{Meaning, begins, has};

/// GCC's long forms, each with its short one. These take a value, after `=` or as the next word.
const LONG_WITH_VALUE: &str = "define-macro:-D undefine-macro:-U include-directory:-I include:-include \
    include-directory-after:-idirafter imacros:-imacros include-prefix:-iprefix include-with-prefix:-iwithprefix \
    include-with-prefix-after:-iwithprefix include-with-prefix-before:-iwithprefixbefore sysroot:--sysroot \
    gcc-toolchain:--gcc-toolchain target:-target language:-x output:-o std:-std= stdlib:-stdlib= machine:-m \
    specs:-specs= param:-Wl, library-directory:-L for-linker:-Wl, for-assembler:-Wa, serialize-diagnostics:-MF";
const LONG: &str = "ansi:-ansi trigraphs:-trigraphs no-standard-includes:-nostdinc optimize:-O compile:-c assemble:-S \
    preprocess:-E dependencies:-M user-dependencies:-MM write-dependencies:-MD write-user-dependencies:-MMD debug:-g \
    all-warnings:-W extra-warnings:-W no-warnings:-w pedantic:-W pedantic-errors:-W pipe:-pipe verbose:-v \
    shared:-shared static:-static pie:-pie coverage:-pg save-temps:-save-temps driver-mode:-W";

/// These take a path, which may be joined to them. Of two that begin alike, the longer is first.
const WITH_PATH: &str = "-I -F -include -imacros -isystem -iquote -idirafter -isysroot -iframework -iprefix \
    -iwithprefixbefore -iwithprefix --sysroot --gcc-toolchain";
const LANGUAGES: &str = "c c++ cpp-output c++-cpp-output";

/// In these lists, an entry that ends in `*` stands for all that begin with it.
const SAFE: &str = "-std=* -stdlib=* -ansi -pthread -nostdinc -nostdinc++ -nostdlibinc -undef -trigraphs -O -O0 -O1 \
    -O2 -O3 -O4 -Os -Oz -Og -Ofast";
/// After `-f` or `-fno-`.
const SAFE_FEATURES: &str = "unsigned-char signed-char wrapv strict-overflow short-enums short-wchar pack-struct \
    pack-struct=* ms-extensions ms-compatibility ms-compatibility-version=* common gnu89-inline freestanding hosted \
    exceptions rtti blocks declspec dollars-in-identifiers asm gnu-keywords gnuc-version=* strict-flex-arrays=* \
    permissive PIC pic PIE pie fast-math finite-math-only math-errno sanitize=* inline stack-protector \
    stack-protector-strong stack-protector-all cf-protection cf-protection=*";
/// After `-m` or `-mno-`.
const SAFE_MACHINE: &str = "arch=* cpu=* fpu=* float-abi=* abi=* mcu=* cmodel=* fpmath=* regparm=* double=* nan=* asm=* \
    branch-protection=* sve-vector-bits=* macosx-version-min=* macos-version-min=* ios-version-min=* \
    iphoneos-version-min=* long-double-* 16 32 64 x32 thumb arm ips* soft-float hard-float single-float double-float \
    big-endian little-endian ms-bitfields align-double general-regs-only 80387 x87 unaligned-access strict-align \
    unicode threads sse* ssse3 avx* amx-* mmx 3dnow* bmi bmi2 fma fma4 f16c aes vaes pclmul vpclmulqdq gfni sha sha512 \
    popcnt lzcnt movbe adx rdrnd rdseed rtm fxsr xsave* xop tbm cx16 crc crc32 crypto prfchw fsgsbase clflushopt clwb \
    shstk waitpkg altivec vsx htm power8-vector power9-vector power10-vector vx msa dsp lsx lasx simd128 bulk-memory \
    atomics";

const HARMLESS_WITH_VALUE: &str =
    "-MF -MT -MQ -MJ -Xlinker -Xassembler -include-pch -L -l -T -u -z -e -mllvm -framework -undefined -install_name";
const HARMLESS: &str = "-W* -w -g -g0 -g1 -g2 -g3 -ggdb* -gdwarf* -gz* -gsplit-dwarf -gline-* -grecord-* -gno-* -c -S \
    -M* -L* -l* -Q* -T* -v -pedantic* -pipe -shared* -static* -rdynamic -pie -no-pie -nostdlib -nostartfiles \
    -nodefaultlibs -pg -s -save-temps* -no-canonical-prefixes -dynamiclib -emit-llvm";
const HARMLESS_FEATURES: &str = "visibility* stack-* diagnostics-* color-diagnostics lto* fat-lto* function-sections \
    data-sections omit-frame-pointer strict-aliasing builtin* inline-* unroll-* sanitize-* profile-* test-coverage \
    coverage-* asynchronous-unwind-tables unwind-tables plt message-length* debug-* file-prefix-map* macro-prefix-map* \
    tree-* ident merge-* semantic-interposition delete-null-pointer-checks pch-* use-ld* max-errors* error-limit* \
    standalone-debug optimize-* align-* schedule-* ipa-* var-tracking* trapping-math fp-contract* excess-precision* \
    zero-* trivial-auto-var-init* analyzer* syntax-only";
const HARMLESS_MACHINE: &str = "tune=* red-zone omit-leaf-frame-pointer stackrealign preferred-stack-boundary=* \
    stack-alignment=* thumb-interwork long-calls relax save-restore outline-atomics retpoline* indirect-branch* \
    function-return=* fentry record-mcount tls-dialect=* windows console";

fn lists(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|entry| entry.strip_suffix('*').map_or(entry == word, |it| word.starts_with(it)))
}

/// Whether a word can name neither a path nor a file of further flags.
pub fn is_plain(word: &str) -> bool {
    word.chars().all(|c| c.is_ascii_alphanumeric() || "_+-.,=:".contains(c))
}

/// The short form of a word that starts with `--`, which takes its value from `words` if it has none of its own.
fn shortened(long: &str, words: &mut impl Iterator<Item = String>) -> String {
    let (name, value) = long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value.to_owned())));
    let short =
        |list: &'static str| list.split_whitespace().find_map(|entry| entry.strip_prefix(name)?.strip_prefix(':'));
    if let Some(short) = short(LONG_WITH_VALUE) {
        format!("{short}{}", value.or_else(|| words.next()).unwrap_or_default())
    } else if let Some(short) = short(LONG) {
        format!("{short}{}", value.filter(|_| short == "-O").unwrap_or_default())
    } else {
        let prefixed = [("warn-", "-W"), ("machine-", "-m")];
        let prefixed = prefixed.iter().find_map(|(long_prefix, short)| Some((*short, long.strip_prefix(long_prefix)?)));
        let (short, rest) = prefixed.unwrap_or(("-f", long));
        format!("{short}{rest}")
    }
}

pub fn add_path(meaning: &mut Meaning, flag: &str, path: &str) {
    // Clang reads a word that starts with `@` as a file of further flags, even where it is another flag's value.
    let path = if path.starts_with('@') { format!("./{path}") } else { path.to_owned() };
    match flag {
        // The driver would take a precompiled header that lies beside the file, though another compiler has made it.
        "-include" => meaning.flags.extend(["-Xclang", "-include", "-Xclang", &path].map(String::from)),
        "--gcc-toolchain" => meaning.flags.push(format!("{flag}={path}")),
        _ => meaning.flags.extend([flag.to_owned(), path]),
    }
}

/// `flag` is `-D` or `-U`.
pub fn add_macro(meaning: &mut Meaning, flag: &str, definition: &str) {
    let is_named = definition.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '$');
    (if is_named { &mut meaning.flags } else { &mut meaning.unknown }).push(format!("{flag}{definition}"));
}

/// Relative paths are taken to start at `folder`.
pub fn read(meaning: &mut Meaning, words: &[String], folder: &Path) {
    let unwrapped = |word: &String| match word.strip_prefix("-Wp,") {
        // To the preprocessor itself, these name a file.
        Some(inner) => inner.split(',').map(|it| if has("-MD -MMD", it) { "-MF" } else { it }.to_owned()).collect(),
        None => Vec::from_iter((word != "-Xclang" && word != "-Xpreprocessor").then(|| word.clone())),
    };
    let mut words = words.iter().flat_map(unwrapped);
    while let Some(written) = words.next() {
        let word = written.strip_prefix("--").map_or(written.clone(), |long| shortened(long, &mut words));
        let mut value_of = |flag: &str| {
            let joined = Some(&word[flag.len()..]).filter(|it| !it.is_empty());
            joined.map(String::from).or_else(|| words.next()).unwrap_or_default()
        };
        let is_in = |general: &str, features: &str, machine: &str| {
            let after = |kind| word.strip_prefix(kind).map(|it| it.trim_start_matches("no-"));
            lists(general, &word)
                || after("-f").is_some_and(|it| lists(features, it))
                || after("-m").is_some_and(|it| lists(machine, it))
        };
        if !word.starts_with('-') {
            meaning.inputs.push(word);
        } else if has(HARMLESS_WITH_VALUE, &word) {
            words.next();
        } else if has("-E -M -MM -emit-pch", &word) {
            meaning.makes_no_code = true;
        } else if word.starts_with("-o") {
            meaning.output = Some(PathBuf::from(value_of("-o")));
        } else if begins("-D -U", &word) {
            add_macro(meaning, &word[..2], &value_of(&word[..2]));
        } else if let Some(flag) = WITH_PATH.split_whitespace().find(|it| word.starts_with(it) && word != "-I-") {
            let path = value_of(flag);
            // A file to include may also be anywhere on the search path.
            let whole = Some(folder.join(&path)).filter(|it| !has("-include -imacros", flag) || it.is_file());
            add_path(meaning, flag, &whole.map_or(path, |it| it.display().to_string()));
        } else if word.starts_with("-x") {
            let language = Some(value_of("-x")).filter(|it| it != "none");
            meaning.makes_no_code |= language.as_ref().is_some_and(|it| it.ends_with("-header"));
            meaning.flags.extend(language.iter().filter(|it| has(LANGUAGES, it)).map(|it| format!("-x{it}")));
            meaning.language = language.or(meaning.language.take());
        } else if word.starts_with("-target") && !word.starts_with("-target-") {
            let flag = format!("--target={}", value_of("-target"));
            (if is_plain(&flag) { &mut meaning.flags } else { &mut meaning.unknown }).push(flag);
        } else if is_plain(&word) && is_in(SAFE, SAFE_FEATURES, SAFE_MACHINE) {
            meaning.flags.push(word);
        } else if !is_in(HARMLESS, HARMLESS_FEATURES, HARMLESS_MACHINE) {
            meaning.unknown.push(written);
        }
    }
}

/// Whether `-x` names a language that is read.
pub fn is_read(language: &str) -> bool {
    has(LANGUAGES, language)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meaning(flags: &str) -> Meaning {
        Meaning::of_flags(&shlex::split(flags).unwrap(), Path::new(""))
    }

    #[test]
    fn long_forms_mean_what_the_short_ones_do() {
        let pairs = [
            ("--define-macro=A=1 --define-macro B --undefine-macro=C", "-DA=1 -D B -UC"),
            ("--include=a.h --include b.h --imacros=c.h", "-include a.h -includeb.h -imacros c.h"),
            ("--std c99 --std=c11 --language c --optimize=2", "-std=c99 -std=c11 -x c -O2"),
            ("--include-directory i --include-directory-after=j --sysroot=/s", "-Ii -idirafter j --sysroot /s"),
            ("--machine-avx2 --machine=32 --unsigned-char --no-common", "-mavx2 -m32 -funsigned-char -fno-common"),
            ("--warn-all --param x=1 --target arm-none-eabi", "-target arm-none-eabi"),
        ];
        for (long, short) in pairs {
            let (long, short) = (meaning(long), meaning(short));
            assert!(!long.flags.is_empty() && long.unknown.is_empty() && long.inputs.is_empty());
            assert_eq!(long.flags, short.flags);
        }
    }

    #[test]
    fn what_could_name_a_file_or_run_a_program_is_left_out_and_named() {
        let flags = "-mllvm=-info-output-file=x -module-dependency-dir -mmlir -multi-lib-config=x -march=@x -D@x \
            --target=../x -fplugin=x.so -fsanitize=/x -fpass-plugin=x --config=x -specs=x -wrapper -B. -vfsoverlay";
        for flag in flags.split_whitespace() {
            let meaning = meaning(flag);
            assert_eq!((meaning.flags, meaning.unknown), (vec![], vec![flag.to_owned()]));
        }
        assert_eq!(meaning("-I@x --sysroot=@y -x cuda").flags, ["-I", "./@x", "--sysroot", "./@y"]);
    }
}
