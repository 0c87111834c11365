//! A multifrontal Cholesky on 8 × 8 tiles, with its solves and selected inverse.

mod factorise;
mod inverse;
mod layout;
mod merge;
mod schedule;
mod solve;
mod tiles;

use std::sync::Arc;

use self::layout::Layout;
use self::schedule::{Pool, Schedule};
use self::solve::Sweeps;
use crate::batch::LazyPlan;
use crate::solver::{check_call, check_entries, log_product};
use crate::vector::{Aligned, Instructions, with_isa};
use crate::{BatchFactor, Factor, LANES, LinalgError, SparseSolver, Symbolic, SymmetricPattern};
use crate::{ordering, simplicial};

/// The mean column length of the factor below which tiles would hold mostly padding.
const SHORTEST_COLUMNS: usize = 4;

/// The most entries in a factor: 64 GiB, beyond which an allocation would probably abort the process.
const MOST_ENTRIES: u64 = 1 << 33;

/// The default solver: a supernodal Cholesky that uses vector instructions and, when large, threads.
///
/// It orders by approximate minimum degree or, given [positions](SymmetricPattern::with_positions), by
/// nested dissection if that needs less arithmetic. Threads come from the current rayon pool, and the
/// results do not depend on their number. Factors with almost no fill are computed column by column.
#[derive(Clone, Copy, Debug)]
pub struct Supernodal {
    pub(crate) instructions: Instructions,
}

impl Supernodal {
    /// The solver, with the widest vector instructions that this processor has.
    pub fn new() -> Self {
        Self { instructions: Instructions::fastest() }
    }
}

impl Default for Supernodal {
    fn default() -> Self {
        Self::new()
    }
}

impl SparseSolver for Supernodal {
    fn analyse(&self, pattern: &SymmetricPattern) -> Result<Arc<dyn Symbolic>, LinalgError> {
        let elimination = ordering::cheapest(pattern)?;
        if elimination.entries() < SHORTEST_COLUMNS * pattern.size() {
            return simplicial::analyse(pattern, &elimination, self.instructions);
        }
        check_entries(elimination.entries(), MOST_ENTRIES)?;
        let (groups, order) = merge::supernodes(&elimination);
        let layout = Layout::new(pattern, &groups, order);
        Ok(Arc::new(Analysis {
            pattern: pattern.clone(),
            schedule: Schedule::new(&layout, &groups),
            layout,
            flops: elimination.flops(),
            instructions: self.instructions,
            batch: LazyPlan::new(&elimination, self.instructions),
        }))
    }
}

struct Analysis {
    pattern: SymmetricPattern,
    layout: Layout,
    schedule: Schedule,
    flops: f64,
    instructions: Instructions,
    batch: LazyPlan,
}

impl Symbolic for Analysis {
    fn new_factor(self: Arc<Self>) -> Box<dyn Factor> {
        let tiles = Aligned::new(self.layout.tile_count() * LANES);
        Box::new(TiledFactor {
            analysis: self,
            tiles,
            pool: Pool::default(),
            selected: Vec::new(),
            valid: false,
        })
    }

    fn factor_entries(&self) -> usize {
        self.layout.tile_count() * LANES * LANES
    }

    fn flops(&self) -> f64 {
        self.flops
    }

    fn new_batch(self: Arc<Self>) -> Option<Box<dyn BatchFactor>> {
        self.batch.new_batch(&self.pattern)
    }
}

struct TiledFactor {
    analysis: Arc<Analysis>,
    tiles: Aligned,
    pool: Pool,
    /// The selected inverse in the layout's order, in which each task writes one slice.
    selected: Vec<f64>,
    valid: bool,
}

impl TiledFactor {
    fn sweep(&self, sweeps: Sweeps, vectors: &mut [f64]) {
        check_call(self.valid, vectors.len(), self.size());
        let Self { analysis, tiles, pool, .. } = self;
        with_isa!(analysis.instructions, isa => solve::solve(isa, analysis, tiles.tiles(), pool, sweeps, vectors));
    }
}

impl Factor for TiledFactor {
    fn size(&self) -> usize {
        self.analysis.pattern.size()
    }

    fn factorise(&mut self, values: &[f64]) -> Result<(), LinalgError> {
        self.valid = false;
        let Self { analysis, tiles, pool, .. } = self;
        analysis.pattern.check_values(values)?;
        with_isa!(analysis.instructions, isa => factorise::factorise(isa, analysis, values, tiles.tiles_mut(), pool))
            .map_err(|column| LinalgError::NotPositiveDefinite { index: analysis.layout.order[column] as usize })?;
        self.valid = true;
        Ok(())
    }

    fn log_determinant(&self) -> f64 {
        check_call(self.valid, 0, 1);
        let diagonal_tiles = self.analysis.layout.nodes.iter().flat_map(|node| {
            let panel = &self.tiles.tiles()[node.panel.clone()];
            node.panel_strips()
                .flat_map(|strip| panel[strip.offset..].iter().step_by(strip.width + 1).take(strip.width))
        });
        -2.0 * log_product(diagonal_tiles.flat_map(|tile| (0..LANES).map(|lane| tile[lane][lane])))
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        self.sweep(Sweeps::Both, vectors);
    }

    fn correlate(&mut self, vectors: &mut [f64]) {
        self.sweep(Sweeps::Backward, vectors);
    }

    fn selected_inverse(&mut self, values: &mut [f64]) {
        check_call(self.valid, 0, 1);
        let Self { analysis, tiles, pool, selected, .. } = self;
        assert_eq!(values.len(), analysis.pattern.entry_count(), "there must be one value for each entry");
        selected.resize(values.len(), 0.0);
        with_isa!(analysis.instructions, isa => inverse::invert(isa, analysis, tiles.tiles(), pool, selected));
        for (entry, &value) in analysis.layout.entries.iter().zip(&*selected) {
            values[entry.source as usize] = value;
        }
    }
}
