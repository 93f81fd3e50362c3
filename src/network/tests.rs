//! Each model meets its parameters within sampling error.

use super::jitter::{Distribution, Transit};
use super::loss::{Loss, ModelError};
use super::path::{Conditions, Fate, LostBy, Path};
use super::stall::Stalls;
use super::statistics::Statistics;
use super::trace::{Delays, Reading};
use std::time::Duration;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Sends packets of 200 bytes, 20 ms apart.
fn run(conditions: Conditions, packets: u64) -> (Vec<Fate>, Statistics) {
    let mut path = Path::new(1, None, None);
    let fates = (0..packets)
        .map(|packet| path.send(&conditions, Some(ms(20 * packet)), 200))
        .collect();
    (fates, path.statistics().clone())
}

fn losing(loss: Loss) -> Conditions {
    Conditions {
        loss,
        ..Conditions::default()
    }
}

fn jittery(distribution: Distribution) -> Conditions {
    let transit = Transit {
        delay: ms(100),
        jitter: ms(20),
        distribution,
    };
    Conditions {
        transit,
        ..Conditions::default()
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found / expected - 1.0).abs() < share,
        "{found}, not {expected}"
    );
}

#[test]
fn loss_models_lose_their_share_in_their_bursts() {
    let netem = |text: &str| text.parse::<Loss>().unwrap();
    for (model, share, burst) in [
        (Loss::runs(0.2, 0.0), 0.2, 1.25),
        (Loss::runs(0.05, 1.0), 0.05, 1.0),
        (Loss::runs(0.3, 8.0), 0.3, 8.0),
        // These two bursts are impossible, and give way.
        (Loss::runs(0.2, 0.5), 0.2, 1.0),
        (Loss::runs(0.8, 2.0), 0.8, 4.0),
        // With one parameter, the manual makes all three Bernoulli's model.
        (netem("loss random 20%"), 0.2, 1.25),
        (netem("gemodel 20"), 0.2, 1.25),
        (netem("state 20%"), 0.2, 1.25),
        (netem("gemodel 5% 25%"), 1.0 / 6.0, 4.0),
        (netem("state 5% 25%"), 1.0 / 6.0, 4.0),
        // A third of the time is bad. A loss follows a loss with the chance 0.538.
        (
            netem("gemodel 10% 20% 70% 2%"),
            0.7 / 3.0 + 0.04 / 3.0,
            1.0 / (1.0 - 0.538),
        ),
        // The states' shares are as 1 : 0.125 : 0.25 : 0.02.
        (netem("state 5% 20% 30% 60% 2%"), 0.27 / 1.395, 0.27 / 0.145),
    ] {
        let (_, counts) = run(losing(model), 100_000);
        assert_near(counts.dropped as f64 / 1e5, share, 0.05);
        assert_near(counts.dropped as f64 / counts.bursts as f64, burst, 0.04);
    }
}

#[test]
fn a_loss_model_that_netem_does_not_have_is_refused() {
    for (text, error) in [
        ("gilbert 1%", ModelError::Form),
        ("gemodel", ModelError::Form),
        ("gemodel 1 2 3 4 5", ModelError::Form),
        ("state 101%", ModelError::Percentage("101%".into())),
        ("state 1 nan", ModelError::Percentage("nan".into())),
        ("state 1% 60% 50%", ModelError::Sum(3)),
    ] {
        assert_eq!(text.parse::<Loss>(), Err(error));
    }
}

#[test]
fn loss_of_zero_or_one_acts_at_once_even_inside_a_burst() {
    let mut path = Path::new(0, None, None);
    for loss in [1.0, 0.0].repeat(100) {
        let fate = path.send(&losing(Loss::runs(loss, 50.0)), None, 1);
        assert_eq!(fate.lost.is_some(), loss == 1.0);
    }
}

#[test]
fn other_trouble_leaves_the_losses_of_a_seed_alone() {
    let plain = losing(Loss::runs(0.3, 2.0));
    let rough = Conditions {
        loss: plain.loss,
        duplicate: 0.5,
        stalls: Stalls {
            interval: ms(500),
            duration: ms(100),
        },
        rate: 50_000,
        queue: Some(ms(100)),
        ..jittery(Distribution::Normal)
    };
    let losses = |conditions| {
        run(conditions, 1000)
            .0
            .into_iter()
            .map(|fate| fate.lost == Some(LostBy::Model))
    };
    assert!(losses(plain).eq(losses(rough)));
}

#[test]
fn jitter_has_the_mean_and_the_tail_of_its_distribution() {
    for (distribution, mean, median, p99) in [
        (Distribution::Uniform, 110.0, 110.0, 119.8),
        (Distribution::Normal, 100.0, 100.0, 146.5),
        (Distribution::Pareto, 120.0, 110.4, 245.7),
    ] {
        let conditions = jittery(distribution);
        let (fates, Statistics { delays, .. }) = run(conditions, 50_000);
        assert_near(delays.mean(), mean, 0.005);
        assert_near(delays.quantile(0.5), median, 0.01);
        assert_near(delays.quantile(0.99), p99, 0.03);
        let bounds = conditions.transit.shortest()..=conditions.transit.longest();
        assert!(fates.iter().all(|fate| bounds.contains(&fate.transit)));
    }
}

#[test]
fn packets_overtake_only_if_they_may() {
    for keep_order in [false, true] {
        let (fates, _) = run(
            Conditions {
                keep_order,
                duplicate: 0.2,
                ..jittery(Distribution::Pareto)
            },
            1000,
        );
        let arrivals = fates.iter().flat_map(|fate| {
            [fate.transit]
                .into_iter()
                .chain(fate.duplicate)
                .map(|transit| fate.sent + transit)
        });
        assert_eq!(arrivals.is_sorted(), keep_order);
    }
}

#[test]
fn stalls_have_their_interval_and_length_and_release_a_bunch() {
    let stalls = Stalls {
        interval: ms(1500),
        duration: ms(500),
    };
    let (fates, counts) = run(
        Conditions {
            stalls,
            ..Conditions::default()
        },
        200_000,
    );
    let mut releases: Vec<_> = fates
        .iter()
        .filter(|fate| !fate.transit.is_zero())
        .map(|fate| fate.sent + fate.transit)
        .collect();
    assert_near(releases.len() as f64 / 2e5, 0.25, 0.07);
    releases.dedup();
    assert_near(releases.len() as f64, 2000.0, 0.07);
    assert_eq!(counts.dropped, 0);
}

#[test]
fn a_bottleneck_carries_its_rate_and_its_queue_drops_the_rest() {
    let (_, counts) = run(
        Conditions {
            rate: 50_000,
            queue: Some(ms(200)),
            ..Conditions::default()
        },
        10_000,
    );
    assert_near(
        (counts.received - counts.queue_dropped) as f64 * 1600.0 / 200.0,
        50_000.0,
        0.002,
    );
    assert_eq!(counts.dropped, counts.queue_dropped);
    // A packet takes 32 ms itself.
    assert_near(counts.delays.max(), 232.0, 1e-6);
}

#[test]
fn a_mahimahi_link_shares_its_opportunities_and_repeats() {
    let file: String = (1..=20).map(|line| format!("{}\n", 50 * line)).collect();
    let link = Delays::parse(file.as_bytes(), &mut Reading::default()).unwrap();
    let mut path = Path::new(0, None, Some(link));
    let conditions = Conditions {
        queue: Some(ms(100)),
        ..Conditions::default()
    };
    let packets = [
        (0, 1000),
        (10, 500),
        (10, 1),
        (10, 3000),
        (20, 1),
        (1000, 1),
        (1001, 1),
    ];
    let arrivals = packets.map(|(sent, bytes)| {
        let fate = path.send(&conditions, Some(ms(sent)), bytes);
        fate.lost
            .is_none()
            .then(|| (fate.sent + fate.transit).as_millis())
    });
    assert_eq!(
        arrivals,
        [
            Some(50),
            Some(50),
            Some(100),
            Some(200),
            None,
            Some(1000),
            Some(1050)
        ]
    );
}
