//! The cargo project in the cache, and the helpers built in it.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    time::{Duration, SystemTime},
};

use serde_json::Value as Json;

use super::diagnostics;
use crate::{
    datalog::rules::language::{code::Code, generate::MODULES, source::Source},
    digest::digest,
    error::{Error, Result},
    system::{files, output, terminal},
};

/// A helper that was built longer ago than this is removed when another is built.
const KEPT_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

/// The user's rules are a program. It uses `helper`, which is the same for all rules, and `library`, which has the
/// included ones.
const MANIFESTS: [(&str, &str); 3] = [
    (
        "Cargo.toml",
        "package = { name = 'rules', edition = '2024' }\nworkspace = {}\n\
         dependencies = { crepe = '=0.2.0', helper.path = 'helper', library.path = 'library' }\n",
    ),
    ("helper/Cargo.toml", "package = { name = 'helper', edition = '2024' }\n"),
    (
        "library/Cargo.toml",
        "package = { name = 'library', edition = '2024' }\n\
         dependencies = { crepe = '=0.2.0', helper.path = '../helper' }\n",
    ),
];
const INCLUDED: &str = "library/src/lib.rs";

/// These go on the command line, where no configuration overrides them.
const PROFILE: [&str; 6] =
    ["opt-level=0", "debug=false", "debug-assertions=false", "overflow-checks=true", "panic='abort'", "strip=true"];

const RUNTIME: &str = concat!(
    include_str!("shell.rs.txt"),
    "pub mod program {\n",
    include_str!("../ids.rs"),
    "}\npub mod lookup {\n",
    include_str!("../datalog/rules/lookup.rs"),
    "}\npub mod aggregates {\n",
    include_str!("../datalog/rules/aggregates.rs"),
    "}\npub mod field {\n",
    include_str!("../datalog/rules/field.rs"),
    "}\npub mod naive {\n",
    include_str!("../datalog/rules/naive.rs"),
    "}\npub mod runtime {\n",
    include_str!("../datalog/rules/runtime.rs"),
    "}\n",
);

fn cache() -> Result<PathBuf> {
    let root = files::cache_folder().ok_or_else(|| {
        Error::input("there is no cache directory for compiled rules").help("name one in IPDFA_CACHE")
    })?;
    Ok(root.join(digest(MANIFESTS.iter().map(|it| it.1).chain([RUNTIME]))))
}

/// The whole program around a module of rules.
pub fn main_file(module: Code) -> Code {
    // Cargo rebuilds when a variable that the code reads has changed. It would trust its own copy of a damaged helper.
    let main = "fn main() { let _ = env!(\"BUILD_TIME\"); helper::serve(run) }";
    Code::fill("#![allow(warnings)] use helper::$;\n$$\n", &[&MODULES, &module, &main])
}

/// The helper that runs this code, from the cache or newly built.
pub fn build(source: &Source, main: &Code, library: Option<&Code>) -> Result<PathBuf> {
    let (project, origin) = (cache()?, &source.files[0].name);
    let library = library.map(|code| format!("#![allow(warnings)] use helper::{MODULES};\n{}", code.text));
    let key = digest([&main.text].into_iter().chain(&library));
    let executable = project.join("built").join(format!("{key}{}", std::env::consts::EXE_SUFFIX));
    if is_intact(&executable) {
        return Ok(executable);
    }
    let unwritable = |error: io::Error| {
        files::failed("write to", &project, &error).help("name another cache directory in IPDFA_CACHE")
    };
    // The system releases the lock however the process ends, so an interrupted build blocks nobody.
    let _lock = lock(&project).map_err(unwritable)?;
    if is_intact(&executable) {
        return Ok(executable);
    }
    if !project.join("target").exists() {
        terminal::tell(format_args!("compiling {origin}; the first time, this also builds crepe, which takes a while"));
    }
    // Rules that include nothing leave the library as it is, for the next that do.
    let included = library.as_deref().or((!project.join(INCLUDED).exists()).then_some("")).map(|it| (INCLUDED, it));
    let mut sources =
        MANIFESTS.into_iter().chain([("helper/src/lib.rs", RUNTIME), ("src/main.rs", &main.text)]).chain(included);
    sources.try_for_each(|(name, text)| update(&project.join(name), text)).map_err(unwritable)?;

    let mut output = build_with_cargo(&project, &["--offline"])?;
    if !output.status.success() && !blames_rules(&output) {
        // Either crepe has yet to be fetched, or what cargo has kept is damaged.
        _ = (fs::remove_dir_all(project.join("target")), fs::remove_file(project.join("Cargo.lock")));
        update(&project.join(INCLUDED), library.as_deref().unwrap_or_default()).map_err(unwritable)?;
        output = build_with_cargo(&project, &["--offline"])?;
    }
    if !output.status.success() && messages(&output).all(|message| message["reason"] != "compiler-message") {
        output = build_with_cargo(&project, &[])?;
    }
    let built = messages(&output).find_map(|message| message["executable"].as_str().map(PathBuf::from));
    let built = built.filter(|_| output.status.success()).ok_or_else(|| {
        diagnostics::explain(source, main, messages(&output)).unwrap_or_else(|| {
            let errors = messages(&output).filter(|message| message["message"]["level"] == "error");
            let errors: String = errors.filter_map(|error| Some(error["message"]["rendered"].as_str()?.to_owned())).collect();
            let said = if errors.is_empty() { String::from_utf8_lossy(&output.stderr) } else { errors.into() };
            Error::input(format!("cargo could not build the rules in {origin}:\n{}", said.trim_end())).hint(format!(
                "the first build needs Rust {} or later, and crepe from the network or cargo's cache; to start afresh, remove {}",
                env!("CARGO_PKG_RUST_VERSION"),
                project.display()
            ))
        })
    })?;
    remove_old(&project.join("built"));
    let copy = |file: &mut File| {
        io::copy(&mut File::open(&built)?, file)?;
        file.set_permissions(fs::metadata(&built)?.permissions())
    };
    output::replace(&executable, copy).map_err(unwritable)?;
    checksum(&executable).and_then(|sum| update(&executable.with_extension("sum"), &sum)).map_err(unwritable)?;
    Ok(executable)
}

/// It covers the permission to run it, which a copy of the cache may lose.
fn checksum(executable: &Path) -> io::Result<String> {
    Ok(digest([fs::read(executable)?, format!("{:?}", fs::metadata(executable)?.permissions()).into_bytes()]))
}

fn is_intact(executable: &Path) -> bool {
    let recorded = fs::read_to_string(executable.with_extension("sum"));
    checksum(executable).is_ok_and(|sum| recorded.is_ok_and(|it| it == sum))
}

/// Whether the compiler has found fault with the rules, and none with the libraries that they use.
fn blames_rules(output: &Output) -> bool {
    let errors: Vec<Json> = messages(output).filter(|it| it["message"]["level"] == "error").collect();
    let is_about_library = |error: &Json| {
        let text = error["message"]["message"].as_str().unwrap_or_default();
        ["crate `helper`", "for `helper`", "for helper", "`library`", "crepe`", "libcrepe"]
            .iter()
            .any(|it| text.contains(it))
    };
    let is_in_rules = |error: &Json| error["target"]["kind"][0] == "bin" && error["message"]["spans"][0].is_object();
    errors.iter().any(is_in_rules) && !errors.iter().any(is_about_library)
}

fn lock(project: &Path) -> io::Result<File> {
    ["src", "helper/src", "library/src", "built"]
        .into_iter()
        .try_for_each(|folder| fs::create_dir_all(project.join(folder)))?;
    let file = File::create(project.join("lock"))?;
    file.lock()?;
    Ok(file)
}

/// Leaves a file that is already right untouched, so that cargo does not rebuild it.
fn update(path: &Path, text: &str) -> io::Result<()> {
    if fs::read(path).is_ok_and(|old| old == text.as_bytes()) {
        return Ok(());
    }
    output::replace(path, |file| file.write_all(text.as_bytes()))
}

/// Builds for this machine, whatever target and flags the user's environment or cargo configuration have for their own
/// projects. Their registries and linker still count.
fn build_with_cargo(project: &Path, flags: &[&str]) -> Result<Output> {
    // Asking takes a tenth of an edit's time. A build that fails removes the answer along with the rest.
    let kept = project.join("target/cargo-version");
    let ask = |_| {
        run_cargo(Command::new("cargo").arg("-vV").current_dir(project))
            .map(|it| String::from_utf8_lossy(&it.stdout).into_owned())
    };
    let version = fs::read_to_string(&kept).or_else(ask)?;
    _ = fs::create_dir_all(project.join("target")).and_then(|()| update(&kept, &version));
    let host = version.lines().find_map(|line| line.strip_prefix("host: "));
    let mut command = Command::new("cargo");
    command.args(["build", "--message-format=json", "--color=never", "--target-dir=target"]).args(flags);
    command.args(host.map(|host| format!("--target={host}")));
    // Even empty, this takes the place of RUSTFLAGS and of the flags in any configuration.
    command.env("CARGO_ENCODED_RUSTFLAGS", "").args(PROFILE.map(|setting| format!("--config=profile.dev.{setting}")));
    run_cargo(command.current_dir(project).env("BUILD_TIME", format!("{:?}", SystemTime::now())))
}

fn run_cargo(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::input("--rules compiles the rule file, and `cargo` is not on the PATH")
            .help("install Rust, which includes cargo, from https://rustup.rs; the built-in analyses work without it"),
        _ => files::failed("run", Path::new("cargo"), &error),
    })
}

fn messages(output: &Output) -> impl Iterator<Item = Json> {
    output.stdout.split(|byte| *byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok())
}

fn remove_old(folder: &Path) {
    let is_old = |entry: &fs::DirEntry| {
        entry
            .metadata()
            .and_then(|metadata| metadata.modified())
            .is_ok_and(|built| built + KEPT_FOR < SystemTime::now())
    };
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter(is_old)
        .for_each(|entry| _ = fs::remove_file(entry.path()));
}
