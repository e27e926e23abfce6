//! The real C programs that are measured. Cargo fetches the crates that carry their sources; none of it is kept here.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use serde_json::Value;
use walkdir::WalkDir;

use crate::measure::once;

pub struct Program {
    pub name: &'static str,
    /// The crate and its version, and the folder of C within it.
    package: (&'static str, &'static str),
    root: &'static str,
    /// The folders with its `.c` files, and the files there that are not part of it.
    folders: &'static [&'static str],
    left_out: &'static [&'static str],
    pub flags: &'static [&'static str],
    /// The headers that its build would generate, each with the macros that it defines.
    generated: &'static [(&'static str, &'static str)],
    /// The functions that release memory, by the position of that argument. These lists are model-labelled.
    pub releases: [&'static str; 2],
}

const PLAIN: Program = Program {
    name: "",
    package: ("", ""),
    root: "",
    folders: &[""],
    left_out: &[],
    flags: &[],
    generated: &[],
    releases: ["free", ""],
};

pub const BZIP2: Program = Program {
    name: "bzip2",
    package: ("bzip2-sys", "0.1.13"),
    root: "bzip2-1.0.8",
    left_out: &["bzip2recover.c", "dlltest.c", "mk251.c", "spewG.c", "unzcrash.c"],
    ..PLAIN
};

pub const ZLIB: Program = Program {
    name: "zlib",
    package: ("libz-sys", "1.1.33"),
    root: "src/zlib",
    flags: &["-DZ_HAVE_UNISTD_H"],
    releases: ["free", "ZFREE TRY_FREE"],
    ..PLAIN
};

pub const LUA: Program = Program {
    name: "Lua",
    package: ("lua-src", "551.1.1"),
    root: "lua-5.4.9",
    releases: ["free", "luaM_free luaM_freearray luaM_freemem luaF_freeproto luaH_free luaE_freethread"],
    ..PLAIN
};

pub const SQLITE: Program = Program {
    name: "SQLite",
    package: ("libsqlite3-sys", "0.41.0"),
    root: "sqlite3",
    left_out: &["wasm32-wasi-vfs.c"],
    releases: [
        "sqlite3_free sqlite3ValueFree",
        "sqlite3DbFree sqlite3DbFreeNN sqlite3DbNNFreeNN sqlite3ExprDelete sqlite3ExprListDelete sqlite3SelectDelete \
         sqlite3SrcListDelete sqlite3IdListDelete sqlite3WithDelete sqlite3WindowDelete sqlite3DeleteTrigger \
         sqlite3FreeIndex",
    ],
    ..PLAIN
};

pub const LIBGIT2: Program = Program {
    name: "libgit2",
    package: ("libgit2-sys", "0.18.9"),
    root: "libgit2",
    folders: &["src/libgit2", "src/util", "src/util/allocators"],
    left_out: &["debugalloc.c", "failalloc.c", "win32_leakcheck.c"],
    flags: &[
        "-D_GNU_SOURCE",
        "-I.",
        "-Iinclude",
        "-Isrc/libgit2",
        "-Isrc/util",
        "-Ideps/llhttp",
        "-Ideps/xdiff",
        "-Ideps/zlib",
    ],
    generated: &[
        ("experimental.h", ""),
        (
            "git2_features.h",
            "GIT_THREADS GIT_ARCH_64 GIT_REGEX_REGCOMP GIT_QSORT_GNU GIT_HTTPPARSER_BUILTIN GIT_SHA1_COLLISIONDETECT \
             GIT_SHA256_BUILTIN GIT_COMPRESSION_BUILTIN GIT_IO_POLL",
        ),
    ],
    releases: [
        "git__free git_reference_free git_signature_free git_remote_free git_iterator_free git_reflog_free \
         git_worktree_free git_revwalk_free git_rebase_free git_blame_free git_annotated_commit_free \
         git_filter_list_free",
        "",
    ],
};

/// A program in a folder of its own.
pub struct Checkout {
    pub folder: PathBuf,
    /// Its `.c` files, from that folder.
    pub files: Vec<String>,
}

impl Program {
    fn fetch(&self, work: &Path) -> Result<PathBuf> {
        let (folder, (name, version)) = (work.join("fetch"), self.package);
        fs::create_dir_all(folder.join("src"))?;
        fs::write(folder.join("src/lib.rs"), "")?;
        let head = "[package]\nname = \"corpus\"\nedition = \"2024\"\n[workspace]\n[dependencies]";
        fs::write(folder.join("Cargo.toml"), format!("{head}\n{name} = \"={version}\"\n"))?;
        let metadata =
            once(Command::new("cargo").args(["metadata", "--format-version=1"]).current_dir(&folder), false)?;
        let metadata: Value = serde_json::from_str(&metadata.output)?;
        let package = metadata["packages"].as_array().into_iter().flatten().find(|package| package["name"] == name);
        let manifest = package.and_then(|it| it["manifest_path"].as_str()).context("cargo did not fetch a crate")?;
        Ok(Path::new(manifest).with_file_name(self.root))
    }

    pub fn check_out(&self, work: &Path, variant: &str) -> Result<Checkout> {
        let (origin, folder) = (self.fetch(work)?, work.join(format!("{}-{variant}", self.name)));
        let mut files = Vec::new();
        for entry in WalkDir::new(&origin).sort_by_file_name() {
            let entry = entry?;
            let path = entry.path().strip_prefix(&origin)?;
            match entry.file_type().is_dir() {
                true => fs::create_dir_all(folder.join(path))?,
                false => fs::write(folder.join(path), fs::read(entry.path())?)?,
            }
            let is_source = path.extension().is_some_and(|it| it == "c")
                && self.folders.iter().any(|it| path.parent() == Some(Path::new(it)))
                && !self.left_out.iter().any(|name| path.ends_with(name));
            files.extend(is_source.then(|| path.display().to_string()));
        }
        for (name, macros) in self.generated {
            let text: String = macros.split_whitespace().map(|it| format!("#define {it} 1\n")).collect();
            fs::write(folder.join(name), text)?;
        }
        Ok(Checkout { folder, files })
    }
}

impl Checkout {
    /// The lines of each file.
    pub fn read(&self) -> Result<Vec<Vec<String>>> {
        let read =
            |file| Ok(String::from_utf8_lossy(&fs::read(self.folder.join(file))?).lines().map(From::from).collect());
        self.files.iter().map(read).collect()
    }

    /// Clang, ready to take all of the files.
    pub fn clang(&self, program: &Program) -> Command {
        let mut clang = Command::new(std::env::var_os("CLANG").unwrap_or_else(|| "clang".into()));
        clang.args(program.flags).args(&self.files).current_dir(&self.folder);
        clang
    }
}
