//! The library's view of statements against the generator's own graph, and against the definitions of its terms.

use std::collections::BTreeSet;

use ipdfa_datalog::{Analysis, Options};

use crate::{
    EVERYTHING,
    generate::{Op, Program},
    programs,
};

const RULES: &str = r#"Include("loops.dl"); Include("blocks.dl");
    @output struct Next(Node, Node); Next(s, t) <- Succ(s, t);
    @output struct Dom(Node, Node); Dom(d, s) <- Dominates(d, s);
    @output struct Front(Node, Node); Front(s, t) <- Frontier(s, t);
    @output struct Member(Node, Node); Member(s, h) <- InLoop(s, h);
    @output struct Set(Node, Var); Set(s, x) <- MustDef(s, x), !Entry(_, s);
    @output struct Controlled(Node, Node); Controlled(s, c) <- PostFrontier(s, c), Reachable(s), Tests(c, _), s != c;
    @output struct ByPaths(Node, Node); ByPaths(s, c) <- Stmt(s), Before("control-dependence", s, At(c)), s != c;
    @output struct Runs(Node, Node); Runs(s, s) <- Stmt(s), Reachable(s);"#;

type Pairs = BTreeSet<(usize, usize)>;

/// What `from` leads to without passing `avoided`.
fn reached(edges: &Pairs, from: usize, avoided: usize) -> BTreeSet<usize> {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![from]);
    while let Some(at) = pending.pop() {
        if at != avoided && seen.insert(at) {
            pending.extend(edges.range((at, 0)..(at + 1, 0)).map(|edge| edge.1));
        }
    }
    seen
}

fn dominance(program: &Program, edges: &Pairs) -> Pairs {
    let of_procedure = |entry: usize| {
        let all = reached(edges, entry, usize::MAX);
        all.iter()
            .flat_map(|&d| all.difference(&reached(edges, entry, d)).map(|&s| (d, s)).collect::<Vec<_>>())
            .collect::<Vec<_>>()
    };
    program.procedures.iter().flat_map(|procedure| of_procedure(procedure.entry)).collect()
}

#[test]
fn the_graph_its_dominators_and_its_loops_are_as_defined() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("view.dl"), RULES).unwrap();
    let (analysis, mut loops) = (Analysis::from_rules(directory.path().join("view.dl")).unwrap(), 0);
    for (program, input) in programs(300, EVERYTHING) {
        let (results, text) = (input.analyze(&analysis, &Options::default()).unwrap(), &program.text);
        let index = |id: &String| program.nodes.iter().position(|node| node.id == *id).unwrap();
        let pairs =
            |name| results.rows(name).unwrap().iter().map(|row| (index(&row[0]), index(&row[1]))).collect::<Pairs>();
        let (edges, runs) = (pairs("Next"), pairs("Runs"));

        // A call that never returns has no successor.
        let may_end = |s: usize| matches!(program.nodes[s].op, Op::Call { .. }) && runs.contains(&(s, s));
        let goes_on = |s: &usize| !may_end(*s) || results.rows("Next").unwrap().iter().any(|row| index(&row[0]) == *s);
        let all: Pairs = (0..program.nodes.len())
            .filter(goes_on)
            .flat_map(|s| program.nodes[s].next.iter().map(move |&t| (s, t)))
            .collect();
        let statements: BTreeSet<usize> =
            program.procedures.iter().flat_map(|it| reached(&all, it.entry, usize::MAX)).collect();
        assert_eq!(edges, all.into_iter().filter(|edge| statements.contains(&edge.0)).collect(), "{text}");

        let dominates = dominance(&program, &edges);
        assert_eq!(pairs("Dom"), dominates, "{text}");
        let above = |(s, t): (usize, usize)| dominates.iter().filter(move |it| it.1 == s).map(move |it| (it.0, t));
        let frontier = edges.iter().copied().flat_map(above).filter(|&(d, t)| d == t || !dominates.contains(&(d, t)));
        assert_eq!(pairs("Front"), frontier.collect(), "{text}");
        let reversed = edges.iter().map(|&(s, t)| (t, s)).collect();
        let body = |&(s, h): &(usize, usize)| reached(&reversed, s, h).into_iter().chain([h]).map(move |it| (it, h));
        let members: Pairs = edges.iter().filter(|&&(s, h)| dominates.contains(&(h, s))).flat_map(body).collect();
        assert_eq!(pairs("Member"), members, "{text}");
        assert_eq!(pairs("Controlled"), pairs("ByPaths"), "{text}");
        loops += members.len();

        let target = |&s: &usize| match &program.nodes[s].op {
            Op::Assign(x, _) | Op::Read(x) | Op::Call { target: Some(x), .. } => {
                Some(vec![program.nodes[s].id.clone(), x.clone()])
            }
            _ => None,
        };
        let written: BTreeSet<_> = results.rows("Set").unwrap().into_iter().collect();
        assert_eq!(written, statements.iter().filter_map(target).collect(), "{text}");
    }
    assert!(loops > 100, "{loops}");
}
