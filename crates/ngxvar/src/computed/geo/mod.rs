//! `geo`: a value for each network.

mod address;
mod builder;
mod forwarded;
mod ranges;
mod table;

use std::net::{IpAddr, Ipv4Addr};

pub use address::{AddressRange, Network};
pub use builder::GeoBuilder;
pub use forwarded::forwarded_client;
use table::Table;

use crate::vm::Machine;
use crate::{Error, Host, Template};

pub(crate) struct Geo {
    source: Template,
    proxies: Option<Proxies>,
    v4: Table<u32>,
    v6: Table<u128>,
    text: Vec<u8>,
}

struct Proxies {
    trusted: Vec<Network>,
    recursive: bool,
    forwarded_for: Template,
}

impl Geo {
    pub(crate) fn sources(&self) -> [Option<&Template>; 2] {
        [Some(&self.source), self.proxies.as_ref().map(|proxies| &proxies.forwarded_for)]
    }

    #[inline]
    pub(crate) fn append<H: Host>(
        &self,
        mut machine: Machine<'_, H>,
        context: &H::Context<'_>,
    ) -> Result<&[u8], Error> {
        let start = machine.state.out.len();
        let mut address = machine.look_up(&self.source, context, address::parse)?;
        machine.state.out.truncate(start);
        if let (Some(proxies), Some(peer)) = (&self.proxies, address)
            && proxies.trust(peer)
        {
            machine.render_nested(proxies.forwarded_for.code(), context)?;
            address = Some(proxies.client(peer, machine.state.out.tail(start)));
            machine.state.out.truncate(start);
        }
        let value = match address {
            Some(IpAddr::V4(v4)) => self.v4.get(v4.into()),
            Some(IpAddr::V6(v6)) => v6
                .to_ipv4_mapped()
                .map_or_else(|| self.v6.get(v6.into()), |v4| self.v4.get(v4.into())),
            None => self.v4.get(Ipv4Addr::BROADCAST.into()),
        };
        let text = value.of(&self.text);
        machine.write(text).map(|()| text)
    }
}

impl Proxies {
    fn trust(&self, address: IpAddr) -> bool {
        self.trusted.iter().any(|network| network.contains(address))
    }

    /// Walks the list from its end, for as long as each hop can be believed.
    fn client(&self, peer: IpAddr, forwarded_for: &[u8]) -> IpAddr {
        let goes_on = |hop| self.recursive && self.trust(hop);
        forwarded_client(std::iter::once(forwarded_for), goes_on).map_or(peer, |client| client.ip())
    }
}
