//! Pitch repetition: ITU-T G.711 Appendix I, "A high quality low-complexity algorithm for packet
//! loss concealment with G.711". Its times are kept and its sample counts scale with the rate, and
//! an erasure may have any length.

/// Gain lost in each block after the first.
const DECAY: f32 = 0.2;
/// The most pitch periods that are repeated.
const MAX_PERIODS: usize = 3;
/// Floor of the energy that normalises a correlation.
const MIN_ENERGY: f64 = 250.0;

/// Makes up the samples of one erasure after another.
pub struct Repeater {
    /// Samples in 10 ms, the unit of all the appendix's times.
    block: usize,
    /// The audio before the erasure.
    source: Vec<i16>,
    pitch: usize,
    now: Cursor,
    /// The shorter loop, which fades out after a period has been added.
    before: Cursor,
    elapsed: usize,
}

/// A place in the loop over the last `periods` pitch periods.
#[derive(Debug, Clone, Copy, Default)]
struct Cursor {
    periods: usize,
    position: usize,
}

impl Repeater {
    pub fn new(rate: u32) -> Self {
        Self {
            block: rate as usize / 100,
            source: Vec::new(),
            pitch: 0,
            now: Cursor::default(),
            before: Cursor::default(),
            elapsed: 0,
        }
    }

    fn longest_pitch(&self) -> usize {
        self.block * 3 / 2
    }

    /// How many samples before an erasure it may rewrite: 3.75 ms.
    pub fn delay(&self) -> usize {
        self.longest_pitch() / 4
    }

    /// Begins an erasure after `past`, at least 48.75 ms long, and smooths the end of that.
    pub fn start(&mut self, past: &mut [i16]) {
        let needed = MAX_PERIODS * self.longest_pitch() + self.delay();
        self.source.clear();
        self.source.extend(&past[past.len() - needed..]);
        self.pitch = self.find_pitch();
        self.elapsed = 0;
        let overlap = self.pitch / 4;
        self.now = Cursor {
            periods: 1,
            position: self.pitch - overlap,
        };
        let start = past.len() - overlap;
        for sample in &mut past[start..] {
            (*sample, self.now) = self.read(self.now);
        }
    }

    /// The next sample of the erasure.
    pub fn next_sample(&mut self) -> i16 {
        let (blocks, offset) = (self.elapsed / self.block, self.elapsed % self.block);
        let lengthened = (1..MAX_PERIODS).contains(&blocks);
        if lengthened && offset == 0 {
            self.before = self.now;
            self.now.periods += 1;
            // Keeps the phase and moves to the oldest period, or to its very end.
            if self.now.position > 0 {
                self.now.position = (self.now.position - 1) % self.pitch + 1;
            }
        }
        let mut sample;
        (sample, self.now) = self.read(self.now);
        if lengthened && offset < self.pitch / 4 {
            let old;
            (old, self.before) = self.read(self.before);
            sample = blend(old, sample, offset, self.pitch / 4);
        }
        let gain = self.gain();
        self.elapsed += 1;
        (f32::from(sample) * gain) as i16
    }

    /// Appends what to fade out under the audio that ends the erasure: a quarter of a period, and
    /// 4 ms more for each block after the first, up to one block.
    pub fn tail(&mut self, out: &mut Vec<f32>) {
        let extra = self.elapsed.saturating_sub(self.block).min(3 * self.block) * 2 / 5;
        for _ in 0..(self.pitch / 4 + extra).min(self.block) {
            let sample;
            (sample, self.now) = self.read(self.now);
            out.push(f32::from(sample) * self.gain());
        }
    }

    fn gain(&self) -> f32 {
        let blocks = self.elapsed as f32 / self.block as f32;
        (1.0 - DECAY * (blocks - 1.0)).clamp(0.0, 1.0)
    }

    /// A sample of the loop, and the place after it. The loop's last quarter period blends into
    /// what came before its start, so that the two ends meet.
    fn read(&self, cursor: Cursor) -> (i16, Cursor) {
        let (length, overlap) = (cursor.periods * self.pitch, self.pitch / 4);
        let index = self.source.len() - length + cursor.position;
        let sample = match (cursor.position + overlap).checked_sub(length) {
            Some(step) => blend(
                self.source[index],
                self.source[index - length],
                step,
                overlap,
            ),
            None => self.source[index],
        };
        let position = (cursor.position + 1) % length;
        (sample, Cursor { position, ..cursor })
    }

    /// The lag of 5 to 15 ms that best matches the last 20 ms: first at 4 kHz, then in full.
    ///
    /// A full search with `dsp::pitch` would sometimes find another lag than the appendix's two
    /// steps do, and the output would then not match the ITU's test vectors.
    fn find_pitch(&self) -> usize {
        let (shortest, longest) = (self.block / 2, self.longest_pitch());
        let start = self.source.len() - 2 * self.block;
        let likeness = |lag: usize, step: usize| {
            let pairs = self.source[start..].iter().zip(&self.source[start - lag..]);
            let (mut product, mut energy) = (0, 0);
            for (&recent, &earlier) in pairs.step_by(step) {
                product += i64::from(recent) * i64::from(earlier);
                energy += i64::from(earlier).pow(2);
            }
            (lag, product as f64 / (energy as f64).max(MIN_ENERGY).sqrt())
        };
        // Of equals the last wins: the shortest lag in the first search, the longest in the second.
        let best = |lags: &mut dyn Iterator<Item = usize>, step: usize| {
            let scores = lags.map(|lag| likeness(lag, step));
            let best = scores.max_by(|a, b| a.1.total_cmp(&b.1));
            best.map_or(longest, |(lag, _)| lag)
        };
        let step = self.block / 40;
        let coarse = best(&mut (shortest..=longest).rev().step_by(step), step);
        let mut near = (coarse + 1 - step).max(shortest)..(coarse + step).min(longest + 1);
        best(&mut near, 1)
    }
}

/// Step `step` of a triangular cross-fade that reaches `to` at the last of `steps`.
fn blend(from: i16, to: i16, step: usize, steps: usize) -> i16 {
    let weight = (step + 1) as f32 / steps as f32;
    (f32::from(from) + weight * (f32::from(to) - f32::from(from))) as i16
}
