//! Error protection of unvoiced frames. The 13 bits that only a voiced frame needs hold the parity
//! of one Hamming (8,4) and three Hamming (7,4) codes over the first LSF stage and the gains.

use crate::codec::Invalid;

/// The data bits that each parity bit covers. The (7,4) code has the first three.
const CHECKS: [usize; 4] = [0b1101, 0b1011, 0b0111, 0b1110];
const PARITY_BITS: [usize; 4] = [4, 3, 3, 3];

fn parity(nibble: usize, bits: usize) -> usize {
    let checks = CHECKS[..bits].iter();
    checks.fold(0, |parity, check| {
        parity << 1 | (nibble & check).count_ones() as usize & 1
    })
}

/// The guarded bits, four to a code.
fn nibbles(stage: usize, [middle, end]: [usize; 2]) -> [usize; 4] {
    [
        stage >> 3,
        (stage & 7) << 1,
        end >> 1,
        (end & 1) << 3 | middle,
    ]
}

/// The parity, as it is sent in the fields of the bands, the magnitudes and the aperiodic flag.
pub fn protect(stage: usize, gains: [usize; 2]) -> [usize; 3] {
    let nibbles = nibbles(stage, gains);
    let [a, b, c, d] = std::array::from_fn(|code| parity(nibbles[code], PARITY_BITS[code]));
    [a, b << 5 | c << 2 | d >> 1, d & 1]
}

/// Corrects one wrong bit in each code. Two in the first are an error.
pub fn correct(stage: &mut usize, gains: &mut [usize; 2], sent: [usize; 3]) -> Result<(), Invalid> {
    let [first, middle, last] = sent;
    let parities = [
        first,
        middle >> 5,
        middle >> 2 & 7,
        (middle & 3) << 1 | last,
    ];
    let mut nibbles = nibbles(*stage, *gains);
    for ((nibble, received), bits) in nibbles.iter_mut().zip(parities).zip(PARITY_BITS) {
        let syndrome = received ^ parity(*nibble, bits);
        if syndrome.count_ones() > 1 {
            let wrong = [1, 2, 4, 8]
                .into_iter()
                .find(|&bit| parity(bit, bits) == syndrome);
            *nibble ^= wrong.ok_or(Invalid("a MELP frame with errors beyond correction"))?;
        }
    }
    let [a, b, c, d] = nibbles;
    *stage = a << 3 | b >> 1;
    *gains = [d & 7, c << 1 | d >> 3];
    Ok(())
}
