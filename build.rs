//! Wraps the text in `rules/` in crepe's macro, so that what is compiled is that text and no copy of it.

#[path = "src/datalog/generate.rs"]
mod generate;

use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=rules");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));

    for (name, text) in rule_files("rules/solvers")? {
        fs::write(out.join(format!("{name}.rs")), format!("crepe::crepe! {{\n{text}\n}}\n"))?;
    }

    let schema = fs::read_to_string("rules/schema.dl")?;
    let mut code = String::new();
    for (list, folder) in [("ANALYSES", "rules/analyses"), ("CHECKERS", "rules/checkers"), ("INTERNAL", "rules")] {
        let mut entries = String::new();
        for (index, (name, text)) in rule_files(folder)?.iter().filter(|(name, _)| name != "schema").enumerate() {
            // The project's own files may add outputs to the schema.
            let (outputs, rules): (Vec<_>, Vec<_>) = text.lines().partition(|line| line.starts_with("@output"));
            let schema = format!("{schema}\n{}", outputs.join("\n"));
            let module = format!("{}_{index}", list.to_lowercase());
            let body = generate::module(&schema, &rules.join("\n"));
            code += &format!("mod {module} {{\nuse crate::datalog::runtime::*;\n{body}}}\n");
            entries += &format!("Compiled {{ name: {name:?}, text: {text:?}, run: {module}::run }},\n");
        }
        code += &format!("pub const {list}: &[Compiled] = &[\n{entries}];\n");
    }
    fs::write(out.join("rule_files.rs"), code)
}

/// The name and text of each `.dl` file in a folder, by name.
fn rule_files(folder: impl AsRef<Path>) -> io::Result<Vec<(String, String)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".dl")) {
            files.push((name.to_owned(), fs::read_to_string(&path)?));
        }
    }
    files.sort();
    Ok(files)
}
