//! The pitch delay and its codewords (clauses 3.7.2 and 4.1.3).

use std::ops::RangeInclusive;

/// The whole lags that are searched.
pub const LAGS: RangeInclusive<usize> = 20..=143;

/// The share of the best open-loop score at which a fraction of its lag is taken in its place.
pub const SUBMULTIPLE_TOLERANCE: f32 = 0.9;

/// A pitch delay in thirds of a sample, from 19⅓ to 143⅔ samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Delay(pub usize);

/// P1 counts thirds of a sample up to this code, and whole samples from there on.
const FIRST_WHOLE_CODE: usize = 197;

impl Default for Delay {
    fn default() -> Self {
        Self::whole(60)
    }
}

impl Delay {
    pub const SHORTEST: Self = Self(3 * *LAGS.start() - 2);
    /// P1 has no fractions beyond this.
    pub const FIRST_WHOLE: Self = Self::from_absolute(FIRST_WHOLE_CODE);

    pub const fn whole(lag: usize) -> Self {
        Self(3 * lag)
    }

    /// The nearest whole lag, which the standard calls int(T).
    pub const fn lag(self) -> usize {
        (self.0 + 1) / 3
    }

    /// From P1.
    pub const fn from_absolute(code: usize) -> Self {
        if code < FIRST_WHOLE_CODE {
            Self(Self::SHORTEST.0 + code)
        } else {
            Self::whole(code - 112)
        }
    }

    /// P1, if there is one for this delay.
    pub fn absolute(self) -> Option<usize> {
        let fine = self.0 - Self::SHORTEST.0;
        if fine < FIRST_WHOLE_CODE {
            Some(fine)
        } else {
            self.0.is_multiple_of(3).then_some(self.0 / 3 + 112)
        }
    }

    /// The delay that P2 counts from, after a first subframe with this one.
    pub fn relative_origin(self) -> Self {
        let lag = (self.lag() - 5).clamp(*LAGS.start(), *LAGS.end() - 9);
        Self(3 * lag - 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_absolute_code_comes_back_and_its_relative_codes_are_in_range() {
        for code in 0..256 {
            let delay = Delay::from_absolute(code);
            assert_eq!(delay.absolute(), Some(code));
            let origin = delay.relative_origin();
            assert!(origin >= Delay::SHORTEST && origin.0 + 31 <= 3 * 143 + 2);
        }
        assert_eq!(Delay::from_absolute(197), Delay::whole(85));
        assert_eq!(Delay(3 * 85 + 1).absolute(), None);
    }
}
