//! `--rules`: users' own analyses. These tests run cargo, as the feature does.

use serde_json::json;

use crate::{command, files_in, finish, nodes, read, run, run_in, scratch};

fn with_rules(rules: &str) -> tempfile::TempDir {
    scratch(&[("own.dl", rules), ("p.toy", &read("programs/login.toy"))])
}

#[test]
fn each_shipped_file_gives_the_same_result_as_built_in() {
    for path in files_in("rules/analyses", "dl") {
        let name = path.file_stem().unwrap().to_str().unwrap();
        for (program, criterion) in
            [("programs/gcd.toy", "done"), ("programs/login.toy", "done"), ("tests/c/ir/sample-19.ll", "27:3")]
        {
            let flags = format!(
                "--format json {}",
                if name == "slice" { format!("--criterion {criterion}") } else { String::new() }
            );
            let built_in = run(&format!("{program} -a {name} {flags}")).ok();
            assert_eq!(run(&format!("{program} --rules {} {flags}", path.display())).ok(), built_in);
        }
        let lines = read(&path).lines().filter(|line| !line.is_empty() && !line.starts_with("//")).count();
        let most = match name {
            "slice" => 50,
            "lazy-code-motion" => 24,
            _ => 10,
        };
        assert!(lines <= most, "{name} has {lines} lines of rules");
    }
    for path in files_in("rules/checkers", "dl") {
        let check = |rules| {
            run(&format!("check tests/c/ir/sample-19.ll -a {} {rules}", path.file_stem().unwrap().display())).out
        };
        assert_eq!(check(format!("--rules {}", path.display())), check(String::new()));
    }
}

#[test]
fn a_mistake_is_reported_at_the_users_own_line() {
    for (rule, fragments) in [
        ("Gens(n, Var(x)) <- Write(n, x);", ["own.dl:3:20", "did you mean `Writes`?"]),
        ("Gens(n, Var(x)) <- Writes(n, x, y);", ["own.dl:3:20", "`Writes(Node, Var)`"]),
        ("Gens(n, Var(y)) <- Writes(n, x);", ["own.dl:3:13", "unbound variable `y`"]),
        ("Gens(n, x) <- Writes(n, x);", ["own.dl:3:9", "expected `Fact`, found `Var`"]),
        ("struct A(Node); A(n) <- Writes(n, _), !A(n);", ["own.dl:3:40", "negation in a cycle"]),
        ("Gens(n, Var(x)) <- Writes(n, x)\nKills(n, Var(x)) <- Reads(n, x);", ["own.dl:3:31", "ends with `;`"]),
        ("Gens(n, Var(x)) :- Writes(n, x).", ["own.dl:3:17", "`<-`"]),
        ("Gens(n, Var(x)) <- Writes(n, x), !Reads(m, x);", ["own.dl:3:41", "unbound variable `m`"]),
        ("struct A(i64); A(k) <- agg k = count() in A(_);", ["own.dl:3:43", "aggregate in a cycle"]),
        ("Gens(n, Var(x)) <- Writes(n, x) | Reads(n, x), Global(x);", ["own.dl:3:20", "in brackets"]),
        ("Gens(n, Var(x)) <- MayDef(n, x);", ["own.dl:3:20", "`Include(\"statements.dl\");`"]),
        ("Gens(n, Value(x, vec![1])) <- Writes(n, x);", ["own.dl:3:18", "expected `i64`"]),
        ("fact F(Var); Gens(n, F(x, x)) <- Writes(n, x);", ["own.dl:3:22", "`F(Var)`"]),
        ("Gens(n, Value(x, 1 / i)) <- Writes(n, x), Parameter(_, i, _);", ["own.dl:3", "divide by zero"]),
        ("ShowsIn(n, Var(x)) <- Reads(n, x);", ["own.dl:3:1", "has no meaning"]),
    ] {
        run_in(&with_rules(&format!("// Mine.\nAnalysis(Forward, May);\n{rule}\n")), "p.toy --rules own.dl")
            .fails(2, &fragments);
    }
}

#[test]
fn a_backward_flow_analysis_gets_both_engines() {
    let needed = "Analysis(Backward, May);
        Gens(n, Var(x)) <- Prints(n, e), Mentions(e, x);
        Invalidates(n, x) <- Overwrites(n, x);
        Flows(n, Var(x), Var(y)) <- ComputesFrom(n, x, y);";
    let directory = with_rules(needed);
    assert_eq!(
        run_in(&directory, "p.toy --rules own.dl --format json").value("3:3", "out"),
        json!(["granted", "password"])
    );
    assert_eq!(
        run_in(&directory, "p.toy --rules own.dl --format json").value("check.entry", "out"),
        json!(["copy", "limit"])
    );
    for solver in ["call-strings", "functional", "datalog-naive", "paths"] {
        run_in(&directory, &format!("diff p.toy --rules own.dl --against {solver}")).ok();
    }
}

#[test]
fn a_write_to_a_global_kills_a_waiting_calls_fact_however_the_kill_is_stated() {
    let program = "main() { f(1) }  f(n) { print n + g, n + h; if (?) { f(0); back: skip } else { g := 0; n := 1 } }";
    for kill in
        ["Invalidates(n, x) <- Writes(n, x);", "Kills(n, Expr(e)) <- Evaluates(_, e), Mentions(e, x), Writes(n, x);"]
    {
        let directory = scratch(&[
            ("p.toy", program),
            ("own.dl", &format!("Analysis(Forward, May); Gens(n, Expr(e)) <- Evaluates(n, e); {kill}")),
        ]);
        assert_eq!(run_in(&directory, "p.toy --rules own.dl --format json").value("back", "in"), json!(["f.n+h"]));
    }
}

#[test]
fn diff_catches_rules_that_contradict_constant_propagation() {
    let directory = with_rules("Analysis(Forward, Must); ShowsValues(); Gens(n, Value(x, 4)) <- Writes(n, x);");
    let outcome = run_in(&directory, "diff p.toy --rules own.dl");
    assert!(
        outcome.status == 1 && outcome.out.contains("a contradiction") && outcome.out.contains("limit=3"),
        "{}",
        outcome.out
    );
}

#[test]
fn a_stored_checker_of_format_1_reports_findings() {
    let outcome = run("check programs/login.toy --rules tests/stored/format-1/printed.dl -a printed --format json");
    assert_eq!(outcome.findings(), [(7, "printed".to_owned())]);
}

#[test]
fn runs_at_once_each_get_their_own_rules() {
    let nonce = fastrand::u64(..);
    let one = |index: usize| {
        let flag = format!("{nonce} \"{index}");
        let directory = with_rules(&format!("Analysis(Forward, May); AtStart(Flag({flag:?}));"));
        assert_eq!(nodes(&run_in(&directory, "p.toy --rules own.dl --format json").json())[0]["in"], json!([flag]));
    };
    std::thread::scope(|scope| [0, 1, 1].into_iter().for_each(|index| _ = scope.spawn(move || one(index))));
}

#[test]
fn an_interrupted_first_build_is_taken_up_again() {
    let directory = with_rules(&read("rules/template.txt"));
    let attempt = || {
        let mut attempt = command("p.toy --rules own.dl --at done --format count");
        attempt.current_dir(&directory).env("IPDFA_CACHE", directory.path().join("cache"));
        attempt
    };
    attempt().timeout(std::time::Duration::from_secs(1)).assert().interrupted();
    assert_eq!(finish(&mut attempt()).ok(), "4\n");
    // What is cached needs no cargo; an edit does.
    assert_eq!(finish(attempt().env("PATH", "")).ok(), "4\n");
    std::fs::write(directory.path().join("own.dl"), "Analysis(Backward, Must);").unwrap();
    finish(attempt().env("PATH", "")).fails(2, &["install Rust"]);
}

#[test]
fn given_files_run_unless_one_of_them_is_named() {
    let rules = "Analysis(Forward, May); AtStart(Flag(\"on\")); Reports(n, Flag(\"on\"), \"a print\") <- Prints(n, _);";
    let directory = scratch(&[("a.dl", rules), ("b.dl", rules), ("p.toy", "print x")]);
    let names = |arguments: &str, list: &str, key: &str| {
        let report = run_in(&directory, &format!("{arguments} --rules a.dl --rules b.dl --format json")).json();
        report[list].as_array().unwrap().iter().map(|it| it[key].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(names("p.toy -a taint", "results", "analysis"), "taint a b");
    assert_eq!(names("p.toy -a taint -a b", "results", "analysis"), "taint b");
    assert_eq!(names("check p.toy -a uninitialized", "findings", "rule"), "a b uninitialized");
    assert_eq!(names("check p.toy -a b", "findings", "rule"), "b");
    let why = run_in(&directory, "why p.toy -a uninitialized --rules a.dl --at 1:1 --fact x");
    assert!(why.status == 0 && why.err.contains("`a` does not run"), "{}", why.err);
}

#[test]
fn the_helper_is_built_for_this_machine_whatever_cargo_is_told() {
    let directory = with_rules(&read("rules/template.txt"));
    let configuration = "[build]\ntarget = 'thumbv7em-none-eabihf'\nrustflags = ['-Clink-arg=--no-such-flag']\n";
    std::fs::create_dir(directory.path().join(".cargo")).unwrap();
    std::fs::write(directory.path().join(".cargo/config.toml"), configuration).unwrap();
    let attempt = || {
        let mut attempt = command("p.toy --rules own.dl --at done --format count");
        attempt.current_dir(&directory).env("IPDFA_CACHE", directory.path().join("cache"));
        attempt.env("CARGO_BUILD_TARGET", "wasm32-unknown-unknown").env("RUSTFLAGS", "--no-such-flag");
        attempt
    };
    assert_eq!(finish(&mut attempt()).ok(), "4\n");
    // A failure that is not the rules' shows what the compiler said.
    let unlinkable = "unsafe extern \"C\" { safe fn no_such_symbol() -> bool; }";
    let rules = format!("Analysis(Forward, May); AtStart(Flag(\"a\")) <- ({{ {unlinkable} no_such_symbol() }});");
    std::fs::write(directory.path().join("own.dl"), rules).unwrap();
    finish(&mut attempt()).fails(2, &["could not build", "no_such_symbol"]);
}

/// The stored files list each pair, and the shipped ones take whole sets.
#[test]
fn chains_by_sets_equal_chains_by_pairs() {
    let programs = crate::files_in("programs", "toy").into_iter().chain(["tests/c/ir/sample-19.ll".into()]);
    for (program, name) in programs.flat_map(|program| ["use-def", "def-use"].map(|name| (program.clone(), name))) {
        let result = |rules: &str| crate::run(&format!("{} -a {name} {rules} --format json", program.display())).json();
        assert_eq!(result(""), result(&format!("--rules tests/stored/format-1/{name}.dl")), "{}", program.display());
    }
}
