//! `geo` and `map` against naive searches. The rules themselves are among the conformance cases.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;
use ngxvar::{Builder, Flags, Host, NameTable, Network};

use crate::Outcome;

struct Source;

impl Host for Source {
    type Context<'a> = str;
}

/// Few distinct bits, so that networks nest and touch.
fn address(rng: &mut Rng) -> IpAddr {
    let bits = rng.u32(..) & 0xc183_81c3 | if rng.u8(..8) == 0 { 0x3e7c_7e3c } else { 0 };
    if rng.bool() {
        Ipv4Addr::from(bits).into()
    } else {
        Ipv6Addr::from(u128::from(bits) << 96 | u128::from(rng.u8(..4))).into()
    }
}

#[test]
fn geo_finds_the_last_longest_network() -> Outcome {
    for (seed, size) in [1, 5, 50, 50, 4000].into_iter().enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let mut builder = Builder::<Source>::new();
        builder.field("source", Flags::NONE, |source| Some(source))?;
        let source = builder.template("$source")?;
        let (mut geo, mut naive) =
            (builder.geo("zone", source)?, Vec::<(Network, u8, String)>::new());
        for index in 0..size {
            let (address, prefix) = (address(rng), rng.u8(..=32));
            let prefix = if address.is_ipv6() && prefix == 32 { 128 } else { prefix };
            let network = Network::new(address, prefix).ok_or("a sound prefix")?;
            naive.retain(|&(other, ..)| other != network);
            if rng.u8(..6) == 0 {
                geo.delete_network(network)?;
            } else {
                geo.network(network, index.to_string())?;
                naive.push((network, prefix, index.to_string()));
            }
        }
        let zone = geo.finish()?;
        let mut scope = builder.build()?.scope();
        for address in (0..1000).map(|_| address(rng)) {
            let expected = naive
                .iter()
                .filter(|(network, ..)| network.contains(address))
                .max_by_key(|(_, prefix, _)| *prefix);
            scope.reset();
            assert_eq!(
                scope.get(zone, &address.to_string())?,
                Some(expected.map_or("", |(.., value)| value).as_bytes()),
                "{address}"
            );
        }
    }
    Ok(())
}

#[test]
fn geo_finds_its_way_in_and_around_a_narrow_stretch() -> Outcome {
    let families: [fn(u32) -> IpAddr; 2] = [
        |low| Ipv4Addr::from(10 << 24 | low).into(),
        |low| Ipv6Addr::from(0x2001_0db8 << 96 | u128::from(low)).into(),
    ];
    let is_listed = |low: u32| (100..3000).contains(&low) && low.is_multiple_of(3);
    let mut builder = Builder::<Source>::new();
    builder.field("source", Flags::NONE, |source| Some(source))?;
    let source = builder.template("$source")?;
    let mut geo = builder.geo("zone", source)?;
    let near = || families.iter().flat_map(|family| (0..4000).map(move |low| (family(low), low)));
    for (address, low) in near().filter(|&(_, low)| is_listed(low)) {
        geo.network(Network::from(address), low.to_string())?;
    }
    let zone = geo.finish()?;
    let mut scope = builder.build()?.scope();
    let far = ["0.0.0.0", "255.255.255.255", "::", "ffff::1"].map(str::to_owned);
    let near = near().map(|(address, low)| (address.to_string(), is_listed(low).then_some(low)));
    for (address, low) in near.chain(far.map(|address| (address, None))) {
        scope.reset();
        let expected = low.map(|low| low.to_string()).unwrap_or_default();
        assert_eq!(scope.get(zone, &address)?, Some(expected.as_bytes()), "{address}");
    }
    Ok(())
}

#[test]
fn a_refused_entry_changes_nothing() -> Outcome {
    let mut table = NameTable::new();
    table.insert_hostname("*.a.test", 1)?;
    assert!(table.insert_hostname(".A.test", 2).is_err());
    assert_eq!((table.get("a.test"), table.get("X.a.test")), (None, Some(&1)));

    let mut builder = Builder::<()>::new();
    let source = builder.template("10.0.0.1")?;
    let mut geo = builder.geo("zone", source)?;
    geo.ranges()?.range("10.1.0.5-10.1.0.9".parse()?, "inner")?;
    assert!(geo.range("10.0.0.0-10.1.0.7".parse()?, "overlaps in its second half").is_err());
    let zone = geo.finish()?;
    assert_eq!(builder.build()?.scope().get(zone, &())?, Some(&b""[..]));
    Ok(())
}
