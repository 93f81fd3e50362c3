//! Chooses the number of copies from the loss that RTCP receiver reports give (RFC 3550, 6.4).

use rtcp_types::{Compound, Packet, ReportBlock};
use std::collections::VecDeque;

/// The loss from which one, two, three and four copies are sent on a path. With independent losses,
/// about 1 % of the packets is still missing at the top of each range.
const THRESHOLDS: [f32; 4] = [0.005, 0.08, 0.22, 0.33];
/// A path's loss is the highest of this many reports, so that copies come at once and go slowly.
const REPORTS_KEPT: usize = 3;

/// The share of packets lost, if this compound RTCP packet has a report on the stream `ssrc`.
pub fn reported_loss(rtcp: &[u8], ssrc: u32) -> Option<f32> {
    let is_ours = |block: &ReportBlock<'_>| block.ssrc() == ssrc;
    let mut packets = Compound::parse(rtcp).ok()?.map_while(Result::ok);
    let block = packets.find_map(|packet| match packet {
        Packet::Rr(report) => report.report_blocks().find(is_ours),
        Packet::Sr(report) => report.report_blocks().find(is_ours),
        _ => None,
    })?;
    Some(f32::from(block.fraction_lost()) / 256.0)
}

/// The latest reports of all paths. A path that has died sends none, and the others push its old
/// ones out.
#[derive(Debug, Default)]
pub struct Reports(VecDeque<(u32, f32)>);

impl Reports {
    pub fn add(&mut self, path: u32, loss: f32, paths: usize) {
        self.0.push_front((path, loss));
        self.0.truncate(REPORTS_KEPT * paths.max(1));
    }

    /// The share of packets that all paths lose together, if their losses are independent.
    pub fn loss(&self) -> Option<f32> {
        let reports = self.0.iter().enumerate();
        let latest_of_each_path =
            reports.filter(|&(at, (path, _))| self.0.range(..at).all(|(other, _)| other != path));
        let highest = |path: u32| {
            let own = self.0.iter().filter(|(other, _)| *other == path);
            own.map(|&(_, loss)| loss).fold(0.0, f32::max)
        };
        latest_of_each_path
            .map(|(_, &(path, _))| highest(path))
            .reduce(|all, loss| all * loss)
    }

    /// How many delayed copies each path should carry.
    pub fn copies_per_path(&self) -> Option<usize> {
        let loss = self.loss()?;
        Some(THRESHOLDS.partition_point(|&threshold| threshold <= loss))
    }
}
