//! The receive quadrature mirror filter, which joins the two sub-bands (G.722 clause 4.4).

/// The even coefficients of the 24-tap filter, times 2¹³. The odd ones are these in reverse.
const TAPS: [i16; 12] = [3, -11, 12, 32, -210, 951, 3876, -805, 362, -156, 53, -11];

#[derive(Debug, Clone, Default)]
pub struct Synthesis {
    /// The bands' last differences and sums, newest first.
    differences: [i16; 12],
    sums: [i16; 12],
}

impl Synthesis {
    /// Two output samples from one 15-bit sample of each band.
    #[inline]
    pub fn join(&mut self, low: i32, high: i32) -> [i16; 2] {
        self.differences.copy_within(..11, 1);
        self.sums.copy_within(..11, 1);
        (self.differences[0], self.sums[0]) = ((low - high) as i16, (low + high) as i16);
        [
            filter(&self.differences, TAPS.iter()),
            filter(&self.sums, TAPS.iter().rev()),
        ]
    }
}

#[inline]
fn filter<'a>(signal: &[i16; 12], taps: impl Iterator<Item = &'a i16>) -> i16 {
    let terms = signal.iter().zip(taps);
    let sum: i32 = terms.map(|(&x, &tap)| i32::from(x) * i32::from(tap)).sum();
    (sum >> 11).clamp(i16::MIN.into(), i16::MAX.into()) as i16
}
