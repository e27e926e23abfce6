//! Wraps the text in `rules/` in crepe's macro, so that what is compiled is that text and no copy of it.

// The product uses more of it than this script does.
#[allow(dead_code)]
#[path = "src/datalog/rules/language/mod.rs"]
mod language;

use std::{
    collections::BTreeMap,
    env, fs, io,
    path::{Path, PathBuf},
};

use language::{
    generate,
    rules::Rules,
    source::{LIBRARY_PREFIX, Source},
};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=rules");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));

    for (name, text) in rule_files("rules/solvers")? {
        fs::write(out.join(format!("{name}.rs")), format!("crepe::crepe! {{\n{text}\n}}\n"))?;
    }

    let library: BTreeMap<_, _> =
        rule_files("rules/lib")?.into_iter().map(|(name, text)| (name + ".dl", text)).collect();
    let mut code = format!("pub const LIBRARY: &[(&str, &str)] = &{:?};\n", Vec::from_iter(&library));
    let lists = [
        ("ANALYSES", "rules/analyses"),
        ("CHECKERS", "rules/checkers"),
        ("FLOW_FORMS", "rules/flow-forms"),
        ("INTERNAL", "rules"),
    ];
    for (list, folder) in lists {
        let mut entries = String::new();
        for (index, (name, text)) in rule_files(folder)?.iter().filter(|(name, _)| *name != "schema").enumerate() {
            let mut source = Source::new(name, text);
            let find = |_: &str, wanted: &str| match library.get(wanted) {
                Some(text) => Ok((format!("{LIBRARY_PREFIX}{wanted}"), text.clone())),
                None => Err((format!("there is no rules/lib/{wanted}"), None)),
            };
            let rules = source.include(find).and_then(|()| Rules::new(&source));
            let rules = rules.map_err(|fault| io::Error::other(format!("{folder}/{name}.dl: {}", fault.message)))?;
            let module = format!("{}_{index}", list.to_lowercase());
            for (suffix, body) in [("", generate::crepe::module(&rules)), ("_naive", generate::naive::module(&rules))] {
                code += &format!(
                    "mod {module}{suffix} {{\nuse crate::datalog::rules::{};\n{}}}\n",
                    generate::MODULES,
                    body.text
                );
            }
            entries += &format!(
                "Compiled {{ name: {name:?}, text: {text:?}, by_crepe: {module}::run, naively: {module}_naive::run }},\n"
            );
        }
        code += &format!("pub const {list}: &[Compiled] = &[\n{entries}];\n");
    }
    fs::write(out.join("rule_files.rs"), code)
}

/// The text of each `.dl` file in a folder, by name.
fn rule_files(folder: impl AsRef<Path>) -> io::Result<BTreeMap<String, String>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".dl")) {
            files.insert(name.to_owned(), fs::read_to_string(&path)?);
        }
    }
    Ok(files)
}
