//! Gen/kill functions, which are closed under composition and join.

use super::{Confluence, SetProblem, Step};
use crate::{analysis::Effect, collections::FactSet, program::ProcId};

/// The function `x ↦ (x ∩ survives) ∪ generated`. The default is the least one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SetFunction {
    pub survives: FactSet,
    pub generated: FactSet,
}

impl SetFunction {
    pub fn apply(&self, value: &FactSet) -> FactSet {
        let mut result = value.intersection(&self.survives);
        result.absorb(&self.generated);
        result
    }

    /// This function, and then one node.
    pub fn then_step(&self, step: &Step) -> Self {
        let mut generated = self.generated.difference(&step.kills);
        generated.absorb(&step.gens);
        Self { survives: self.survives.difference(&step.kills), generated }
    }

    /// This function, and then `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self { survives: self.survives.intersection(&next.survives), generated: next.apply(&self.generated) }
    }

    /// Merges `other` in, and says whether that changed anything.
    pub fn join(&mut self, other: &Self) -> bool {
        self.survives.absorb(&other.survives) | self.generated.absorb(&other.generated)
    }

    /// This function, and then dropping all but `kept`.
    pub fn restricted(&self, kept: &FactSet) -> Self {
        Self { survives: self.survives.intersection(kept), generated: self.generated.intersection(kept) }
    }

    /// Describes this as a function from the entry of `procedure`.
    pub fn effect(&self, problem: &SetProblem, procedure: ProcId) -> Effect {
        let frame = &problem.frames[procedure];
        let always = frame.visible.intersection(&self.generated);
        let never = frame.visible.difference(&self.generated).difference(&self.survives);
        let (generates, kills) = if problem.confluence == Confluence::May { (always, never) } else { (never, always) };
        // A local fact does not come from the caller, so there is none to kill.
        Effect::Sets { generates, kills: kills.intersection(&frame.enters) }
    }
}
