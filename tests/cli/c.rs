//! C, from IR that is kept in the repository, so that no clang is needed.

use serde_json::{Value, json};

use crate::{command, finish, nodes, read, run, run_in, scratch};

const SAMPLES: [&str; 3] = ["tests/c/ir/sample-14.ll", "tests/c/ir/sample-19.ll", "tests/c/ir/sample-22.ll"];

/// The value before the first node on a line.
pub fn before_line(report: &Value, line: u64) -> &Value {
    &nodes(report).iter().find(|node| node["line"] == line).unwrap()["in"]
}

#[test]
fn results_are_in_the_sources_terms() {
    for sample in SAMPLES {
        let at =
            |analysis, line| before_line(&run(&format!("{sample} -a {analysis} --format json")).json(), line).clone();
        let constants =
            json!({"limit": 10, "main.a": 31, "main.b": 7, "main.most": 2_147_483_647, "main.p.x": 38, "small": 4});
        assert_eq!(at("constants", 24), constants, "{sample}");
        assert_eq!(
            at("linear-constants", 22),
            json!({"limit": 10, "main.a": 31, "main.b": 7, "main.most": 2_147_483_647, "small": 250})
        );
        assert_eq!(at("available-expressions", 24), json!(["main.a+main.b", "main.most+1"]));
        assert_eq!(at("live-variables", 27), json!(["heap:24", "main.block", "main.overflowed", "main.p.y"]));
        assert_eq!(at("use-def", 20), json!([]));
        run(&format!("diff {sample}")).ok();
    }
}

#[test]
fn findings_have_their_paths_in_each_format() {
    for sample in SAMPLES {
        let want = [(13, "taint"), (27, "uninitialized"), (27, "uninitialized"), (27, "use-after-free")];
        assert_eq!(
            run(&format!("check {sample} --format json")).findings(),
            want.map(|(line, rule)| (line, rule.to_owned()))
        );
    }
    let in_folder = |arguments| finish(command(arguments).current_dir(format!("{}/tests/c/ir", crate::ROOT)));
    insta::assert_snapshot!("findings", in_folder("check sample-19.ll").out);
    let sarif = in_folder("check sample-19.ll -a use-after-free --format sarif").json();
    let flow = sarif["runs"][0]["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!(
        flow.iter().map(|step| &step["location"]["physicalLocation"]["region"]["startLine"]).collect::<Vec<_>>(),
        [25, 27]
    );
}

#[test]
fn optimised_ir_and_exceptions_load() {
    let optimised = run("check tests/c/ir/sample-optimised.ll -a taint --format json");
    assert!(optimised.err.contains("is optimised"));
    assert_eq!(optimised.findings(), [(13, "taint".to_owned())]);
    let throws = run("tests/c/ir/throws.ll -a reaching-definitions --at 5:38 --format json");
    assert!(throws.err.contains("landingpad (1)"), "{}", throws.err);
    assert!(throws.value("5:38", "in").as_array().unwrap().contains(&json!("stage@2:34")));
}

#[test]
fn phis_take_their_values_together() {
    let swap = "@out = global i32 0\ndefine i32 @main(i32 %n) {\nstart:\n br label %loop\nloop:\n %a = phi i32 [1, %start], [%b, %loop]\n \
        %b = phi i32 [2, %start], [%a, %loop]\n %c = icmp eq i32 %n, 0\n br i1 %c, label %loop, label %end\nend:\n \
        %sum = add i32 %a, %b\n store i32 %sum, ptr @out\n ret i32 0\n}\n";
    let found = run_in(&scratch(&[("swap.ll", swap)]), "swap.ll -a constants --solver paths --format json")
        .value("main.exit", "in");
    assert_eq!(found, json!({"out": 3}));
}

#[test]
fn entries_and_models_are_the_users_to_choose() {
    let sample = SAMPLES[1];
    let from_scale = run(&format!("{sample} --entry scale -a constants --format json"));
    assert_eq!(from_scale.value("main.entry", "in"), json!(null));
    run(&format!("{sample} --entry scal")).fails(2, &["did you mean `scale`?"]);
    let directory =
        scratch(&[("trusting.model", "getenv: returns library\n"), ("wrong.model", "# mine\nf: writs *0\n")]);
    let with_model = |name| run(&format!("check {sample} -a taint --model {}", directory.path().join(name).display()));
    assert_eq!(with_model("trusting.model").ok(), "No findings.\nChecked 4 functions.\n");
    with_model("wrong.model").fails(2, &["wrong.model:2", "did you mean `writes`?"]);
}

#[test]
fn bad_ir_gets_its_cause() {
    let whole = read(SAMPLES[1]);
    for (text, fragment) in [
        (&whole[..whole.find("ret i32").unwrap()], "cut off"),
        (&whole[..whole.find("\n!20 =").unwrap()], "cut off"),
        ("define i32 @main() {\n  ret i32 %x\n}", "`%x` is not defined"),
        ("define void @main() {\n  %x = add i32 1\n  ret void\n}", "bad.ll:2"),
        ("define void @main() {\n  %x = add i32 1, 2\n}", "no terminator"),
        ("int main(void) {}", "expected a function, global, type or metadata"),
        ("", "no LLVM IR"),
    ] {
        run_in(&scratch(&[("bad.ll", text)]), "bad.ll").fails(2, &[fragment]);
    }
    let directory = scratch(&[("a.c", "")]);
    finish(command("a.c").current_dir(&directory).env("PATH", "").env_remove("CLANG")).fails(2, &["install clang"]);
}

/// Most of these are errors. The rest must solve, and the engines must agree on them.
#[test]
fn damaged_ir_never_panics() {
    let (mut rng, mut loaded) = (fastrand::Rng::with_seed(7), 0);
    let count = std::env::var("IPDFA_SEEDS").map_or(600, |count| count.parse().unwrap());
    let texts = crate::files_in("tests/c/ir", "ll").into_iter().map(read).collect::<Vec<_>>();
    let analysis = ipdfa_datalog::Analysis::named("uninitialized").unwrap();
    for round in 0..count {
        let mut words: Vec<&str> = texts[round % texts.len()].split_inclusive([' ', '\n', '(', ',']).collect();
        let (at, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        let is_alike = |word: &&str| word.chars().next() == words[at].chars().next();
        words[at] = match rng.u8(0..4) {
            0 => ["", "0 ", "-1,", "99999999999999999999 ", "void ", "i1 ", "ptr ", "{} "][rng.usize(0..8)],
            _ => words[other..].iter().copied().find(is_alike).unwrap_or_default(),
        };
        let Ok(input) = ipdfa_datalog::Input::from_llvm("damaged.ll", &words.concat()) else { continue };
        let [a, b] = [ipdfa_datalog::Solver::Datalog, ipdfa_datalog::Solver::Functional].map(|solver| {
            let mut options = ipdfa_datalog::Options::default();
            options.solver = Some(solver);
            input.analyze(&analysis, &options).unwrap()
        });
        assert!(a.nodes().eq(b.nodes()), "{}", words.concat());
        loaded += 1;
    }
    assert!(loaded > count / 10 && loaded < count);
}
