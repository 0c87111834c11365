//! A generator for callers who have none.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The random generator that `spde --seed` starts from.
pub fn seeded(seed: u64) -> impl Rng + Clone + Send + std::fmt::Debug {
    ChaCha8Rng::seed_from_u64(seed)
}
