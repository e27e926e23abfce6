//! Random rule files with every form that is rewritten for crepe. Crepe's rows, those of the naive evaluation, and the
//! proofs of `why` are held against an interpreter that tries every value of every variable.

mod generate;
mod reference;

use std::collections::BTreeSet;

use assert_cmd::Command;
use serde_json::Value;

use self::generate::{File, generate};
use crate::seeds;

fn run(file: &File, arguments: &[&str]) -> Value {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("random.dl"), file.to_string()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"));
    command.args(arguments).args(["-", "--rules", "random.dl", "--format", "json"]).current_dir(&directory);
    let output = command
        .env("IPDFA_CACHE", concat!(env!("CARGO_TARGET_TMPDIR"), "/rule-cache"))
        .write_stdin("skip")
        .output()
        .unwrap();
    let said = [&output.stderr, &output.stdout].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success() && !said[0].contains("warning"), "{said:?}\n{file}");
    serde_json::from_str(&said[1]).unwrap()
}

#[test]
fn each_evaluation_gives_the_least_model() {
    let mut derived = 0;
    for seed in seeds(5) {
        let file = generate(seed);
        let (model, report) = (reference::model(&file), run(&file, &[]));
        for (index, rows) in model.iter().enumerate() {
            let text = |field: &Value| field.as_str().map_or(field.to_string(), str::to_owned);
            let printed = report["relations"][index]["rows"].as_array().unwrap().iter();
            let printed: BTreeSet<Vec<_>> =
                printed.map(|row| row.as_array().unwrap().iter().map(text).collect()).collect();
            let wanted: BTreeSet<Vec<_>> =
                rows.iter().map(|row| row.iter().map(ToString::to_string).collect()).collect();
            assert_eq!(printed, wanted, "R{index} with seed {seed}\n{file}");
            derived += if index < generate::GIVEN { 0 } else { rows.len() };
        }
        let check = &run(&file, &["diff"])["checks"][0];
        assert_eq!(check["rows"], model.iter().map(BTreeSet::len).sum::<usize>(), "{file}");

        let mut rng = fastrand::Rng::with_seed(seed);
        for (index, rows) in model.iter().enumerate().skip(generate::GIVEN) {
            let row = generate::random_row(&mut rng, &file.relations[index]);
            let text = format!("R{index}({})", row.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "));
            let answer = run(&file, &["why", "--row", &text]);
            assert_eq!(answer["holds"], rows.contains(&row), "{text}\n{file}");
            let kinds = answer["proof"].as_array().into_iter().flatten().map(|step| step["kind"].as_str().unwrap());
            let count = |kind| kinds.clone().filter(|it| *it == kind).count();
            assert_eq!(count("attempt"), count("failure"), "{text}\n{file}");
            assert!(answer["holds"] == false || count("failure") == 0 && count("derived") > 0, "{text}\n{file}");
        }
    }
    assert!(derived > 20 * seeds(5).count(), "only {derived} rows were derived");
}
