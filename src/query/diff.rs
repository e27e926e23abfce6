//! Compares two solvers' results, point by point.

use itertools::{EitherOrBoth, Itertools};
use rayon::prelude::*;

use crate::{
    analysis::{Claim, Observation, sets::Confluence, values::lattice::Lattice},
    engine::{Guarantee, Meaning, Results},
    program::{Side, SiteId, VarId},
};

pub struct Comparison<'a> {
    pub left: &'a Results,
    pub right: &'a Results,
    pub points: usize,
    /// The size of the left side's values, over all points.
    pub facts: u64,
    pub differences: Vec<Difference>,
}

#[derive(Clone, Copy)]
pub struct Difference {
    pub site: SiteId,
    pub side: Side,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    LeftMorePrecise,
    RightMorePrecise,
    /// Each knows something that the other does not.
    Incomparable,
    /// One side left paths out.
    PathsLeftOut,
    /// They cannot both be right.
    Contradiction,
}

/// Which sides claim something that the other does not, and whether two claims exclude each other.
#[derive(Default)]
struct Claims {
    left: bool,
    right: bool,
    clash: bool,
}

impl<'a> Comparison<'a> {
    /// Two solvers on one analysis.
    pub fn new(left: &'a Results, right: &'a Results, sites: &[SiteId]) -> Self {
        Self::by(left, right, sites, |a, b| {
            let claims = match (a, b, &left.meaning) {
                (Some(Observation::Facts(a)), Some(Observation::Facts(b)), Meaning::Sets(facts, confluence)) => {
                    // Two runs of a file that extends another number their facts apart, so those go by name.
                    let (left_within, right_within) = match &right.meaning {
                        Meaning::Sets(other, _) if !std::sync::Arc::ptr_eq(facts, other) => {
                            let [a, b] =
                                [facts.names(a), other.names(b)].map(|names| names.into_iter().sorted().collect_vec());
                            let within = |a: &[&str], b: &[&str]| a.iter().all(|name| b.binary_search(name).is_ok());
                            (within(&a, &b), within(&b, &a))
                        }
                        _ => (a.is_subset(b), b.is_subset(a)),
                    };
                    let (left, right) = if *confluence == Confluence::May {
                        (!right_within, !left_within)
                    } else {
                        (!left_within, !right_within)
                    };
                    Claims { left, right, clash: false }
                }
                (Some(a), Some(b), _) => {
                    compare_bindings(&left.bindings(a), &right.bindings(b), left.lattice.as_deref())
                }
                // To say that no path arrives is the strongest claim there is.
                _ => Claims { left: a.is_none() && b.is_some(), right: b.is_none() && a.is_some(), clash: false },
            };
            verdict(&claims, left.guarantee, right.guarantee)
        })
    }

    /// Two analyses that both give values to variables. Either may know more, so only a contradiction counts.
    pub fn of_values(left: &'a Results, right: &'a Results, sites: &[SiteId]) -> Self {
        Self::by(left, right, sites, |a, b| {
            let clash = match (a, b) {
                (Some(a), Some(b)) => {
                    compare_bindings(&left.bindings(a), &right.bindings(b), left.lattice.as_deref()).clash
                }
                _ => a.is_some() != b.is_some() && ![left.guarantee, right.guarantee].contains(&Guarantee::Partial),
            };
            clash.then_some(Verdict::Contradiction)
        })
    }

    fn by(
        left: &'a Results,
        right: &'a Results,
        sites: &[SiteId],
        judge: impl Fn(Option<&Observation>, Option<&Observation>) -> Option<Verdict> + Sync,
    ) -> Self {
        let points = sites.iter().copied().cartesian_product([Side::In, Side::Out]).collect_vec();
        let compare = |&(site, side): &(SiteId, Side)| {
            let (a, b) = ((left.values)(site, side), (right.values)(site, side));
            let difference = judge(a.as_ref(), b.as_ref()).map(|verdict| Difference { site, side, verdict });
            (a.map_or(0, |value| value.len() as u64), difference)
        };
        let (sizes, differences): (Vec<_>, Vec<_>) = points.par_iter().with_min_len(2_000).map(compare).unzip();
        let differences = differences.into_iter().flatten().collect();
        Self { left, right, points: points.len(), facts: sizes.into_iter().sum(), differences }
    }

    /// What each side alone has at a point; `None` for a side that has no path there.
    pub fn only(&self, difference: &Difference) -> [Option<Vec<String>>; 2] {
        let [left, right] = [self.left, self.right].map(|results| {
            results
                .value(difference.site, difference.side)
                .map(|value| value.items().into_iter().sorted().collect_vec())
        });
        let without = |own: &Option<Vec<String>>, other: &Option<Vec<String>>| {
            let is_shared = |item: &String| other.as_ref().is_some_and(|other| other.binary_search(item).is_ok());
            own.as_ref().map(|own| own.iter().filter(|item| !is_shared(item)).cloned().collect())
        };
        [without(&left, &right), without(&right, &left)]
    }

    /// One verdict for the whole comparison; `None` if the sides agree.
    pub fn overall(&self) -> Option<Verdict> {
        let verdicts = self.differences.iter().map(|difference| difference.verdict);
        verdicts.reduce(|a, b| if a == b { a } else { a.max(b).max(Verdict::Incomparable) })
    }
}

fn compare_bindings(left: &[(VarId, Claim)], right: &[(VarId, Claim)], lattice: Option<&Lattice>) -> Claims {
    let mut claims = Claims::default();
    for pair in left.iter().merge_join_by(right, |a, b| a.0.cmp(&b.0)) {
        match pair {
            EitherOrBoth::Left(_) => claims.left = true,
            EitherOrBoth::Right(_) => claims.right = true,
            EitherOrBoth::Both((_, a), (_, b)) if a == b => {}
            EitherOrBoth::Both((_, a), (_, b)) => {
                let [a_within, b_within, overlap] = compare(a, b, lattice);
                claims.left |= !b_within;
                claims.right |= !a_within;
                claims.clash |= !overlap;
            }
        }
    }
    claims
}

/// Whether the first claim implies the second, the second the first, and whether both can be true.
fn compare(a: &Claim, b: &Claim, lattice: Option<&Lattice>) -> [bool; 3] {
    let range = |claim: &Claim| match *claim {
        Claim::Between { low, high } => Some((low.unwrap_or(i128::MIN), high.unwrap_or(i128::MAX))),
        _ => None,
    };
    match (lattice.and_then(|lattice| lattice.compare(a, b)), range(a).zip(range(b))) {
        (Some(known), _) => known,
        (_, Some((a, b))) => [b.0 <= a.0 && a.1 <= b.1, a.0 <= b.0 && b.1 <= a.1, a.0 <= b.1 && b.0 <= a.1],
        _ => {
            let (a, b) = (a.options(), b.options());
            [a.iter().all(|it| b.contains(it)), b.iter().all(|it| a.contains(it)), a.iter().any(|it| b.contains(it))]
        }
    }
}

fn verdict(claims: &Claims, left: Guarantee, right: Guarantee) -> Option<Verdict> {
    // Nothing safe can claim more than the meet over valid paths does.
    let outdoes_exact = |claims: bool, own, other| claims && own != Guarantee::Partial && other == Guarantee::Exact;
    let both_partial = left == Guarantee::Partial && right == Guarantee::Partial;
    if claims.clash && !both_partial
        || outdoes_exact(claims.left, left, right)
        || outdoes_exact(claims.right, right, left)
    {
        return Some(Verdict::Contradiction);
    }
    if claims.left && left == Guarantee::Partial || claims.right && right == Guarantee::Partial {
        return Some(Verdict::PathsLeftOut);
    }
    match (claims.left, claims.right) {
        (true, true) => Some(Verdict::Incomparable),
        (true, false) => Some(Verdict::LeftMorePrecise),
        (false, true) => Some(Verdict::RightMorePrecise),
        (false, false) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(left: &[Claim], right: &[Claim], guarantees: [Guarantee; 2]) -> Option<Verdict> {
        let bound = |claims: &[Claim]| claims.iter().map(|claim| (VarId(0), claim.clone())).collect_vec();
        verdict(&compare_bindings(&bound(left), &bound(right), None), guarantees[0], guarantees[1])
    }

    #[test]
    fn tells_lost_precision_from_contradiction() {
        use Guarantee::{Exact, Partial, Safe};
        let (two, three) = ([Claim::Exactly(2)], [Claim::Exactly(3)]);
        assert_eq!(judge(&two, &two, [Safe, Safe]), None);
        assert_eq!(judge(&two, &three, [Safe, Safe]), Some(Verdict::Contradiction));
        assert_eq!(judge(&two, &[], [Exact, Safe]), Some(Verdict::LeftMorePrecise));
        assert_eq!(judge(&two, &[], [Safe, Exact]), Some(Verdict::Contradiction));
        assert_eq!(judge(&two, &[], [Partial, Exact]), Some(Verdict::PathsLeftOut));
        let (low, high) = ([Claim::OneOf(vec![1, 2])], [Claim::OneOf(vec![2, 3])]);
        assert_eq!(judge(&low, &high, [Safe, Safe]), Some(Verdict::Incomparable));
        let between = |low, high| [Claim::Between { low, high }];
        assert_eq!(
            judge(&between(Some(0), Some(9)), &between(Some(0), None), [Safe, Safe]),
            Some(Verdict::LeftMorePrecise)
        );
        assert_eq!(
            judge(&between(None, Some(9)), &between(Some(10), None), [Safe, Safe]),
            Some(Verdict::Contradiction)
        );
        assert_eq!(judge(&low, &two, [Safe, Safe]), Some(Verdict::RightMorePrecise));
    }
}
