//! Keeps each file's IR between runs, and what the search from each function found.
//!
//! An entry of IR is named after clang and its command. It lists the content of each file that was read, and the headers in each
//! folder that was searched, since a new one may hide another. It is written whole or not at all, and has a checksum.

use std::{
    collections::{BTreeSet, HashMap},
    fs,
    io::Write,
    path::{Path, PathBuf},
    sync::Mutex,
    time::SystemTime,
};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::{cli::files, digest::digest, search::Store};

/// Past this size, the entries that were used longest ago are removed. `IPDFA_CACHE_MEGABYTES` changes it.
const MAX_MEGABYTES: u64 = 2_000;

pub struct Cache {
    folder: PathBuf,
    began: SystemTime,
    /// The digests of files and folders, which many entries share.
    known: Mutex<HashMap<PathBuf, String>>,
}

#[derive(Serialize, Deserialize)]
struct Head {
    read: Vec<(PathBuf, String)>,
    warnings: Vec<String>,
}

/// A file's content, or the names in a folder that an `#include` is likely to mean.
fn state_of(path: &Path) -> String {
    let Ok(entries) = fs::read_dir(path) else { return fs::read(path).map(|it| digest([it])).unwrap_or_default() };
    let is_header = |name: &String| [".h", ".hh", ".hpp", ".inc", ".def", ".inl"].iter().any(|it| name.ends_with(it));
    digest(entries.flatten().map(|it| it.file_name().display().to_string()).filter(is_header).sorted())
}

/// Another build of this program may search in another way, and another folder is another project.
fn key_for_search(name: &str) -> Option<String> {
    let own = fs::metadata(std::env::current_exe().ok()?).ok()?;
    Some(digest([format!("{:?}", (name, own.len(), own.modified().ok()?, std::env::current_dir().ok()?))]))
}

impl Store for Cache {
    fn load(&self, name: &str) -> Option<String> {
        self.open_entry(&key_for_search(name)?)
    }

    fn save(&self, name: &str, text: &str) {
        key_for_search(name).iter().for_each(|key| self.write_entry(key, text));
    }
}

impl Cache {
    /// `None` where no cache can be kept.
    pub fn open() -> Option<Self> {
        let folder = files::cache_folder()?.join("ir");
        fs::create_dir_all(&folder).ok()?;
        Some(Self { folder, began: SystemTime::now(), known: Mutex::default() })
    }

    fn state(&self, path: &Path) -> String {
        let known = || self.known.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let found = known().get(path).cloned();
        found.unwrap_or_else(|| {
            let state = state_of(path);
            known().entry(path.to_owned()).or_insert(state).clone()
        })
    }

    /// The IR, and what was warned of when it was made.
    pub fn get(&self, key: &str) -> Option<(String, Vec<String>)> {
        let mut text = self.open_entry(key)?;
        let line = text.split_once('\n')?.0;
        let head: Head = serde_json::from_str(line).ok()?;
        text.drain(..=line.len());
        head.read.iter().all(|(path, state)| self.state(path) == *state).then_some((text, head.warnings))
    }

    fn open_entry(&self, key: &str) -> Option<String> {
        let path = self.folder.join(key);
        let mut text = fs::read_to_string(&path).ok()?;
        let (checksum, _) = text.split_once('\n').filter(|(checksum, rest)| *checksum == digest([key, rest]))?;
        _ = fs::File::open(&path).and_then(|file| file.set_modified(self.began));
        text.drain(..=checksum.len());
        Some(text)
    }

    /// To fail here costs only time.
    fn write_entry(&self, key: &str, text: &str) {
        _ = files::replace(&self.folder.join(key), |file| write!(file, "{}\n{text}", digest([key, text])));
    }

    /// `read` are the files that clang has read, and `searched` the folders that the command names.
    pub fn put(&self, key: &str, (ir, warnings): (&str, &[String]), read: &[PathBuf], searched: &[PathBuf]) {
        let is_settled = |it: &PathBuf| fs::metadata(it).and_then(|it| it.modified()).is_ok_and(|at| at < self.began);
        if read.is_empty() || !read.iter().all(is_settled) {
            return;
        }
        let homes: BTreeSet<&Path> = read.iter().filter_map(|it| it.parent()).collect();
        let beneath = searched.iter().cartesian_product(homes.iter().filter_map(|it| it.file_name()));
        let beneath = beneath.map(|(folder, name)| folder.join(name));
        let all = read.iter().chain(searched).cloned().chain(homes.iter().map(PathBuf::from)).chain(beneath);
        let read = all.unique().map(|path| (self.state(&path), path)).map(|(state, path)| (path, state)).collect();
        if let Ok(line) = serde_json::to_string(&Head { read, warnings: warnings.to_vec() }) {
            self.write_entry(key, &format!("{line}\n{ir}"));
        }
    }

    pub fn trim(&self) {
        let chosen = std::env::var("IPDFA_CACHE_MEGABYTES").ok().and_then(|it| it.parse().ok());
        let mut room: u64 = chosen.unwrap_or(MAX_MEGABYTES).saturating_mul(1 << 20);
        let described = |entry: fs::DirEntry| {
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        };
        for (_, size, path) in
            fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(described).sorted().rev()
        {
            match room.checked_sub(size) {
                Some(left) => room = left,
                None => _ = fs::remove_file(path),
            }
        }
    }
}
