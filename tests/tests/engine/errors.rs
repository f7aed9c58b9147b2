use std::panic::{AssertUnwindSafe, catch_unwind};

use ngxvar::{Builder, Case, ErrorKind, Escape, Flags, Script, Sharing};

use crate::Outcome;

#[test]
fn a_malformed_template_has_its_byte_range() {
    for (text, range) in
        [("a$", 1..2), ("a$$b", 1..2), ("${}", 0..3), ("x${a-b}", 1..4), ("é${a", 2..5)]
    {
        assert_eq!(
            Builder::<()>::new().template(text).expect_err(text).range(),
            Some(range),
            "{text}"
        );
    }
}

#[test]
fn all_unknown_names_are_reported_together() -> Outcome {
    let mut builder = ngxvar_http::Http::builder();
    builder.template("$hots/$args_page")?;
    builder.template("${uri}$hostname_x $qqqqq")?;
    let error = builder.build().expect_err("four are unknown");
    let expected = [
        "unknown variable $hots (bytes 0..5 of \"$hots/$args_page\"); did you mean $host?",
        "unknown variable $args_page (bytes 6..16 of \"$hots/$args_page\"); did you mean $arg_page?",
        "unknown variable $hostname_x (bytes 6..17 of \"${uri}$hostname_x $qqqqq\"); did you mean $hostname?",
        "unknown variable $qqqqq (bytes 18..24 of \"${uri}$hostname_x $qqqqq\")",
    ];
    assert_eq!(error.to_string(), expected.join("\n"));
    Ok(())
}

#[test]
fn a_cycle_names_its_chain() -> Outcome {
    let mut builder = Builder::<()>::new();
    let (to_b, a) = (builder.template("$b")?, builder.var("a"));
    builder.map("a", to_b)?.finish()?;
    builder.define("b", Flags::NONE, move |context, out| Ok(out.append(a, context)?))?;
    let error = builder.build()?.scope().get(a, &()).expect_err("a cycle");
    assert_eq!(error.to_string(), "a variable depends on itself: $a -> $b -> $a");
    Ok(())
}

#[test]
fn a_failing_handler_is_named_and_leaves_nothing_behind() -> Outcome {
    let mut builder = Builder::<()>::new();
    builder.define("broken", Flags::NONE, |(), out| {
        out.write("half");
        Err("the disk is full".into())
    })?;
    let (template, target) = (builder.template("a $broken b")?, builder.declare("target")?);
    let mut script = Script::new();
    script.set(target, builder.template("kept")?).set(target, template.clone());
    let (mut scope, mut out) = (builder.build()?.scope(), b"before ".to_vec());
    assert_eq!(
        scope.render(&template, &(), &mut out).expect_err("broken").to_string(),
        "$broken failed: the disk is full"
    );
    assert_eq!(out, b"before ");
    assert!(scope.run(&script, &mut ()).is_err());
    assert_eq!(scope.get(target, &())?, Some(&b"kept"[..]));
    assert!(scope.render_despite_errors(&template, &(), Escape::Log, &mut out).is_err());
    assert_eq!(out, b"before a - b");
    Ok(())
}

#[test]
fn after_a_panic_a_reset_scope_holds_nothing() -> Outcome {
    let mut builder = Builder::<()>::new();
    builder.define("bomb", Flags::NONE, |(), out| {
        out.write("secret");
        std::panic::resume_unwind(Box::new(()))
    })?;
    let (user, source, regex) = (
        builder.declare("user")?,
        builder.template("$user$bomb")?,
        builder.regex("(.+)", Case::Sensitive)?,
    );
    let outer = builder.map("outer", source)?.finish()?;
    let (bomb, after) = (builder.var("bomb"), builder.template("[$user$1$outer]")?);
    let mut scope = builder.build()?.scope();
    scope.set(user, "secret", &mut ())?;
    scope.enter(Sharing::Shared);
    scope.matches(&regex, "secret")?;
    assert!(catch_unwind(AssertUnwindSafe(|| scope.get(outer, &()).is_ok())).is_err());
    scope.reset();
    scope.prime(bomb, "")?;
    assert_eq!(scope.render_string(&after, &())?, "[]");
    assert!(scope.leave().is_err());
    Ok(())
}

#[test]
fn a_handle_of_another_engine_is_an_error() -> Outcome {
    let mut other = Builder::<()>::new();
    let (var, constant, regex) =
        (other.declare("a")?, other.template("plain")?, other.regex("", Case::Sensitive)?);
    let mut script = Script::new();
    script.set(var, constant.clone());
    let mut own = Builder::<()>::new();
    own.declare("a")?;
    assert!(own.map("m", constant.clone()).is_err());
    let mut scope = own.build()?.scope();
    let errors = [
        scope.get(var, &()).err(),
        scope.set(var, "", &mut ()).err(),
        scope.invalidate(var).err(),
        scope.render_vec(&constant, &()).err(),
        scope.render_escaped(&constant, &(), Escape::Json, &mut Vec::new()).err(),
        scope.matches(&regex, "").err(),
        scope.run(&script, &mut ()).err(),
    ];
    assert!(
        errors.iter().all(|error| error
            .as_ref()
            .is_some_and(|it| matches!(it.kind(), ErrorKind::ForeignHandle))),
        "{errors:?}"
    );
    Ok(())
}

#[test]
fn a_name_given_with_its_dollar_is_blamed_for_it() -> Result<(), ngxvar::CompileError> {
    let cause = "\"$user\" is not a variable name: give it without `$`";
    let mut builder = Builder::<()>::new();
    let refused = [
        builder.declare("$user").err(),
        builder.declare_unset("$user").err(),
        builder.on_set("$user", |(), _| Ok(())).err(),
    ];
    assert!(refused.iter().all(|it| it.as_ref().is_some_and(|it| it.to_string().contains(cause))));

    let source = builder.template("$user")?;
    builder.map("$user", source)?.finish()?;
    assert!(builder.build().is_err_and(|error| error.to_string().contains(cause)));
    Ok(())
}

#[test]
fn a_build_error_reads_as_text_when_main_prints_it() -> Result<(), ngxvar::CompileError> {
    let mut builder = Builder::<()>::new();
    builder.template("key=$nope")?;
    let shown = format!("{:?}", builder.build().err());
    assert_eq!(shown, "Some(unknown variable $nope (bytes 4..9 of \"key=$nope\"))");
    Ok(())
}
