//! Fixed-point arithmetic in the 17.14 format, for the 4.4BSD scheduler.
//!
//! The kernel does not use the floating-point unit. It multiplies a real number by 2^14 and stores
//! the integer, so 1.5 is 24,576. That leaves 17 bits and a sign for the whole part. A result that
//! does not fit saturates: it becomes the largest or smallest value, and does not wrap.

use core::ops::{Add, Div, Mul, Sub};

const ONE: i64 = 1 << 14;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fixed(i32);

impl Fixed {
    pub const ZERO: Self = Self(0);

    fn saturating(scaled: i64) -> Self {
        Self(scaled.clamp(i32::MIN.into(), i32::MAX.into()) as i32)
    }

    /// Returns the whole part, rounding toward zero.
    pub fn truncate(self) -> i32 {
        self.0 / ONE as i32
    }

    /// Returns 100 times the value, rounded to the nearest integer.
    pub fn hundredths(self) -> i32 {
        let scaled = i64::from(self.0) * 100;
        ((scaled + scaled.signum() * ONE / 2) / ONE) as i32
    }
}

impl From<i32> for Fixed {
    fn from(whole: i32) -> Self {
        Self::saturating(i64::from(whole) * ONE)
    }
}

impl<T: Into<Fixed>> Add<T> for Fixed {
    type Output = Self;

    fn add(self, other: T) -> Self {
        Self(self.0.saturating_add(other.into().0))
    }
}

impl<T: Into<Fixed>> Sub<T> for Fixed {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        Self(self.0.saturating_sub(other.into().0))
    }
}

impl<T: Into<Fixed>> Mul<T> for Fixed {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        Self::saturating(i64::from(self.0) * i64::from(other.into().0) / ONE)
    }
}

impl<T: Into<Fixed>> Div<T> for Fixed {
    type Output = Self;

    fn div(self, other: T) -> Self {
        Self::saturating(i64::from(self.0) * ONE / i64::from(other.into().0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_to_the_nearest_hundredth() {
        assert_eq!((Fixed::from(2) / 3).hundredths(), 67);
        assert_eq!((Fixed::from(-2) / 3).hundredths(), -67);
        assert_eq!((Fixed::from(7) / 2 * 3 + 1).truncate(), 11);
    }

    #[test]
    fn saturates_at_the_limits() {
        let large = Fixed::from(100_000);
        assert_eq!((large * large).truncate(), 131_071);
        assert_eq!((large + large).truncate(), 131_071);
        assert_eq!((Fixed::ZERO - large - large).truncate(), -131_072);
        assert_eq!((large * -100).truncate(), -131_072);
    }
}
