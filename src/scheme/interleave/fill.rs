//! Rebuilds the samples of missing descriptions from their neighbours.

/// `arrived[d]` says whether samples `d`, `d + arrived.len()`, … are there. Each other sample is
/// put on the straight line between the nearest two that are, which is their average when only one
/// is missing. Before the first and after the last, the line of that sample's description goes on.
pub fn fill(signal: &mut [f32], arrived: &[bool]) {
    let (factor, length) = (arrived.len(), signal.len());
    for phase in (0..factor).filter(|&phase| !arrived[phase]) {
        let before = (1..factor).find(|back| arrived[(phase + factor - back) % factor]);
        let after = (1..factor).find(|ahead| arrived[(phase + ahead) % factor]);
        let Some((before, after)) = before.zip(after) else {
            return;
        };
        for index in (phase..length).step_by(factor) {
            let (from, to) = match index.checked_sub(before) {
                None => (index + after, index + after + factor),
                Some(from) if index + after >= length => (from - factor, from),
                Some(from) => (from, index + after),
            };
            let share = (index as isize - from as isize) as f32 / (to - from) as f32;
            signal[index] = signal[from] + share * (signal[to] - signal[from]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_sample_is_the_average_of_its_neighbours() {
        let mut signal = [2.0, 99.0, 8.0, 99.0, 4.0, 99.0];
        fill(&mut signal, &[true, false]);
        assert_eq!(signal, [2.0, 5.0, 8.0, 6.0, 4.0, 2.0]);
    }

    #[test]
    fn any_subset_rebuilds_a_ramp_to_its_ends() {
        for subset in 1..16 {
            let arrived = [0, 1, 2, 3].map(|phase| subset >> phase & 1 == 1);
            let kept = |index| {
                if arrived[index % 4] {
                    index as f32
                } else {
                    f32::NAN
                }
            };
            let mut signal: [f32; 12] = std::array::from_fn(kept);
            fill(&mut signal, &arrived);
            assert!((0..12).all(|index| (signal[index] - index as f32).abs() < 1e-5));
        }
    }
}
