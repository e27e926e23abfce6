//! The order in which relations can be derived.

use super::{
    Fault,
    clauses::{Goal, Rule},
    relations::{RelationId, Relations},
};

/// Relations that depend on each other.
pub struct Stratum {
    pub relations: Vec<RelationId>,
    pub is_recursive: bool,
}

/// For each relation, those that its rules read.
pub fn dependencies(relations: &Relations, rules: &[Rule]) -> Vec<Vec<usize>> {
    let mut reads = vec![Vec::new(); relations.all().len()];
    rules.iter().for_each(|rule| reads[rule.head.relation.0].extend(rule.goals().map(|it| it.atom().relation.0)));
    reads
}

/// What is first reached from `start`, each after all that it leads to.
pub fn postorder(edges: &[Vec<usize>], start: usize, seen: &mut [bool]) -> Vec<usize> {
    let (mut order, mut path) = (Vec::new(), Vec::new());
    path.extend((!std::mem::replace(&mut seen[start], true)).then(|| (start, edges[start].iter())));
    while let Some((at, next)) = path.last_mut() {
        match next.find(|&&it| !std::mem::replace(&mut seen[it], true)) {
            Some(&next) => path.push((next, edges[next].iter())),
            None => {
                order.push(*at);
                path.pop();
            }
        }
    }
    order
}

/// Each comes after those that it reads. This is Kosaraju's algorithm.
pub fn strata(relations: &Relations, rules: &[Rule]) -> Result<Vec<Stratum>, Fault> {
    let reads = dependencies(relations, rules);
    let mut readers = vec![Vec::new(); reads.len()];
    reads.iter().enumerate().for_each(|(reader, all)| all.iter().for_each(|&read| readers[read].push(reader)));
    let mut seen = vec![false; reads.len()];
    let order: Vec<usize> = (0..reads.len()).flat_map(|start| postorder(&readers, start, &mut seen)).collect();

    let (mut seen, mut numbers, mut strata) = (vec![false; reads.len()], vec![0; reads.len()], Vec::new());
    for members in order.into_iter().rev().map(|start| postorder(&reads, start, &mut seen)).filter(|it| !it.is_empty())
    {
        members.iter().for_each(|&member| numbers[member] = strata.len());
        let is_recursive = members.len() > 1 || reads[members[0]].contains(&members[0]);
        strata.push(Stratum { relations: members.into_iter().map(RelationId).collect(), is_recursive });
    }
    for (rule, goal) in rules.iter().flat_map(|rule| rule.goals().map(move |goal| (rule, goal))) {
        let (atom, name) = (goal.atom(), &relations[goal.atom().relation].name);
        let (message, hint) = match goal {
            _ if numbers[atom.relation.0] != numbers[rule.head.relation.0] => continue,
            Goal::Holds(_) => continue,
            Goal::Lacks(_) => (
                format!("negation in a cycle: `{name}` is negated in a rule that it depends on"),
                "a relation cannot depend, even by way of others, on its own negation",
            ),
            Goal::Aggregate(..) => (
                format!("an aggregate in a cycle: it needs all of `{name}`, which depends on this rule"),
                "for a least or greatest value under recursion, declare the column so: `struct Depth(Proc, min i64);`",
            ),
        };
        return Err(Fault::at(atom.at.clone(), message).help(hint));
    }
    Ok(strata)
}
