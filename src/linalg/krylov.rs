//! Solves on octets for matrices whose factors would be too large: by Gauss–Seidel where that is fast, and
//! else by Jacobi-preconditioned CG or BiCGStab.

use super::octet::{self, Octet, WIDTH, pass, product_pass};
use super::relaxation::{self, Equations};
use super::{Dense, Sparse, dense, sparse};

/// A guess whose squared residual is this much larger than the right-hand side sets the scale in its place.
const POOR_GUESS: f64 = 1e12;
/// Squares below this are about to underflow, so their vector counts as zero.
const UNDERFLOWING_SQUARES: f64 = 1e-280;
/// BiCGStab keeps the rounding of its largest residual, so that one's square may grow by this factor at most.
const MOST_RESIDUAL_GROWTH: f64 = 1e6;
/// CG needs a few iterations for each node across the mesh. BiCGStab that needs more has stagnated.
const MOST_CG_ITERATIONS: usize = 20_000;
const MOST_BICGSTAB_ITERATIONS: usize = 2_000;

/// Gauss–Seidel is used if the last of so many passes shrinks an error by the next factor. Beyond it, a
/// Krylov method is faster.
const TRIAL_PASSES: usize = 6;
const SLOWEST_RATE: f64 = 0.5;
/// No rate is trusted to be better than this.
const FASTEST_RATE: f64 = 0.2;
/// Twice what the slowest rate needs. Then a Krylov method takes over.
const MOST_PASSES: usize = 80;

/// A matrix in an order that keeps neighbours near each other.
pub(crate) struct System {
    matrix: Sparse,
    inverse_diagonal: Vec<f64>,
    is_definite: bool,
    /// Of the preconditioned residual or of the error, relative to the solution.
    tolerance: f64,
    block_ends: Vec<usize>,
    /// By which a pass of Gauss–Seidel shrinks the error, if that is fast enough.
    rate: Option<f64>,
}

/// The vectors of a solve: the residual, the direction, and their images.
#[derive(Default)]
pub(crate) struct Workspace([Vec<Octet>; 4]);

/// Which lanes still iterate. The others get step lengths of zero.
struct Goal(Octet);

impl Goal {
    fn beside(squares: Octet, tolerance: f64) -> Self {
        Self(Octet::from_fn(|lane| (tolerance * tolerance * squares.0[lane]).max(UNDERFLOWING_SQUARES)))
    }

    fn is_met(&self, squares: Octet) -> bool {
        (0..WIDTH).all(|lane| squares.0[lane] <= self.0.0[lane])
    }

    /// A quotient, for the lanes whose residual has these squares and is still too large.
    fn step(&self, squares: Octet, numerator: Octet, denominator: Octet) -> Octet {
        Octet::from_fn(|lane| match squares.0[lane] > self.0.0[lane] && denominator.0[lane] != 0.0 {
            true => numerator.0[lane] / denominator.0[lane],
            false => 0.0,
        })
    }
}

/// BiCGStab's shadow residual: signs that follow no pattern of the mesh, and need no memory.
#[inline(always)]
pub(crate) fn shadow(row: usize) -> f64 {
    let mixed = (row as u32).wrapping_mul(0x9e37_79b9);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x85eb_ca6b);
    1.0 - 2.0 * f64::from(mixed >> 31)
}

impl System {
    /// For a symmetric positive definite matrix that is solved only a few times, and so to nearly all digits.
    pub fn elliptic(matrix: &Sparse, order: &[u32]) -> Self {
        Self::new(matrix, &sparse::diagonal(matrix), order, true, 1e-12)
    }
    /// `diagonal` is positive. `is_definite` means symmetric and positive definite.
    pub fn new(matrix: &Sparse, diagonal: &[f64], order: &[u32], is_definite: bool, tolerance: f64) -> Self {
        let inverse_diagonal = order.iter().map(|&row| 1.0 / diagonal[row as usize]).collect();
        let matrix = sparse::permute(matrix, order);
        let block_ends = relaxation::blocks(&matrix);
        let mut system = Self { matrix, inverse_diagonal, is_definite, tolerance, block_ends, rate: None };
        system.rate =
            Some(system.trial_rate()).filter(|&rate| rate <= SLOWEST_RATE).map(|rate| rate.max(FASTEST_RATE));
        system
    }

    fn equations<'a>(&'a self, right: &'a [Octet]) -> Equations<'a> {
        Equations {
            matrix: &self.matrix,
            inverse_diagonal: &self.inverse_diagonal,
            block_ends: &self.block_ends,
            right,
        }
    }

    /// On an error that is both smooth and rough.
    fn trial_rate(&self) -> f64 {
        let rows = self.matrix.rows();
        let mut error = Vec::from_iter((0..rows).map(|row| Octet([1.0 + shadow(row); WIDTH])));
        let zeros = octet::zeros(rows);
        let pass = |_| self.equations(&zeros).relax_on_this_thread(&mut error).0[0];
        let changes = Vec::from_iter((0..TRIAL_PASSES).map(pass));
        (changes[TRIAL_PASSES - 1] / changes[TRIAL_PASSES - 2]).sqrt()
    }

    /// A⁻¹b for each row b of a block, or `None` if that does not converge. `order` is the system's.
    pub fn solve_block(&self, block: &Dense, order: &[u32]) -> Option<Dense> {
        let mut workspace = Workspace::default();
        let mut solve = |vectors| {
            let mut x = octet::zeros(order.len());
            self.solve(&octet::load(block, &vectors, order), &mut x, &mut workspace)?;
            Some(octet::store(&x, vectors.len(), Some(order)))
        };
        Some(dense::stack(octet::ranges(block.nrows()).map(&mut solve).collect::<Option<_>>()?, order.len()))
    }

    /// Improves the guess `x`, and returns the sparse products that it took. `None` if it does not converge.
    pub fn solve(&self, b: &[Octet], x: &mut [Octet], workspace: &mut Workspace) -> Option<usize> {
        let Some(rate) = self.rate else { return self.by_krylov(b, x, workspace) };
        let mut is_active = Octet([1.0; WIDTH]);
        for passes in 1..=MOST_PASSES {
            let [changes, sizes] = self.equations(b).relax(x, is_active);
            // The error is the sum of all later changes.
            let errors = (rate / (1.0 - rate)).powi(2) * changes;
            let goal = Goal::beside(sizes, self.tolerance);
            if goal.is_met(errors) {
                return Some(passes);
            }
            is_active = Octet::from_fn(|lane| f64::from(errors.0[lane] > goal.0.0[lane]));
        }
        Some(MOST_PASSES + self.by_krylov(b, x, workspace)?)
    }

    fn by_krylov(&self, b: &[Octet], x: &mut [Octet], workspace: &mut Workspace) -> Option<usize> {
        workspace.0.iter_mut().for_each(|vector| vector.resize(b.len(), Octet::default()));
        let [residual, direction, ..] = &mut workspace.0;

        let [squares, right_squares, rho] = product_pass(
            &self.matrix,
            x,
            [residual, direction],
            #[inline(always)]
            |row, image, [r, p]| {
                let unscaled = b[row] - image;
                let right = self.inverse_diagonal[row] * b[row];
                *r = self.inverse_diagonal[row] * unscaled;
                *p = *r;
                [*r * *r, right * right, if self.is_definite { *r * unscaled } else { shadow(row) * *r }]
            },
        );
        // A right-hand side of zero has the solution zero, which no residual relative to it would find.
        let goal = Goal::beside(right_squares + POOR_GUESS.recip() * squares, self.tolerance);
        let products = match self.is_definite {
            true => self.conjugate_gradients(x, workspace, &goal, squares, rho),
            false => self.bicgstab(x, workspace, &goal, squares, rho),
        };
        products.map(|products| products + 1)
    }

    fn conjugate_gradients(
        &self,
        x: &mut [Octet],
        Workspace([residual, direction, image, _]): &mut Workspace,
        goal: &Goal,
        mut squares: Octet,
        mut rho: Octet,
    ) -> Option<usize> {
        let rows = x.len();
        for iteration in 0..MOST_CG_ITERATIONS {
            if goal.is_met(squares) {
                return Some(iteration);
            }
            let [curvature] = product_pass(
                &self.matrix,
                direction,
                [image],
                #[inline(always)]
                |row, product, [v]| {
                    *v = product;
                    [*v * direction[row]]
                },
            );
            let alpha = goal.step(squares, rho, curvature);
            let [next_squares, next_rho] = pass(
                rows,
                [residual],
                #[inline(always)]
                |row, [r]| {
                    *r -= self.inverse_diagonal[row] * (alpha * image[row]);
                    [*r * *r, self.inverse_diagonal[row].recip() * (*r * *r)]
                },
            );
            let beta = goal.step(next_squares, next_rho, rho);
            (squares, rho) = (next_squares, next_rho);
            pass(
                rows,
                [x, direction],
                #[inline(always)]
                |row, [x, p]| {
                    *x += alpha * *p;
                    *p = residual[row] + beta * *p;
                    []
                },
            );
        }
        None
    }

    fn bicgstab(
        &self,
        x: &mut [Octet],
        Workspace([residual, direction, image, second_image]): &mut Workspace,
        goal: &Goal,
        mut squares: Octet,
        mut rho: Octet,
    ) -> Option<usize> {
        let rows = x.len();
        let ceiling = Goal(MOST_RESIDUAL_GROWTH * (squares + self.tolerance.powi(-2) * goal.0));
        for iteration in 0..MOST_BICGSTAB_ITERATIONS {
            if goal.is_met(squares) {
                return Some(2 * iteration);
            }
            if !ceiling.is_met(squares) {
                return None;
            }
            let [slope, ..] = self.apply(direction, image);
            let alpha = goal.step(squares, rho, slope);
            pass(
                rows,
                [residual],
                #[inline(always)]
                |row, [r]| {
                    *r -= alpha * image[row];
                    []
                },
            );
            let [second_slope, overlap, image_squares] = self.apply(residual, second_image);
            let omega = goal.step(squares, overlap, image_squares);
            let beta = goal.step(squares, -1.0 * second_slope, slope);
            [squares, rho] = pass(
                rows,
                [x, residual, direction],
                #[inline(always)]
                |row, [x, r, p]| {
                    *x += alpha * *p + omega * *r;
                    *r -= omega * second_image[row];
                    *p = *r + beta * (*p - omega * image[row]);
                    [*r * *r, shadow(row) * *r]
                },
            );
        }
        None
    }

    /// y = D⁻¹A x. Returns its products with the shadow, with x and with itself.
    fn apply(&self, x: &[Octet], y: &mut [Octet]) -> [Octet; 3] {
        product_pass(
            &self.matrix,
            x,
            [y],
            #[inline(always)]
            |row, image, [y]| {
                *y = self.inverse_diagonal[row] * image;
                [shadow(row) * *y, *y * x[row], *y * *y]
            },
        )
    }
}
