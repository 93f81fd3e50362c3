use super::adapt::{Choice, Network};
use super::allocation::{Allocation, Link};
use super::description::{self, Contents};
use super::framing::Framing;
use super::*;
use crate::dsp::noise::Noise;
use crate::scheme::adapt::{Plan, Report};
use crate::scheme::format::SchemeId;
use crate::scheme::set::Description;

fn format() -> Format {
    Format {
        scheme: SchemeId::Opus,
        codec: Codec::Opus,
        rate: 16000,
        frame_size: 320,
    }
}

fn link(bitrate: u32, paths: usize) -> Link {
    let framing = Framing::new(format());
    Link {
        framing,
        bitrate,
        paths,
    }
}

fn led_in(plan: Plan) -> Choice {
    Choice {
        plan,
        may_lead_in: true,
    }
}

#[test]
fn descriptions_have_the_specified_bytes() {
    let (copy, lead_in) = ([0x48, 1, 2, 3], [0x48, 9, 8]);
    for (is_coarse, lead_in, golden) in [
        (false, &[][..], &[0x48, 1, 2, 3][..]),
        (true, &[], &[5, 0x48, 1, 2, 3]),
        (false, &lead_in, &[6, 3, 0x48, 9, 8, 0x48, 1, 2, 3]),
        (true, &lead_in, &[7, 3, 0x48, 9, 8, 0x48, 1, 2, 3]),
    ] {
        let mut bytes = Vec::new();
        description::write(&copy, is_coarse, lead_in, &mut bytes);
        assert_eq!(bytes, golden);
        let read = Contents::parse(golden).unwrap();
        assert_eq!((read.copy.bytes(), read.is_coarse), (&copy[..], is_coarse));
        assert_eq!(
            read.lead_in.map_or(&[][..], |packet| packet.bytes()),
            lead_in
        );
    }
}

#[test]
fn malformed_descriptions_are_refused() {
    let decoder = Opus.decoder(format(), DecoderOptions::default());
    for bytes in [
        &[][..],
        &[5],
        &[7],
        &[7, 0, 0x48, 1, 2],
        &[7, 4, 0x48, 1, 2],
        &[7, 3, 0x48, 1, 2],
        // An unknown header, a copy of 10 ms, and a lead-in of 40 ms.
        &[0x0c, 0x48, 1, 2],
        &[0x40, 1, 2],
        &[7, 3, 0x50, 1, 2, 0x48, 1, 2],
    ] {
        let measured = decoder.measure(Mode::new(2), Description(0), bytes);
        assert!(measured.is_err(), "{bytes:?}");
    }
}

#[test]
fn an_allocation_spends_the_rate_and_gives_every_path_a_full_copy() {
    for bitrate in (6000..=320_000).step_by(1000) {
        for (factor, paths) in (1..=4).flat_map(|factor| (1..=4).map(move |paths| (factor, paths)))
        {
            let allocation = Allocation::new(&link(bitrate, paths), factor, true);
            let others =
                allocation.copies - allocation.full_copies + allocation.has_lead_in as usize;
            let spent = allocation.full_copies as u32 * allocation.full
                + others as u32 * allocation.coarse.unwrap_or(allocation.full);
            assert!((bitrate - 4..=bitrate).contains(&spent), "{allocation:?}");
            assert!(allocation.full_copies >= paths.min(factor));
            assert!(allocation.coarse < Some(allocation.full));
            assert!(allocation.copies == factor || bitrate < 24_000);
        }
    }
}

/// The factor and spread after each report of loss and mean burst, with at most `depth` packets of delay.
fn follow(
    (bitrate, paths, depth): (u32, usize, usize),
    reports: impl IntoIterator<Item = (f32, f32)>,
) -> Vec<(usize, usize)> {
    let plans = |&mode: &Mode| (1..=8).map(move |spread| Plan { mode, spread });
    let fits = |plan: &Plan| (plan.mode.factor.div_ceil(paths) - 1) * plan.spread <= depth;
    let allowed: Vec<_> = Opus.modes().iter().flat_map(plans).filter(fits).collect();
    let (mut network, mut choice) = (Network::default(), led_in(allowed[8]));
    let next = |(loss, burst)| {
        network.learn(&Report {
            loss,
            burst,
            is_prompt: true,
            ..Report::default()
        });
        choice = network.choose(choice, &allowed, &link(bitrate, paths));
        (choice.plan.mode.factor, choice.plan.spread)
    };
    reports.into_iter().map(next).collect()
}

#[test]
fn a_clean_network_gets_one_copy_for_each_of_up_to_two_paths() {
    for bitrate in [16_000, 58_000, 200_000] {
        assert_eq!(follow((bitrate, 1, 4), [(0.0, 0.0)]), [(1, 1)]);
        assert_eq!(follow((bitrate, 2, 4), [(0.0, 0.0)]), [(2, 1)]);
    }
}

#[test]
fn copies_grow_with_the_loss_and_spread_with_the_bursts() {
    let settled = |depth, report| follow((58_000, 1, depth), [report; 10])[9];
    let networks = [
        (4, (0.02, 1.0)),
        (4, (0.25, 1.3)),
        (4, (0.2, 3.0)),
        (2, (0.2, 3.0)),
    ];
    let plans = networks.map(|(depth, report)| settled(depth, report));
    assert_eq!(plans, [(2, 1), (4, 1), (3, 2), (2, 2)]);
}

#[test]
fn a_receiver_with_a_fixed_latency_gets_the_widest_spread() {
    let mut network = Network::default();
    network.learn(&Report {
        loss: 0.06,
        burst: 2.0,
        ..Report::default()
    });
    let mode = Mode::new(2);
    let allowed = [1, 2, 3, 4].map(|spread| Plan { mode, spread });
    let choice = network.choose(led_in(allowed[0]), &allowed, &link(58_000, 1));
    assert_eq!((choice.plan.spread, choice.may_lead_in), (4, true));
}

#[test]
fn rare_single_losses_leave_the_lead_ins_bits_to_the_copies() {
    let mut network = Network::default();
    network.learn(&Report {
        loss: 0.02,
        burst: 1.0,
        ..Report::default()
    });
    let plan = Plan {
        mode: Mode::new(2),
        spread: 1,
    };
    assert!(
        !network
            .choose(led_in(plan), &[plan], &link(58_000, 1))
            .may_lead_in
    );
}

#[test]
fn one_loss_brings_a_copy_at_once_and_for_some_seconds() {
    let reports = [(0.0, 0.0), (0.02, 1.0)]
        .into_iter()
        .chain([(0.0, 0.0); 20]);
    let plans = follow((58_000, 1, 4), reports);
    let protected = plans[1..].iter().take_while(|plan| plan.0 == 2).count();
    assert!((6..=10).contains(&protected), "{plans:?}");
}

#[test]
fn steady_loss_seldom_switches_the_plan() {
    let mut random = Noise::new(1);
    for percent in [1, 2, 5, 10, 20, 30, 50] {
        let second = |_| {
            let lost: Vec<_> = (0..50).map(|_| random.below(100) < percent).collect();
            let count = lost.iter().filter(|&&lost| lost).count() as f32;
            let bursts = lost.chunk_by(|a, b| a == b).filter(|run| run[0]).count();
            (count / 50.0, count / bursts.max(1) as f32)
        };
        let plans = follow((58_000, 1, 4), (0..600).map(second));
        let switches = plans.windows(2).filter(|pair| pair[0] != pair[1]).count();
        assert!(switches < 600 / 8, "{switches} at {percent} %");
    }
}

#[test]
fn an_impossible_report_is_soon_forgotten() {
    let reports = [(f32::NAN, f32::NAN), (f32::INFINITY, -1.0), (-3.0, 0.0)];
    let plans = follow((58_000, 1, 4), reports.into_iter().chain([(0.0, 0.0); 30]));
    assert_eq!(plans.last(), Some(&(1, 1)));
}
