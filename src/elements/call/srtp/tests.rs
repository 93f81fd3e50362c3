use super::*;
use crate::transport::rtcp::{Announcement, Message};
use gst::prelude::*;

fn key() -> Key {
    gst::init().unwrap();
    let mut settings = Settings::default();
    settings.set("srtp-key", &"5a".repeat(30).to_value());
    Key::load(&settings).unwrap().unwrap()
}

fn cipher() -> Cipher {
    Cipher::new(&key()).unwrap()
}

fn rtp(index: u32) -> Vec<u8> {
    let [.., high, low] = index.to_be_bytes();
    vec![0x80, 96, high, low, 0, 0, 0, 0, 0, 0, 0, 7, 1, 2, 3, 4]
}

fn announcement(index: u32) -> Vec<u8> {
    let announcement = Announcement {
        payload_type: 96,
        clock_rate: 8000,
        rollovers: index >> 16,
        parameters: "",
    };
    Message::Announcement(announcement).to_compound(7, "me")
}

#[test]
fn paths_that_share_an_ssrc_never_share_an_index() {
    let key = key();
    let paths = [(); 2].map(|()| Cipher::new(&key).unwrap());
    let [first, second] = paths
        .each_ref()
        .map(|path| path.protect(&announcement(0)).unwrap());
    assert_ne!(first, second);
    assert!(paths[0].protect(&rtp(1)).is_some());
    assert!(paths[1].protect(&rtp(1)).is_none());
}

#[test]
fn a_stream_resumes_after_any_outage_and_no_packet_passes_twice() {
    let (sender, receiver) = (cipher(), cipher());
    let (mut index, mut recording) = (0, Vec::new());
    for outage in [66_000, 40_000, 32_767, 32_768, 65_536, 100, 57_540, 200_000] {
        // The sender's own counter follows only steps of less than half the range.
        for lost in (index..index + outage).step_by(20_000) {
            sender.protect(&rtp(lost)).unwrap();
        }
        index += outage;
        for packet in [announcement(index), rtp(index), rtp(index + 1)] {
            let datagram = sender.protect(&packet).unwrap();
            let mut forged = datagram.clone();
            forged[13] ^= 1;
            assert_eq!(receiver.unprotect(&forged), None);
            assert_eq!(receiver.unprotect(&datagram), Some(packet), "at {index}");
            recording.push(datagram);
        }
        index += 2;
        assert!(
            recording
                .iter()
                .all(|old| receiver.unprotect(old).is_none())
        );
    }
}
