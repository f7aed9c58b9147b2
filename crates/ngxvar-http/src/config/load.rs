//! The walk over a tree that makes a [`Config`].

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ngxvar::{Builder, Origin};
use ngxvar_conf::compile::Compiler;
use ngxvar_conf::{Diagnostic, Directive, LoadError, Tree};
use ngxvar_request::internal::LogFormats;

use super::builder::Options;
use super::{Block, BlockId, BlockKind, ServerId, Settings, Site, Text, table};
use crate::directives::{self, Root, ServerDraft};
use crate::{Config, Http};

pub(crate) type Outcome = Result<(), Diagnostic>;

/// Where a directive stands.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) block: BlockId,
    pub(crate) server: Option<ServerId>,
}

pub(crate) struct Loading<'o> {
    pub(crate) compiler: Compiler<Http>,
    pub(crate) site: Site,
    /// One for each of the site's servers.
    pub(crate) servers: Vec<ServerDraft>,
    pub(crate) place: Place,
    pub(super) options: &'o Options,
}

impl<'o> Loading<'o> {
    pub(super) fn run(
        mut variables: Builder<Http>,
        options: &'o Options,
        tree: &Tree,
    ) -> Result<Config, LoadError> {
        let site = empty_site(variables.at(None), options, tree)?;
        let place = Place { block: BlockId::HTTP, server: None };
        let compiler = Compiler::new(variables, tree.sources());
        let mut loading = Self { compiler, site, servers: Vec::new(), place, options };
        if tree.root().any(|directive| matches!(directive.name().bytes(), b"http" | b"events")) {
            loading.each(tree.root(), Self::main_directive);
        } else {
            loading.each(tree.root(), Self::directive);
        }
        loading.finish()
    }

    pub(crate) fn block(&mut self) -> &mut Block {
        &mut self.site.blocks[self.place.block.0]
    }

    pub(crate) fn settings(&mut self) -> &mut Settings {
        &mut self.block().settings
    }

    /// A new block inside the current one.
    pub(crate) fn add_block(&mut self, kind: BlockKind, origin: Origin, name: Text) -> BlockId {
        self.site.blocks.push(Block::new(kind, self.place.block, Some(origin), name));
        BlockId(self.site.blocks.len() - 1)
    }

    pub(crate) fn descend(&mut self, place: Place, directives: ngxvar_conf::Block<'_>) {
        let outer = std::mem::replace(&mut self.place, place);
        self.each(directives, Self::directive);
        self.place = outer;
    }

    /// Goes on after an error, so that one load reports as many as it can.
    pub(crate) fn each(
        &mut self,
        directives: ngxvar_conf::Block<'_>,
        mut load: impl FnMut(&mut Self, &Directive<'_>) -> Outcome,
    ) {
        for directive in directives {
            if let Err(error) = load(self, &directive) {
                self.compiler.report(error);
            }
            if self.compiler.has_given_up() {
                return;
            }
        }
    }

    fn main_directive(&mut self, directive: &Directive<'_>) -> Outcome {
        match directive.name().bytes() {
            b"http" if self.block().origin.replace(directive.origin()).is_some() => {
                Err(directive.error("`http` is there twice"))
            }
            b"http" => {
                directive.expect_block(0..=0).map(|(_, block)| self.each(block, Self::directive))
            }
            name if table::find(name).is_some() => {
                Err(directive
                    .error(format_args!("`{}` must stand inside `http`", directive.name())))
            }
            _ => self.unevaluated(directive),
        }
    }

    fn directive(&mut self, directive: &Directive<'_>) -> Outcome {
        if let Some(row) = table::find(directive.name().bytes()) {
            row.check_place(directive, self.block().kind)?;
            return (row.load)(self, directive);
        }
        let Some(found) = self.options.directives.compile(directive, &mut self.compiler)? else {
            return self.unevaluated(directive);
        };
        self.block().host_directives.push(found);
        Ok(())
    }

    fn finish(mut self) -> Result<Config, LoadError> {
        for index in 1..self.site.blocks.len() {
            let (earlier, later) = self.site.blocks.split_at_mut(index);
            let (parent, block) = (&earlier[later[0].parent.0], &mut later[0]);
            directives::merge_headers(&mut block.settings, &parent.settings);
            block.settings.inherit(&parent.settings);
            directives::proxy_redirect::imply_default(block);
            if block.kind == BlockKind::LocationIf && block.pass.is_none() {
                block.pass.clone_from(&parent.pass);
            }
        }
        for index in 0..self.site.blocks.len() {
            let script = directives::compile_script(&self.site, BlockId(index));
            self.site.blocks[index].script = script;
            self.site.blocks[index].locations.freeze();
        }
        directives::gather_listeners(&mut self);
        directives::check_upstream_ports(&mut self);
        let (engine, warnings) = self.compiler.finish()?;
        Ok(Config { engine, site: Arc::new(self.site), warnings: warnings.into() })
    }
}

fn empty_site(
    variables: &mut Builder<Http>,
    options: &Options,
    tree: &Tree,
) -> Result<Site, ngxvar::CompileError> {
    let beside_config = || tree.sources().paths().next().and_then(Path::parent);
    let folder = options.prefix.as_deref().or_else(beside_config).unwrap_or(Path::new(""));
    let folder = absolute(folder);
    Ok(Site {
        blocks: vec![Block::new(BlockKind::Http, BlockId::HTTP, None, Text::default())],
        servers: Vec::new(),
        listeners: Vec::new(),
        upstreams: HashMap::new(),
        log_formats: LogFormats::new(variables)?,
        fixed_addresses: HashSet::new(),
        default_root: Root::relative(variables.template("html")?),
        prefix: folder.join("").into_os_string().into_encoded_bytes(),
        sources: tree.sources().clone(),
        mentioned: HashSet::new(),
        has_foreign_code: false,
        limits: options.limits,
    })
}

/// The empty path stands for the current folder.
pub(crate) fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_owned())
}
