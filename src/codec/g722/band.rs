//! The ADPCM of one sub-band: its step size (G.722 clause 3.5), and its predictor of two poles and
//! six zeros (clause 3.6). Both adapt to the codes alone.

/// 2048 × 2^(i/32), the standard's table ILB.
#[rustfmt::skip]
const POWERS: [i32; 32] = [
    2048, 2093, 2139, 2186, 2233, 2282, 2332, 2383, 2435, 2489, 2543, 2599, 2656, 2714, 2774, 2834,
    2896, 2960, 3025, 3091, 3158, 3228, 3298, 3371, 3444, 3520, 3597, 3676, 3756, 3838, 3922, 4008,
];

/// One octave of the step size's logarithm.
const OCTAVE: i32 = 2048;
/// The step size is a 12-bit power, of which this many octaves are above the largest step.
const TOP_OCTAVE: i32 = 11;

#[derive(Debug, Clone)]
pub struct Band {
    /// The logarithm of the step size, and the least that it can be.
    log_step: i32,
    least_log_step: i32,
    /// The coefficients, where 1 is 2¹⁴.
    poles: [i32; 2],
    zeros: [i32; 6],
    /// The last quantised differences, newest first.
    differences: [i32; 6],
    /// Twice the last reconstructed sample.
    reconstructed: i32,
    /// Whether each of the last two samples was negative without the poles' share, newest first.
    partial_signs: [bool; 2],
    /// The prediction of the next sample, and the zeros' share of it.
    prediction: i32,
    zeros_prediction: i32,
}

impl Band {
    pub const LOW: Self = Self::new(2 * OCTAVE);
    pub const HIGH: Self = Self::new(0);

    const fn new(least_log_step: i32) -> Self {
        Self {
            log_step: least_log_step,
            least_log_step,
            poles: [0; 2],
            zeros: [0; 6],
            differences: [0; 6],
            reconstructed: 0,
            partial_signs: [false; 2],
            prediction: 0,
            zeros_prediction: 0,
        }
    }

    /// The difference from the prediction that a quantiser's output level stands for.
    #[inline]
    fn difference(&self, level: i32) -> i32 {
        let power = POWERS[(self.log_step >> 6 & 31) as usize];
        let step = (power << 1) >> (TOP_OCTAVE - self.log_step / OCTAVE);
        (level * step) >> 10
    }

    /// The band's sample for a quantiser's output level.
    #[inline]
    pub fn reconstruct(&self, level: i32) -> i32 {
        (self.prediction + self.difference(level)).clamp(-16384, 16383)
    }

    /// Moves on by one sample, whose code has this output level and change of step size.
    #[inline]
    pub fn adapt(&mut self, level: i32, log_step_change: i32) {
        let difference = self.difference(level);
        self.adapt_poles(self.zeros_prediction + difference < 0);
        self.adapt_zeros(difference);
        self.predict(difference);
        // The standard counts each band's logarithm from its least step, and leaks towards that.
        let above_least = leak(self.log_step - self.least_log_step, 7) + log_step_change;
        self.log_step =
            (self.least_log_step + above_least).clamp(self.least_log_step, TOP_OCTAVE * OCTAVE);
    }

    /// The standard's blocks UPPOL2 and UPPOL1. Their limits keep the filter stable.
    #[inline]
    fn adapt_poles(&mut self, negative: bool) {
        let [with_last, with_second_last] =
            (self.partial_signs).map(|earlier| if earlier == negative { 1 } else { -1 });
        self.partial_signs = [negative, self.partial_signs[0]];
        let [first, second] = self.poles;
        let pull = (-with_last * first.clamp(-8191, 8191)) >> 5;
        let second = (leak(second, 7) + 128 * with_second_last + pull).clamp(-12288, 12288);
        let limit = 15360 - second;
        let first = (leak(first, 8) + 192 * with_last).clamp(-limit, limit);
        self.poles = [first, second];
    }

    /// The standard's block UPZERO.
    #[inline]
    fn adapt_zeros(&mut self, difference: i32) {
        let gain = if difference == 0 { 0 } else { 128 };
        for (zero, &earlier) in self.zeros.iter_mut().zip(&self.differences) {
            let agrees = (earlier < 0) == (difference < 0);
            *zero = leak(*zero, 8) + if agrees { gain } else { -gain };
        }
    }

    #[inline]
    fn predict(&mut self, difference: i32) {
        self.differences.copy_within(..5, 1);
        self.differences[0] = difference;
        let terms = self.zeros.iter().zip(&self.differences);
        self.zeros_prediction = terms.map(|(zero, earlier)| (zero * earlier) >> 14).sum();
        let newest = saturate(2 * (self.prediction + difference));
        let older = std::mem::replace(&mut self.reconstructed, newest);
        let from_poles = ((self.poles[0] * newest) >> 15) + ((self.poles[1] * older) >> 15);
        self.prediction = saturate(self.zeros_prediction + from_poles);
    }
}

/// Multiplies by 1 - 2^-bits, rounding down.
#[inline]
fn leak(value: i32, bits: u32) -> i32 {
    (value * ((1 << bits) - 1)) >> bits
}

#[inline]
fn saturate(value: i32) -> i32 {
    value.clamp(i16::MIN.into(), i16::MAX.into())
}
