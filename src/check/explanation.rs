//! What `why` says of a checker's findings.

use super::{finding::Finding, survey::Survey};
use crate::{program::SiteId, query::path::Explanation};

/// Of the finding that is at one of these sites, or that a call there leads to.
pub fn of_findings(survey: &Survey, checker: &str, sites: &[SiteId]) -> Explanation {
    let all = survey.findings.iter().flat_map(|it| [it].into_iter().chain(&it.also));
    let here: Vec<&Finding> = all.filter(|it| it.places().any(|step| sites.contains(&step.site))).collect();
    let place = &survey.outline.sites[sites[0]].id;
    let Some(first) = here.first() else {
        let message =
            format!("`{checker}` reports nothing at {place}. To see what its rules derive there, ask with --row.");
        return Explanation::new(checker.to_owned(), false, message);
    };
    let doubt = if first.is_confirmed() { "" } else { " This rests on a guess." };
    let others =
        if here.len() > 1 { format!(" It is the first of {} findings there.", here.len()) } else { String::new() };
    let message = format!("`{checker}` reports at {place}: {}.{doubt}{others}", first.headline());
    Explanation { path: first.path.clone(), ..Explanation::new(checker.to_owned(), true, message) }
}
