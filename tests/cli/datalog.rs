//! The forms of ordinary Datalog that crepe lacks, a file's own kinds of fact, and its input files.

use serde_json::json;

use crate::{
    files_in,
    language::{query, run_rules},
    run, run_in, scratch,
};

const PROGRAM: &str = "a: x := 1; b: x := x + y + z; c: y := f(x); d: print y\nf(n) { e: return n }";

#[test]
fn clauses_may_stand_in_any_order_and_join_as_in_any_datalog() {
    let rules = r#"struct Made(Node, Fact); Made(n, Def(x, n)) <- Writes(n, x), Global(x);
        @output struct Twice(Node); Twice(n) <- ComputesFrom(n, x, x);
        @output struct Pattern(Node, Node); Pattern(n, d) <- Made(n, Def(x, _)), Made(_, Def(x, d)), n != d;
        @output struct Early(Var); Early(x) <- !Writes(_, x), Global(x);
        @output struct Either(Node); Either(n) <- Statement(n), (Prints(n, _) | (Calls(n, p), ProcName(p, "f")));
        @output struct Joined(Var); Joined(x) <- for name in ["y", "w"], VarName(x, name);
        @output struct Said(Text); Said(format!("{name}!")) <- Early(x), VarName(x, name);"#;
    assert_eq!(
        query(PROGRAM, rules),
        ["Twice b", "Pattern a b", "Pattern b a", "Early z", "Either c", "Either d", "Joined y", "Said z!"]
    );
}

#[test]
fn atoms_in_an_unlucky_order_make_no_cross_product() {
    // As written, this would go through 27 billion triples.
    let rules =
        "@output struct Third(Node, Node); Third(a, d) <- Succ(a, b), Succ(c, d), Stmt(e), Succ(b, c), Succ(d, e);";
    assert_eq!(run_rules(&"x := 1\n".repeat(3000), rules, "", "--format count").ok(), "2998\n");
}

#[test]
fn aggregates_count_rows_and_a_column_can_keep_its_best() {
    let rules = r#"struct Size(Node, i64); Size(n, k) <- Writes(n, x), Global(x), agg k = count() in Reads(n, _);
        @output struct All(i64, i64, i64);
        All(s, a, b) <- agg s = sum(k) in Size(_, k), agg a = min(k) in Size(_, k), agg b = max(k) in Size(_, k);
        @output struct NoLeast(i64); NoLeast(m) <- agg m = min(k) in InitialValue(_, k);
        @output struct Height(Proc, max i64);
        Height(p, 0) <- Entry(p, _); Height(p, h + 1) <- Calls(n, q), Belongs(n, p), Height(q, h);"#;
    assert_eq!(query(PROGRAM, rules), ["All 4 0 3", "Height f 0", "Height main 1"]);
    let unsteady = "@output struct D(i64, min i64); D(0, 5); D(0, d - 4) <- D(0, d), d == 5;";
    run_rules(PROGRAM, unsteady, "", "").fails(2, &["own.dl:1:16", "would depend on the order"]);
}

#[test]
fn a_likely_slip_gets_a_warning_and_an_idle_rule_a_note() {
    for (rules, said) in [
        (
            "Warns(n, \"\") <- Writes(n, x), Before(\"taint\", n, f),\nlet Var(x) = f;",
            "own.dl:2: this `let` makes a new `x`",
        ),
        ("Include(\"loops.dl\");\n@output struct Loop(Node);", "own.dl:2: no rule derives `Loop`"),
        (
            "Include(\"statements.dl\"); Analysis(Backward, May); struct U(Var, Node);\nU(x, s) <- Use(s, x);\nGens(s, Var(x)) <- U(x, s);",
            "own.dl:3: `Gens` takes single nodes",
        ),
        (
            "Warns(n, \"\") <- Prints(n, _),\nWrites(n, _), Inputs(n, _);",
            "own.dl:2: this rule for `Warns` derives nothing: `Writes(n, _)` has no match",
        ),
        ("@input struct Secret(Var); Warns(n, \"\") <- Secret(x), Reads(n, x);", "own.dl:1: `Secret` has no rows"),
    ] {
        let outcome = run_rules(PROGRAM, rules, "", "");
        assert!(outcome.status == 0 && outcome.err.contains(said), "{}", outcome.err);
    }
    assert_eq!(run_rules(PROGRAM, "Warns(n, \"\") <- Prints(n, _) | Inputs(n, _);", "", "").err, "");
}

#[test]
fn a_files_own_facts_get_their_scope_and_their_kills_from_their_columns() {
    let rules = r#"Analysis(Forward, May); fact Set(what: Var, by: Node, Text) = "{what}{{{by}}}{2}";
        Gens(n, Set(x, n, "!")) <- Writes(n, x), Variable(x); Invalidates(n, x) <- Overwrites(n, x);"#;
    let at = |id| run_rules(PROGRAM, rules, "", "--format json").value(id, "in");
    assert_eq!([at("e"), at("d")], [json!(["f.n{f.entry}!", "x{b}!"]), json!(["x{b}!", "y{c}!"])]);
    run_rules(PROGRAM, rules, "diff", "").ok();
    assert_eq!(run_rules(PROGRAM, rules, "why", "--at d --fact 'x{b}!' --format json").json()["holds"], true);
}

const SECRETS: &str = "@input struct Secret(variable: Var, level: i64); @output struct Leak(Node, i64);
    Leak(n, level) <- Secret(x, level), Prints(n, _), Reads(n, x);";

#[test]
fn an_input_relation_is_read_from_its_file() {
    let outcome = |name: &str, text: &str, flags: &str| {
        let directory = scratch(&[("p.toy", PROGRAM), ("own.dl", SECRETS), (name, text)]);
        run_in(&directory, &format!("p.toy --rules own.dl --format json {flags}"))
    };
    for (name, text, flags) in [
        ("Secret.tsv", "y\t7\r\nx\t1\r\n", ""),
        ("Secret.tsv", "\"y\"\t\"7\"\t\n", ""),
        ("Secret.facts", "Var\tnumber\ny\t7", ""),
        ("secret.csv", "\u{FEFF}level,variable\n\n7, \"y\"\n", ""),
        ("other.csv", "y;7\n", "--input Secret=other.csv"),
    ] {
        assert_eq!(outcome(name, text, flags).rows(), ["Leak d 7"], "{name}");
    }
    outcome("Secret.tsv", "y\t7\nx\thigh\n", "").fails(2, &["Secret.tsv:2", "`high` is not a whole number"]);
    outcome("Secret.tsv", "y\t7\nx 1\n", "").fails(2, &["Secret.tsv:2", "1 column"]);
    assert!(outcome("Secret.tsv", "y\t7\nw\t1\n", "").err.contains("Secret.tsv:2: the program has no variable `w`"));
    let unclear = [
        ("p.toy", ""),
        ("own.dl", "@input struct E(Text, Text); Warns(n, a) <- E(a, _), Start(n);"),
        ("E.csv", "from,to\na,b"),
    ];
    run_in(&scratch(&unclear), "p.toy --rules own.dl").fails(2, &["E.csv:1", "a header, or data"]);
}

#[test]
fn a_header_in_a_facts_directory_is_no_data() {
    let files =
        [("Start.facts", "node\na\n"), ("Edge.facts", "from\tto\na\tb\n"), ("Gen.facts", "node\tfact\na\tdone\n")];
    let report = run_in(&scratch(&files), ". --format json").json();
    assert_eq!(crate::nodes(&report).iter().map(|node| &node["id"]).collect::<Vec<_>>(), ["a", "b"]);
    // These names are used elsewhere, so they are those of nodes.
    let files = [("Start.facts", "from\n"), ("Edge.facts", "from\tto\nto\tb\n"), ("Gen.facts", "from\tdone\n")];
    assert_eq!(run_in(&scratch(&files), ". --format json").value("b", "in"), json!(["done"]));
}

#[test]
fn diff_says_what_it_has_compared() {
    let rules = "@output struct Path(Node, Node); Path(a, b) <- Succ(a, b); Path(a, c) <- Path(a, b), Succ(b, c);";
    // Six statements in a row, and three.
    let said = run_rules(PROGRAM, rules, "diff", "").ok();
    assert_eq!(
        said,
        "own: crepe and a naive evaluation agree (18 rows of Path compared)\nNo difference in 1 comparison.\n"
    );
    run_rules(PROGRAM, rules, "diff", "--limit 10").fails(3, &["naive evaluation", "--limit"]);

    // Each helper is a process of its own, so this rule derives something else in each.
    let unsteady = "@output struct Id(i64); Id(id) <- Start(_), let id = std::process::id() as i64;";
    let outcome = run_rules(PROGRAM, unsteady, "diff", "");
    assert!(outcome.status == 1 && outcome.out.contains("only crepe derives it"), "{}", outcome.out);
}

#[test]
fn stored_rule_files_keep_their_meaning() {
    let stored = "programs/login.toy --rules tests/stored/rules-1/crepe_forms.dl --format json";
    assert_eq!(["in", "out"].map(|side| run(stored).value("done", side)), [json!(["copy", "password"]), json!([])]);
    assert_eq!(run(stored).rows()[..2], ["Shown 3:3 25 password", "Shown 4:3/return 21 copy"]);
    for path in files_in("tests/stored/rules-1/analyses", "dl") {
        let shipped = format!(
            "tests/c/ir/sample-19.ll --criterion 27:3 --format json -a {}",
            path.file_stem().unwrap().display()
        );
        assert_eq!(run(&format!("{shipped} --rules {}", path.display())).ok(), run(&shipped).ok());
    }
    for path in files_in("tests/stored/rules-1/checkers", "dl") {
        let shipped = format!("check tests/c/ir/sample-19.ll --format json -a {}", path.file_stem().unwrap().display());
        assert_eq!(run(&format!("{shipped} --rules {}", path.display())).json(), run(&shipped).json());
    }
}
