//! Eight matrices with one pattern, one in each lane of a vector register.

/// Evaluates an expression with a number from 1 to [`plan::WIDEST`] as a constant.
macro_rules! with_width {
    ($width:expr, $name:ident => $body:expr) => {
        with_width!($width, $name => $body; 1 2 3)
    };
    ($width:expr, $name:ident => $body:expr; $($narrow:literal)*) => {
        match $width {
            $($narrow => {
                const $name: usize = $narrow;
                $body
            })*
            _ => {
                const $name: usize = $crate::batch::plan::WIDEST;
                $body
            }
        }
    };
}

mod factorise;
mod gram;
mod plan;

use std::sync::{Arc, OnceLock};

use self::gram::{Sparse, Workspace};
use self::plan::Plan;
use crate::ordering::Elimination;
use crate::vector::{Aligned, Instructions, with_isa};
use crate::{BatchFactor, LANES, Lanes, SymmetricPattern};

/// The most entries in a batched factor. Eight larger ones would not fit in the last cache.
const MOST_ENTRIES: usize = 400_000;

/// The analysis for batches, made when the first one is asked for.
pub(crate) struct LazyPlan {
    /// The order of elimination, if the factor is small enough.
    order: Option<Vec<u32>>,
    plan: OnceLock<Arc<Plan>>,
    instructions: Instructions,
}

impl LazyPlan {
    pub(crate) fn new(elimination: &Elimination, instructions: Instructions) -> Self {
        let order = (elimination.entries() <= MOST_ENTRIES).then(|| elimination.order.clone());
        Self { order, plan: OnceLock::new(), instructions }
    }

    pub(crate) fn new_batch(&self, pattern: &SymmetricPattern) -> Option<Box<dyn BatchFactor>> {
        let order = self.order.as_ref()?;
        let plan = Arc::clone(self.plan.get_or_init(|| Arc::new(Plan::new(pattern, order))));
        Some(Box::new(Batch {
            instructions: self.instructions,
            lower: Aligned::new(plan.value_count),
            places: vec![0; plan.height],
            workspace: Workspace::default(),
            factorised: false,
            plan,
        }))
    }
}

struct Batch {
    plan: Arc<Plan>,
    instructions: Instructions,
    /// The panels of L, with the reciprocals of its diagonal.
    lower: Aligned,
    places: Vec<u32>,
    workspace: Workspace,
    factorised: bool,
}

impl BatchFactor for Batch {
    fn factorise(&mut self, values: &[Lanes]) -> [bool; LANES] {
        assert_eq!(values.len(), self.plan.entry_count, "there must be one value for each entry");
        self.factorised = true;
        let Self { plan, lower, places, .. } = self;
        with_isa!(self.instructions, isa => factorise::factorise(isa, plan, values, lower.vectors_mut(), places))
    }

    fn solve_gram(
        &mut self,
        starts: &[usize],
        rows: &[usize],
        values: &[Lanes],
        weights: &[Lanes],
        gram: &mut [Lanes],
    ) {
        let count = starts.len().saturating_sub(1);
        assert!(self.factorised, "the batch holds no matrices; call `factorise` first");
        assert_eq!(weights.len(), self.plan.order.len(), "there must be one weight for each unknown");
        assert_eq!(
            gram.len(),
            count * count,
            "the result must have a row and a column for each right-hand side"
        );
        if count > 0 {
            let Self { plan, lower, workspace, .. } = self;
            let sides = Sparse { starts, rows, values };
            with_isa!(self.instructions, isa => workspace.solve_gram(isa, plan, lower.vectors(), sides, weights, gram));
        }
    }
}
