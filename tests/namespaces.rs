//! A call between two `gst-launch-1.0` processes, in two network namespaces that the test makes,
//! with nftables dropping packets. Where that cannot be had, they use loopback and `losssim`.

mod common;

use common::net::{AMPLE, Relay, free_address, paths, say, unharmed, wait_until};
use gst::prelude::*;
use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

const PATHS: usize = 2;

/// Lives as long as its process, which ends when the test's end of a pipe closes.
struct Namespace {
    holder: Child,
    /// Whether it lies in a user namespace, as it must for anyone but root.
    unprivileged: bool,
}

impl Namespace {
    fn new(mut unshare: Command, unprivileged: bool) -> Option<Self> {
        unshare.args(["--net", "sh", "-c", "echo; exec cat"]);
        let holder = unshare
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .ok()?;
        let mut namespace = Self {
            holder,
            unprivileged,
        };
        namespace
            .holder
            .stdout
            .as_mut()?
            .read_exact(&mut [0])
            .ok()?;
        Some(namespace)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.holder.id().to_string()]);
        if self.unprivileged {
            command.args(["--user", "--preserve-credentials"]);
        }
        command.arg(program);
        command
    }

    fn run(&self, script: &str) -> Option<()> {
        let script = format!("PATH=$PATH:/usr/sbin:/sbin; {script}");
        self.command("sh")
            .args(["-ec", &script])
            .output()
            .ok()?
            .status
            .success()
            .then_some(())
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = self.holder.wait();
    }
}

enum Network {
    Namespaces {
        sender: Namespace,
        receiver: Namespace,
    },
    Loopback(Vec<(SocketAddr, Relay, gst::Element)>),
}

impl Network {
    fn new() -> Self {
        let wanted = std::env::var_os("MDC_TEST_LOOPBACK").is_none();
        let mut attempts = [false, true].into_iter().filter(|_| wanted);
        attempts.find_map(Self::namespaces).unwrap_or_else(|| {
            say("no network namespaces with nftables here: using loopback and losssim");
            Self::Loopback((0..PATHS).map(|_| Self::simulated_path()).collect())
        })
    }

    /// Joins them by a veth pair for each path.
    fn namespaces(unprivileged: bool) -> Option<Self> {
        let mut unshare = Command::new("unshare");
        unshare.args(unprivileged.then_some("--map-root-user"));
        let sender = Namespace::new(unshare, unprivileged)?;
        let receiver = Namespace::new(sender.command("unshare"), unprivileged)?;
        receiver.run("nft add table inet net")?;
        for path in 0..PATHS {
            let (link, peer) = (format!("path{path}"), receiver.holder.id());
            sender.run(&format!(
                "ip link add name {link} type veth peer name {link} netns {peer}"
            ))?;
            for (end, host) in [(&sender, 1), (&receiver, 2)] {
                end.run(&format!(
                    "ip address add 10.0.{path}.{host}/24 dev {link}; ip link set dev {link} up"
                ))?;
            }
            receiver.run(&format!(
                "nft 'add chain inet net {link} {{ type filter hook input priority 0; }}'"
            ))?;
        }
        let network = Self::Namespaces { sender, receiver };
        network.try_loss(0, 1)?;
        network.try_loss(0, 0).map(|()| network)
    }

    fn simulated_path() -> (SocketAddr, Relay, gst::Element) {
        common::init();
        let mut harness = gst_check::Harness::new("losssim");
        harness.set_src_caps_str("application/x-rtp");
        let (address, losssim) = (free_address(), harness.element().unwrap());
        let forward = move |packet: Vec<u8>| {
            harness
                .push(gst::Buffer::from_slice(packet.clone()))
                .unwrap();
            harness.try_pull().map_or(vec![], |_| unharmed(packet))
        };
        (address, Relay::new(address, forward, unharmed), losssim)
    }

    fn try_loss(&self, path: usize, percent: u32) -> Option<()> {
        match self {
            Self::Namespaces { receiver, .. } => {
                let chain = format!("inet net path{path}");
                let rule = format!(
                    "iifname path{path} meta l4proto udp numgen random mod 100 offset 1 <= {percent} drop"
                );
                let rule = if percent == 0 { "accept" } else { &rule };
                receiver.run(&format!(
                    "nft 'flush chain {chain}; add rule {chain} {rule}'"
                ))
            }
            Self::Loopback(paths) => {
                paths[path]
                    .2
                    .set_property("loss", f64::from(percent) / 100.0);
                Some(())
            }
        }
    }

    fn set_loss(&self, path: usize, percent: u32) {
        self.try_loss(path, percent).unwrap();
    }

    /// Starts a receiver and a sender on that many paths.
    fn call(
        &self,
        count: usize,
        receiver_properties: &str,
        sender_properties: &str,
    ) -> (Launch, Launch) {
        let (commands, (listen, to)): (_, (Vec<_>, Vec<_>)) = match self {
            Self::Namespaces { sender, receiver } => {
                let path = |path: u8| {
                    let port = 5004 + u16::from(path);
                    (
                        SocketAddr::from(([0; 4], port)),
                        SocketAddr::from(([10, 0, path, 2], port)),
                    )
                };
                (
                    (receiver.command("timeout"), sender.command("timeout")),
                    (0..count as u8).map(path).unzip(),
                )
            }
            Self::Loopback(paths) => (
                (Command::new("timeout"), Command::new("timeout")),
                paths[..count]
                    .iter()
                    .map(|(address, relay, _)| (*address, relay.address))
                    .unzip(),
            ),
        };
        let receiver = format!(
            "mdcrtpsrc paths={} stats-interval=100 {receiver_properties} ! fakesink",
            paths(&listen)
        );
        let sender = format!(
            "audiotestsrc is-live=true samplesperbuffer=160 ! mdcrtpsink paths={} stats-interval=100 {sender_properties}",
            paths(&to)
        );
        (
            Launch::new(commands.0, &receiver),
            Launch::new(commands.1, &sender),
        )
    }
}

/// `gst-launch-1.0 -m`, and the last statistics that it printed.
struct Launch {
    process: Child,
    stats: Arc<Mutex<Option<gst::Structure>>>,
}

impl Launch {
    fn new(mut timeout: Command, description: &str) -> Self {
        common::init();
        timeout
            .args(["120", "gst-launch-1.0", "-m"])
            .args(description.split_whitespace());
        let mut process = timeout
            .env("GST_PLUGIN_PATH", common::plugin::folder())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, stats) = (process.stdout.take().unwrap(), Arc::new(Mutex::new(None)));
        let latest = stats.clone();
        std::thread::spawn(move || {
            for line in BufReader::new(output).lines().map_while(Result::ok) {
                if let Some(start) = line.find("application/x-mdc-") {
                    *latest.lock().unwrap() = Some(line[start..].parse().unwrap());
                }
            }
        });
        Self { process, stats }
    }

    /// 0 before the first statistics.
    fn stat(&self, field: &str) -> u64 {
        let stats = self.stats.lock().unwrap();
        stats.as_ref().map_or(0, |stats| {
            stats
                .value(field)
                .unwrap()
                .serialize()
                .unwrap()
                .parse()
                .unwrap()
        })
    }

    #[track_caller]
    fn wait_for_more(&self, field: &str, more: u64) {
        let goal = self.stat(field) + more;
        wait_until(|| self.stat(field) >= goal);
    }
}

impl Drop for Launch {
    /// `timeout` passes the signal on.
    fn drop(&mut self) {
        let _ = Command::new("sh")
            .args(["-c", &format!("kill {}", self.process.id())])
            .status();
        let _ = self.process.wait();
    }
}

/// Time is counted in the sender's frames, which a slow machine does not stretch.
fn adapts(properties: &str, frame_milliseconds: u64) {
    let network = Network::new();
    let (_receiver, sender) =
        network.call(1, "latency=200", &format!("adaptive=true {properties}"));
    sender.wait_for_more("reports-received", 1);
    wait_until(|| sender.stat("interleave-factor") == 2);
    let change = |percent, has_followed: fn(u64) -> bool| {
        network.set_loss(0, percent);
        let start = sender.stat("frames-sent");
        wait_until(|| has_followed(sender.stat("interleave-factor")));
        (sender.stat("frames-sent") - start) * frame_milliseconds
    };
    let rise = change(55, |factor| factor > 2);
    assert!(rise <= 3000, "the factor rose after {rise} ms");
    let fall = change(0, |factor| factor == 2);
    println!(
        "adaptive=true {properties}: the factor rose after {rise} ms and fell after {fall} ms"
    );
}

#[test]
fn the_factor_of_shadow_rises_within_3_s_of_heavy_loss_and_falls_after_it() {
    adapts("scheme=shadow", 20);
}

#[test]
fn the_factor_of_lsp_rises_within_3_s_of_heavy_loss_and_falls_after_it() {
    adapts("scheme=lsp", 30);
}

#[test]
fn cutting_either_of_two_paths_loses_no_frame() {
    let network = Network::new();
    let (receiver, _sender) = network.call(PATHS, &format!("latency={AMPLE}"), "");
    for path in 0..PATHS {
        receiver.wait_for_more("frames-complete", 25);
        network.set_loss(path, 100);
        receiver.wait_for_more("frames-partial", 20);
        network.set_loss(path, 0);
        // Frames still come from before the mending for as long as the latency.
        receiver.wait_for_more("packets-received", 50);
    }
    receiver.wait_for_more("frames-complete", 75);
    assert_eq!(receiver.stat("frames-concealed"), 0);
}

/// A laptop with two uplinks, whose default route prefers the first, calls one address of a server.
#[test]
fn each_path_leaves_by_its_interface_and_is_answered_from_the_address_that_it_called() {
    let network = Network::new();
    let Network::Namespaces { sender, receiver } = &network else {
        return say("skipped: two uplinks need network namespaces");
    };
    let unfiltered =
        "for all in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 2 > $all || true; done";
    receiver
        .run("ip link set lo up; ip address add 10.9.0.1/32 dev lo")
        .unwrap();
    // The sender's firewall lets in only what comes from the address that it called, as a NAT does.
    let laptop = format!(
        "{unfiltered}; ip route add default via 10.0.0.2 metric 1; ip route add default via 10.0.1.2 metric 2; \
         nft 'add table inet nat; add chain inet nat in {{ type filter hook input priority 0; }}; \
         add rule inet nat in meta l4proto udp ip saddr != 10.9.0.1 drop'"
    );
    sender.run(&laptop).unwrap();
    // The preferred uplink is dead.
    network.set_loss(0, 100);
    let listening = "mdcrtpsrc paths=0.0.0.0:5004,0.0.0.0:5005 stats-interval=100 ! fakesink";
    let receiver = Launch::new(receiver.command("timeout"), listening);
    let sender = Launch::new(
        sender.command("timeout"),
        "audiotestsrc is-live=true samplesperbuffer=160 ! mdcrtpsink paths=10.9.0.1:5004,10.9.0.1:5005 \
         interfaces=path0,path1 stats-interval=100",
    );
    receiver.wait_for_more("packets-received", 20);
    sender.wait_for_more("reports-received", 1);
}
