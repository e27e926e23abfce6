//! The view in which each statement is one node, and the cookbook that uses it.

use crate::{files_in, language::query, read, run, run_on};

#[test]
fn each_recipe_of_the_cookbook_is_short_and_gives_what_its_example_expects() {
    for path in files_in("rules/cookbook", "dl") {
        assert!(read(&path).lines().count() <= 25 && read("docs/cookbook.md").contains(path.to_str().unwrap()));
        if !path.with_extension("test.toy").exists() {
            continue;
        }
        run(&format!("test {}", path.display())).ok();
        run(&format!("diff {} --rules {}", path.with_extension("test.toy").display(), path.display())).ok();
    }
}

#[test]
fn a_statement_has_all_that_it_and_its_callees_do() {
    let program = "main() { a: x := f(y) + f(1); b: if (x && g()) { c: z[0] := 1 } }
        f(n) { var t; t := n; w := v; return t }  g() { read u }";
    let rules = r#"Include("statements.dl");
        @output struct R(Node, Var); R(s, x) <- Use(s, x), Belongs(s, p), ProcName(p, "main");
        @output struct W(Node, Var); W(s, x) <- MayDef(s, x), Belongs(s, p), ProcName(p, "main");
        @output struct Sure(Node, Var); Sure(s, x) <- W(s, x), MustDef(s, x);
        @output struct Io(Node); Io(s) <- W(s, _), Impure(s);
        @output struct Live(Node, Var); Live(s, x) <- W(s, x), After("live-variables", s, Var(x));"#;
    assert_eq!(
        query(program, rules),
        ["R a v", "R a y", "R b x", "W a w", "W a x", "W b u", "W c z", "Sure a x", "Io b", "Live a x"]
    );
}

#[test]
fn blocks_are_those_of_the_tables() {
    let program = "a: i := 1\nb: t := f(i)\nc: if t < 9 goto b\nd: if ? goto e\ngoto a\ne: print i\nf(n) { return n }";
    let rules = r#"Include("blocks.dl"); @output struct Next(Node, Node); @output struct Exposed(Node, Var);
        Next(b, c) <- BlockSucc(b, c), !Entry(_, b), !Exit(_, c); Exposed(b, x) <- BlockUse(b, x), Global(x);"#;
    assert_eq!(
        query(program, rules),
        ["Next a b", "Next b b", "Next b d", "Next d 5:1", "Next d e", "Next 5:1 a", "Exposed b i", "Exposed e i"]
    );
    let report = run_on(program, "- -a taint --blocks --procedure main --format json").json();
    let firsts: Vec<_> = crate::nodes(&report).iter().map(|block| &block["nodes"][0]).collect();
    assert_eq!(firsts, ["main.entry", "a", "b", "d", "5:1", "e", "main.exit"]);
}

#[test]
#[ignore = "needs clang"]
fn in_c_a_statement_is_one_node_however_many_calls_and_conditions_it_has() {
    let program = "int g; int f(int n) { g = n; return n; }
        int main(int argc, char **argv) {
          int x = 0, y = 1;
          for (int i = 0; i < argc && f(i); i++) {
            x = f(x) +
                f(y);
            argc > 2 && (y = 2);
          }
          return x;
        }";
    let rules = r#"Include("loops.dl"); struct Line(Node, i64); Line(n, line) <- Position(n, _, line, _), line > 2;
        @output struct Count(i64, i64); Count(line, k) <- Line(_, line), agg k = count() in On(line, _);
        struct On(i64, Node); On(line, s) <- Stmt(s), Line(s, line);
        @output struct Sure(i64, Var); Sure(line, x) <- MustDef(s, x), InLoop(s, _), Line(s, line);
        @output struct Maybe(i64, Var); Maybe(line, x) <- MayDef(s, x), !MustDef(s, x), Line(s, line);"#;
    assert_eq!(
        query(program, rules),
        [
            "Count 3 1",
            "Count 4 3",
            "Count 5 1",
            "Count 6 0",
            "Count 7 1",
            "Count 9 2",
            "Sure 4 main.i",
            "Sure 5 main.x",
            "Maybe 4 g",
            "Maybe 5 g",
            "Maybe 7 main.y"
        ]
    );
}
