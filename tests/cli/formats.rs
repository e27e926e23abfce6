//! Output formats and filters.

use std::process::{Command, Stdio};

use crate::{ROOT, command, finish, nodes, run, run_in, run_on, scratch};

pub const MARKUP: &str = r#"<b>"x"\l</script>&amp;{a|b}"#;

pub fn directory_with_markup() -> tempfile::TempDir {
    scratch(&[
        ("Start.facts", "=1+1\n"),
        ("Edge.facts", &format!("=1+1\t{MARKUP}\n")),
        ("Gen.facts", &format!("=1+1\t{MARKUP}\n")),
    ])
}

#[test]
fn tables_fit_100_columns_and_lose_nothing() {
    let program: String = (0..40).map(|index| format!("a_rather_long_name_{index} := {index}\n")).collect();
    let text = run_on(program, "- -a constants --at main.exit").ok();
    assert!(text.lines().all(|line| line.chars().count() <= 100) && !text.contains('\u{1b}'));
    assert!((0..40).all(|index| text.matches(&format!("a_rather_long_name_{index}={index}")).count() == 2));
}

#[test]
fn filters_and_count() {
    let ids = |filter| {
        nodes(&run(&format!("programs/gcd.toy --format json {filter}")).json())
            .iter()
            .map(|node| node["id"].to_string())
            .collect::<String>()
    };
    assert_eq!(ids("--at again --at done"), r#""done""again""#);
    assert_eq!(ids("--procedure fail"), r#""fail.entry""18:10""18:19""fail.exit""#);
    // x at three nodes, and y at the last.
    assert_eq!(run_on("x := 1; y := 2; skip", "- -a constants --format count").ok(), "5\n");
}

#[test]
fn users_text_stays_text() {
    let directory = directory_with_markup();
    let csv = run_in(&directory, ". --format csv").ok();
    let rows: Vec<_> =
        csv::Reader::from_reader(csv.as_bytes()).records().map(|row| row.unwrap()[2].to_owned()).collect();
    assert_eq!(rows, ["'=1+1", MARKUP]);
    assert!(run_in(&directory, ". --format dot").ok().contains(r#"<b>\"x\"\\l</script>&amp;amp;"#));
    assert_eq!(run_in(&directory, ". --format html").ok().matches("</script>").count(), 2);
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_each_graph_with_its_text_unchanged() {
    let draw = |dot: String| finish(assert_cmd::Command::new("dot").arg("-Tsvg").write_stdin(dot)).ok();
    for graph in ["flow", "exploded"] {
        let svg = draw(run_in(&directory_with_markup(), &format!(". --graph {graph}")).ok());
        assert!(svg.contains(r"&lt;b&gt;&quot;x&quot;\l&lt;/script&gt;&amp;amp;{a|b}"), "{svg}");
    }
    assert_eq!(draw(run("programs/handlers.toy --graph calls").ok()).matches("class=\"edge\"").count(), 3);
}

#[test]
fn the_flow_graph_tells_calls_from_returns() {
    let dot = run("programs/recursive_available.toy -a live-variables --format dot").ok();
    assert_eq!(
        [dot.matches("\"call\"").count(), dot.matches("\"return\"").count(), dot.matches(" -> ").count()],
        [2, 2, 16]
    );
}

#[test]
fn a_closed_pipe_is_quiet() {
    let directory = scratch(&[("long.toy", &"print x\n".repeat(20_000))]);
    for arguments in
        [&["long.toy"][..], &["long.toy", "--format", "json"], &["long.toy", "--format", "csv"], &["run", "long.toy"]]
    {
        let mut process = Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"));
        let mut child = process
            .args(arguments)
            .current_dir(&directory)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{arguments:?}");
    }
}

#[test]
fn output_does_not_depend_on_the_number_of_threads() {
    let program: String = (0..600)
        .map(|i| format!("p{i}(n) {{ var t; read t; g{} := t + n; if (?) p{}(g1); }}\n", i % 7, (i + 1) % 600))
        .collect();
    let with = |threads| {
        finish(
            command("- -a taint,live-variables --format json")
                .env("RAYON_NUM_THREADS", threads)
                .write_stdin(program.clone() + "p0(1)"),
        )
        .ok()
    };
    assert_eq!(with("1"), with("5"));
}

#[test]
fn list_and_completions_name_every_rule_file_and_the_source_names_none() {
    let (list, completions) = (run("list").ok(), run("completions bash").ok());
    let mut sources = vec![std::path::Path::new(ROOT).join("src")];
    let mut code = String::new();
    while let Some(path) = sources.pop() {
        match path.read_dir() {
            Ok(entries) => sources.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => code += &crate::read(path),
        }
    }
    for path in crate::files_in("rules/analyses", "dl") {
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(list.contains(name) && completions.contains(name));
        // Petgraph has this word too. Only `slice` has a tuned form in Rust.
        let word = if name == "dominators" { format!("\"{name}\"") } else { name.to_owned() };
        assert!(!code.contains(&word) || name == "slice", "src/ names {name}");
    }
}
