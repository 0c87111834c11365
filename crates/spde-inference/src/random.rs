//! A generator for callers who have none.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The random generator that `spde --seed` starts from.
pub fn seeded(seed: u64) -> impl Rng + Clone + Send + std::fmt::Debug {
    ChaCha8Rng::seed_from_u64(seed)
}

/// What some of the random numbers of one joint draw are for. Each use has a stream of its own, so that a seed gives
/// the same surface whichever sites are asked for.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Unknowns,
    /// The errors of one block of rows.
    Errors {
        block: usize,
    },
    /// One copy of a component, from its prior.
    Prior {
        component: usize,
        copy: usize,
    },
}

impl Stream {
    pub(crate) fn of(self, seed: u64) -> ChaCha8Rng {
        const INDEX_BITS: u32 = 48;
        let (kind, index) = match self {
            Self::Unknowns => (0, 0),
            Self::Errors { block } => (1, block),
            Self::Prior { component, copy } => (2 + component as u64, copy),
        };
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream((kind << INDEX_BITS) ^ index as u64);
        rng
    }
}
