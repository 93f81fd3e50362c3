//! The properties that the bin has besides those of `mdcsplit`.

use super::session::Pacing;
use crate::elements::TYPE_CHECKED;
use crate::elements::call::address::{self, Address};
use crate::elements::call::{Fault, srtp, text_spec};
use crate::time::{MILLISECOND, Nanos};
use gst::glib;
use gst::prelude::*;

/// The longest name of an interface that Linux takes without cutting it short.
const MAX_INTERFACE_NAME: usize = 15;

#[derive(Clone)]
pub struct Settings {
    paths: Option<String>,
    bind_addresses: Option<String>,
    interfaces: Option<String>,
    latency: u32,
    sync: bool,
    pub srtp: srtp::Settings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            paths: None,
            bind_addresses: None,
            interfaces: None,
            latency: 0,
            sync: true,
            srtp: srtp::Settings::default(),
        }
    }
}

/// What the properties say of one path.
pub struct Ends<'a> {
    pub destination: Address,
    pub local: Option<Address>,
    pub interface: Option<&'a str>,
}

impl Settings {
    pub fn specs() -> Vec<glib::ParamSpec> {
        let mut specs = vec![
                text_spec("paths", "Paths", "Where to send: host:port or [IPv6]:port for each path, with commas between"),
                text_spec("bind-addresses", "Bind addresses", "Where to send from, in the form of paths, with port 0 for any (unset = as the routing table says)"),
text_spec("interfaces", "Interfaces", "The network interface that each path leaves by, with commas between, such as wlan0,wwan0 (unset or empty = as the routing table says)"),
                glib::ParamSpecUInt::builder("latency")
                    .nick("Latency")
                    .blurb("Milliseconds to hold packets beyond the latency that is reported upstream, to pace a source that comes in bursts")
                    .maximum(1000)
                    .mutable_ready()
                    .build(),
                glib::ParamSpecBoolean::builder("sync")
                    .nick("Sync")
                    .blurb("Send each packet at its time, and not as soon as it is made")
                    .default_value(true)
                    .mutable_ready()
                    .build(),
        ];
        specs.extend(srtp::Settings::specs());
        specs
    }

    /// Returns whether the property is one of these.
    pub fn set(&mut self, name: &str, value: &glib::Value) -> bool {
        match name {
            "paths" => self.paths = value.get().expect(TYPE_CHECKED),
            "bind-addresses" => self.bind_addresses = value.get().expect(TYPE_CHECKED),
            "interfaces" => self.interfaces = value.get().expect(TYPE_CHECKED),
            "latency" => self.latency = value.get().expect(TYPE_CHECKED),
            "sync" => self.sync = value.get().expect(TYPE_CHECKED),
            "srtp-key" | "srtp-key-file" => self.srtp.set(name, value),
            _ => return false,
        }
        true
    }

    pub fn get(&self, name: &str) -> Option<glib::Value> {
        Some(match name {
            "paths" => self.paths.to_value(),
            "bind-addresses" => self.bind_addresses.to_value(),
            "interfaces" => self.interfaces.to_value(),
            "latency" => self.latency.to_value(),
            "sync" => self.sync.to_value(),
            "srtp-key-file" => self.srtp.file(),
            _ => return None,
        })
    }

    pub fn pacing(&self) -> Pacing {
        Pacing {
            sync: self.sync,
            latency: Nanos::from(self.latency) * MILLISECOND,
        }
    }

    pub fn ends(&self) -> Result<Vec<Ends<'_>>, Fault> {
        let destinations = address::parse_list("paths", self.paths.as_deref())?;
        if let Some(address) = destinations.iter().find(|address| address.port == 0) {
            return Err(glib::bool_error!("\"{address}\" in paths has port 0"));
        }
        let locals = match self.bind_addresses.as_deref() {
            None | Some("") => Vec::new(),
            list => address::parse_list("bind-addresses", list)?,
        };
        let interfaces: Vec<_> = match self.interfaces.as_deref() {
            None | Some("") => Vec::new(),
            Some(list) => list.split(',').map(str::trim).collect(),
        };
        if let Some(name) = interfaces
            .iter()
            .find(|name| name.len() > MAX_INTERFACE_NAME)
        {
            return Err(glib::bool_error!(
                "\"{name}\" in interfaces is too long for the name of an interface"
            ));
        }
        for (property, entries) in [
            ("bind-addresses", locals.len()),
            ("interfaces", interfaces.len()),
        ] {
            if entries != 0 && entries != destinations.len() {
                return Err(glib::bool_error!(
                    "{property} needs one entry for each of the paths"
                ));
            }
        }
        let (mut locals, mut interfaces) = (locals.into_iter(), interfaces.into_iter());
        let ends = |destination| Ends {
            destination,
            local: locals.next(),
            interface: interfaces.next().filter(|name| !name.is_empty()),
        };
        Ok(destinations.into_iter().map(ends).collect())
    }
}
