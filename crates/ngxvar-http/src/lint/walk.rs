//! Follows the ways that a request can take through each server, in nginx's order of phases.

use std::collections::HashMap;

use ngxvar::{Origin, Template};
use ngxvar_conf::compile::{Check, Return, Test};

use super::Findings;
use super::flow::{Change, Flow};
use crate::config::{Block, BlockId, BlockKind, Handler, List, Server, Site, items};
use crate::directives::more_headers::HeaderEdit;
use crate::directives::rewrite::{Flag, Rewrite};
use crate::directives::script::Action;
use crate::directives::try_files::Fallback;
use crate::directives::{AccessLog, LocationKind};
use crate::exchange::is_redirect;
use crate::uri::split_query;

/// So many rewrites and subrequests are followed from one location.
const MAX_HOPS: usize = 8;

pub(super) fn check(findings: &mut Findings<'_>) {
    let site = &*findings.config.site;
    let servers: HashMap<_, _> = site.servers.iter().map(|server| (server.block, server)).collect();
    for (index, block) in site.blocks.iter().enumerate() {
        let id = BlockId(index);
        let server = std::iter::successors(Some(id), |&id| {
            (id != BlockId::HTTP).then(|| site.block(id).parent)
        })
        .find_map(|id| servers.get(&id));
        if let (Some(server), BlockKind::Server | BlockKind::Location(_)) = (server, block.kind) {
            Walk { site, server, findings, hops: 0 }.request_for(id);
        }
    }
}

/// Whether a script goes on after some of its statements.
#[derive(PartialEq)]
enum Reach {
    GoesOn,
    Ends,
}

struct Walk<'w, 'c> {
    site: &'c Site,
    server: &'c Server,
    findings: &'w mut Findings<'c>,
    hops: usize,
}

impl<'c> Walk<'_, 'c> {
    fn request_for(&mut self, id: BlockId) {
        let block = self.site.block(id);
        let mut flow = Flow::default();
        // A location that is reached from inside may come after the auth subrequest.
        let is_inner = block.settings.internal.is_some()
            || block.kind == BlockKind::Location(LocationKind::Named);
        if let (Some((Some(_), _)), false) = (&block.settings.auth_request, is_inner) {
            flow.not_yet_set = items(&block.settings.auth_request_sets);
        }
        if self.script(self.server.block, &mut flow) == Reach::GoesOn {
            self.location(id, &mut flow);
        }
    }

    fn location(&mut self, id: BlockId, flow: &mut Flow<'c>) {
        if let Some(regex) = self.site.block(self.site.block(id).parent).locations.regex_of(id) {
            flow.matched(regex, true);
        }
        if id == self.server.block || self.script(id, flow) == Reach::GoesOn {
            self.content(id, flow);
        }
    }

    fn script(&mut self, id: BlockId, flow: &mut Flow<'c>) -> Reach {
        for statement in &self.site.block(id).statements {
            match &statement.action {
                Action::Set(set) => flow.set(set, self.findings),
                Action::If(test, body) => self.when(test, *body, statement.origin, flow),
                Action::Rewrite(rewrite) => self.rewrite(rewrite, id, statement.origin, flow),
                Action::Break => break,
                Action::Return(Return { code, text }) => {
                    match text {
                        Some(text) if is_redirect(*code) => {
                            flow.emit(text, "a redirect", false, self.findings)
                        }
                        text => text.iter().for_each(|text| flow.read(text, self.findings)),
                    }
                    self.response(id, flow);
                    return Reach::Ends;
                }
            }
        }
        Reach::GoesOn
    }

    fn when(&mut self, test: &'c Test, body: BlockId, origin: Origin, flow: &mut Flow<'c>) {
        let mut regex = None;
        match test {
            Test::File { path, .. } => flow.read(path, self.findings),
            Test::Variable { name, check, negated, .. } => {
                flow.read_variable(name, Some(origin), self.findings);
                match check {
                    Check::Equals(value) => flow.read(value, self.findings),
                    Check::Matches(own) => {
                        regex = Some((own, *negated, flow.is_decoded(name, self.findings)))
                    }
                    Check::Truthy => {}
                }
            }
        }
        if let (Some(captures), Some(_)) = (&mut flow.captures, regex) {
            captures.replaced_by.get_or_insert(("an `if`", Some(origin)));
        }
        let (mut inside, outer_captures) = (flow.clone(), flow.captures);
        let grouped = regex.filter(|(regex, ..)| regex.group_count() > 0);
        if let Some((regex, false, is_decoded)) = grouped {
            inside.matched(regex, is_decoded);
        }
        match (self.script(body, &mut inside), grouped) {
            (Reach::GoesOn, _) => {
                let block = self.site.block(body);
                if block.kind == BlockKind::LocationIf {
                    self.content(body, &mut inside.clone());
                }
                inside.captures = outer_captures.filter(|_| regex.is_some()).or(inside.captures);
                *flow = inside;
            }
            // Only a match gets past `if ($a !~ ...) { return ...; }`, so its groups are meant.
            (Reach::Ends, Some((regex, true, is_decoded))) => flow.matched(regex, is_decoded),
            (Reach::Ends, _) => {}
        }
    }

    fn rewrite(&mut self, rewrite: &'c Rewrite, id: BlockId, origin: Origin, flow: &mut Flow<'c>) {
        let mut hit = flow.clone();
        hit.matched(&rewrite.regex, true);
        flow.captures.iter_mut().for_each(|captures| {
            _ = captures.replaced_by.get_or_insert(("a `rewrite`", Some(origin)))
        });
        if let Flag::Redirect(_) = rewrite.flag {
            return hit.emit(&rewrite.path, "a redirect", true, self.findings);
        }
        std::iter::once(&rewrite.path)
            .chain(&rewrite.query)
            .for_each(|template| hit.read(template, self.findings));
        hit.change(Change::Path, Some(origin));
        if rewrite.query.is_some() || !rewrite.keeps_args {
            hit.change(Change::Query, Some(origin));
        }
        let in_location = !self.site.block(id).name.is_empty();
        if rewrite.flag == Flag::Break && in_location {
            return self.content(id, &mut hit);
        }
        if let Some(next) = self.likely_location(rewrite.path.source()) {
            self.location(next, &mut hit.clone());
        }
        if rewrite.flag == Flag::Continue {
            *flow = hit;
        }
    }

    /// Where a path leads, judged by its text up to the first variable.
    fn likely_location(&mut self, text: &[u8]) -> Option<BlockId> {
        self.hops += 1;
        let path = split_query(text)
            .0
            .split(|&byte| byte == b'$')
            .next()
            .filter(|_| self.hops <= MAX_HOPS)?;
        match path {
            [b'@', ..] => self.server.named_locations.get(path).copied(),
            b"/" if text.contains(&b'$') => None,
            [b'/', ..] => self
                .site
                .find_location(self.server.block, path, &mut self.findings.config.engine.scope())
                .ok()
                .map(|(id, _)| id),
            _ => None,
        }
    }

    fn content(&mut self, id: BlockId, flow: &mut Flow<'c>) {
        let block = self.site.block(id);
        self.edits(&block.settings.input_edits, flow);
        flow.not_yet_set = &[];
        self.auth(block, flow);
        if let Some(try_files) = &block.try_files {
            try_files.candidates.iter().for_each(|(name, _)| flow.read(name, self.findings));
            if let Fallback::Redirect(target) = &try_files.fallback {
                flow.read(target, self.findings);
            }
        }
        let handler = self
            .site
            .lineage(id)
            .take(if block.kind == BlockKind::LocationIf { 2 } else { 1 })
            .find_map(|block| block.handler);
        match (handler, &block.pass) {
            (Some(Handler::Pass), Some(pass)) => {
                flow.emit(&pass.url, "an upstream's URL", false, self.findings);
                for param in block.settings.params(pass.protocol) {
                    match pass.protocol {
                        None => flow.emit(&param.value, "a header", false, self.findings),
                        Some(_) => flow.read(&param.value, self.findings),
                    }
                }
                let relay = block.settings.relay(pass.protocol);
                let conditions = items(&relay.cache_bypass).iter().chain(items(&relay.no_cache));
                relay
                    .cache_key
                    .iter()
                    .chain(conditions)
                    .for_each(|it| flow.read(it, self.findings));
            }
            (Some(_), _) => items(&block.settings.commands)
                .iter()
                .flat_map(|command| &command.args)
                .for_each(|arg| flow.read(arg, self.findings)),
            (None, _) => flow.read(&self.site.root(block).path, self.findings),
        }
        self.response(id, flow);
    }

    fn edits(&mut self, edits: &'c Option<List<HeaderEdit>>, flow: &mut Flow<'c>) {
        for (_, value) in items(edits).iter().flat_map(|edit| &edit.lines) {
            flow.emit(value, "a header", false, self.findings);
        }
    }

    fn auth(&mut self, block: &'c Block, flow: &mut Flow<'c>) {
        if let (Some((Some(uri), origin)), false) =
            (&block.settings.auth_request, flow.is_subrequest())
        {
            let target = self.likely_location(uri);
            flow.in_subrequest(*origin, |flow| {
                if let (Reach::GoesOn, Some(target)) =
                    (self.script(self.server.block, flow), target)
                {
                    self.location(target, flow);
                }
                flow.expect_sets();
                items(&block.settings.auth_request_sets)
                    .iter()
                    .for_each(|set| flow.set(set, self.findings));
            });
        }
    }

    fn response(&mut self, id: BlockId, flow: &mut Flow<'c>) {
        if flow.is_subrequest() {
            return;
        }
        flow.not_yet_set = &[];
        let settings = &self.site.block(id).settings;
        let leaves = |target: &&Template| !matches!(target.source(), [b'/' | b'@' | b'$', ..]);
        for target in items(&settings.error_pages).iter().map(|page| &page.target).filter(leaves) {
            flow.clone().emit(target, "a redirect", false, self.findings);
        }
        self.edits(&settings.output_edits, flow);
        items(&settings.add_headers)
            .iter()
            .for_each(|header| flow.emit(&header.value, "a header", false, self.findings));
        for log in items(&settings.access_logs) {
            if let AccessLog::On { format, condition, .. } = log {
                condition
                    .iter()
                    .chain([format.template()])
                    .for_each(|template| flow.read(template, self.findings));
            }
        }
    }
}
