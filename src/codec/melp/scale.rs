//! Uniform scalar quantisation.

/// Evenly spaced levels, both ends included.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    pub lowest: f32,
    pub highest: f32,
    pub levels: usize,
}

impl Scale {
    pub fn index(&self, value: f32) -> usize {
        let steps = (value - self.lowest) / self.step();
        ((steps + 0.5) as usize).min(self.levels - 1)
    }

    pub fn value(&self, index: usize) -> f32 {
        self.lowest + index as f32 * self.step()
    }

    fn step(&self) -> f32 {
        (self.highest - self.lowest) / (self.levels - 1) as f32
    }
}
