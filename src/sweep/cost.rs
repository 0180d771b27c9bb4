//! What a time step will cost by each solver. `docs/performance.md` describes the model.

use super::Stepper;
use crate::linalg::sparse;

/// Seconds of one core for one vector: an entry of L or U in a solve, and a multiply-add in factoring.
const ENTRY_OF_A_FACTOR: f64 = 0.15e-9;
const FACTORING: f64 = 0.1e-9;
/// Likewise an entry of a sparse product, with its share of the iteration's other passes.
const ENTRY_OF_A_PRODUCT: f64 = 0.2e-9;
/// Vector-steps that share one factorisation. The true number would let shards choose differently.
const USUAL_VECTOR_STEPS: f64 = 4000.0;
/// Factors beyond this are a last resort.
const MOST_FACTOR_BYTES: f64 = 8e9;
/// Sparse products for each digit: where the mass matrix dominates, and more for each unit of Courant number.
const PRODUCTS_A_DIGIT: f64 = 1.0;
const PRODUCTS_A_COURANT: f64 = 1.5;
const DIGITS_OF_THE_CPU: f64 = 11.0;

/// From this stiffness on, CG on the normal equations takes twice the products of BiCGStab, …
const STIFF: f64 = 8.0;
/// … which converges if the stiffness is at least this many times the Courant number.
const STIFFNESS_A_COURANT: f64 = 2.0;

impl Stepper {
    /// Of BiCGStab or CG in one step. They grow with the root of the diffusion's share, and with the wind's.
    pub fn predicted_products(&self, digits: f64) -> f64 {
        let [stiffness, courant] = self.stiffness_and_courant();
        digits * (PRODUCTS_A_DIGIT * stiffness.sqrt() + PRODUCTS_A_COURANT * courant)
    }

    /// Whether diffusion dominates the step.
    pub fn is_stiff(&self) -> bool {
        let [stiffness, courant] = self.stiffness_and_courant();
        stiffness >= STIFF.max(STIFFNESS_A_COURANT * courant)
    }

    /// The mean sizes of a row of A's symmetric part and of its skew part, beside the mass matrix's.
    fn stiffness_and_courant(&self) -> [f64; 2] {
        let transposed = self.space.transposed(&self.step);
        let mut stiffness = 0.0;
        let mut courant = 0.0;
        for row in 0..self.size() {
            let mass: f64 = sparse::row(&self.space.mass, row).1.iter().sum();
            for (entry, mirrored) in
                sparse::row(&self.step, row).1.iter().zip(sparse::row(&transposed, row).1)
            {
                stiffness += (entry + mirrored).abs() / (2.0 * mass);
                courant += (entry - mirrored).abs() / (2.0 * mass);
            }
        }
        [stiffness, courant].map(|sum| sum / self.size() as f64)
    }

    fn seconds_by_factors(&self) -> f64 {
        let fill = self.space.fill();
        let entries = 2.0 * fill.entries + self.carry.nnz() as f64;
        ENTRY_OF_A_FACTOR * entries + FACTORING * fill.multiply_adds / USUAL_VECTOR_STEPS
    }

    fn seconds_by_iteration(&self, products: f64) -> f64 {
        ENTRY_OF_A_PRODUCT * products * self.step.nnz() as f64
    }

    /// On the CPU. It depends on nothing but the matrices.
    pub fn prefers_iteration(&self) -> bool {
        let beats_factors = |products: f64| self.seconds_by_iteration(products) < self.seconds_by_factors();
        self.space.fill().bytes() > MOST_FACTOR_BYTES
            || beats_factors(DIGITS_OF_THE_CPU * PRODUCTS_A_DIGIT)
                && beats_factors(self.predicted_products(DIGITS_OF_THE_CPU))
    }

    /// Of one core, for one step of one vector.
    pub fn cpu_seconds(&self) -> f64 {
        match self.prefers_iteration() {
            true => self.seconds_by_iteration(self.predicted_products(DIGITS_OF_THE_CPU)),
            false => self.seconds_by_factors(),
        }
    }
}
