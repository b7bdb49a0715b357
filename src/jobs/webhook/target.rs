//! Keeps webhooks away from the service's own network.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, LazyLock};

use ipnet::IpNet;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

/// The blocks of IANA's special-purpose registries that are not the public internet.
const RESERVED: [&str; 18] = [
    "0.0.0.0/8",       // this network
    "10.0.0.0/8",      // private
    "100.64.0.0/10",   // shared by carriers
    "127.0.0.0/8",     // loopback
    "169.254.0.0/16",  // link-local
    "172.16.0.0/12",   // private
    "192.0.0.0/24",    // protocol assignments
    "192.0.2.0/24",    // documentation
    "192.88.99.0/24",  // 6to4 relays
    "192.168.0.0/16",  // private
    "198.18.0.0/15",   // benchmarking
    "198.51.100.0/24", // documentation
    "203.0.113.0/24",  // documentation
    "224.0.0.0/3",     // multicast, reserved and broadcast
    "2001::/23",       // protocol assignments, Teredo among them
    "2001:db8::/32",   // documentation
    "2002::/16",       // 6to4, which can wrap any IPv4 address
    "3fff::/20",       // documentation
];

/// Whether a webhook may be sent to `address`: it is public, or within `allowed`.
fn permitted(address: IpAddr, allowed: &[IpNet]) -> bool {
    static BLOCKS: LazyLock<[IpNet; 18]> = LazyLock::new(|| RESERVED.map(|net| net.parse().expect("a valid block")));
    let address = match address {
        IpAddr::V6(address) => embedded(address).map_or(address.into(), IpAddr::V4),
        address => address,
    };
    // Of IPv6, only 2000::/3 is global unicast.
    let unicast = !matches!(address, IpAddr::V6(address) if address.segments()[0] >> 13 != 1);
    let within = |blocks: &[IpNet]| blocks.iter().any(|block| block.contains(&address));
    within(allowed) || (unicast && !within(&*BLOCKS))
}

/// The IPv4 address that a mapped or NAT64 address leads to.
fn embedded(address: Ipv6Addr) -> Option<Ipv4Addr> {
    let nat64 = matches!(address.segments(), [0x64, 0xff9b, 0, 0, 0, 0, _, _]);
    address.to_ipv4_mapped().or(nat64.then(|| Ipv4Addr::from_bits(address.to_bits() as u32)))
}

/// Refuses a URL that plainly leads to a forbidden address. Other names are judged by [`Resolver`] as they are used.
pub(crate) fn check(url: &Url, allowed: &[IpNet]) -> Result<(), String> {
    let address = match url.host() {
        Some(Host::Ipv4(address)) => address.into(),
        Some(Host::Ipv6(address)) => address.into(),
        Some(Host::Domain("localhost")) => Ipv4Addr::LOCALHOST.into(),
        _ => return Ok(()),
    };
    if permitted(address, allowed) { Ok(()) } else { Err(refusal(&address.to_string())) }
}

fn refusal(host: &str) -> String {
    format!("the webhook's host {host} is not on the public internet; the operator can admit it with --webhook-allow")
}

fn screen(host: &str, found: impl Iterator<Item = SocketAddr>, allowed: &[IpNet]) -> Result<Vec<SocketAddr>, String> {
    let addresses: Vec<_> = found.filter(|address| permitted(address.ip(), allowed)).collect();
    if addresses.is_empty() { Err(refusal(host)) } else { Ok(addresses) }
}

/// Hands the client only permitted addresses, so a name cannot change between the check and the connection.
pub(super) struct Resolver(pub Arc<[IpNet]>);

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let allowed = self.0.clone();
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            Ok(Box::new(screen(name.as_str(), found, &allowed)?.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_addresses_are_permitted() {
        let forbidden = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.1.1 172.31.255.255 192.168.0.1 224.0.0.1 \
            255.255.255.255 :: ::1 fe80::1 fd00::1 ff02::1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::7f00:1 2002:a00:1::";
        for address in forbidden.split(' ') {
            assert!(!permitted(address.parse().unwrap(), &[]), "{address}");
        }
        for address in ["11.0.0.1", "172.32.0.1", "100.128.0.1", "2600::1", "::ffff:11.0.0.1", "64:ff9b::b00:1"] {
            assert!(permitted(address.parse().unwrap(), &[]), "{address}");
        }
    }

    #[test]
    fn the_operator_admits_one_network_and_no_other() {
        let allowed = ["10.2.0.0/16".parse().unwrap()];
        assert!(permitted("10.2.3.4".parse().unwrap(), &allowed));
        assert!(!permitted("10.3.3.4".parse().unwrap(), &allowed));
    }

    #[test]
    fn every_spelling_of_loopback_is_refused() {
        for host in ["127.1", "2130706433", "0x7f000001", "0177.0.0.1", "[::ffff:7f00:1]", "LOCALHOST", "a@127.0.0.1"] {
            assert!(check(&format!("http://{host}/").parse().unwrap(), &[]).is_err(), "{host}");
        }
    }

    #[test]
    fn a_name_keeps_only_its_permitted_addresses() {
        let [public, private] = ["11.0.0.1:0", "10.0.0.1:0"].map(|address| address.parse().unwrap());
        assert_eq!(screen("mixed.test", [private, public].into_iter(), &[]), Ok(vec![public]));
        assert!(screen("inside.test", [private].into_iter(), &[]).is_err());
    }
}
