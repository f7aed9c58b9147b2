use std::sync::{Arc, Mutex};

use ngxvar::{Builder, Case, Event, Flags, Host, Scope, Sharing, Var};
use proptest::prelude::*;

use crate::Outcome;

/// Its context is the value of `$path`.
struct Path;

impl Host for Path {
    type Context<'a> = &'a str;
}

const VALUES: [&str; 5] = ["", "a", "k1", "k2", "10.0.0.1"];

/// `$map`, `$zone`, `$arm` and `$both`, each with `flags`.
fn engine(flags: Flags) -> Result<(Scope<Path>, ngxvar::Regex), Box<dyn std::error::Error>> {
    let mut builder = Builder::<Path>::new();
    builder.field("path", Flags::NO_CACHEABLE, |path| Some(*path))?;
    for name in ["x", "y", "unread"] {
        builder.declare(name)?;
    }
    for name in ["map", "zone", "arm"] {
        builder.field(name, flags | Flags::CHANGEABLE, |_| None::<&str>)?;
    }
    let [x, path, key] = ["$x", "$path", "$y$2"].map(|text| builder.template(text));
    let mut map = builder.map("map", x?)?;
    map.key("a", "$y")?.regex(r"^k(?<n>\d)", Case::Sensitive, "$1$n$path")?.default("other")?;
    map.finish()?;
    let mut geo = builder.geo("zone", path?)?;
    geo.network("10.0.0.0/8".parse()?, "inside")?;
    geo.finish()?;
    let mut split = builder.split_clients("arm", key?)?;
    split.part("50%".parse()?, "one")?.rest("two");
    split.finish()?;
    let [map, zone] = ["map", "zone"].map(|name| builder.var(name));
    builder.define("both", flags, move |context, out| {
        let is_inside = out.get(zone, context)? == Some(b"inside");
        Ok(out.append(if is_inside { zone } else { map }, context)?)
    })?;
    let regex = builder.regex("(.?)(.?)", Case::Sensitive)?;
    Ok((builder.build()?.scope(), regex))
}

fn var(scope: &Scope<Path>, name: &str) -> Var {
    scope.engine().variable(name).unwrap().var()
}

fn read(scope: &mut Scope<Path>, name: &str, path: &str) -> String {
    let value = scope.get(var(scope, name), &path).unwrap().unwrap_or(b"(not found)");
    String::from_utf8_lossy(value).into_owned()
}

fn count_computations(scope: &mut Scope<Path>) -> Arc<Mutex<Vec<String>>> {
    let names = Arc::<Mutex<Vec<_>>>::default();
    let shared = Arc::clone(&names);
    scope.observe(move |event, _| {
        if let Event::Computing { name, .. } = event {
            shared.lock().unwrap().push(name.to_owned());
        }
    });
    names
}

/// What the variable reads, as the volatile twin has it now.
fn inputs(fresh: &mut Scope<Path>, name: &str, path: &str) -> Vec<String> {
    let second = String::from_utf8_lossy(fresh.capture(2).unwrap_or_default()).into_owned();
    let mut now = |name| read(fresh, name, path);
    match name {
        "map" => match &*now("x") {
            "a" => vec![now("x"), now("y")],
            "k1" | "k2" => vec![now("x"), now("path")],
            _ => vec![now("x")],
        },
        "zone" => vec![now("path")],
        _ => vec![now("y"), second],
    }
}

proptest! {
    #[test]
    fn it_equals_the_fresh_value_and_is_computed_only_after_a_change(
        steps in prop::collection::vec((0..14_usize, 0..VALUES.len()), 0..60),
    ) {
        let [mut watched, mut quiet, mut fresh] =
            [Flags::TRACKED, Flags::TRACKED, Flags::NO_CACHEABLE].map(|it| engine(it).unwrap());
        let (computed, mut path) = (count_computations(&mut watched.0), "");
        // For each level of subrequests, what each table was last computed from.
        let mut seen = vec![(Sharing::Isolated, std::collections::HashMap::new())];
        for (step, value) in steps.into_iter().map(|(step, value)| (step, VALUES[value])) {
            for (scope, regex) in [&mut watched, &mut quiet, &mut fresh] {
                match step {
                    0..3 => scope.set(var(scope, ["x", "y", "unread"][step]), value, &mut path)?,
                    3 => path = value,
                    4 => _ = scope.matches(regex, value)?,
                    5 => scope.enter(Sharing::Shared),
                    6 => scope.enter(Sharing::Isolated),
                    7 => _ = scope.leave(),
                    _ => {}
                }
            }
            match step {
                5 => seen.push((Sharing::Shared, Default::default())),
                6 => seen.push((Sharing::Isolated, Default::default())),
                7 if seen.len() > 1 => _ = seen.pop(),
                _ => {}
            }
            let Some(name) = step.checked_sub(8).map(|it| ["map", "map", "zone", "arm", "both", "both"][it]) else {
                continue;
            };
            let tables = ["map", "zone", "arm"].map(|it| (it, inputs(&mut fresh.0, it, path)));
            let expected = read(&mut fresh.0, name, path);
            prop_assert_eq!(&read(&mut watched.0, name, path), &expected);
            prop_assert_eq!(&read(&mut quiet.0, name, path), &expected);

            let known = &mut seen.iter_mut().rfind(|it| it.0 == Sharing::Isolated).unwrap().1;
            let computed = std::mem::take(&mut *computed.lock().unwrap());
            for (table, now) in tables {
                let times = computed.iter().filter(|it| *it == table).count();
                let has_changed = known.get(table) != Some(&now);
                prop_assert!(times <= usize::from(has_changed), "${table} was computed {times} times");
                known.extend((times > 0).then_some((table, now)));
            }
            // Computing a regex map replaces the captures, and keeping its value does not.
            for (scope, regex) in [&mut watched, &mut quiet, &mut fresh] {
                scope.matches(regex, "zz")?;
            }
        }
    }
}

#[test]
fn a_handler_is_kept_until_an_input_or_the_context_changes() -> Outcome {
    let (mut scope, _) = engine(Flags::TRACKED)?;
    let computed = count_computations(&mut scope);
    let times = || computed.lock().unwrap().iter().filter(|name| *name == "both").count();
    for (value, result, expected) in [("b", "other", 1), ("c", "other", 1), ("k1", "11", 2)] {
        scope.set_by_name("x", value, &mut "")?;
        assert_eq!((&*read(&mut scope, "both", ""), times()), (result, expected));
    }
    scope.invalidate_computed();
    assert_eq!((&*read(&mut scope, "both", ""), times()), ("11", 3));
    assert_eq!(read(&mut scope, "n", ""), "1");
    scope.set_by_name("map", "set", &mut "")?;
    assert_eq!(read(&mut scope, "both", ""), "set");

    scope.stop_observing();
    let both = var(&scope, "both");
    let warm = allocation_counter::measure(|| {
        scope.reset();
        assert!((0..2).all(|_| scope.get(both, &"").is_ok()));
    });
    assert_eq!(warm.count_total, 0);
    Ok(())
}
