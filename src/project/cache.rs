//! Keeps texts between runs: each file's IR, and what the search from each function found. An entry is written whole
//! or not at all, and has a checksum.

use std::{fs, io::Write, path::PathBuf, time::SystemTime};

use itertools::Itertools;

use crate::{
    digest::digest,
    symbolic::Store,
    system::{files, output},
};

/// Past this size, the entries that were used longest ago are removed. `IPDFA_CACHE_MEGABYTES` changes it.
const MAX_MEGABYTES: u64 = 2_000;

/// It is trimmed to its size when it is dropped.
pub struct Cache {
    folder: PathBuf,
}

/// Another build of this program may search in another way, and another folder is another project.
fn key_for_search(name: &str) -> Option<String> {
    let own = fs::metadata(std::env::current_exe().ok()?).ok()?;
    Some(digest([format!("{:?}", (name, own.len(), own.modified().ok()?, std::env::current_dir().ok()?))]))
}

impl Store for Cache {
    fn load(&self, name: &str) -> Option<String> {
        self.get(&key_for_search(name)?)
    }

    fn save(&self, name: &str, text: &str) {
        key_for_search(name).iter().for_each(|key| self.put(key, text));
    }
}

impl Cache {
    /// `None` where no cache can be kept.
    pub fn open() -> Option<Self> {
        let folder = files::cache_folder()?.join("ir");
        fs::create_dir_all(&folder).ok()?;
        Some(Self { folder })
    }

    pub fn get(&self, key: &str) -> Option<String> {
        let path = self.folder.join(key);
        let mut text = fs::read_to_string(&path).ok()?;
        let (checksum, _) = text.split_once('\n').filter(|(checksum, rest)| *checksum == digest([key, rest]))?;
        _ = fs::File::open(&path).and_then(|file| file.set_modified(SystemTime::now()));
        text.drain(..=checksum.len());
        Some(text)
    }

    /// To fail here costs only time.
    pub fn put(&self, key: &str, text: &str) {
        _ = output::replace(&self.folder.join(key), |file| write!(file, "{}\n{text}", digest([key, text])));
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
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
