//! Which files there are to compile, and how.

use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use itertools::Itertools;

use super::{
    clang::IR_EXTENSIONS,
    database::{self, Entry, HEADER_EXTENSIONS, Listed, Unit, is_source},
};
use crate::{
    error::{Error, Result},
    frontend::facts,
    system::{
        files::{self, has_extension},
        output,
    },
};

const WITH_CMAKE: &str = "run `cmake -B build -DCMAKE_EXPORT_COMPILE_COMMANDS=ON`, and then `ipdfa-datalog check .`";
const WITH_MESON: &str = "run `meson setup build`, and then `ipdfa-datalog check .`";
const WITH_MAKE: &str =
    "from a clean tree, `ipdfa-datalog check --build make` records the compiler's calls and checks them";
const WITH_CONFIGURE: &str = "configure the project, and then run `ipdfa-datalog check --build make`";
/// The files that describe a build, and what to do with each.
const BUILD_FILES: [(&str, &str); 9] = [
    ("CMakeLists.txt", WITH_CMAKE),
    ("meson.build", WITH_MESON),
    ("Makefile", WITH_MAKE),
    ("makefile", WITH_MAKE),
    ("GNUmakefile", WITH_MAKE),
    ("build.ninja", "`ninja -t compdb > compile_commands.json` writes a database to give instead"),
    ("configure", WITH_CONFIGURE),
    ("configure.ac", WITH_CONFIGURE),
    ("Makefile.am", WITH_CONFIGURE),
];

/// Whether this is read as C.
pub fn is_c(path: &Path) -> bool {
    match path.is_dir() {
        true => !has_facts(path) && database_in(path).is_some(),
        false => is_source(path) || has_extension(path, &IR_EXTENSIONS) || has_extension(path, &["json"]),
    }
}

pub fn is_header(path: &Path) -> bool {
    has_extension(path, &HEADER_EXTENSIONS)
}

fn database_in(folder: &Path) -> Option<PathBuf> {
    [folder.join(database::NAME), folder.join("build").join(database::NAME)].into_iter().find(|it| it.is_file())
}

fn has_facts(folder: &Path) -> bool {
    folder.read_dir().into_iter().flatten().flatten().any(|it| facts::is_table(&it.file_name().to_string_lossy()))
}

/// Fails for what belongs to a C project but cannot be read, with what to do instead.
pub fn refuse_other_parts(path: &Path) -> Result<()> {
    let name = files::name_of(path);
    let error = if path.is_dir() {
        if has_facts(path) || database_in(path).is_some() {
            return Ok(());
        }
        let advice =
            BUILD_FILES.iter().find(|it| path.join(it.0).is_file()).map(|it| format!("in that folder, {}", it.1));
        Error::input(format!("{name} has no {}, nor has its build/, and it is no facts directory", database::NAME))
            .help("name the C files, or record a build with `ipdfa-datalog check --build COMMAND`")
            .hint(advice)
    } else if is_header(path) {
        Error::input(format!("{name} is a header"))
            .help("a header is read with the files that include it, so give those, or the project's folder")
    } else {
        let known = BUILD_FILES.iter().find(|it| path.ends_with(it.0)).map(|it| it.1);
        let Some(advice) = known.or(has_extension(path, &["mk", "mak"]).then_some(WITH_MAKE)) else { return Ok(()) };
        Error::input(format!("{name} describes a build, and is not a program")).help(advice)
    };
    Err(error)
}

#[derive(Default)]
pub struct Listing {
    pub units: Vec<Unit>,
    pub warnings: Vec<String>,
}

impl Listing {
    /// Of sources, IR, databases, and folders that have a database.
    pub fn of(paths: &[PathBuf], encoding: Option<&'static Encoding>) -> Result<Self> {
        let mut all = Vec::new();
        for path in paths {
            match database_in(path).or(has_extension(path, &["json"]).then(|| path.clone())) {
                Some(found) => {
                    let (entries, malformed) = database::read(&found, encoding)?;
                    all.extend(entries.iter().map(Entry::listed).chain(malformed.into_iter().map(Listed::Unit)));
                }
                None => all.push(Listed::Unit(Unit {
                    path: path.clone(),
                    directory: None,
                    meaning: Ok(Default::default()),
                })),
            }
        }
        let listing = Self::new(all);
        if listing.units.is_empty() {
            return Err(Error::input(format!("{} lists no C file", paths.iter().map(|it| it.display()).join(", "))));
        }
        Ok(listing)
    }

    /// Where the settings file may be, at or above.
    pub fn first_source(&self) -> &Path {
        &self.units[0].path
    }

    pub(super) fn new(all: Vec<Listed>) -> Self {
        let (mut units, mut warnings) = (Vec::new(), Vec::new());
        for listed in all {
            let (Listed::Unit(Unit { path, .. }) | Listed::Foreign(path) | Listed::NoCode(path)) = &listed;
            output::protect([path]);
            match listed {
                Listed::Unit(unit) => units.push(unit),
                Listed::Foreign(path) => warnings.push(format!("{} is not C or C++, and is left out", path.display())),
                Listed::NoCode(_) => {}
            }
        }
        let way = |unit: &Unit| {
            let flags = unit.meaning.as_ref().map(|it| (it.compiler.clone(), it.flags.clone(), it.unknown.clone()));
            let place = unit.directory.clone().filter(|_| flags.as_ref().is_ok_and(|it| !it.1.is_empty()));
            (files::real_path(&unit.path), flags.map_err(|error| error.message().to_owned()), place)
        };
        Self { units: units.into_iter().unique_by(way).collect(), warnings }
    }
}
