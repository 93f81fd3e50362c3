//! The mean and scale of each field of a model, in sixteenths.
//! Written by `tools/train/shadow.rs`.

/// Half the order.
pub const ORDER_PRIOR: (i32, u32) = (71, 32);

/// The index of each reflection coefficient.
#[rustfmt::skip]
pub const REFLECTION_PRIORS: [(i32, u32); 16] = [
    (166, 56), (-91, 55), (11, 33), (-18, 29), (-6, 20), (-3, 18), (2, 18), (-2, 17),
    (-2, 15), (-7, 12), (-5, 12), (-7, 10), (-8, 10), (-8, 10), (-10, 10), (-10, 9),
];

/// The taps of the pitch predictor.
#[rustfmt::skip]
pub const PITCH_PRIORS: [(i32, u32); 3] = [
    (22, 18), (44, 19), (22, 18),
];
