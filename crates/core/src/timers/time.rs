/// A JavaScript time that is not NaN, as an integer of the same order. Fractions and infinities are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(i64);

impl Time {
    /// Two bit patterns of NaN, free for use as markers.
    pub(crate) const NONE: Time = Time(i64::MAX);
    pub(crate) const MANY: Time = Time(i64::MAX - 1);

    #[inline]
    pub fn new(time: f64) -> Self {
        // Adding zero turns -0 into 0.
        Self(flip((time + 0.0).to_bits() as i64))
    }

    #[inline]
    pub fn get(self) -> f64 {
        f64::from_bits(flip(self.0) as u64)
    }
}

/// Negative floats sort backwards by their bits. This is its own inverse.
#[inline]
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}
