//! Whether a receiver answers on a path.
//!
//! A receiver reports on each second of audio. While the sender is muted or suppresses silence, only the
//! reports of RFC 3550 come, seconds apart. So an answer is overdue by the audio that was sent since.

use crate::time::{MILLISECOND, Nanos, SECOND};

/// A receiver no longer answers after this much audio without a report, and a path is inactive after twice
/// as much.
const OVERDUE: Nanos = 1500 * MILLISECOND;
/// The time without any report after which it is gone, as in RFC 3550, 6.3.5.
const TIMEOUT: Nanos = 25 * SECOND;
/// The time between announcements while no receiver answers, and while one does.
const CALLING: Nanos = 200 * MILLISECOND;
pub const ANSWERED: Nanos = 750 * MILLISECOND;

#[derive(Debug, Default)]
pub struct Answers {
    last: Option<Nanos>,
    audio_since: Nanos,
}

impl Answers {
    pub fn note_answer(&mut self, now: Nanos) {
        (self.last, self.audio_since) = (Some(now), 0);
    }

    pub fn note_audio(&mut self, duration: Nanos) {
        self.audio_since = self.audio_since.saturating_add(duration);
    }

    fn within(&self, audio: Nanos, now: Nanos) -> bool {
        self.audio_since < audio && self.last.is_some_and(|last| now - last < TIMEOUT)
    }

    pub fn is_active(&self, now: Nanos) -> bool {
        self.within(2 * OVERDUE, now)
    }

    pub fn announcement_interval(&self, now: Nanos) -> Nanos {
        if self.within(OVERDUE, now) {
            ANSWERED
        } else {
            CALLING
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_receiver_is_missed_after_seconds_of_speech_but_not_of_silence() {
        let mut answers = Answers::default();
        let state = |answers: &Answers, second: Nanos| {
            let now = second * SECOND;
            (answers.is_active(now), answers.announcement_interval(now))
        };
        assert_eq!(state(&answers, 0), (false, CALLING));
        answers.note_answer(0);
        answers.note_audio(SECOND);
        assert_eq!(state(&answers, 20), (true, ANSWERED));
        assert_eq!(state(&answers, 25), (false, CALLING));
        answers.note_audio(SECOND);
        assert_eq!(state(&answers, 2), (true, CALLING));
        answers.note_audio(SECOND);
        assert_eq!(state(&answers, 3), (false, CALLING));
    }
}
