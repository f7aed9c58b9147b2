//! Addresses, networks and ranges, read as leniently as nginx reads them.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use crate::{CompileError, CompileErrorKind};

/// Four decimal numbers, each of which may be zero-padded or empty.
#[inline]
pub(super) fn parse_v4(text: &[u8]) -> Option<Ipv4Addr> {
    let (mut address, mut rest) = (0, text);
    for index in 0..4 {
        if index > 0 {
            rest = rest.strip_prefix(b".")?;
        }
        let mut octet = 0;
        while let [digit @ b'0'..=b'9', later @ ..] = rest {
            (octet, rest) = (octet * 10 + u32::from(digit - b'0'), later);
            if octet > 255 {
                return None;
            }
        }
        address = address << 8 | octet;
    }
    rest.is_empty().then(|| Ipv4Addr::from(address))
}

/// A lone `:` at the start is skipped, one at the end stands for `:0` after a `::`, and an IPv4
/// address at the end is read as leniently as one alone.
pub(super) fn parse_v6(text: &[u8]) -> Option<Ipv6Addr> {
    let text = str::from_utf8(text).ok()?;
    let text = text.strip_prefix(':').filter(|rest| !rest.starts_with(':')).unwrap_or(text);
    match text.rsplit_once(':')? {
        (_, "") if text.contains("::") => format!("{text}0").parse().ok(),
        (start, end) => text
            .parse()
            .ok()
            .or_else(|| format!("{start}:{}", parse_v4(end.as_bytes())?).parse().ok()),
    }
}

#[inline]
pub(super) fn parse(text: &[u8]) -> Option<IpAddr> {
    parse_v4(text).map(IpAddr::V4).or_else(|| parse_v6(text).map(IpAddr::V6))
}

pub(super) fn number<T: FromStr>(digits: &str) -> Option<T> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}

/// An IPv4 or IPv6 network. Host bits are dropped, and a bare address is a network of one.
///
/// ```
/// let network: ngxvar::Network = "10.9.9.9/8".parse()?;
/// assert_eq!(network.to_string(), "10.0.0.0/8");
/// assert!(network.contains([10, 1, 2, 3].into()));
/// # Ok::<(), ngxvar::CompileError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Network {
    pub(super) first: IpAddr,
    pub(super) prefix: u8,
}

impl Network {
    /// The network of `address`, unless `prefix` is longer than the address.
    pub fn new(address: IpAddr, prefix: u8) -> Option<Self> {
        let length = u32::from(prefix);
        let first = match address {
            IpAddr::V4(v4) if length <= 32 => {
                IpAddr::V4(v4 & Ipv4Addr::from(!u32::MAX.unbounded_shr(length)))
            }
            IpAddr::V6(v6) if length <= 128 => {
                IpAddr::V6(v6 & Ipv6Addr::from(!u128::MAX.unbounded_shr(length)))
            }
            _ => return None,
        };
        Some(Self { first, prefix })
    }

    /// Its first address.
    pub fn address(self) -> IpAddr {
        self.first
    }

    /// How many leading bits its addresses share.
    pub fn prefix(self) -> u8 {
        self.prefix
    }

    /// Whether it holds `address`. An IPv4-mapped address counts as IPv4.
    pub fn contains(self, address: IpAddr) -> bool {
        Self::new(address.to_canonical(), self.prefix) == Some(self)
    }
}

impl From<IpAddr> for Network {
    fn from(first: IpAddr) -> Self {
        Self { first, prefix: if first.is_ipv4() { 32 } else { 128 } }
    }
}

impl FromStr for Network {
    type Err = CompileError;

    fn from_str(text: &str) -> Result<Self, CompileError> {
        let network = match text.split_once('/') {
            Some((address, prefix)) => {
                parse(address.as_bytes()).and_then(|address| Self::new(address, number(prefix)?))
            }
            None => parse(text.as_bytes()).map(Self::from),
        };
        let invalid = || CompileErrorKind::InvalidNetwork { text: text.escape_debug().to_string() };
        network.ok_or_else(|| CompileError::new(invalid()))
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.first, self.prefix)
    }
}

/// IPv4 addresses from one to another, both included, written `10.0.0.1-10.0.0.9`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AddressRange {
    pub(super) first: u32,
    pub(super) last: u32,
}

impl AddressRange {
    /// The range, if it is in order and ends below 255.255.255.255, which stands for "no address".
    pub fn new(first: Ipv4Addr, last: Ipv4Addr) -> Option<Self> {
        (first <= last && !last.is_broadcast())
            .then(|| Self { first: first.into(), last: last.into() })
    }
}

impl FromStr for AddressRange {
    type Err = CompileError;

    fn from_str(text: &str) -> Result<Self, CompileError> {
        let range = text.split_once('-').and_then(|(first, last)| {
            Self::new(parse_v4(first.as_bytes())?, parse_v4(last.as_bytes())?)
        });
        let invalid = || CompileErrorKind::InvalidRange { text: text.escape_debug().to_string() };
        range.ok_or_else(|| CompileError::new(invalid()))
    }
}

impl fmt::Display for AddressRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", Ipv4Addr::from(self.first), Ipv4Addr::from(self.last))
    }
}
