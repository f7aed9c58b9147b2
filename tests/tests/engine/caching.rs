use std::sync::atomic::{AtomicUsize, Ordering};

use ngxvar::{Builder, Flags, Script, Sharing};
use ngxvar_http::{Connection, Http, Request, RequestHead};

use crate::{Calls, Outcome};

#[test]
fn an_unread_variable_is_never_computed_and_a_cacheable_one_once() -> Outcome {
    let mut builder = Builder::<()>::new();
    let (read, unread) = (
        Calls::define(&mut builder, "read", Flags::NONE),
        Calls::define(&mut builder, "unread", Flags::NONE),
    );
    let (template, _) = (builder.template("$read $read")?, builder.template("$unread")?);
    let mut scope = builder.build()?.scope();
    assert_eq!(
        [scope.render_string(&template, &())?, scope.render_string(&template, &())?],
        ["1 1", "1 1"]
    );
    assert_eq!((read.count(), unread.count()), (1, 0));
    scope.reset();
    assert_eq!(scope.render_string(&template, &())?, "2 2");
    Ok(())
}

#[test]
fn a_no_cacheable_variable_is_computed_once_for_each_template_and_step() -> Outcome {
    let mut builder = Builder::<()>::new();
    let calls = Calls::define(&mut builder, "tick", Flags::NO_CACHEABLE);
    let (twice, log) = (builder.template("$tick-$tick")?, builder.declare("log")?);
    let mut script = Script::new();
    script.set(log, twice.clone()).set(log, builder.template("$log $tick")?);
    let mut scope = builder.build()?.scope();
    assert_eq!(
        [scope.render_string(&twice, &())?, scope.render_string(&twice, &())?],
        ["1-1", "2-2"]
    );
    scope.run(&script, &mut ())?;
    assert_eq!((scope.get(log, &())?, calls.count()), (Some(&b"3-3 4"[..]), 4));
    Ok(())
}

#[test]
fn not_found_is_cached_unless_the_handler_says_otherwise() -> Outcome {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let mut builder = Builder::<()>::new();
    builder.define("late", Flags::NONE, |(), out| {
        if CALLS.fetch_add(1, Ordering::Relaxed) == 0 {
            out.no_cache();
        }
        Ok(())
    })?;
    let late = builder.var("late");
    let mut scope = builder.build()?.scope();
    for _ in 0..4 {
        assert_eq!(scope.get(late, &())?, None);
    }
    assert_eq!(CALLS.load(Ordering::Relaxed), 2);
    Ok(())
}

#[test]
fn a_cached_host_is_stale_until_it_is_invalidated() -> Outcome {
    let mut builder = Http::builder();
    let host = builder.var("host");
    let mut scope = builder.build()?.scope();
    let mut request =
        Request::new(RequestHead::new("GET", "/").header("Host", "old.test"), Connection::new())?;
    assert_eq!(scope.get(host, &request)?, Some(&b"old.test"[..]));
    request.set_header("Host", "New.test:81")?;
    assert_eq!(scope.get(host, &request)?, Some(&b"old.test"[..]));
    scope.invalidate(host)?;
    assert_eq!(scope.get(host, &request)?, Some(&b"new.test"[..]));
    Ok(())
}

#[test]
fn a_shared_subrequest_fills_its_parents_cache_and_an_isolated_one_does_not() -> Outcome {
    for (sharing, expected) in [(Sharing::Shared, 1), (Sharing::Isolated, 2)] {
        let mut builder = Builder::<()>::new();
        let calls = Calls::define(&mut builder, "value", Flags::NONE);
        let value = builder.template("$value")?;
        let mut scope = builder.build()?.scope();
        scope.enter(sharing);
        assert_eq!(scope.render_string(&value, &())?, "1");
        scope.leave()?;
        assert_eq!(
            (scope.render_string(&value, &())?, calls.count()),
            (expected.to_string(), expected)
        );
    }
    Ok(())
}

#[test]
fn subrequests_nest_to_any_depth() -> Outcome {
    let mut builder = Builder::<()>::new();
    let level = builder.declare("level")?;
    let mut scope = builder.build()?.scope();
    for depth in 0..2000 {
        scope.set(level, depth.to_string(), &mut ())?;
        scope.enter(Sharing::Isolated);
    }
    for depth in (0..2000).rev() {
        scope.leave()?;
        assert_eq!(scope.get(level, &())?, Some(depth.to_string().as_bytes()));
    }
    assert_eq!(
        scope.leave().expect_err("none is left").to_string(),
        "there is no subrequest to leave"
    );
    Ok(())
}

#[test]
fn observing_changes_no_count() -> Outcome {
    let mut builder = Builder::<()>::new();
    let calls = [
        Calls::define(&mut builder, "kept", Flags::NONE),
        Calls::define(&mut builder, "live", Flags::NO_CACHEABLE),
    ];
    let template = builder.template("$kept$live$live$kept")?;
    let mut scope = builder.build()?.scope();
    let (sender, events) = std::sync::mpsc::channel();
    scope.observe(move |event, _| {
        sender.send(matches!(event, ngxvar::Event::CacheHit { .. })).unwrap_or_default()
    });
    assert_eq!(
        [scope.render_string(&template, &())?, scope.render_string(&template, &())?],
        ["1111", "1221"]
    );
    assert_eq!(
        (calls.map(|calls| calls.count()), events.try_iter().filter(|&hit| hit).count()),
        ([1, 2], 5)
    );
    Ok(())
}

#[test]
fn a_changed_context_drops_what_was_computed_and_keeps_what_was_set()
-> Result<(), Box<dyn std::error::Error>> {
    struct Path;
    impl ngxvar::Host for Path {
        type Context<'a> = String;
    }
    let mut builder = Builder::<Path>::new();
    builder.field("path", Flags::NONE, |path| Some(path))?;
    builder.field("first", Flags::STABLE, |path| Some(path))?;
    let (user, source) = (builder.declare("user")?, builder.template("$path")?);
    let mut map = builder.map("area", source)?;
    map.regex(r"^/shop/(?<item>\d+)", ngxvar::Case::Sensitive, "shop")?.default("other")?;
    map.finish()?;
    let line = builder.template("$path $first $user $area [$item]")?;

    let (mut scope, mut path) = (builder.build()?.scope(), "/shop/7".to_owned());
    scope.set(user, "u1", &mut path)?;
    assert_eq!(scope.render_string(&line, &path)?, "/shop/7 /shop/7 u1 shop [7]");
    path = "/news".to_owned();
    assert_eq!(scope.render_string(&line, &path)?, "/shop/7 /shop/7 u1 shop [7]");
    // The change reaches a parent that waits for a subrequest.
    scope.enter(ngxvar::Sharing::Isolated);
    scope.invalidate_computed();
    scope.leave()?;
    assert_eq!(scope.render_string(&line, &path)?, "/news /shop/7 u1 other []");
    Ok(())
}
