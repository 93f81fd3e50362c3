//! The `host:port,host:port` lists of the `paths` property.

use super::Fault;
use gst::glib;
use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};

const MAX_PATHS: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    host: String,
    pub port: u16,
}

impl Address {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let (host, port) = match text.strip_prefix('[') {
            Some(rest) => rest.split_once("]:"),
            None if text.contains("://") => return Err("is a URI"),
            None if text.matches(':').count() > 1 => return Err("has more than one colon"),
            None => text.split_once(':'),
        }
        .ok_or("has no port")?;
        if host.is_empty() {
            return Err("has no host");
        }
        Ok(Self {
            host: host.into(),
            port: port.parse().map_err(|_| "has no port from 0 to 65535")?,
        })
    }

    /// Prefers IPv4, so that a sender to `localhost` reaches a receiver on `0.0.0.0`.
    pub fn resolve(&self) -> Result<SocketAddr, Fault> {
        (self.host.as_str(), self.port)
            .to_socket_addrs()
            .map_err(|error| glib::bool_error!("Cannot resolve {self}: {error}"))?
            .min_by_key(SocketAddr::is_ipv6)
            .ok_or_else(|| glib::bool_error!("Cannot resolve {self}"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

/// Reads the value of the property of that name.
pub fn parse_list(property: &str, list: Option<&str>) -> Result<Vec<Address>, Fault> {
    const FORM: &str = "Give host:port or [IPv6]:port for each path, with commas between";
    let Some(list) = list.filter(|list| !list.trim().is_empty()) else {
        return Err(glib::bool_error!("{property} is not set. {FORM}"));
    };
    if list.split(',').count() > MAX_PATHS {
        return Err(glib::bool_error!(
            "{property} has more than {MAX_PATHS} entries"
        ));
    }
    let parse = |text| {
        Address::parse(text)
            .map_err(|problem| glib::bool_error!("\"{text}\" in {property} {problem}. {FORM}"))
    };
    list.split(',').map(str::trim).map(parse).collect()
}
