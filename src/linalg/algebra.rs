//! The words in which dense formulas are written.
//!
//! | Formula | Code |
//! |---|---|
//! | Aᵀ | `a.t()` |
//! | Aᵀ B | `a.t().times(&b)` |
//! | C ← C − A Bᵀ | `c -= product(&a, b.t())` |
//! | C ← C + s A B | `c += s * product(&a, &b)` |
//!
//! A transpose copies nothing, and a `product` is added without being formed. Unlike nalgebra's `*`, they
//! use all threads and the processor's widest registers.

use super::{Dense, dense};
use faer::MatRef;
use std::ops::{AddAssign, Mul, SubAssign};

/// A matrix, or a view of some part of one.
pub(crate) trait Algebra<'a>: Copy {
    fn entries(self) -> MatRef<'a, f64>;

    fn t(self) -> MatRef<'a, f64> {
        self.entries().transpose()
    }

    fn times<'b>(self, right: impl Algebra<'b>) -> Dense {
        let [left, right] = [self.entries(), right.entries()];
        let mut result = Dense::zeros(left.nrows(), right.ncols());
        result += product(left, right);
        result
    }
}

impl<'a> Algebra<'a> for &'a Dense {
    fn entries(self) -> MatRef<'a, f64> {
        dense::view(self)
    }
}

impl<'a> Algebra<'a> for MatRef<'a, f64> {
    fn entries(self) -> Self {
        self
    }
}

/// A term of a sum.
#[must_use]
pub(crate) struct Product<'a> {
    factor: f64,
    left: MatRef<'a, f64>,
    right: MatRef<'a, f64>,
}

pub(crate) fn product<'a, 'b: 'a, 'c: 'a>(left: impl Algebra<'b>, right: impl Algebra<'c>) -> Product<'a> {
    Product { factor: 1.0, left: left.entries(), right: right.entries() }
}

impl<'a> Mul<Product<'a>> for f64 {
    type Output = Product<'a>;

    fn mul(self, term: Product<'a>) -> Product<'a> {
        Product { factor: self * term.factor, ..term }
    }
}

impl AddAssign<Product<'_>> for Dense {
    fn add_assign(&mut self, Product { factor, left, right }: Product<'_>) {
        dense::add_product(dense::view_mut(self), factor, left, right);
    }
}

impl SubAssign<Product<'_>> for Dense {
    fn sub_assign(&mut self, Product { factor, left, right }: Product<'_>) {
        dense::add_product(dense::view_mut(self), -factor, left, right);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::{generator, normal};
    use crate::testing::assert_same;

    #[test]
    fn each_word_means_its_formula() {
        let [a, b] = [0, 1].map(|stream| normal(&mut generator(0, stream), 300, 40));
        assert_same(&a.t().times(&b), &(a.transpose() * &b), 1e-14);
        let mut c = Dense::identity(300, 300);
        c += 3.0 * product(&a, b.t());
        c -= product(&b, a.t());
        assert_same(&c, &(Dense::identity(300, 300) + 3.0 * &a * b.transpose() - &b * a.transpose()), 1e-14);
    }
}
