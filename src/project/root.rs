//! The folder that a project is in. Files are named from it, so that they keep their names when the project moves.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::{
    collections::Memo,
    system::files::{parent_of, plain_path, real_path},
};

pub struct Root {
    /// With no link in it.
    pub folder: PathBuf,
    names: Memo<PathBuf, String>,
}

pub fn is_checkout(folder: &Path) -> bool {
    folder.join(".git").exists()
}

impl Root {
    pub fn at(folder: &Path) -> Self {
        Self { folder: real_path(folder), names: Memo::default() }
    }

    /// The top of the files' checkout. With no checkout it is this folder, or else the nearest that has all of them.
    pub fn of(files: &[&Path]) -> Self {
        let here = real_path(Path::new("."));
        let folder_of = |file: &Path| plain_path(if file.is_dir() { file } else { parent_of(file) });
        let folders = files.iter().map(|it| folder_of(it)).unique().map(|it| [real_path(&it), it]).collect_vec();
        let has_all = |above: &&Path| folders.iter().all(|both| both.iter().any(|it| it.starts_with(above)));
        let above = || folders.iter().flatten().take(2).flat_map(|it| it.ancestors());
        let elsewhere = folders.iter().flat_map(|[real, _]| real.ancestors());
        let checkout = above().filter(has_all).chain(elsewhere).find(|folder| is_checkout(folder));
        Self::at(checkout.or([here.as_path()].into_iter().chain(above()).find(has_all)).unwrap_or(&here))
    }

    /// The checkout that this folder is in, or else the folder itself.
    pub fn checkout(&self) -> Self {
        Self::at(self.folder.ancestors().find(|it| is_checkout(it)).unwrap_or(&self.folder))
    }

    /// A file's path from the root, with links resolved unless they lead out of it. Any other file's is absolute.
    pub fn name(&self, file: impl AsRef<Path>) -> String {
        let find = || {
            let (real, plain) = (real_path(file.as_ref()), plain_path(file.as_ref()));
            let through_link = || plain.strip_prefix(plain.ancestors().find(|it| real_path(it) == self.folder)?).ok();
            let name = real.strip_prefix(&self.folder).ok().or_else(through_link).unwrap_or(&real);
            name.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
        };
        self.names.get(file.as_ref().to_owned(), find)
    }
}
