//! Random streams. Filling a slice is several times faster than drawing its values one at a time.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, StandardNormal};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::numerics::elementary::{ln, sin_cos_of_quarters};
use crate::numerics::kernels::{fuses, vectorised};

const LANES: usize = 8;
/// The four state words of eight xoshiro256++ generators, laid out so that they step as one vector.
type Lanes = [[u64; LANES]; 4];

/// The random numbers of one chunk of one simulation.
pub struct Stream {
    single: Xoshiro256PlusPlus,
    lanes: Lanes,
}

impl Stream {
    pub fn new(seed: u64, chunk: usize) -> Self {
        let mut seeder = SplitMix64::seed_from_u64(Self::derived_seed(seed, chunk as u64));
        let lanes = std::array::from_fn(|_| std::array::from_fn(|_| seeder.next_u64()));
        Self { single: Xoshiro256PlusPlus::from_rng(&mut seeder), lanes }
    }

    pub(super) fn derived_seed(seed: u64, index: u64) -> u64 {
        let mixed = |word| SplitMix64::seed_from_u64(word).next_u64();
        mixed(mixed(seed).wrapping_add(index))
    }

    /// One draw from any `rand_distr` distribution.
    #[inline]
    pub fn draw<T>(&mut self, distribution: &impl Distribution<T>) -> T {
        distribution.sample(&mut self.single)
    }

    /// Uniform on the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        unit(self.single.next_u64())
    }

    /// Uniform on `0..count`, for a positive `count`.
    #[inline]
    pub fn index(&mut self, count: usize) -> usize {
        self.single.random_range(0..count)
    }

    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.draw(&StandardNormal)
    }

    /// Exponential with mean 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        self.draw(&Exp1)
    }

    /// Fills `out` with uniforms on (0, 1), for which `1 - u` is exact.
    pub fn uniforms(&mut self, out: &mut [f64]) {
        fill_uniform(&mut self.lanes, out);
    }

    /// Fills `out` with exponentials of mean 1.
    pub fn exponentials(&mut self, out: &mut [f64]) {
        self.uniforms(out);
        negative_logarithms(out);
    }

    /// Fills `out` with standard normals.
    pub fn normals(&mut self, out: &mut [f64]) {
        let (pairs, odd) = out.split_at_mut(out.len() & !1);
        self.uniforms(pairs);
        let (radii, angles) = pairs.split_at_mut(pairs.len() / 2);
        box_muller(radii, angles);
        odd.fill_with(|| self.normal());
    }
}

/// The midpoint of one of 2^52 equal parts of (0, 1).
#[inline(always)]
fn unit(bits: u64) -> f64 {
    f64::from_bits(0x3ff0_0000_0000_0000 | (bits >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

/// One step of xoshiro256++.
#[inline(always)]
fn advance([a, b, c, d]: &mut [u64; 4]) -> f64 {
    let (drawn, shifted) = (unit(a.wrapping_add(*d).rotate_left(23).wrapping_add(*a)), *b << 17);
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = d.rotate_left(45);
    drawn
}

/// `STEPS` steps of every lane, one row for each. The compiler vectorises across the lanes only if it cannot carry
/// their state from one call to the next, and several steps a call repay its trip through memory.
#[inline(always)]
fn fill_rows<const STEPS: usize>(lanes: &mut Lanes, rows: &mut [[f64; LANES]; STEPS]) {
    let [a, b, c, d] = std::hint::black_box(lanes);
    for k in 0..LANES {
        let mut state = [a[k], b[k], c[k], d[k]];
        for row in rows.iter_mut() {
            row[k] = advance(&mut state);
        }
        [a[k], b[k], c[k], d[k]] = state;
    }
}

vectorised! {
    fn fill_uniform(lanes: &mut Lanes, out: &mut [f64]) {
        let (blocks, _) = out.as_chunks_mut::<LANES>().0.as_chunks_mut::<8>();
        let done = blocks.len() * 8 * LANES;
        for block in blocks {
            fill_rows(lanes, block);
        }
        for rest in out[done..].chunks_mut(LANES) {
            let mut row = [[0.0; LANES]];
            fill_rows(lanes, &mut row);
            rest.copy_from_slice(&row[0][..rest.len()]);
        }
    }

    fn negative_logarithms(values: &mut [f64]) {
        for x in values {
            *x = -ln::<{ fuses!() }>(*x);
        }
    }

    /// Turns two slices of uniforms into two of independent normals.
    fn box_muller(radii: &mut [f64], angles: &mut [f64]) {
        // In a loop of its own, the logarithm's division does not hold up the root.
        for radius in &mut *radii {
            *radius = -2.0 * ln::<{ fuses!() }>(*radius);
        }
        for (first, second) in radii.iter_mut().zip(angles) {
            let (sine, cosine) = sin_cos_of_quarters::<{ fuses!() }>(4.0 * *second - 0.5);
            (*first, *second) = (first.sqrt() * cosine, first.sqrt() * sine);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_is_xoshiro256_plus_plus() {
        let mut stream = Stream::new(7, 3);
        let seed: Vec<u8> = stream.lanes.iter().flat_map(|word| word[2].to_le_bytes()).collect();
        let mut plain = Xoshiro256PlusPlus::from_seed(seed.try_into().unwrap());
        let mut drawn = [0.0; 83];
        stream.uniforms(&mut drawn);
        assert!(drawn.iter().skip(2).step_by(LANES).all(|&u| u == unit(plain.next_u64())));
    }

    #[test]
    fn filled_normals_are_normal_and_uncorrelated() {
        let n = 400_001;
        let mut drawn = vec![0.0; n];
        Stream::new(1, 0).normals(&mut drawn);
        for x in [-3.5, -2.0, -0.7, 0.0, 0.3, 1.0, 3.0] {
            let (seen, p) = (drawn.iter().filter(|&&z| z <= x).count() as f64 / n as f64, xsf::ndtr(x));
            assert!((seen - p).abs() < 4.0 * (p * (1.0 - p) / n as f64).sqrt(), "at {x}: {seen}, wanted {p}");
        }
        let product: f64 = drawn.iter().zip(&drawn[n / 2..]).map(|(a, b)| a * b).sum();
        assert!(product.abs() < 4.0 * (n as f64 / 2.0).sqrt());
    }
}
