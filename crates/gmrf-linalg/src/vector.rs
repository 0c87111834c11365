//! Eight numbers at a time, on the widest instructions that the processor has.

use crate::{LANES, Lanes};

/// Arithmetic on eight lanes.
///
/// The methods compile to single instructions only inside [`Isa::run`], so everything between that call
/// and them is `#[inline(always)]`.
pub(crate) trait Isa: Copy + Send + Sync {
    type Vector: Copy;
    /// Whether the registers hold sixteen accumulators and their operands.
    const ROOMY: bool = false;

    /// Calls `kernel`, compiled for this instruction set.
    fn run<T>(self, kernel: impl FnOnce() -> T) -> T;
    fn load(self, lanes: &Lanes) -> Self::Vector;
    fn lanes(self, vector: Self::Vector) -> Lanes;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// c − ab.
    fn sub_product(self, c: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Vector {
        self.load(&[value; LANES])
    }

    /// Adds `source[route[i]]` to `target[i]`, in each lane where the route is not [`SKIP`].
    #[inline(always)]
    fn add_routed(self, target: &mut Lanes, source: &Lanes, route: Route) {
        for (target, from) in target.iter_mut().zip(route) {
            if from != SKIP {
                *target += source[usize::from(from) % LANES];
            }
        }
    }

    #[inline(always)]
    fn transpose(self, tile: &Tile) -> Tile {
        let mut transposed = [[0.0; LANES]; LANES];
        for (column, lanes) in tile.iter().enumerate() {
            for (row, &value) in lanes.iter().enumerate() {
                transposed[row][column] = value;
            }
        }
        transposed
    }
}

/// An 8 × 8 matrix, by columns.
pub(crate) type Tile = [Lanes; LANES];

/// For each lane of a target, the lane of the source that feeds it.
pub(crate) type Route = [u8; LANES];

/// Marks a lane that a [`Route`] leaves alone.
pub(crate) const SKIP: u8 = u8::MAX;

/// Plain arrays, for the compiler to vectorise as the target allows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Isa for Portable {
    type Vector = Lanes;

    #[inline]
    fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
        kernel()
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Lanes {
        *lanes
    }

    #[inline(always)]
    fn lanes(self, vector: Lanes) -> Lanes {
        vector
    }

    #[inline(always)]
    fn add(self, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] + b[lane])
    }

    #[inline(always)]
    fn mul(self, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] * b[lane])
    }

    #[inline(always)]
    fn sub_product(self, c: Lanes, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| c[lane] - a[lane] * b[lane])
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256d, __m512d};

    use pulp::cast;
    use pulp::x86::{V3, V4};

    use super::{Isa, Lanes, Route, SKIP, Tile};

    impl Isa for V3 {
        type Vector = [__m256d; 2];

        #[inline(always)]
        fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
            self.vectorize(kernel)
        }

        #[inline(always)]
        fn load(self, lanes: &Lanes) -> Self::Vector {
            cast(*lanes)
        }

        #[inline(always)]
        fn lanes(self, vector: Self::Vector) -> Lanes {
            cast(vector)
        }

        #[inline(always)]
        fn splat(self, value: f64) -> Self::Vector {
            [self.avx._mm256_set1_pd(value); 2]
        }

        #[inline(always)]
        fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.avx._mm256_add_pd(a[0], b[0]), self.avx._mm256_add_pd(a[1], b[1])]
        }

        #[inline(always)]
        fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.avx._mm256_mul_pd(a[0], b[0]), self.avx._mm256_mul_pd(a[1], b[1])]
        }

        #[inline(always)]
        fn sub_product(self, c: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector {
            [self.fma._mm256_fnmadd_pd(a[0], b[0], c[0]), self.fma._mm256_fnmadd_pd(a[1], b[1], c[1])]
        }
    }

    impl Isa for V4 {
        type Vector = __m512d;
        const ROOMY: bool = true;

        #[inline(always)]
        fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
            self.vectorize(kernel)
        }

        #[inline(always)]
        fn load(self, lanes: &Lanes) -> __m512d {
            cast(*lanes)
        }

        #[inline(always)]
        fn lanes(self, vector: __m512d) -> Lanes {
            cast(vector)
        }

        #[inline(always)]
        fn splat(self, value: f64) -> __m512d {
            self.avx512f._mm512_set1_pd(value)
        }

        #[inline(always)]
        fn add(self, a: __m512d, b: __m512d) -> __m512d {
            self.avx512f._mm512_add_pd(a, b)
        }

        #[inline(always)]
        fn mul(self, a: __m512d, b: __m512d) -> __m512d {
            self.avx512f._mm512_mul_pd(a, b)
        }

        #[inline(always)]
        fn sub_product(self, c: __m512d, a: __m512d, b: __m512d) -> __m512d {
            self.avx512f._mm512_fnmadd_pd(a, b, c)
        }

        #[inline(always)]
        fn add_routed(self, target: &mut Lanes, source: &Lanes, route: Route) {
            let simd = self.avx512f;
            let indices = simd._mm512_cvtepu8_epi64(cast([route; 2]));
            let used = simd._mm512_cmpneq_epi64_mask(indices, simd._mm512_set1_epi64(SKIP.into()));
            let routed = simd._mm512_maskz_permutexvar_pd(used, indices, cast(*source));
            *target = cast(simd._mm512_add_pd(cast(*target), routed));
        }

        #[inline(always)]
        fn transpose(self, tile: &Tile) -> Tile {
            // Three perfect shuffles of 64 numbers swap the row and column bits of their index.
            let (low, high) = (cast([0u64, 8, 1, 9, 2, 10, 3, 11]), cast([4u64, 12, 5, 13, 6, 14, 7, 15]));
            let mut columns: [__m512d; 8] = cast(*tile);
            for _ in 0..3 {
                let old = columns;
                for pair in 0..4 {
                    columns[2 * pair] = self.avx512f._mm512_permutex2var_pd(old[pair], low, old[pair + 4]);
                    columns[2 * pair + 1] =
                        self.avx512f._mm512_permutex2var_pd(old[pair], high, old[pair + 4]);
                }
            }
            cast(columns)
        }
    }
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

impl Instructions {
    /// Every choice, with the fastest last.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        [
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
        ]
        .into_iter()
        .flatten()
    }

    pub(crate) fn fastest() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }
}

/// Evaluates an expression with `$isa` bound to the [`Isa`] of some [`Instructions`].
macro_rules! with_isa {
    ($instructions:expr, $isa:ident => $body:expr) => {
        match $instructions {
            $crate::vector::Instructions::Portable => {
                let $isa = $crate::vector::Portable;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::vector::Instructions::Avx2($isa) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::vector::Instructions::Avx512($isa) => $body,
        }
    };
}

/// Runs a block compiled for an [`Isa`].
macro_rules! kernel {
    ($isa:expr, $body:expr) => {
        $isa.run(
            #[inline(always)]
            || $body,
        )
    };
}

pub(crate) use {kernel, with_isa};

/// Memory whose vectors do not straddle cache lines. Its pages cost nothing until they are used.
#[derive(Default)]
pub(crate) struct Aligned {
    numbers: Vec<f64>,
    start: usize,
    length: usize,
}

impl Aligned {
    /// Room for `length` vectors, all zero.
    pub(crate) fn new(length: usize) -> Self {
        let numbers = vec![0.0; (length + 1) * LANES];
        let start = numbers.as_ptr().addr().wrapping_neg() % size_of::<Lanes>() / size_of::<f64>();
        Self { numbers, start, length }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// The first `length` vectors, with unspecified contents.
    pub(crate) fn scratch(&mut self, length: usize) -> &mut [Lanes] {
        if self.length < length {
            *self = Self::new(length);
        }
        &mut self.vectors_mut()[..length]
    }

    pub(crate) fn vectors(&self) -> &[Lanes] {
        &self.numbers[self.start..].as_chunks().0[..self.length]
    }

    pub(crate) fn vectors_mut(&mut self) -> &mut [Lanes] {
        &mut self.numbers[self.start..].as_chunks_mut().0[..self.length]
    }

    pub(crate) fn tiles(&self) -> &[Tile] {
        self.vectors().as_chunks().0
    }

    pub(crate) fn tiles_mut(&mut self) -> &mut [Tile] {
        self.vectors_mut().as_chunks_mut().0
    }
}
